"""A detector fitted to clean signal rides out what real electrodes do, and still finds the next seizure."""

import shutil

import numpy as np
import pytest

from phasestim.core.detect import detect
from phasestim.core.host_core import HostCore
from phasestim.core.records import Flag, Records
from phasestim.core.signal import BoardSignal
from phasestim.fitting.evaluation.scoring import pool_scores, score_alarms
from phasestim.plan import CoherenceWarning, Stimulation, encode_plan
from phasestim.toolchain.programs import ARM_GCC
from tests.fitting.detector.long_patient import SEIZURE_KINDS, Event
from tests.toolchain import counting

pytestmark = pytest.mark.filterwarnings("ignore:.*were clipped")
each_kind = pytest.mark.parametrize("kind", SEIZURE_KINDS)


def onsets(plan, recording):
    return [event.onset_s for event in detect(plan, recording).detections]


def troubles(site):
    every_channel = range(8)
    return {
        "pop": [Event("pop", 40, 2, 30, site)],
        "pops": [Event("pop", at, 1, 20, site) for at in range(30, 60, 2)],
        "pop on all": [Event("pop", 40, 3, 20, channel) for channel in every_channel],
        "saturation": [Event("saturation", 40, 15, channel=site)],
        "saturation of all": [Event("saturation", 40, 15, channel=channel) for channel in every_channel],
        "flat for good": [Event("flat", 40, 200, channel=site)],
        "all flat": [Event("flat", 30, 30, channel=channel) for channel in every_channel],
        "loose": [Event("loose", 30, 30, 25, site)],
        "muscle": [Event("muscle", 40, 6, 30)],
        "gain up": [Event("gain", 40, size=3)],
        "gain down": [Event("gain", 40, size=0.3)],
        "one gain": [Event("channel-gain", 30, size=1.5, channel=site)],
        "gap": [Event("gap", 40, 20)],
        "gain across a gap": [Event("gap", 30, 20), Event("gain", 40, size=4)],
    }


@each_kind
@pytest.mark.parametrize("name", troubles(0))
def test_trouble_raises_no_alarm_and_hides_no_seizure(fitted, kind, name):
    patient, plan = fitted(kind)
    (onset_s,) = onsets(plan, patient.short(5, troubles(patient.sites[0])[name]))
    assert 90 < onset_s < 110


def test_without_the_gain_test_a_step_of_gain_would_alarm(fitted):
    patient, plan = fitted("rhythm")
    unguarded = plan.changed(detector=plan.detector.changed(follows_gain=False))
    assert 40 < onsets(unguarded, patient.short(5, troubles(0)["gain up"]))[0] < 60


@each_kind
@pytest.mark.parametrize("gain", [0.1, 4])
def test_another_days_gain_changes_nothing(fitted, kind, gain):
    patient, plan = fitted(kind)
    (expected,) = onsets(plan, patient.short(6))
    assert onsets(plan, patient.short(6, gain=gain)) == [pytest.approx(expected, abs=0.5)]


@each_kind
def test_an_hour_of_drift_and_artefacts(fitted, kind):
    patient, plan = fitted(kind)
    hour = patient.day(8, hours=1, seizures_per_hour=4, artefacts_per_hour=40)
    alarms = [(event.onset_s, event.offset_s) for event in detect(plan, hour).detections]
    scores = pool_scores([score_alarms(hour, alarms)])
    assert (scores.strictly_detected, scores.strict_false_alarms) == (4, 0)
    assert scores.median_latency_s < 6


def test_line_length_alone_misses_a_change_of_synchrony(fitted):
    patient, plan = fitted("synchrony")
    recording = patient.short(6)
    assert len(onsets(plan, recording)) == 1
    assert onsets(fitted("synchrony", "line_length")[1], recording) == []


@pytest.mark.parametrize("blanked", [True, False])
def test_its_own_stimulation_is_no_seizure(fitted, blanked):
    """A hair-trigger warning stimulates at rest. Unblanked, the same artefacts do raise the alarm."""
    patient, plan = fitted("rhythm")
    pulses = {"amplitude_ma": 2, "pulse_width_us": 160, "contact_area_cm2": 0.06, "burst_s": 5}
    stimulation = Stimulation(frequency_hz=patient.frequency_hz, channels=["LA1"], on_warning=True, **pulses)
    warning = CoherenceWarning(direction="both", threshold=0.001, noise_limit=0)
    plan = plan.changed(stimulation=stimulation, warning=warning)
    frames = np.vstack([block.frames for block in BoardSignal(plan.sensing, patient.short(5, onset_s=None))])
    burst = 3000 * np.sin(2 * np.pi * patient.frequency_hz * np.arange(5 * 250) / 250)

    core, hop, words = HostCore(encode_plan(plan)), plan.sensing.hop_samples, []
    for end in range(hop, len(frames) - len(burst), hop):
        words.append(core.feed(frames[end - hop : end]))
        if Records(plan.sensing, words[-1]).has(Flag.THERAPY)[0]:
            frames[end : end + len(burst)] += burst.astype(np.int16)[:, None]
    assert len(Records(plan.sensing, np.vstack(words)).therapies()) == plan.limits.per_episode
    seen = np.vstack(words) if blanked else HostCore(encode_plan(plan), therapy=False).feed(frames)
    assert bool(Records(plan.sensing, seen).detections()) != blanked


@pytest.mark.skipif(not shutil.which(ARM_GCC), reason="needs ARM GCC")
def test_a_cortex_m0_takes_the_same_decisions_bit_for_bit(fitted):
    patient, plan = fitted("synchrony")
    warning = CoherenceWarning(direction="both", noise_limit=1, smoothed_windows=2, summed_windows=3)
    plan = plan.changed(warning=warning)
    events = [Event("pop", 7, 2, 30), Event("gain", 10, size=3), Event("flat", 12, 3, channel=1)]
    blocks = list(BoardSignal(plan.sensing, patient.short(5, events, onset_s=22, duration_s=52)))
    frames = np.vstack([block.frames for block in blocks])[: 30 * 250]
    on_host = Records(plan.sensing, HostCore(encode_plan(plan)).feed(frames))
    assert on_host.detections() and on_host.warnings() and on_host.bad_channels.any()
    np.testing.assert_array_equal(counting.run_core("armv6m", plan, frames).words, on_host.words)
