"""The core's plan parser and sample path, fuzzed under ASan and UBSan.

At length: `python -m tests.toolchain.fuzz_core [CASES [FIRST_CASE]]`.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from phasestim.plan import CoherenceWarning, Detector, Limits, Rule, encode_plan
from phasestim.toolchain.native import core_folder
from tests.plans import example_plan, example_sensing

_FUZZ = Path(__file__).with_name("fuzz")
_FLAGS = ("-std=c99", "-O1", "-g", "-Wall", "-Wextra", "-Werror")
_SANITIZERS = ("-fsanitize=address,undefined", "-fno-sanitize-recover=all")
# UBSan then aborts through ASan, which lets the program name the case.
_OPTIONS = {"ASAN_OPTIONS": "handle_abort=1:detect_leaks=0", "UBSAN_OPTIONS": "abort_on_error=1"}


class FuzzFailure(Exception):
    """What the sanitizer or the program said, and the number of the case."""


@dataclass(frozen=True)
class Tally:
    """`statuses` counts the images by `ps_status`; the next four count windows."""

    statuses: list
    records: int
    detections: int
    warnings: int
    therapies: int
    checksum: int


def _phase_locked(plan):
    """With few taps, so that mutations reach the settings, and ready to follow anything."""
    filters = {"sampling_rate_hz": 500, "step_samples": 2, "delay_ms": 6, "frequency_hz": 25, "gain": 1}
    taps = {"real": [8191, 0, -8191], "imaginary": [0, 8191, 8191], "next_rise": [1500, -900, 8191]}
    tracker = {"channel": "E2", "low_hz": 20, "high_hz": 30, "filters": filters | taps | {"usual_wobble": 1}}
    return plan.changed(
        tracker=tracker, stimulation=plan.stimulation.changed(phase_deg=0, site_offsets_deg={"E2": 90})
    )


def seed_plans():
    """Short hops and quick rules, so that a few thousand samples reach the detector, warning and therapy."""
    sensings = [
        example_sensing(2, 100, 1, [(10, 40)], hop_s=0.16, window_s=0.16),
        example_sensing(3, 500, 4, [(13, 30), (60, 200)], hop_s=0.04, window_s=0.12),
        example_sensing(2, 2048, 1, [(8, 20)], hop_s=0.01, window_s=0.32, mains_hz=50),
        example_sensing(32, 256, 64, [(30, 90)], hop_s=0.0625, window_s=0.0625),
    ]
    plans = [example_plan(), example_plan(1, 100, 0, False, ())]
    for sensing in sensings:
        names = [feature.name for feature in sensing.features][::-1][:6]
        rule = Rule(name="any", threshold=1, persistence_s=sensing.hop_s, rises=dict.fromkeys(names, 1))
        rules = [rule, rule.changed(name="falls", falls={names[0]: 2})]
        detector = Detector(rules=rules, baseline_windows=8, resting_values={names[0]: 0.1}, longest_s=3)
        warning = CoherenceWarning(direction="both", band=0, summed_windows=2, mean_windows=64, noise_limit=0)
        warning = warning.changed(drift_limit=1.5 if len(plans) % 2 else None)
        limits = Limits(refractory_s=0.5, per_day=3)
        plans.append(example_plan(sensing=sensing, detector=detector, warning=warning, limits=limits))
    return [*plans, _phase_locked(plans[3])]


def fuzz(cases, first_case=0, core=None):
    """Run the cases on the boards' sample path and on the host's, which must agree. `core` is a folder."""
    core = core or core_folder()
    boards, host = (_run(cases, first_case, core, kind) for kind in ("-ffreestanding", "-fhosted"))
    if boards != host:
        raise FuzzFailure(f"the two sample paths differ:\n{boards}\n{host}")
    return boards


def _run(cases, first_case, core, kind):
    with tempfile.TemporaryDirectory() as scratch:
        program = Path(scratch, "fuzz")
        sources = ["-include", _FUZZ / "red_zones.h", _FUZZ / "fuzz.c", *core.glob("*.c")]
        subprocess.run(["gcc", kind, *_FLAGS, *_SANITIZERS, f"-I{core}", *sources, "-o", program], check=True)
        command = [program, str(first_case), str(cases)]
        for place, plan in enumerate(seed_plans()):
            command.append(Path(scratch, f"seed{place}"))
            command[-1].write_bytes(encode_plan(plan))
        done = subprocess.run(command, capture_output=True, text=True, env=os.environ | _OPTIONS)
    if done.returncode:
        raise FuzzFailure(done.stderr)
    counts = [int(word) for word in done.stdout.split()]
    return Tally(counts[:-5], *counts[-5:])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="?", type=int, default=200_000)
    parser.add_argument("first_case", nargs="?", type=int, default=0)
    try:
        print(fuzz(**vars(parser.parse_args())))
    except FuzzFailure as failure:
        sys.exit(str(failure))


if __name__ == "__main__":
    main()
