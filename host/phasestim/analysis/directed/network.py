"""From counts of events to a directed network, with its focus and its control."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.stats import false_discovery_control

from phasestim.analysis.directed.control import focus, network_control
from phasestim.analysis.directed.events import EventSynchronisation, count_coincidences, network_strength
from phasestim.analysis.directed.settings import DirectedSettings

__all__ = ["ChannelControl", "DirectedNetwork", "Edge"]

Names = tuple[str, ...]

_WEIGHT_GAIN = 1000


@dataclass(frozen=True)
class Edge:
    """`source` leads `target`. `lead` is the count behind q, and `p_value` allows for all pairs."""

    source: str
    target: str
    weight: float
    strength: float
    direction: float
    lead: float
    p_value: float


@dataclass(frozen=True)
class ChannelControl:
    """`control.Control` by channel name, for the channels that have an edge."""

    node_count: int
    drivers: Names
    driver_sets: tuple[Names, ...]
    all_driver_sets_listed: bool
    controllability_rank: int
    paths: tuple[Names, ...]
    cycles: tuple[Names, ...]
    links_to_add: tuple[Names, ...]
    sensors: Names
    sensor_sets: tuple[Names, ...]
    all_sensor_sets_listed: bool
    observability_rank: int
    sinks: Names


@dataclass(frozen=True)
class DirectedNetwork:
    """Who leads whom in one period. Matrices are indexed [source, target]."""

    channels: Names
    duration_s: float
    network_strength: float
    """Q of the whole network."""
    chance_strength: float
    """Its mean over the surrogates."""
    edges: tuple[Edge, ...]
    """Heaviest first."""
    published_edge_count: int
    """Edges by the count alone, before the surrogate test."""
    focus: str | None
    isolated: Names
    control: ChannelControl | None
    """None if there is no edge."""
    counts: EventSynchronisation = field(repr=False)
    p_values: np.ndarray = field(repr=False)
    weights: np.ndarray = field(repr=False)


@dataclass(frozen=True)
class Evidence:
    """Counts in a period and in its surrogates. Those of several seizures add up."""

    duration_s: float
    counts: EventSynchronisation
    untied: np.ndarray
    """(draw, a, b): the events of b strictly after one of a. The first draw is the real one."""
    chance_coincidences: float

    def __add__(self, other: "Evidence") -> "Evidence":
        follows = self.counts.follows + other.counts.follows
        return Evidence(
            self.duration_s + other.duration_s,
            EventSynchronisation(follows, self.counts.event_counts + other.counts.event_counts),
            self.untied + other.untied,
            self.chance_coincidences + other.chance_coincidences,
        )


def gather_evidence(
    trains: Sequence[np.ndarray], reach: Sequence[np.ndarray], length: int, rate_hz: float, shifts: np.ndarray
) -> Evidence:
    """Count among events at times 0 to `length`, and again for each row of (surrogate, channel) `shifts`."""
    untied = np.empty((1 + len(shifts), len(trains), len(trains)), np.float32)
    ties_only = [np.zeros_like(allowed) for allowed in reach]
    totals = []
    for draw, row in zip(untied, [np.zeros_like(shifts[0]), *shifts], strict=True):
        moved = [(train + shift) % length for train, shift in zip(trains, row, strict=True)]
        follows = count_coincidences(moved, reach).follows
        draw[:] = follows - count_coincidences(moved, ties_only).follows
        totals.append(follows.sum())
    return Evidence(length / rate_hz, count_coincidences(trains, reach), untied, float(np.mean(totals[1:])))


def edge_weight(counts: EventSynchronisation) -> np.ndarray:
    """Return the paper's equation 14: 1000 q Q where q is positive."""
    return _WEIGHT_GAIN * np.maximum(counts.direction, 0) * counts.strength


def build_network(channels: Names, evidence: Evidence, settings: DirectedSettings) -> DirectedNetwork:
    counts = evidence.counts
    strength, direction, lead = counts.strength, counts.direction, counts.lead
    p_values = _pair_p_values(evidence)
    published = lead > settings.edge_count
    kept = published if settings.edge_rule == "published" else published & (p_values <= settings.level)
    weights = np.where(kept, edge_weight(counts), 0)
    edges = (
        Edge(
            channels[a],
            channels[b],
            *(float(m[a, b]) for m in (weights, strength, direction, lead, p_values)),
        )
        for a, b in np.argwhere(kept)
    )
    connected = (kept | kept.T).sum(axis=0) > 0
    leader = focus(weights)
    return DirectedNetwork(
        channels=channels,
        duration_s=evidence.duration_s,
        network_strength=float(counts.network_strength),
        chance_strength=float(network_strength(np.array(evidence.chance_coincidences), counts.event_counts)),
        edges=tuple(sorted(edges, key=lambda edge: -edge.weight)),
        published_edge_count=int(published.sum()),
        focus=None if leader is None else channels[leader],
        isolated=tuple(channels[node] for node in np.flatnonzero(~connected)),
        control=None if leader is None else _control(channels, weights, connected, settings.most_sets),
        counts=counts,
        p_values=p_values,
        weights=weights,
    )


def _pair_p_values(evidence: Evidence) -> np.ndarray:
    """Test each pair's lead against the surrogates of all pairs, then control the false discovery rate."""
    size = len(evidence.counts.follows)
    a, b = np.triu_indices(size, 1)
    ahead, behind = evidence.untied[:, a, b], evidence.untied[:, b, a]
    # Scaled as in a sign test, or events that merely coincide often would seem to have a direction.
    scores = np.abs(ahead - behind) / np.sqrt(np.maximum(ahead + behind, 1))
    # Two steady rhythms keep their order at any shift, so such a pair's scores spread more.
    scores /= np.maximum(np.sqrt((scores**2).mean(axis=0)), 1)
    null = np.sort(scores[1:], axis=None)
    p_values = np.ones((size, size))
    p_values[a, b] = p_values[b, a] = false_discovery_control(
        (1 + len(null) - np.searchsorted(null, scores[0])) / (1 + len(null))
    )
    return p_values


def _control(channels: Names, weights: np.ndarray, connected: np.ndarray, most_sets: int) -> ChannelControl:
    # A channel without edges would be its own driver and sensor, which says nothing about the network.
    nodes = np.flatnonzero(connected)
    found = network_control(weights[np.ix_(nodes, nodes)], most_sets)

    def named(members: Iterable[int]) -> Names:
        return tuple(channels[nodes[member]] for member in members)

    return ChannelControl(
        node_count=found.node_count,
        drivers=named(sorted(found.drivers, key=lambda member: -weights[nodes[member]].sum())),
        driver_sets=tuple(map(named, found.driver_sets)),
        all_driver_sets_listed=found.all_driver_sets_listed,
        controllability_rank=found.controllability_rank,
        paths=tuple(map(named, found.paths)),
        cycles=tuple(map(named, found.cycles)),
        links_to_add=tuple(map(named, found.links_to_add)),
        sensors=named(found.sensors),
        sensor_sets=tuple(map(named, found.sensor_sets)),
        all_sensor_sets_listed=found.all_sensor_sets_listed,
        observability_rank=found.observability_rank,
        sinks=named(found.sinks),
    )
