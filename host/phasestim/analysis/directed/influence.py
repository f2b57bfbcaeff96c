"""Which of the channels that come before another really set the times of its events.

In a discharge all channels keep step, so each seems to lead every later one. But a driver passes its small
irregularities on. So a follower's event is predicted as a weighted mean of the times that its leaders, and
its own previous event, would give. A channel that only keeps step gets little weight.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from phasestim.analysis.directed.timing import Events, Timings

_FEWEST_EVENTS = 20
_SURE_ERRORS = 2
_SMALL_SHARE = 0.6
_RIVAL_COVER = 0.8
_OUTLIER_SCATTERS = 4
_DOUBTFUL_CYCLES = 0.25


class _Prediction(NamedTuple):
    """For each of a follower's events but the first: how late it came, and whether it was foreseen at all."""

    misses_s: np.ndarray
    hits: np.ndarray


def wrapped_leads(leads: np.ndarray, events: Sequence[Events], timings: Timings) -> np.ndarray:
    """Mark the [leader, follower] `leads` in which the leader is really most of a cycle behind."""
    wrapped = np.zeros_like(leads)
    for a, b in np.argwhere(leads).tolist():
        first_s, second_s, timing = events[a].times_s, events[b].times_s, timings[a, b]
        if timing.count <= _FEWEST_EVENTS or timing.lag_s < _DOUBTFUL_CYCLES * (
            cycle_s := np.median(np.diff(first_s))
        ):
            continue
        forward = _weigh(second_s, _predict(first_s, second_s, timing.lag_s, timing.scatter_s))
        onward = _weigh(first_s, _predict(second_s, first_s, cycle_s - timing.lag_s, timing.scatter_s))
        wrapped[a, b] = forward[0, 0] + _SURE_ERRORS * forward[1, 0] < _SMALL_SHARE * onward[0, 0]
    return wrapped


def indirect_leads(leads: np.ndarray, events: Sequence[Events], timings: Timings) -> np.ndarray:
    """Mark the `leads` that clearly weigh much less than another to the same follower.

    They pass through that other leader, or both channels follow it.
    """
    indirect = np.zeros_like(leads)
    for follower in np.flatnonzero(leads.sum(axis=0) > 1).tolist():
        leaders, times_s = np.flatnonzero(leads[:, follower]).tolist(), events[follower].times_s
        predictions = [
            _predict(events[a].times_s, times_s, timings[a, follower].lag_s, timings[a, follower].scatter_s)
            for a in leaders
        ]
        for leader, own in zip(leaders, predictions, strict=True):
            least = _RIVAL_COVER * own.hits.sum()
            rivals = (
                each for each in predictions if each is not own and (each.hits & own.hits).sum() >= least
            )
            indirect[leader, follower] = any(
                weights[0] + _SURE_ERRORS * errors[0] < _SMALL_SHARE * weights[1]
                for weights, errors in (_weigh(times_s, own, rival) for rival in rivals)
            )
    return indirect


def _predict(leader_s: np.ndarray, follower_s: np.ndarray, lag_s: float, scatter_s: float) -> _Prediction:
    expected_s = follower_s[1:] - lag_s
    misses_s = expected_s - leader_s[np.searchsorted((leader_s[1:] + leader_s[:-1]) / 2, expected_s)]
    return _Prediction(misses_s, np.abs(misses_s) <= _OUTLIER_SCATTERS * scatter_s)


def _weigh(follower_s: np.ndarray, *predictions: _Prediction) -> np.ndarray:
    """Return the least-squares weights of these and of the follower's own rhythm, and then their errors.

    The weights sum to 1. With too few events they are NaN, which no comparison passes.
    """
    hits = np.logical_and.reduce([each.hits for each in predictions])
    if hits.sum() < _FEWEST_EVENTS:
        return np.full((2, len(predictions) + 1), np.nan)
    gaps_s = np.diff(follower_s)[hits]
    rhythm_s = gaps_s.clip(0.5 * (cycle_s := np.median(gaps_s)), 1.5 * cycle_s)
    covariance = np.cov([*(each.misses_s[hits] for each in predictions), rhythm_s])
    precision = np.linalg.inv(covariance + 1e-12 * np.eye(len(covariance)))
    weights = precision.sum(axis=1) / precision.sum()
    variances = (np.diag(precision) / precision.sum() - weights**2) / hits.sum()
    return np.array([weights, np.sqrt(np.maximum(variances, 0))])
