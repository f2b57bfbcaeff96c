"""From counts of events to a directed network, with its focus and its control."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from phasestim.analysis.directed.control import focus, network_control
from phasestim.analysis.directed.events import EventSynchronisation, network_strength
from phasestim.analysis.directed.evidence import Evidence, pair_p_values, time_leaders
from phasestim.analysis.directed.influence import indirect_leads, wrapped_leads
from phasestim.analysis.directed.settings import DirectedSettings
from phasestim.analysis.directed.timing import Timings

__all__ = ["ChannelControl", "DirectedNetwork", "Edge"]

Names = tuple[str, ...]

_WEIGHT_GAIN = 1000
_FIRM_SHARE = 0.5
_DISCHARGE_GROWTH = 3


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
    lag_ms: float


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
    """Edges by the count alone, before the tests."""
    indirect_edge_count: int
    """Leads that passed the tests, and were left out because a third channel explains them."""
    focus: str | None
    starts_at: str | None
    """The only channel that discharges in the first seconds, if there is one. Unless led, it is the focus."""
    isolated: Names
    control: ChannelControl | None
    """None if there is no edge."""
    counts: EventSynchronisation = field(repr=False)
    p_values: np.ndarray = field(repr=False)
    weights: np.ndarray = field(repr=False)


def edge_weight(counts: EventSynchronisation) -> np.ndarray:
    """Return the paper's equation 14: 1000 q Q where q is positive."""
    return _WEIGHT_GAIN * np.maximum(counts.direction, 0) * counts.strength


def build_network(channels: Names, evidence: Evidence, settings: DirectedSettings) -> DirectedNetwork:
    counts = evidence.counts
    strength, direction, lead = counts.strength, counts.direction, counts.lead
    published = lead > settings.edge_count
    timings = time_leaders(evidence, published)
    p_values = pair_p_values(evidence, timings, settings)
    is_tested = settings.edge_rule == "tested"
    leads = kept = published
    if is_tested:
        passed = published & (p_values <= settings.level)
        leads = passed & ~wrapped_leads(passed, evidence.events, timings)
        kept = leads if settings.keep_indirect else leads & ~indirect_leads(leads, evidence.events, timings)
    weights = np.where(kept, edge_weight(counts), 0)
    lags_ms = np.zeros_like(weights)
    for pair, timing in timings.items():
        lags_ms[pair] = 1000 * timing.lag_s
    edges = (
        Edge(
            channels[a],
            channels[b],
            *(float(m[a, b]) for m in (weights, strength, direction, lead, p_values, lags_ms)),
        )
        for a, b in np.argwhere(kept).tolist()
    )
    connected = (kept | kept.T).sum(axis=0) > 0
    first = _first_to_discharge(evidence.growths) if is_tested else None
    leader = _source(np.where(leads, edge_weight(counts), 0), timings) if is_tested else focus(weights)
    if first is not None and not leads[:, first].any():
        leader = first
    return DirectedNetwork(
        channels=channels,
        duration_s=evidence.duration_s,
        network_strength=float(counts.network_strength),
        chance_strength=float(network_strength(np.array(evidence.chance_coincidences), counts.event_counts)),
        edges=tuple(sorted(edges, key=lambda edge: -edge.weight)),
        published_edge_count=int(published.sum()),
        indirect_edge_count=int(leads.sum() - kept.sum()),
        focus=None if leader is None else channels[leader],
        starts_at=None if first is None else channels[first],
        isolated=tuple(channels[node] for node in np.flatnonzero(~connected)),
        control=_control(channels, weights, connected, settings.most_sets) if kept.any() else None,
        counts=counts,
        p_values=p_values,
        weights=weights,
    )


def _source(weights: np.ndarray, timings: Timings) -> int | None:
    """Start at the node that leads most others, and go upstream for as long as another firmly leads it.

    In a rhythm the way may close into a ring. The source is then the node that follows the longest pause.
    """
    node = focus(weights)
    pauses_s: dict[int, float] = {}
    while node is not None and node not in pauses_s:
        firm = np.flatnonzero(weights[:, node] > _FIRM_SHARE * weights[node].max()).tolist()
        if not firm:
            return node
        pause_s, nearest = min((timings[leader, node].lag_s, leader) for leader in firm)
        pauses_s[node], node = pause_s, nearest
    return max(pauses_s, key=pauses_s.__getitem__, default=None)


def _first_to_discharge(growths: np.ndarray) -> int | None:
    """Return the channel that typically grows far more than any other at the onset."""
    if not len(growths):
        return None
    typical = np.median(growths, axis=0)
    second, first = np.argsort(typical)[-2:]
    return int(first) if typical[first] >= _DISCHARGE_GROWTH * max(typical[second], 1) else None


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
