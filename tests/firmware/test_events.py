"""The event log: its ring, its dates, its room in a small flash, and what it says of bursts."""

from datetime import UTC, datetime
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hil.fuzzing import words
from phasestim.board.arming import test_burst as give_test_burst
from phasestim.board.events import read_events
from phasestim.board.flash import flash
from phasestim.errors import BoardError, InputError
from phasestim.plan import Limits
from phasestim_firmware import protocol, storage
from phasestim_firmware.boards.base import PAGE_BYTES
from phasestim_firmware.controller import share_flash
from phasestim_firmware.events import EventLog
from tests.firmware.scripted import ScriptedBoard
from tests.firmware.test_live import FIRST_BURST, FRAMES, PLAN, RATE_HZ, sensing_board
from tests.plans import example_frames, example_plan

PICO_W_ROOM_BYTES = (848 - 600) * 1024


def read(board):
    return read_events(board.connect(), patience_s=0)


def kinds(board, *wanted):
    return [event for event in read(board).events if event.kind in wanted]


def writer(board):
    return EventLog(storage.Storage(board), share_flash(board.log_room_bytes)[2])


def test_ten_seizures_leave_fifty_bursts_in_the_log(boot):
    board, client = sensing_board(boot, PLAN.changed(limits=Limits(episode_gap_s=5)))
    client.arm()
    board.sense(np.tile(example_frames(PLAN, 36, (4, 26)), (10, 1)), RATE_HZ, step_ms=100)
    log = read(boot(board.slots))
    assert [event.pulses for event in log.events if event.kind == "therapy"] == [15] * 50
    assert [event.duration_s > 20 for event in log.events if event.kind == "detection"] == [True] * 10
    assert (len(board.bursts), log.dropped) == (50, 0)


def test_a_week_at_the_highest_daily_limit_fits_a_large_flash(boot):
    board = boot()
    log = writer(board)
    log.note_plan(protocol.LOG_BOOT, b"")
    burst = [(protocol.LOG_BURST, 0, 650, 255, 0, 0), (protocol.LOG_PULSES, 0, 650, 0, 5000)]
    episode = [
        (protocol.LOG_DETECTION,),
        *burst * 5,
        (protocol.LOG_WITHHELD,),
        (protocol.LOG_DETECTION_END, 60_000, 0),
    ]
    for kind, *values in episode * (7 * 2000 // 5):
        board.now_ms += 16_617
        log.begin(kind)
        for value in values:
            log.put(value)
        log.end(protocol.LIMITS[1] * (kind == protocol.LOG_WITHHELD))
    found = read(boot(board.slots))
    assert (sum(event.pulses or 0 for event in found.events), found.dropped) == (14_000 * 650, 0)


@settings(max_examples=25)
@given(
    st.lists(
        st.tuples(st.integers(0, 150), st.sampled_from(["restart", "tear", "fail", "clear"])), max_size=5
    )
)
def test_kept_and_dropped_events_add_up_whatever_happens(boot, steps):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ScriptedBoard, "log_room_bytes", 0)
        board, written = boot(), 0
        for count, ending in steps:
            log = writer(board)
            log.note_plan(protocol.LOG_BOOT, b"")
            for index in range(count):
                with pytest.MonkeyPatch.context() as failing:
                    if ending == "fail" and index == count // 2 < count - 1:
                        failing.setattr(board, "append_slot", lambda *_: open(""))  # noqa: SIM115
                    log.note(protocol.LOG_FAULT, f"{log.extent()[3]:90d}")
            written += count + 1
            if ending == "tear" and count:
                page = board.slots[slot := protocol.ITEM_EVENTS + log.newest]
                board.slots[slot] = page.rstrip(b"\xff")[:-9].ljust(PAGE_BYTES, b"\xff")
            if ending == "clear":
                log.clear(log.extent()[3])
                written = 0  # the note of the clearing stands in for the first boot
        found = read(boot(board.slots))
    assert len(found.events) + found.dropped == written + 3  # two boots and a date
    assert all(int(event.reason) == event.number for event in found.events if event.kind == "fault")
    assert len(found.events) >= min(written, 30) - 2 * len(steps)


def test_a_damaged_page_is_counted_and_its_neighbours_are_read(boot):
    board = boot()
    log = writer(board)
    for _ in range(120):
        log.note(protocol.LOG_FAULT, "x" * 90)
    whole = read(boot(board.slots))
    board.slots[protocol.ITEM_EVENTS + 1] = b"rot" * 100
    found = read(boot(board.slots))
    assert 30 < found.dropped == len(whole.events) - len(found.events) < 45


def test_a_boot_has_dates_only_if_a_host_came_and_drift_is_spread(boot, monkeypatch):
    board, _ = sensing_board(boot)
    lonely = boot(board.slots)
    lonely.sense(FRAMES, RATE_HZ, step_ms=100)
    board = boot(lonely.slots)
    for unix_s in (1e9, 1e9 + 48):  # the board's clock seems to run at half speed
        board.sense(FRAMES, RATE_HZ, step_ms=100)
        monkeypatch.setattr("phasestim.board.client.time", SimpleNamespace(time=lambda unix_s=unix_s: unix_s))
        board.connect()
    undated, before, between = kinds(board, "detection")
    assert undated.time is None
    assert before.time == datetime.fromtimestamp(1e9 - 24 + before.time_s, UTC)
    assert between.time == datetime.fromtimestamp(1e9 + 2 * (between.time_s - 24), UTC)


