"""Time a synthetic cohort on one Dask worker and on two, each held to a core of its own."""

import os
import tempfile
import time
from pathlib import Path

from distributed import Client

from phasestim import cohort
from tests.workflows.cohorts import cluster, write_subject

SUBJECTS = 4


def seconds_on_cluster(root, folder, worker_count):
    folder.mkdir()
    with cluster(folder, worker_count) as (address, workers), Client(address) as watcher:
        for worker, core in zip(workers.values(), sorted(os.sched_getaffinity(0)), strict=False):
            os.sched_setaffinity(worker.pid, {core})
        watcher.wait_for_workers(worker_count)
        return seconds(root, folder, scheduler=address)


def seconds(root, folder, **options):
    start = time.perf_counter()
    assert cohort(root, folder / "out", **options).done == SUBJECTS
    return time.perf_counter() - start


def main():
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for number in range(SUBJECTS):
            write_subject(folder / "bids", number, seizures=3, channel_count=8, seizure_s=20)
        runs = {
            "Dask": [seconds_on_cluster(folder / "bids", folder / f"dask-{n}", n) for n in (1, 2)],
            "local": [seconds(folder / "bids", folder / f"local-{n}", workers=n) for n in (1, 2)],
        }
    for name, (one, two) in runs.items():
        print(f"{name}: {one:.1f} s on one worker, {two:.1f} s on two, {one / two:.2f} times faster")


if __name__ == "__main__":
    main()
