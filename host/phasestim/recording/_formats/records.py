"""Readers of samples that lie in binary files. None holds a file open or mapped, so memory stays flat."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from phasestim.errors import InputError, warn
from phasestim.recording import intervals
from phasestim.recording._formats.stored import FlatMatrix, read_channels
from phasestim.recording.source import RowReader, Samples, check_size, read_into

_READ_BYTES = 2**22


def whole_records(path: Path, first_byte: int, record_bytes: int, claimed: int | None = None) -> int:
    """Return how many whole records follow `first_byte`, and warn if the size is not what it should be."""
    size = path.stat().st_size - first_byte
    count, spare_bytes = divmod(max(0, size), record_bytes)
    if spare_bytes or claimed not in (None, count) or not count:
        sizes = f"{path}: it holds {count:,} records of {record_bytes:,} bytes and {spare_bytes} bytes over"
        sizes += "." if claimed is None else f", but the header claims {claimed:,}."
        if not count:
            raise InputError(f"{sizes} It is empty or was not fully copied.")
        warn(f"{sizes} The whole records are read.")
    return count


def interleaved(path: Path, first_byte: int, count: int, channel_count: int, dtype: DTypeLike) -> RowReader:
    """Read `count` frames, each with one sample of every channel."""
    check_size(path, channel_count, 1, 1.0)
    return partial(
        read_channels, FlatMatrix(path.absolute(), first_byte, (count, channel_count), np.dtype(dtype)), 0
    )


@dataclass(frozen=True)
class Records:
    """Records of one structure, one after another."""

    path: Path
    first_byte: int
    count: int
    dtype: np.dtype[Any]

    @classmethod
    def of(cls, path: Path, first_byte: int, dtype: DTypeLike) -> "Records":
        structure = np.dtype(dtype)
        return cls(
            path.absolute(), first_byte, whole_records(path, first_byte, structure.itemsize), structure
        )

    def read(self, start: int, stop: int) -> NDArray[Any]:
        records = np.empty(min(stop, self.count) - start, self.dtype)
        read_into(self.path, [(self.first_byte + start * self.dtype.itemsize, records)])
        return records

    def blocks(self) -> list[tuple[int, int]]:
        return list(intervals.blocks([(0, self.count)], max(1, _READ_BYTES // self.dtype.itemsize)))

    def read_fields(self, fields: Sequence[str], rows: Sequence[int], start: int, stop: int) -> Samples:
        """Read samples where each row is a field that holds a run of them in every record."""
        length = int(np.prod(self.dtype[fields[rows[0]]].shape))
        records, skip = self.read(start // length, -(-stop // length)), start % length
        result = np.empty((len(rows), stop - start))
        for samples, row in zip(result, rows, strict=True):
            samples[:] = records[fields[row]].reshape(-1)[skip : skip + stop - start]
        return result


def scaled(read: RowReader, gains: ArrayLike, offsets: ArrayLike = 0.0) -> RowReader:
    """Multiply each row by its gain, and then add its offset. Give one for each row, or one for all."""
    return partial(_read_scaled, read, np.asarray(gains, float), np.asarray(offsets, float))


def _read_scaled(
    read: RowReader, gains: Samples, offsets: Samples, rows: Sequence[int], start: int, stop: int
) -> Samples:
    samples = read(rows, start, stop)
    samples *= gains[list(rows), None] if gains.ndim else gains
    if offsets.any():
        samples += offsets[list(rows), None] if offsets.ndim else offsets
    return samples


def chained(parts: Sequence[tuple[RowReader, int]]) -> RowReader:
    """Put readers end to end. Each comes with its number of samples."""
    if len(parts) == 1:
        return parts[0][0]
    ends = np.cumsum([count for _, count in parts])
    return partial(_read_chained, [read for read, _ in parts], np.column_stack([np.r_[0, ends[:-1]], ends]))


def _read_chained(
    readers: Sequence[RowReader], spans: intervals.Spans, rows: Sequence[int], start: int, stop: int
) -> Samples:
    pieces = []
    for first, last in intervals.within(spans, start, stop):
        part = int(np.searchsorted(spans[:, 1], first, "right"))
        if first < last:
            pieces.append(readers[part](rows, first - int(spans[part, 0]), last - int(spans[part, 0])))
    return pieces[0] if len(pieces) == 1 else np.concatenate([np.zeros((len(rows), 0)), *pieces], axis=1)


def stacked(readers: Sequence[RowReader]) -> RowReader:
    """Make a row of each reader of one channel."""
    return partial(_read_stacked, readers)


def _read_stacked(readers: Sequence[RowReader], rows: Sequence[int], start: int, stop: int) -> Samples:
    return np.concatenate([readers[row]([0], start, stop) for row in rows])
