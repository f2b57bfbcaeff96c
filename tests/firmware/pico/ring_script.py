"""Runs under any Python: pushes made-up frames through the ring, and returns what comes out."""

from phasestim_firmware.frontend.ring import RingFrontEnd
from phasestim_firmware.frontend.wiring import Wiring


class Parts:
    """The clock and the capture, with noise for a signal and every kind of mishap."""

    ring_room = None

    def __init__(self, intake, chips):
        self.intake, self.time, self.channel, self._chips = intake, self, self, chips
        self._now_us = 2**32 - 61_000  # the counter wraps amid missed frames
        self._frame, self._noise = 0, 1

    def ticks_us(self):
        return self._now_us % 2**30

    def new_capture(self, wiring, ring):
        self._ring, self.count = ring, len(ring) // 4
        return self

    def start(self):
        pass

    def sleep_ms(self, duration_ms):
        for _ in range(10):
            self.add_frame()

    def add_frame(self):
        frame, raw = self._frame, bytearray(28 * self._chips)
        for at in range(len(raw)):
            self._noise = self._noise * 75 % 65537
            is_top_byte = at % 28 % 3 == 0 and frame % 50 != 49
            raw[at] = (at & 1) * 0xFF if is_top_byte else self._noise & 0xFF
        for at in range(0, len(raw), 28):
            raw[at : at + 3] = bytes((0 if frame == 20 else 0xC0, 0x10 if 60 <= frame < 80 else 0, 0))
        self._frame += 1
        self._now_us = (self._now_us + 2000 * (4 if frame == 30 else 1) + frame % 3) % 2**32
        at = len(self._ring) - 4 * self.count
        self._ring[at : at + 4 + len(raw)] = self._now_us.to_bytes(4, "big") + raw
        self.count = self.count - 1 - len(raw) // 4 or len(self._ring) // 4


def outcome(intake, description, plan, frame_count):
    chips, wiring = len(description["front_end"]["cs_pins"]), Wiring(description, plan)
    parts = Parts(intake, chips)
    ring = RingFrontEnd(wiring, parts, [0x0101] * chips)
    ring.start()
    buffer, found = bytearray(2 * 40 * len(wiring.channels)), []
    for frame in range(frame_count):
        parts.add_frame()
        while frame % 37 == 36 and not 100 < frame < 650:
            lost, count = ring.take_gap(), ring.read_into(buffer, 40)
            checksum = sum((at + 1) * buffer[at] for at in range(2 * count * len(wiring.channels)))
            found.append((lost, count, checksum, ring.fault(), ring.lead_off, ring.overruns, ring.clipped))
            if not count:
                break
    return found
