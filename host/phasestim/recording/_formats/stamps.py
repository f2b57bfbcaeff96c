"""Finding the pauses in a recording from the time stamps of its records, and checking its rate by them."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from phasestim.errors import InputError, warn
from phasestim.recording._formats.time_axis import TimeAxis
from phasestim.recording.seizures import seconds
from phasestim.recording.source import JOIN_LABEL, Mark, Samples, check_rate
from phasestim.support.words import listed

Stamps = tuple[ArrayLike, ArrayLike]
"""Numbers of stored samples, rising, and their times in seconds on the recorder's clock."""

_RATE_TOLERANCE = 1e-3
_FEWEST_STEPS_FOR_A_RATE = 8
_MOST_DRIFT_S = 0.5
_MOST_RUNS = 1_000_000
_COUNTS_READ_AT_ONCE = 2**12
_JITTER_WINDOW = 32


@dataclass(frozen=True, eq=False)
class Stamped:
    """A time axis, and how the recorder's clock lies on it."""

    name: object
    axis: TimeAxis
    edges: NDArray[np.int64]  # (run, 2): the first and last sample of each run that have a stamp.
    edges_s: Samples

    @property
    def first_s(self) -> float:
        return float(self.edges_s[0, 0] - self.edges[0, 0] / self.axis.rate_hz)

    def marks(self, events: Iterable[tuple[float, float, str]] = ()) -> list[Mark]:
        """Place (stamp, duration, text) on the axis, and mark where the clock went back."""
        rate_hz, starts = self.axis.rate_hz, self.axis.stored_starts
        joins = starts[1:][np.diff(self.axis.true_starts) == np.diff(starts)]
        marks = [Mark(self.axis.time_s(first), 0, JOIN_LABEL) for first in joins.tolist()]
        ends_s = self.edges_s[:, 1] + (np.r_[starts[1:], self.axis.stored_count] - self.edges[:, 1]) / rate_hz
        twice = []
        for stamp_s, duration_s, text in events:
            begun = self.edges_s[:, 0] <= stamp_s
            inside = np.flatnonzero(begun & (stamp_s < ends_s))
            if len(inside) > 1:
                twice.append(repr(text))
                continue
            run = inside[0] if len(inside) else np.flatnonzero(begun).max(initial=0)
            times_s = [self.axis.time_s(edge) for edge in self.edges[run].tolist()]
            within_s = np.clip(stamp_s, *sorted(self.edges_s[run]))
            onset_s = np.interp(within_s, self.edges_s[run], times_s) + stamp_s - within_s
            marks.append(Mark(round(float(onset_s), 6), round(float(duration_s), 6), text))
        if twice:
            warn(
                f"{self.name}: its clock restarts, so these marks fit two places and are not used: "
                f"{listed(twice)}."
            )
        return marks


