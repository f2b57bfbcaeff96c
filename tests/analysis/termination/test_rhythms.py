"""The search for rhythms, which needs no decomposition and so can be tried on many signals."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phasestim.analysis.termination.lines import is_mains, remove_lines
from phasestim.analysis.termination.rhythm import find_rhythms
from phasestim.analysis.termination.sites import hubs
from phasestim.analysis.termination.window import name_order, read_termination
from tests.analysis.termination.signals import BACKGROUNDS, RHYTHMS, coloured, names, planted, tone, wrap

SITES = [1, 2, 5, 7]


def search(samples, mark, rate_hz=500):
    """Return (rhythm, names of its sites) for each rhythm that is not taken for interference."""
    window = read_termination(wrap(samples, mark, rate_hz), mark)
    return [
        (rhythm, tuple(sorted((window.channels[row] for row in rhythm.sites), key=name_order)))
        for rhythm in find_rhythms(window)
        if not rhythm.is_interference
    ]


def assert_found(found, frequency_hz, sites):
    rhythm, found_sites = found[0]
    assert rhythm.frequency_hz == pytest.approx(frequency_hz, rel=0.02)
    assert found_sites == names(sites)


@given(
    frequency_hz=st.floats(10, 100),
    channels=st.sampled_from([8, 16]),
    amplitude=st.sampled_from([0.6, 2, 50]),
    baseline_s=st.sampled_from([0, 4, 20]),
    seed=st.integers(0, 1000),
)
def test_any_steady_rhythm_on_half_the_channels(frequency_hz, channels, amplitude, baseline_s, seed):
    rng = np.random.default_rng(seed)
    sites = rng.permutation(channels)[: channels // 2]
    signal = planted(rng, frequency_hz, sites, channels=channels, amplitude=amplitude, baseline_s=baseline_s)
    assert_found(search(*signal), frequency_hz, sites)


@pytest.mark.parametrize("kind", RHYTHMS)
def test_kinds_of_rhythm(kind):
    assert_found(search(*planted(np.random.default_rng(1), 23, SITES, kind=kind, amplitude=2)), 23, SITES)


@pytest.mark.parametrize("noise", BACKGROUNDS)
def test_backgrounds_neither_hide_a_rhythm_nor_pass_for_one(noise):
    assert_found(search(*planted(np.random.default_rng(2), 37, SITES, noise=noise)), 37, SITES)
    assert search(*planted(np.random.default_rng(3), 37, [], noise=noise)) == []


@pytest.mark.parametrize("baseline_s", [0, 25])
@pytest.mark.parametrize("frequency_hz", [48, 52, 60, 98])
def test_a_rhythm_beside_stronger_mains(frequency_hz, baseline_s):
    signal = planted(np.random.default_rng(4), frequency_hz, SITES, noise="mains", baseline_s=baseline_s)
    assert_found(search(*signal), frequency_hz, SITES)


@pytest.mark.parametrize("frequency_hz", [50, 60, 100])
def test_a_rhythm_at_a_mains_frequency_where_there_is_no_mains(frequency_hz):
    assert_found(search(*planted(np.random.default_rng(5), frequency_hz, SITES)), frequency_hz, SITES)


def test_a_rhythm_beside_a_line_on_all_channels_leads_even_without_a_baseline():
    signal = planted(np.random.default_rng(6), 100, SITES, noise="line", baseline_s=0)
    assert_found(search(*signal), 100, SITES)


def test_mains_that_grows_in_the_seizure_is_still_mains():
    samples, mark = planted(np.random.default_rng(7), 0, [], noise="mains")
    samples[SITES, 25 * 500 :] += 500 * tone(17 * 500, 500, 50) * np.linspace(1, 3, 17 * 500)
    assert search(samples, mark) == []


def test_without_a_baseline_mains_on_a_few_channels_does_not_lead():
    samples, mark = planted(np.random.default_rng(13), 27, SITES, baseline_s=0)
    samples[[0, 3, 4, 6]] += 500 * tone(samples.shape[1], 500, 60, range(4))
    assert_found(search(samples, mark), 27, SITES)


def test_a_faint_copy_on_the_other_channels_makes_no_sites():
    samples, mark = planted(np.random.default_rng(14), 40, SITES, amplitude=3)
    samples[[0, 3, 4, 6]] += 0.1 * samples[SITES]
    assert_found(search(samples, mark), 40, SITES)


def test_steady_tones_of_different_frequencies_are_not_locked():
    samples, mark = planted(np.random.default_rng(8), 0, [])
    for row in range(8):
        samples[row, 25 * 500 :] += 150 * tone(17 * 500, 500, 20 + 0.3 * row)[0]
    assert search(samples, mark) == []


def test_the_seizures_rhythm_leads_a_stronger_resting_one():
    samples, mark = planted(np.random.default_rng(9), 31, SITES)
    samples += 200 * tone(samples.shape[1], 500, 10, np.arange(8))
    found = search(samples, mark)
    assert_found(found, 31, SITES)
    assert [(round(rhythm.frequency_hz), rhythm.always_there) for rhythm, _ in found] == [
        (31, False),
        (10, True),
    ]


def test_a_train_of_spikes_gives_its_rate_and_not_an_overtone():
    samples, mark = planted(np.random.default_rng(10), 0, [])
    spikes = 300 * np.exp(8 * (tone(15 * 500, 500, 11, [0, 1, 2, 3]) - 1))
    samples[SITES, 25 * 500 : 40 * 500] += spikes
    assert_found(search(samples, mark), 11, SITES)


def test_256_channels():
    signal = planted(np.random.default_rng(11), 18, range(0, 256, 8), channels=256, rate_hz=100, baseline_s=5)
    assert_found(search(*signal, 100), 18, range(0, 256, 8))


def test_removing_a_line_spares_a_tone_two_hertz_away():
    wanted = tone(5000, 500, 52) + coloured(np.random.default_rng(12), 1, 5000) / 100
    cleaned = remove_lines(wanted + 100 * tone(5000, 500, 50.04), 500, [50.0])
    assert np.std(cleaned - wanted) < 0.15 * np.std(wanted)


def test_mains_frequencies():
    assert [hz for hz in (0.2, 25, 49.8, 52, 60, 100.3, 114, 120) if is_mains(hz)] == [49.8, 60, 100.3, 120]


def test_a_site_is_in_two_or_more_kept_pairs():
    assert hubs(np.array([[0, 1], [1, 2], [2, 3], [4, 5]])) == (1, 2)
