"""Keeping watched frames on disk, and writing them as EDF+ at the end."""

import shutil
import tempfile
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from phasestim.board.status import edf_labels
from phasestim.errors import InputError
from phasestim.plan import Sensing
from phasestim.recording import Gap, from_source, write_edf
from phasestim.recording.source import DAY_S, MAX_DURATION_S

_NOTE_BYTES_PER_S, _SPARE_BYTES = 256, 2**20


class Recorder:
    """EDF's header needs the signal's range and length, so frames wait in a nameless file beside `path`."""

    def __init__(self, path: Path, sensing: Sensing) -> None:
        self._path, self._sensing = path, sensing
        self._frame_bytes = 2 * len(sensing.channels)
        self._frame_count = 0
        self._gaps: list[Gap] = []
        self._folder = next(parent for parent in path.absolute().parents if parent.exists())
        self._spool = tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115

    def add(self, position: int, frames: NDArray[np.int16]) -> None:
        """Keep frames that begin `position` frames into the file."""
        rate_hz = self._sensing.sampling_rate_hz
        self._check_room(position + len(frames))
        try:
            if position > self._frame_count:
                self._gaps.append(Gap(self._frame_count / rate_hz, position / rate_hz))
                self._spool.seek(position * self._frame_bytes)
            self._spool.write(frames.astype("<i2", copy=False).tobytes())
        except OSError as error:
            raise InputError(f"{self._path}: cannot go on recording: {error.strerror}.") from error
        self._frame_count = position + len(frames)

    def save(self, notes: Iterable[tuple[float, str]]) -> Path | None:
        """Write the file and return its path, or None if no frame came."""
        if not self._frame_count:
            return None
        rate_hz, labels = self._sensing.sampling_rate_hz, edf_labels(self._sensing.channels)
        write_edf(
            self._path, from_source(self._read, self._frame_count, rate_hz, labels, gaps=self._gaps), notes
        )
        return self._path

    def close(self) -> None:
        self._spool.close()

    def _check_room(self, frame_count: int) -> None:
        """Stop while what has been recorded can still be written."""
        length_s = frame_count / self._sensing.sampling_rate_hz
        needed = frame_count * self._frame_bytes + length_s * _NOTE_BYTES_PER_S + _SPARE_BYTES
        if shutil.disk_usage(self._folder).free < needed:
            raise InputError(f"{self._path}: the disk is nearly full. Free some space, or record elsewhere.")
        if length_s > MAX_DURATION_S:
            raise InputError(f"{self._path}: a recording lasts at most {MAX_DURATION_S // DAY_S} days.")

    def _read(self, start: int, stop: int) -> NDArray[np.float64]:
        self._spool.seek(start * self._frame_bytes)
        counts = np.frombuffer(self._spool.read((stop - start) * self._frame_bytes), "<i2")
        return counts.reshape(-1, len(self._sensing.channels)).T * self._sensing.uv_per_count
