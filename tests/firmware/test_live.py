import numpy as np
import pytest

from phasestim.board.flash import flash
from phasestim.core.host_core import HostCore
from phasestim.core.records import Records
from phasestim.errors import InputError
from phasestim.plan import encode_plan
from phasestim_firmware import protocol, storage
from phasestim_firmware.boards.base import FAULT_FRAMING, FAULT_LEAD_OFF, FAULT_STALLED
from tests.firmware.scripted import ScriptedInput
from tests.plans import example_frames, example_plan

RATE_HZ = 100
PLAN = example_plan(channel_count=2, rate_hz=RATE_HZ, pairs=1)
FRAMES = example_frames(PLAN, 24, (6, 16))
EXPECTED = HostCore(encode_plan(PLAN)).feed(FRAMES)
THERAPIES_S = Records(PLAN.sensing, EXPECTED).therapies()
FIRST_BURST = round(THERAPIES_S[0] * RATE_HZ)
LIVE_LEDGER = (storage.LIVE_LEDGER_SLOTS, storage.LIVE_LEDGER_SLOTS + 1)


def sensing_board(boot, plan=PLAN, **flash_options):
    board = boot()
    client = board.connect()
    flash(plan, client, **flash_options)
    client.write_description(b"{}")
    return board, client


@pytest.fixture
def armed(boot):
    board, client = sensing_board(boot)
    client.arm()
    return board, client


@pytest.fixture
def firing(armed):
    board, _ = armed
    board.sense(FRAMES[:FIRST_BURST], RATE_HZ)
    assert board.busy()
    return armed


def assert_stays_disarmed(board, client):
    assert not board.busy()
    bursts = len(board.bursts)
    board.sense(FRAMES, RATE_HZ)
    found = client.status()
    assert found.detections and not found.armed and len(board.bursts) == bursts


def test_an_armed_board_fires_the_cores_therapies_and_shows_a_watcher_all(armed):
    board, client = armed
    updates = [client.watch(2)]
    for second in np.split(FRAMES, 24):
        board.sense(second, RATE_HZ)
        updates.append(client.watch(2))
    assert board.bursts == [(66667, 160, 15)] * len(THERAPIES_S)
    assert np.array_equal(np.concatenate([update.records for update in updates[1:]]), EXPECTED)
    blocks = [block for update in updates for block in update.blocks]
    assert np.array_equal(np.concatenate([frames for _, frames in blocks]), FRAMES)
    assert all(np.array_equal(FRAMES[start : start + len(frames)], frames) for start, frames in blocks)
    assert board.longest_unfed_ms == 20


@pytest.mark.parametrize("cause", ["power", "watchdog"])
def test_a_board_boots_with_outputs_low_and_disarmed_and_remembers_its_therapies(firing, boot, cause):
    board = boot(firing[0].slots, cause=cause)
    client = board.connect()
    assert board.high_at_first_read is False
    assert (client.status().reset_cause, client.status().live_therapies_today) == (cause, 1)
    assert_stays_disarmed(board, client)


@pytest.mark.parametrize(
    ("fault", "reason"),
    [(FAULT_LEAD_OFF, "electrode"), (FAULT_FRAMING, "malformed"), (FAULT_STALLED, "stalled")],
)
def test_a_fault_ends_a_burst_and_disarms(firing, fault, reason):
    board, client = firing
    board.sense(FRAMES[:20], RATE_HZ)
    board.input.problem = fault
    board.settle()
    assert not board.busy()
    assert reason in client.status().disarm_reason
    with pytest.raises(InputError, match=reason):
        client.arm()
    board.input.problem = 0
    assert_stays_disarmed(board, client)


def test_silent_input_ends_a_burst_after_a_quarter_of_a_second(firing):
    board, client = firing
    board.pass_time(250)
    assert board.busy()
    board.pass_time(1)
    assert "stalled" in client.status().disarm_reason
    assert_stays_disarmed(board, client)


@pytest.mark.parametrize("idles", [True, False])
@pytest.mark.parametrize(("after_frames", "lost", "excused"), [(0, 5, True), (0, 9, False), (270, 1, False)])
def test_lost_frames_disarm_unless_a_flash_write_cost_them(armed, idles, after_frames, lost, excused):
    board, client = armed
    board.on_append = lambda slot: setattr(board, "now_ms", board.now_ms + 10)
    board.sense(FRAMES[:FIRST_BURST], RATE_HZ)
    later = iter(FRAMES[FIRST_BURST:][: after_frames + 1, None])

    def read_into(buffer, max_frames):
        frame = next(later, b"")
        board.input.waiting = frame if len(frame) else FRAMES[:0]
        board.now_ms += 10 * len(frame)
        board.input.lost = lost * (board.input.position == FIRST_BURST + after_frames)
        return ScriptedInput.read_into(board.input, buffer, max_frames)

    if idles:
        board.sense(FRAMES[FIRST_BURST:][:after_frames], RATE_HZ)
        board.input.lost = lost
    else:
        board.input.read_into, board.input.is_modelled = read_into, True
    board.settle()
    assert client.status().disarm_reason == (None if excused else "the input overran")


