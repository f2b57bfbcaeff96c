"""The job for speed and size: 8 channels, 12 pairs, 500 Hz, 4-30 Hz, 1 s windows, 0.5 s hops."""

import json
import subprocess
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from phasestim.board.staging import files_for
from phasestim.core.float_model import FloatModel
from phasestim.core.records import Records
from phasestim.toolchain.programs import ARM_GCC
from tests.plans import example_frames, example_plan
from tests.toolchain.cmsis import run_peer
from tests.toolchain.counting import PROCESSORS, run_core

RECORDED = Path(__file__).with_name("counts.json")
PLAN = example_plan()
FRAMES = example_frames(PLAN, 11, (6, 9))[: 10 * PLAN.sensing.sampling_rate_hz]
_KINDS = np.array([feature.kind for feature in PLAN.sensing.features])
_START_UP_WINDOWS = 3


@dataclass(frozen=True)
class Errors:
    """The largest differences from the float64 model: MPC as it is, the others as a share."""

    mpc: float
    amplitude: float
    line_length: float


@cache
def core(arch):
    """Sensing only, as the detector would rest while a burst blanks it."""
    return run_core(arch, PLAN.changed(stimulation=None), FRAMES)


@cache
def peer(arch):
    return run_peer(arch, PLAN.sensing, FRAMES)


def core_errors(arch):
    return _errors(Records(PLAN.sensing, core(arch).words).features, _expected(FRAMES))


def peer_errors(arch):
    return _errors(peer(arch).features, _expected(FRAMES))


def compiler_version():
    return subprocess.check_output([ARM_GCC, "-dumpversion"], text=True).strip()


def counts():
    """Everything that may not grow unnoticed."""
    found = {"bytes installed on a Pico": sum(map(len, files_for("armv6m", "pico").values()))}
    for arch in PROCESSORS:
        found[f"{arch} instructions a channel-sample"] = round(core(arch).per_channel_sample, 1)
        found[f"{arch} code bytes"] = core(arch).code_bytes
        found[f"{arch} state bytes"] = core(arch).state_bytes
    return found


def record():
    RECORDED.write_text(json.dumps({"compiler": compiler_version(), "counts": counts()}, indent=2) + "\n")


def _expected(frames):
    return FloatModel(PLAN.sensing).feed(frames)


def _errors(features, expected):
    differences = np.abs(features - expected) / np.where(_KINDS == "mpc", 1, expected)
    settled = differences[_START_UP_WINDOWS:]
    return Errors(*(settled[:, kind == _KINDS].max() for kind in ("mpc", "amplitude", "line_length")))
