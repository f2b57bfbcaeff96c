"""Runs under any Python: pushes made-up frames through the ring, and returns what comes out.

The board's viper code is compiled for each processor, and must give what CPython makes of the same source.
"""

from phasestim_firmware.frontend.ring import RingFrontEnd
from phasestim_firmware.frontend.wiring import Wiring


class Clock:
    now_us = 2**30 - 61_000  # the counter wraps amid missed frames

    def ticks_us(self):
        return self.now_us


def outcome(description, plan, frame_count):
    clock, wiring = Clock(), Wiring(description, plan)
    ring = RingFrontEnd(wiring, clock, [0x0101] * len(description["front_end"]["cs_pins"]))
    buffer, found, noise = bytearray(2 * 40 * len(wiring.channels)), [], 1
    for frame in range(frame_count):
        for at in range(len(ring.raw)):
            noise = noise * 75 % 65537
            is_top_byte = at % 28 % 3 == 1 and frame % 50 != 49
            ring.raw[at] = (at & 1) * 0xFF if is_top_byte else noise & 0xFF
        for at in range(0, len(ring.raw), 28):
            ring.raw[at + 1] = 0 if frame == 20 else 0xC0
            ring.raw[at + 2] = 0x10 if 60 <= frame < 80 else 0
            ring.raw[at + 3] = 0
        clock.now_us = (clock.now_us + 2000 * (4 if frame == 30 else 1)) % 2**30
        ring.accept(clock.now_us)
        while frame % 37 == 36 and not 100 < frame < 400:
            lost, count = ring.take_gap(), ring.read_into(buffer, 40)
            checksum = sum((at + 1) * buffer[at] for at in range(2 * count * len(wiring.channels)))
            found.append((lost, count, checksum, ring.fault(), ring.lead_off, ring.overruns, ring.clipped))
            if not count:
                break
    return found
