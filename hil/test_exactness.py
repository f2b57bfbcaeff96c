"""The board gives the host core's bits, and an MPC close to the float model's."""

import itertools
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from phasestim.board.compare import compare
from phasestim.board.flash import flash
from phasestim.core.records import FIRST_FEATURE
from phasestim.core.signal import Block, choose_scale
from phasestim.errors import InputError
from phasestim.plan import Band, encode_plan
from phasestim.recording import from_array, read_recording
from phasestim.toolchain.native import core_folder, native_module
from phasestim.toolchain.programs import ARM_GCC, missing
from tests.plans import example_frames, example_plan, example_sensing

from .examples import IMAGE, PLAN, SEIZURE, assert_exact
from .rig import virtual_rig

SHARED_RECORDINGS = ("siena/PN00-5.edf", "ecog76/*3.edf", "clinical-ecog/*.edf")
LONGEST_EXCERPT_VALUES = 150_000
REAL_BANDS = ((4, 30), (1, 12))


def as_recording(frames, channels=PLAN.sensing.channels):
    return from_array(frames.T * PLAN.sensing.uv_per_count, PLAN.sensing.sampling_rate_hz, channels)


@pytest.mark.parametrize(
    ("channels", "rate_hz", "pairs", "bands"),
    [(1, 100, 0, ((4, 30),)), (8, 500, 12, ((4, 30),)), (3, 2048, 6, ((0.5, 40), (70, 250)))],
)
def test_a_synthetic_seizure(rig, channels, rate_hz, pairs, bands):
    plan = example_plan(channels, rate_hz, pairs, bands=bands)
    flash(plan, rig.client)
    result = assert_exact(rig.client, encode_plan(plan), [example_frames(plan, 12, (8, 12))])
    assert result.windows == 24
    assert result.traces.board.therapies()
    assert result.judged_mpc_values >= 5 * pairs


def test_any_block_sizes_give_the_same_bits(rig):
    rig.client.flash_image(IMAGE)
    whole = assert_exact(rig.client, IMAGE, [SEIZURE]).traces.board.words
    hop = PLAN.sensing.hop_samples
    awkward = np.cumsum([*[1] * (hop + 2), 0, hop - 1, hop, hop + 1, 2 * hop, 7 * hop + 3])
    for cuts in (awkward, np.sort(np.random.default_rng(0).integers(len(SEIZURE), size=40))):
        assert np.array_equal(
            assert_exact(rig.client, IMAGE, np.split(SEIZURE, cuts)).traces.board.words, whole
        )


