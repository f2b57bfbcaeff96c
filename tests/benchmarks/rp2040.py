"""The whole board on the emulated RP2040: `python -m tests.benchmarks.rp2040 [PLAN[=RECORDING] ...]`.

It needs a UF2 file in $PHASESTIM_PICO_UF2. With plans, it measures those, on synthetic signal or a recording.
"""

import argparse
import sys

import numpy as np

from phasestim.cli.output import table
from phasestim.core.signal import BoardSignal
from phasestim.errors import PhasestimError
from phasestim.plan import load_plan
from phasestim.recording import read_recording
from tests.plans import example_frames, example_plan
from tests.virtual.rp2040.sensing import replay_bytes_per_s, sensing_board

JOBS = {"8 at 500 Hz": (8, 500), "32 at 500 Hz": (32, 500), "16 at 1000 Hz": (16, 1000)}
SETTLING_S, MEASURED_S = 2, 4
REPLAYED_BYTES = 65536
HEADER = ("plan", "busy", "with cache misses", "cpu_load", "free heap", "replay KB/s")


def measure(plan, frames):
    with sensing_board(plan, frames) as (board, client):
        if plan.stimulates:
            client.arm()
        board.emulator.run(SETTLING_S)
        load = board.emulator.run(MEASURED_S)
        found = client.status()
        assert not found.overruns and not found.live_problem and found.armed == plan.stimulates, found
        client.disarm()
        speed = replay_bytes_per_s(board, client, frames[: REPLAYED_BYTES // frames[0].nbytes])
    shares = (f"{share:.2%}" for share in (load.busy, load.busy_with_cache, found.cpu_load))
    return *shares, f"{found.heap_free:,}", f"{speed / 1000:.0f}"


def job(name):
    path, _, recording = name.partition("=")
    plan = example_plan(*JOBS[name]) if name in JOBS else load_plan(path)
    if not recording:
        return plan, example_frames(plan, 30, None)
    blocks = BoardSignal(plan.sensing, read_recording(recording))
    return plan, np.concatenate([block.frames for block in blocks])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("plans", nargs="*", metavar="PLAN[=RECORDING]", default=JOBS)
    try:
        print(table(HEADER, [(name, *measure(*job(name))) for name in parser.parse_args().plans]))
    except PhasestimError as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
