"""The main loop: giving way to the REPL, and measuring its own load."""

import pytest

from phasestim.plan import encode_plan
from phasestim_firmware import protocol
from phasestim_firmware.framing import finish_frame, frame_buffer
from tests.plans import example_plan

MPREMOTE, THONNY = b"\r\x03\r\x01", b"\x03"


def hello():
    frame = frame_buffer(0)
    return bytes(frame[: finish_frame(frame, protocol.HELLO, 5, 0, 0)])


@pytest.mark.parametrize(
    ("keys", "left_over"), [(MPREMOTE, b"\r\x01"), (THONNY, b""), (b"\x03\x01", b"\x01")]
)
def test_ctrl_c_soon_after_a_command_ends_the_firmware_and_leaves_the_next_keys(boot, keys, left_over):
    board = boot()
    board.connect().status()
    board.pass_time(150)
    board.exchange(keys)
    assert board.left and board.unread == left_over


@pytest.mark.parametrize(
    ("before", "pause_ms"), [(hello(), 0), (hello()[:5], 900), (hello() + b"\xa5Z", 900)]
)
def test_that_byte_amid_traffic_is_not_ctrl_c(boot, before, pause_ms):
    board = boot()
    board.exchange(before)
    board.pass_time(pause_ms)
    board.exchange(b"\x03\x03")
    assert not board.left
    board.pass_time(1100)
    board.exchange(THONNY)
    assert board.left


def test_an_armed_board_ignores_ctrl_c(boot):
    board = boot()
    client = board.connect()
    client.flash_image(encode_plan(example_plan()))
    client.write_description(b"scripted")
    client.arm()
    board.pass_time(150)
    board.exchange(MPREMOTE)
    assert not board.left and client.status().armed


def test_the_load_is_the_share_of_the_last_seconds_that_was_spent_awake(boot):
    board = boot()
    client = board.connect()
    read_into = board.read_into

    def run(awake_ms, duration_s):
        def slow_read(buffer):
            board.now_ms += awake_ms
            return read_into(buffer)

        board.read_into = slow_read
        for _ in range(10 * duration_s):
            board.pass_time(100 - awake_ms)
        board.read_into = read_into
        return client.status().cpu_load

    assert run(0, 2) == 0
    assert run(30, 6) == pytest.approx(0.3, abs=0.01)  # the ticks wrap meanwhile
    assert run(10, 2) == pytest.approx(0.2, abs=0.03)
    assert run(10, 3) == pytest.approx(0.1, abs=0.01)
