"""Where a cohort's jobs run: local processes, or a Dask cluster. Each yields outcomes as they arrive."""

import logging
import subprocess
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed

from phasestim.errors import InputError
from phasestim.support.process import core_count
from phasestim.workflows.subject import Job, Outcome, failure, run_isolated

Finished = Generator[tuple[Job, Outcome], None, None]
_CONNECT_TIMEOUT_S = 10
_WORKER_TIMEOUT_S = 60


def run_locally(jobs: Sequence[Job], workers: int | None) -> Finished:
    """Run `workers` jobs at a time; by default, one for each core."""
    running: set[subprocess.Popen[bytes]] = set()
    pool = ThreadPoolExecutor(workers or core_count())
    try:
        futures = {pool.submit(run_isolated, job, running): job for job in jobs}
        for future in as_completed(futures):
            problem = future.exception()
            yield futures[future], failure(f"Its process failed: {problem}") if problem else future.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        for process in running.copy():
            process.kill()


def run_on_cluster(jobs: Sequence[Job], scheduler: str) -> Finished:
    """Run the jobs on a Dask cluster, which gives those of a lost worker to another."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install it with: pip install 'phasestim[cluster]'"
        ) from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # Its failures are reported per subject.
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {scheduler}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_TIMEOUT_S)
        except TimeoutError:
            raise InputError(
                f"The scheduler has no worker. Start one with: dask worker {scheduler}"
            ) from None
        futures = {client.submit(run_isolated, job, pure=False): job for job in jobs}
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                outcome = future.result()
            except Exception as error:  # A worker may raise anything, and Dask raises it again here.
                outcome = failure(f"The cluster could not run it: {type(error).__name__}: {error}")
            yield futures.pop(future), outcome
            future.release()
