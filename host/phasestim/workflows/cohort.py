"""Fitting and scoring every subject of a BIDS data set."""

import dataclasses
import hashlib
import json
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from filelock import FileLock, Timeout

from phasestim._version import __version__
from phasestim.errors import InputError, warn
from phasestim.fitting.fit import FitSettings, check_settings
from phasestim.recording import bids_subjects, passed_over
from phasestim.support.files import PathLike, check_writable, write_atomically, write_table
from phasestim.support.progress import Progress, no_progress
from phasestim.workflows.runners import run_locally, run_on_cluster
from phasestim.workflows.subject import EVALUATION, PLAN, REPORT, Job, Outcome

__all__ = ["Cohort", "SubjectResult", "cohort"]

_FORMAT = 1
_RECEIPT, _SUMMARY = "done.json", "summary.csv"
_SCORES = ("seizures", "detected", "false_alarms", "hours", "median_latency_s")
_MOST_WORKERS = 256


@dataclass(frozen=True)
class SubjectResult:
    """A row of the summary. "skipped" was done by an earlier run. Scores are None with only one seizure."""

    subject: str
    status: Literal["done", "skipped", "failed"]
    recordings: int
    frequency_hz: float | None = None
    sites: tuple[str, ...] = ()
    no_stimulation_reason: str | None = None
    seizures: int | None = None
    detected: int | None = None
    false_alarms: int | None = None
    hours: float | None = None
    median_latency_s: float | None = None
    warnings: tuple[str, ...] = ()
    error: str | None = None


@dataclass(frozen=True)
class Cohort:
    subjects: list[SubjectResult]
    done: int
    skipped: int
    failed: int
    summary: Path


def cohort(
    bids_dir: PathLike,
    out: PathLike,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    reading: Mapping[str, Any] | None = None,
    progress: Progress = no_progress,
    **settings: Any,
) -> Cohort:
    """Write OUT/SUBJECT/{plan.json, report.html, evaluation.json} for each subject, and OUT/summary.csv.

    A subject that fails is a row with its `error`, and is tried again by the next run. One that is done is
    skipped until its files, the settings or the version change.

    Args:
        workers: how many local processes; by default, one for each core.
        scheduler: the address of a Dask scheduler, whose workers see `bids_dir` at the same path.
        force: do every subject again.
        reading: options of `read_recording`, for all recordings.
        **settings: the fields of `FitSettings`.
    """
    if workers is not None and (scheduler or not 1 <= workers <= _MOST_WORKERS):
        raise InputError(
            f"--workers is 1 to {_MOST_WORKERS} local processes, and does not go with --scheduler."
        )
    chosen, root, folder = FitSettings(**settings), Path(bids_dir).absolute(), Path(out)
    check_settings(chosen)
    jobs = [
        Job(
            subject=subject,
            recordings=[str(path) for path in paths],
            reading=dict(reading or {}),
            settings=dataclasses.asdict(chosen),
            version=__version__,
        )
        for subject, paths in bids_subjects(root).items()
    ]
    if folder.resolve() == root.resolve():
        raise InputError(
            f"{out}: this is the data set itself. Write elsewhere, such as derivatives/phasestim."
        )
    check_writable(folder / _SUMMARY)
    folder.mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(folder / ".lock", timeout=0).acquire()
    except Timeout:
        raise InputError(f"{out}: another cohort run is writing here. Wait for it to end.") from None
    with lock:
        stamps = {job["subject"]: _stamp(job, root) for job in jobs}
        rows = {} if force else _done_before(folder, jobs, stamps)
        waiting = sorted(
            (job for job in jobs if job["subject"] not in rows), key=lambda job: -len(job["recordings"])
        )
        if waiting:
            progress("Fitting subjects", len(rows), len(jobs))
            with closing(
                run_on_cluster(waiting, scheduler) if scheduler else run_locally(waiting, workers)
            ) as run:
                for job, outcome in run:
                    rows[job["subject"]] = _store(
                        folder / job["subject"], job, outcome, stamps[job["subject"]]
                    )
                    progress("Fitting subjects", len(rows), len(jobs))
        unread = passed_over(root)
        results = [_naming(rows[job["subject"]], unread[job["subject"]]) for job in jobs]
        _write_summary(folder / _SUMMARY, results)
    done, skipped, failed = (
        sum(row.status == kind for row in results) for kind in ("done", "skipped", "failed")
    )
    return Cohort(results, done, skipped, failed, folder / _SUMMARY)


