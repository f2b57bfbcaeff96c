import math

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from phasestim._native.core import lib
from phasestim.core import module as core_module
from phasestim.core.host_core import HostCore
from phasestim.core.records import Flag, Records
from phasestim.errors import InputError
from phasestim.plan import Limits, check_plan, encode_plan
from tests.plans import example_frames, example_plan

SMALL = example_plan(2, 100, 1)


def with_pulses(plan=SMALL, **changes):
    return plan.changed(stimulation=plan.stimulation.changed(**changes))


def run(plan, frames, **options):
    return Records(plan.sensing, HostCore(encode_plan(plan), **options).feed(frames))


def host_accepts(plan):
    try:
        check_plan(plan)
    except InputError:
        return False
    return True


def test_a_long_seizure_gets_five_bursts_a_refractory_time_apart_and_no_more():
    records = run(SMALL, example_frames(SMALL, 70, (15, 60)))
    bursts_s = records.therapies()
    assert bursts_s[0] == records.detections()[0].onset_s
    assert len(bursts_s) == 5
    assert np.diff(bursts_s).min() >= SMALL.stimulation.burst_s + SMALL.limits.refractory_s
    assert records.has(Flag.WITHHELD).any()


def test_no_decision_rests_on_a_window_that_holds_a_burst():
    records = run(SMALL, example_frames(SMALL, 40, (15, 30)))
    clean_after_s = SMALL.stimulation.burst_s + SMALL.stimulation.settle_s + SMALL.sensing.window_s
    assert records.therapies()
    for start_s in records.therapies():
        touched = (records.times_s > start_s) & (records.times_s < start_s + clean_after_s)
        assert records.has(Flag.BLANKED)[touched].all() and not records.has(Flag.VALID)[touched].any()


@pytest.mark.parametrize(
    ("plan", "therapy"),
    [
        (SMALL, False),
        (SMALL.changed(stimulation=None), True),
        (with_pulses(amplitude_ma=None, pulse_width_us=None, contact_area_cm2=None), True),
    ],
    ids=["switched off", "no sites", "no pulse settings"],
)
def test_a_core_that_only_senses_detects_and_never_stimulates(plan, therapy):
    records = run(plan, example_frames(plan), therapy=therapy)
    assert len(records.detections()) == 1
    assert not records.therapies()


def test_the_daily_limit_outlasts_a_restart_and_frees_up_after_a_day():
    plan = SMALL.changed(limits=Limits(per_day=3))
    image, seizure = encode_plan(plan), example_frames(plan, 60, (15, 45))
    first = HostCore(image)
    assert len(Records(plan.sensing, first.feed(seizure)).therapies()) == 3

    second = HostCore(image, first.ledger)
    second.gap(48 * 3600 * 100)
    quiet_hour = example_frames(plan, 3600, None)
    for _ in range(23):
        second.feed(quiet_hour)
    refused = Records(plan.sensing, second.feed(seizure))
    assert refused.has(Flag.WITHHELD).any() and not refused.therapies()
    second.feed(np.concatenate([quiet_hour, quiet_hour]))
    assert len(Records(plan.sensing, second.feed(seizure)).therapies()) == 3


@pytest.mark.parametrize(
    ("changes", "words", "status"),
    [
        ({"amplitude_ma": 12.5, "pulse_width_us": 40}, "amplitude is 12.5 mA", lib.PS_ERROR_PULSE),
        ({"pulse_width_us": 30}, "pulse width is 30 us", lib.PS_ERROR_PULSE),
        ({"frequency_hz": 400}, "frequency is 400 Hz", lib.PS_ERROR_PULSE),
        ({"burst_s": 6}, "burst length", lib.PS_ERROR_PULSE),
        ({"contact_area_cm2": 0.01}, "charge density is 32 uC/cm2", lib.PS_ERROR_CHARGE_DENSITY),
        ({"amplitude_ma": 9}, "Shannon k is 1.53", lib.PS_ERROR_SHANNON),
    ],
)
def test_host_and_core_each_refuse_an_unsafe_plan(changes, words, status):
    plan = with_pulses(**changes)
    with pytest.raises(InputError, match=words):
        encode_plan(plan)
    assert core_module.check(encode_plan(plan, check_safety=False)) == status


@settings(max_examples=300)
@given(st.integers(1, 13000), st.integers(30, 1100), st.floats(-4, 0.7), st.integers(1, 340))
@example(12000, 1000, math.log10(4), 333)
@example(8606, 160, math.log10(0.06), 15)
def test_host_and_core_agree_with_the_published_limits(amplitude_ua, width_us, log_area, frequency_hz):
    area_cm2 = 10**log_area
    plan = with_pulses(
        amplitude_ma=amplitude_ua / 1000,
        pulse_width_us=width_us,
        contact_area_cm2=area_cm2,
        frequency_hz=frequency_hz,
    )
    accepted = host_accepts(plan)
    assert accepted == (core_module.check(encode_plan(plan, check_safety=False)) == 0)
    charge_uc = amplitude_ua * width_us / 1e6
    excess = max(charge_uc / area_cm2 / 25, charge_uc**2 / area_cm2 / 10**1.5)
    in_range = amplitude_ua <= 12000 and 40 <= width_us <= 1000 and frequency_hz <= 333 and area_cm2 <= 4
    if accepted:
        assert in_range and excess <= 1
    else:
        assert not in_range or excess > 0.95


@pytest.mark.parametrize(
    "limits", [{"per_episode": 6}, {"per_day": 2001}, {"refractory_s": 0.4}, {"episode_gap_s": 4}]
)
def test_a_plan_cannot_loosen_the_ceilings(limits):
    plan = SMALL.changed(limits=Limits(**limits))
    assert not host_accepts(plan)
    assert core_module.check(encode_plan(plan, check_safety=False)) == lib.PS_ERROR_THERAPY_LIMITS
