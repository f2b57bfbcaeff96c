"""On a bad line no sample is counted twice or dropped unnoticed, and no command hangs."""

import numpy as np
import pytest

from phasestim.board.client import BoardClient, connect
from phasestim.board.link import Link
from phasestim.errors import BoardError
from phasestim_firmware import protocol

from .examples import IMAGE, SEIZURE, assert_exact
from .fuzzing import frame, frames_in, words
from .line import BOOT_TEXT, FAULTS, FaultyLine, read_until_quiet

BLOCKS = np.array_split(SEIZURE, 24)


@pytest.mark.parametrize("direction", ["to_board", "from_board"])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_flash_and_a_replay_are_exact_through_a_fault(rig, fault, direction):
    line = FaultyLine()
    client = rig.connect(line.open)
    setattr(line, direction, FAULTS[fault])
    line.period = 11
    line.most_faults = 6
    client.flash_image(IMAGE)
    assert_exact(client, IMAGE, BLOCKS)
    assert line.faults >= 3
    found = client.status()
    noticed = client.link.retransmissions + client.link.discarded_bytes
    noticed += found.discarded_bytes + found.repeated_requests
    assert noticed or (fault, direction) == ("repeated", "from_board")


def test_a_flash_and_a_replay_are_exact_when_bytes_arrive_in_scraps(rig):
    line = FaultyLine()
    line.split = True
    client = rig.connect(line.open)
    client.flash_image(IMAGE)
    assert_exact(client, IMAGE, BLOCKS)
    assert line.faults > 100


@pytest.mark.parametrize("seed", range(3))
def test_a_reconnect_in_mid_stream_loses_nothing(rig, seed):
    rig.client.flash_image(IMAGE)
    line = FaultyLine(seed)
    client = rig.connect(line.open)
    line.unplug_after_writes = 9 + seed
    assert_exact(client, IMAGE, BLOCKS)
    assert client.link.reconnections == 1


def test_a_request_whose_reply_is_lost_takes_effect_once(rig):
    rig.client.flash_image(IMAGE)
    line = FaultyLine()
    replay = rig.connect(line.open).begin_replay(scratch=True)
    line.from_board, line.most_faults = FAULTS["lost"], 2
    replay.feed(SEIZURE[:50])
    found = rig.client.status()
    assert found.frames == 50 and found.repeated_requests > 0


def test_boot_text_before_the_first_reply(rig):
    line = FaultyLine()
    line.from_board = FAULTS["boot-text"]
    line.most_faults = 1
    assert rig.connect(line.open).link.discarded_bytes >= len(BOOT_TEXT)


def test_the_next_host_is_served_after_one_vanishes_in_mid_frame(rig):
    rig.client.flash_image(IMAGE)
    line = FaultyLine()
    client = rig.connect(line.open)
    client.begin_replay(scratch=True).feed(BLOCKS[0])
    client.link.send(protocol.STATUS)  # its reply stays unread
    line.write(frame(protocol.SAMPLES, 1, 1, bytes(400))[:100])
    client = rig.connect()
    found = client.status()
    assert (found.mode, found.frames) == ("idle", len(BLOCKS[0]))
    assert_exact(client, IMAGE, BLOCKS)


@pytest.mark.parametrize("offset", [-1, 1])
def test_frames_that_do_not_follow_on_are_refused(rig, offset):
    rig.client.flash_image(IMAGE)
    with rig.client.replay(scratch=True) as replay:
        replay.feed(BLOCKS[0])
        with pytest.raises(BoardError, match="do not follow on"):
            rig.client.request(protocol.SAMPLES, words(replay.position + offset) + BLOCKS[1][:4].tobytes())
        assert rig.client.status().frames == len(BLOCKS[0])


def test_a_restart_in_mid_stream_is_noticed(rig):
    rig.client.flash_image(IMAGE)
    replay = rig.client.begin_replay(scratch=True)
    replay.feed(BLOCKS[0])
    rig.client.request(protocol.RESTART)
    with pytest.raises(BoardError, match="restarted in the middle"):
        replay.feed(BLOCKS[1])


def test_a_board_that_dies_in_mid_stream_is_reported(powered_rig):
    powered_rig.client.flash_image(IMAGE)
    with pytest.raises(BoardError, match="process ended"), powered_rig.client.replay() as replay:
        replay.feed(BLOCKS[0])
        powered_rig.virtual.cut_power()
        replay.feed(BLOCKS[1])


def test_a_line_that_goes_dead_gives_an_error_and_the_session_survives_it(rig):
    line = FaultyLine()
    client = rig.connect(line.open)
    patience_s, client.link.timeout_s = client.link.timeout_s, 0.4
    line.from_board = FAULTS["lost"]
    with pytest.raises(BoardError, match="no answer from the board"):
        client.flash_image(IMAGE)
    client.link.timeout_s, line.from_board = patience_s, None
    client.flash_image(IMAGE)
    assert client.read_image() == IMAGE


def test_two_programs_cannot_share_the_port_unnoticed(rig):
    """The system's lock stops the second program. Where there is no lock, the first is told."""
    rig.client.flash_image(IMAGE)
    replay = rig.client.begin_replay(scratch=True)
    try:
        second = connect(rig.port)
    except BoardError as error:
        assert "another program is using the port" in str(error)
        replay.feed(BLOCKS[0])
        assert rig.client.status().frames == len(BLOCKS[0])
    else:
        with second, pytest.raises(BoardError, match="another program has taken over"):
            replay.feed(BLOCKS[0])


def test_a_program_that_ignores_the_lock_is_noticed(rig):
    line = FaultyLine()
    first = rig.connect(line.open)
    second = BoardClient(Link(rig.port, opener=lambda name: line))
    with pytest.raises(BoardError, match="another program has taken over"):
        first.flash_image(IMAGE)
    assert second.status().plan_crc is None


def test_another_protocol_version_is_refused_in_a_frame_that_it_can_read(rig):
    line = FaultyLine()
    rig.connect(line.open)
    line.write(frame(protocol.HELLO, 77, 0, version=protocol.VERSION + 1))
    replies = [reply for reply in frames_in(read_until_quiet(line), 0xFFFF) if reply[2] == 77]
    assert replies == [(protocol.VERSION, protocol.REFUSAL, 77, 0, bytes([protocol.WRONG_VERSION, 0]))]
