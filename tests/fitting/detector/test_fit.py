"""What `fit_detector` chooses, and what it says when it has little to go on."""

import json

import numpy as np
import pytest
from scipy.signal import lfilter, sawtooth

from phasestim.core.detect import detect
from phasestim.errors import InputError, PhasestimWarning
from phasestim.fitting.detector.excerpts import MAX_BASELINE_S, MAX_SEIZURES, choose_excerpts
from phasestim.fitting.detector.fit import fit_detector
from phasestim.plan import Plan
from phasestim.recording import from_array
from phasestim.simulation.patient import synthetic_patient
from tests.fitting.detector.long_patient import Event, LongPatient

pytestmark = pytest.mark.filterwarnings("ignore:The detector's evidence is thin")


def plan_of(recordings, **settings):
    fit = fit_detector(recordings, **settings)
    return Plan(patient="test", sensing=fit.sensing, detector=fit.detector, warning=fit.warning)


def onsets(plan, recording):
    return [event.onset_s for event in detect(plan, recording).detections]


def noise(seed, duration_s, channel_count=4, rate_hz=250):
    return 20 * np.random.default_rng(seed).standard_normal((channel_count, round(duration_s * rate_hz)))


def test_a_change_of_synchrony_is_found_by_a_rise_in_mpc_between_its_sites(fitted):
    patient, plan = fitted("synchrony")
    sites, features = {f"LA{site + 1}" for site in patient.sites}, {f.name: f for f in plan.sensing.features}
    for rule in plan.detector.rules[1:]:
        rises = [(features[name], weight) for name, weight in rule.rises.items()]
        assert sum(w for f, w in rises if f.kind == "mpc" and set(f.channels) <= sites) > 0.7


def test_a_fall_in_mpc_is_learnt_as_a_fall():
    def recording(seed):
        samples = noise(seed, 60)
        samples[:, : 40 * 250] = 0.3 * samples[:, : 40 * 250] + 0.954 * noise(seed + 50, 40, 1)
        return from_array(samples, 250, seizures=[(40, 60)])

    plan = plan_of([recording(0), recording(1)])
    assert sum(weight for name, weight in plan.detector.rules[-1].falls.items() if "MPC" in name) > 0.7
    assert onsets(plan, recording(2)) == [pytest.approx(44, abs=2)]


def test_a_fast_rhythm_on_three_of_many_channels_brings_its_band_and_channels():
    def recording(seed):
        samples = noise(seed, 40, 40, 500)
        samples[[5, 22, 39], 25 * 500 :] += 15 * np.sin(2 * np.pi * 90 * np.arange(15 * 500) / 500)
        return from_array(samples, 500, seizures=[(25, 40)])

    plan = plan_of([recording(0), recording(1)], max_channels=6)
    assert len(plan.sensing.channels) == 6
    assert {"ch6", "ch23", "ch40"} <= set(plan.sensing.channels)
    assert any(band.low_hz < 90 < band.high_hz for band in plan.sensing.bands)
    assert onsets(plan, recording(2)) == [pytest.approx(28, abs=2)]


def test_sharp_spikes_are_not_taken_for_pops():
    def recording(seed):
        samples = lfilter([0.3], [1, -0.95], noise(seed, 50, rate_hz=500))
        samples[:3, 30 * 500 :] += 100 * sawtooth(2 * np.pi * 3 * np.arange(20 * 500) / 500)
        return from_array(samples, 500, seizures=[(30, 50)])

    assert onsets(plan_of([recording(0), recording(1)]), recording(2)) == [pytest.approx(32.5, abs=1)]


def test_one_seizure_on_two_channels_at_100_hz_works_and_warns():
    patient = LongPatient(3, channel_count=2, rate_hz=100)
    with pytest.warns(PhasestimWarning, match="thin: 1 seizure and"):
        plan = plan_of([patient.short(0)])
    assert onsets(plan, patient.short(1)) == [pytest.approx(95, abs=3)]


def test_the_same_seed_gives_the_same_fit_and_plain_evidence():
    patient = LongPatient(4, channel_count=4, rate_hz=128)
    first, second = (fit_detector([patient.short(0), patient.short(1)], seed=5) for _ in range(2))
    assert first == second
    assert json.loads(json.dumps(first.evidence, allow_nan=False)) == first.evidence
    assert (first.evidence["held_out"]["detected"], first.evidence["held_out"]["false_alarms"]) == (2, 0)


