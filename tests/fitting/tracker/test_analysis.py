import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from phasestim import InputError, PhasestimWarning, analyze_phase, from_array, read_recording, write_edf
from phasestim.dsp.echt import echt
from tests.core.locked import BAND_HZ, RATE_HZ, rhythm_counts
from tests.fitting.tracker.truth import calibrated_echt_error_deg, misses_deg, textbook_echt

SIGNAL = rhythm_counts(60)
TIMES_S = np.arange(len(SIGNAL)) / RATE_HZ


def analysed(signal, rate_hz=RATE_HZ, band_hz=BAND_HZ, phase_deg=0, **options):
    return analyze_phase(from_array(signal[None], rate_hz, ["A"]), "A", band_hz, phase_deg, **options)


def test_the_echt_as_a_filter_is_the_echt_of_each_window():
    expected = textbook_echt(sliding_window_view(SIGNAL[:600], 200), RATE_HZ, BAND_HZ)
    np.testing.assert_allclose(echt(SIGNAL[:600], RATE_HZ, BAND_HZ, 4, 2)[199:], expected, atol=1e-4)


@pytest.mark.parametrize(
    ("path", "channel", "band_hz"),
    [
        ("rhythms/rat-theta.edf", "EC3", (6, 10)),
        ("rhythms/stn-beta.edf", "LFP2", (13.5, 22.5)),
        ("rhythms/during-dbs.edf", "ECoG", (13.5, 22.5)),
        ("healthy/rest01.edf", "O2", (7.5, 12.5)),
        ("dog/sz1.edf", "C2", (5.25, 8.75)),
    ],
)
def test_real_rhythms_are_hit_better_than_by_the_calibrated_echt(real_data, path, channel, band_hz):
    recording = read_recording(real_data / "recordings" / path).pick([channel])
    signal, rate_hz = recording.read()[0].astype(float), recording.sampling_rate_hz
    result = analyze_phase(recording, channel, band_hz, 180)
    error_deg = misses_deg(signal, rate_hz, band_hz, result.pulses_s, 180).mean()
    assert error_deg < 0.9 * calibrated_echt_error_deg(signal, rate_hz, band_hz)
    assert result.mean_abs_error_deg == pytest.approx(error_deg, abs=2)
    assert len(result.pulses_s) >= 0.3 * np.mean(band_hz) * recording.duration_s / 2


def test_pulses_are_in_the_second_half_and_owe_nothing_to_later_samples():
    first, second = analysed(SIGNAL), analysed(np.where(TIMES_S < 45, SIGNAL, 40 * SIGNAL[::-1] + 1e4))
    assert first.pulses_s.min() >= 30 and np.count_nonzero(first.pulses_s < 45) > 40
    np.testing.assert_array_equal(first.pulses_s[first.pulses_s < 45], second.pulses_s[second.pulses_s < 45])


@pytest.mark.parametrize(
    ("rate_hz", "tone_hz"), [(100, 24), (128, 10), (999.412, 1), (2048, 130), (20_000, 7)]
)
def test_a_tone_is_hit_at_any_rate(rate_hz, tone_hz):
    times_s = np.arange(round(80 / tone_hz * rate_hz)) / rate_hz
    result = analysed(np.sin(2 * np.pi * tone_hz * times_s), rate_hz, (0.75 * tone_hz, 1.25 * tone_hz), 180)
    assert np.abs(result.pulses_s * tone_hz % 1 * 360 - 270).max() < 5 and result.share_of_cycles > 0.9


def test_scale_offset_drift_and_mains_hardly_matter():
    nuisance = 2e4 + 200 * TIMES_S + 5000 * np.sin(2 * np.pi * 50 * TIMES_S)
    clean, dirty = analysed(SIGNAL), analysed(1e-3 * (SIGNAL + nuisance))
    assert dirty.mean_abs_error_deg < 1.2 * clean.mean_abs_error_deg and dirty.share_of_cycles > 0.3


def test_a_longer_delay_is_aimed_past_without_bias():
    result = analysed(SIGNAL, delay_ms=40)
    assert (
        abs(result.mean_error_deg) < 5
        and analysed(SIGNAL).mean_abs_error_deg < result.mean_abs_error_deg < 25
    )


def test_a_rhythm_that_stops_gets_no_pulses_and_a_warning():
    noise = np.random.default_rng(0).normal(0, 30, len(SIGNAL))
    with pytest.warns(PhasestimWarning, match="held fire for 100%"):
        result = analysed(np.where(TIMES_S < 29.5, SIGNAL, noise))
    assert not len(result.pulses_s) and result.mean_abs_error_deg is None


def test_no_pulse_falls_in_a_gap_and_times_stay_true_after_it():
    with pytest.warns(PhasestimWarning, match="is a gap"):
        result = analysed(np.where((TIMES_S // 5) % 7 == 1, np.nan, SIGNAL))
    after_s = result.pulses_s[result.pulses_s > 40]
    assert after_s.min() > 45.4 and misses_deg(SIGNAL, RATE_HZ, BAND_HZ, after_s, 0).mean() < 15


@pytest.mark.parametrize(
    ("signal", "options", "message"),
    [
        (SIGNAL[:900], {}, "takes 1.2 s of A"),
        (np.where(TIMES_S < 31, 0, SIGNAL), {}, "flat"),
        (SIGNAL, {"band_hz": (100, 200)}, "up to 156.2 Hz"),
        (SIGNAL, {"band_hz": (12, 8)}, "cannot be followed"),
        (SIGNAL, {"phase_deg": float("nan")}, "-360 to 360"),
        (SIGNAL, {"share": 0}, "0.05 to 1"),
        (SIGNAL, {"delay_ms": -1}, "0 to 100 ms"),
    ],
)
def test_what_cannot_be_followed_is_refused(signal, options, message):
    with pytest.raises(InputError, match=message):
        analysed(signal, **options)


def test_the_command_gives_its_json_table_and_figure(cli, tmp_path):
    write_edf(tmp_path / "rest.edf", from_array(SIGNAL[None], RATE_HZ, ["O1"]))
    options = ("--channel", "o1", "--band", "7.5-12.5", "--phase-deg", -90, "--out", tmp_path, "--json")
    found = cli("analyze", "phase", tmp_path / "rest.edf", *options).json
    assert misses_deg(SIGNAL, RATE_HZ, BAND_HZ, found["pulses_s"], 270).mean() < 12
    assert found["mean_abs_error_deg"] < found["echt_mean_abs_error_deg"]
    assert len((tmp_path / "phase-pulses.csv").read_text().splitlines()) == 1 + len(found["pulses_s"])
    assert (tmp_path / "phase.png").stat().st_size > 10_000
