"""A serial line that misbehaves, between the real client and the real port."""

import math
import random
import time

from phasestim.board.port import close_port, open_port

from .fuzzing import damage

_LONG_SILENCE_S = 3
BOOT_TEXT = b"MPY: soft reboot\r\nMicroPython v1.23.0 on 2024-06-02\r\n\xa5\x5a>>> "


def lose(data, rng):
    return b""


def repeat(data, rng):
    return data + data


def add_boot_text(data, rng):
    return BOOT_TEXT + data


FAULTS = {"damaged": damage, "lost": lose, "repeated": repeat, "boot-text": add_boot_text}


class FaultyLine:
    """Pass `open` to a `Link`. A fault spoils every `period`-th write or read, `most_faults` times."""

    def __init__(self, seed=0):
        self._rng = random.Random(seed)
        self.to_board = self.from_board = None
        self.period = 1
        self.most_faults = math.inf
        self.split = False
        self.unplug_after_writes = None
        self.faults = 0
        self._writes = self._reads = 0

    def open(self, name):
        self._port = open_port(name)
        self._unread = b""
        self.name, self.is_open = f"faulty {name}", True
        return self

    def write(self, data):
        self._writes += 1
        if self.to_board and self._writes % self.period == 0:
            data = self._spoil(self.to_board, data)
        if self._writes == self.unplug_after_writes:
            self._port.write(data[: self._rng.choice((len(data) // 2, len(data)))])
            self.faults += 1
            raise OSError("the cable was pulled")
        while data:
            size = self._rng.choice((1, 2, 3, 11, 63, 64, 500)) if self.split else len(data)
            self._port.write(data[:size])
            data = data[size:]
            if self.split:
                self.faults += 1
                time.sleep(0.0005)

    def read(self, size):
        if not self._unread and (data := self._port.read(size)):
            self._reads += 1
            spoilt = self.from_board and self._reads % self.period == 0
            self._unread = self._spoil(self.from_board, data) if spoilt else data
        size = self._rng.randint(1, size) if self.split else size
        data, self._unread = self._unread[:size], self._unread[size:]
        return data

    def reset_output_buffer(self):
        pass

    def close(self):
        self.is_open = False
        close_port(self._port)

    def _spoil(self, fault, data):
        if self.faults >= self.most_faults:
            return data
        self.faults += 1
        return fault(data, self._rng)


def read_until_quiet(line, wanted_bytes=1):
    """What the board sends: all until a pause once `wanted_bytes` have come, or else until a long silence."""
    heard = b""
    heard_s = time.monotonic()
    while True:
        if data := line.read(4096):
            heard += data
            heard_s = time.monotonic()
        elif len(heard) >= wanted_bytes or time.monotonic() - heard_s > _LONG_SILENCE_S:
            return heard
