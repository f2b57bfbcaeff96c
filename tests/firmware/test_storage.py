from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.fuzzing import words
from phasestim.board.flash import flash
from phasestim.core.records import Records
from phasestim.errors import BoardError
from phasestim.plan import encode_plan
from phasestim_firmware import protocol, storage
from tests.plans import example_frames, example_plan

RATE_HZ = 100
PLAN = example_plan(channel_count=2, rate_hz=RATE_HZ, pairs=1)
FRAMES = example_frames(PLAN, 24, (6, 16))


def record_of(payload):
    record = storage.record_buffer(len(payload))
    record[storage.RECORD_HEADER_BYTES : -4] = payload
    return record


def reopened(board):
    pair = storage.SlotPair(storage.Storage(board), 0)
    found = pair.load()
    return pair, found and bytes(found[storage.RECORD_HEADER_BYTES : -4])


@given(st.lists(st.tuples(st.binary(min_size=1, max_size=20), st.integers(0, 90)), max_size=8), st.booleans())
def test_any_series_of_cut_writes_leaves_the_old_value_or_the_new(boot, writes, near_wrap):
    board = boot()
    storage.Storage(board).write(0, record_of(b"first"), 2**30 - 3 if near_wrap else 1, 5, True)
    pair, held = reopened(board)
    for payload, cut in writes:
        pair._storage.cut_after_bytes = cut
        with suppress(storage.PowerCut):
            pair.save_twice(record_of(payload))
        expected = payload if cut >= len(record_of(payload)) else held
        pair, held = reopened(board)
        assert held == expected


def test_a_write_that_does_not_read_back_is_reported_and_the_old_plan_runs_on(boot):
    board = boot()
    client = board.connect()
    flash(PLAN, client)
    board.on_write = lambda slot: board.slots.update({slot: board.slots[slot][:-9]})
    with pytest.raises(BoardError, match="storage failed"):
        flash(PLAN.changed(stimulation=None), client)
    assert client.read_image() == encode_plan(PLAN)
    assert client.begin_replay(scratch=True).feed(FRAMES).size


def test_an_upload_whose_room_was_taken_meanwhile_is_refused(boot):
    large = example_plan(32, 500, 64)
    client = boot().connect()
    flash(large, client)
    client.write_description(b"{}")
    replay = client.begin_replay()
    image = encode_plan(large.changed(stimulation=None))
    client.upload(image)
    replay.end()  # live input starts again, and reads the stored plan
    with pytest.raises(BoardError, match="interrupted"):
        client.request(protocol.STORE_PLAN, words(len(image), 0))
    assert client.read_image() == encode_plan(large)


@given(st.lists(st.integers(0, len(FRAMES)), max_size=6), st.integers(0, len(FRAMES)))
def test_log_entries_hold_the_signal_around_their_events_and_span_no_gap(boot, cuts, gap_at):
    client = boot().connect()
    flash(PLAN, client)
    timeline = np.insert(FRAMES.astype(float), [gap_at] * 30, np.nan, axis=0)
    found = []
    with client.replay() as replay:
        for part, gap in ((FRAMES[:gap_at], 30), (FRAMES[gap_at:], 0)):
            found += [replay.feed(block) for block in np.split(part, sorted(cuts))]
            replay.gap(gap)
    log = client.read_log()
    therapies_s = Records(PLAN.sensing, np.concatenate(found)).therapies()
    assert [entry.time_s for entry in log if "therapy" in entry.events] == therapies_s != []
    for entry in log:
        start = round(entry.time_s * RATE_HZ) - entry.frames_before
        assert entry.frames_before >= RATE_HZ
        assert np.array_equal(entry.frames, timeline[start : start + len(entry.frames)])


def test_the_log_is_bounded_keeps_the_newest_across_restarts_and_spares_live_entries(boot):
    board = boot()
    client = board.connect()
    flash(PLAN.changed(stimulation=None), client)
    client.write_description(b"{}")
    board.sense(FRAMES, RATE_HZ)
    for _ in range(3):
        board = boot(board.slots)
        with board.connect().replay() as replay:
            replay.feed(np.tile(FRAMES, (7, 1)))
    log = [(entry.source, entry.number, entry.run) for entry in boot(board.slots).connect().read_log()]
    assert log == [("live", 1, 1)] + [("replay", n, 1 + (n - 1) // 7 * 7) for n in range(6, 22)]


def test_a_storm_of_events_cannot_wear_out_the_flash(boot):
    board = boot()
    client = board.connect()
    flash(PLAN.changed(stimulation=None), client)
    writes = []
    board.on_write = writes.append
    with client.replay() as replay:
        replay.feed(np.tile(FRAMES, (100, 1)))
    writes = [slot for slot in writes if storage.LOG_SLOTS <= slot < protocol.ITEM_EVENTS]
    assert len(writes) <= protocol.LIVE_LOG_ENTRIES + 100 * 24 // 60
    assert len(writes) + client.status().log_dropped == client.status().detections == 100


@pytest.mark.parametrize("legend", [b"", b"\xff", b"[]", b'{"channels": 3}'])
def test_a_torn_entry_is_left_out_and_a_strange_legend_does_no_harm(boot, legend):
    board = boot()
    client = board.connect()
    client.flash_image(encode_plan(PLAN), legend=legend)
    with client.replay() as replay:
        replay.feed(FRAMES)
    whole = client.read_log()
    last = max(slot for slot in board.slots if slot < protocol.ITEM_EVENTS)
    board.slots[last] = board.slots[last][:-100]
    assert client.read_log() == whole[:-1]
    assert (whole[0].channels, whole[0].uv_per_count) == (("ch1", "ch2"), None)
