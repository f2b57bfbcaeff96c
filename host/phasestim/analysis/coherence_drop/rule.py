"""The coherence-drop rule of Aggarwal and Gandhi, and its mirror for a rise, in floating point."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from phasestim.analysis.coherence_drop.neighbours import neighbouring_pairs
from phasestim.errors import InputError, warn
from phasestim.plan import CoherenceWarning

BAND_HZ = (0.5, 40.0)
WINDOW_S = 5.0
DRIFT_LIMIT = 4.5

_Array = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class RuleCurves:
    """Each is (window, pair). `excess` is how far a sum is past its limit in a direction that warns."""

    smoothed: _Array
    mean: _Array
    sums: _Array
    limits: _Array
    excess: _Array


def watched_pairs(channels: Sequence[str]) -> list[tuple[str, str]]:
    """Return the neighbouring pairs or, if the names show none, each channel with the next."""
    if len(channels) < 2:
        raise InputError(f"Coherence needs at least 2 channels, and there is only {channels[0]}.")
    if pairs := neighbouring_pairs(channels):
        return pairs
    warn("The channels' names show no neighbours, so each channel is paired with the next one in the file.")
    return list(pairwise(channels))


def windows_needed(rule: CoherenceWarning) -> int:
    """How many windows the rule takes before it can warn."""
    return rule.smoothed_windows + rule.summed_windows - 1


def apply_rule(mpc: _Array, rule: CoherenceWarning) -> RuleCurves:
    """Take (window, pair) MPC. A NaN is an unusable window, which adds nothing to its pair's sum."""
    usable = np.isfinite(mpc)
    smoothed, mean = np.full((2, *mpc.shape), np.nan)
    limits = np.full(mpc.shape, rule.threshold)
    for pair in np.flatnonzero(usable.any(axis=0)):
        rows = usable[:, pair]
        values = mpc[rows, pair]
        recent = _moving_sum(np.ones(len(values)), rule.smoothed_windows)
        smoothed[rows, pair] = _moving_sum(values, rule.smoothed_windows) / recent
        mean[rows, pair] = _running_mean(values, rule.mean_windows)
        mean_steps = np.append([0, 0], _running_mean(np.abs(np.diff(values)), rule.mean_windows))
        limits[:, pair] = np.maximum(rule.threshold, rule.noise_factor * mean_steps[np.cumsum(rows)])
    sums = _moving_sum(np.nan_to_num(smoothed - mean), rule.summed_windows)
    sums[np.cumsum(usable, axis=0) < windows_needed(rule)] = 0
    sizes = {"drop": -sums, "rise": sums, "both": np.abs(sums)}[rule.direction]
    if rule.drift_limit:
        starting = np.maximum(limits, rule.drift_limit * _usual_sizes(sums, usable, rule))
        # A lasting fall raises the usual size too, so this limit only decides when a warning starts.
        numbers = np.arange(1, len(mpc) + 1)[:, None]
        started, ended = (
            np.maximum.accumulate(numbers * when) for when in (sizes > starting, sizes <= limits)
        )
        starting[1:] = np.where((started > ended)[:-1], limits[1:], starting[1:])
        limits = starting
    return RuleCurves(smoothed, mean, sums, limits, sizes - limits)


def _usual_sizes(sums: _Array, usable: NDArray[np.bool_], rule: CoherenceWarning) -> _Array:
    """Return the running mean of each pair's |sum|, which tells how much its coherence is wont to wander."""
    counted = usable & (np.cumsum(usable, axis=0) >= windows_needed(rule))
    memory = rule.mean_windows + 1 - windows_needed(rule)
    usual = np.zeros(sums.shape)
    for pair, rows in enumerate(counted.T):
        usual[:, pair] = np.append(0, _running_mean(np.abs(sums[rows, pair]), memory))[np.cumsum(rows)]
    return usual


def _moving_sum(values: _Array, count: int) -> _Array:
    totals = np.cumsum(values, axis=0)
    totals[count:] -= totals[:-count].copy()
    return totals


def _running_mean(values: _Array, memory: int) -> _Array:
    """Of all values so far, up to `memory` of them, and exponential from then on."""
    early = np.cumsum(values[:memory]) / np.arange(1, len(values[:memory]) + 1)
    if len(values) <= memory:
        return early
    kept = 1 - 1 / memory
    return np.append(early, signal.lfilter([1 - kept], [1, -kept], values[memory:], zi=[kept * early[-1]])[0])
