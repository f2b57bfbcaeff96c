from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from phasestim.analysis.settings import FrequencyBand
from phasestim.analysis.trend.analysis import analyze_trend
from phasestim.analysis.trend.search import best_choice, by_channel, margins, needed_points, segment_lengths
from phasestim.analysis.trend.settings import TrendSettings
from phasestim.errors import InputError, PhasestimWarning
from phasestim.recording import from_source
from tests.analysis.signals import background, coupling, louder, marked, narrowband

GAMMA = TrendSettings(bands=(FrequencyBand("gamma", 30, 80),), surrogates=19, components=0)
COUPLED = {"ch1", "ch2", "ch4", "ch6"}


def only(recording, settings=GAMMA):
    (seizure,) = analyze_trend(recording, settings).seizures
    return seizure


def significant(seizure):
    return {
        (trend.band.name, trend.measure, trend.direction) for trend in seizure.trends if trend.significant
    }


@given(st.integers(0, 1000), st.integers(1, 15), st.floats(-2, 2))
def test_the_criterion_is_the_papers(seed, length, step):
    curves = 3 + np.random.default_rng(seed).standard_normal((5, 70))
    curves[:, -length:] += step
    rise, fall = margins(curves, [length])[:, 0] > 0
    for curve, rises, falls in zip(curves, rise, fall, strict=True):
        earlier = [curve[start : start + length].mean() for start in range(71 - 2 * length)]
        assert (rises, falls) == (
            curve[-length:].mean() > max(earlier),
            curve[-length:].mean() < min(earlier),
        )


def test_the_earlier_period_is_ten_times_as_long_or_three_for_a_long_segment():
    assert (needed_points(100, 1), needed_points(101, 1)) == (1101, 405)
    # The paper's first patient has 740 s before onset, and a last segment of 153 s.
    lengths = segment_lengths(740, 1, 1, 2)
    assert lengths[-2:] == [153, 184] and not [length for length in lengths if 67 < length <= 100]


def test_the_best_channel_has_the_most_rising_curves():
    # Channel 0 has the largest margins, but 3 has more that are positive.
    pairs = np.array([[9, -1, 9, -1, 1, 1]])
    assert best_choice(by_channel(pairs, 4), 0.5) == (0, 3)


def test_a_planted_rise_is_found_in_its_band_with_its_length_and_channels():
    seizure = only(coupling(0, [0, 1, 3, 5], 8), TrendSettings(components=0))
    assert {("gamma", "correlation", "rise"), ("gamma", "mpc", "rise")} <= significant(seizure)
    assert not any(direction == "fall" or band == "ripple" for band, _, direction in significant(seizure))
    for trend in seizure.trends[4], seizure.trends[6]:
        # A curve with an uncoupled channel can rise too: by chance.
        assert trend.best_channel in COUPLED and {trend.best_channel, *trend.partners} >= COUPLED
        assert trend.segment_s == pytest.approx(8, rel=0.3) and trend.p_value < 0.01
        assert np.isnan(trend.curves[seizure.channels.index(trend.best_channel)]).all()
    assert seizure.trends[6].p_shuffled < 0.01 and seizure.p_value < 0.01
    assert (
        "cut at the Nyquist" in seizure.notes[0]
        and "fast ripple (250-500 Hz) is left out" in seizure.notes[1]
    )


def test_a_planted_fall_is_the_mirror_image():
    seizure = only(coupling(0, [0, 1, 3, 5], 8, falling=True), replace(GAMMA, segment_s=7))
    assert significant(seizure) == {("gamma", "correlation", "fall"), ("gamma", "mpc", "fall")}
    assert seizure.segments_tried_s == (7,)


def test_louder_noise_is_a_trend_only_as_published():
    recording = louder(0, gain=3, onset_s=60, last_s=5)
    seizure, published = only(recording), only(recording, replace(GAMMA, rule="published"))
    assert not significant(seizure) and seizure.p_value > 0.05
    assert ("gamma", "correlation", "rise") in significant(published)
    assert np.nanmax(seizure.trends[0].curves) < 1 < np.nanmax(published.trends[0].curves)


