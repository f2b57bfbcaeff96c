"""Tables and figures of the directed analysis."""

from collections.abc import Iterator
from dataclasses import astuple, fields
from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from phasestim.analysis.directed.analysis import DirectedAnalysis, SeizureNetworks
from phasestim.analysis.directed.course import PairCourse
from phasestim.analysis.directed.network import DirectedNetwork
from phasestim.analysis.periods import episode_name
from phasestim.report import style

__all__ = ["directed_figure", "directed_tables"]

_SHOWN_PAIRS = 3
_MOST_DRAWN_EDGES = 300


def directed_tables(result: DirectedAnalysis) -> style.Tables:
    """Return (header, rows) of each table. Seizures are numbered from 1."""
    numbered = list(enumerate(result.seizures, 1))
    networks: list[tuple[int | None, str, DirectedNetwork]] = [
        (number, period, network)
        for number, seizure in numbered
        for period, network in (("before", seizure.before), ("after", seizure.after))
        if network
    ]
    if result.pooled and len(numbered) > 1:
        networks.append((None, "pooled", result.pooled))
    series = [field.name for field in fields(PairCourse)][2:]
    return {
        "pairs": (
            ["seizure", "period", "source", "target", "strength", "direction", "lead", "p_value", "weight"],
            ((number, period, *row) for number, period, network in networks for row in _pair_rows(network)),
        ),
        "channels": (
            [
                "seizure",
                "period",
                "channel",
                "events",
                "out_degree",
                "in_degree",
                "focus",
                "driver",
                "sensor",
            ],
            (
                (number, period, *row)
                for number, period, network in networks
                for row in _channel_rows(network)
            ),
        ),
        "events": (
            ["seizure", "channel", "time_s"],
            (
                (number, channel, time_s)
                for number, seizure in numbered
                for channel, times_s in zip(seizure.after.channels, seizure.events_s, strict=True)
                for time_s in times_s.round(5).tolist()
            ),
        ),
        "network-course": (
            ["seizure", "time_s", "together", "strength"],
            (
                (number, *row)
                for number, course in enumerate((seizure.course for seizure in result.seizures), 1)
                for row in zip(course.times_s, course.network_together, course.network_strength, strict=True)
            ),
        ),
        "pair-course": (
            ["seizure", "source", "target", "time_s", *series],
            (
                (number, pair.source, pair.target, *row)
                for number, seizure in numbered
                for pair in seizure.course.pairs
                for row in np.column_stack([seizure.course.times_s, *astuple(pair)[2:]]).round(5).tolist()
            ),
        ),
    }


def _pair_rows(network: DirectedNetwork) -> Iterator[tuple[object, ...]]:
    counts = network.counts
    values = np.stack([counts.strength, counts.direction, counts.lead, network.p_values, network.weights], -1)
    for a, b in counts.pairs_by_leader:
        yield network.channels[a], network.channels[b], *values[a, b].round(6).tolist()


def _channel_rows(network: DirectedNetwork) -> Iterator[tuple[object, ...]]:
    edges, control = network.weights > 0, network.control
    for node, name in enumerate(network.channels):
        roles = [
            name == network.focus,
            control and name in control.drivers,
            control and name in control.sensors,
        ]
        degrees = edges[node].sum(), edges[:, node].sum()
        yield name, network.counts.event_counts[node], *degrees, *(int(bool(role)) for role in roles)


def directed_figure(seizure: SeizureNetworks) -> Figure:
    """Draw both networks, q of all pairs, and Q and q over time."""
    title = f"Directed network: {episode_name(seizure.recording, seizure.onset_s)}"
    figure, axes = style.new_figure(2, 3, size_in=(15, 9), title=title)
    period = "Whole recording" if seizure.onset_s is None else "After onset"
    _draw_network(axes[0, 0], seizure.before, "Before onset")
    _draw_network(axes[0, 1], seizure.after, period)
    direction = seizure.after.counts.direction
    largest = np.abs(direction).max() or 1
    image = axes[0, 2].imshow(direction, cmap=style.DIVERGING, vmin=-largest, vmax=largest)
    figure.colorbar(image, label="q: red where the row leads", shrink=0.8)
    axes[0, 2].set(title=f"{period}: all pairs", xticks=[], xlabel="channels, in the rows' order")
    style.label_channels(axes[0, 2], seizure.after.channels)

    course = seizure.course
    strength, lead, rate = axes[1]
    strength.plot(course.times_s[1:], course.network_strength[1:], color="black", label="network")
    spans = [
        (seizure.before, seizure.start_s, seizure.onset_s),
        (seizure.after, seizure.onset_s or 0, seizure.end_s),
    ]
    chances = [(network.chance_strength, start_s, end_s) for network, start_s, end_s in spans if network]
    strength.hlines(*zip(*chances, strict=True), color="black", linestyle=":", label="network, surrogates")
    for pair, colour in zip(course.pairs[:_SHOWN_PAIRS], style.PALETTE, strict=False):
        label = f"{style.plain(pair.source, 16)} \N{RIGHTWARDS ARROW} {style.plain(pair.target, 16)}"
        strength.plot(course.times_s[1:], pair.strength[1:], color=colour, linewidth=1)
        lead.plot(course.times_s, pair.lead, color=colour, label=label)
        lead.plot(course.times_s, pair.shifted_lead, color=colour, linestyle=":")
        rate.plot(course.times_s[1:], pair.direction[1:], color=colour)
    strength.set(title="Synchrony in the sliding window", ylabel="Q", ylim=(0, 1.05))
    lead.set(
        title="Running lead (dotted: source shifted)", ylabel="events led \N{MINUS SIGN} events followed"
    )
    rate.set(title="Direction in the sliding window", ylabel="q", ylim=(-1.05, 1.05))
    rate.axhline(0, color=style.GREY, linewidth=0.5)
    strength.legend(fontsize=8)
    lead.legend(fontsize=8)
    for panel in axes[1]:
        panel.set_xlabel("time (s)")
        if seizure.onset_s is not None:
            style.mark_seizure(panel, seizure.onset_s)
    return figure


def _draw_network(axes: Axes, network: DirectedNetwork | None, period: str) -> None:
    if network is None or network.control is None:
        axes.set_title(period)
        text = "no edge" if network else "no such period"
        if network and network.focus:
            text += f"\n{style.plain(network.focus, 16)} alone discharges at the onset"
        axes.text(0.5, 0.5, text, ha="center", color=style.GREY)
        axes.set_axis_off()
        return
    names = [name for name in network.channels if name not in network.isolated]
    node = {name: place for place, name in enumerate(names)}
    control = network.control
    chains = [*control.paths, *((*cycle, cycle[0]) for cycle in control.cycles)]
    matched = {(node[a], node[b]) for chain in chains for a, b in pairwise(chain)}
    edges = [(node[edge.source], node[edge.target], edge.weight) for edge in network.edges]
    drawn = [edge for place, edge in enumerate(edges) if place < _MOST_DRAWN_EDGES or edge[:2] in matched]
    drivers = [node[name] for name in control.drivers]
    style.draw_graph(axes, names, drawn, directed=True, marked_nodes=drivers, marked_edges=matched)
    count = f"{len(edges)}" if len(drawn) == len(edges) else f"{len(drawn)} of {len(edges)}"
    axes.set_title(
        f"{period}: focus {style.plain(str(network.focus), 16)}, edges {count}\n"
        "squares: drivers; green: the matching"
    )