@pytest.mark.parametrize("failure", [ValueError("bad"), MemoryError(), OSError(5)], ids=repr)
def test_an_exception_ends_a_burst_and_the_firmware_starts_again_disarmed(firing, failure):
    board, _ = firing
    broken = board.input
    broken.failure = failure
    board.settle()
    client = board.connect()
    assert type(failure).__name__ in client.status().last_crash
    assert not broken.running
    assert_stays_disarmed(board, client)


def test_input_that_keeps_crashing_is_left_off_so_that_the_link_works(firing):
    board, _ = firing
    board.input.failure = board.input_failure = ValueError("bad")
    board.settle()
    found = board.connect().status()
    assert (found.mode, found.live_problem) == ("idle", "stopped after repeated crashes")


def test_disarm_ends_a_burst(firing):
    board, client = firing
    client.disarm()
    assert_stays_disarmed(board, client)


def test_a_set_time_disarms_with_no_host(boot):
    board, client = sensing_board(boot)
    client.arm(THERAPIES_S[0] + 0.5)
    board.sense(FRAMES[: FIRST_BURST + 48], RATE_HZ)
    assert board.busy()
    board.sense(FRAMES[FIRST_BURST + 48 :][:2], RATE_HZ)
    assert_stays_disarmed(board, client)


def test_no_burst_fires_unless_its_count_is_stored(armed):
    board, _ = armed

    def fail(slot):
        raise OSError(28)

    board.on_write = board.on_append = fail
    board.sense(FRAMES, RATE_HZ)
    assert not board.bursts
    assert "OSError" in board.connect().status().last_crash


def test_an_electrode_that_comes_off_while_the_count_is_written_stops_the_burst(armed):
    board, _ = armed
    board.on_append = lambda slot: setattr(board.input, "problem", FAULT_LEAD_OFF)
    board.sense(FRAMES, RATE_HZ)
    assert not board.bursts


def test_flash_is_never_erased_during_a_burst(armed):
    board, _ = armed
    busy_at_writes = []
    board.on_write = lambda slot: busy_at_writes.append(board.busy())
    board.sense(FRAMES, RATE_HZ)
    assert busy_at_writes == [False] * len(THERAPIES_S)


def test_with_its_therapy_count_lost_a_board_senses_for_a_day_before_it_arms(firing, boot, monkeypatch):
    monkeypatch.setattr("phasestim_firmware.live._HOUR_S", 10)
    board = boot(firing[0].slots | dict.fromkeys(LIVE_LEDGER, b"rot"))
    client = board.connect()
    hour = example_frames(PLAN, 10, None)
    for _ in range(24):
        with pytest.raises(InputError, match="24 hours"):
            client.arm()
        board.input.waiting = hour
        board.settle()
    client.arm()


@pytest.mark.parametrize(
    ("plan", "options", "reason"),
    [(PLAN.changed(stimulation=None), {}, "only senses"), (PLAN, {"replay_only": True}, "replay only")],
)
def test_some_plans_cannot_be_armed(boot, plan, options, reason):
    _, client = sensing_board(boot, plan, **options)
    with pytest.raises(InputError, match=reason):
        client.arm()


def test_a_replay_moves_no_pin_and_an_abandoned_one_gives_way_to_live_input(boot):
    board, client = sensing_board(boot)
    board.virtual = False
    assert Records(PLAN.sensing, client.begin_replay().feed(FRAMES)).therapies() == THERAPIES_S
    assert client.status().mode == "replay"
    board.pass_time(121_000)
    found = client.status()
    assert (found.mode, found.live_therapies_today, board.bursts) == ("live", 0, [])


@pytest.mark.parametrize("is_armed", [False, True])
def test_ctrl_c_reaches_the_repl_only_on_a_quiet_link_and_a_disarmed_board(boot, is_armed):
    board, client = sensing_board(boot)
    client.request(protocol.ARM if is_armed else protocol.DISARM, bytes(4))
    board.exchange(b"\r\x03")
    assert not board.left
    board.sense(FRAMES[:110], RATE_HZ)
    board.exchange(b"\r\x03")
    assert board.left != is_armed
