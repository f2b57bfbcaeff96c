import shutil

import pytest

from phasestim._native.core import lib
from phasestim.toolchain.native import core_folder
from tests.toolchain.fuzz_core import FuzzFailure, fuzz

CASES = 1500


def test_mutated_plans_and_hostile_signals_trip_no_sanitizer():
    tally = fuzz(CASES)
    assert sum(tally.statuses) == CASES
    assert tally.statuses[lib.PS_OK] > CASES / 10 > tally.statuses[lib.PS_ERROR_CHECKSUM] > 0
    parts = ("MALFORMED", "VERSION", "SENSING", "FILTER", "DETECTOR", "PULSE", "THERAPY_LIMITS")
    assert all(tally.statuses[getattr(lib, f"PS_ERROR_{part}")] for part in parts)
    assert tally.detections and tally.warnings and tally.therapies


def test_the_fuzzer_finds_a_planted_overrun_inside_the_state(tmp_path):
    core = shutil.copytree(core_folder(), tmp_path / "core")
    check, source = "(uint32_t)pair->second >= channels", (core / "band.c").read_text()
    assert check in source
    (core / "band.c").write_text(source.replace(check, check.replace(">=", ">")))
    with pytest.raises(FuzzFailure, match=r"(?s)use-after-poison.*failed in case \d+"):
        fuzz(50 * CASES, core=core)
