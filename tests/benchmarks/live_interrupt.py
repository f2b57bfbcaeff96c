"""The ARMv6-M instructions of the ADS1299's interrupt, and the drivers' heap, under MicroPython on QEMU.

Run as `python -m tests.benchmarks.live_interrupt`. Pins and SPI are stand-ins, so the time that the bytes
take on the wire is added from the clock rate.
"""

import tempfile

from phasestim.board.client import ask_for_repl
from phasestim.board.install import install_firmware
from phasestim.cli.output import table
from phasestim.virtual.qemu import qemu_command
from phasestim_firmware.frontend import ads1299
from phasestim_firmware.frontend.ring_state import CHIP_BYTES
from tests.bench.drivers import NAMES, description, settings
from tests.firmware.pico.stock_pico import on_pty, raw_repl

CLOCK_HZ = 125e6
WIRE_S = 8 * CHIP_BYTES / ads1299._SPI_HZ + ads1299._DECODE_US / 1e6
ONE_INSTRUCTION_PER_NS = ["-icount", "shift=0"]
ON_THE_BOARD = """
import gc, time

gc.collect()
free_bytes = gc.mem_free()
import phasestim_firmware.frontend.trigger
from phasestim_firmware.frontend.ads1299 import ready_handler
from phasestim_firmware.frontend.ring import RingFrontEnd
from phasestim_firmware.frontend.wiring import Wiring

class StandIn:
    value = sleep_us = bool
    ticks_us = staticmethod(time.ticks_us)
    def write_readinto(self, sent, received):
        pass

def measure(wired, plan, frames=100):
    chips, part = len(wired["front_end"]["cs_pins"]), StandIn()
    driver = RingFrontEnd(Wiring(wired, plan), time, [0xFF01] * chips)
    for chip in range(chips):
        driver.raw[28 * chip + 1] = 0xC0
    handle = ready_handler(driver, part, [part] * chips, part, part)
    began_us = time.ticks_us()
    for _ in range(frames):
        handle(part)
    spent_us = time.ticks_diff(time.ticks_us(), began_us)
    assert driver.frames_seen() == frames and not driver.overruns
    gc.collect()
    return 1000 * spent_us // frames, free_bytes - gc.mem_free()
"""


def main():
    rows = []
    with (
        tempfile.TemporaryDirectory() as state,
        on_pty(qemu_command(state, blank=True) + ONE_INSTRUCTION_PER_NS) as port,
    ):
        install_firmware(port)
        ask_for_repl(port, 30)
        with raw_repl(port) as repl:
            repl.exec(ON_THE_BOARD)
            for channels, rate_hz in ((8, 250), (8, 500), (16, 1000), (32, 500)):
                names = NAMES[:channels]
                count, heap_bytes = repl.eval(
                    f"measure({description(names)!r}, {settings(names, rate_hz)!r})"
                )
                shares = count * rate_hz / CLOCK_HZ, channels // 8 * WIRE_S * rate_hz
                rows.append((channels, rate_hz, count, *(f"{share:.1%}" for share in shares), heap_bytes))
    print(
        table(("channels", "Hz", "instructions a frame", "of 125 MHz", "waiting for SPI", "heap bytes"), rows)
    )


if __name__ == "__main__":
    main()
