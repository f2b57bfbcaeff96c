"""`phasestim analyze states`."""

import math
from itertools import chain
from typing import TYPE_CHECKING, Annotated

import typer

from phasestim.analysis.settings import FrequencyBand
from phasestim.analysis.states.settings import StateRule, StatesSettings
from phasestim.cli.analyze.group import (
    BandsOption,
    LevelOption,
    OutOption,
    WindowOption,
    check_out,
    without_bulk,
    write_outputs,
)
from phasestim.cli.options.recording import ReadOptions, RecordingsArgument, with_read_options
from phasestim.cli.output import JsonOption, SeedOption, emit, progress_bar, table

if TYPE_CHECKING:
    from phasestim.analysis.rank_tests import RankTest
    from phasestim.analysis.states.analysis import BandStates, StatesAnalysis

_DEFAULT = StatesSettings()
_TERMS = """\
all to post: the mean degree, which is a channel's phase coherence (0 to 1) summed over all other channels.
S1 to S4 are the seizure's quarters; pre and post are as long.
states: how many distinct networks were found. separation: how far apart they lie, up to 1 (the silhouette).
before, during, after: changes of state per second."""


def register_analysis(group: typer.Typer) -> None:
    group.command("states")(with_read_options(_states))


def _states(
    paths: RecordingsArgument,
    reading: ReadOptions,
    out: OutOption = None,
    bands: BandsOption = None,
    window_s: WindowOption = _DEFAULT.window_s,
    hop_s: Annotated[float, typer.Option(metavar="S", help="The step between windows.")] = _DEFAULT.hop_s,
    state_count: Annotated[
        int | None, typer.Option(metavar="N", help="Cut Ward's tree into N states. Default: by --rule.")
    ] = None,
    rule: Annotated[
        StateRule,
        typer.Option(help="States are distinct networks that last, or the published cut of the tree."),
    ] = _DEFAULT.rule,
    level: LevelOption = _DEFAULT.level,
    seed: SeedOption = _DEFAULT.seed,
    as_json: JsonOption = False,
) -> None:
    """Follow network synchrony and network states through each seizure.

    Example: phasestim analyze states seizure1.edf seizure2.edf seizure3.edf --out results
    """
    settings = StatesSettings(
        bands=tuple(map(FrequencyBand.parse, bands)) if bands else _DEFAULT.bands,
        window_s=window_s,
        hop_s=hop_s,
        state_count=state_count,
        rule=rule,
        level=level,
        seed=seed,
    )
    check_out(out, "states")
    from phasestim.analysis.states.analysis import analyze_states

    with progress_bar() as progress:
        result = analyze_states(reading.open_all(paths), settings, progress=progress)
    if out is not None:
        from phasestim.report.analyses.states import stages_figure, states_figure, states_tables

        figures = ((str(number), states_figure(seizure)) for number, seizure in enumerate(result.seizures, 1))
        overview = [("", stages_figure(result))]
        write_outputs(out, "states", without_bulk(result), states_tables(result), chain(overview, figures))
    emit(without_bulk(result), _summary(result), as_json)


def _summary(result: "StatesAnalysis") -> str:
    from phasestim.analysis.periods import episode_name
    from phasestim.analysis.rank_tests import FEWEST_ROWS
    from phasestim.analysis.states.analysis import PERIODS, STAGES

    header = ["band", "all", *STAGES, "states", "separation", *PERIODS]
    lines = [_TERMS, ""]
    for number, seizure in enumerate(result.seizures, 1):
        lines += [f"{number}. {episode_name(seizure.recording, seizure.onset_s)}", *seizure.notes]
        lines += [table(header, map(_row, seizure.bands)), ""]
    tested = [tests for tests in result.tests if tests.stages or tests.change_rates]
    if not tested:
        return "\n".join(
            [*lines, f"The tests across seizures need {FEWEST_ROWS} seizures with a marked end."]
        )
    rows = [(tests.band, _verdict(tests.stages), _verdict(tests.change_rates)) for tests in tested]
    return "\n".join(
        [
            *lines,
            "Across n seizures. p: how often chance gives such differences (Friedman's test, then Dunn's).",
            table(["band", "mean degree", "rate of change"], rows),
        ]
    )


def _row(band: "BandStates") -> list[str]:
    def shown(*values: float) -> list[str]:
        return ["-" if math.isnan(value) else f"{value:.2f}" for value in values]

    degrees = shown(band.mean_degree, *band.stage_degrees.values())
    rest = shown(band.states.separation, *band.change_rates_hz.values())
    return [band.band.name, *degrees, str(band.states.count), *rest]


def _verdict(test: "RankTest | None") -> str:
    if test is None:
        return "too few seizures"
    differences = ", ".join(f"{pair.higher} > {pair.lower}" for pair in test.comparisons if pair.significant)
    finding = (differences or "differs, no single pair") if test.significant else "no difference shown"
    return f"p = {test.p_value:.2g}, n = {test.seizure_count}: {finding}"
