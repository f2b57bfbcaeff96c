"""`phasestim simulate`."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from phasestim.cli.options.board import StateOption
from phasestim.cli.output import JsonOption, SeedOption, progress_bar
from phasestim.cli.simulate.output import emit_comparison, emit_recording, emit_trial
from phasestim.errors import InputError

if TYPE_CHECKING:
    from phasestim.simulation.stimuli import Stimulus

_Kind = StrEnum("_Kind", "spontaneous paper")
_LOOP_FOLDER = Path("phasestim-simulation")


def _option(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, show_default=False)


def register(app: typer.Typer) -> None:
    app.command("simulate")(_simulate)


def _simulate(
    out: Annotated[
        Path | None,
        typer.Option(
            "--out",
            "-o",
            metavar="PATH",
            help="The EDF+ file (simulated.edf), or the loop's folder (phasestim-simulation).",
        ),
    ] = None,
    board: Annotated[
        str | None, _option("--board", "B", "Close the loop through sim, unix, qemu or a port.")
    ] = None,
    plan: Annotated[
        Path | None, _option("--plan", "PLAN", "By default the board's, or else one is fitted.")
    ] = None,
    state: StateOption = None,
    duration_s: Annotated[
        float | None, _option("--duration-s", "S", "Of a recording (600), each run (300) or a trial (86400).")
    ] = None,
    seed: SeedOption = 0,
    kind: Annotated[
        _Kind,
        typer.Option(
            "--scenario",
            case_sensitive=False,
            help="Seizures that start and stop, or the paper's endless spiking.",
        ),
    ] = _Kind.spontaneous,
    network: Annotated[Path | None, _option("--network", "FILE", "The JSON of `analyze directed`.")] = None,
    network_seizure: Annotated[
        int | None, _option("--network-seizure", "N", "Its Nth seizure, not all pooled.")
    ] = None,
    nodes: Annotated[
        int | None, _option("--nodes", "N", "A tree of N nodes, not the paper's network.")
    ] = None,
    coupling: Annotated[
        float | None, _option("--coupling", "K", "Into each node (1000); in `paper`, of each edge (200).")
    ] = None,
    switch_s: Annotated[
        float | None, _option("--switch-s", "S", "Use the network from before the onset until then.")
    ] = None,
    foci: Annotated[list[str] | None, _option("--focus", "A,B", "The nodes of high gain.")] = None,
    focus_gain_mv: Annotated[float | None, _option("--focus-gain-mv", "A", "Their excitatory gain.")] = None,
    gain_mv: Annotated[float | None, _option("--gain-mv", "A", "That of the other nodes.")] = None,
    resect: Annotated[list[str] | None, _option("--resect", "A,B", "Remove these nodes.")] = None,
    stimulate: Annotated[
        list[str] | None,
        _option("--stimulate", "A,B", "Send pulses to these nodes, or change the plan's sites."),
    ] = None,
    frequency_hz: Annotated[
        float | None, _option("--frequency-hz", "HZ", "Of the pulses: 130, or the plan's.")
    ] = None,
    amplitude_ma: Annotated[
        float | None, _option("--amplitude-ma", "MA", "Of the pulses: 2, or the plan's.")
    ] = None,
    pulse_width_us: Annotated[
        float | None, _option("--pulse-width-us", "US", "Of one phase: 160, or the plan's.")
    ] = None,
    noise_on: Annotated[
        list[str] | None, _option("--noise-on", "A,B", "Recording: the paper's noise stimulation.")
    ] = None,
    start_s: Annotated[float | None, _option("--start-s", "S", "Recording: when stimulation starts.")] = None,
    stop_s: Annotated[float | None, _option("--stop-s", "S", "Recording: when it stops.")] = None,
    fs: Annotated[float | None, _option("--fs", "HZ", "Recording: the sampling rate (256).")] = None,
    seeds: Annotated[
        int | None, _option("--seeds", "N", "Closed loop: runs of each kind (10), or trials (1).")
    ] = None,
    other_sites: Annotated[
        list[str] | None, _option("--other-sites", "A,B", "Closed loop: sites to compare, not random ones.")
    ] = None,
    other_hz: Annotated[
        list[float] | None, _option("--other-hz", "HZ", "Closed loop: a frequency to compare. Repeatable.")
    ] = None,
    controls: Annotated[
        list[str] | None,
        _option("--controls", "A,B", "Closed loop: which of the arms after the first three to run, or none."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Record a virtual patient or, with --board or --plan, try a plan on it in closed loop.

    The patient is a network of neural mass models. No output pin moves. A plan with a trial runs that trial.

    Example: phasestim simulate -o virtual.edf

    Example: phasestim simulate --board sim --plan plan.json
    """
    closed = board is not None or plan is not None
    if closed:
        _refuse(
            "is for a recording. Leave it out, or --board and --plan",
            noise_on=noise_on,
            start_s=start_s,
            stop_s=stop_s,
            fs=fs,
        )
    else:
        _refuse(
            "is for the closed loop. Add --board sim",
            state=state,
            seeds=seeds,
            other_sites=other_sites,
            other_hz=other_hz,
            controls=controls,
        )
    if network is not None:
        _refuse("cannot be used with --network, which has its own nodes", nodes=nodes)
    from phasestim.plan import load_plan
    from phasestim.simulation.scenario import Scenario

    scenario = Scenario(
        kind="paper" if kind is _Kind.paper else "spontaneous",
        network=network or nodes,
        seizure=network_seizure,
        coupling=coupling,
        switch_s=switch_s,
        foci=_names(foci) or (),
        focus_gain_mv=focus_gain_mv,
        gain_mv=gain_mv,
        resected=_names(resect) or (),
    )
    pulses = _given(
        channels=_names(stimulate),
        frequency_hz=frequency_hz,
        amplitude_ma=amplitude_ma,
        pulse_width_us=pulse_width_us,
    )
    if plan is not None and load_plan(plan).trial:
        from phasestim.workflows.trial.simulate import simulate_trial

        _refuse(
            "does not go with a trial, whose arms say what is tried",
            **{"stimulate" if name == "channels" else name: value for name, value in pulses.items()},
            other_sites=other_sites,
            other_hz=other_hz,
            controls=controls,
        )
        out, lengths = out or _LOOP_FOLDER, _given(seeds=seeds, duration_s=duration_s)
        with progress_bar() as progress:
            simulated = simulate_trial(
                plan, board, state, scenario=scenario, seed=seed, out=out, progress=progress, **lengths
            )
        emit_trial(simulated, out, as_json)
        return
    if closed:
        from phasestim.simulation.comparison import ComparisonSettings
        from phasestim.workflows.closed_loop import simulate_loop

        against = _given(
            seeds=seeds, duration_s=duration_s, other_sites=_names(other_sites), other_frequencies_hz=other_hz
        )
        if controls is not None:
            kinds = (kind.strip().lower() for text in controls for kind in text.split(","))
            against["controls"] = [kind for kind in kinds if kind != "none"]
        settings, out = (
            ComparisonSettings(seed=seed, **against),
            out or _LOOP_FOLDER,
        )
        with progress_bar() as progress:
            result = simulate_loop(
                plan, board, state, scenario=scenario, settings=settings, out=out, progress=progress, **pulses
            )
        emit_comparison(result, out, as_json)
        return
    from phasestim.simulation.open_loop import simulate

    stimuli, out = _stimuli(pulses, _names(noise_on), start_s, stop_s), out or Path("simulated.edf")
    with progress_bar() as progress:
        run = simulate(
            out,
            scenario,
            stimuli,
            seed=seed,
            progress=progress,
            **_given(duration_s=duration_s, sampling_rate_hz=fs),
        )
    emit_recording(run, out, as_json)


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _refuse(reason: str, **options: Any) -> None:
    for name in _given(**options):
        raise InputError(f"--{name.replace('_', '-')} {reason}.")


def _names(texts: list[str] | None) -> list[str] | None:
    if texts is None:
        return None
    if names := [name.strip() for text in texts for name in text.split(",") if name.strip()]:
        return names
    raise InputError("A list of nodes is empty. Name them, as in J07,G05.")


def _stimuli(
    pulses: dict[str, Any], noisy: list[str] | None, start_s: float | None, stop_s: float | None
) -> list["Stimulus"]:
    from phasestim.simulation.stimuli import NoiseStimulation, PulseTrain

    if "channels" not in pulses:
        _refuse("needs nodes to stimulate. Add --stimulate A,B", **pulses)
        if not noisy:
            _refuse("needs a stimulation. Add --stimulate or --noise-on", start_s=start_s, stop_s=stop_s)
    start_s = start_s or 0.0
    if stop_s is not None and not stop_s > start_s:
        raise InputError(f"--stop-s must be after the stimulation's start at {start_s:g} s, not {stop_s:g}.")
    timing = _given(start_s=start_s, duration_s=None if stop_s is None else stop_s - start_s)
    stimuli: list[Stimulus] = [PulseTrain(**pulses, **timing)] if pulses else []
    return [*stimuli, NoiseStimulation(noisy, **timing)] if noisy else stimuli