def extremes(count, rate_hz):
    top, bottom = 32767, -32768
    index = np.arange(count)[:, None] + 3 * np.arange(4)
    return {
        "flat": 0 * index,
        "dc": np.where(np.arange(4) % 2, top, bottom) + 0 * index,
        "steps": np.where(index // (rate_hz + 7) % 2, top, bottom),
        "impulses": np.where(index % (rate_hz + 7), 0, bottom),
        "nyquist": np.where(index % 2, top, bottom),
        "full-scale-square": np.where(np.sin(2 * np.pi * 15 * index / rate_hz) > 0, top, bottom),
        "full-scale-noise": np.random.default_rng(0).integers(bottom, top + 1, index.shape),
        "control-characters": np.array([0x0303, 0x030D, 0x0A0D, 0x0404, 0x1311, 0x5AA5])[index % 6],
    }


EXTREMES = extremes(4 * PLAN.sensing.sampling_rate_hz, PLAN.sensing.sampling_rate_hz)


@pytest.mark.parametrize("name", EXTREMES)
def test_an_extreme_signal(rig, name):
    rig.client.flash_image(IMAGE)
    assert_exact(rig.client, IMAGE, [EXTREMES[name].astype(np.int16)])


def test_gaps_and_the_wrap_of_every_count_of_frames(rig):
    rig.client.flash_image(IMAGE)
    piece = SEIZURE[:730]
    gaps = (1, 2**30 - 1100, 2**30 - 730, 2**31 - 730)
    ends = assert_exact(rig.client, IMAGE, [Block(gap, piece) for gap in gaps]).traces.board.end_samples
    starts = np.cumsum(gaps) + len(piece) * np.arange(len(gaps))
    assert ends.tolist() == [start + end for start in starts for end in range(100, 730, 100)]
    assert all(np.any((starts < wrap) & (wrap < starts + len(piece))) for wrap in (2**30, 2**31, 2**32))


def pytest_generate_tests(metafunc):
    if "real_path" in metafunc.fixturenames:
        default = Path(__file__).resolve().parents[2] / "shared" / "data"
        folder = Path(os.environ.get("PHASESTIM_DATA", default)) / "recordings"
        found = [path for pattern in SHARED_RECORDINGS for path in sorted(folder.glob(pattern))[:1]]
        absent = pytest.mark.skip(reason="no real recording is at hand; pass --recording REC")
        paths = [pytest.param(path, id=path.name) for path in metafunc.config.getoption("recording") or found]
        metafunc.parametrize("real_path", paths or [pytest.param(None, marks=absent)])


@pytest.mark.filterwarnings("ignore::phasestim.errors.PhasestimWarning")
def test_a_real_recording(rig, real_path):
    """Up to 8 channels around the first seizure's onset, at a scale chosen as `fit` chooses it."""
    whole = read_recording(real_path)
    whole = whole.pick(whole.channels[:8])
    rate_hz = int(np.clip(round(whole.sampling_rate_hz), 100, 2048))
    length_s = LONGEST_EXCERPT_VALUES / len(whole.channels) / max(rate_hz, whole.sampling_rate_hz)
    start_s = max(0, whole.seizures[0].onset_s - length_s / 2) if whole.seizures else 0
    samples = whole.read_seconds(start_s, start_s + length_s)
    excerpt = from_array(samples, whole.sampling_rate_hz, whole.channels)
    pairs = list(itertools.pairwise(excerpt.channels))
    bands = [
        Band(low_hz=low, high_hz=high, pairs=pairs, channels=excerpt.channels) for low, high in REAL_BANDS
    ]
    sensing = example_sensing(
        1, rate_hz, bands=(), channels=excerpt.channels, uv_per_count=choose_scale([excerpt])
    )
    flash(example_plan(sensing=sensing.changed(bands=bands)), rig.client)
    result = compare(excerpt, rig.client)
    assert result.first_difference is None
    assert result.windows > 0 and result.mismatches == 0


def test_a_missing_channel_is_named_and_leaves_the_board_usable(rig):
    flash(PLAN, rig.client)
    with pytest.raises(InputError, match="E4"):
        compare(as_recording(SEIZURE, ("E1", "E2", "E3", "other")), rig.client)
    assert compare(as_recording(SEIZURE), rig.client).passed


PLANTED_WINDOW, PLANTED_WORD = 9, FIRST_FEATURE + len(PLAN.sensing.features) - 1
PLANTED_END = (PLANTED_WINDOW + 1) * PLAN.sensing.hop_samples
PLANTED_C = f"""
#undef ps_process
uint32_t ps_process(ps_core *core, const int16_t *frames, uint32_t frame_count) {{
    uint32_t taken = sound_process(core, frames, frame_count);
    int32_t *record = (int32_t *)ps_record(core);
    if (record && record[PS_RECORD_END_LOW] == {PLANTED_END}) record[{PLANTED_WORD}] += 1;
    return taken;
}}
"""
PLANTED_PYTHON = f"""
from phasestim.core import module as core_module
from phasestim.core.module import check, ffi, lib

class Core(core_module.Core):
    def process(self, *arguments):
        taken = super().process(*arguments)
        record = ffi.cast("int32_t *", lib.ps_record(self.pointer))
        if record and record[lib.PS_RECORD_END_LOW] == {PLANTED_END}:
            record[{PLANTED_WORD}] += 1
        return taken
"""


def planted_module(kind, folder):
    """A core that is one count out, in one word of one window."""
    if kind == "sim":
        (folder / "planted.py").write_text(PLANTED_PYTHON)
        return folder / "planted.py"
    source = shutil.copytree(core_folder(), folder / "core", copy_function=shutil.copyfile) / "core.c"
    source.write_text(
        f'#include "phasestim.h"\n#define ps_process sound_process\n{source.read_text()}{PLANTED_C}'
    )
    return native_module("x64" if kind == "unix" else "armv6m", core=source.parent)


def test_a_planted_one_count_error_makes_compare_fail(rig, tmp_path):
    if rig.virtual is None:
        pytest.skip("the suite does not replace the firmware of a board that it did not start")
    if rig.name != "sim" and (lack := missing("gcc" if rig.name == "unix" else ARM_GCC)):
        pytest.skip(f"planting the error takes a compiler. {lack}")
    with virtual_rig(rig.name, planted_module(rig.name, tmp_path)) as faulty:
        flash(PLAN, faulty.client)
        result = compare(as_recording(SEIZURE), faulty.client)
    first = result.first_difference
    assert (result.passed, result.mismatches) == (False, 1)
    assert (first.window, first.feature) == (PLANTED_WINDOW, PLAN.sensing.features[-1].name)
    assert first.board_value == first.reference_value + 1
