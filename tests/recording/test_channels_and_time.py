import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from phasestim.errors import InputError, PhasestimWarning
from phasestim.recording import Gap, align_recordings, from_array, from_source, read_recording
from tests.recording.files import NAMES, gaps, noise_uv, read, save_edf

SAMPLES = noise_uv()


def test_files_are_matched_by_name_and_brought_to_one_rate():
    first = from_array(SAMPLES, 256, NAMES)
    second = from_array(
        np.repeat([[4.0], [2], [1], [9]], 999, 1), 499.7, ["rh 1", "EEG LA 02-Ref", "la1", "X1"]
    )
    with pytest.warns(PhasestimWarning) as said:
        aligned = align_recordings([first, second])
    assert "LA3" in str(said[0].message) and "499.7" in str(said[1].message)
    assert {(r.channels, r.sampling_rate_hz) for r in aligned} == {(("LA1", "LA2", "RH1"), 256)}
    assert_allclose(aligned[1].read()[:, 100], [1, 2, 4])


def test_files_of_different_patients_are_refused():
    with pytest.raises(InputError, match="one patient"):
        align_recordings([from_array(SAMPLES, 256, NAMES), from_array(SAMPLES, 256)])


def test_names_that_differ_stay_apart():
    names = ("A1", "A'1", "A10", "A1")
    assert from_array(SAMPLES, 256, names).channels == ("A1", "A'1", "A10", "A1#2")


def test_a_misspelt_channel_gets_a_hint():
    with pytest.raises(InputError, match=r"no channel RHH1.*Did you mean RH1"):
        from_array(SAMPLES, 256, NAMES).pick(["RHH1"])


def test_what_is_not_brain_is_left_out_and_named(tmp_path):
    kept = ["LOC1", "HR1", "ECoG3", "STI1", "DC1", "TEMP1"]
    others = [
        "EEG EKG1-Ref",
        "ECG",
        "EMG chin",
        "Status",
        "TRIG",
        "STI 014",
        "-",
        "SpO2",
        "Patient Event",
        "$A1",
    ]
    recording = read_recording(save_edf(tmp_path / "a.edf", names=kept + others))
    assert (list(recording.channels), list(recording.excluded)) == (kept, others)


def test_dead_channels_are_left_out_unless_asked_for(tmp_path):
    samples = SAMPLES.copy()
    samples[1], samples[2] = 7, (samples[2] * 30).clip(-500, 500)
    path = save_edf(tmp_path / "a.edf", samples)
    assert read_recording(path).excluded == {"LA2": "flat", "LA3": "saturated"}
    recording, said = read(path, channels=["LA2", "LA1"])
    assert recording.channels == ("LA2", "LA1") and "flat" in said


def test_a_seizure_that_clips_does_not_cost_its_channel(tmp_path):
    samples = noise_uv(duration_s=20)
    samples[0, 2560:] = (1500 * np.sin(np.arange(2560) / 5)).clip(-1000, 1000)
    assert read_recording(save_edf(tmp_path / "a.edf", samples)).channels == NAMES


def test_a_channel_that_is_mostly_nan_does_not_cost_the_others_their_time():
    samples = SAMPLES.copy()
    samples[0, 100:], samples[1, 256:512] = np.nan, np.nan
    recording, _ = read(samples, sampling_rate_hz=256)
    assert (list(recording.excluded), gaps(recording)) == (["ch1"], [(1, 2)])


def test_montages():
    recording = from_array(SAMPLES, 256, NAMES)
    bipolar, average = recording.with_montage("bipolar"), recording.with_montage("average")
    assert bipolar.channels == ("LA1-LA2", "LA2-LA3")
    assert_array_equal(bipolar.read(), SAMPLES[:2] - SAMPLES[1:3])
    assert_allclose(average.pick(["LA2"]).read()[0], SAMPLES[1] - SAMPLES.mean(axis=0), atol=1e-12)


@pytest.mark.parametrize("reference", ["", "-Ref", "-LE", "-G2"])
def test_scalp_electrodes_are_paired_along_their_chains(reference):
    names = [f"EEG {site}{reference}" for site in ("F3", "F4", "C3", "C4")]
    bipolar = from_array(SAMPLES, 256, names).with_montage("bipolar")
    assert_array_equal(bipolar.pick(bipolar.channels).read(), SAMPLES[:2] - SAMPLES[2:])


@pytest.mark.parametrize("mains_hz", [50, 60, None])
def test_mains(mains_hz):
    hum = 20 * np.sin(2 * np.pi * (mains_hz or 0) * np.arange(5120) / 256)
    assert from_array(noise_uv(duration_s=20) + hum, 256).mains_hz() == mains_hz


@given(rates=st.permutations([250, 256, 499.707, 999.412]), cut=st.integers(1, 400))
def test_resampling_keeps_times_true_for_hours_and_in_any_blocks(rates, cut):
    def wave(start, stop, rate_hz=rates[0]):
        return 100 * np.sin(2 * np.pi * 31 * np.arange(start, stop) / rate_hz)[None]

    recording = from_source(wave, round(36000 * rates[0]), rates[0], ["A"]).resampled(rates[1])
    start = round(35990 * rates[1])
    whole = recording.read(start, start + 500)
    assert_allclose(whole, wave(start, start + 500, rates[1]), atol=0.1)
    assert_array_equal(
        np.hstack([recording.read(start, start + cut), recording.read(start + cut, start + 500)]), whole
    )


def test_resampling_removes_what_would_alias():
    tone = 100 * np.sin(2 * np.pi * 140 * np.arange(4000) / 1000)
    assert np.abs(from_array(tone, 1000).resampled(256).read(100, 900)).max() < 0.1


def test_nothing_leaks_across_a_gap():
    levels = np.repeat([[0.0, 1000]], 1000, 1)
    recording = from_source(lambda a, b: levels[:, a:b], 2000, 500, ["A"], gaps=[Gap(2, 2.002)]).resampled(
        128
    )
    before, after = (recording.read(*stretch) for stretch in recording.stretches())
    assert_allclose(before, 0)
    assert_allclose(after, 1000)


@pytest.mark.parametrize("rate_hz", [30_000, 32_556, 5000])
@pytest.mark.parametrize(("tone_hz", "gain"), [(3, 1), (100, 1), (140, 0), (1000, 0), (1034.5, 0), (2080, 0)])
def test_resampling_from_a_rigs_rate(rate_hz, tone_hz, gain):
    def wave(start, stop, rate_hz=rate_hz):
        return 100 * np.sin(2 * np.pi * tone_hz * np.arange(start, stop) / rate_hz)[None]

    recording = from_source(wave, 3600 * rate_hz, rate_hz, ["A"], gaps=[Gap(1, 2)]).resampled(256)
    start = 3590 * 256
    assert_allclose(recording.read(start, start + 99), gain * wave(start, start + 99, 256), atol=0.1)
    assert_allclose(
        recording.read(start + 40, start + 99), recording.read(start, start + 99)[:, 40:], atol=1e-9
    )
