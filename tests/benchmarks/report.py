"""CPU time, size and peak memory of fit reports: the demo's, and one of ten hours on 256 channels.

python -m tests.benchmarks.report [FOLDER to keep the pages in]
"""

import resource
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

import phasestim
from phasestim.recording import Gap, from_source
from phasestim.report.fit.page import write_fit_report
from tests.plans import example_plan

RATE_HZ = 500


def demo_case(folder):
    demo = phasestim.demo("sim", folder)
    known = [folder / each.name for each in phasestim.load_plan(demo.plan).provenance.inputs]
    (unseen,) = set(folder.glob("*.edf")) - set(known)
    return demo.plan, known, phasestim.compare(unseen, "sim", folder / "board-sim")


def long_case(folder):
    """100 seizures of a minute and an hour's gap, in noise that is made as it is read."""
    noise_uv = np.random.default_rng(0).normal(0, 15, (256, 10_007))

    def read(start, stop):
        samples = np.arange(start, stop)
        return noise_uv[:, samples % 10_007] * np.where(samples / RATE_HZ % 320 >= 260, 5, 1)

    seizures = [(320 * number + 260, 320 * number + 320) for number in range(100)]
    names = [f"E{number + 1}" for number in range(256)]
    recording = from_source(read, 36_000 * RATE_HZ, RATE_HZ, names, seizures, [Gap(32_200, 35_800)])
    return example_plan(32, RATE_HZ, pairs=64), recording, None


def main(folder):
    warnings.simplefilter("ignore", phasestim.PhasestimWarning)
    for case in (demo_case, long_case):
        path = folder / f"{case.__name__}.html"
        plan, recordings, comparison = case(folder)
        started_s = time.process_time()
        write_fit_report(plan, recordings, path, comparison=comparison)
        print(
            f"{path.name}: {time.process_time() - started_s:.1f} CPU s, {path.stat().st_size / 1e6:.1f} MB; "
            f"the process has peaked at {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if len(sys.argv) > 1 else scratch))
