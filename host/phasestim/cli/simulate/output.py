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


def _loop_summary(result: "LoopComparison", out: Path) -> str:
    from phasestim.report.closed_loop import arm_label
    from phasestim.support.words import counted

    closed, settings = result.arms[2], result.settings
    header = ["", "in seizure, %", "of untreated", "seizures/h", "charge, uC/min", "delay, s"]
    rows = [
        [
            arm_label(arm),
            _shown(arm.seizure_share, 1, 100),
            _shown(arm.seizure_time_vs_none, 2),
            f"{arm.seizures_per_hour.value:.0f}",
            _shown(arm.charge_uc_per_minute, 1),
            _shown(arm.delay_s, 1),
        ]
        for arm in result.arms
    ]
    lines = [
        f"The model has {counted(len(result.channels), 'node')}, with the focus at {listed(result.foci)}. "
        f"The plan stimulates {listed(closed.trials[0].channels)} at {closed.frequency_hz:g} Hz.",
        f"{counted(settings.seeds, 'seed')} of {settings.duration_s:g} s, with decisions by {result.board}. "
        "In brackets, 95 % intervals.",
        "",
        table(header, rows),
        "",
        f"The closed loop delivers {_shown(closed.charge_vs_continuous, 2, 100)} % of the continuous charge.",
    ]
    for arm in result.arms[3:]:
        ratio = arm.seizure_time_vs_closed_loop
        if not math.isnan(ratio.low):
            verdict = "better" if ratio.high < 1 else "worse" if ratio.low > 1 else "no clear difference"
            other = "Other sites" if arm.kind == "other-sites" else f"{arm.frequency_hz:g} Hz"
            lines.append(f"{other}: {_shown(ratio, 2)} times the plan's time in seizure, so {verdict}.")
    if withheld := sum(trial.withheld_windows for trial in closed.trials):
        lines.append(f"The plan's limits withheld therapy in {counted(withheld, 'window')}.")
    return "\n".join([*lines, f"Wrote {out / 'comparison.png'}, with tables and recordings beside it."])


def _shown(estimate: "Estimate", digits: int, scale: float = 1) -> str:
    value, low, high = (f"{scale * x:.{digits}f}" for x in (estimate.value, estimate.low, estimate.high))
    if math.isnan(estimate.value):
        return "-"
    return value if low == high else f"{value} ({low}-{high})"
