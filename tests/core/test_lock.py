"""Phase-locked bursts in the core: where pulses fall, and the limits on them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from phasestim.core.host_core import HostCore
from phasestim.core.records import Flag, Records
from phasestim.errors import InputError
from phasestim.plan import Trial, decode_plan, encode_plan, image
from tests.core.locked import (
    BAND_HZ,
    RATE_HZ,
    as_frames,
    locked_plan,
    pulses_s,
    records_of,
    records_with_artefacts,
    rhythm_counts,
)
from tests.fitting.tracker.truth import misses_deg

PLAN, EVERY_CYCLE = locked_plan(), locked_plan(share=1)
COUNTS = rhythm_counts(14)
TIMES_S = np.arange(len(COUNTS)) / RATE_HZ
TONE = 700 * np.cos(2 * np.pi * 10 * TIMES_S)


def miss_deg(times_s, phase_deg=0, counts=COUNTS):
    return misses_deg(counts, RATE_HZ, BAND_HZ, times_s[times_s < 13.5], phase_deg).mean()


def changed(plan, **changes):
    return plan.changed(stimulation=plan.stimulation.changed(**changes))


@pytest.mark.parametrize("phase_deg", [0, 90, 180, -45])
def test_pulses_fall_on_their_phase_of_a_tone_in_every_cycle(phase_deg):
    records = records_of(changed(PLAN, phase_deg=phase_deg), TONE)
    times_s, start_s = pulses_s(records), records.therapies()[0]
    assert np.abs((times_s * 3600 - phase_deg + 180) % 360 - 180).max() < 4
    assert np.count_nonzero(times_s < start_s + 4.9) >= 46


def test_each_site_keeps_its_own_offset():
    records = records_of(changed(PLAN, phase_deg=30, site_offsets_deg={"E2": 120}), COUNTS)
    assert miss_deg(pulses_s(records, 1), 30) < 12 and miss_deg(pulses_s(records, 2), 150) < 12
    assert min(len(pulses_s(records, 1)), len(pulses_s(records, 2))) > 30


@pytest.mark.parametrize(("height_counts", "decay_s"), [(5000, 0.003), (5000, 0.05), (100_000, 0.01)])
def test_it_keeps_track_through_artefacts_that_dwarf_the_rhythm_or_saturate(height_counts, decay_s):
    clean_s = pulses_s(records_of(EVERY_CYCLE, COUNTS))
    times_s = pulses_s(records_with_artefacts(EVERY_CYCLE, COUNTS, height_counts, decay_s))
    assert len(times_s) > 0.85 * len(clean_s) and miss_deg(times_s) < miss_deg(clean_s) + 6


def test_it_holds_fire_when_the_rhythm_fades_and_says_for_how_long():
    noise = np.random.default_rng(1).normal(0, 100, len(TONE))
    records = records_of(PLAN, TONE * (TIMES_S < 4) + noise)
    assert 3.8 < pulses_s(records).max() < 4.3
    in_bursts_s = sum(min(start_s + 4.9, 14) - max(start_s, 4) for start_s in records.therapies())
    assert records.held_s == pytest.approx(in_bursts_s, rel=0.1)


@given(
    st.floats(3, 120), st.sampled_from([1, 50, 1e4]), st.floats(0, 30), st.floats(2, 14), st.floats(0.3, 5)
)
@settings(max_examples=40)
def test_no_signal_beats_the_ceiling_the_count_or_the_length_of_a_burst(
    tone_hz, gain, sweep_hz, ceiling_hz, burst_s
):
    plan = changed(EVERY_CYCLE, max_rate_hz=ceiling_hz, burst_s=burst_s, site_offsets_deg={"E2": 1})
    wave = np.cos(2 * np.pi * tone_hz * TIMES_S + sweep_hz * np.sin(7 * TIMES_S))
    records = records_of(plan, gain * (700 * wave + COUNTS))
    starts_s = np.array(records.therapies())
    assert np.diff(pulses_s(records)).min(initial=1) >= 2 * 160e-6
    for site in (1, 2):
        times_s = pulses_s(records, site)
        bursts = np.searchsorted(starts_s, times_s) - 1
        assert np.diff(times_s).min(initial=1) >= 1 / ceiling_hz
        assert (bursts >= 0).all() and (times_s - starts_s[bursts] <= max(burst_s, 1 / ceiling_hz)).all()
        assert np.bincount(bursts, minlength=1).max() <= max(10 * burst_s + 0.01, 1)


@given(st.integers(1200, 6000))
@settings(max_examples=20)
def test_no_pulse_depends_on_a_sample_within_the_delay_or_later(cut):
    other = np.append(COUNTS[:cut], -3 * COUNTS[cut:])
    until_s = cut / RATE_HZ + PLAN.tracker.filters.delay_ms / 1000
    before, after = (pulses_s(records_of(PLAN, counts)) for counts in (COUNTS, other))
    np.testing.assert_array_equal(before[before < until_s], after[after < until_s])
    assert not np.array_equal(before, after)


def test_pulses_handed_over_frame_by_frame_are_those_of_the_records():
    core, handed_s = HostCore(encode_plan(PLAN)), []
    for at, frame in enumerate(as_frames(PLAN, COUNTS)):
        core.feed(frame[None])
        handed_s += [at / RATE_HZ + after_us / 1e6 for after_us, _ in core.next_pulses()]
    np.testing.assert_allclose(handed_s, pulses_s(records_of(PLAN, COUNTS)), atol=3e-6, rtol=0)


@pytest.mark.parametrize(("lost", "pause_s"), [(20, (0, 0.25)), (200, (0.8, 1.1))])
def test_a_short_gap_is_crossed_and_after_a_long_one_the_filters_fill_again(lost, pause_s):
    core, frames = HostCore(encode_plan(EVERY_CYCLE)), as_frames(PLAN, TONE)
    before = core.feed(frames[:1500])
    core.gap(lost)
    times_s = pulses_s(Records(PLAN.sensing, np.concatenate([before, core.feed(frames[1500 + lost : 2800])])))
    assert pause_s[0] < np.diff(times_s).max() < pause_s[1]
    assert np.abs((times_s * 3600 + 180) % 360 - 180).max() < 15


def test_each_arm_of_a_trial_brings_its_own_aims():
    arms = {"sham": {}, "trough": {"phase_deg": 180, "channels": ["E2"]}, "free": {"phase_deg": None}}
    seen = set()
    for seed in range(8):
        trial = Trial(seed=seed, arms=[{"name": name, "changes": each} for name, each in arms.items()])
        records = records_of(PLAN.changed(trial=trial), COUNTS)
        arm = trial.arm_of(1).name
        seen.add(arm)
        assert records.has(Flag.THERAPY).any()
        assert {pulse.sites for pulse in records.pulses()} == {"sham": {0}, "trough": {2}, "free": set()}[arm]
        assert arm != "trough" or miss_deg(pulses_s(records), 180) < 12
    assert seen == set(arms)


@pytest.mark.parametrize(("place", "word"), [(-6, 3002), (-5, 9), (-1, 3)])
def test_the_core_itself_refuses_a_rate_over_the_limit_too_many_aims_or_a_site_in_two(
    monkeypatch, place, word
):
    def spoilt(*arguments, honest=image.lock_words):
        words = honest(*arguments)
        words[place] = word
        return words

    monkeypatch.setattr(image, "lock_words", spoilt)
    with pytest.raises(InputError, match="unsafe"):
        HostCore(encode_plan(changed(PLAN, site_offsets_deg={"E2": 90})))


def test_a_locked_plan_survives_its_image_and_needs_its_tracker_channel_and_rate():
    assert decode_plan(encode_plan(PLAN)) == PLAN
    with pytest.raises(InputError, match="no tracker"):
        PLAN.changed(tracker=None)
    with pytest.raises(InputError, match="not among the sensed"):
        PLAN.changed(tracker=PLAN.tracker.changed(channel="E9"))
    with pytest.raises(InputError, match="fitted at 500 Hz"):
        PLAN.changed(sensing=PLAN.sensing.changed(sampling_rate_hz=1000))
    with pytest.raises(InputError, match="E7 has a phase offset"):
        changed(PLAN, site_offsets_deg={"E7": 10})
