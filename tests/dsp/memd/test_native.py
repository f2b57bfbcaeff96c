"""The C sifter with warnings as errors, under AddressSanitizer and UndefinedBehaviorSanitizer."""

import shutil

import numpy as np
import pytest

from phasestim.dsp._sifter import supported_instruction_sets
from tests.dsp.memd import native

pytestmark = pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")

SANITIZED = ["gcc", "-O0", "-ffp-contract=off", "-fno-sanitize-recover=all"]
SANITIZED += ["-fsanitize=address,undefined,float-cast-overflow"]


def check_both_precisions(driver, instruction_set):
    for double_precision in (False, True):
        native.assert_same_bits([driver], instruction_set, native.awkward_jobs(double_precision))


def test_every_kernel_is_clean_and_gives_the_same_bits(tmp_path):
    """One test, so that parallel workers do not each pay for the build."""
    objects = native.compile_objects(SANITIZED, tmp_path)
    driver = native.link(SANITIZED, objects, tmp_path)
    for instruction_set in supported_instruction_sets():
        check_both_precisions(driver, instruction_set)

    one_sample = np.zeros((2, 1))
    refusal = native.run_driver([driver], "portable", one_sample, native.sifting_for(one_sample, False))
    assert refusal.returncode == native.REFUSED

    # The lanes of AVX-512 on any processor, then the one lane of a compiler without vector types.
    portable = sorted(native.SOURCES.glob("targets/portable_*.c"))
    for flags in (["-DVECTOR_BYTES=64", "-Wno-psabi"], ["-DMEMD_PLAIN_C"]):
        native.compile_objects([*SANITIZED, *flags], tmp_path, portable)
        check_both_precisions(native.link(SANITIZED, objects, tmp_path), "portable")
