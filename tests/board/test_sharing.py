"""`status`, `log` and `disarm` from a second program, while a first holds the board."""

import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

import phasestim
from phasestim.board.client import connect
from phasestim.board.sharing import Seat, port_key
from phasestim.errors import BoardError
from phasestim.virtual.process import micropython_executable
from tests.plans import example_frames, example_plan

PLAN = example_plan(2, 250, 1)
FRAMES = example_frames(PLAN, 10, None)
RECORDING = phasestim.from_array(FRAMES.T / 4, 250, PLAN.sensing.channels)


def prepare(kind, state):
    phasestim.flash(PLAN, kind, state)
    phasestim.connect_recording(RECORDING, kind, state)


@pytest.fixture(scope="module", params=["socket", "serial port"])
def served(request, tmp_path_factory):
    """The `unix` board is behind a terminal device, which pyserial locks as it does a real port."""
    kind, state = "sim" if request.param == "socket" else "unix", tmp_path_factory.mktemp("board")
    if kind == "unix" and not micropython_executable():
        pytest.skip("needs MicroPython: pip install 'phasestim[micropython]'")
    with phasestim.serve(kind, state) as board:
        prepare(kind, state)
        yield board


def once_armed(*where):
    deadline_s = time.monotonic() + 60
    while not phasestim.status(*where).armed:
        assert time.monotonic() < deadline_s
        time.sleep(0.1)


def test_status_and_log_leave_a_timed_arming_alone_and_disarm_ends_it(served):
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(phasestim.arm, served.port, duration_s=100)
        once_armed(served.kind, served.state)
        assert phasestim.log(served.port).events[-1].kind == "armed"
        assert phasestim.status(served.port).armed and not waiting.done()
        assert not phasestim.disarm(served.port).armed
        assert waiting.result(60).disarm_reason == "the host asked"


def test_a_monitor_sees_the_disarming_and_goes_on(served):
    stop, notices = threading.Event(), []

    def show(snapshot):
        notices.extend(notice.text for notice in snapshot.notices)
        if "disarmed: the host asked" in notices:
            stop.set()

    with ThreadPoolExecutor() as pool:
        watching = pool.submit(phasestim.monitor, served.port, arm=True, duration_s=60, show=show, stop=stop)
        once_armed(served.port)
        phasestim.disarm(served.port)
        assert watching.result().interrupted


def test_a_guest_leaves_a_replay_running_and_can_do_no_more_than_read_and_disarm(served):
    with phasestim.open_board(served.port) as holder, holder.replay(scratch=True) as replay:
        replay.feed(FRAMES[:100])
        assert phasestim.status(served.port).mode == "replay"
        with phasestim.open_board(served.port, as_guest=True) as guest, pytest.raises(BoardError):
            guest.arm()
        with (
            pytest.raises(BoardError, match="another program"),
            phasestim.open_board(served.port, patience_s=0),
        ):
            pass
        notice = Seat(port_key(served.port))._read_notice()
        with socket.create_connection(("127.0.0.1", notice["relay"])) as line:
            line.sendall(json.dumps(["not the secret", 4, ""]).encode() + b"\n")
            assert line.recv(100) == b""
        replay.feed(FRAMES[100:])


def test_disarm_gets_past_a_program_that_shares_nothing(served):
    with connect(served.port) as holder:
        holder.arm()
        assert not phasestim.disarm(served.port).armed


@pytest.mark.skipif(os.name != "posix", reason="only POSIX suspends a program")
def test_disarm_gets_past_a_suspended_program(served):
    program = "import phasestim, sys\nwith phasestim.open_board(sys.argv[1]) as board:\n"
    program += "    board.arm(); print(flush=True); input()"
    with ExitStack() as stack:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        holder = stack.enter_context(subprocess.Popen([sys.executable, "-c", program, served.port], **pipes))
        stack.callback(holder.kill)
        assert holder.stdout.readline()
        holder.send_signal(signal.SIGSTOP)
        found = phasestim.disarm(served.port)
    assert (found.armed, found.disarm_reason) == (False, "the host asked")


def test_disarm_reaches_a_virtual_board_that_another_command_started(tmp_path):
    prepare("sim", tmp_path)
    with phasestim.open_board("sim", tmp_path) as holder:
        holder.arm()
        assert phasestim.disarm("SIM", tmp_path / ".." / tmp_path.name).disarm_reason == "the host asked"


def test_disarm_that_fails_says_what_else_stops_a_board():
    with pytest.raises(BoardError, match=r"no such port.*cut its power"):
        phasestim.disarm("/dev/no-such-board")


@pytest.mark.parametrize(
    "names", [("com3", "COM3", "\\\\.\\COM3"), ("/dev/tty.usbmodem1", "/dev/cu.usbmodem1")]
)
def test_a_ports_names_share_one_seat(names):
    assert len(set(map(port_key, names))) == 1
