"""Arms as the core assigns them, judged from planted seizures."""

import struct
import zlib
from collections import Counter
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chisquare

from phasestim._native.core import lib
from phasestim.core.host_core import HostCore
from phasestim.core.module import Core, check
from phasestim.core.records import Flag, Records
from phasestim.errors import InputError
from phasestim.plan import Arm, Limits, Trial, decode_plan, encode_plan
from tests.plans import example_frames, example_plan

PLAN = example_plan(4, 100, 1, limits=Limits(episode_gap_s=5, per_day=2000))
EPISODE = example_frames(PLAN, 40, (10, 22))
OTHERS = [
    Arm(name="fitted"),
    Arm(name="fast", changes={"frequency_hz": 130, "burst_s": 2.5}),
    Arm(name="elsewhere", changes={"channels": ["E2", "E4"]}),
    Arm(name="weak", changes={"amplitude_ma": 0.01}),
    *(Arm(name=f"{hz} Hz", changes={"frequency_hz": hz}) for hz in (5, 6, 7)),
]


def trial_plan(arm_count=3, seed=0, plan=PLAN):
    return plan.changed(trial=Trial(seed=seed, arms=[Arm(name="sham"), *OTHERS[: arm_count - 1]]))


def arms_given(core, episodes):
    given = [set(Records(PLAN.sensing, core.feed(EPISODE)).arms.tolist()) - {0} for _ in range(episodes)]
    assert all(len(arms) == 1 for arms in given)
    return [arms.pop() for arms in given]


@given(st.integers(2, 8), st.integers(0, 2**32 - 1))
def test_every_block_holds_every_arm_once_as_the_host_foretells(arm_count, seed):
    plan = trial_plan(arm_count, seed)
    arms = arms_given(HostCore(encode_plan(plan)), 2 * arm_count)
    assert sorted(arms[:arm_count]) == sorted(arms[arm_count:]) == list(range(1, arm_count + 1))
    assert [plan.trial.arms[arm - 1] for arm in arms] == [plan.trial.arm_of(n + 1) for n in range(len(arms))]


def test_all_orders_are_equally_likely_whatever_came_before_and_whatever_the_seed():
    def order(trial, block):
        return tuple(trial.arm_of(3 * block + place).name for place in (1, 2, 3))

    trial = trial_plan().trial
    along = [order(trial, block) for block in range(6000)]
    across = [order(trial.changed(seed=seed), 0) for seed in range(3000)]
    for orders in (along, across):
        pairs = Counter(zip(orders[::2], orders[1::2], strict=True))
        assert len(pairs) == len(list(permutations("abc"))) ** 2
        assert chisquare(list(pairs.values())).pvalue > 0.001


@given(st.lists(st.integers(0, 6 * len(EPISODE)), max_size=4))
def test_restarts_neither_repeat_nor_skip_an_assignment(cuts):
    plan = trial_plan()
    ledger, arms = None, []
    # Each restart keeps only what was saved at the last burst, as after a power cut.
    for frames in np.split(np.tile(EPISODE, (6, 1)), sorted(cuts)):
        core = HostCore(encode_plan(plan), ledger)
        for start in range(0, len(frames), core.hop_samples):
            records = Records(plan.sensing, core.feed(frames[start : start + core.hop_samples]))
            if records.has(Flag.THERAPY).any():
                ledger = core.ledger
                arms.append((core.trial_episodes, int(records.arms[0])))
    episodes = sorted(set(arms))
    assert [number for number, _ in episodes] == list(range(1, len(episodes) + 1))
    assert [arm for _, arm in episodes] == arms_given(HostCore(encode_plan(plan)), len(episodes))
    assert len(episodes) >= 6 - len(cuts)


def test_another_trial_starts_afresh_and_a_plain_plan_between_changes_nothing():
    first = HostCore(encode_plan(trial_plan()))
    whole = arms_given(HostCore(encode_plan(trial_plan())), 9)
    assert arms_given(first, 4) == whole[:4]
    plain = HostCore(encode_plan(PLAN), first.ledger)
    assert not Records(PLAN.sensing, plain.feed(EPISODE)).arms.any()
    assert arms_given(HostCore(encode_plan(trial_plan()), plain.ledger), 5) == whole[4:]
    other = encode_plan(trial_plan(seed=1))
    assert arms_given(HostCore(other, plain.ledger), 6) == arms_given(HostCore(other), 6)


def test_all_arms_are_timed_and_blanked_alike_and_for_the_longest_burst():
    flags = []
    for seed in range(12):
        records = Records(PLAN.sensing, HostCore(encode_plan(trial_plan(3, seed))).feed(EPISODE))
        flags.append((records.arms.max(), tuple(records.flags & 0xFFFF)))
    assert {arm for arm, _ in flags} == {1, 2, 3}
    assert len({each for _, each in flags}) == 1
    after_s = records.times_s - records.therapies()[0]
    assert records.has(Flag.BLANKED)[(after_s > 0) & (after_s <= 2.75)].all()


def test_each_arm_has_its_own_pulses_and_outputs():
    core, seen = Core(encode_plan(trial_plan(5))), {}
    core.allow_therapy(True)
    items = lib.PS_INFO_BURST_SITES, lib.PS_INFO_PULSE_PERIOD_US, lib.PS_INFO_BURST_PULSES
    for hop in np.tile(EPISODE, (5, 1)).reshape(-1, PLAN.sensing.hop_samples, 4):
        core.process(hop.tobytes(), 0, len(hop))
        if core.flags() & Flag.THERAPY:
            seen[core.flags() >> lib.PS_FLAGS_ARM_SHIFT] = tuple(map(core.info, items))
    # The outputs are E1, E2, E4, and E1 and E2 at the weak dose.
    usual = 66667, 15
    assert seen == {1: (0, *usual), 2: (3, *usual), 3: (3, 7692, 325), 4: (6, *usual), 5: (24, *usual)}
    assert core.test_burst() == 0
    assert tuple(map(core.info, items)) == (3, *usual)


def test_all_arms_and_sham_share_one_daily_count():
    plan = trial_plan(plan=PLAN.changed(limits=PLAN.limits.changed(per_day=7)))
    records = Records(PLAN.sensing, HostCore(encode_plan(plan)).feed(np.tile(EPISODE, (9, 1))))
    assert len(records.therapies()) == 7
    assert set(records.arms[records.has(Flag.THERAPY)]) == {1, 2, 3}


@pytest.mark.parametrize(
    ("changes", "status"),
    [
        ({"amplitude_ma": 12}, lib.PS_ERROR_CHARGE_DENSITY),
        ({"frequency_hz": 400}, lib.PS_ERROR_PULSE),
        ({"burst_s": 6}, lib.PS_ERROR_PULSE),
    ],
)
def test_an_unsafe_arm_is_refused_by_the_host_and_by_the_core(changes, status):
    plan = PLAN.changed(trial=Trial(arms=[Arm(name="sham"), Arm(name="strong", changes=changes)]))
    with pytest.raises(InputError, match="The arm 'strong' is unsafe"):
        encode_plan(plan)
    assert check(encode_plan(plan, check_safety=False)) == status


@pytest.mark.parametrize("arm_count", [-1, 1, 4, 9])
def test_a_wrong_count_of_arms_is_refused(arm_count):
    plan = trial_plan()
    image = encode_plan(plan)
    assert decode_plan(image) == plan
    tag = plan.trial.tag
    body = image[:-4].replace(struct.pack("<2i", tag, 3), struct.pack("<2i", tag, arm_count))
    assert check(body + zlib.crc32(body).to_bytes(4, "little")) == lib.PS_ERROR_MALFORMED
