"""The program of an emulated board whose live input is timed. whole_firmware.py runs it on MicroPython.

The firmware and the ADS1299's interrupt handler are the real ones; pins, SPI and clocks are stand-ins.
It either serves the link, or runs a file of raw frames and prints what that took.
"""

import sys
import time

import phasestim_core
from job import DESCRIPTION, FRAMES_PER_TURN, PLAN, RATE_HZ, TIMED

# A Pico holds its adapter and drivers in the heap, so they are loaded here too, though not run.
for name in ("json", "rp2", "select"):
    sys.modules[name] = sys
__import__("phasestim_firmware.frontend.trigger")

from phasestim_firmware import heap, main  # noqa: E402
from phasestim_firmware.boards.pico import PicoBoard  # noqa: E402
from phasestim_firmware.boards.qemu import QemuBoard  # noqa: E402
from phasestim_firmware.frontend.ads1299 import ready_handler  # noqa: E402
from phasestim_firmware.frontend.ring import RingFrontEnd  # noqa: E402
from phasestim_firmware.frontend.wiring import Wiring  # noqa: E402


class Parts:
    """Pins, SPI, clock and trigger in one. Where a Pico's is C, so is the stand-in, or else it costs more."""

    value = sleep_us = busy = off = inhibited = set_armed = bool
    pulses_sent = int
    began_frame = began_us = 0
    ticks_diff = staticmethod(time.ticks_diff)
    now_us = 0

    def ticks_us(self):
        return self.now_us

    def write_readinto(self, sent, received):
        pass

    def fire(self, period_us, width_us, pulses, sites):
        return True


class FrontEnd(RingFrontEnd):
    def stop(self):
        pass


class CountedBoard(QemuBoard):
    request_bytes = PicoBoard.request_bytes

    def __init__(self):
        super().__init__()
        self.parts = Parts()

    def check_live(self, description, image):
        pass

    def open_live(self, description, image):
        wiring, chips, parts = Wiring(DESCRIPTION, PLAN), len(DESCRIPTION["front_end"]["cs_pins"]), self.parts
        wiring.rate_hz = RATE_HZ
        driver = FrontEnd(wiring, parts, [0xFF01] * chips)
        driver.handler = ready_handler(driver, parts, [parts] * chips, parts, parts)
        return driver, parts


class TimedBoard(CountedBoard):
    def wait(self, timeout_ms):
        super().wait(0)

    def ticks_ms(self):
        return self.parts.now_us // 1000


def spent_us(function, *arguments):
    began_us = time.ticks_us()
    function(*arguments)
    return time.ticks_diff(time.ticks_us(), began_us)


def run_signal(board, signal):
    firmware = main.Firmware(board, phasestim_core)
    firmware.controller.start_live()
    live = firmware.controller.live
    if live is None:
        raise OSError("live input did not start: " + firmware.controller.live_problem)
    if PLAN["stimulation"]:
        firmware.controller.arm(0)
    driver, idle_us = live.front_end, spent_us(int)
    frames = interrupts_us = loop_us = longest_us = 0
    while signal.readinto(driver.raw):
        frames += 1
        board.parts.now_us += 1_000_000 // RATE_HZ
        interrupts_us += spent_us(driver.handler, None) - idle_us
        if frames % FRAMES_PER_TURN == 0:
            turn_us = spent_us(firmware.turn) - idle_us
            loop_us += turn_us
            longest_us = max(longest_us, turn_us)
    counters = live.stream.counters
    assert counters.frames_low == frames and not driver.overruns and live.armed == bool(PLAN["stimulation"])
    print(interrupts_us, loop_us, longest_us, counters.detections, counters.therapies, heap.free_bytes())


if TIMED:
    with open("signal.bin", "rb") as file:
        run_signal(TimedBoard(), file)
else:
    serving = CountedBoard()
    print(0)  # from now on no byte of a request can act as Ctrl-C
    main.run(serving, phasestim_core)
