"""The live path with the modelled front end: real drivers, the main loop, and the trigger pins."""

import time

import numpy as np
import pytest

from phasestim.board.arming import arm
from phasestim.board.arming import test_burst as give_test_burst
from phasestim.board.events import read_events
from phasestim.board.flash import flash
from phasestim.errors import InputError
from phasestim.plan.hardware import encode_hardware, suggest_hardware
from phasestim.recording import from_array
from phasestim.virtual.bench import read_pulses, write_signal
from phasestim_bench.hardware import LEAD_OFF_FILE, STALL_FILE
from phasestim_firmware import protocol
from tests.plans import example_frames, example_plan

from .fuzzing import words

PLAN = example_plan(channel_count=2, rate_hz=250, pairs=1)
FRAMES = example_frames(PLAN, duration_s=12, seizure_s=(3, 7))
HARDWARE = suggest_hardware(PLAN)
PATIENCE_S = 120


@pytest.fixture
def live_rig(powered_rig):
    """A board that senses a seizure every 12 s, at 20 times life's pace."""
    if powered_rig.name == "qemu":
        pytest.skip("the emulated board has no front end")
    sensing = PLAN.sensing
    recording = from_array(FRAMES.T * sensing.uv_per_count, sensing.sampling_rate_hz, sensing.channels)
    write_signal(powered_rig.virtual.state, recording, HARDWARE, sensing.sampling_rate_hz, speed=20)
    flash(PLAN, powered_rig.client)
    powered_rig.client.write_description(encode_hardware(HARDWARE))
    return powered_rig


def wait_for(condition):
    deadline_s = time.monotonic() + PATIENCE_S
    while not (found := condition()):
        assert time.monotonic() < deadline_s, "the board never got there"
        time.sleep(0.02)
    return found


def pulse_counts(rig):
    return {pin: len(pulses) for pin, pulses in read_pulses(rig.virtual.state).items()}


def test_pins_move_only_for_live_input_on_an_armed_board_and_the_log_outlasts_the_power(live_rig):
    client = live_rig.client
    with client.replay() as replay:
        replay.feed(FRAMES)
    assert client.status().replay_therapies_today
    wait_for(lambda: client.status().detections and client.status().windows > 20)
    assert not pulse_counts(live_rig)

    client.request(protocol.LOCK_HEAP, words(1))
    client.arm()
    for request in (client.begin_replay, lambda: flash(PLAN, client)):
        with pytest.raises(InputError, match="armed"):
            request()
    wait_for(lambda: any("therapy" in entry.events for entry in client.read_log() if entry.source == "live"))
    assert set(pulse_counts(live_rig)) == set(HARDWARE.outputs.values())
    log = client.read_log()

    found = live_rig.reboot().status()
    assert (found.mode, found.armed) == ("live", False)
    assert found.live_therapies_today >= 1
    assert all(entry in live_rig.client.read_log() for entry in log)


@pytest.mark.parametrize(("fault", "reason"), [(LEAD_OFF_FILE, "electrode is off"), (STALL_FILE, "stalled")])
def test_a_fault_disarms_the_board_until_it_is_armed_again(live_rig, fault, reason):
    client = live_rig.client
    client.arm()
    (live_rig.virtual.state / fault).touch()
    wait_for(lambda: not client.status().armed)
    assert reason in client.status().disarm_reason
    with pytest.raises(InputError, match=reason):
        client.arm()
    (live_rig.virtual.state / fault).unlink()
    wait_for(lambda: not client.status().live_problem)
    assert not client.status().armed
    client.arm()


def test_the_board_disarms_itself_after_a_set_time(live_rig):
    found = arm(live_rig.client, duration_s=0.2)
    assert (found.armed, found.mode, found.disarm_reason) == (False, "live", protocol.TIME_IS_UP)


def test_the_log_equals_the_pins_for_whole_cut_and_test_bursts(live_rig):
    client, state = live_rig.client, live_rig.virtual.state
    flash(PLAN.changed(stimulation=PLAN.stimulation.changed(burst_s=4.0)), client)
    assert give_test_burst(client, confirmed=True).pulses == 60
    client.request(protocol.LOCK_HEAP, words(1))
    # A burst is cut only if the host happens to disarm in time.
    for _ in range(4):
        client.arm()
        fired = client.status().therapies
        wait_for(lambda fired=fired: client.status().therapies > fired)
        client.disarm()
        if "cut" in [event.outcome for event in read_events(client).events]:
            break
    client.write_description(b"")  # so that the model has written every edge
    logged = [event for event in read_events(live_rig.reboot()).events if event.pulses]
    for pulses_us in map(read_pulses(state).__getitem__, HARDWARE.outputs.values()):
        firsts = np.cumsum([0, *(event.pulses for event in logged)])
        assert len(pulses_us) == firsts[-1]
        assert np.allclose(
            pulses_us[firsts[:-1], 0] / 1e6, [event.time_s for event in logged], rtol=0, atol=1e-3
        )
