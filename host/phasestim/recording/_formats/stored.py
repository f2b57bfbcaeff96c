"""Two-dimensional arrays that stay on disk, and reading channels from them."""

import os
import tempfile
import weakref
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from phasestim.errors import InputError
from phasestim.recording import intervals
from phasestim.recording.source import MAX_CHANNELS, Samples, block_length, read_into

MAX_LOADED_BYTES = 4 * 2**30
_MOST_BYTES_IN_MEMORY = 2**25


class Matrix(Protocol):
    """The part of a NumPy array that readers need."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype[Any]: ...

    def __getitem__(self, index: tuple[slice, slice], /) -> NDArray[Any]: ...


@dataclass(frozen=True)
class FlatMatrix:
    """Numbers that lie row after row in a file."""

    path: Path
    first_byte: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    owner: object = field(default=None, repr=False)  # Keeps a temporary file alive.

    def __getitem__(self, index: tuple[slice, slice], /) -> NDArray[Any]:
        rows, columns = (range(size)[part] for size, part in zip(self.shape, index, strict=True))
        row_bytes = self.shape[1] * self.dtype.itemsize
        if self.shape[1] <= MAX_CHANNELS:
            block = np.empty((len(rows), self.shape[1]), self.dtype)
            read_into(self.path, [(self.first_byte + rows.start * row_bytes, block)])
            return block[:, index[1]]
        block = np.empty((len(rows), len(columns)), self.dtype)
        first = self.first_byte + columns.start * self.dtype.itemsize
        read_into(self.path, ((first + row * row_bytes, part) for row, part in zip(rows, block, strict=True)))
        return block


def read_channels(matrix: Matrix, time_axis: int, rows: Sequence[int], start: int, stop: int) -> Samples:
    """Return (channel, sample) from a matrix that has time along either axis."""
    channels, wanted = slice(min(rows), max(rows) + 1), np.subtract(rows, min(rows))
    in_order = np.array_equal(wanted, np.arange(len(rows)))
    result = np.empty((len(rows), stop - start))
    for first, last in intervals.blocks([(start, stop)], block_length(matrix.shape[1 - time_axis])):
        block = matrix[channels, first:last] if time_axis else matrix[first:last, channels].T
        with np.errstate(invalid="ignore"):  # Widening a signalling NaN.
            result[:, first - start : last - start] = block if in_order else block[wanted]
    return result


def check_loadable(name: object, byte_count: int, remedy: str) -> None:
    if byte_count > MAX_LOADED_BYTES:
        raise InputError(
            f"{name}: this kind of file must be loaded whole, and its {byte_count:,} bytes are more than the "
            f"limit of {MAX_LOADED_BYTES // 2**30} GiB. {remedy}"
        )


class Spool:
    """Collects rows of numbers: in memory while they are few, and then in a temporary file."""

    def __init__(self, width: int, dtype: str = "f8") -> None:
        self.row_count = 0
        self._width, self._dtype = width, np.dtype(dtype)
        self._blocks: list[Samples] = []
        self._path: Path | None = None

    def append(self, block: Samples) -> None:
        block = block.astype(self._dtype, copy=False)
        self._blocks.append(block)
        self.row_count += len(block)
        if self._path is None and self.row_count * self._width * block.itemsize > _MOST_BYTES_IN_MEMORY:
            handle, name = tempfile.mkstemp(prefix="phasestim-")
            os.close(handle)
            self._path = Path(name)
            weakref.finalize(self, _remove, self._path, os.getpid())
        if self._path:
            with self._path.open("ab") as file:
                file.writelines(np.ascontiguousarray(block).tobytes() for block in self._blocks)
            self._blocks = []

    def matrix(self) -> Matrix:
        if self._path:
            return FlatMatrix(self._path, 0, (self.row_count, self._width), self._dtype, self)
        return np.concatenate([np.zeros((0, self._width)), *self._blocks])


def _remove(path: Path, creator_pid: int) -> None:
    if os.getpid() == creator_pid:  # A forked worker must leave the file to its parent.
        with suppress(OSError):
            path.unlink()
