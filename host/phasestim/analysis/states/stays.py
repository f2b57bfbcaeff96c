"""States as networks that last: cut time into stays, and join the stays that cannot be told apart.

Steady noise gives one stay, since nothing in it lasts longer than a window. Distances are in units of the
noise between neighbouring windows, so the rule needs no scale of its own.
"""

import math
from itertools import pairwise

import numpy as np
from scipy.special import chdtri
from sklearn.utils.extmath import randomized_svd

_MOST_AXES = 6
_ROUNDS, _RARE_STEP = 6, 0.001
_LEAST_DISTANCE = 1.5
_SHORTEST_STAY, _SHORTEST_STATE = 2, 3  # In window lengths.
_LONGEST_STAY_WINDOWS = 400  # This bounds the work. A longer stay is cut, and joined again.
_MOST_STATES = 50


def lasting_states(vectors: np.ndarray, overlap: float) -> np.ndarray:
    """Return the state of each (window, pair) network. `overlap` is a window's length in hops."""
    overlap = max(overlap, 1)
    if len(vectors) < 2 * _SHORTEST_STATE * overlap:
        return np.zeros(len(vectors), int)
    points = _in_units_of_noise(vectors, math.ceil(overlap))
    # A chi-square that chance seldom reaches, wherever the cuts are tried. Few windows blur the noise.
    independent, axes = len(points) / overlap, points.shape[1]
    evidence = (8 + 2 * math.log(independent) + 2 * axes) * (1 + 3 * axes / independent)

    def lasts(windows: np.ndarray, lengths: int) -> bool:
        return len(windows) - 1 >= (lengths - 1) * overlap

    stays = [np.arange(*ends) for ends in pairwise(_cuts(points, evidence * overlap))]
    groups = _join([stay for stay in stays if lasts(stay, _SHORTEST_STAY)], points, overlap, evidence)
    states = sorted((group for group in groups if lasts(group, _SHORTEST_STATE)), key=len)[-_MOST_STATES:]
    if len(states) < 2:
        return np.zeros(len(vectors), int)
    return _follow(points, np.array([points[state].mean(axis=0) for state in states]), evidence)


def _in_units_of_noise(vectors: np.ndarray, apart: int) -> np.ndarray:
    """Project on the main axes, scaled so that windows which do not overlap differ by unit noise."""
    centred = vectors - vectors.mean(axis=0)
    # Overlapping windows share their noise. Axes fitted to all of them would make it look slow.
    count = min(_MOST_AXES, len(vectors) // 10 + 1, vectors.shape[1])
    points = (centred @ randomized_svd(centred[::apart], count, random_state=0)[2].T).astype(float)
    steps = (points[apart:] - points[:-apart]) / math.sqrt(2)
    if vectors.shape[1] > len(vectors):  # The windows that gave the axes then spread most on them.
        steps = steps[::apart]
    floor = 1e-6 * vectors.shape[1]  # Identical channels leave only rounding error.
    # Changes of state are no noise. So start from the smaller steps, and admit all that are like them.
    sizes = (steps**2).sum(axis=1)
    quiet = sizes <= np.median(sizes)
    for _ in range(_ROUNDS):
        variances, axes = np.linalg.eigh(steps[quiet].T @ steps[quiet] / quiet.sum())
        scaling = axes / np.sqrt(variances.clip(0) + floor)
        quiet = ((steps @ scaling) ** 2).sum(axis=1) <= chdtri(len(axes), _RARE_STEP)
    return points @ scaling


def _cuts(points: np.ndarray, penalty: float) -> list[int]:
    """Return the cuts, with both ends, that make the squared error least at `penalty` for each."""
    sums = np.vstack([np.zeros(points.shape[1]), points.cumsum(axis=0)])
    costs, previous = np.zeros(len(sums)), np.zeros(len(sums), int)
    for stop in range(1, len(sums)):
        first = max(0, stop - _LONGEST_STAY_WINDOWS)
        totals = sums[stop] - sums[first:stop]
        options = costs[first:stop] - np.vecdot(totals, totals) / np.arange(stop - first, 0, -1)
        costs[stop], previous[stop] = options.min() + penalty, first + options.argmin()
    cuts = [len(points)]
    while cuts[-1]:
        cuts.append(int(previous[cuts[-1]]))
    return cuts[::-1]


def _join(groups: list[np.ndarray], points: np.ndarray, overlap: float, evidence: float) -> list[np.ndarray]:
    """Join the nearest two groups of windows, until all are far apart and by more than chance."""
    if not groups:
        return groups
    axes = points.shape[1]
    counts, means, spreads = (
        np.empty(len(groups)),
        np.empty((len(groups), axes)),
        np.empty((len(groups), axes, axes)),
    )

    def describe(place: int) -> None:
        own = points[groups[place]]
        counts[place], means[place] = max(len(own) / overlap, 1), own.mean(axis=0)
        spreads[place] = (own - means[place]).T @ (own - means[place]) / len(own)

    def squared_distances(place: int) -> np.ndarray:
        """Along the line between two means, in their own spread. Infinite where they are distinct."""
        apart = means - means[place]
        squares = np.vecdot(apart, apart)
        along = np.einsum("gi,gij,gj->g", apart, spreads + spreads[place], apart) / (2 * squares + 1e-30)
        squares, chance = squares / np.maximum(along, 1), 1 / counts + 1 / counts[place]
        distinct = (squares - axes * chance >= _LEAST_DISTANCE**2) & (squares >= evidence * chance)
        return np.where(distinct | gone | (np.arange(len(groups)) == place), np.inf, squares)

    gone = np.zeros(len(groups), bool)
    for place in range(len(groups)):
        describe(place)
    table = np.array([squared_distances(place) for place in range(len(groups))])
    while True:
        kept, joined = divmod(int(table.argmin()), len(groups))
        if np.isinf(table[kept, joined]):
            return [group for group, is_gone in zip(groups, gone, strict=True) if not is_gone]
        groups[kept], gone[joined] = np.append(groups[kept], groups[joined]), True
        describe(kept)
        table[kept] = table[:, kept] = squared_distances(kept)
        table[joined] = table[:, joined] = np.inf


def _follow(points: np.ndarray, means: np.ndarray, penalty: float) -> np.ndarray:
    """Return the path through the states of least squared error, at `penalty` for each change (Viterbi)."""
    costs = ((points[:, None] - means) ** 2).sum(axis=2)
    for before, now in pairwise(costs):
        now += np.minimum(before, before.min() + penalty)
    path = [int(costs[-1].argmin())]
    for before in costs[-2::-1]:
        path.append(path[-1] if before[path[-1]] <= before.min() + penalty else int(before.argmin()))
    return np.array(path[::-1])
