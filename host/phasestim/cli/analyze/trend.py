"""`phasestim analyze trend`."""

from typing import TYPE_CHECKING, Annotated

import typer

from phasestim.analysis.settings import FrequencyBand
from phasestim.analysis.trend.settings import TrendRule, TrendSettings
from phasestim.cli.analyze.group import (
    BandsOption,
    LevelOption,
    OutOption,
    SurrogatesOption,
    WindowOption,
    check_out,
    without_bulk,
    write_outputs,
)
from phasestim.cli.options.recording import ReadOptions, RecordingsArgument, with_read_options
from phasestim.cli.output import JsonOption, SeedOption, emit, progress_bar, table
from phasestim.support.words import listed

if TYPE_CHECKING:
    from phasestim.analysis.trend.analysis import SeizureTrends, TrendAnalysis
    from phasestim.analysis.trend.band import Trend
    from phasestim.analysis.trend.sources import Sources

_DEFAULT = TrendSettings()


def register_analysis(group: typer.Typer) -> None:
    group.command("trend")(with_read_options(_trend))


def _trend(
    paths: RecordingsArgument,
    reading: ReadOptions,
    out: OutOption = None,
    bands: BandsOption = None,
    before_s: Annotated[
        float | None, typer.Option(metavar="S", help="How much to read before onset. Default: up to 900.")
    ] = None,
    segment_s: Annotated[
        float | None, typer.Option(metavar="S", help="The last segment's length. Default: search for it.")
    ] = None,
    window_s: WindowOption = _DEFAULT.window_s,
    point_s: Annotated[
        float, typer.Option(metavar="S", help="The time averaged into a point of a curve.")
    ] = _DEFAULT.point_s,
    share: Annotated[
        float, typer.Option(metavar="PART", help="The part of the best channel's curves that must rise.")
    ] = _DEFAULT.share,
    rule: Annotated[
        TrendRule, typer.Option(help="Judge by synchrony alone, or as published, where power counts too.")
    ] = _DEFAULT.rule,
    components: Annotated[
        int, typer.Option(metavar="N", help="The most ICA components; 0 skips the sources.")
    ] = _DEFAULT.components,
    surrogates: SurrogatesOption = _DEFAULT.surrogates,
    level: LevelOption = _DEFAULT.level,
    seed: SeedOption = _DEFAULT.seed,
    as_json: JsonOption = False,
) -> None:
    """Test whether synchrony rises or falls just before each onset.

    Example: phasestim analyze trend seizure1.edf --out results
    """
    settings = TrendSettings(
        bands=tuple(map(FrequencyBand.parse, bands)) if bands else _DEFAULT.bands,
        before_s=before_s,
        window_s=window_s,
        point_s=point_s,
        segment_s=segment_s,
        share=share,
        rule=rule,
        components=components,
        surrogates=surrogates,
        level=level,
        seed=seed,
    )
    check_out(out, "trend")
    from phasestim.analysis.trend.analysis import analyze_trend

    with progress_bar() as progress:
        result = analyze_trend(reading.open_all(paths), settings, progress=progress)
    if out is not None:
        from phasestim.report.analyses.trend import trend_figure, trend_tables

        figures = ((str(number), trend_figure(seizure)) for number, seizure in enumerate(result.seizures, 1))
        write_outputs(out, "trend", without_bulk(result), trend_tables(result), figures)
    emit(without_bulk(result), _summary(result), as_json)


def _summary(result: "TrendAnalysis") -> str:
    from phasestim.analysis.periods import episode_name

    level = result.settings.level
    lines = [
        "Each pair of channels has a curve of correlation, and one of MPC (mean phase coherence, 0 to 1).",
        "A curve rises, or falls, if its last segment before onset lies beyond all earlier ones as long.",
        "A cell gives the channel with most such curves, their share, and that segment; - is too few.",
        "p: how often steady signals of the same spectra match it; shuffled: with a channel's phases random.",
        "lags wander: the change does not hold over the segment, as when unrelated rhythms come or go.",
        f"* marks a trend, at p <= {level:g}. So is a blink that channels share: look at the figure.",
    ]
    if result.settings.rule == "published":
        lines.append("As published, correlation here also follows power, and can exceed 1.")
    for number, seizure in enumerate(result.seizures, 1):
        name = episode_name(seizure.recording, seizure.onset_s)
        lines += ["", f"{number}. {name}, and the {seizure.before_s:.0f} s before it", *seizure.notes]
        verdict = "A trend beats chance" if seizure.p_value <= level else "No trend beats chance"
        lines += [_table(seizure), f"{verdict} over the whole table (p = {seizure.p_value:.2g})."]
        if seizure.sources and any(trend.significant for trend in seizure.trends):
            lines.append(_describe_sources(seizure.sources))
    return "\n".join(lines)


def _table(seizure: "SeizureTrends") -> str:
    rows = [
        (rise.band.name, rise.measure, _cell(rise), _cell(fall))
        for rise, fall in zip(seizure.trends[::2], seizure.trends[1::2], strict=True)
    ]
    return table(["band", "measure", "rise", "fall"], rows)


def _cell(trend: "Trend") -> str:
    if not trend.meets_criterion:
        return "-"
    shuffled = "" if trend.p_shuffled is None else f" (shuffled {trend.p_shuffled:.2f})"
    wander = "" if trend.keeps_lags else ", lags wander"
    found = f"{trend.best_channel} {trend.share:.0%} {trend.segment_s:.1f} s"
    return f"{found}, p {trend.p_value:.2f}{'*' * trend.significant}{shuffled}{wander}"


def _describe_sources(sources: "Sources") -> str:
    head = f"Sources of the {sources.direction} in {sources.band} {sources.measure}"
    if not sources.pairs:
        return f"{head}: no pair of independent components shows it."
    first, second = (sources.components[number - 1] for number in sources.pairs[0].components)
    named = [
        f"component {c.number} (on {listed(c.channels)}; power x{c.power_ratio:.1f})" for c in (first, second)
    ]
    doubt = "" if sources.converged else " The search for independent components did not converge."
    return f"{head}: {' with '.join(named)}, p = {sources.p_value:.2g}.{doubt}"
