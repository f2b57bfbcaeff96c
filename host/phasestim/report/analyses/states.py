"""Tables and figures of the states analysis."""

from collections.abc import Iterator
from dataclasses import astuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from phasestim.analysis.periods import episode_name
from phasestim.analysis.rank_tests import RankTest
from phasestim.analysis.states.analysis import PERIODS, STAGES, BandStates, SeizureStates, StatesAnalysis
from phasestim.dsp.phase import all_pairs
from phasestim.report import style

__all__ = ["stages_figure", "states_figure", "states_tables"]

_SMOOTHED_WINDOWS = 5


def states_tables(result: StatesAnalysis) -> style.Tables:
    """Return (header, rows) of each table. Seizures are numbered from 1."""
    bands = [
        (number, seizure, band) for number, seizure in enumerate(result.seizures, 1) for band in seizure.bands
    ]
    tests = [
        (tests.band, quantity, test)
        for tests in result.tests
        for quantity, test in (("mean degree", tests.stages), ("change rate", tests.change_rates))
        if test
    ]
    rates = [f"change_rate_{period}_hz" for period in PERIODS]
    tables = {
        "stages": (
            ["seizure", "recording", "band", *STAGES, "states", "separation", *rates],
            [(number, seizure.recording, *_stage_row(band)) for number, seizure, band in bands],
        ),
        "networks": (
            ["seizure", "band", "channel_a", "channel_b", *STAGES],
            ((number, *row) for number, seizure, band in bands for row in _network_rows(seizure, band)),
        ),
        "friedman": (
            ["band", "quantity", "conditions", "seizures", "chi_square", "p_value"],
            [(*key, " ".join(t.conditions), t.seizure_count, t.chi_square, t.p_value) for *key, t in tests],
        ),
        "dunn": (
            ["band", "quantity", "higher", "lower", "z", "p_value", "significant"],
            [(*key, *astuple(comparison)) for *key, test in tests for comparison in test.comparisons],
        ),
    }
    degrees: style.Tables = {
        f"degrees-{number}": (
            ["band", "time_s", "state", "mean_degree", *seizure.channels],
            _degree_rows(seizure),
        )
        for number, seizure in enumerate(result.seizures, 1)
    }
    return {**tables, **degrees}


def _stage_row(band: BandStates) -> tuple[object, ...]:
    states = band.states.count, band.states.separation
    return band.band.name, *band.stage_degrees.values(), *states, *band.change_rates_hz.values()


def _network_rows(seizure: SeizureStates, band: BandStates) -> Iterator[tuple[object, ...]]:
    for a, b in all_pairs(len(seizure.channels)):
        yield (
            band.band.name,
            seizure.channels[a],
            seizure.channels[b],
            *band.stage_mpc[:, a, b].round(4).tolist(),
        )


def _degree_rows(seizure: SeizureStates) -> Iterator[tuple[object, ...]]:
    for band in seizure.bands:
        for time_s, state, degrees in zip(seizure.times_s, band.states.labels, band.degrees, strict=True):
            if state:
                yield (
                    band.band.name,
                    round(time_s, 4),
                    state,
                    round(degrees.mean(), 4),
                    *degrees.round(4).tolist(),
                )


