"""Speed and size on emulated Cortex-M processors, by instruction count."""

import json

import numpy as np
import pytest

from phasestim.core.host_core import HostCore
from phasestim.plan import encode_plan
from tests.toolchain import yardstick
from tests.toolchain.cmsis import fft_instructions

pytestmark = pytest.mark.usefixtures("arm_gcc")
ALLOWED_GROWTH = 1.05


@pytest.mark.parametrize(("arch", "share_of_peer"), [("armv6m", 0.7), ("armv7emsp", 1.05)])
def test_the_core_s_count_beside_the_peer_s_at_like_accuracy_and_its_sizes(arch, share_of_peer):
    core = yardstick.core(arch)
    on_host = HostCore(encode_plan(yardstick.PLAN.changed(stimulation=None))).feed(yardstick.FRAMES)
    np.testing.assert_array_equal(core.words, on_host)
    assert core.per_channel_sample < min(share_of_peer * yardstick.peer(arch).per_channel_sample, 250)
    assert core.code_bytes <= 14 * 1024 and core.state_bytes <= 4096
    ours, theirs = yardstick.core_errors(arch), yardstick.peer_errors(arch)
    assert ours.mpc < theirs.mpc < 0.005
    assert max(ours.amplitude, ours.line_length, theirs.amplitude, theirs.line_length) < 0.005


@pytest.mark.parametrize(("arch", "known_count"), [("armv6m", 47_376), ("armv7emsp", 12_519)])
def test_cmsis_dsp_is_built_with_its_fast_paths(arch, known_count):
    """Without its SIMD intrinsics the library would take three times as long, and flatter the core."""
    samples = np.random.default_rng(0).integers(-9000, 9000, 512).astype("<i2")
    count, spectrum = fft_instructions(arch, samples)
    expected = np.fft.fft(samples.astype(float).view(complex)) / 256
    np.testing.assert_allclose(spectrum, expected.view(float), atol=12)
    assert count < 1.1 * known_count


def test_no_count_has_grown():
    recorded = json.loads(yardstick.RECORDED.read_text())
    if recorded["compiler"] != yardstick.compiler_version():
        pytest.skip(f"the recorded counts are those of GCC {recorded['compiler']}")
    grown = {
        name: f"{recorded['counts'][name]} -> {count}"
        for name, count in yardstick.counts().items()
        if count > ALLOWED_GROWTH * recorded["counts"][name]
    }
    assert not grown, "if this is meant, run: python -m tests.benchmarks.cortex_m --record"