def _naming(row: SubjectResult, unread: Sequence[Path]) -> SubjectResult:
    """Name the files that were passed over, whose seizures the result knows nothing of."""
    if not unread:
        return row
    message = (
        f"Passed over {', '.join(path.name for path in unread)}: a recording is read if it is named "
        "sub-*_eeg or sub-*_ieeg, in a format that BIDS or the manual lists, and in one format only."
    )
    warn(f"{row.subject}: {message}")
    return dataclasses.replace(row, warnings=(*row.warnings, message))


def _stamp(job: Job, root: Path) -> str:
    """Changes with the settings, and with the size or time of any file that the subject's result rests on."""
    own = root / job["subject"] if (root / job["subject"]).is_dir() else root
    inherited = [path for path in root.glob("*_*") if path.suffix in (".json", ".tsv")]
    files = sorted(path for path in (*own.rglob("*"), *inherited) if path.is_file())
    states = [
        (path.relative_to(root).as_posix(), path.stat().st_size, path.stat().st_mtime_ns) for path in files
    ]
    return hashlib.sha256(json.dumps([states, job | {"recordings": []}], sort_keys=True).encode()).hexdigest()


def _done_before(folder: Path, jobs: Sequence[Job], stamps: Mapping[str, str]) -> dict[str, SubjectResult]:
    rows = {}
    for job in jobs:
        own = folder / job["subject"]
        # A receipt or a file that is missing or unreadable only means that the subject is done again.
        with suppress(OSError, ValueError, KeyError, TypeError):
            receipt = json.loads((own / _RECEIPT).read_bytes())
            if (receipt["format"], receipt["stamp"]) == (_FORMAT, stamps[job["subject"]]):
                files = {name: (own / name).read_text(encoding="utf-8") for name in receipt["files"]}
                row = _row(job, Outcome(files=files, warnings=receipt["warnings"], error=None))
                rows[job["subject"]] = dataclasses.replace(row, status="skipped")
    return rows


def _store(folder: Path, job: Job, outcome: Outcome, stamp: str) -> SubjectResult:
    """The receipt goes first and comes back last, so a run that is cut short never passes for done."""
    files = {name: text for name, text in outcome["files"].items() if name in (PLAN, REPORT, EVALUATION)}
    try:
        (folder / _RECEIPT).unlink(missing_ok=True)
        for name, text in files.items():
            write_atomically(folder / name, text)
        if not outcome["error"]:
            if EVALUATION not in files:
                (folder / EVALUATION).unlink(missing_ok=True)
            receipt = {
                "format": _FORMAT,
                "stamp": stamp,
                "files": sorted(files),
                "warnings": outcome["warnings"],
            }
            write_atomically(folder / _RECEIPT, json.dumps(receipt, indent=2) + "\n")
    except (InputError, OSError) as error:
        outcome = outcome | {"error": str(error)}
    return _row(job, outcome)


def _row(job: Job, outcome: Outcome) -> SubjectResult:
    plan, scores = (json.loads(outcome["files"].get(name, "{}")) for name in (PLAN, EVALUATION))
    stimulation = plan.get("stimulation") or {}
    return SubjectResult(
        subject=job["subject"],
        status="failed" if outcome["error"] else "done",
        recordings=len(job["recordings"]),
        frequency_hz=stimulation.get("frequency_hz"),
        sites=tuple(stimulation.get("channels", ())),
        no_stimulation_reason=plan.get("no_stimulation_reason"),
        warnings=tuple(outcome["warnings"]),
        error=outcome["error"],
        **{name: scores.get(name) for name in _SCORES},
    )


def _write_summary(path: Path, results: Sequence[SubjectResult]) -> None:
    """The table is the same whichever run did a subject."""
    rows = [
        vars(row)
        | {"status": "failed" if row.error else "done", "sites": ", ".join(row.sites)}
        | {"warnings": " ".join(row.warnings)}
        for row in results
    ]
    write_table(path, list(rows[0]), (list(row.values()) for row in rows))
