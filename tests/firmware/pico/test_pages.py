"""Appending beneath real littlefs, on the flash of a Pico W, under real MicroPython."""

import subprocess

from phasestim.toolchain.build import firmware_folder
from tests.firmware.pico.stock_pico import HERE, micropython

_FOLDER_BLOCKS = 10  # littlefs gives each of a copy's folders a pair or two


def output_of(check):
    command = [micropython(), "-X", "heapsize=16M", HERE / "page_checks.py", firmware_folder("x64"), check]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout.split()


def test_no_burst_waits_for_an_erase():
    assert output_of("erases") == ["0", "184"]


def test_a_copy_of_a_page_is_not_taken_for_it():
    assert output_of("copied") == ["True", "2"]


def test_a_power_cut_at_any_step_keeps_the_count_and_the_events():
    assert int(output_of("power_cuts")[-1]) > 15


def test_full_logs_leave_room_for_two_copies_of_the_firmware():
    """The x64 build is the larger."""
    files = [path for path in firmware_folder("x64").rglob("*.mpy") if "phasestim_bench" not in path.parts]
    blocks = sum(-(-size // 4088) for path in files if (size := path.stat().st_size) > 512) + _FOLDER_BLOCKS
    assert int(*output_of("full")) >= 2 * blocks
