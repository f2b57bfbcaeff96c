"""One subject of a cohort, fitted and scored in a process of its own.

Whatever a subject's files do to that process, the rest of the cohort and a cluster's worker go on.
Jobs and outcomes are plain JSON, so a worker needs the recordings but not the output folder.
"""

import dataclasses
import json
import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any, TypedDict

from phasestim._version import __version__
from phasestim.errors import InputError, PhasestimError, noting_warnings, warn
from phasestim.support.process import end_with_parent

PLAN, REPORT, EVALUATION = "plan.json", "report.html", "evaluation.json"
_SHARED_WITH_EVALUATE = ("seed", "false_alarms_per_hour", "therapies_per_day", "max_channels", "warning")
_ANSWER = "\noutcome: "  # Libraries may print before it, and their C code after it.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Job(TypedDict):
    subject: str
    recordings: list[str]
    reading: dict[str, Any]
    settings: dict[str, Any]
    version: str


class Outcome(TypedDict):
    """`files` maps names to their text. With an `error`, it holds what was made before that."""

    files: dict[str, str]
    warnings: list[str]
    error: str | None


def failure(message: str) -> Outcome:
    return Outcome(files={}, warnings=[], error=message)


def run_isolated(job: Job, running: set[subprocess.Popen[bytes]] | None = None) -> Outcome:
    """Do a job in a new process, which is in `running` meanwhile, and which ends if this one does."""
    running = set() if running is None else running
    command, pipe = [sys.executable, "-P", "-m", __name__], subprocess.PIPE
    with (
        tempfile.TemporaryFile() as errors,
        subprocess.Popen(
            command, stdin=pipe, stdout=pipe, stderr=errors, env=os.environ | _ONE_THREAD
        ) as process,
    ):
        assert process.stdin and process.stdout
        running.add(process)
        process.stdin.write(json.dumps(job).encode() + b"\n")
        process.stdin.flush()
        answer = process.stdout.read()
        status = process.wait()
        running.discard(process)
        if status == 0:
            return json.loads(answer.rpartition(_ANSWER.encode())[2].splitlines()[0])
        if status < 0:
            return failure(f"Its process was stopped by signal {-status}, perhaps for lack of memory.")
        errors.seek(0)
        last_line = errors.read().decode(errors="replace").strip().rpartition("\n")[2]
        return failure(f"Its process failed: {last_line[:300]}")


def _process(job: Job) -> Outcome:
    error = None
    with noting_warnings() as noted, tempfile.TemporaryDirectory() as scratch:
        try:
            _write_files(job, Path(scratch))
        except (PhasestimError, OSError) as problem:
            error = str(problem)
        files = {path.name: path.read_text(encoding="utf-8") for path in Path(scratch).iterdir()}
    return Outcome(files=files, warnings=list(dict.fromkeys(noted)), error=error)


def _write_files(job: Job, folder: Path) -> None:
    from phasestim.fitting.evaluation.evaluate import evaluate
    from phasestim.fitting.fit import fit
    from phasestim.plan import save_plan
    from phasestim.recording import read_recording
    from phasestim.report.fit.page import write_fit_report

    if job["version"] != __version__:
        raise InputError(f"A worker has phasestim {__version__}, not {job['version']}. Install the same one.")
    if not job["recordings"]:
        raise InputError("The subject has no EEG or iEEG recording.")
    recordings = [read_recording(path, **job["reading"]) for path in _one_modality(job["recordings"])]
    settings: dict[str, Any] = {**job["settings"], "patient": job["subject"]}
    plan = fit(recordings, **settings)
    save_plan(plan, folder / PLAN)
    write_fit_report(plan, recordings, folder / REPORT)
    if sum(len(recording.seizures) for recording in recordings) < 2:
        warn("One seizure cannot be left out and scored, so there is no evaluation.")
        return
    scores = evaluate(recordings, **{name: job["settings"][name] for name in _SHARED_WITH_EVALUATE})
    (folder / EVALUATION).write_text(
        json.dumps(dataclasses.asdict(scores), indent=2) + "\n", encoding="utf-8"
    )


def _one_modality(paths: list[str]) -> list[str]:
    """Scalp and intracranial recordings share no electrodes, so they cannot make one plan."""
    intracranial = [path for path in paths if "_ieeg." in Path(path).name.lower()]
    if 0 < len(intracranial) < len(paths):
        others = ", ".join(Path(path).name for path in paths if path not in intracranial)
        warn(f"Only intracranial recordings are used; these are left out: {others}.")
    return intracranial or paths


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    _job = json.loads(sys.stdin.readline())
    end_with_parent(status=1)
    print(_ANSWER + json.dumps(_process(_job)), flush=True)
