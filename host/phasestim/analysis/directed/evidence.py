"""All that a period says about who leads whom, and the tests that make edges of it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.stats import false_discovery_control

from phasestim.analysis.directed.events import EventSynchronisation, count_coincidences, count_untied
from phasestim.analysis.directed.settings import DirectedSettings
from phasestim.analysis.directed.timing import Events, Timings, time_pair
from phasestim.analysis.directed.trains import Trains
from phasestim.analysis.directed.waveforms import Asymmetry

_BETWEEN_PERIODS_S = 10  # More than any lag.
_SHORTEST_LAG_SAMPLES = 0.75


@dataclass(frozen=True)
class Evidence:
    """Counts in a period and in its surrogates. Those of several seizures add up."""

    duration_s: float
    sample_s: float
    counts: EventSynchronisation
    untied: np.ndarray
    """(draw, a, b): the events of b strictly after one of a. The first draw is the real one."""
    chance_coincidences: float
    events: list[Events]
    asymmetry: Asymmetry
    growths: np.ndarray
    """(seizure, channel): the size of the sharp activity just after the onset over that before it."""

    def __add__(self, other: "Evidence") -> "Evidence":
        follows = self.counts.follows + other.counts.follows
        after_s = max(each.times_s.max(initial=0) for each in self.events) + _BETWEEN_PERIODS_S
        return Evidence(
            self.duration_s + other.duration_s,
            max(self.sample_s, other.sample_s),
            EventSynchronisation(follows, self.counts.event_counts + other.counts.event_counts),
            self.untied + other.untied,
            self.chance_coincidences + other.chance_coincidences,
            [own.then(later, after_s) for own, later in zip(self.events, other.events, strict=True)],
            self.asymmetry + other.asymmetry,
            np.concatenate([self.growths, other.growths]),
        )


def gather_evidence(
    trains: Sequence[np.ndarray],
    reach: Sequence[np.ndarray],
    length: int,
    rate_hz: float,
    shifts: np.ndarray,
    found: Trains,
    growths: np.ndarray,
) -> Evidence:
    """Count among events at times 0 to `length`, and again for each row of (surrogate, channel) `shifts`."""
    untied = np.empty((1 + len(shifts), len(trains), len(trains)), np.float32)
    totals = []
    for draw, row in zip(untied, [np.zeros_like(shifts[0]), *shifts], strict=True):
        moved = [(train + shift) % length for train, shift in zip(trains, row, strict=True)]
        draw[:], total = count_untied(moved, reach)
        totals.append(total)
    return Evidence(
        duration_s=length / rate_hz,
        sample_s=1 / rate_hz,
        counts=count_coincidences(trains, reach),
        untied=untied,
        chance_coincidences=float(np.mean(totals[1:])),
        events=[
            Events((train + fractions) / rate_hz, own / rate_hz)
            for train, fractions, own in zip(trains, found.fractions, reach, strict=True)
        ],
        asymmetry=found.asymmetry,
        growths=growths,
    )


def time_leaders(evidence: Evidence, leads: np.ndarray) -> Timings:
    """Time each [leader, follower] of `leads`."""
    events = evidence.events
    return {
        (a, b): time_pair(events[a], events[b], evidence.sample_s) for a, b in np.argwhere(leads).tolist()
    }


def pair_p_values(evidence: Evidence, timings: Timings, settings: DirectedSettings) -> np.ndarray:
    """Test the timed pairs, and control the false discovery rate over all pairs.

    The events must beat the surrogates or keep a steady lag, and the waveforms must show that lag too.
    """
    by_shifts = _against_shifts(evidence.untied)
    shortest_s = max(settings.min_lag_ms / 1000, _SHORTEST_LAG_SAMPLES * evidence.sample_s)
    p_values = np.ones_like(by_shifts)
    for (a, b), timing in timings.items():
        if timing.lag_s >= shortest_s and not timing.wraps:
            by_events = min(by_shifts[a, b], timing.steady_p_value)
            p_values[a, b] = p_values[b, a] = max(by_events, evidence.asymmetry.p_value(a, b, timing.lag_s))
    rows, columns = np.triu_indices(len(p_values), 1)
    p_values[rows, columns] = p_values[columns, rows] = false_discovery_control(p_values[rows, columns])
    return p_values


def _against_shifts(untied: np.ndarray) -> np.ndarray:
    """Test each pair's lead against the surrogates of all pairs."""
    size = untied.shape[1]
    a, b = np.triu_indices(size, 1)
    ahead, behind = untied[:, a, b], untied[:, b, a]
    # Scaled as in a sign test, or events that merely coincide often would seem to have a direction.
    scores = np.abs(ahead - behind) / np.sqrt(np.maximum(ahead + behind, 1))
    # Two steady rhythms keep their order at any shift, so such a pair's scores spread more.
    scores /= np.maximum(np.sqrt((scores**2).mean(axis=0)), 1)
    null = np.sort(scores[1:], axis=None)
    p_values = np.ones((size, size))
    p_values[a, b] = p_values[b, a] = (1 + len(null) - np.searchsorted(null, scores[0])) / (1 + len(null))
    return p_values