def test_correlation_is_pearsons_in_each_window():
    samples = background(0, 2, 21, 200, shared=1)
    samples[:, 2000:] *= 5
    seizure = only(marked(samples, 200, 20), replace(GAMMA, point_s=0.01))
    filtered = signal.sosfiltfilt(signal.butter(2, (30, 80), "bandpass", fs=200, output="sos"), samples)
    for end_s in (5, 15):
        expected = np.corrcoef(filtered[:, 200 * (end_s - 1) : 200 * end_s])[0, 1]
        found = np.nanmax(seizure.trends[0].curves[:, np.abs(seizure.times_s - end_s).argmin()])
        assert found == pytest.approx(expected, abs=0.01)


def test_unrelated_rhythms_that_grow_raise_the_curves_and_are_no_trend():
    seizure = only(louder(0, band=(38, 42), gain=1.5))
    rise = seizure.trends[2]
    assert (rise.measure, rise.meets_criterion, rise.p_value, rise.keeps_lags) == ("mpc", True, 0.05, False)
    assert not significant(seizure) and seizure.p_value == 1


def test_too_few_rising_curves_are_no_trend():
    recording = coupling(0, [0, 1], 8)
    assert ("gamma", "mpc", "rise") not in significant(only(recording))
    assert ("gamma", "mpc", "rise") in significant(only(recording, replace(GAMMA, share=0.2)))


def test_ica_names_two_sources_that_come_to_agree():
    rng = np.random.default_rng(0)
    bursts = np.repeat(rng.random((2, 600)) ** 3, 40, axis=1)
    sources = 3 * bursts * [narrowband(rng, 24_000, 200, 35, 60) for _ in range(2)]
    sources[1, -1600:] = sources[0, -1600:]
    samples = np.hstack([np.repeat(sources, 2, axis=0), np.zeros((4, 200))]) + background(0, 4, 121, 200) / 4
    found = only(marked(samples, 200, 120), replace(GAMMA, components=4)).sources
    named = {frozenset(found.components[number - 1].channels) for number in found.pairs[0].components}
    assert named == {frozenset({"ch1", "ch2"}), frozenset({"ch3", "ch4"})} and found.p_value == 0.05


def test_the_seizure_does_not_leak_backwards():
    samples = background(0, 4, 40, 200)
    quiet = only(marked(samples, 200, 30))
    samples[:, 6000:] += 100 * np.sin(np.arange(2000))
    for loud, trend in zip(only(marked(samples, 200, 30)).trends, quiet.trends, strict=True):
        np.testing.assert_array_equal(loud.curves, trend.curves)


def test_identical_channels_have_no_mpc_trend():
    seizure = only(marked(np.tile(background(0, 1, 31, 200), (3, 1)), 200, 30), replace(GAMMA, components=5))
    assert not any(trend.meets_criterion for trend in seizure.trends if trend.measure == "mpc")
    assert seizure.sources is None


@pytest.mark.filterwarnings("ignore:.*is a gap")
@pytest.mark.parametrize("filler", [np.nan, 0])
def test_only_unbroken_signal_and_live_channels_are_used(filler):
    samples = background(0, 4, 41, 200)
    samples[:, 1000:2000], samples[2, 5000:5400] = filler, 1
    seizure = only(marked(samples, 200, 40))
    assert (seizure.before_s, seizure.channels) == (30, ("ch1", "ch2", "ch4"))
    assert "30.0 s" in seizure.notes[0] and "ch3" in seizure.notes[1]


def test_a_seizure_without_enough_before_it_is_left_out_or_refused():
    recording = marked(background(0, 3, 40, 200), 200, 3, 5)
    with pytest.raises(InputError, match=r"has 3.0 s .* needs 6.6 s"):
        analyze_trend(recording)
    with pytest.raises(InputError, match=r"has 0.0 s"):
        analyze_trend(recording.with_seizures([(0, 5)]))
    with pytest.warns(PhasestimWarning, match="Left out planted, seizure at 3 s"):
        result = analyze_trend(recording.with_seizures([(3, 5), (35, 40)]), GAMMA)
    assert [seizure.before_s for seizure in result.seizures] == [30] and result.skipped[0].onset_s == 3


def test_too_much_signal_is_refused_before_it_is_read():
    huge = from_source(lambda start, stop: 1 / 0, 10**7, 1000, [f"C{n}" for n in range(200)], [(9000, 9100)])
    with pytest.raises(InputError, match="--before-s 500 at most"):
        analyze_trend(huge, TrendSettings(before_s=9000))
