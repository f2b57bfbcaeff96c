"""The Cortex-M builds of the core, whose inner loops are their own, against the host's plain C."""

import subprocess

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from phasestim.core.host_core import HostCore
from phasestim.plan import encode_plan
from phasestim.toolchain.native import CPU_FLAGS
from phasestim.toolchain.programs import ARM_GCC
from tests.plans import example_plan, example_sensing
from tests.toolchain.cortex import LINK_FLAGS, Cortex
from tests.toolchain.counting import PROCESSORS, core_elf, run_core

pytestmark = [pytest.mark.usefixtures("arm_gcc"), pytest.mark.parametrize("arch", PROCESSORS)]

KNOWN_PROGRAM = """
    .syntax unified
    .thumb_func
spin: subs r0, #1
    bl leaf
    bne spin
    bx r3
    .thumb_func
leaf: bx lr
    .thumb_func
load: ldr r0, [r0]
    bx lr
    .thumb_func
count: mov r3, lr
    b spin
"""


def test_the_counter_and_the_alignment_watch_on_a_known_program(arch, tmp_path):
    (tmp_path / "known.s").write_text(KNOWN_PROGRAM)
    subprocess.run([ARM_GCC, *CPU_FLAGS[arch], *LINK_FLAGS, "known.s", "-o", "elf"], cwd=tmp_path, check=True)
    cortex = Cortex(arch, tmp_path / "elf")
    cortex.watch_memory()
    cortex.call("count", 100)
    assert cortex.take_instructions() == {"count": 2, "spin": 3 * 100 + 1, "leaf": 100}
    address = cortex.place(bytes(range(8)))
    assert [cortex.call("load", address + offset) for offset in (0, 2)] == [0x03020100, 0x05040302]
    assert cortex.misaligned == [address + 2]


@settings(max_examples=8)
@given(
    channels=st.integers(2, 5),
    rate_hz=st.sampled_from([100, 256, 500, 2048]),
    bands=st.sets(st.sampled_from([(4, 30), (8, 13), (20, 45)]), min_size=1, max_size=2),
    block_frames=st.integers(1, 70),
    seed=st.integers(0, 99),
)
def test_any_plan_gives_the_host_s_bits(arch, channels, rate_hz, bands, block_frames, seed):
    sensing = example_sensing(channels, rate_hz, 6, sorted(bands), hop_s=50 / rate_hz, window_s=100 / rate_hz)
    plan, rng = example_plan(sensing=sensing), np.random.default_rng(seed)
    # From silence to the rails, so that every shift of the normalisation is used.
    sizes = 2.0 ** np.repeat(rng.uniform(-3, 18, (6, channels)), 200, axis=0)
    frames = np.clip(sizes * rng.standard_normal(sizes.shape), -32768, 32767).astype(np.int16)
    run = run_core(arch, plan, frames, block_frames=block_frames)
    np.testing.assert_array_equal(run.words, HostCore(encode_plan(plan), therapy=True).feed(frames))


def test_division_is_exact_over_its_whole_range(arch):
    cortex, rng = Cortex(arch, core_elf(arch)), np.random.default_rng(0)
    edges = sorted({2**bits + step for bits in (1, 4, 5, 16, 27, 28, 31) for step in (-1, 0)})
    cases = [(dividend, divisor) for dividend in (0, *edges, 2**32 - 1) for divisor in edges]
    cases += (2 ** rng.uniform(0, [32, 31], (300, 2))).astype(np.int64).tolist()
    assert [cortex.call("ps_divide", *case) for case in cases] == [a // b for a, b in cases]


def test_no_access_is_misaligned_and_the_stack_stays_small(arch):
    plan = example_plan(sensing=example_sensing(3, 100, 2, [(10, 20), (20, 40)], hop_s=0.17, window_s=0.17))
    frames = np.random.default_rng(0).integers(-32768, 32768, (150, 3)).astype(np.int16)
    run = run_core(arch, plan, frames, block_frames=7, watch=True)
    assert len(run.words) == 8
    assert not run.misaligned
    assert 0 < run.stack_bytes < 1536  # a Pico has 8 KB