def stamped(
    name: object,
    rate_hz: float,
    count: int,
    parts: Iterable[Stamps],
    slack_s: float = 0.0,
    *,
    regular: bool = False,
) -> Stamped:
    """Make a gap wherever a stamp is late by more than `slack_s` and half a sample.

    A stamp that is early by as much is a join of unknown length. Stamps overrule a rate that they contradict.
    They are `regular` if every record has one, and not only the first after each pause.
    """
    check_rate(name, rate_hz)
    stated_hz = rate_hz = float(rate_hz)
    firsts, stamps_s = np.zeros(0, np.int64), np.zeros(0)
    edges, edges_s = [], []
    for own_firsts, own_stamps_s in parts:
        is_first = not len(firsts)
        firsts = np.r_[firsts[-1:], np.asarray(own_firsts, np.int64)]
        stamps_s = np.r_[stamps_s[-1:], np.asarray(own_stamps_s, float)]
        if not np.isfinite(stamps_s).all():
            raise InputError(
                f"{name}: some time stamps are not numbers. The file is damaged; export it again."
            )
        if is_first:
            rate_hz = _steady_rate(firsts, stamps_s, rate_hz) if regular else rate_hz
            edges, edges_s = [firsts[:1]], [stamps_s[:1]]
        late_s = np.diff(stamps_s) - np.diff(firsts) / rate_hz
        drift_s = regular * _RATE_TOLERANCE * np.diff(firsts) / rate_hz
        breaks = np.flatnonzero(np.abs(late_s) > np.maximum(drift_s, max(slack_s, 0.5 / rate_hz)))
        if len(breaks):
            sides = np.column_stack([breaks, breaks + 1]).ravel()
            edges.append(firsts[sides])
            edges_s.append(stamps_s[sides])
            if sum(map(len, edges)) > 2 * min(_MOST_RUNS, 100 + count // 8):
                raise InputError(
                    f"{name}: the time stamps do not fit the stated {rate_hz:g} Hz, or are damaged."
                )
    if not (len(firsts) and count):
        raise InputError(f"{name}: the recording holds no samples.")
    runs = np.concatenate([*edges, firsts[-1:]]).reshape(-1, 2)
    runs_s = np.concatenate([*edges_s, stamps_s[-1:]]).reshape(-1, 2)
    rate_hz = _checked_rate(
        name, stated_hz, rate_hz, int(np.diff(runs).sum()), np.diff(runs_s).sum(), slack_s
    )
    late = (runs_s[1:, 0] - runs_s[:-1, 1]) * rate_hz - (runs[1:, 0] - runs[:-1, 1])
    skipped = np.where(late > 0, np.rint(late.clip(1, 2**40)), 0).astype(np.int64)
    starts = np.r_[0, runs[1:, 0]]
    return Stamped(
        name, TimeAxis(rate_hz, count, starts, starts + np.r_[0, np.cumsum(skipped)]), runs, runs_s
    )


def _steady_rate(firsts: NDArray[np.int64], stamps_s: Samples, rate_hz: float) -> float:
    """Under a wrong rate every record would end in a gap, so take the one that nearly all steps show."""
    periods_s = np.diff(stamps_s) / np.maximum(np.diff(firsts), 1)
    if len(periods_s) < _FEWEST_STEPS_FOR_A_RATE or (usual_s := float(np.median(periods_s))) <= 0:
        return rate_hz
    steady = periods_s[np.abs(periods_s / usual_s - 1) < 0.01]
    if len(steady) < 0.8 * len(periods_s) or abs(steady.mean() * rate_hz - 1) < _RATE_TOLERANCE:
        return rate_hz
    return float(f"{1 / steady.mean():.7g}")


def _checked_rate(
    name: object, stated_hz: float, rate_hz: float, count: int, span_s: float, slack_s: float
) -> float:
    drift_s = abs(span_s - count / rate_hz)
    if span_s > 0 and drift_s > max(_RATE_TOLERANCE * span_s, 2 * slack_s, 2 / rate_hz):
        rate_hz = float(f"{count / span_s:.7g}")
    elif drift_s > max(_MOST_DRIFT_S, 2 * slack_s):
        warn(
            f"{name}: its clock drifts by {seconds(drift_s)} against the samples at {rate_hz:g} Hz. "
            "Its own marks follow that; a time that you give does not."
        )
    if rate_hz != stated_hz:
        check_rate(name, rate_hz)
        warn(
            f"{name}: the header states {stated_hz:g} Hz, but the time stamps give {rate_hz:g} Hz, which "
            "is used."
        )
    return rate_hz


def counter_stamps(
    read: Callable[[int, int], NDArray[Any]], count: int, rate_hz: float, period: float = 2.0**64
) -> Iterator[Stamps]:
    """Yield stamps around each skip of a counter of samples, which wraps at `period`.

    A stretch whose ends are as far apart as they should be is not read, so a long file costs a few reads.
    """

    def lead(first: int, stop: int) -> Samples:
        return (np.ravel(read(first, stop)).astype(float) - np.arange(first, stop)).astype(float)

    def skips(first: int, last: int) -> Iterator[tuple[int, float]]:
        if last - first <= _COUNTS_READ_AT_ONCE:
            steps = np.diff(lead(first, last + 1))
            steps -= period * np.rint(steps / period)
            yield from ((first + at + 1, steps[at]) for at in np.flatnonzero(steps).tolist())
        elif (lead(last, last + 1) - lead(first, first + 1))[0] % period:
            yield from skips(first, (first + last) // 2)
            yield from skips((first + last) // 2, last)

    if count:
        ahead = float(lead(0, 1)[0])
        yield [0], [ahead / rate_hz]
        for first, step in skips(0, count - 1):
            yield [first - 1, first], [(first - 1 + ahead) / rate_hz, (first + ahead + step) / rate_hz]
            ahead += step
        yield [count - 1], [(count - 1 + ahead) / rate_hz]


def jitter_s(firsts: ArrayLike, stamps_s: ArrayLike, rate_hz: float) -> float:
    """Return how late a stamp may be with no sample lost, where a computer stamped samples as they came."""
    late_s = np.asarray(stamps_s, float) - np.asarray(firsts) / rate_hz
    windows = late_s[: len(late_s) // _JITTER_WINDOW * _JITTER_WINDOW].reshape(-1, _JITTER_WINDOW)
    usual_s = 3 * np.median(np.abs(np.diff(windows)).max(axis=1)) if len(windows) > 2 else 0.0
    # After a delay the stamps catch up again, and after a loss they stay late.
    caught_up_s = (np.maximum.accumulate(windows, axis=1) - windows).max() if len(windows) else 0.0
    back_s = max(caught_up_s, -np.diff(late_s).min(initial=0.0))
    return float(max(usual_s, 1.5 * min(back_s, 1.0)))


def stored_marks(axis: TimeAxis, events: Sequence[tuple[float, float, str]]) -> list[Mark]:
    """Place (onset_s, duration_s, text) that count stored samples, as if there were no pauses."""

    def true_s(stored_s: float, before: int = 0) -> float:
        stored = int(np.floor(stored_s * axis.rate_hz + 1e-6)) - before
        return round(stored_s + axis.time_s(stored) - stored / axis.rate_hz, 9)

    return [
        Mark(
            true_s(onset_s),
            round(true_s(onset_s + length_s, 1) - true_s(onset_s), 9) if length_s else 0,
            text,
        )
        for onset_s, length_s, text in events
    ]
