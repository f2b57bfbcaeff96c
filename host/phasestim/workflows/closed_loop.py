"""Trying a plan on the virtual patient: find the plan, put it on a board, compare, and save the results."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from phasestim.board.client import BoardClient
from phasestim.board.flash import flash
from phasestim.board.opening import Board, open_board
from phasestim.core.host_core import HostCore
from phasestim.errors import BoardError, InputError, warn
from phasestim.plan import Limits, Plan, Stimulation, decode_plan, encode_plan, load_plan, plan_crc, save_plan
from phasestim.plan.safety import check_therapy
from phasestim.plan.schema import validated
from phasestim.recording import Recording
from phasestim.simulation.closed_loop import Feed
from phasestim.simulation.comparison import Arm, ComparisonSettings, Streams, compare_arms
from phasestim.simulation.doubts import missed_foci
from phasestim.simulation.open_loop import check_simulated_output, simulate, write_simulated
from phasestim.simulation.scenario import Scenario, build_model
from phasestim.simulation.stimuli import PulseTrain
from phasestim.simulation.wiring import model_for, site_nodes
from phasestim.support.files import PathLike, check_outputs, write_table
from phasestim.support.progress import Progress, no_progress

__all__ = ["LoopComparison", "simulate_loop"]

TRIAL_PULSES: dict[str, Any] = {
    "amplitude_ma": PulseTrain.amplitude_ma,
    "pulse_width_us": PulseTrain.pulse_width_us,
    "contact_area_cm2": 0.06,
}
# The patient seizes every few minutes, and needs several times a plan's usual allowance.
_THERAPIES_PER_DAY = 2000
_FITTED_S, _AFTER_LAST_SEIZURE_S = 900, 10
_TABLES = ("arms", "trials", "therapies")
_RECORDED_ARMS = ("none", "closed-loop")


@dataclass(frozen=True)
class LoopComparison:
    """The result of `simulate_loop`. The first three arms are "none", "continuous" and "closed-loop"."""

    board: str
    plan_crc: int
    stimulation: Stimulation | None
    channels: tuple[str, ...]
    foci: tuple[str, ...]
    settings: ComparisonSettings
    arms: tuple[Arm, ...]
    plan: Plan = field(repr=False)
    missed_foci: tuple[str, ...] = ()
    """The foci that are not among the plan's sites."""
    therapies_per_day: int = 0
    """The plan's limit."""


def simulate_loop(
    plan: Plan | PathLike | None = None,
    board: Board | None = None,
    state: PathLike | None = None,
    *,
    scenario: Scenario | None = None,
    settings: ComparisonSettings | None = None,
    out: PathLike | None = None,
    progress: Progress = no_progress,
    **stimulation: Any,
) -> LoopComparison:
    """Compare the closed loop on a virtual patient with no stimulation, and with stimulation that is blind.

    Args:
        plan: by default the board's, or else one fitted to a simulated recording, with sites at its drivers.
        board: takes the decisions, and is left as it was found. Without one, the core on the host does.
        out: a folder for the figure, the tables, the first seed's recordings and a plan that was fitted here.
        **stimulation: fields of the plan's `Stimulation` to change, such as `channels` or `frequency_hz`.
    """
    scenario, settings = scenario or Scenario(), settings or ComparisonSettings()
    if out is not None:
        _check_folder(Path(out), [None if isinstance(plan, Plan) else plan, scenario.network_file])
    chosen = None if plan is None else load_plan(plan)
    with ExitStack() as stack:
        # Opened first, so that a dead port is known before the fit.
        client = stack.enter_context(board_if_any(board, state))
        if chosen is None and client and client.status().plan_crc is not None:
            chosen = decode_plan(client.read_image())
        if chosen is None:
            chosen = _fitted(scenario, settings, stimulation, progress)
            if out is not None:
                save_plan(chosen, Path(out) / "fitted-plan.json")
        if chosen.trial:
            raise InputError("The plan holds a trial. Run it with --plan PLAN, or with `simulate_trial`.")
        chosen = _stimulating(chosen, stimulation)
        model, image = model_for(chosen, scenario), encode_plan(chosen)
        streams = stack.enter_context(streams_of(client, chosen))
        arms = compare_arms(model, chosen, streams, settings, progress)
    name, channels = client.name if client else "host", model.network.channels
    missed, limit = missed_foci(model, arms[2].trials[0].channels), chosen.limits.per_day
    result = LoopComparison(
        name, plan_crc(image), chosen.stimulation, channels, model.foci, settings, arms, chosen, missed, limit
    )
    if out is not None:
        _save(result, Path(out))
    return result


