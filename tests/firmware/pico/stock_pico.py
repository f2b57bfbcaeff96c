"""Starts `virtual_pico.py`, or any other board, behind a pseudo-terminal."""

import json
import os
import select
import subprocess
import tty
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from mpremote.transport_serial import SerialTransport

import phasestim_firmware
from phasestim.board.port import close_port
from phasestim.virtual.process import micropython_executable
from tests.bench.drivers import description

HERE = Path(__file__).parent
FIRMWARE = Path(phasestim_firmware.__file__).parents[1]


def micropython():
    return micropython_executable() or pytest.skip("needs MicroPython: pip install 'phasestim[micropython]'")


@contextmanager
def on_pty(command, *shared_descriptors):
    board_end, host_end = os.openpty()
    tty.setraw(host_end)
    try:
        with subprocess.Popen(
            command, stdin=board_end, stdout=board_end, pass_fds=shared_descriptors
        ) as process:
            try:
                yield os.ttyname(host_end)
            finally:
                process.kill()
    finally:
        os.close(board_end)
        os.close(host_end)


class StockPico:
    """A powered Pico. Its latest report is in `now_ns`, `edges` and `driven_low`."""

    def __init__(self, port, orders, reports):
        self.port, self._orders, self._reports = port, orders, reports

    def run(self, duration_ms, statement=""):
        """Carry out a statement of `virtual_pico.py` while the board waits, then let time pass."""
        print(json.dumps([duration_ms, statement]), file=self._orders, flush=True)
        assert select.select([self._reports], [], [], 120)[0], "the board hangs"
        vars(self).update(json.loads(self._reports.readline()))

    def pulses_us(self, pin):
        times_ns = [time_ns for time_ns, number, _ in self.edges if number == pin]
        assert len(times_ns) % 2 == 0, "the pin is high"
        return np.reshape(times_ns, (-1, 2)) / 1000


@contextmanager
def stock_pico(folder, front_end=None, chip="RP2040"):
    """Power a Pico, whose flash stays in `folder`."""
    (folder / "flash.bin").touch()
    setup = {"front_end": front_end or description()["front_end"], "chip": chip}
    (folder / "setup.json").write_text(json.dumps(setup))
    command = [micropython(), "-X", "heapsize=8M", HERE / "virtual_pico.py", FIRMWARE, folder]
    (order_out, order_in), (report_out, report_in) = os.pipe(), os.pipe()
    with (
        open(order_in, "w") as orders,
        open(report_out) as reports,
        on_pty([*command, str(order_out), str(report_in)], order_out, report_in) as port,
    ):
        os.close(order_out)
        os.close(report_in)
        yield StockPico(port, orders, reports)


@contextmanager
def raw_repl(port):
    repl = SerialTransport(port, timeout=5)
    try:
        repl.enter_raw_repl(soft_reset=False)
        yield repl
        repl.exit_raw_repl()
    finally:
        close_port(repl.serial)
