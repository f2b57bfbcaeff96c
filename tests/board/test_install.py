"""`firmware install` through real mpremote, against a raw REPL under real MicroPython."""

import os
from pathlib import PurePosixPath
from types import SimpleNamespace

import pytest
from mpremote.transport_serial import SerialTransport

from phasestim.board import install, staging
from phasestim.board.client import connect
from phasestim.board.hardware import read_hardware, set_hardware
from phasestim.plan import encode_plan
from phasestim.plan.hardware import suggest_hardware
from tests.firmware.pico.stock_pico import raw_repl, stock_pico
from tests.plans import example_plan


def usb_port(device, pid=5):
    return SimpleNamespace(device=device, vid=0x2E8A, pid=pid)


def files_on(repl):
    return {entry.name for entry in repl.fs_listdir("/")} - {"host"}  # where the rig keeps the flash


def test_install_on_a_new_board_and_again_over_running_firmware(cli, tmp_path, monkeypatch):
    plan = example_plan()
    hardware = suggest_hardware(plan)
    with stock_pico(tmp_path, hardware.front_end.model_dump(), "RP2350") as pico:
        port = pico.port
        with raw_repl(port) as repl:
            repl.fs_writefile("main.py", b"print('mine')")
            repl.fs_writefile("main_old1.py", b"older")
        monkeypatch.setattr(install.list_ports, "comports", lambda: [usb_port("probe", 12), usb_port(port)])
        first = cli("firmware", "install", "--json").json
        assert (first["board"], first["verified"], first["plan_crc"]) == ("pico2", True, None)
        assert first["old_main_saved_as"] == "/main_old2.py"

        with connect(port) as board:
            board.flash_image(encode_plan(plan))
            assert set_hardware(hardware, board).live_problem is None
            board.arm()
        refused = cli("firmware", "install", "--board", port)
        assert refused.status == 2 and "disarm" in refused.err
        with connect(port) as board:
            assert board.status().armed
            board.disarm()
        with monkeypatch.context() as broken:
            broken.setattr(SerialTransport, "fs_hashfile", lambda *_: b"")
            assert cli("firmware", "install", "--board", port).status == 3
        with connect(port, 30) as board:
            assert board.status().mode == "live", "the old firmware runs again"
        again = cli("firmware", "install", "--board", port, "--json").json
        assert again["plan_crc"] == int.from_bytes(encode_plan(plan)[-4:], "little")
        assert again["old_main_saved_as"] is None

    with stock_pico(tmp_path, hardware.front_end.model_dump(), "RP2350") as pico:
        port = pico.port
        with connect(port, 30) as board:
            assert board.read_image() == encode_plan(plan) and not board.status().armed
            assert read_hardware(board).hardware == hardware
        pico.run(200)  # mpremote's own Ctrl-C then stops the firmware
        with raw_repl(port) as repl:
            assert repl.fs_readfile("main_old2.py") == b"print('mine')"
            assert files_on(repl) == {"lib", "phasestim", "main.py", "main_old1.py", "main_old2.py"}
            assert not repl.fs_exists("/lib/phasestim_bench")


def test_on_a_full_flash_the_old_firmware_makes_way_and_nothing_else_does(cli, tmp_path, monkeypatch):
    files = {PurePosixPath("phasestim_core.mpy"): b"new" * 5000, PurePosixPath("main.py"): b"pass"}
    monkeypatch.setattr(install, "files_for", lambda *_: files)
    with stock_pico(tmp_path) as pico:
        with raw_repl(pico.port) as repl:
            repl.exec("import os\nos.mkdir('lib')")
            repl.exec("with open('lib/phasestim_core.mpy', 'wb') as f: f.write(bytes(40000))")
            repl.fs_writefile("mine", b"kept")
            free_blocks = repl.eval("os.statvfs('/')[3]")
        # Wanting nearly all of it spare is quicker than filling it. The new files do nothing when started.
        for spare, message, size in ((5, "KB more free space", 40000), (0, "was copied", 15000)):
            monkeypatch.setattr(staging, "_SPARE_BLOCKS", free_blocks + spare)
            assert message in cli("firmware", "install", "--board", pico.port).err
            with raw_repl(pico.port) as repl:
                assert repl.fs_stat("lib/phasestim_core.mpy").st_size == size and "mine" in files_on(repl)


@pytest.mark.parametrize("failure", ["corruption", "full", "broken firmware"])
def test_a_failed_install_says_why(cli, tmp_path, monkeypatch, failure):
    write = SerialTransport.fs_writefile

    def faulty_write(repl, name, content, chunk_bytes):
        if failure == "full":
            repl.exec("with open('/phasestim.new/filler', 'wb') as f:\n while f.write(bytes(65536)): pass")
        write(repl, name, content[:-1] + b"?", chunk_bytes)

    with stock_pico(tmp_path) as pico:
        port = pico.port
        if failure == "broken firmware":
            monkeypatch.setitem(install._ADAPTERS, "rp2", "absent")
        else:
            monkeypatch.setattr(SerialTransport, "fs_writefile", faulty_write)
        outcome = cli("firmware", "install", "--board", port)
        expected = {
            "corruption": "read back differently",
            "full": "free space",
            "broken firmware": "ImportError",
        }
        assert outcome.status == 3 and expected[failure] in outcome.err
        with raw_repl(port) as repl:
            assert bool(files_on(repl)) == (failure == "broken firmware")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("platform = 'esp32'", "MicroPython for esp32"),
        ("implementation._mpy = 6 | 2 << 8 | 4 << 10", "version 6.2"),
        ("implementation._mpy = 6 | 3 << 8 | 11 << 10", "not RISC-V"),
    ],
)
def test_an_unsuitable_board_is_left_untouched(cli, tmp_path, change, message):
    with stock_pico(tmp_path) as pico:
        port = pico.port
        with raw_repl(port) as repl:
            repl.exec(f"import sys; sys.{change}")
        outcome = cli("firmware", "install", "--board", port)
        assert outcome.status == 3 and message in outcome.err
        with raw_repl(port) as repl:
            assert not files_on(repl)


def test_no_board_several_boards_and_a_silent_port(cli, monkeypatch):
    monkeypatch.setattr(install.list_ports, "comports", list)
    outcome = cli("firmware", "install")
    assert outcome.status == 3 and "BOOTSEL" in outcome.err
    monkeypatch.setattr(install.list_ports, "comports", lambda: [usb_port("one"), usb_port("two")])
    outcome = cli("firmware", "install")
    assert outcome.status == 2 and "one, two" in outcome.err
    assert cli("firmware", "install", "--board", "sim").status == 2
    monkeypatch.setattr(install, "_PROMPT_TIMEOUT_S", 0.1)
    board_end, host_end = os.openpty()
    outcome = cli("firmware", "install", "--board", os.ttyname(host_end))
    os.close(board_end)
    os.close(host_end)
    assert outcome.status == 3 and "neither MicroPython nor the firmware" in outcome.err
