"""Instructions, code, state and heap on emulated Cortex-M processors: `python -m tests.benchmarks.cortex_m`.

With plan files it counts those instead, on a synthetic signal.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from phasestim.cli.output import table
from phasestim.errors import PhasestimError
from phasestim.plan import encode_plan, load_plan
from tests.plans import example_frames, largest_plan
from tests.toolchain import yardstick
from tests.toolchain.counting import PROCESSORS, run_core
from tests.toolchain.whole_firmware import CLOCK_HZ, flash_for_live_input, run_firmware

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


def show_firmware(run):
    counts = {
        "sampling interrupt": run.interrupt_instructions_per_s,
        "main loop and core": run.loop_instructions_per_s,
        "all": run.instructions_per_s,
    }
    rows = [(name, f"{count:,.0f}", f"{count / CLOCK_HZ:.1%}") for name, count in counts.items()]
    print(table(("whole firmware on ARMv6-M", "instructions a second", "of 125 MHz"), rows))
    print(f"Longest turn: {run.longest_turn_instructions:,.0f} instructions.", end=" ")
    print(f"Free heap: {run.heap_free_bytes:,} bytes.")


def compare_with_peer():
    runs = {}
    for arch, processor in PROCESSORS.items():
        runs[f"{processor} core"] = yardstick.core(arch), f"{yardstick.core_errors(arch).mpc:.4f}"
        runs[f"{processor} CMSIS-DSP"] = yardstick.peer(arch), f"{yardstick.peer_errors(arch).mpc:.4f}"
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
    print()
    show_firmware(yardstick.firmware())
    with tempfile.TemporaryDirectory() as state:
        status = flash_for_live_input(*largest_plan(), Path(state), times=2)
    print(f"Free heap at the largest plan: {status.heap_free:,} bytes.", status.live_problem or "")


def count_plan(path):
    plan = load_plan(path)
    sensing = plan.sensing
    bands = ", ".join(f"{band.label} ({len(band.pairs)} pairs)" for band in sensing.bands)
    print(f"{path}: {len(sensing.channels)} channels at {sensing.sampling_rate_hz} Hz; {bands};", end=" ")
    print(f"image of {len(encode_plan(plan)):,} bytes")
    frames = example_frames(plan, PLAN_HOPS * sensing.hop_s, seizure_s=None)
    show_cores({processor: (run_core(arch, plan, frames),) for arch, processor in PROCESSORS.items()})
    with tempfile.TemporaryDirectory() as state:
        show_firmware(run_firmware(plan, frames, Path(state)))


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