def test_a_burst_that_the_trigger_refuses_is_no_therapy(boot):
    board, client = sensing_board(boot)
    client.arm()
    board.fire = lambda *_: False
    board.sense(FRAMES[:FIRST_BURST], RATE_HZ)
    assert [(e.kind, e.pulses) for e in kinds(board, "therapy", "withheld")] == [("withheld", 0)]


def test_no_burst_fires_unless_it_is_logged(boot):
    board, client = sensing_board(boot)
    client.arm()
    board.on_write = board.on_append = lambda slot: slot >= protocol.ITEM_EVENTS and open("")  # noqa: SIM115
    board.sense(FRAMES, RATE_HZ)
    assert not board.bursts
    assert "event log" in board.connect().status().last_crash


def test_the_inhibit_input_cuts_a_burst_and_the_log_says_so(boot):
    board, client = sensing_board(boot)
    client.arm()
    board.sense(FRAMES[: FIRST_BURST + 30], RATE_HZ)
    assert kinds(board, "therapy")[0].outcome == "running"
    board.inhibit = True
    board.settle()
    burst, disarmed = kinds(board, "therapy", "disarmed")
    assert (burst.pulses, burst.outcome, board.armed_light) == (5, "cut", False)
    assert burst.reason == disarmed.reason == "the inhibit input is open"
    with pytest.raises(InputError, match="inhibit"):
        board.connect().arm()


def test_a_test_burst_needs_confirming_and_counts_against_the_limits(boot):
    board, client = sensing_board(boot, PLAN.changed(limits=Limits(per_day=2)))
    with pytest.raises(InputError, match="--confirm"):
        give_test_burst(client)
    with pytest.raises(BoardError, match="confirmed"):
        client.request(protocol.TEST_BURST, words(1))
    for refusal in ("refractory", "refractory", "day's limit"):
        if refusal == "refractory":
            client.test_burst()
            assert board.armed_light and not client.status().armed
        with pytest.raises(InputError, match=refusal):
            client.test_burst()
        board.sense(FRAMES[:400], RATE_HZ, step_ms=100)
        assert not board.armed_light
    client.arm()
    with pytest.raises(InputError, match="armed"):
        client.test_burst()
    board.sense(FRAMES, RATE_HZ, step_ms=100)
    assert len(board.bursts) == 2
    assert [event.pulses for event in kinds(board, "test_burst", "withheld")] == [15, 15, None]


def test_a_blind_board_says_so_at_once_and_can_be_armed_when_it_sees_again(boot):
    board, client = sensing_board(boot)
    client.arm()
    board.sense(0 * FRAMES[:500], RATE_HZ, step_ms=100)
    assert client.status().armed and "cannot see" in client.status().live_problem
    board.sense(np.zeros((6000, 2), np.int16), RATE_HZ, step_ms=100)
    with pytest.raises(InputError, match="cannot see"):
        client.arm()
    board.sense(FRAMES[:500], RATE_HZ, step_ms=100)
    client.arm()
    assert [event.channels for event in kinds(board, "bad_channels")] == [("E1", "E2"), ()]


def test_a_small_flash_opens_a_full_log_whole_and_then_shrinks_it_oldest_first(boot, monkeypatch):
    plan = PLAN.changed(stimulation=None)
    board, client = sensing_board(boot, plan)
    board.sense(np.tile(FRAMES, (32, 1)), RATE_HZ, step_ms=200)
    with client.replay() as replay:
        replay.feed(np.tile(FRAMES, (16, 1)))
    monkeypatch.setattr(ScriptedBoard, "log_room_bytes", PICO_W_ROOM_BYTES)
    board = boot(board.slots)
    assert len(board.connect().read_log()) == 48
    board.sense(np.tile(FRAMES, (30, 1)), RATE_HZ, step_ms=200)
    kept = [(entry.source, entry.number) for entry in board.connect().read_log()]
    assert kept == [*(("live", number) for number in range(55, 63)), ("replay", 15), ("replay", 16)]
    live, replays, pages = share_flash(PICO_W_ROOM_BYTES)
    assert (3 * (live + replays) + pages) * PAGE_BYTES <= PICO_W_ROOM_BYTES


def test_a_detection_during_an_upload_spoils_neither_the_upload_nor_the_log(boot):
    board, client = sensing_board(boot)
    send = client.request

    def sensing_first(kind, *arguments):
        if kind == protocol.STORE_PLAN:
            board.sense(FRAMES, RATE_HZ, step_ms=100)
        return send(kind, *arguments)

    client.request = sensing_first
    assert flash(example_plan(32, 500, 64), client).verified
    assert (len(kinds(board, "detection")), board.connect().status().log_dropped) == (1, 1)
