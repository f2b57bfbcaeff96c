"""The firmware on stock MicroPython on the emulated RP2040. All but the last skip without a UF2 file."""

import subprocess
import sys
from importlib import import_module

import pytest

from phasestim.board.hardware import set_hardware
from phasestim.board.port import close_port, open_port
from phasestim.board.virtual_board import VirtualBoard
from phasestim.errors import BoardError
from phasestim.plan.hardware import suggest_hardware
from phasestim.virtual.bench import measure_bursts
from phasestim.virtual.rp2040.uf2 import UF2_VARIABLE
from phasestim_firmware import protocol
from tests.plans import example_frames, example_plan, largest_plan
from tests.virtual.rp2040.sensing import sensing_board

PLAN = example_plan()
PATIENCE_S = 60
doctor = import_module("phasestim.workflows.doctor")


@pytest.fixture
def armed(rp2040):
    with sensing_board(PLAN, example_frames(PLAN, 20, None)) as (board, client):
        client.arm()
        yield board, client


def test_a_seizure_at_the_electrodes_gives_the_plan_s_burst_at_the_pins(rp2040):
    with sensing_board(PLAN, example_frames(PLAN, 10, (2, 8))) as (board, client):
        client.arm()
        board.emulator.run(6)
        bursts = measure_bursts(board.state)[:2]
        assert not board.emulator.meter().broken_rules
    assert [burst.pin for burst in bursts] == list(suggest_hardware(PLAN).outputs.values())
    for burst in bursts:
        assert 2 < burst.start_s < 5 and burst.pulses == 15
        assert (burst.rate_hz, burst.width_us) == pytest.approx((15, 160), rel=0.01)


def test_the_board_s_own_load_is_the_emulator_s(armed):
    board, client = armed
    board.emulator.run(1.5)
    load = board.emulator.run(4)
    assert client.status().cpu_load == pytest.approx(load.busy, abs=0.003)


@pytest.mark.parametrize("sent_bytes", [1, 700])
def test_pulling_the_cable_during_a_long_reply_loses_no_sample(armed, sent_bytes):
    board, client = armed
    client.watch(8)
    board.emulator.run(0.5)
    board.emulator.unplug(after_bytes=sent_bytes)
    with pytest.raises(BoardError):
        client.request(protocol.WATCH, timeout_s=1)
    assert board.emulator.run(1).busy < 0.3
    board.emulator.plug()
    with board.connect() as again:
        found = again.status()
    assert (found.armed, found.overruns, found.reset_cause) == (True, 0, "power")


def test_restart_is_answered_before_the_port_vanishes(rp2040):
    with VirtualBoard("rp2040") as board, board.connect() as client:
        client.link.request(protocol.RESTART)
        assert client.link.reconnections == 0
        client.take_over(PATIENCE_S)
        assert client.status().reset_cause == "reset"


def test_the_first_mpremote_command_works(rp2040):
    with VirtualBoard("rp2040") as board:
        board.connect().close()
        board.emulator.run(0.3)
        command = [sys.executable, "-m", "mpremote", "connect", board.port, "eval", "6 * 7"]
        assert subprocess.check_output(command, text=True, timeout=PATIENCE_S).strip() == "42"


def test_a_bare_ctrl_c_as_thonny_sends_it_gives_the_prompt(rp2040):
    with VirtualBoard("rp2040") as board:
        board.connect().close()
        board.emulator.run(0.3)
        line = open_port(board.port)
        line.timeout = 20
        line.write(b"\x03")
        assert line.read_until(b">>> ").endswith(b">>> ")
        close_port(line)


def test_the_largest_plan_runs_live_and_can_replace_itself(rp2040):
    plan, image = largest_plan()
    with VirtualBoard("rp2040") as board, board.connect() as client:
        client.link.timeout_s = PATIENCE_S
        set_hardware(suggest_hardware(plan), client)
        for _ in range(2):
            client.flash_image(image, legend=b" " * protocol.MAX_LEGEND_BYTES)
            assert client.status().live_problem is None
        client.restart()
        board.emulator.run(1)
        found = client.status()
    assert (found.mode, found.last_crash, found.overruns) == ("live", None, 0)
    assert found.windows and found.heap_free > 16_000


@pytest.mark.parametrize(
    ("content", "message"), [(None, "micropython.org"), (b"", "not a UF2"), (b"UF2\n" * 999, "not a UF2")]
)
def test_a_missing_or_wrong_uf2_file_is_named(arm_gcc, cli, monkeypatch, tmp_path, content, message):
    path = tmp_path / "pico.uf2"
    monkeypatch.setenv(UF2_VARIABLE, "" if content is None else str(path))
    path.write_bytes(content or b"")
    outcome = cli("status", "--board", "rp2040")
    assert outcome.status == 2 and message in outcome.err and UF2_VARIABLE in outcome.err
    monkeypatch.setattr(doctor.programs, "absent", lambda *_: [])
    (check,) = doctor._rp2040()
    assert not check.ok and message in check.detail + check.fix
