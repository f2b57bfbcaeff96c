"""`phasestim analyze directed`."""

from typing import TYPE_CHECKING, Annotated

import typer

from phasestim.analysis.directed.settings import DirectedSettings, EdgeRule, LagRule, Polarity
from phasestim.cli.analyze.group import (
    OutOption,
    SurrogatesOption,
    check_out,
    without_bulk,
    write_outputs,
)
from phasestim.cli.options.recording import ReadOptions, RecordingsArgument, with_read_options
from phasestim.cli.output import JsonOption, SeedOption, emit, progress_bar
from phasestim.support.words import listed

if TYPE_CHECKING:
    from phasestim.analysis.directed.analysis import DirectedAnalysis
    from phasestim.analysis.directed.network import DirectedNetwork

_DEFAULT = DirectedSettings()
_TERMS = """\
Q: the share of events (sharp peaks) that channels have in common, from 0 to 1.
chance: Q with the channels shifted in time.
edge A -> B: A's events come before B's, by more than chance. focus: where the edges start from.
drivers: the fewest channels that could steer the network along the paths; one, with the links to add.
sensors: the fewest channels from which it could be observed.
rank N of M: they steer, or observe, N of the M channels that have an edge (Kalman's condition)."""


def register_analysis(group: typer.Typer) -> None:
    group.command("directed")(with_read_options(_directed))


def _directed(
    paths: RecordingsArgument,
    reading: ReadOptions,
    out: OutOption = None,
    before_s: Annotated[
        float, typer.Option(metavar="S", help="The period before onset.")
    ] = _DEFAULT.before_s,
    after_s: Annotated[
        float | None, typer.Option(metavar="S", help="The period after onset. Default: the seizure.")
    ] = None,
    width_ms: Annotated[
        float, typer.Option(metavar="MS", help="An event is the highest sample within this time.")
    ] = _DEFAULT.width_ms,
    height_uv: Annotated[
        float | None,
        typer.Option(metavar="UV", help="An event's least height. Default: the channel's own."),
    ] = None,
    polarity: Annotated[
        Polarity,
        typer.Option(help="Events are each channel's sharper peaks, or maxima as published, or minima."),
    ] = _DEFAULT.polarity,
    lag_rule: Annotated[
        LagRule, typer.Option(help="Bound the lag by the gaps next to two events, or by the smallest of all.")
    ] = _DEFAULT.lag_rule,
    max_lag_ms: Annotated[float, typer.Option(metavar="MS", help="The longest lag.")] = _DEFAULT.max_lag_ms,
    min_lag_ms: Annotated[
        float, typer.Option(metavar="MS", help="The shortest lag of an edge.")
    ] = _DEFAULT.min_lag_ms,
    edge_rule: Annotated[
        EdgeRule, typer.Option(help="Whether an edge must pass the tests as well as the count.")
    ] = _DEFAULT.edge_rule,
    keep_indirect: Annotated[
        bool, typer.Option("--keep-indirect", help="Keep the edges that a third channel explains.")
    ] = False,
    edge_count: Annotated[
        float, typer.Option(metavar="N", help="The lead, in events, that an edge must pass.")
    ] = _DEFAULT.edge_count,
    rate_window_s: Annotated[
        float, typer.Option(metavar="S", help="The window of Q and q over time.")
    ] = _DEFAULT.rate_window_s,
    shift_s: Annotated[
        float, typer.Option(metavar="S", help="The shift of the surrogate drawn over time.")
    ] = _DEFAULT.shift_s,
    surrogates: SurrogatesOption = _DEFAULT.surrogates,
    level: Annotated[float, typer.Option(metavar="P", help="The false discovery rate.")] = _DEFAULT.level,
    most_sets: Annotated[
        int, typer.Option(metavar="N", help="How many driver and sensor sets to list.")
    ] = _DEFAULT.most_sets,
    seed: SeedOption = _DEFAULT.seed,
    as_json: JsonOption = False,
) -> None:
    """Find who leads whom around each onset: the focus, drivers and sensors.

    Example: phasestim analyze directed seizure1.edf seizure2.edf --out results
    """
    settings = DirectedSettings(
        width_ms=width_ms,
        height_uv=height_uv,
        polarity=polarity,
        min_lag_ms=min_lag_ms,
        keep_indirect=keep_indirect,
        lag_rule=lag_rule,
        max_lag_ms=max_lag_ms,
        edge_rule=edge_rule,
        edge_count=edge_count,
        before_s=before_s,
        after_s=after_s,
        rate_window_s=rate_window_s,
        shift_s=shift_s,
        surrogates=surrogates,
        level=level,
        most_sets=most_sets,
        seed=seed,
    )
    check_out(out, "directed")
    from phasestim.analysis.directed.analysis import analyze_directed

    with progress_bar() as progress:
        result = analyze_directed(reading.open_all(paths), settings, progress=progress)
    if out is not None:
        from phasestim.report.analyses.directed import directed_figure, directed_tables

        figures = (
            (str(number), directed_figure(seizure)) for number, seizure in enumerate(result.seizures, 1)
        )
        write_outputs(out, "directed", without_bulk(result), directed_tables(result), figures)
    emit(without_bulk(result), _summary(result), as_json)


