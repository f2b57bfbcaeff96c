"""Reading a trial's result from a board, and from logs that were saved before."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta

from phasestim.analysis.trial.analysis import USUAL_SHORTENING, TrialResult, analyze_trial, check_shortening
from phasestim.analysis.trial.episodes import Episode, with_marked_durations
from phasestim.board.events import LoggedEvent, read_csv, read_events
from phasestim.board.opening import Board, open_board
from phasestim.errors import InputError, noting_warnings, warn
from phasestim.plan import Plan, decode_plan, encode_plan, load_plan, plan_crc
from phasestim.recording.bare_marks import read_seizures
from phasestim.recording.seizures import SeizureLike
from phasestim.support.files import PathLike, check_outputs
from phasestim.support.progress import Progress, no_progress
from phasestim.support.words import counted
from phasestim.workflows.trial.logged import joined, logged_episodes

__all__ = ["report_trial"]

_MARKS_AFTER_LOG_S = 86_400


def report_trial(
    board: Board | None = None,
    state: PathLike | None = None,
    *,
    logs: Sequence[PathLike] = (),
    plan: Plan | PathLike | None = None,
    events: PathLike | None = None,
    seizures: Sequence[SeizureLike | str] = (),
    shortening: float = USUAL_SHORTENING,
    report: PathLike | None = None,
    progress: Progress = no_progress,
) -> TrialResult:
    """Compare each arm of a trial with sham. A board that runs is not disturbed.

    Args:
        logs: files from `log --csv`, with episodes that the board no longer holds.
        plan: the trial's plan; by default the board's.
        events: a reviewer's marks of the seizures, to measure by in place of the detector.
        seizures: such marks as (onset_s, offset_s), from the start of the trial's live input.
        shortening: the share of an episode's length that the trial should be able to find.
        report: an HTML file to write.
    """
    check_shortening(shortening)
    check_outputs([report], [*logs, events, None if isinstance(plan, Plan) else plan])
    if board is None and not (logs and plan):
        raise InputError("Give --board B, or else logs saved by `phasestim log --csv` and --plan PLAN.")
    designed, found = None if plan is None else load_plan(plan), [read_csv(path) for path in logs]
    crc, origin = designed and plan_crc(encode_plan(designed)), counted(len(logs), "saved log")
    if board is not None:
        with open_board(board, state, as_guest=True) as client:
            if designed is None:
                image = client.read_image()
                designed, crc = decode_plan(image), plan_crc(image)
            found.append(list(read_events(client, progress).events))
        origin = f"the log of {client.name}" + (f" and {origin}" if logs else "")
    if not (designed and designed.trial and crc):
        raise InputError("The plan has no trial. `phasestim trial design` gives it one.")
    with noting_warnings() as cautions:
        every = joined(found)
        episodes = logged_episodes(designed.trial, crc, every)
        _warn_of_missing(episodes, every)
        if episodes:
            episodes = _timed_and_marked(episodes, every, designed.sensing.sampling_rate_hz, events, seizures)
    measured_by = "marks" if events or seizures else "detector"
    result = analyze_trial(designed.trial, episodes, shortening=shortening, measured_by=measured_by)
    if report is not None:
        from phasestim.report.trial import write_trial_page

        write_trial_page(report, designed, result, origin, cautions)
    return result


def _warn_of_missing(episodes: Sequence[Episode], events: Sequence[LoggedEvent]) -> None:
    if not episodes:
        replays = any(event.kind == "replay" for event in events)
        warn(
            "The log holds no episode of this plan's trial. An episode is a live detection on an armed board."
            + " A replay moves no pin, so it has no result; `simulate --plan` rehearses a trial." * replays
        )
    elif missing := episodes[-1].number - len(episodes):
        warn(
            f"{counted(missing, 'episode')} of the trial can no longer be found in the log. "
            "Add the files that `phasestim log --csv` saved."
        )


def _timed_and_marked(
    episodes: Sequence[Episode],
    log: Sequence[LoggedEvent],
    rate_hz: float,
    events: PathLike | None,
    seizures: Sequence[SeizureLike | str],
) -> list[Episode]:
    """Count times from the start of the live input in which the first episode came."""
    first = next(event for event in log if event.kind == "episode" and event.elapsed_s == episodes[0].start_s)
    zero_s = first.elapsed_s - first.time_s
    timed = [
        replace(each, start_s=round(each.start_s - zero_s, 3), end_s=round(each.end_s - zero_s, 3))
        for each in episodes
    ]
    if not (events or seizures):
        return timed
    start = first.time and (first.time - timedelta(seconds=first.time_s)).astimezone()
    duration_s = log[-1].elapsed_s - zero_s + _MARKS_AFTER_LOG_S
    marks = read_seizures("The trial", duration_s, rate_hz, start, events, seizures)
    marked = with_marked_durations(timed, marks)
    if 2 * sum(each.duration_s is not None for each in marked) < len(marked):
        since = f", which was at {start:%Y-%m-%d %H:%M:%S}" if start else ""
        warn(f"Most episodes match no marked seizure. Marks count from the start of live input{since}.")
    return marked