def _fitted(
    scenario: Scenario, settings: ComparisonSettings, changes: dict[str, Any], progress: Progress
) -> Plan:
    from phasestim.fitting.fit import fit

    # What is wrong with the options must be known before the fit.
    network = build_model(scenario).network
    usual = {"channels": network.channels[:1], "frequency_hz": PulseTrain.frequency_hz, **TRIAL_PULSES}
    fallback = validated(Stimulation, usual | changes, "Stimulation")
    check_therapy(fallback, Limits())
    site_nodes(network, (*fallback.channels, *settings.other_sites))

    recording = _recording_to_fit(scenario, settings.seed, progress)
    plan = fit(
        recording, seed=settings.seed, patient="virtual", sites="drivers", progress=progress, **TRIAL_PULSES
    )
    plan = plan.changed(limits=plan.limits.changed(per_day=_THERAPIES_PER_DAY))
    drivers = plan.evidence.get("sites", {}).get("drivers")
    if plan.stimulation or not drivers:
        return plan
    warn(f"The fit found no frequency in the simulated seizures, so {fallback.frequency_hz:g} Hz is used.")
    return plan.changed(stimulation=fallback.changed(channels=drivers), no_stimulation_reason=None)


def _recording_to_fit(scenario: Scenario, seed: int, progress: Progress) -> Recording:
    """Simulate a recording that does not end in a seizure, because the fit studies how seizures end."""
    record = partial(simulate, None, scenario, seed=seed, progress=progress)
    recording = record(duration_s=_FITTED_S).recording
    ended = [each for each in recording.seizures if (each.offset_s or 0) < _FITTED_S - _AFTER_LAST_SEIZURE_S]
    if not ended:
        raise InputError(
            f"No seizure of this virtual patient started and ended within {_FITTED_S} s, so no plan can be "
            "fitted. Give --plan, or take --scenario spontaneous with gains near its defaults."
        )
    if len(ended) < len(recording.seizures):
        return record(duration_s=recording.seizures[len(ended)].onset_s - 1).recording
    return recording


def _stimulating(plan: Plan, changes: dict[str, Any]) -> Plan:
    """Apply the changes, and give a plan that only senses the pulses that it lacks."""
    if plan.stimulation is None and not {"channels", "frequency_hz"} <= changes.keys():
        raise InputError(
            f"The plan proposes no stimulation. {plan.no_stimulation_reason or ''} "
            "To try its detector all the same, add --stimulate A,B and --frequency-hz HZ."
        )
    fields = dict(plan.stimulation or {}) | changes
    if lacking := {name: value for name, value in TRIAL_PULSES.items() if fields.get(name) is None}:
        shown = ", ".join(f"{name} = {value:g}" for name, value in lacking.items())
        warn(f"The plan only senses. For the virtual patient alone, it is given {shown}.")
    stimulation = validated(Stimulation, fields | lacking, "Stimulation")
    if stimulation == plan.stimulation:
        return plan
    return plan.changed(stimulation=stimulation, no_stimulation_reason=None)


def board_if_any(board: Board | None, state: PathLike | None) -> AbstractContextManager[BoardClient | None]:
    if board is None and state is not None:
        raise InputError("--state is for a virtual board. Add --board sim, unix or qemu.")
    return nullcontext() if board is None else open_board(board, state)


def streams_of(client: BoardClient | None, plan: Plan) -> AbstractContextManager[Streams]:
    """Fresh runs of the plan, on a board or else on the host's core."""
    return _running(client, plan) if client else nullcontext(partial(_on_host, encode_plan(plan)))


@contextmanager
def _on_host(image: bytes) -> Iterator[Feed]:
    yield HostCore(image).feed


@contextmanager
def _running(client: BoardClient, plan: Plan) -> Iterator[Streams]:
    """Have the board run the plan. One lent to an empty board cannot be armed, and is erased after."""

    @contextmanager
    def stream() -> Iterator[Feed]:
        with client.replay(scratch=True) as replay:
            yield replay.feed

    if client.status().plan_crc is not None:
        if decode_plan(client.read_image()) != decode_plan(encode_plan(plan)):
            raise InputError(
                f"{client.name}: the board holds another plan, or one with other stimulation settings, and "
                "keeps it. Flash the plan that you want to try, or use a board that holds none."
            )
        yield stream
        return
    flash(plan, client, replay_only=True)
    try:
        yield stream
    finally:
        with suppress(BoardError):  # A dead link must not hide the error that it caused.
            client.erase_plan()


def _check_folder(folder: Path, inputs: Sequence[PathLike | None]) -> None:
    names = ["comparison.png", *(f"{name}.csv" for name in _TABLES)]
    check_outputs([folder / name for name in names], inputs)
    for kind in _RECORDED_ARMS:
        check_simulated_output(folder / f"{kind}.edf")


def _save(result: LoopComparison, folder: Path) -> None:
    from phasestim.report.closed_loop import comparison_figure, comparison_tables
    from phasestim.report.style import save_figure

    for name, (header, rows) in comparison_tables(result.arms).items():
        write_table(folder / f"{name}.csv", header, rows)
    save_figure(comparison_figure(result.arms, result.foci[0], result.board), folder / "comparison.png")
    for arm in result.arms:
        if arm.kind in _RECORDED_ARMS and (recording := arm.trials[0].recording):
            notes = [
                (time_s, "Therapy") for time_s in arm.trials[0].therapies_s if time_s < recording.duration_s
            ]
            try:
                write_simulated(folder / f"{arm.kind}.edf", recording, notes)
            except InputError as error:  # A name that EDF cannot hold must not cost the comparison.
                warn(f"{error} That recording was not saved.")
