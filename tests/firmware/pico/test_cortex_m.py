"""The installer against MicroPython's own raw REPL, and the ring's conversion as Thumb instructions."""

from pathlib import Path

import pytest

from phasestim.board.client import ask_for_repl
from phasestim.board.install import install_firmware
from phasestim.core.module import intake
from phasestim.toolchain.programs import ARM_GCC, QEMU, missing
from phasestim.virtual.qemu import qemu_command
from tests.bench.drivers import NAMES, description, settings
from tests.firmware.pico import ring_script
from tests.firmware.pico.stock_pico import on_pty, raw_repl

pytestmark = pytest.mark.skipif(bool(missing(QEMU, ARM_GCC)), reason="needs QEMU and ARM GCC")

CASES = [
    (description(NAMES[:8]), settings(NAMES[:8], uv_per_count=0.125)),
    (description(NAMES[:4]), settings(NAMES[:4], uv_per_count=0.002)),
    (description(NAMES[:10]), settings(["A1-A2", "A8-A9"], montage="bipolar", uv_per_count=16)),
    (description(NAMES), settings(NAMES[::-1], montage="average", reference_channels=NAMES[:29])),
]


def test_the_installed_ring_computes_on_a_cortex_m_what_it_does_under_cpython(tmp_path):
    with on_pty(qemu_command(tmp_path, blank=True)) as port:
        done = install_firmware(port)
        assert (done.board, done.arch, done.micropython) == ("qemu", "armv6m", "1.23.0")
        assert ask_for_repl(port, 30)
        with raw_repl(port) as repl:
            repl.exec(Path(ring_script.__file__).read_text())
            repl.exec("from phasestim_core import intake")
            for case in CASES:
                repl.exec(f"wired, plan = {case!r}")
                expected = ring_script.outcome(intake, *case, 700)
                assert repl.eval("outcome(intake, wired, plan, 700)") == expected
                lost, _, _, faults, _, _, _ = zip(*expected, strict=True)
                assert max(lost) > 50 and any(faults)
