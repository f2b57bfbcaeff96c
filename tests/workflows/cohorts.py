"""A synthetic BIDS data set, and a real Dask cluster on loopback."""

import json
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager

from phasestim.recording import write_edf
from phasestim.simulation.patient import synthetic_patient


def write_subject(root, number, seizures=2, channel_count=4, seizure_s=12):
    """The marks are in events.tsv alone, as BIDS has them."""
    patient = synthetic_patient(number, channel_count=channel_count, sampling_rate_hz=200)
    folder = root / f"sub-{number:02}" / "ses-1" / "ieeg"
    folder.mkdir(parents=True)
    for run in range(seizures):
        stem = f"sub-{number:02}_ses-1_task-ictal_run-{run + 1}"
        recording = patient.recording(run, baseline_s=30, seizure_s=seizure_s, after_s=2)
        write_edf(folder / f"{stem}_ieeg.edf", recording.with_seizures([]))
        (folder / f"{stem}_events.tsv").write_text(f"onset\tduration\ttrial_type\n30\t{seizure_s}\tseizure\n")
    return patient


def wait_until(condition, timeout_s=240):
    deadline = time.monotonic() + timeout_s
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return found


@contextmanager
def cluster(folder, worker_count):
    """Yield the scheduler's address, and the workers' processes by name."""
    with ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
            command += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", "scheduler.json"]
            process = stack.enter_context(subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
            return process

        start("scheduler", "--port", "0")
        file = folder / "scheduler.json"
        wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        names = [f"worker-{number}" for number in range(worker_count)]
        workers = {name: start("worker", "--no-nanny", "--nthreads", "1", "--name", name) for name in names}
        yield json.loads(file.read_text())["address"], workers
