import numpy as np
import pytest

from phasestim import (
    InputError,
    PhasestimWarning,
    detect,
    from_array,
    load_plan,
    synthetic_patient,
    write_edf,
)
from phasestim.fitting.tracker.therapy import LockSettings, locked
from tests.core.locked import BAND_HZ, RATE_HZ, rhythm_counts
from tests.fitting.tracker.truth import misses_deg
from tests.plans import example_frames, example_plan

PLAN = example_plan(2, RATE_HZ, 1)
OPTIONS = ("--amplitude-ma", 2, "--pulse-width-us", 160, "--contact-area-cm2", 0.06)


def seizure(seed=0):
    """From 15 s to 35 s, E1 and E2 have a rhythm of 15 Hz, E2's the clearer, and E3 one of 10 Hz."""
    signals = example_frames(example_plan(3, RATE_HZ, 1), 40, (15, 35), seed).T / 4
    signals[0] += np.random.default_rng(seed).normal(0, 100, signals.shape[1])
    signals[2] = rhythm_counts(40, seed) / 4
    return from_array(signals, RATE_HZ, ["E1", "E2", "E3"], [(15, 35)])


def test_channel_and_band_come_from_the_stimulation_and_an_unseen_seizure_is_hit():
    plan, unseen = locked(PLAN, [seizure()], LockSettings(lock_phase_deg=180)), seizure(1)
    assert (plan.tracker.channel, plan.tracker.low_hz, plan.tracker.high_hz) == ("E2", 11.25, 18.75)
    assert plan.stimulation.frequency_hz == 15 and plan.stimulation.max_rate_hz < 20
    pulses_s = detect(plan, unseen).pulses_s
    assert (
        len(pulses_s) >= 15
        and misses_deg(unseen.read()[1], RATE_HZ, (11.25, 18.75), pulses_s, 180).mean() < 20
    )


def test_a_given_channel_is_sensed_too_and_a_given_band_sets_the_frequency():
    given = {"lock_channel": "e3", "lock_band_hz": BAND_HZ, "lock_offsets_deg": {"e2": 0}, "max_rate_hz": 11}
    plan, unseen = locked(PLAN, [seizure()], LockSettings(lock_phase_deg=90, **given)), seizure(1)
    assert plan.sensing.channels == ("E1", "E2", "E3") and plan.stimulation.site_offsets_deg == {"E2": 0}
    assert plan.stimulation.frequency_hz == pytest.approx(10, abs=0.3) and plan.stimulation.ceiling_hz == 11
    assert misses_deg(unseen.read()[2], RATE_HZ, BAND_HZ, detect(plan, unseen).pulses_s, 90).mean() < 15


def test_a_plan_that_proposes_nothing_stays_so():
    with pytest.warns(PhasestimWarning, match="no pulses to lock"):
        assert not locked(PLAN.changed(stimulation=None), [seizure()], LockSettings(lock_phase_deg=0)).tracker


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--lock-band", "8-12"), "need --lock-phase"),
        (("--lock-phase", 400), "-360 to 360"),
        (("--lock-phase", 0, "--sense-only"), "--sense-only"),
        (("--lock-phase", 0, "--lock-offset", "E1"), "SITE=DEG"),
        (("--lock-phase", 0, "--lock-channel", "E9"), "E9"),
        (("--lock-phase", 0, "--max-rate-hz", 500), "2 to 333"),
    ],
)
def test_the_command_refuses_bad_options_before_it_fits(cli, tmp_path, options, message):
    write_edf(tmp_path / "a.edf", seizure())
    outcome = cli("fit", tmp_path / "a.edf", "-o", tmp_path / "plan.json", *options)
    assert outcome.status == 2 and message in outcome.err


def test_an_offset_for_a_channel_that_is_no_site_is_refused():
    with pytest.raises(InputError, match="the fitted sites are E1, E2"):
        locked(PLAN, [seizure()], LockSettings(lock_phase_deg=0, lock_offsets_deg={"E3": 90}))


def test_a_frequency_too_fast_to_aim_at_gives_way_to_the_discharge():
    fast = PLAN.changed(stimulation=PLAN.stimulation.changed(frequency_hz=130))
    fast = fast.changed(evidence={"stimulation": {"recurring": {"discharge": {"rate_hz": 15}}}})
    with pytest.warns(PhasestimWarning, match="locked to the discharge at 15 Hz"):
        plan = locked(fast, [seizure()], LockSettings(lock_phase_deg=0))
    assert plan.stimulation.frequency_hz == pytest.approx(15, abs=0.3)


def test_the_command_writes_a_locked_plan(cli, tmp_path):
    patient = synthetic_patient(3, sampling_rate_hz=250)
    write_edf(tmp_path / "a.edf", patient.recording(0, baseline_s=40, seizure_s=20, after_s=2))
    outcome = cli("fit", tmp_path / "a.edf", "-o", tmp_path / "plan.json", "--lock-phase", -90, *OPTIONS)
    plan = load_plan(tmp_path / "plan.json")
    assert (
        plan.tracker.low_hz < 15 < plan.tracker.high_hz and plan.tracker.channel in plan.stimulation.channels
    )
    assert "270 degrees on" in outcome.out and plan.evidence["tracker"]["mean_abs_error_deg"] < 30
