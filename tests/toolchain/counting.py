"""The core, compiled exactly as for the native module, run and counted in Unicorn."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from phasestim._native.core import lib
from phasestim.plan import encode_plan
from phasestim.toolchain.cache import cached
from phasestim.toolchain.native import CPU_FLAGS, compile_core, core_folder, module_sources
from phasestim.toolchain.programs import ARM_GCC, identity, require, run
from tests.toolchain.cortex import LINK_FLAGS, Cortex

PROCESSORS = {"armv6m": "Cortex-M0+", "armv7emsp": "Cortex-M4"}


@dataclass(frozen=True)
class CoreRun:
    """`stack_bytes` and `misaligned` are known only if memory was watched."""

    words: np.ndarray
    instructions: dict
    per_channel_sample: float
    code_bytes: int
    state_bytes: int
    stack_bytes: int
    misaligned: list


def run_core(arch, plan, frames, *, block_frames=None, watch=False):
    """Feed `frames` in blocks, by default of a hop, from an address that is aligned to 2 bytes only."""
    cortex = Cortex(arch, core_elf(arch))
    if watch:
        cortex.watch_memory()
    state, state_bytes = _set_up(cortex, encode_plan(plan))
    record_words = cortex.call("ps_info", state, lib.PS_INFO_RECORD_WORDS)
    cortex.call("ps_allow_therapy", state, 1)
    samples = cortex.place(bytes(2) + frames.tobytes()) + 2
    block_frames = block_frames or plan.sensing.hop_samples
    cortex.take_instructions()
    records, at = [], 0
    while at < len(frames):
        count = min(block_frames - at % block_frames, len(frames) - at)
        at += cortex.call("ps_process", state, samples + at * frames[0].nbytes, count)
        if record := cortex.call("ps_record", state):
            records.append(cortex.words(record, record_words))
    counts = cortex.take_instructions()
    sizes = cortex.code_bytes, state_bytes, cortex.stack_bytes
    return CoreRun(np.array(records), counts, counts.total() / frames.size, *sizes, cortex.misaligned)


def core_elf(arch):
    def link(folder):
        command = [
            require(ARM_GCC),
            *CPU_FLAGS[arch],
            compile_core(arch, core_folder(), (), folder),
            "-nostdlib",
        ]
        run([*command, *LINK_FLAGS, "-o", "core.elf"], folder, "Linking the core")

    inputs = [Path(__file__), arch, identity(ARM_GCC), *LINK_FLAGS, *module_sources()]
    return cached(f"counted-{arch}", inputs, link) / "core.elf"


def _set_up(cortex, image):
    address, size = cortex.place(image), cortex.reserve(4)
    assert cortex.call("ps_check", address, len(image), size) == lib.PS_OK
    state_bytes = int(cortex.words(size, 1)[0])
    state = cortex.reserve(state_bytes)
    assert cortex.call("ps_init", state, state_bytes, address, len(image)) == lib.PS_OK
    return state, state_bytes
