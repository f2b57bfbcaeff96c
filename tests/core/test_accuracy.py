import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import freqz

from phasestim.core.detect import run_core
from phasestim.core.float_model import float_features
from phasestim.core.records import Records
from phasestim.core.signal import Block, BoardSignal, choose_scale
from phasestim.plan import Band, Sensing, encode_plan
from phasestim.plan.filters import design_band
from phasestim.recording import read_recording
from tests.core import textbook
from tests.core.textbook import core_records, mpc_columns, pink_frames
from tests.plans import example_plan, example_sensing

BANDS = [(4, 30), (1, 4), (8, 13), (13, 30), (30, 45), (0.5, 40)]


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def largest_mpc_error(sensing, frames):
    records = core_records(sensing, frames)
    errors = np.abs(records.features - float_features(sensing, [Block(0, frames)]))
    return (errors * records.settled)[:, mpc_columns(sensing)].max()


@pytest.mark.parametrize("band", BANDS)
@pytest.mark.parametrize("rate_hz", [100, 256, 500, 2048])
def test_mpc_is_close_to_both_references_at_50_counts(rate_hz, band):
    sensing = example_sensing(rate_hz=rate_hz, bands=[band])
    frames = pink_frames(sensing, 20, rms_counts=50)
    assert 0 < largest_mpc_error(sensing, frames) < 0.002
    assert rms(textbook.errors_against_scipy(sensing, frames, textbook.same_gain)) < 0.02
    assert rms(textbook.errors_against_scipy(sensing, frames, textbook.windowed_sinc)) < 0.02


@pytest.mark.parametrize(("file", "mains_hz"), [("siena/PN00-5.edf", 50), ("ecog76/sz3.edf", 60)])
def test_mpc_is_close_to_both_references_on_real_signals(real_data, file, mains_hz):
    recording = read_recording(real_data / "recordings" / file)
    names = recording.channels[:8]
    sensing = Sensing(
        sampling_rate_hz=recording.sampling_rate_hz,
        channels=names,
        uv_per_count=choose_scale([recording]),
        mains_hz=mains_hz,
        bands=[Band(low_hz=4, high_hz=30, pairs=list(itertools.pairwise(names)))],
    )
    frames = np.concatenate([block.frames for block in BoardSignal(sensing, recording)])
    assert largest_mpc_error(sensing, frames) < 0.002
    assert rms(textbook.errors_against_scipy(sensing, frames, textbook.same_gain)) < 0.02


def test_the_largest_plan_with_five_second_windows_and_a_gap_follows_the_float_model():
    sensing = example_sensing(32, 2048, 64, [(4, 30), (80, 250)], window_s=5, mains_hz=50)
    frames = pink_frames(sensing, 16, rms_counts=2000)
    blocks = [Block(0, frames[:15001]), Block(77, frames[15001:20000]), Block(0, frames[20000:])]
    records = Records(sensing, run_core(encode_plan(example_plan(sensing=sensing)), blocks))
    expected, settled = float_features(sensing, blocks), records.settled
    assert settled[:14].any() and settled[14:].any() and not settled[14].any()
    np.testing.assert_allclose(records.features[settled], expected[settled], rtol=1e-3, atol=2e-3)


def test_tones_give_their_amplitude_and_a_known_coherence():
    sensing = example_sensing(3, pairs=2, uv_per_count=1.0)
    turns = np.arange(5000)[:, None] / 500 * [12, 12, 12.5] + [0, 0.3, 0]
    *lengths, first, _, _, locked, slipping = core_records(
        sensing, np.round(1000 * np.sin(2 * np.pi * turns)).astype(np.int16)
    ).features[-1]
    assert lengths[0] == pytest.approx(4 * 1000 * 12 / 500, rel=0.01)
    assert first == pytest.approx(1000, rel=0.02)
    assert locked == pytest.approx(1, abs=0.002)
    assert slipping == pytest.approx(np.sinc(0.5), abs=0.005)  # half a turn in each window


@pytest.mark.parametrize("level", [0, 12345, -32768])
def test_flat_channels_have_no_coherence_and_are_called_bad(level):
    sensing = example_sensing()
    records = core_records(sensing, np.full((4000, 8), level, np.int16))
    assert not records.features[-1, mpc_columns(sensing)].any()
    assert records.bad_channels[-1].all()
    assert not records.detections()


@pytest.mark.parametrize(("rate_hz", "band", "mains_hz"), [(500, (4, 30), 50), (400, (30, 80), 60)])
def test_mains_and_dc_thirty_times_the_signal_leave_its_mpc_alone(rate_hz, band, mains_hz):
    sensing = example_sensing(rate_hz=rate_hz, bands=[band], mains_hz=mains_hz)
    frames = pink_frames(sensing, 10, rms_counts=300)
    hum = 9000 * (1 + np.sin(2 * np.pi * mains_hz * np.arange(len(frames)) / rate_hz))
    clean, humming = (core_records(sensing, (frames + x).astype(np.int16)) for x in (0, hum[:, None].round()))
    assert rms((clean.features - humming.features)[4:, mpc_columns(sensing)]) < 0.005


@given(st.integers(100, 2048), st.floats(0.005, 0.9), st.floats(0.1, 1), st.sampled_from([None, 50, 60]))
def test_every_band_gets_a_filter_that_the_core_accepts(rate_hz, low_share, width_share, mains_hz):
    top_hz = 0.474 * rate_hz
    low_hz = max(0.5, low_share**3 * top_hz)
    high_hz = low_hz + 1.01 + width_share * (top_hz - low_hz - 1.01)
    sensing = example_sensing(2, rate_hz, 1, [(low_hz, high_hz)], mains_hz=mains_hz)
    design = design_band(sensing, sensing.bands[0])
    assert len(core_records(sensing, np.zeros((rate_hz + 1, 2), np.int16))) == 2
    assert design.taps.sum() == 0
    inside_hz = np.linspace(low_hz, high_hz, 50)[10:-10]
    forward, backward = (
        np.abs(freqz(design.taps, worN=hz, fs=rate_hz / design.decimation)[1])
        for hz in (inside_hz, -inside_hz)
    )
    assert backward.max() < 0.03 * forward.max()
