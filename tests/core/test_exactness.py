import subprocess
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phasestim.core.float_model import float_features
from phasestim.core.host_core import HostCore
from phasestim.core.records import Flag, Records
from phasestim.core.signal import Block
from phasestim.errors import InputError
from phasestim.plan import encode_plan
from phasestim.plan.filters import design_band
from phasestim.support.sources import source_root
from tests.plans import example_frames, example_plan, example_sensing

PLAN = example_plan(bands=[(4, 30), (30, 80)])
IMAGE = encode_plan(PLAN)
FRAMES = example_frames(PLAN)
WHOLE = HostCore(IMAGE).feed(FRAMES)


@given(st.lists(st.integers(0, len(FRAMES)), max_size=200))
def test_records_do_not_depend_on_how_the_samples_are_cut(cuts):
    core = HostCore(IMAGE)
    records = np.concatenate([core.feed(part) for part in np.split(FRAMES, sorted(cuts))])
    np.testing.assert_array_equal(records, WHOLE)


def test_one_sample_at_a_time_gives_the_same_records():
    core = HostCore(IMAGE)
    records = np.concatenate([core.feed(frame[None]) for frame in FRAMES])
    np.testing.assert_array_equal(records, WHOLE)
    assert Records(PLAN.sensing, records).therapies()


def test_a_gap_keeps_times_true_and_no_window_spans_it():
    core, gap = HostCore(IMAGE), 2**32 + 7
    before = core.feed(FRAMES[:2100])
    core.gap(gap)
    after = Records(PLAN.sensing, core.feed(FRAMES[2100:5000]))
    fresh = Records(PLAN.sensing, HostCore(IMAGE).feed(FRAMES[2100:5000]))
    assert len(before) == 8
    np.testing.assert_array_equal(after.end_samples, fresh.end_samples + 2100 + gap)
    np.testing.assert_array_equal(after.features, fresh.features)
    assert not after.has(Flag.VALID)[:2].any() and after.has(Flag.VALID)[-1]


@pytest.mark.parametrize("frames", [FRAMES.astype(float), FRAMES[:, :3], FRAMES[0]])
def test_frames_of_another_type_or_shape_are_refused(frames):
    with pytest.raises(InputError, match="int16 frames"):
        HostCore(IMAGE).feed(frames)


@pytest.fixture(scope="module")
def sanitized_core(tmp_path_factory):
    program, core = tmp_path_factory.mktemp("core") / "run_core", source_root() / "csrc" / "core"
    flags = [
        "-std=c99",
        "-O1",
        "-Wall",
        "-Wextra",
        "-Werror",
        "-fsanitize=address,undefined",
        "-fno-sanitize-recover=all",
    ]
    sources = [Path(__file__).with_name("run_core.c"), *core.glob("*.c")]
    subprocess.run(["gcc", *flags, f"-I{core}", *sources, "-o", program], check=True)
    return program


def extremes(sensing):
    """Full scale in every way, and the inputs that drive each filter's two sums to their largest."""
    count, rng = 3 * sensing.sampling_rate_hz, np.random.default_rng(0)
    ramp = np.arange(count)
    signs = [np.ones(count), -np.ones(count), ramp % 2, ramp // 37 % 2, rng.integers(0, 2, count), ramp == 9]
    for band in sensing.bands:
        design = design_band(sensing, band)
        for part in (design.taps.real, design.taps.imag, -design.taps.real):
            signs.append(np.tile(np.repeat(part[::-1], design.decimation), 2))
    column = np.where(np.concatenate(signs) > 0, 32767, -32768)
    frames = np.column_stack([~column if n % 2 else column for n in range(len(sensing.channels))])
    return np.concatenate([frames, np.zeros_like(frames[:count]), frames]).astype(np.int16)


@pytest.mark.parametrize(
    "sensing",
    [
        example_sensing(),
        example_sensing(2, 100, 1, [(0.5, 40)], hop_s=0.16, window_s=0.16),
        example_sensing(4, 500, 6, [(0.5, 40), (1, 4)], mains_hz=50, window_s=5),
        example_sensing(32, 2048, 64, [(4, 8), (250, 900)], window_s=8),
    ],
    ids=["usual", "slowest", "longest filter", "largest"],
)
def test_extremes_overflow_nothing(sanitized_core, tmp_path, sensing):
    image, frames = encode_plan(example_plan(sensing=sensing)), extremes(sensing)
    (tmp_path / "image").write_bytes(image)
    frames.tofile(tmp_path / "frames")
    run = subprocess.run([sanitized_core, "image", "frames"], cwd=tmp_path, capture_output=True)
    assert run.returncode == 0, run.stderr.decode()
    records = Records(sensing, HostCore(image).feed(frames))
    assert run.stdout == records.words.tobytes()
    # Unsigned sums would wrap unseen by the sanitizer, but not by the float model.
    sizes = np.array([feature.kind != "mpc" for feature in sensing.features])
    expected = float_features(sensing, [Block(0, frames)])
    np.testing.assert_allclose(records.features[:, sizes], expected[:, sizes], rtol=2e-3, atol=0.1)
