"""Event synchronisation on plain arrays: who fires with whom (Q), and who fires first (q).

Times and lags are counted in samples. A matrix element [a, b] describes a leading b.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import maximum_filter1d

from phasestim.analysis.directed.settings import LagRule
from phasestim.errors import InputError

__all__ = ["EventSynchronisation", "event_synchronisation", "find_events"]

_BATCH_EVENTS = 4096


@dataclass(frozen=True)
class EventSynchronisation:
    """Counts of near-simultaneous events. Leading axes, if any, are time."""

    follows: np.ndarray
    """(..., a, b): e(b|a), the events of b that come just after one of a. A tie counts a half each way."""
    event_counts: np.ndarray
    """(..., channel)"""

    @property
    def together(self) -> np.ndarray:
        """e(b|a) + e(a|b), the count behind Q."""
        return self.follows + self.follows.swapaxes(-1, -2)

    @property
    def lead(self) -> np.ndarray:
        """e(b|a) - e(a|b), the count behind q."""
        return self.follows - self.follows.swapaxes(-1, -2)

    @property
    def strength(self) -> np.ndarray:
        """Q: 0 for no events in common, 1 for all."""
        return _ratio(self.together, self._possible)

    @property
    def direction(self) -> np.ndarray:
        """q: 1 if a always leads b, -1 if b always leads a."""
        return _ratio(self.lead, self._possible)

    @property
    def network_strength(self) -> np.ndarray:
        """Q of the whole network."""
        return network_strength(self.follows.sum(axis=(-1, -2)), self.event_counts)

    @property
    def pairs_by_leader(self) -> np.ndarray:
        """(pair, 2): every pair once, with the channel that leads first."""
        return np.argwhere((self.lead > 0) | np.triu(self.lead == 0, 1))

    @property
    def _possible(self) -> np.ndarray:
        return np.sqrt(self.event_counts[..., :, None] * self.event_counts[..., None, :].astype(float))


def find_events(signal: ArrayLike, height: float, width: int = 10) -> np.ndarray:
    """Return the samples that are highest within `width` - 1 and `height` above those `width` away.

    Of equal maxima the first counts, so that a clipped spike is one event. None is found near NaN.
    """
    values = np.asarray(signal, float)
    if values.ndim != 1 or width < 2 or not height >= 0:
        raise InputError("events need one channel, a width of at least 2 samples and a height of 0 or more.")
    if len(values) <= 2 * width:
        return np.empty(0, np.int64)
    blocking = np.where(np.isfinite(values), values, np.inf)
    highest_from = maximum_filter1d(blocking, width - 1, origin=-((width - 1) // 2))
    centre = blocking[width:-width]
    is_event = (
        np.isfinite(centre)
        & (centre > highest_from[1 : -2 * width + 1])
        & (centre >= highest_from[width + 1 : len(values) - width + 1])
        & (centre > np.maximum(blocking[: -2 * width], blocking[2 * width :]) + height)
    )
    return np.flatnonzero(is_event) + width


def event_synchronisation(
    events: Sequence[ArrayLike], max_lag: int | None = None, lag_rule: LagRule = "global"
) -> EventSynchronisation:
    """Count, for all pairs of channels, the events that follow one another within tau.

    `events` holds each channel's event times. Tau is at most `max_lag`, and below half the smallest gap
    between events: of the two whole channels ("global"), or next to the two events ("local").
    """
    trains = _checked(events)
    return count_coincidences(trains, reaches(trains, max_lag, lag_rule))


def reaches(trains: Sequence[np.ndarray], max_lag: int | None, lag_rule: LagRule) -> list[np.ndarray]:
    """Return the largest lag that each event allows, which keeps it from pairing twice in one channel."""
    if lag_rule not in ("local", "global"):
        raise InputError(f"the lag rule must be 'local' or 'global', not {lag_rule!r}.")
    if max_lag is not None and max_lag < 0:
        raise InputError(f"the largest lag must not be negative, but is {max_lag}.")
    no_gap = 2**40 if max_lag is None else 2 * max_lag + 1
    allowed = []
    for train in trains:
        gaps = np.concatenate([[no_gap], np.minimum(np.diff(train), no_gap), [no_gap]])
        nearest = np.minimum(gaps[:-1], gaps[1:])[: len(train)]
        allowed.append(((nearest if lag_rule == "local" else np.full_like(nearest, gaps.min())) - 1) // 2)
    return allowed


def count_coincidences(trains: Sequence[np.ndarray], reach: Sequence[np.ndarray]) -> EventSynchronisation:
    """Count over the whole time. The trains need not be sorted, so a shifted one keeps its `reach`."""
    size = len(trains)
    follows = np.zeros(size * size)
    for _, cells, shares in _coincidences(trains, reach):
        follows += np.bincount(cells, shares, size * size)
    return EventSynchronisation(follows.reshape(size, size), np.array([len(train) for train in trains]))


def count_untied(trains: Sequence[np.ndarray], reach: Sequence[np.ndarray]) -> tuple[np.ndarray, float]:
    """Return `follows` without the ties, and its total with them."""
    size, total = len(trains), 0.0
    follows = np.zeros(size * size)
    for _, cells, shares in _coincidences(trains, reach):
        follows += np.bincount(cells[shares == 1], minlength=size * size)
        total += shares.sum()
    return follows.reshape(size, size), total


def running_coincidences(
    trains: Sequence[np.ndarray], reach: Sequence[np.ndarray], times: np.ndarray
) -> EventSynchronisation:
    """Count what happened before each of `times`, which must rise and end after the last event."""
    size = len(trains)
    follows = np.zeros((len(times), size * size))
    for moments, cells, shares in _coincidences(trains, reach):
        np.add.at(follows, (np.searchsorted(times, moments, "right"), cells), shares)
    event_counts = np.column_stack([np.searchsorted(np.sort(train), times) for train in trains])
    return EventSynchronisation(follows.cumsum(axis=0).reshape(-1, size, size), event_counts)


def running_total(trains: Sequence[np.ndarray], reach: Sequence[np.ndarray], times: np.ndarray) -> np.ndarray:
    """Return `running_coincidences` summed over the pairs, without holding a matrix for each time."""
    total = np.zeros(len(times))
    for moments, _, shares in _coincidences(trains, reach):
        total += np.bincount(np.searchsorted(times, moments, "right"), shares, len(times))
    return total.cumsum()


def network_strength(coincidences: np.ndarray, event_counts: np.ndarray) -> np.ndarray:
    """Return Q of a whole network, from its total of coincidences and its (..., channel) event counts."""
    possible = np.sqrt(event_counts).sum(axis=-1) ** 2 - event_counts.sum(axis=-1)
    return _ratio(2 * coincidences, possible.round(6))


def _coincidences(
    trains: Sequence[np.ndarray], reach: Sequence[np.ndarray]
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Yield batches of (time of the later event, leader * channels + follower, count)."""
    size = len(trains)
    order = np.argsort(times := np.concatenate(trains), kind="stable")
    times, limits = times[order], np.concatenate(reach)[order]
    owners = np.repeat(np.arange(size), [len(train) for train in trains])[order]
    candidates = np.searchsorted(times, times + limits, "right") - np.arange(len(times)) - 1
    for start in range(0, len(times), _BATCH_EVENTS):
        counts = candidates[start : start + _BATCH_EVENTS]
        first = np.repeat(np.arange(start, start + len(counts)), counts)
        second = first + 1 + np.arange(len(first)) - np.repeat(np.cumsum(counts) - counts, counts)
        lags = times[second] - times[first]
        leader, follower = owners[first], owners[second]
        paired = (lags <= limits[second]) & (leader != follower)
        tied = paired & (lags == 0)
        yield times[second[paired]], (leader * size + follower)[paired], 1 - tied[paired] / 2
        yield times[second[tied]], follower[tied] * size + leader[tied], np.full(tied.sum(), 0.5)


def _checked(events: Sequence[ArrayLike]) -> list[np.ndarray]:
    trains = [np.asarray(train) for train in events]
    if not trains or any(
        train.ndim != 1 or not np.isfinite(train).all() or (train != np.round(train)).any()
        for train in trains
    ):
        raise InputError("give one list of event times for each channel, as whole numbers of samples.")
    return [np.unique(train).astype(np.int64) for train in trains]


def _ratio(counts: np.ndarray, possible: np.ndarray) -> np.ndarray:
    return counts / np.where(possible > 0, possible, np.inf)
