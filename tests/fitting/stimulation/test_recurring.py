"""The default rule: locking must be new at a seizure's end, and come back in the others."""

from functools import cache

import numpy as np
import pytest

from phasestim import read_recording, synthetic_patient
from phasestim.recording import Seizure
from tests.analysis.termination.signals import (
    cut_with_marks,
    discharge,
    ending_on,
    fit_quietly,
    fits_agree,
    names,
    planted,
    wrap,
)

SITES = [1, 2, 5, 7]


def seizure(seed, frequency_hz=18, sites=SITES, **options):
    rng = np.random.default_rng(seed)
    return wrap(*planted(rng, frequency_hz, sites, rate_hz=100, **options), 100, f"seizure-{seed}")


def complexes(seed, first_hz, last_hz, sites=SITES, **options):
    rng = np.random.default_rng(seed)
    return ending_on(rng, discharge(rng, len(sites), 200, first_hz, last_hz), sites, rate_hz=200, **options)


def told(fit):
    return " ".join(fit.evidence["recurring"]["summary"])


def test_locking_that_comes_back_is_confirmed_with_its_held_out_gain():
    fit = fit_quietly([seizure(seed) for seed in range(3)])
    found = fit.evidence["recurring"]
    chosen = found["candidates"][found["chosen"]]
    assert (fit.grade, fit.channels) == ("confirmed", names(SITES))
    assert all(each["held_out"] for each in chosen["seizures"])
    assert 0.3 < chosen["interval"][0] < chosen["gain"] < chosen["interval"][1]
    assert "held-out gain" in told(fit) and "is steady" in told(fit)


@pytest.mark.parametrize(("count", "baseline_s", "words"), [(1, 25, "one seizure"), (2, 0, "no baseline")])
def test_one_seizure_or_no_baseline_is_unconfirmed(count, baseline_s, words):
    fit = fit_quietly([seizure(seed, baseline_s=baseline_s) for seed in range(count)])
    assert fit.grade == "unconfirmed" and words in told(fit)


@pytest.mark.parametrize("count", [1, 3])
def test_locking_that_is_as_strong_at_rest_is_never_proposed(count):
    recordings = [seizure(seed, 10, kind="whole-file", amplitude=2) for seed in range(count)]
    fit = fit_quietly(recordings)
    assert fit.frequency_hz is None and "at 10 Hz" in fit.reason and "passed over" in fit.reason
    assert fit_quietly(recordings, rule="chance").frequency_hz == pytest.approx(10, rel=0.02)


def test_locking_in_one_seizure_of_three_does_not_come_back():
    fit = fit_quietly([seizure(0), seizure(1, sites=[]), seizure(2, sites=[])])
    assert fit.frequency_hz is None and "only 1 of 3" in fit.reason


def test_locking_on_other_channels_each_time_does_not_come_back():
    sites = [[0, 1, 2], [3, 4, 5], [6, 7, 8]]
    assert not fit_quietly([seizure(at, sites=rows, channels=9) for at, rows in enumerate(sites)]).channels


@pytest.mark.parametrize(("channels", "sites"), [(8, SITES), (3, [0, 1, 2]), (2, [0, 1])])
def test_spike_and_wave_gives_its_own_rate(channels, sites):
    fit = fit_quietly([complexes(seed, 2.5, 2.5, sites, channels=channels) for seed in range(2)])
    assert fit.frequency_hz == pytest.approx(2.5, rel=0.05) and fit.channels == names(sites)
    assert "discharge repeats at 2.5 Hz" in told(fit) and "IMF" in told(fit)


def test_a_discharge_that_slows_is_proposed_and_called_unsteady():
    fit = fit_quietly([complexes(seed, 6, 2) for seed in range(2)])
    assert 3 < fit.frequency_hz < 5 and fit.channels == names(SITES)
    assert "slowing from" in told(fit) and "less steady" in told(fit)


@pytest.mark.parametrize(
    ("ending", "frequency_hz"), [("steady", 20), ("spike-wave", 3), ("slowing", 4), ("bursting", 20)]
)
def test_the_synthetic_patients_endings_are_found_past_its_resting_rhythm(ending, frequency_hz):
    patient = synthetic_patient(
        1, sampling_rate_hz=200, frequency_hz=frequency_hz, ending=ending, resting_hz=10
    )
    fit = fit_quietly([patient.recording(index, baseline_s=30) for index in range(2)])
    assert fit.frequency_hz == pytest.approx(frequency_hz, rel=0.15) and fit.channels == patient.sites


def test_the_dogs_seizures_give_proposals_that_agree(real_data):
    @cache
    def dog(number):
        return read_recording(real_data / "recordings" / "dog" / f"sz{number}.edf")

    two, one = fit_quietly([dog(1), dog(2)]), fit_quietly([dog(3)])
    assert (two.grade, one.grade) == ("confirmed", "unconfirmed")
    assert fits_agree(two, one)


def test_made_up_marks_on_real_alpha_rhythm_give_nothing(real_data):
    rest = read_recording(real_data / "recordings" / "healthy" / "rest00.edf")
    assert fit_quietly(cut_with_marks(rest.pick(rest.channels[-8:]))).frequency_hz is None


def test_real_equipment_noise_is_not_proposed(real_data):
    path = real_data / "recordings" / "chbmit" / "chb01_03_Seizure.edf"
    fit = fit_quietly([read_recording(path).with_seizures([Seizure(1, 40)])])
    assert fit.frequency_hz is None or abs(fit.frequency_hz - 16) > 1
    assert any(each["finding"] == "interference" for each in fit.evidence["recurring"]["candidates"])
