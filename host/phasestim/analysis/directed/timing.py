"""The lags between two channels' events: how long they are, and how much they scatter. All in seconds."""

from dataclasses import dataclass

import numpy as np

_RUNS = 5
_FEWEST_STEADY_EVENTS = 20
_STEADY_SHARE, _STEADY_DRIFT, _STEADY_WANDER = 0.6, 0.05, 2.0
_TRIMMED = 0.8
_CLEAR_RATIO, _CLEAR_ERRORS = 1.1, 3.0


@dataclass(frozen=True)
class Events:
    """One channel's event times, and the largest lag that each allows."""

    times_s: np.ndarray
    reach_s: np.ndarray

    def then(self, later: "Events", after_s: float) -> "Events":
        times_s = np.concatenate([self.times_s, later.times_s + after_s])
        return Events(times_s, np.concatenate([self.reach_s, later.reach_s]))


@dataclass(frozen=True)
class Timing:
    """How one channel's events follow another's."""

    count: int
    lag_s: float
    """The median."""
    scatter_s: float
    steady_p_value: float
    """For a regular discharge whose lag never moves; else 1."""
    wraps: bool
    """The leader keeps closer time with the follower's previous event: it is nearly a whole cycle behind."""


Timings = dict[tuple[int, int], Timing]


def time_pair(leader: Events, follower: Events, sample_s: float) -> Timing:
    """Describe two channels that have events in common."""
    first, second = leader.times_s, follower.times_s
    nearest = np.searchsorted((first[1:] + first[:-1]) / 2, second)
    lags_s = second - first[nearest]
    paired = np.abs(lags_s) <= np.minimum(follower.reach_s, leader.reach_s[nearest]) + sample_s
    lags_s, nearest = lags_s[paired], nearest[paired]
    scatter_s = _scatter(lags_s, sample_s)
    inside = nearest + 1 < len(first)
    onward_s = first[nearest[inside] + 1] - second[paired][inside]
    is_common = len(lags_s) >= max(_STEADY_SHARE * np.sqrt(len(first) * len(second)), _FEWEST_STEADY_EVENTS)
    return Timing(
        count=len(lags_s),
        lag_s=float(np.median(lags_s)),
        scatter_s=scatter_s,
        steady_p_value=_steadiness(lags_s, float(np.median(np.diff(first))), sample_s) if is_common else 1.0,
        wraps=inside.any() and _clearly_more(scatter_s, _scatter(onward_s, sample_s), len(onward_s)),
    )


def _scatter(lags_s: np.ndarray, sample_s: float) -> float:
    """Return the root mean square of the smaller deviations, which chance pairings do not move.

    A quarter of a sample is added, because no peak is timed more finely.
    """
    squares = np.sort((lags_s - np.median(lags_s)) ** 2)
    return float(np.sqrt(squares[: 1 + int(_TRIMMED * len(squares))].mean() + sample_s**2 / 16))


def _clearly_more(scatter_s: float, other_s: float, count: int) -> bool:
    return bool(scatter_s > other_s * max(_CLEAR_RATIO, np.exp(_CLEAR_ERRORS / np.sqrt(count))))


def _steadiness(lags_s: np.ndarray, cycle_s: float, sample_s: float) -> float:
    """Return the chance that five runs of unrelated phase have lags as alike as these.

    A shifted copy of a regular discharge is locked too, so surrogates cannot test it. What tells it from two
    separate rhythms is that their lag drifts or wanders. Any sign of either gives 1.
    """
    runs_s = [np.median(run) for run in np.array_split(lags_s, _RUNS)]
    drift = float(np.ptp(runs_s)) / cycle_s
    central_s = lags_s.clip(*np.quantile(lags_s, [0.05, 0.95]))
    # Von Neumann's ratio: lags that scatter independently differ from their neighbours as from all others.
    wander = central_s.var() / (np.mean(np.diff(central_s) ** 2) / 2 + sample_s**2 / 12)
    if drift > max(_STEADY_DRIFT, sample_s / cycle_s) or wander > _STEADY_WANDER:
        return 1.0
    return min(_RUNS * max(drift, sample_s / cycle_s) ** (_RUNS - 1), 1.0)
