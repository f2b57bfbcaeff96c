"""The trial's statistics against SciPy, and against planted effects."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from phasestim.analysis.trial.analysis import analyze_trial
from phasestim.analysis.trial.episodes import Episode, with_marked_durations
from phasestim.analysis.trial.randomisation import Pairs, sign_flip_p_value
from phasestim.errors import InputError
from phasestim.recording import Seizure
from tests.analysis.trial.planted import planted_trial, rejected


@given(st.lists(st.integers(-40, 40), min_size=2, max_size=11))
def test_the_p_value_is_that_of_trying_every_swap(differences):
    expected = stats.permutation_test((np.array(differences),), np.sum, permutation_type="samples")
    assert sign_flip_p_value(np.array(differences)) == pytest.approx(expected.pvalue)


def test_many_blocks_give_nearly_the_p_value_of_random_swaps():
    differences = np.random.default_rng(0).integers(-80, 101, 90)
    swapped = np.random.default_rng(1).choice([-1, 1], (100_000, 90)) @ differences
    expected = np.mean(np.abs(swapped) >= abs(differences.sum()))
    assert 0.005 < expected < 0.2
    assert sign_flip_p_value(differences) == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize("seed", range(6))
def test_p_is_corrected_for_the_number_of_arms_and_agrees_with_the_interval(seed):
    for arm in analyze_trial(*planted_trial([0.6, 0.7, 1], 60, seed)).arms[1:]:
        low, high = arm.duration_ratio_ci
        assert arm.p_value == min(1, 3 * arm.uncorrected_p_value)
        assert (arm.p_value < 0.05) == (not low < 1 < high)


def test_the_estimate_is_the_median_ratio_of_all_pairs_of_episodes():
    lengths = np.random.default_rng(0).normal([0, -0.4], 0.5, (21, 2))
    expected = np.median(lengths[:, 1, None] - lengths[:, 0])
    assert Pairs(lengths, np.zeros((21, 2), bool)).estimate() == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    "befalls",
    [{}, {"drift": 2.0}, {"drift": 2.0, "censored": 0.2, "unmarked": 0.3}, {"hop_s": 10.0}],
    ids=str,
)
def test_arms_that_do_nothing_are_rarely_found_to_do_something(befalls):
    trials = [planted_trial([1, 1, 1], 60, seed, **befalls) for seed in range(200)]
    assert np.mean([rejected(*trial) for trial in trials]) <= 0.07


def test_intervals_cover_a_planted_effect_through_drift_and_faults():
    trials = [planted_trial([0.5], 50, seed, drift=1.0, censored=0.15) for seed in range(60)]
    arms = [analyze_trial(*trial).arms[1] for trial in trials]
    assert np.mean([arm.duration_ratio_ci[0] < 0.5 < arm.duration_ratio_ci[1] for arm in arms]) >= 0.88
    assert np.median([arm.duration_ratio for arm in arms]) == pytest.approx(0.5, abs=0.05)
    assert np.mean([arm.verdict == "shorter" for arm in arms]) > 0.9


def test_the_episodes_said_to_be_needed_give_the_stated_power():
    pilots = [analyze_trial(*planted_trial([1, 1], 90, seed)).arms[1] for seed in range(25)]
    needed = 90 + round(np.median([arm.more_episodes for arm in pilots]))
    found = [rejected(*planted_trial([0.75, 1], needed, seed), arms=1) for seed in range(150)]
    assert 0.7 < np.mean(found) < 0.9


def test_episodes_whose_end_went_unseen_do_not_pass_for_short_ones():
    trial, episodes = planted_trial([1], 200, 0)
    cut = [
        replace(each, duration_s=1.0, censored=True, cut_short="the power was cut")
        if each.arm != "sham" and each.number % 4 < 2
        else each
        for each in episodes
    ]
    arm = analyze_trial(trial, cut).arms[1]
    assert arm.verdict == "no clear difference"
    assert arm.censored == arm.cut_short > 30
    assert analyze_trial(trial, [replace(each, censored=False) for each in cut]).arms[1].verdict == "shorter"


def test_too_few_episodes_claim_nothing():
    trial, episodes = planted_trial([0.1], 8, 0)
    assert [arm.p_value for arm in analyze_trial(trial, episodes[:1]).arms] == [None, None]
    assert [arm.episodes for arm in analyze_trial(trial, []).arms] == [0, 0]
    arm = analyze_trial(trial, episodes).arms[1]
    assert (arm.p_value, arm.duration_ratio_ci) == (2 / 2**4, (0, math.inf))
    assert arm.more_episodes >= 4
    with pytest.raises(InputError, match="is a share from"):
        analyze_trial(trial, episodes, shortening=25)


def test_marks_measure_the_episodes_that_they_overlap():
    spans = [(100, 120), (200, 204), (300, 330), (400, 410), (500, 505)]
    episodes = [Episode(n + 1, "sham", start, end, end - start) for n, (start, end) in enumerate(spans)]
    marks = [(20, 30), (98, 105), (112, 121), (195, 198), (395, 600), (700, 710)]
    measured = with_marked_durations(episodes, [Seizure(*mark) for mark in marks])
    assert [each.duration_s for each in measured] == [16, 3, None, 205, None]
