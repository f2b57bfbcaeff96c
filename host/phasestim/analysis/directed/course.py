"""Q and q over time: the running counts, and their rates in a sliding window (equations 6 to 14)."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from phasestim.analysis.directed.events import (
    EventSynchronisation,
    network_strength,
    running_coincidences,
    running_total,
)
from phasestim.analysis.directed.network import edge_weight

__all__ = ["Course", "PairCourse"]


@dataclass(frozen=True)
class PairCourse:
    """One pair over time. The `shifted_` counts are those with the source shifted in time."""

    source: str
    target: str
    together: np.ndarray
    lead: np.ndarray
    strength: np.ndarray
    direction: np.ndarray
    weight: np.ndarray
    shifted_together: np.ndarray
    shifted_lead: np.ndarray


@dataclass(frozen=True)
class Course:
    """Counts run from the first time. A rate covers the window that ends at its time, or what exists."""

    times_s: np.ndarray
    network_together: np.ndarray
    network_strength: np.ndarray
    pairs: tuple[PairCourse, ...]


def time_course(
    channels: Sequence[str],
    trains: Sequence[np.ndarray],
    reach: Sequence[np.ndarray],
    times: np.ndarray,
    pairs: Iterable[tuple[int, int]],
    *,
    rate_hz: float,
    window: int,
    shift: int,
) -> Course:
    """Follow the network and the (source, target) `pairs` at `times`, samples that enclose all events."""
    earlier = np.maximum(np.searchsorted(times, times - window, "right") - 1, 0)

    def in_window(running: np.ndarray) -> np.ndarray:
        return running - running[earlier]

    def follow(a: int, b: int) -> PairCourse:
        running = running_coincidences([trains[a], trains[b]], [reach[a], reach[b]], times)
        rates = EventSynchronisation(in_window(running.follows), in_window(running.event_counts))
        moved = times[0] + (trains[a] - times[0] - shift) % (times[-1] - times[0])
        shifted = running_coincidences([moved, trains[b]], [reach[a], reach[b]], times)
        matrices = running.together, running.lead, rates.strength, rates.direction, edge_weight(rates)
        series = (matrix[:, 0, 1] for matrix in (*matrices, shifted.together, shifted.lead))
        return PairCourse(channels[a], channels[b], *series)

    total = running_total(trains, reach, times)
    event_counts = np.column_stack([np.searchsorted(train, times) for train in trains])
    return Course(
        times_s=times / rate_hz,
        network_together=total,
        network_strength=network_strength(in_window(total), in_window(event_counts)),
        pairs=tuple(follow(a, b) for a, b in pairs),
    )
