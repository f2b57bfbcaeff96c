"""The adapter's own code, precompiled as it is installed, under real MicroPython and real littlefs."""

import re
import subprocess

import pytest

from phasestim.toolchain.build import firmware_folder
from tests.firmware.pico.stock_pico import HERE, micropython


def start(check):
    command = [micropython(), "-X", "heapsize=16M", HERE / "pico_checks.py", firmware_folder("x64"), check]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)


def output_of(check):
    with start(check) as process:
        said = process.communicate(timeout=300)[0].decode()
    assert process.returncode == 0, said
    return said


def test_a_power_cut_at_any_step_of_a_flash_write_leaves_the_old_record_or_the_new():
    assert int(re.search(r"(\d+) cuts", output_of("power_cuts"))[1]) > 50


def test_every_byte_value_crosses_the_link_unchanged_under_a_locked_heap():
    sent = bytes(range(256)) * 8
    with start("link") as process:
        process.stdin.write(sent)
        process.stdin.flush()
        assert process.stdout.read() == sent
    assert process.returncode == 0


def test_the_clocks_count_milliseconds_and_microseconds_and_wrap():
    assert output_of("ticks").split() == ["7", str(2**30 - 3000), "4000"]


@pytest.mark.parametrize(("check", "name"), [("watchdog", "pico"), ("watchdog_pico2", "pico2")])
def test_the_watchdog_is_told_from_a_reset_and_cannot_lock_the_user_out(check, name):
    assert output_of(check).splitlines() == ["phasestim: stopped after 3 watchdog resets", f"{name} reset"]
