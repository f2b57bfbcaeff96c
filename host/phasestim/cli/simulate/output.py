"""What `phasestim simulate` prints."""

import math
from pathlib import Path
from typing import TYPE_CHECKING

from phasestim.cli.analyze.group import without_bulk
from phasestim.cli.output import emit, table
from phasestim.support.words import listed

if TYPE_CHECKING:
    from phasestim.simulation.estimates import Estimate
    from phasestim.simulation.open_loop import Simulated
    from phasestim.workflows.closed_loop import LoopComparison
    from phasestim.workflows.trial.simulate import SimulatedTrial


def emit_recording(run: "Simulated", out: Path, as_json: bool) -> None:
    recording = run.recording
    seizure_s = sum((each.offset_s or each.onset_s) - each.onset_s for each in recording.seizures)
    described = {
        name: getattr(recording, name) for name in ("sampling_rate_hz", "duration_s", "channels", "seizures")
    }
    lines = [
        f"Nodes     {len(recording.channels)}, with the focus at {listed(run.foci)}",
        f"Seizures  {len(recording.seizures)}, for {seizure_s:.0f} of {recording.duration_s:g} s",
        f"Spikes    {listed([f'{name} {count}' for name, count in run.spikes.items() if count])}",
        *([f"Charge    {run.charge_uc:,.1f} uC"] if run.charge_uc else []),
        f"Wrote     {out}, with the true seizure marks",
    ]
    result = {"out": out, **described, "foci": run.foci, "spikes": run.spikes, "charge_uc": run.charge_uc}
    emit(result, "\n".join(lines), as_json)


def emit_comparison(result: "LoopComparison", out: Path, as_json: bool) -> None:
    emit(without_bulk(result) | {"out": out}, _loop_summary(result, out), as_json)


def emit_trial(simulated: "SimulatedTrial", out: Path, as_json: bool) -> None:
    from phasestim.cli.trial import trial_table
    from phasestim.report.trial import explanation
    from phasestim.report.wording import duration
    from phasestim.workflows.trial.simulate import PAGE, TABLE

    lines = [
        f"{duration(simulated.duration_s)} of the virtual patient, "
        f"with the focus at {listed(simulated.foci)} and decisions by {simulated.board}.",
        *("", trial_table(simulated.trial), "", *explanation(simulated.trial)),
        *("", "The same episodes, by the model's true seizures:", trial_table(simulated.truth), ""),
    ]
    if simulated.seeds > 1:
        found = listed(f"{name} {count}" for name, count in simulated.runs_with_a_finding.items())
        lines.append(f"That was the first of {simulated.seeds} runs. Runs with p under 0.05: {found}.")
    lines.append(f"Wrote {out / PAGE} and {out / TABLE}.")
    emit(vars(simulated) | {"out": out}, "\n".join(lines), as_json)


def _loop_summary(result: "LoopComparison", out: Path) -> str:
    from phasestim.report.closed_loop import arm_label
    from phasestim.support.words import counted

    closed, settings = result.arms[2], result.settings
    header = ["", "in seizure, %", "of untreated", "seizures/h", "each, s", "charge, uC/min", "delay, s"]
    rows = [
        [
            arm_label(arm),
            _shown(arm.seizure_share, 1, 100),
            _shown(arm.seizure_time_vs_none, 2),
            _bare(arm.seizures_per_hour, 0),
            _bare(arm.seizure_length_s, 1),
            _bare(arm.charge_uc_per_minute, 1),
            _bare(arm.delay_s, 1),
        ]
        for arm in result.arms
    ]
    missed = f", which misses {listed(result.missed_foci)}" if result.missed_foci else ""
    lines = [
        f"The model has {counted(len(result.channels), 'node')}, with the focus at {listed(result.foci)}. "
        f"The plan stimulates {listed(closed.trials[0].channels)} at {closed.frequency_hz:g} Hz{missed}.",
        f"{counted(settings.seeds, 'seed')} of {settings.duration_s:g} s, with decisions by {result.board}. "
        "In brackets, 95 % intervals over the seeds.",
        "",
        table(header, rows),
        "",
        "of untreated: time in seizure, against that without stimulation. each: a seizure's mean length.",
        "delay: from an onset to its first burst. equal charge: the closed loop's, spent without a detector.",
        "",
        f"The closed loop gives {closed.bursts_per_day.value:,.0f} bursts a day at this pace; "
        f"the plan allows {result.therapies_per_day:,}.",
    ]
    lines += [
        f"For equal charge, continuous pulses have {arm.amplitude_ma:.2g} mA, not {closed.amplitude_ma:g}."
        for arm in result.arms
        if arm.kind == "continuous-equal-charge"
    ]
    if not math.isnan(closed.seizure_count_vs_none.value):
        lines.append(
            f"The loop has {_shown(closed.seizure_count_vs_none, 2)} times as many seizures as untreated."
        )
    for arm in result.arms[3:]:
        ratio, label = arm.seizure_time_vs_closed_loop, arm_label(arm)
        if not math.isnan(ratio.low):
            verdict = "better" if ratio.high < 1 else "worse" if ratio.low > 1 else "no clear difference"
            label = label[0].upper() + label[1:]
            lines.append(f"{label}: {_shown(ratio, 2)} times the plan's time in seizure, so {verdict}.")
    if withheld := sum(trial.withheld_windows for trial in closed.trials):
        lines.append(f"The plan's limits withheld therapy in {counted(withheld, 'window')}.")
    lines += [
        "This model's seizures end by exhaustion, not by synchrony, so it can neither support nor refute a "
        "choice of frequency.",
        f"Wrote {out / 'comparison.png'}, with tables and recordings beside it.",
    ]
    return "\n".join(lines)


def _bare(estimate: "Estimate", digits: int) -> str:
    return "-" if math.isnan(estimate.value) else f"{estimate.value:.{digits}f}"


def _shown(estimate: "Estimate", digits: int, scale: float = 1) -> str:
    value, low, high = (f"{scale * x:.{digits}f}" for x in (estimate.value, estimate.low, estimate.high))
    if math.isnan(estimate.value):
        return "-"
    return value if low == high else f"{value} ({low}-{high})"
