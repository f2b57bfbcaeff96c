"""The rise criterion and its mirror image, and the search for the last segment and the best channel.

Curves are (curve, point) arrays that end at the onset. Lengths are counted in points.
"""

import math
from collections.abc import Sequence

import numpy as np

DIRECTIONS = ("rise", "fall")

_SHORT_SEGMENT_S = 100
_SHORT_RATIO, _LONG_RATIO = 10, 3
_LENGTH_STEP = 1.2
_ROUNDING = 1e-5
_BATCH_POINTS = 2**17


def needed_points(length: int, point_s: float) -> int:
    """Return the fewest points of a curve whose earlier period is long enough for this last segment."""
    return 1 + length * (1 + (_SHORT_RATIO if length * point_s <= _SHORT_SEGMENT_S else _LONG_RATIO))


def segment_lengths(point_count: int, point_s: float, shortest: int, usual_shortest: int) -> list[int]:
    """Return allowed lengths, a fifth apart; one below `usual_shortest` only for want of a longer one."""
    chosen: list[int] = []
    for length in range(point_count // _LONG_RATIO, shortest - 1, -1):
        spaced = not chosen or usual_shortest <= length <= chosen[-1] / _LENGTH_STEP
        if spaced and needed_points(length, point_s) <= point_count:
            chosen.append(length)
    return chosen[::-1]


def margins(curves: np.ndarray, lengths: Sequence[int]) -> np.ndarray:
    """Return (direction, length, curve): how far the last segment's mean lies beyond every earlier one's.

    A curve rises, or falls, where its margin is positive. The unit is the earlier means' standard deviation.
    """
    count = curves.shape[1]
    found = np.empty((len(DIRECTIONS), len(lengths), len(curves)))
    ones = np.ones(count, np.float32)  # A product sums a row faster than `sum` does.
    batch = max(1, _BATCH_POINTS // count)
    for first in range(0, len(curves), batch):
        part = curves[first : first + batch]
        level = part.mean(axis=1, dtype=float)
        sums = np.zeros((len(part), count + 1), np.float32)
        sums[:, 1:] = np.cumsum(part - level[:, np.newaxis], axis=1)
        for index, length in enumerate(lengths):
            earlier = sums[:, length : count - length + 1] - sums[:, : count - 2 * length + 1]
            last = sums[:, count] - sums[:, count - length]
            size = earlier.shape[1]
            variance = np.vecdot(earlier, earlier) / size - (earlier @ ones[:size] / size) ** 2
            # Without this, the constant curve of two identical channels would rise on rounding error.
            rounding = _ROUNDING * length * np.abs(level) + 1e-30
            beyond = np.array([last - earlier.max(axis=1), earlier.min(axis=1) - last]) - rounding
            found[:, index, first : first + batch] = beyond / (np.sqrt(np.maximum(variance, 0)) + rounding)
    return found


def by_channel(pair_values: np.ndarray, channel_count: int) -> np.ndarray:
    """Lay out (..., pair) as (..., channel, channel), with minus infinity on the diagonal."""
    a, b = np.triu_indices(channel_count, 1)
    matrix = np.full((*pair_values.shape[:-1], channel_count, channel_count), -np.inf)
    matrix[..., a, b] = matrix[..., b, a] = pair_values
    return matrix


def channel_scores(channel_margins: np.ndarray, share: float) -> np.ndarray:
    """Return the margin that `share` of each channel's curves reach: positive if it meets the criterion."""
    needed = max(1, math.ceil(share * (channel_margins.shape[-1] - 1) - 1e-9))
    return np.partition(channel_margins, -needed, axis=-1)[..., -needed]


def best_choice(channel_margins: np.ndarray, share: float) -> tuple[int, int]:
    """From (length, channel, channel), choose the best-scoring length, then the channel with most curves."""
    scores = channel_scores(channel_margins, share)
    length = int(scores.max(axis=1).argmax())
    return length, int(np.lexsort((scores[length], (channel_margins[length] > 0).sum(axis=1)))[-1])
