"""What the waveforms add to the events: which way up each channel is, and whether a lag is real.

Whatever reaches two channels at once, with any sign and size, gives a cross-correlation that is the same
at a lag and at minus that lag. So only the difference between the two can speak for a direction.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr

_LAG_STEPS = 25
_BLOCK_S = 0.5
_CLIPPED_AT = 10  # Root mean squares.
_SKEW_OF_CERTAINTY = 0.5
_PREFERENCE_FOR_SHORT_LAGS = 0.15


@dataclass(frozen=True)
class Asymmetry:
    """Sums over blocks of time of r(lag) - r(-lag), as (lag, a, b). Those of several seizures add up."""

    lags_s: np.ndarray
    sums: np.ndarray
    squares: np.ndarray
    block_count: int

    def __add__(self, other: "Asymmetry") -> "Asymmetry":
        blocks = self.block_count + other.block_count
        return Asymmetry(self.lags_s, self.sums + other.sums, self.squares + other.squares, blocks)

    def turned(self, signs: np.ndarray) -> "Asymmetry":
        """Return what the channels would have given, multiplied by `signs`."""
        return Asymmetry(self.lags_s, self.sums * np.outer(signs, signs), self.squares, self.block_count)

    def p_value(self, leader: int, follower: int, lag_s: float) -> float:
        """Student's test that the follower's waveform comes `lag_s` after the leader's."""
        cell, count = (np.abs(self.lags_s - lag_s).argmin(), leader, follower), self.block_count
        scatter = self.squares[cell] - self.sums[cell] ** 2 / max(count, 1)
        if count < 2 or self.sums[cell] <= 0:
            return 1.0
        error = np.sqrt(max(scatter, 1e-12) * count / (count - 1))
        # Doubled, because the same signals chose which of the two is the leader.
        return 2 * float(stdtr(count - 1, -self.sums[cell] / error))


def sharpen(row: np.ndarray, width: int) -> np.ndarray:
    """Return how far each sample stands above those `width` away, which drift does not move. Gaps give 0."""
    sharp = np.zeros_like(row)
    sharp[width:-width] = row[width:-width] - (row[: -2 * width] + row[2 * width :]) / 2
    return np.nan_to_num(sharp)


def compare_waveforms(
    samples: np.ndarray, rate_hz: float, width: int, max_lag_s: float
) -> tuple[np.ndarray, Asymmetry]:
    """Return the sign, 1 or -1, that turns each of the (channel, sample) upright, and their asymmetry."""
    sharp = np.empty_like(samples)
    for row, source in zip(sharp, samples, strict=True):
        row[:] = sharpen(source, width)
        # One electrode pop must not outweigh all the spikes.
        row[:] = (row / (np.sqrt(np.mean(row**2, dtype=float)) or 1)).clip(-_CLIPPED_AT, _CLIPPED_AT)
    lags_s = np.linspace(0, max_lag_s, _LAG_STEPS + 1)
    lags, places = np.unique(
        np.append(0, np.rint(lags_s[1:] * rate_hz).clip(1)).astype(int), return_inverse=True
    )
    block, size = round(_BLOCK_S * rate_hz), len(sharp)
    products, squares = np.zeros((2, len(lags), size, size))
    block_count = 0
    for start in range(0, sharp.shape[1] - lags[-1] - block + 1, block):
        if not (own := sharp[:, start : start + block]).any():
            continue
        lagged = np.stack([own @ sharp[:, start + lag : start + lag + block].T for lag in lags]) / block
        products += lagged
        squares += (lagged - lagged.swapaxes(1, 2)) ** 2
        block_count += 1
    sums = products - products.swapaxes(1, 2)
    skews = np.array([np.mean(row * row * row, dtype=float) for row in sharp])
    signs = _upright(skews, _likeness(products / max(block_count, 1), lags))
    return signs, Asymmetry(lags_s[1:], sums[places[1:]], squares[places[1:]], block_count)


def _likeness(correlations: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """Return each pair's largest correlation of either sign. Of a rhythm's equal peaks, the nearest wins."""
    weighted = correlations * (1 - _PREFERENCE_FOR_SHORT_LAGS * lags / lags[-1])[:, None, None]
    both_ways = np.concatenate([weighted, weighted.swapaxes(1, 2)])
    return np.take_along_axis(both_ways, np.abs(both_ways).argmax(axis=0)[None], axis=0)[0]


def _upright(skews: np.ndarray, likeness: np.ndarray) -> np.ndarray:
    """Turn each channel so that its sharp peaks point up or, if it has none, like the one it resembles most.

    The surest channel is settled first, as in Prim's spanning tree.
    """
    votes, signs = skews / _SKEW_OF_CERTAINTY, np.zeros(len(skews))
    for _ in skews:
        node = np.where(signs == 0, np.abs(votes), -1).argmax()
        signs[node] = -1 if votes[node] < 0 else 1
        votes = np.where(np.abs(likeness[node]) > np.abs(votes), signs[node] * likeness[node], votes)
    return signs
