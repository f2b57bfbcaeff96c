"""The report of a fit: the plan in plain words, and then the evidence for it."""

import warnings
from collections.abc import Sequence
from typing import Any

from phasestim.analysis.periods import Episode, Recordings, open_recordings
from phasestim.analysis.termination.study import TerminationStudy
from phasestim.board.compare import Comparison
from phasestim.errors import InputError, PhasestimWarning
from phasestim.fitting.detector.excerpts import spread_evenly
from phasestim.plan import Plan, encode_plan, load_plan, margins, plan_crc
from phasestim.recording import Recording, align_recordings
from phasestim.report.analyses.recurrence import CANDIDATE_COLUMNS, candidate_rows
from phasestim.report.analyses.termination import leading_rhythm
from phasestim.report.comparison import comparison_content
from phasestim.report.fit import figures
from phasestim.report.fit import seizure_views as views
from phasestim.report.fit.evidence import DetectorEvidence, detector_evidence, stimulation_evidence
from phasestim.report.fit.trade_off import trade_off_figure
from phasestim.report.html import Picture, picture, write_page
from phasestim.report.wording import trade_off_in_words
from phasestim.support.files import PathLike, check_outputs
from phasestim.support.progress import Progress, no_progress

__all__ = ["write_fit_report"]

_TASK = "Drawing the report"


def write_fit_report(
    plan: Plan | PathLike,
    recordings: Recordings,
    path: PathLike,
    *,
    comparison: Comparison | None = None,
    progress: Progress = no_progress,
) -> None:
    """Write one self-contained HTML file about a plan, whole or not at all.

    Args:
        recordings: those that the plan was fitted to. The report says so if they are others.
        comparison: a result of `compare` with this plan, which adds a section on the board.

    Raises:
        InputError: if the plan's evidence is damaged, a recording lacks its channels, or the comparison is
            of another plan.
    """
    plan_path = None if isinstance(plan, Plan) else plan
    plan, opened = load_plan(plan), open_recordings(recordings)
    check_outputs([path], [plan_path, *(recording.path for recording in opened)])
    crc, study, detector = plan_crc(encode_plan(plan)), stimulation_evidence(plan), detector_evidence(plan)
    if comparison and comparison.plan_crc != crc:
        raise InputError(
            f"The comparison is of plan {comparison.plan_crc:08x}, and this is plan {crc:08x}. "
            "Flash this plan and compare again."
        )
    with warnings.catch_warnings():
        # The fit has given these already, and the report lists them.
        warnings.simplefilter("ignore", PhasestimWarning)
        signal = _signal_content(plan, align_recordings(opened), study, progress)
    progress(_TASK, views.MOST_SEIZURES, views.MOST_SEIZURES + 1)
    write_page(
        path,
        "fit.html",
        plan=plan,
        crc=crc,
        recordings=opened,
        strangers=_strangers(plan, opened),
        signal=signal,
        study=study,
        locking=_locking_content(study) if study else None,
        detector=detector,
        trade_off=_trade_off_content(detector),
        margins=margins(plan),
        warnings=plan.provenance.warnings if plan.provenance else (),
        board=comparison_content(comparison) if comparison else None,
    )


def _signal_content(
    plan: Plan, aligned: Sequence[Recording], study: TerminationStudy | None, progress: Progress
) -> dict[str, Any]:
    episodes = views.all_seizures(aligned)
    shown = spread_evenly(episodes, views.MOST_SEIZURES)
    seizures: list[Picture] = []
    for episode in shown:
        progress(_TASK, len(seizures), views.MOST_SEIZURES + 1)
        figure = figures.seizure_figure(plan, views.view_seizure(plan, episode), _tested_s(study, episode))
        seizures.append(picture(figure, f"Signal, marks and the detector's score: {episode.name}"))
    curves = list(views.synchrony_curves(plan, shown, progress))
    return {
        "timeline": picture(figures.timeline_figure(aligned), "Each recording, with its marked seizures"),
        "channel_count": len(aligned[0].channels),
        "most_channels": views.MOST_CHANNELS,
        "seizure_count": len(episodes),
        "seizures": seizures,
        "warm_up_s": views.WARM_UP_S,
        "curves": [
            picture(figures.curve_figure(curve), f"Synchrony through a seizure in {curve.recording}")
            for curve in curves
            if not isinstance(curve, str)
        ],
        "missing_curves": [reason for reason in curves if isinstance(reason, str)],
    }


def _tested_s(study: TerminationStudy | None, episode: Episode) -> tuple[float, float] | None:
    """The stretch at a seizure's end in which the fit looked for locking."""
    for end in study.seizures if study else ():
        same = end.recording == episode.recording.name and abs(end.onset_s - (episode.onset_s or 0)) < 0.01
        if same and end.window_start_s is not None:
            return end.window_start_s, end.window_start_s + end.window_s
    return None


def _locking_content(study: TerminationStudy) -> dict[str, Any]:
    tested = [place for place, seizure in enumerate(study.seizures) if not seizure.skipped]
    agreement = "The frequency and the sites of each seizure"
    found = study.recurring if study.recurring and study.recurring.candidates else None
    gains = "Each candidate's gain in locking, and the proposal's pairs"
    return {
        "gains": picture(figures.gains_figure(study, found), gains) if found else None,
        "candidate_columns": CANDIDATE_COLUMNS,
        "candidates": candidate_rows(found) if found else (),
        "tested_count": len(tested),
        "seizures": [
            picture(
                figures.locking_figure(study, place),
                f"TM-PLV against chance, and the graph of locked pairs: {study.seizures[place].label}",
            )
            for place in spread_evenly(tested, views.MOST_SEIZURES)
        ],
        "agreement": picture(figures.agreement_figure(study), agreement) if len(tested) > 1 else None,
        "rhythms": [leading_rhythm(study, place) for place in range(len(study.seizures))],
        "agreeing": {vote.seizure for vote in study.choice.agreeing},
    }


def _trade_off_content(detector: DetectorEvidence | None) -> dict[str, Any] | None:
    if not (detector and detector.chosen):
        return None
    description = "Delay, seizures found, false alarms and bursts a day, for each false-alarm rate"
    return {
        "picture": picture(trade_off_figure(detector.trade_off), description),
        "words": trade_off_in_words(detector.chosen),
    }


def _strangers(plan: Plan, recordings: Sequence[Recording]) -> list[str]:
    """Name the recordings that the plan was not fitted to."""
    if not plan.provenance:
        return []
    fitted = {each.sha256 for each in plan.provenance.inputs}
    return [recording.name for recording in recordings if recording.content_hash() not in fitted]
