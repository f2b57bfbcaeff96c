"""The whole path on a synthetic patient: record, fit, flash, replay and compare."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from phasestim.board.compare import compare
from phasestim.board.flash import flash
from phasestim.board.opening import best_ready_board, open_board
from phasestim.core.records import Event
from phasestim.fitting.fit import fit
from phasestim.plan import save_plan
from phasestim.recording import Recording, read_recording, write_edf
from phasestim.report.fit.page import write_fit_report
from phasestim.simulation.patient import synthetic_patient
from phasestim.support.files import PathLike, check_writable
from phasestim.support.progress import Progress, no_progress
from phasestim.virtual.process import VIRTUAL_BOARDS

__all__ = ["Demo", "demo"]

_FITTED_SEIZURES = 3
_PULSES: dict[str, Any] = {"amplitude_ma": 2.0, "pulse_width_us": 160.0, "contact_area_cm2": 0.06}


@dataclass(frozen=True)
class Demo:
    """What was planted, what was fitted, and how the board did on a seizure that the fit had not seen."""

    board: str
    passed: bool
    windows: int
    mismatches: int
    max_mpc_error: float | None
    planted_frequency_hz: float
    fitted_frequency_hz: float | None
    planted_sites: tuple[str, ...]
    fitted_sites: tuple[str, ...]
    seizure_onset_s: float
    detections: list[Event]
    therapies_s: list[float]
    plan: Path
    report: Path


def demo(
    board: str | None = None,
    out: PathLike = "phasestim-demo",
    *,
    seed: int = 0,
    progress: Progress = no_progress,
) -> Demo:
    """Run the demo, leaving its recordings, plan, report and any virtual board's flash in the folder `out`.

    Without `board`, the most faithful virtual one that is ready is used. A real board must not hold another
    patient's plan.
    """
    folder = Path(out)
    plan_path, report_path = folder / "plan.json", folder / "report.html"
    check_writable(plan_path)
    board = board or best_ready_board()
    virtual = board.lower() in VIRTUAL_BOARDS
    # Opened first, so that a dead port is known before the fit.
    with open_board(board, folder / f"board-{board.lower()}" if virtual else None) as client:
        patient = synthetic_patient(seed, channel_count=8, sampling_rate_hz=250)
        known = [_saved(patient.recording(index), folder, index + 1) for index in range(_FITTED_SEIZURES)]
        known.append(_saved(patient.rest(duration_s=600), folder, "rest"))
        unseen = _saved(patient.recording(_FITTED_SEIZURES, baseline_s=20), folder, _FITTED_SEIZURES + 1)
        plan = fit(known, seed=seed, patient="demo", progress=progress, **_PULSES)
        save_plan(plan, plan_path)
        flash(plan, client, replay_only=not virtual)
        comparison = compare(unseen, client, progress=progress)
    write_fit_report(plan, known, report_path, comparison=comparison, progress=progress)
    return Demo(
        board=comparison.board,
        passed=comparison.passed,
        windows=comparison.windows,
        mismatches=comparison.mismatches,
        max_mpc_error=comparison.max_mpc_error,
        planted_frequency_hz=patient.frequency_hz,
        fitted_frequency_hz=plan.stimulation.frequency_hz if plan.stimulation else None,
        planted_sites=patient.sites,
        fitted_sites=plan.stimulation.channels if plan.stimulation else (),
        seizure_onset_s=unseen.seizures[0].onset_s,
        detections=comparison.traces.board.detections(),
        therapies_s=comparison.traces.board.therapies(),
        plan=plan_path,
        report=report_path,
    )


def _saved(recording: Recording, folder: Path, label: int | str) -> Recording:
    """Go through a file, so that the commands give the same results on what the demo leaves behind."""
    path = folder / f"demo-{label}.edf"
    write_edf(path, recording)
    return read_recording(path)
