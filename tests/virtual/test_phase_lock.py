"""Phase-locked pulses on the virtual boards: in their records, at their pins and in their log."""

import numpy as np
import pytest

from phasestim import compare, flash, from_array, open_board, replay, set_hardware
from phasestim.board.compare import judge
from phasestim.board.events import read_events
from phasestim.core.records import FIRST_FEATURE
from phasestim.plan.hardware import suggest_hardware
from phasestim.virtual.bench import read_pulses, write_signal
from tests.core.locked import BAND_HZ, RATE_HZ, as_frames, locked_plan, pulses_s, records_of, rhythm_counts
from tests.fitting.tracker.truth import misses_deg
from tests.virtual.rp2040.sensing import sensing_board
from tests.virtual.test_live import wait_for

PLAN = locked_plan(share=1, burst_s=1.5, site_offsets_deg={"E2": 180})
COUNTS = rhythm_counts(20)


def recording_of(counts):
    return from_array(as_frames(PLAN, counts).T * PLAN.sensing.uv_per_count, RATE_HZ, PLAN.sensing.channels)


def bursts_in(client):
    return [event for event in read_events(client).events if event.outcome]


def live_on_sim(counts, state):
    hardware = suggest_hardware(PLAN)
    flash(PLAN, "sim", state)
    set_hardware(hardware, "sim", state)
    write_signal(state, recording_of(counts), hardware, RATE_HZ, speed=5)
    with open_board("sim", state) as client:
        client.arm()
        wait_for(client, lambda found: found.therapies >= 2)
        client.disarm()
        return bursts_in(client)


def check_pins(state, bursts):
    pins = read_pulses(state)
    assert bursts[0].outcome == "whole" and bursts[0].pulses > 18
    assert sum(burst.pulses or 0 for burst in bursts) == len(pins[2]) + len(pins[3])
    for pin, phase_deg in ((2, 0), (3, 180)):
        assert misses_deg(COUNTS, RATE_HZ, BAND_HZ, pins[pin][:, 0] / 1e6, phase_deg).mean() < 20
        assert np.diff(pins[pin][:, 0]).min() >= 1e6 / PLAN.stimulation.max_rate_hz


def test_compare_covers_the_pulses_bit_for_bit(board, tmp_path):
    flash(PLAN, board, tmp_path)
    result = compare(recording_of(COUNTS[:3000]), board, tmp_path)
    assert result.passed and result.locked_pulses > 30

    locked_words = result.traces.board.words[:, FIRST_FEATURE + len(PLAN.sensing.features) :]
    locked_words[np.flatnonzero(locked_words[:, 0])[0], 2] += 1
    spoilt = judge(board, 0, result.traces)
    assert spoilt.mismatches == 1 and spoilt.first_difference.feature == "time of locked pulse 1"


def test_a_replay_gives_the_cores_pulses(tmp_path):
    flash(PLAN, "sim", tmp_path)
    replayed = replay(recording_of(COUNTS), "sim", tmp_path)
    assert replayed.pulses_s == pytest.approx(pulses_s(records_of(PLAN, COUNTS)), abs=1e-4)


def test_live_pulses_leave_the_pins_on_their_phases_and_the_log_counts_them(tmp_path):
    check_pins(tmp_path, live_on_sim(COUNTS, tmp_path))


def test_with_no_rhythm_no_pin_moves_and_the_log_says_why(tmp_path):
    burst = live_on_sim(np.random.default_rng(0).normal(0, 100, len(COUNTS)), tmp_path)[0]
    assert (
        (burst.pulses, burst.outcome) == (0, "held fire")
        and "too weak" in burst.reason
        and burst.held_fire_s > 1.3
    )
    assert not read_pulses(tmp_path)


def test_the_emulated_rp2040_keeps_up_with_its_pulses(rp2040, tmp_path):
    with sensing_board(PLAN, as_frames(PLAN, COUNTS), tmp_path) as (board, client):
        client.arm()
        board.emulator.run(4)
        client.disarm()
        check_pins(board.state, bursts_in(client))
