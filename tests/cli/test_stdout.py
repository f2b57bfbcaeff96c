import json
import os
import subprocess
import sys

import pytest

from tests.recording.files import save_edf

NOISY_COMMAND = """
import atexit, ctypes, os, subprocess, sys
import phasestim.recording as recording
from phasestim.cli.app import main

kept, describe = sys.stdout, recording.describe_recording

def noisy(*arguments, **options):
    print("by print")
    kept.write("by a kept stream")
    os.write(1, b"by descriptor")
    ctypes.CDLL("ucrtbase" if os.name == "nt" else None).puts(b"by C")
    subprocess.run([sys.executable, "-c", "print('by a child')"])
    return describe(*arguments, **options)

recording.describe_recording = noisy
"""
WAYS = ("by print", "by a kept stream", "by descriptor", "by C", "by a child")


def run(tmp_path, ending):
    command = [sys.executable, "-c", NOISY_COMMAND + ending, "info", save_edf(tmp_path / "a.edf"), "--json"]
    return subprocess.run(command, capture_output=True, text=True, check=True)


def test_nothing_but_json_reaches_standard_output(tmp_path):
    done = run(tmp_path, "atexit.register(print, 'at exit'); main()")
    assert json.loads(done.stdout)["duration_s"] == 4
    assert [way for way in (*WAYS, "at exit") if way not in done.stderr] == []


def test_a_program_that_calls_main_gets_its_output_back(tmp_path):
    done = run(tmp_path, "try: main(sys.argv[1:])\nfinally: print('afterwards')")
    assert json.loads(done.stdout.removesuffix("afterwards\n"))["duration_s"] == 4


@pytest.mark.parametrize("flags", [[], ["--json"]])
def test_a_reader_that_has_left_causes_no_traceback(tmp_path, flags):
    read_end, write_end = os.pipe()
    os.close(read_end)
    command = [sys.executable, "-m", "phasestim", "info", save_edf(tmp_path / "a.edf"), *flags]
    done = subprocess.run(command, stdout=write_end, stderr=subprocess.PIPE, text=True)
    os.close(write_end)
    assert "Error" not in done.stderr


@pytest.mark.parametrize("flag", ["--help", "-h"])
def test_help_stays_on_standard_output(cli, flag):
    assert "Usage" in cli("info", "--json", flag).out
