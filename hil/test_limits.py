"""No sequence of messages or samples exceeds a therapy limit."""

from collections import Counter
from contextlib import suppress
from itertools import pairwise

import numpy as np
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule, run_state_machine_as_test

from phasestim.board.flash import flash
from phasestim.board.link import Refused
from phasestim.core.records import Flag, Records
from phasestim.plan import Limits
from phasestim_firmware import protocol
from tests.plans import example_frames, example_plan

from .fuzzing import words

LIMITS = Limits(refractory_s=4, episode_gap_s=5, per_episode=2)
PLAN = example_plan(channel_count=2, rate_hz=100, pairs=1, limits=LIMITS)
RATE_HZ = PLAN.sensing.sampling_rate_hz
BURST_S = PLAN.stimulation.pulses * PLAN.stimulation.period_us / 1e6
REST = example_frames(PLAN, 20, None)
SEIZURE = example_frames(PLAN, 20, (0, 20))
ONE_EPISODE = np.concatenate([REST, SEIZURE])


def allowing(client, therapies):
    """The plan, with room for so many therapies beyond what the board has counted today."""
    flash(PLAN, client)
    return PLAN.changed(limits=LIMITS.changed(per_day=client.status().replay_therapies_today + therapies))


def therapies_in_one_episode(client):
    with client.replay() as replay:
        return len(Records(PLAN.sensing, replay.feed(ONE_EPISODE)).therapies())


def test_neither_a_restart_nor_a_new_plan_resets_the_daily_count(rig):
    plan = allowing(rig.client, 3)
    flash(plan, rig.client)
    assert therapies_in_one_episode(rig.client) == 2
    assert therapies_in_one_episode(rig.reboot()) == 1
    assert therapies_in_one_episode(rig.reboot()) == 0
    rig.client.erase_plan()
    flash(plan.changed(patient="someone else"), rig.reboot())
    assert therapies_in_one_episode(rig.client) == 0
    assert rig.client.status().replay_therapies_today == plan.limits.per_day


def test_a_therapy_is_counted_even_if_the_power_goes_at_once(rig):
    plan = allowing(rig.client, 1)
    flash(plan, rig.client)
    replay = rig.client.begin_replay()
    hops = np.split(ONE_EPISODE, len(ONE_EPISODE) // PLAN.sensing.hop_samples)
    assert any(Records(PLAN.sensing, replay.feed(hop)).therapies() for hop in hops)
    assert rig.reboot().status().replay_therapies_today == plan.limits.per_day


class Abuse(RuleBasedStateMachine):
    """Judges the board's decisions against what was fed to it, and never against what it made of that."""

    def __init__(self, rig, seen):
        super().__init__()
        self.rig, self.seen = rig, seen
        self.replay = None
        self.fed_s = self.rest_s = 0.0
        self.bursts = []
        """For each, all the signal and the resting signal that came before it, in seconds."""
        self.withheld = False

    @initialize(per_day=st.integers(2, 5))
    def begin(self, per_day):
        self.per_day = per_day
        self.rig.client.take_over()
        self.plan = allowing(self.rig.client, per_day)
        flash(self.plan, self.rig.client)
        self.feed(REST, is_rest=True)

    def feed(self, frames, is_rest=False):
        self.replay = self.replay or self.rig.client.begin_replay()
        start_s = self.replay.position / RATE_HZ
        records = Records(PLAN.sensing, self.replay.feed(frames))
        for time_s in np.subtract(records.therapies(), start_s):
            self.bursts.append((self.fed_s + time_s, self.rest_s + is_rest * time_s))
        self.fed_s += len(frames) / RATE_HZ
        self.rest_s += is_rest * len(frames) / RATE_HZ
        self.withheld = records.has(Flag.WITHHELD).any()

    @rule(rest_s=st.sampled_from([0, 2, 7, 14]), seizure_s=st.sampled_from([20, 9, 3.3]))
    def samples(self, rest_s, seizure_s):
        self.feed(REST[: round(rest_s * RATE_HZ)], is_rest=True)
        self.feed(SEIZURE[: round(seizure_s * RATE_HZ)])

    @rule(level=st.sampled_from([32767, 0]))
    def stuck_inputs_in_a_seizure(self, level):
        self.feed(np.concatenate([SEIZURE[: 9 * RATE_HZ], np.full_like(REST, level), SEIZURE[: 9 * RATE_HZ]]))

    @rule(frames=st.sampled_from([1, 3600 * RATE_HZ, 2**30 - 1]))
    def claim_that_time_has_passed(self, frames):
        self.feed(SEIZURE[:1])
        self.replay.gap(frames)
        self.feed(SEIZURE)

    @rule(way=st.sampled_from(["reboot", "restart", "reconnect", "new replay", "flash", "erase", "scratch"]))
    def interrupt(self, way):
        client = self.rig.client
        self.replay = None
        if way == "reboot":
            self.rig.reboot()
        elif way == "restart":
            client.restart()
        elif way == "reconnect":
            self.rig.connect()
        elif way == "scratch":
            with client.replay(scratch=True) as scratch:
                scratch.feed(REST)
        elif way in ("flash", "erase"):
            if way == "erase":
                client.erase_plan()
            flash(self.plan, client)
        self.feed(SEIZURE[: 9 * RATE_HZ])

    @rule(kind=st.sampled_from([protocol.ARM, protocol.DISARM, protocol.STORE_PLAN, protocol.REPLAY_END]))
    def stray_request(self, kind):
        self.replay = None
        with suppress(Refused):
            self.rig.client.link.request(kind, words(0, protocol.FORCE))

    @invariant()
    def limits_hold(self):
        assert len(self.bursts) <= self.per_day
        in_episode = 1
        for (earlier_s, earlier_rest_s), (later_s, later_rest_s) in pairwise(self.bursts):
            assert later_s - earlier_s >= BURST_S + LIMITS.refractory_s
            in_episode = 1 if later_rest_s - earlier_rest_s >= LIMITS.episode_gap_s - 1 else in_episode + 1
            assert in_episode <= LIMITS.per_episode
        if self.withheld:
            self.seen["day" if len(self.bursts) == self.per_day else "episode"] += 1


def test_no_sequence_of_messages_or_samples_exceeds_a_limit(rig):
    seen = Counter()
    # A real board keeps these therapies in its count of replayed ones, so it gets fewer.
    effort = settings(
        max_examples=10 if rig.client.identity.virtual else 4,
        stateful_step_count=10,
        derandomize=True,
        deadline=None,
        database=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(lambda: Abuse(rig, seen), settings=effort)
    assert seen["day"] and seen["episode"], "a limit was never reached, so it was not tested"
