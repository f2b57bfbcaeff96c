import csv
import json
import shutil
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest
from distributed import Client
from filelock import FileLock

import phasestim
from phasestim.workflows import runners
from tests.workflows.cohorts import cluster, wait_until, write_subject

pytestmark = pytest.mark.filterwarnings("ignore::phasestim.errors.PhasestimWarning")
GOOD = ("sub-01", "sub-03")


@pytest.fixture(scope="module")
def data_set(tmp_path_factory):
    root = tmp_path_factory.mktemp("bids")
    write_subject(root, 1)
    write_subject(root, 2, seizures=1)
    next((root / "sub-02").rglob("*.edf")).write_bytes(b"not a recording" * 40)
    write_subject(root, 3, seizures=1)
    return root


def test_local_processes_a_rerun_and_a_cluster_that_loses_a_worker(cli, data_set, tmp_path):
    local, remote = tmp_path / "local", tmp_path / "remote"
    first = cli("cohort", data_set, "-o", local, "--json")
    assert first.status == 2 and "sub-02" in first.err and "Traceback" not in first.err
    assert [row["status"] for row in first.json["subjects"]] == ["done", "failed", "done"]
    summary = (local / "summary.csv").read_text()
    rows = list(csv.DictReader(summary.splitlines()))
    assert [(row["seizures"], row["detected"]) for row in rows] == [("2", "2"), ("", ""), ("", "")]
    assert "_ieeg.edf" in rows[1]["error"]
    alone = phasestim.fit(sorted((data_set / "sub-03").rglob("*.edf")))
    stored = phasestim.load_plan(local / "sub-03" / "plan.json")
    assert (stored.patient, stored.stimulation, stored.detector) == (
        "sub-03",
        alone.stimulation,
        alone.detector,
    )
    assert all("<html" in (local / subject / "report.html").read_text() for subject in GOOD)

    written = (local / "sub-01" / "plan.json").stat().st_mtime_ns
    again = cli("cohort", data_set, "-o", local)
    assert "0 done, 2 skipped, 1 failed" in again.out
    assert (local / "sub-01" / "plan.json").stat().st_mtime_ns == written
    assert (local / "summary.csv").read_text() == summary

    with cluster(tmp_path, 2) as (address, workers), Client(address) as watcher, ThreadPoolExecutor() as pool:
        watcher.wait_for_workers(2)
        run = pool.submit(phasestim.cohort, data_set, remote, scheduler=address)
        busy = wait_until(lambda: [worker for worker, tasks in watcher.call_stack().items() if tasks])
        workers[watcher.scheduler_info()["workers"][busy[0]]["name"]].kill()
        assert not run.done()
        assert (run.result().done, run.result().failed) == (2, 1)
        assert len(watcher.nthreads()) == 1
    for name in (*(f"{subject}/plan.json" for subject in GOOD), "sub-01/evaluation.json", "summary.csv"):
        assert (remote / name).read_bytes() == (local / name).read_bytes()


@pytest.fixture
def quick_jobs(monkeypatch):
    """Stand in for the fit, to test what is done again without waiting for it."""
    done = []

    def pretend(job, running):
        done.append(job["subject"])
        return {
            "files": {"plan.json": json.dumps({"no_stimulation_reason": "=1+1"})},
            "warnings": [],
            "error": None,
        }

    monkeypatch.setattr(runners, "run_isolated", pretend)
    return done


def test_a_subject_is_done_again_when_what_it_rests_on_changes(data_set, tmp_path, quick_jobs):
    root, out = shutil.copytree(data_set, tmp_path / "bids"), tmp_path / "out"

    def redone(**options):
        quick_jobs.clear()
        phasestim.cohort(root, out, **options)
        return sorted(quick_jobs)

    assert len(redone()) == 3 and redone() == []
    assert "'=1+1" in (out / "summary.csv").read_text()
    next((root / "sub-01").rglob("*events.tsv")).write_text("onset\tduration\ttrial_type\n31\t9\tseizure\n")
    (out / "sub-03" / "plan.json").unlink()
    assert redone() == ["sub-01", "sub-03"]
    (out / "sub-02" / "done.json").write_text("{")
    assert redone() == ["sub-02"]
    assert len(redone(force=True)) == len(redone(seed=1)) == 3


def test_what_cannot_start_is_refused(cli, data_set, tmp_path, monkeypatch):
    monkeypatch.setattr(runners, "_CONNECT_TIMEOUT_S", 0.2)
    out = tmp_path / "out"
    with socket.socket() as silent, FileLock(tmp_path / "busy" / ".lock"):
        silent.bind(("127.0.0.1", 0))
        for arguments, cause in [
            ((tmp_path, "-o", out), "not a BIDS data set"),
            ((data_set, "-o", data_set), "the data set itself"),
            ((data_set, "-o", tmp_path / "busy"), "another cohort run"),
            ((data_set, "-o", out, "--workers", 0), "--workers"),
            ((data_set, "-o", out, "--amplitude-ma", 2), "pulse_width_us"),
            (
                (data_set, "-o", out, "--scheduler", f"127.0.0.1:{silent.getsockname()[1]}"),
                "No Dask scheduler",
            ),
        ]:
            outcome = cli("cohort", *arguments)
            assert outcome.status == 2 and cause in outcome.err
