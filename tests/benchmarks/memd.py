"""NA-MEMD beside modewise, in one run: `python -m tests.benchmarks.memd`. Needs two idle cores.

Both get the same 20 channels, 64 directions and stop rule. They take turns on each signal, so that a
change in the machine's speed falls on both. Exits with 1 if a target is missed.
"""

import os
import sys
from functools import partial
from statistics import median
from time import perf_counter, process_time
from unittest.mock import patch

import modewise
import numpy as np

from phasestim.dsp._sifter import supported_instruction_sets
from phasestim.dsp.memd import memd, na_memd_segments
from tests.dsp.memd.signals import RATE_HZ, eeg_like, with_noise_channels

SIGNAL_COUNT = 5
ONE_CORE_TARGET = 30
TWO_CORE_TARGET = 1.8
AGREEMENT_TARGET = 1e-9
CLASSIC = {"directions": "hammersley", "precision": "double"}


def timed(job, clock=process_time):
    start = clock()
    result = job()
    return clock() - start, result


def cpu_seconds(x, instruction_set, options):
    with patch.dict(os.environ, PHASESTIM_SIMD=instruction_set):
        return median(timed(partial(memd, x, **options))[0] for _ in range(5))


def compare_on_one_core():
    """Print the table, and return the default's speed-up and the worst disagreement."""
    fastest, *others = supported_instruction_sets()
    variants = {f"{name}, default": (name, {}) for name in (fastest, *others)}
    variants[f"{fastest}, classic directions"] = fastest, {"directions": "hammersley"}
    variants[f"{fastest}, classic directions, double"] = fastest, CLASSIC
    seconds = {name: [] for name in ("modewise", *variants)}
    disagreement = 0
    for seed in range(SIGNAL_COUNT):
        x = with_noise_channels(eeg_like(seed))
        peer_s, peer = timed(partial(modewise.memd, x, RATE_HZ))
        seconds["modewise"].append(peer_s)
        for name, variant in variants.items():
            seconds[name].append(cpu_seconds(x, *variant))
        disagreement = max(
            disagreement, np.abs(memd(x, **CLASSIC) - peer.modes[::-1]).max() / np.abs(x).max()
        )
    speedups = {name: np.divide(seconds["modewise"], times) for name, times in seconds.items()}
    print("| one core | CPU ms a segment | times faster | range |\n|---|---|---|---|")
    for name, ratios in speedups.items():
        spread = f"{ratios.min():.0f} to {ratios.max():.0f}"
        print(f"| {name} | {1000 * median(seconds[name]):.1f} | {median(ratios):.0f} | {spread} |")
    return median(speedups[f"{fastest}, default"]), disagreement


def second_core_gain():
    """By the wall clock, with the cores that the two threads were really given."""
    segments = [eeg_like(seed) for seed in range(40)]
    gains, busy_cores = [], []
    for _ in range(5):
        one_s, _ = timed(partial(na_memd_segments, segments, threads=1), perf_counter)
        two_s, (cpu_s, _) = timed(lambda: timed(partial(na_memd_segments, segments, threads=2)), perf_counter)
        gains.append(one_s / two_s)
        busy_cores.append(cpu_s / two_s)
    return median(gains), median(busy_cores)


def main():
    speedup, disagreement = compare_on_one_core()
    gain, busy_cores = second_core_gain()
    print(f"\nOne core: {speedup:.0f} times faster than modewise (target {ONE_CORE_TARGET})")
    print(f"Two threads: {gain:.2f} times more (target {TWO_CORE_TARGET}), with {busy_cores:.2f} cores busy")
    print(f"Largest difference from modewise: {disagreement:.1e} of the peak (target {AGREEMENT_TARGET:g})")
    return speedup < ONE_CORE_TARGET or gain < TWO_CORE_TARGET or not disagreement <= AGREEMENT_TARGET


if __name__ == "__main__":
    sys.exit(int(main()))
