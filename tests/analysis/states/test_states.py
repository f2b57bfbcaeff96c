from dataclasses import replace
from itertools import permutations, product

import numpy as np
import pytest
from scipy import signal, stats

from phasestim.analysis.rank_tests import rank_test
from phasestim.analysis.settings import FrequencyBand
from phasestim.analysis.states import networks as states_networks
from phasestim.analysis.states.analysis import analyze_states
from phasestim.analysis.states.clusters import change_rate_hz, ward_states
from phasestim.analysis.states.settings import StatesSettings
from phasestim.errors import InputError, PhasestimWarning
from phasestim.recording import from_array, from_source
from tests.analysis.signals import background, marked, spreading, switching

BETA = StatesSettings(bands=(FrequencyBand("beta", 13, 30),))
A, B, C = range(3), range(3, 6), range(6, 9)


def beta_of(recording):
    (seizure,) = analyze_states(recording, BETA).seizures
    return seizure, seizure.bands[0]


def test_three_planted_states_and_their_changes_are_recovered():
    turns = [0, 0, 0, 0, 1, 2, 0, 1, 2, 2, 1, 1]
    seizure, band = beta_of(switching(0, [(A, B, C)[turn] for turn in turns]))
    clear = seizure.times_s % 5 != 0
    truth = np.array(turns)[(seizure.times_s // 5).astype(int)] + 1
    assert band.states.count == 3 and band.states.separation > 0.5
    assert (band.states.labels == truth)[clear].all()
    assert band.change_rates_hz == pytest.approx({"before": 0, "during": 3 / 19, "after": 1 / 19})


@pytest.mark.parametrize("sizes", [[0, 6, 12], [0, 4, 8, 12, 4], [0, 3, 6, 9, 12, 0]])
def test_states_of_spreading_synchrony_are_counted_and_placed(sizes):
    seizure, band = beta_of(spreading(1, sizes))
    truth = np.array([sizes.index(size) + 1 for size in sizes])[(seizure.times_s // 15).astype(int)]
    assert band.states.count == len(set(sizes))
    assert np.mean(band.states.labels == truth) > 0.95


@pytest.mark.parametrize(("channels", "shared"), [(2, 1), (8, 0), (8, 2), (24, 1)])
def test_steady_noise_is_one_state_except_by_the_published_cut(channels, shared):
    recording = marked(background(2, channels, 60, 100, shared), 100, 20, 40)
    for band in analyze_states(recording).seizures[0].bands:
        assert (band.states.count, band.change_rates_hz["during"]) == (1, 0)
    (published,) = analyze_states(recording, replace(BETA, rule="published")).seizures[0].bands
    assert published.states.count == published.states.published_count > 1


def test_degrees_agree_with_scipy():
    samples = background(0, 4, 60, 128, shared=1)
    seizure, band = beta_of(marked(samples, 128, 20, 40))
    taps = signal.firwin(131, [11.375, 31.625], pass_zero=False, fs=128)
    phase = np.angle(signal.hilbert([np.convolve(row, taps, "same") for row in samples]))
    for place in (10, 50, 100):
        own = phase[:, place * 64 : place * 64 + 128]
        mpc = np.abs(np.exp(1j * (own[:, None] - own)).mean(axis=2))
        np.testing.assert_allclose(band.degrees[place], mpc.sum(axis=1) - 1, atol=0.01)
    in_s2 = (seizure.times_s >= 25.5) & (seizure.times_s <= 29.5)
    assert band.stage_degrees["S2"] == pytest.approx(band.degrees[in_s2].mean(), rel=1e-5)


def test_reading_in_pieces_changes_nothing(monkeypatch):
    recording = switching(0, [A, B, C] * 4)
    whole = beta_of(recording)[1].degrees
    monkeypatch.setattr(states_networks, "_PIECE_VALUES", 1)
    np.testing.assert_allclose(beta_of(recording)[1].degrees[1:-1], whole[1:-1], atol=0.03)


def test_a_planted_rise_in_the_last_quarter_is_found_across_seizures():
    seizures = [switching(seed, [()] * 7 + [range(9)] + [()] * 4, stay_s=3) for seed in range(12)]
    test = analyze_states(seizures, BETA).tests[0].stages
    found = [pair for pair in test.comparisons if pair.significant]
    assert test.p_value < 0.001 and test.conditions == ("pre", "S1", "S2", "S3", "S4", "post")
    assert len(found) >= 3 and {pair.higher for pair in found} == {"S4"}


def test_stages_and_periods_stop_at_the_recording_and_at_other_seizures():
    recording = from_array(background(0, 3, 60, 100), 100, seizures=[(1, 21), (22, 42), (50, None)])
    first, second, third = analyze_states(recording, BETA).seizures
    assert np.isnan([first.bands[0].stage_degrees["pre"], first.bands[0].change_rates_hz["after"]]).all()
    assert 21 < second.times_s[0] < second.times_s[-1] < 50
    assert not third.end_marked and "No end is marked" in third.notes[0]


def test_no_window_spans_a_gap_and_a_flat_channel_has_no_degree():
    samples = background(0, 4, 60, 100, shared=2)
    samples[:2], samples[:, 3000:3210] = 5, np.nan
    with pytest.warns(PhasestimWarning, match="gap"):
        seizure, band = beta_of(marked(samples, 100, 20, 40))
    assert seizure.times_s[band.states.labels == 0].tolist() == [30, 30.5, 31, 31.5, 32, 32.5]
    assert np.nanmax(band.degrees[:, :2]) == 0 < np.nanmin(band.degrees[:, 2:])


def test_too_many_windows_are_refused_before_any_is_read():
    endless = from_source(lambda start, stop: 1 / 0, 10**7, 100, ["A", "B"])
    with pytest.raises(InputError, match="--hop-s 7"):
        analyze_states(endless)


def test_clusters_can_be_counted_by_the_user_and_identical_vectors_are_one_state():
    assert ward_states(np.random.default_rng(0).random((50, 3)), 5).count == 5
    assert ward_states(np.ones((20, 3))).count == 1
    assert change_rate_hz(np.array([1, 2, 0, 1, 1]), 0.5) == 1


def test_friedmans_statistic_is_scipys_with_ties():
    values = np.random.default_rng(0).integers(0, 4, (60, 5)).astype(float)
    test, expected = rank_test(values, "abcde"), stats.friedmanchisquare(*values.T)
    assert (test.chi_square, test.p_value) == pytest.approx((expected.statistic, expected.pvalue))


def test_the_p_value_for_few_seizures_is_the_exact_one():
    values = np.array([[1, 2, 3], [1, 2, 3], [2, 1, 3], [1, 3, 2.0]])
    spreads = [(np.sum(rows, axis=0) ** 2).sum() for rows in product(permutations([1, 2, 3]), repeat=4)]
    exact = np.mean(np.array(spreads) >= (values.sum(axis=0) ** 2).sum())
    assert rank_test(values, "abc").p_value == pytest.approx(exact, abs=0.015)


def test_dunns_comparison_by_hand():
    extreme = rank_test(np.tile([1.0, 2, 3], (8, 1)), "abc").comparisons[1]
    assert (extreme.higher, extreme.lower, extreme.z) == ("c", "a", 4)
    assert extreme.p_value == pytest.approx(3 * 6.334e-5, rel=1e-3)


def test_missing_values_drop_a_condition_or_a_seizure():
    values = np.random.default_rng(0).random((5, 4))
    values[:3, 3] = values[0, 0] = np.nan
    test = rank_test(values, "abcd")
    assert (test.conditions, test.seizure_count) == (("a", "b", "c"), 4)
    assert rank_test(values[:2], "abcd") is None