def _summary(result: "DirectedAnalysis") -> str:
    from phasestim.analysis.directed.agreement import describe_agreement
    from phasestim.analysis.periods import episode_name

    lines = []
    for number, seizure in enumerate(result.seizures, 1):
        lines += [f"{number}. {episode_name(seizure.recording, seizure.onset_s)}", *seizure.notes]
        if seizure.before:
            lines += _describe("Before onset", seizure.before)
        lines += [
            *_describe("Whole recording" if seizure.onset_s is None else "After onset", seizure.after),
            "",
        ]
    if result.pooled and len(result.seizures) > 1:
        lines += _describe(f"All {len(result.seizures)} pooled, as one patient", result.pooled)
    elif not result.pooled:
        lines.append(
            "The seizures differ in their channels, so none are pooled. To pool them, give --channels."
        )
    if result.agreement:
        lines.append(describe_agreement(result.agreement))
    return "\n".join(["\n".join(lines).rstrip(), "", _TERMS])


def _describe(period: str, network: "DirectedNetwork") -> list[str]:
    head = (
        f"{period} ({network.duration_s:.0f} s): Q {network.network_strength:.2f}, "
        f"chance {network.chance_strength:.2f}; edges {len(network.edges)}, "
        f"by the published count alone {network.published_edge_count}"
    )
    control = network.control
    led = sum(edge.source == network.focus for edge in network.edges)
    alone = ", and alone discharges at the onset" if network.focus == network.starts_at else ""
    focus = f"{network.focus}, which leads {led}{alone}"
    if control is None:
        return [head, f"  {'focus':<13}{focus}"] if network.focus else [head]

    def choice(sets: tuple[tuple[str, ...], ...], complete: bool, rank: int) -> str:
        count = f"one of {len(sets)} sets" if complete else f"one of more than {len(sets)} sets"
        unique = complete and len(sets) == 1
        return f"({'the only set' if unique else count}; rank {rank} of {control.node_count})"

    driving = choice(control.driver_sets, control.all_driver_sets_listed, control.controllability_rank)
    sensing = choice(control.sensor_sets, control.all_sensor_sets_listed, control.observability_rank)
    rows = {
        "focus": focus,
        "heaviest": listed([f"{edge.source} -> {edge.target}" for edge in network.edges], 4),
        "drivers": f"{listed(control.drivers)} {driving}",
        "paths": listed([" -> ".join(path) for path in control.paths], 4),
        "links to add": listed([" -> ".join(link) for link in control.links_to_add], 4),
        "sensors": f"{listed(control.sensors)} {sensing}",
        "no edge": listed(network.isolated, 6),
    }
    return [head, *(f"  {label:<13}{text}" for label, text in rows.items())]
