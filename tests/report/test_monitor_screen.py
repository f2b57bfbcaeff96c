import io
import math
import os
import re
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from rich.cells import cell_len
from rich.console import Console

import phasestim
from phasestim.report.monitor import screen as monitor_screen
from tests.plans import example_plan
from tests.report.pages import AWKWARD_NAMES

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")


@pytest.fixture(scope="module")
def snapshot(plan, recording):
    shown = []
    with phasestim.open_board("sim") as client:
        phasestim.flash(plan, client)
        phasestim.monitor(client, replay=recording, speed=0, duration_s=25, show=shown.append)
    return shown[-1]


def with_plan(snapshot, plan):
    pairs = [feature.name for feature in plan.sensing.features if feature.kind == "mpc"]
    return replace(snapshot, plan=plan, mpc={name: number / 100 for number, name in enumerate(pairs)})


def drawn(snapshot, width=80, height=24, encoding="utf-8", screen=None):
    if screen is None:
        screen = monitor_screen.Screen("Ctrl-C")
        screen.show(snapshot)
    stream = io.TextIOWrapper(io.BytesIO(), encoding)
    Console(file=stream, width=width, height=height, color_system=None).print(screen)
    return stream.buffer.getvalue().decode(encoding)


def test_the_screen_shows_all_that_matters(snapshot):
    text = drawn(snapshot)
    for words in ("0:00:25", "SEIZURE", "1 detection, 5 therapies", "5 of 5 this episode", "no faults"):
        assert words in text
    assert f"{snapshot.scores[-1]:.2f} (threshold 1)" in text
    assert f"E1/E2 {snapshot.mpc['MPC E1 / E2 4-30 Hz']:.2f}" in text


@given(st.integers(20, 200), st.integers(15, 60), st.integers(0, 64), st.sampled_from(["utf-8", "cp1252"]))
def test_it_fits_any_window_and_accounts_for_every_pair(snapshot, width, height, pairs, encoding):
    text = drawn(with_plan(snapshot, example_plan(16, pairs=pairs)), width, height, encoding)
    lines = text.splitlines()
    assert len(lines) < height and max(map(cell_len, lines)) <= width
    hidden = re.search(r"(\d+) more pairs", text)
    assert len(re.findall(r"E\d+/E\d+ +0\.\d\d", text)) + (int(hidden[1]) if hidden else 0) == pairs


def test_a_full_plan_fits_a_standard_window(snapshot):
    text = drawn(with_plan(snapshot, example_plan(16, pairs=60, bands=((4, 8), (8, 14), (14, 28), (28, 45)))))
    assert len(re.findall(r"E\d+/E\d+", text)) == 60


def test_names_stay_text(snapshot, plan):
    sensing = plan.sensing.model_dump_json().replace("E1", "[red]x").replace("E2", "<b>:smile:")
    renamed = example_plan(sensing=type(plan.sensing).model_validate_json(sensing), patient=AWKWARD_NAMES[5])
    now = replace(with_plan(snapshot, renamed), board="a\x1b[2Jb", scores=(math.nan,))
    text = drawn(now)
    assert "[red]x/<b>:smile:" in text and AWKWARD_NAMES[5] in text and "\x1b" not in text
    assert "[red]?" in drawn(now, encoding="ascii")


def test_a_silent_board_is_not_shown_as_well(snapshot, monkeypatch):
    screen = monitor_screen.Screen("")
    screen.show(snapshot)
    monkeypatch.setattr(monitor_screen, "_SILENT_S", -1)
    assert "NO ANSWER" in drawn(snapshot, screen=screen)


@contextmanager
def on_terminal(*arguments):
    """Run a command on a pseudo-terminal that is its own, so that a typed Ctrl-C raises a real SIGINT."""
    ours, theirs = os.openpty()
    start = (
        "import os, signal; os.login_tty(0); signal.signal(signal.SIGINT, signal.default_int_handler); "
        "signal.signal(signal.SIGHUP, signal.SIG_DFL); signal.alarm(120); "
        "from phasestim.cli.app import main; main()"
    )
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "80", "LINES": "24", "PYTHONUTF8": "1"}
    command = [sys.executable, "-c", start, *map(str, arguments)]
    with (
        subprocess.Popen(command, stdin=theirs, env=environment) as process,
        open(ours, "r+b", 0) as terminal,
    ):
        os.close(theirs)
        try:
            yield process, terminal
        finally:
            process.kill()


def read_until(terminal, words=None):
    """Read up to some words, or else until the command ends."""
    text = b""
    with suppress(OSError):
        while not (words and words.encode() in text) and (more := terminal.read(65536)):
            text += more
    assert not words or words.encode() in text, text[-2000:]
    return text.decode(errors="replace")


@posix_only
@pytest.mark.parametrize("ending", ["Ctrl-C", "kill", "closed terminal"])
def test_an_interrupt_disarms_the_board_and_keeps_the_recording(board, recording, tmp_path, ending):
    phasestim.connect_recording(recording, "sim", board[-1], speed=2)
    with phasestim.serve("sim", board[-1]):
        assert phasestim.arm("sim", board[-1]).armed
        with on_terminal("monitor", *board, "--record", tmp_path / "live.edf") as (process, terminal):
            screen = read_until(terminal, "0:00:02")
            assert "ARMED" in screen and "E1/E2" in screen and "\x1b[" in screen
            if ending == "closed terminal":
                terminal.close()
                process.wait()
            else:
                terminal.write(b"\x03\x03") if ending == "Ctrl-C" else process.send_signal(signal.SIGTERM)
                last = read_until(terminal)
                assert process.wait() == 0
                assert last.rstrip().endswith("The board is disarmed, and its outputs are low.")
                assert "\x1b[?25h" in last  # The cursor is back.
        found = phasestim.status("sim", board[-1])
    assert (found.armed, found.mode, found.disarm_reason) == (False, "live", "the host asked")
    assert phasestim.read_recording(tmp_path / "live.edf").duration_s >= 2


@posix_only
def test_ctrl_c_ends_a_replay_in_order(board, seizure_file):
    with on_terminal("monitor", *board, "--replay", seizure_file, "--speed", 0.5) as (process, terminal):
        read_until(terminal, "no pin moves")
        terminal.write(b"\x03")
        last = read_until(terminal)
        assert process.wait() == 0
    assert "Stopped after" in last and last.rstrip().endswith("disarmed and switched off.")
