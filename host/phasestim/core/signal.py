"""Bringing a recording to a plan's channels, montage, rate and integer scale."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phasestim.errors import InputError, warn
from phasestim.plan import Sensing
from phasestim.recording import Recording
from phasestim.support.progress import Progress, no_progress

FULL_SCALE = 32767
_BLOCK_VALUES = 2**17  # small enough to stay in the processor's cache
_OFFSET_S = 1.0
_HEADROOM = 4
_SCALE_EXCERPTS, _SCALE_EXCERPT_S = 12, 10.0
_FEWEST_COUNTS = 2


class Block(NamedTuple):
    """`gap_frames` missing frames, and then int16 (frame, channel)."""

    gap_frames: int
    frames: NDArray[np.int16]


class BoardSignal:
    """A recording as a board takes it. Iterate for its blocks; `clipped` then counts samples per channel.

    Each gap-free stretch loses the median of its first second, as an amplifier's DC offset would
    otherwise use up the range. A missing channel is an `InputError` at once.
    """

    def __init__(self, sensing: Sensing, recording: Recording, progress: Progress = no_progress) -> None:
        self._sensing, self._progress = sensing, progress
        derived = recording.derived(sensing.montage, sensing.channels, sensing.reference_channels)
        self.recording = derived.resampled(sensing.sampling_rate_hz)
        self.frame_count = sum(stop - start for start, stop in self.recording.stretches())
        self.clipped = np.zeros(len(sensing.channels), np.int64)
        self._largest_count = 0
        if not self.frame_count:
            raise InputError(f"{recording.name}: at no time do all of the plan's channels have samples.")
        highest_hz = max((band.high_hz for band in sensing.bands), default=0)
        if recording.sampling_rate_hz < 0.99 * sensing.sampling_rate_hz:
            lost = f", and nothing of its bands above {recording.sampling_rate_hz / 2:g} Hz"
            warn(
                f"{recording.name} is sampled at {recording.sampling_rate_hz:g} Hz, below the plan's "
                f"{sensing.sampling_rate_hz} Hz, so the detector sees less line length"
                f"{lost if 2 * highest_hz > recording.sampling_rate_hz else ''}."
            )

    def __iter__(self) -> Iterator[Block]:
        self.clipped[:] = 0
        rate_hz = self._sensing.sampling_rate_hz
        step = max(_BLOCK_VALUES // len(self.clipped), rate_hz)
        position = 0
        for start, stop in self.recording.stretches():
            for first in range(start, stop, step):
                microvolts = self.recording.read(first, min(first + step, stop))
                if first == start:
                    offsets = np.median(microvolts[:, : round(_OFFSET_S * rate_hz)], axis=1, keepdims=True)
                yield Block(first - position, self._counts(microvolts, offsets))
                position = first + microvolts.shape[1]
                self._progress(f"Running {self.recording.name}", position, self.recording.sample_count)
        self._warn_of_scale()

    def _counts(self, values: NDArray[np.floating], offsets: NDArray[np.floating]) -> NDArray[np.int16]:
        values -= offsets
        values *= 1 / self._sensing.uv_per_count
        np.rint(values, out=values)
        largest = max(values.max(), -values.min())
        if largest > FULL_SCALE:
            self.clipped += np.count_nonzero(np.abs(values) > FULL_SCALE, axis=1)
            np.clip(values, -FULL_SCALE, FULL_SCALE, out=values)
        self._largest_count = max(self._largest_count, largest)
        return np.ascontiguousarray(values.astype(np.int16).T)

    def _warn_of_scale(self) -> None:
        name, uv_per_count = self.recording.name, self._sensing.uv_per_count
        if total := int(self.clipped.sum()):
            warn(
                f"{name}: {total:,} samples ({100 * total / self.frame_count / len(self.clipped):.2g} %) "
                f"were clipped at the plan's range of {FULL_SCALE * uv_per_count:.4g} uV, most of them on "
                f"{self._sensing.channels[self.clipped.argmax()]}."
            )
        elif self._largest_count < _FEWEST_COUNTS:
            warn(f"{name}: the signal is below the plan's step of {uv_per_count:g} uV. Check its --unit.")


def choose_scale(recordings: Sequence[Recording]) -> float:
    """Return the microvolts per count, a power of two, that leave room for 4 times the usual large swings.

    Those are measured on excerpts from every seizure and from across each recording.
    """
    swings = [_swings(recording, start) for recording in recordings for start in _excerpt_starts(recording)]
    largest_by_channel = np.concatenate([np.zeros(1), *swings])
    # A few channels or excerpts full of artefact should clip, rather than coarsen all the rest.
    usual = np.percentile(largest_by_channel, 98)
    return 2.0 ** math.ceil(math.log2(_HEADROOM * usual / FULL_SCALE)) if usual > 0 else 1.0


def _excerpt_starts(recording: Recording) -> list[float]:
    count = min(_SCALE_EXCERPTS, math.ceil(recording.duration_s / _SCALE_EXCERPT_S))
    spread = [recording.duration_s * index / count for index in range(count)]
    onsets = [seizure.onset_s for seizure in recording.seizures[:_SCALE_EXCERPTS]]
    return spread + onsets + [recording.stretches()[0][0] / recording.sampling_rate_hz]


def _swings(recording: Recording, start_s: float) -> NDArray[np.floating]:
    excerpt = recording.read_seconds(start_s, start_s + _SCALE_EXCERPT_S)
    excerpt = excerpt[:, np.isfinite(excerpt).all(axis=0)]
    if not excerpt.size:
        return np.empty(0)
    return np.abs(excerpt - np.median(excerpt, axis=1, keepdims=True)).max(axis=1)
