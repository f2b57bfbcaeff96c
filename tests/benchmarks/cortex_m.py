"""The core's instructions, code and state on emulated Cortex-M: `python -m tests.benchmarks.cortex_m`.

With plan files it counts those instead, on a synthetic signal.
"""

import argparse
import sys

from phasestim.cli.output import table
from phasestim.errors import PhasestimError
from phasestim.plan import encode_plan, load_plan
from tests.plans import example_frames
from tests.toolchain import yardstick
from tests.toolchain.counting import PROCESSORS, run_core

PLAN_HOPS = 20
SHOWN_FUNCTIONS = 8


def show_cores(runs):
    rows = [
        (name, f"{run.per_channel_sample:.1f}", run.code_bytes, run.state_bytes, *more)
        for name, (run, *more) in runs.items()
    ]
    header = ("", "instructions a channel-sample", "code bytes", "state bytes", "largest MPC error")
    print(table(header[: len(rows[0])], rows), end="\n\n")


def show_profile(name, run):
    share = run.per_channel_sample / run.instructions.total()
    counts = run.instructions.most_common(SHOWN_FUNCTIONS)
    print(
        f"{name}:", ", ".join(f"{function.split('.')[0]} {share * count:.1f}" for function, count in counts)
    )


def compare_with_peer():
    runs = {}
    for arch, processor in PROCESSORS.items():
        runs[f"{processor} core"] = yardstick.core(arch), f"{yardstick.core_errors(arch).mpc:.4f}"
        runs[f"{processor} peer"] = yardstick.peer(arch), f"{yardstick.peer_errors(arch).mpc:.4f}"
    print(f"GCC {yardstick.compiler_version()}")
    show_cores(runs)
    for name, (run, _) in runs.items():
        show_profile(name, run)
    for arch, processor in PROCESSORS.items():
        run = run_core(arch, yardstick.PLAN, yardstick.FRAMES[:2000], block_frames=10, watch=True)
        print(
            f"{processor} core in blocks of 10 frames: {run.per_channel_sample:.1f} instructions, "
            f"{len(run.misaligned)} misaligned accesses, {run.stack_bytes} bytes of stack."
        )


def count_plan(path):
    plan = load_plan(path)
    sensing = plan.sensing
    bands = ", ".join(f"{band.label} ({len(band.pairs)} pairs)" for band in sensing.bands)
    print(f"{path}: {len(sensing.channels)} channels at {sensing.sampling_rate_hz} Hz; {bands};", end=" ")
    print(f"image of {len(encode_plan(plan)):,} bytes")
    frames = example_frames(plan, PLAN_HOPS * sensing.hop_s, seizure_s=None)
    show_cores({processor: (run_core(arch, plan, frames),) for arch, processor in PROCESSORS.items()})


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("plans", nargs="*", metavar="PLAN")
    parser.add_argument("--record", action="store_true", help="Make today's counts those that tests allow.")
    arguments = parser.parse_args()
    try:
        for path in arguments.plans:
            count_plan(path)
        if not arguments.plans:
            compare_with_peer()
        if arguments.record:
            yardstick.record()
    except PhasestimError as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