def test_seizure_free_recordings_teach_what_is_not_a_seizure_unless_the_rate_allows_it():
    patient = LongPatient(5, channel_count=4, rate_hz=128)
    seizures = [patient.short(0), patient.short(1)]

    def benign(index):
        runs = [Event("rhythm", at, 6, 1.5) for at in (100, 300, 500)]
        return patient.recording(index, 600, runs).with_seizures([])

    assert len(onsets(plan_of(seizures), benign(3))) == 3
    taught = plan_of([*seizures, benign(2)])
    assert onsets(taught, benign(3)) == []
    assert len(onsets(taught, patient.short(4))) == 1
    eager = detect(plan_of([*seizures, benign(2)], false_alarms_per_hour=30), benign(3)).detections
    assert all(any(e.onset_s < at + 5 < e.offset_s for e in eager) for at in (100, 300, 500))
    assert len(eager) <= 10  # 5 are allowed in these 10 minutes, and chance may double that


def test_clips_that_begin_in_the_seizure_get_stored_baselines():
    patient = synthetic_patient(0, channel_count=4, sampling_rate_hz=250)
    with pytest.warns(PhasestimWarning, match="stored baselines"):
        plan = plan_of([patient.recording(0, baseline_s=1), patient.rest(0)])
    assert onsets(plan, patient.recording(1, baseline_s=1))[0] < 7
    assert onsets(plan, patient.rest(1)) == []


def test_seizures_that_are_only_a_gain_switch_the_gain_test_off():
    def recording(seed):
        return from_array(noise(seed, 50) * np.repeat([1, 4], [7500, 5000]), 250, seizures=[(30, 50)])

    with pytest.warns(PhasestimWarning, match="look like a change of gain"):
        plan = plan_of([recording(0), recording(1)])
    assert onsets(plan, recording(2)) == [pytest.approx(32, abs=1)]


@pytest.mark.parametrize(
    ("duration_s", "seizure", "message"),
    [
        (20, (0, 20), "could not be fitted"),
        (0.5, (0.1, 0.4), "could not be fitted"),
        (60, (40, 40.6), "could not be fitted"),
        (90, (60, None), "finds only 0 of the 1"),
    ],
)
def test_with_nothing_to_learn_the_detector_is_cautious_and_says_so(duration_s, seizure, message):
    with pytest.warns(PhasestimWarning, match=message):
        plan = plan_of([from_array(noise(0, duration_s), 250, seizures=[seizure])])
    assert onsets(plan, from_array(noise(1, 600), 250)) == []


def test_a_channel_that_is_mostly_stuck_is_named():
    samples = synthetic_patient(0, channel_count=4, sampling_rate_hz=250).recording().read()
    samples[2, 5000:] = 0
    with pytest.warns(PhasestimWarning, match="ch3 flat"):
        fit_detector([from_array(samples, 250, seizures=[(60, 90)])])


def test_the_warning_and_the_montage_fit_a_board_with_many_channels():
    recording = synthetic_patient(0, channel_count=32).recording(baseline_s=20).with_montage("average")
    with pytest.warns(PhasestimWarning, match="To fit a board"):
        plan = plan_of([recording], warning="both")
    assert plan.sensing.reference_channels == recording.channels
    assert (plan.warning.direction, plan.sensing.bands[plan.warning.band].window_s) == ("both", 5)
    assert len(onsets(plan, recording)) == 1


def test_a_month_of_signal_is_not_read_whole():
    month = LongPatient(0).day(0, hours=720, seizures_per_hour=0.2, artefacts_per_hour=0)
    excerpts = choose_excerpts([month])
    assert sum(excerpt.seizure_s > 0 for excerpt in excerpts) == MAX_SEIZURES
    assert sum(excerpt.baseline_s for excerpt in excerpts) == pytest.approx(MAX_BASELINE_S, rel=0.1)
    for excerpt in excerpts:
        calm_until_s = excerpt.start_s + excerpt.baseline_s
        assert not any(s.onset_s < calm_until_s and s.offset_s > excerpt.start_s for s in month.seizures)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"false_alarms_per_hour": 0}, "--false-alarms-per-hour"),
        ({"false_alarms_per_hour": np.nan}, "--false-alarms-per-hour"),
        ({"warning": "fall"}, "--warning"),
        ({"warning": "drop", "max_channels": 1}, "--max-channels"),
        ({}, "No seizure"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        fit_detector([from_array(noise(0, 10), 250)], **settings)
