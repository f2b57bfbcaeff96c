"""The eigenvalue synchrony curve, second by second, in memory that does not grow with its length."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg
from threadpoolctl import threadpool_limits

from phasestim.analysis.termination.segments import decompose, imf_count, segments_of
from phasestim.analysis.termination.window import content_order, live_rows
from phasestim.dsp.filters import notch_mains
from phasestim.dsp.phase import instantaneous_frequency_hz, mpc_matrix
from phasestim.recording import Recording
from phasestim.support.progress import Progress

_BLOCK_S = 32
_SETTLING_S = 3
_USUALLY_FLAT = 0.1


@dataclass(frozen=True)
class Seconds:
    """Measures of consecutive seconds, NaN where one is unusable. `imf_hz` and `m_plv` are (second, IMF)."""

    eigenvalue: np.ndarray
    imf_hz: np.ndarray
    m_plv: np.ndarray


def lowest_eigenvalues(phasors: np.ndarray, share: float) -> float:
    """Return the mean of the lowest `share` of the eigenvalues of the MPC matrix of (row, sample) phasors."""
    values = linalg.eigvalsh(mpc_matrix(phasors), overwrite_a=True, check_finite=False)
    return float(values[: max(1, round(share * len(values)))].mean())


class SecondGrid:
    """`count` seconds of a recording from sample `start`, on the channels that are seldom flat in them."""

    def __init__(self, recording: Recording, start: int, count: int) -> None:
        self._recording, self._start, self._count = recording, start, count
        self._rate_hz, self._length = recording.sampling_rate_hz, round(recording.sampling_rate_hz)
        self.mains_hz = recording.mains_hz()
        self.imf_count = imf_count(self._rate_hz)
        self.times_s = (start + (np.arange(count) + 0.5) * self._length) / self._rate_hz
        live = np.zeros((count, len(recording.channels)), bool)
        for first, last, _ in self._blocks():
            samples = recording.read(start + first * self._length, start + last * self._length)
            live[first:last] = [live_rows(part, self._rate_hz) for part in np.hsplit(samples, last - first)]
        running = live.sum(axis=1) >= 2
        self._rows = np.flatnonzero((~live[running]).sum(axis=0) <= _USUALLY_FLAT * running.sum())
        self.channels = tuple(recording.channels[row] for row in self._rows)
        # Two flat channels would be locked to each other.
        self.usable = running & ((~live[:, self._rows]).sum(axis=1) < min(2, len(self._rows) - 1))

    def measure(self, share: float, seed: int, progress: Progress) -> Seconds:
        """Decompose every usable second."""
        eigenvalue = np.full(self._count, np.nan)
        imf_hz, m_plv = np.full((2, self._count, self.imf_count), np.nan)
        pairs = np.triu_indices(len(self._rows), 1)
        for first, last, stretch in self._blocks():
            chosen = first + np.flatnonzero(self.usable[first:last])
            filtered = self._segments(first, last, stretch)
            segments = [_standardised(filtered[second - first])[0] for second in chosen]
            # Small matrices gain nothing from BLAS threads, which spin while the next batch is sifted.
            with threadpool_limits(1, "blas"):
                for second, (_, phasors) in zip(chosen, self._decompose(segments, seed), strict=True):
                    progress(f"Following synchrony in {self._recording.name}", int(second) + 1, self._count)
                    # The value depends on the number of IMFs far more than on synchrony.
                    if phasors[-1].any():
                        eigenvalue[second] = lowest_eigenvalues(np.concatenate(phasors), share)
                        imf_hz[second] = instantaneous_frequency_hz(phasors, self._rate_hz).mean(axis=(1, 2))
                        m_plv[second] = mpc_matrix(phasors)[:, *pairs].mean(axis=1)
        return Seconds(eigenvalue, imf_hz, m_plv)

    def imfs_of(self, second: int, channel: str, seed: int) -> tuple[np.ndarray, np.ndarray]:
        """Return one channel's IMFs in microvolts and their frequencies in hertz, both (IMF, sample)."""
        first, last, stretch = next(block for block in self._blocks() if block[0] <= second < block[1])
        filtered = self._segments(first, last, stretch)[second - first]
        segment, order = _standardised(filtered)
        row = self.channels.index(channel)
        imfs, phasors = (
            part[:, order.tolist().index(row)] for part in next(self._decompose([segment], seed))
        )
        between_hz = np.pad(instantaneous_frequency_hz(phasors, self._rate_hz), ((0, 0), (1, 1)), "edge")
        return imfs * filtered[row].std(), (between_hz[:, 1:] + between_hz[:, :-1]) / 2

    def _decompose(
        self, segments: Sequence[np.ndarray], seed: int
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        return decompose(segments, self._rate_hz, self.imf_count, seed)

    def _blocks(self) -> Iterator[tuple[int, int, tuple[int, int]]]:
        """Yield short runs of gap-free seconds, each with all the whole seconds of its stretch."""
        for start, stop in self._recording.stretches():
            stretch = (-((self._start - start) // self._length), (stop - self._start) // self._length)
            end = min(stretch[1], self._count)
            for first in range(max(stretch[0], 0), end, _BLOCK_S):
                yield first, min(first + _BLOCK_S, end), stretch

    def _segments(self, first: int, last: int, stretch: tuple[int, int]) -> list[np.ndarray]:
        since, until = max(first - _SETTLING_S, stretch[0]), min(last + _SETTLING_S, stretch[1])
        samples = self._recording.read(self._start + since * self._length, self._start + until * self._length)
        cleaned = notch_mains(samples[self._rows], self._rate_hz, self.mains_hz)
        return segments_of(cleaned, self._rate_hz)[first - since : last - since]


def _standardised(segment: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Scale and order a segment's rows so that neither gains nor a file's order matter. Also the order."""
    order = content_order(segment)
    return segment[order] / np.maximum(segment[order].std(axis=1, keepdims=True), 1e-100), order