def states_figure(seizure: SeizureStates) -> Figure:
    """Draw the first band's degree vectors, and every band's mean degree and states."""
    title = f"Network states: {episode_name(seizure.recording, seizure.onset_s)}"
    figure, axes = style.new_figure(3, 1, size_in=(12, 9), title=title)
    degrees, means, states = axes[:, 0]
    times_s, first = seizure.times_s, seizure.bands[0]
    half_hop_s = (times_s[1] - times_s[0]) / 2
    span_s = times_s[0] - half_hop_s, times_s[-1] + half_hop_s
    rows = {"aspect": "auto", "interpolation": "nearest"}
    image = degrees.imshow(
        first.degrees.T, cmap=style.SEQUENTIAL, extent=(*span_s, len(seizure.channels) - 0.5, -0.5), **rows
    )
    figure.colorbar(image, label="degree", pad=0.01)
    degrees.set_title(f"Degree vectors, {style.plain(first.band.name)}")
    style.label_channels(degrees, seizure.channels)

    kernel = np.full(_SMOOTHED_WINDOWS, 1 / _SMOOTHED_WINDOWS)
    for band in seizure.bands:
        smooth = np.convolve(band.degrees.mean(axis=1), kernel, "valid")
        means.plot(np.convolve(times_s, kernel, "valid"), smooth, label=style.plain(band.band.name))
    means.set(title=f"Network synchrony, smoothed over {_SMOOTHED_WINDOWS} windows", ylabel="mean degree")
    means.legend(fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))

    labels = np.array([band.states.labels for band in seizure.bands])
    colours = ListedColormap([colour for colour in style.PALETTE if colour != style.RED])
    shown = np.ma.masked_where(labels == 0, (labels - 1) % colours.N)
    states.imshow(
        shown,
        cmap=colours,
        vmin=-0.5,
        vmax=colours.N - 0.5,
        extent=(*span_s, len(labels) - 0.5, -0.5),
        **rows,
    )
    states.hlines(np.arange(len(labels) - 1) + 0.5, *span_s, color="white", linewidth=4)
    states.set_yticks(range(len(labels)), [style.plain(band.band.name) for band in seizure.bands])
    states.set(title="States, one colour each within a band", xlabel="time (s)")
    if seizure.onset_s is not None:
        _mark_stages(means, seizure.onset_s, seizure.offset_s, first)
    for panel in axes.flat:
        if seizure.onset_s is not None:
            style.mark_seizure(panel, seizure.onset_s, seizure.offset_s if seizure.end_marked else None)
        panel.set_xlim(span_s)
    return figure


def _mark_stages(axes: Axes, onset_s: float, offset_s: float, band: BandStates) -> None:
    for place, (name, span) in enumerate(STAGES.items()):
        if np.isfinite(band.stage_degrees[name]):
            start_s, end_s = (onset_s + part * (offset_s - onset_s) for part in span)
            axes.axvspan(start_s, end_s, color=style.GREY, alpha=0.06 if place % 2 else 0.14, linewidth=0)
            middle_s = (start_s + end_s) / 2
            axes.text(
                middle_s,
                0.98,
                name,
                transform=axes.get_xaxis_transform(),
                ha="center",
                va="top",
                clip_on=True,
            )


def stages_figure(result: StatesAnalysis) -> Figure:
    """Draw each seizure's stage means and rates of change, band by band, with Friedman's p-value."""
    columns = [
        (tests, found)
        for tests in result.tests
        if (found := [(s, band) for s in result.seizures for band in s.bands if band.band.name == tests.band])
    ]
    figure, axes = style.new_figure(
        2, len(columns), size_in=(max(3 * len(columns), 6), 6.5), title="Across seizures"
    )
    for (upper, lower), (tests, found) in zip(axes.T, columns, strict=True):
        # Seizures may differ in their channel count, so the degree is shown per possible edge.
        mpc = [np.array(list(band.stage_degrees.values())) / (len(s.channels) - 1) for s, band in found]
        rates_hz = [np.array(list(band.change_rates_hz.values())) for _, band in found]
        _draw_conditions(upper, list(STAGES), mpc, tests.band, tests.stages)
        _draw_conditions(lower, list(PERIODS), rates_hz, tests.band, tests.change_rates)
    axes[0, 0].set_ylabel("mean MPC")
    axes[1, 0].set_ylabel("changes of state per second")
    return figure


def _draw_conditions(
    axes: Axes, names: list[str], rows: list[np.ndarray], band: str, test: RankTest | None
) -> None:
    axes.plot(np.transpose(rows), color=style.GREY, marker=".", linewidth=0.7, alpha=0.7)
    axes.plot(np.ma.median(np.ma.masked_invalid(rows), axis=0), color=style.BLUE, marker="o", linewidth=2)
    axes.set_xticks(range(len(names)), names)
    axes.set(
        xlim=(-0.4, len(names) - 0.6),
        title=style.plain(band, 16) + (f", p = {test.p_value:.2g}" if test else ""),
    )
