"""The real firmware living through a generated day, on a board with a clock, a slow flash and pins."""

import math
from contextlib import suppress
from dataclasses import dataclass, field
from unittest import mock

import numpy as np

from phasestim.board.events import read_events
from phasestim.errors import BoardError, InputError
from phasestim.plan import encode_plan
from phasestim_firmware.boards.base import FAULT_LEAD_OFF, PAGE_BYTES, TICKS_MASK, FrontEnd
from tests.firmware.promises.days import RATE_HZ
from tests.firmware.scripted import ScriptedBoard

MIDNIGHT_S = 1_800_057_600
_FRAME_MS = 1000 // RATE_HZ
_RING_MS = 500
_CHUNK_FRAMES = 6000
# Far from any planted event the loop is woken less often than it asks, to save time.
_STRIDE_MS = 450


@dataclass
class Trace:
    """What an observer outside the firmware notes, in seconds since the day began."""

    bursts: list = field(default_factory=list)
    """The times of each burst's pulses."""
    light: list = field(default_factory=list)
    """(time, whether the armed indicator is on)"""
    runs: list = field(default_factory=list)
    """When the converter was started, if it was then read."""
    done: list = field(default_factory=list)
    """(start, end, name, argument) of each action that took place."""
    erases: list = field(default_factory=list)
    log: object = None


class PowerOff(BaseException):
    pass


class _Input(FrontEnd):
    def __init__(self, board):
        self.board, self.day = board, board.day
        self.first = self.next = -(-board.now_ms // _FRAME_MS)
        self.holes = []
        self._chunk_at, self._chunk = 0, ()
        self.running, self._noted = True, False

    @property
    def is_modelled(self):
        """Keeps the loop reading."""
        return self.board.now_ms < self.board.busy_until_ms

    def lose(self, start_ms, end_ms):
        start, end = max(-(-start_ms // _FRAME_MS), self.next), -(-end_ms // _FRAME_MS)
        if start < end:
            self.holes = sorted([*self.holes, (start, end)])

    def take_gap(self):
        if not self._noted:
            self._noted = True
            self.board.trace.runs.append(self.first / RATE_HZ)
        if self.board.now_ms < self.board.busy_until_ms:  # so that a frame is always waiting
            due = max(
                [self.next, *(end for start, end in self.holes if start <= self.next < end <= start + 20)]
            )
            self.board.now_ms = max(self.board.now_ms, due * _FRAME_MS)
        arrived, before = self.board.now_ms // _FRAME_MS + 1, self.next
        while self.holes and self.holes[0][0] <= self.next and self.holes[0][1] < arrived:
            self.next = max(self.next, self.holes.pop(0)[1])
        return self.next - before

    def read_into(self, buffer, max_frames):
        board = self.board
        if board.crashes:
            board.crashes = False
            raise ValueError("planted")
        end = min(
            board.now_ms // _FRAME_MS + 1, self.next + max_frames, *(hole[0] for hole in self.holes[:1])
        )
        if end <= self.next:
            return 0
        if end > self._chunk_at + len(self._chunk):
            self._chunk_at, self._chunk = self.next, self.day.frames(self.next, _CHUNK_FRAMES)
        frames = self._chunk[self.next - self._chunk_at : end - self._chunk_at]
        buffer[: frames.nbytes] = frames.tobytes()
        self.next = end
        return len(frames)

    def fault(self):
        return FAULT_LEAD_OFF if self.board.now_ms < self.board.lead_off_until_ms else 0

    def stop(self):
        self.running = False


class _Board(ScriptedBoard):
    def __init__(self, day, trace, slots, now_ms):
        self.day, self.trace, self.until_ms = day, trace, now_ms
        self.rng = np.random.default_rng([day.seed, now_ms])
        self.busy_until_ms = self.lead_off_until_ms = self.inhibit_until_ms = 0
        self.dead = self.crashes = self.latched = False
        self.writes_left, self.pulses_s, self.last_pulse_us = math.inf, [], -1
        self.lively = np.zeros(math.ceil(day.duration_s) + 60, bool)
        for start_s, end_s, *_ in (*day.seizures, *day.warnings, *day.stuck):
            self.lively[max(int(start_s) - 1, 0) : int(end_s) + 15] = True
        super().__init__(slots, now_ms=now_ms)

    def run_until(self, time_s):
        self.until_ms = round(1000 * time_s)
        self.settle()

    def settle(self):
        if not self.dead:
            super().settle()
        if self.dead:
            raise PowerOff

    def cut_power(self):
        self.outputs_low()
        self.dead = True

    def wait(self, timeout_ms):
        if self.now_ms >= self.until_ms:
            return super().wait(timeout_ms)
        lively = self.lively[min(self.now_ms // 1000, len(self.lively) - 1)] or self.busy() or not timeout_ms
        troubled = self.now_ms < max(self.lead_off_until_ms, self.inhibit_until_ms) or (
            self.input and self.input.holes
        )
        timeout_ms = timeout_ms or _FRAME_MS - self.now_ms % _FRAME_MS
        self.now_ms = min(self.now_ms + (timeout_ms if lively or troubled else _STRIDE_MS), self.until_ms)

    def write_slot(self, slot, data):
        sectors = -(-len(data) // PAGE_BYTES)
        start_ms = self.now_ms
        self._write(
            sum(self.rng.choice([45, 400], sectors, p=[0.9, 0.1]).tolist()),
            len(data),
            lambda count: self.slots.update({slot: bytes(data[:count])}),
        )
        self.trace.erases.append((start_ms / 1000, self.now_ms / 1000))

    def append_slot(self, slot, offset, data, count):
        self._write(1, count, lambda count: ScriptedBoard.append_slot(self, slot, offset, data, count))

    def _write(self, duration_ms, count, store):
        if self.dead:
            raise OSError("no power")
        self.writes_left -= 1
        if self.writes_left < 0:
            store(int(self.rng.integers(count)))
            self.cut_power()
            raise SystemExit
        store(count)
        if self.input and self.input.running:
            held_ms = self.input.next * _FRAME_MS + _RING_MS
            lossy = self.day.writes_cost_samples and duration_ms > _FRAME_MS
            self.input.lose(
                self.now_ms + 1 if lossy else max(held_ms, self.now_ms), self.now_ms + duration_ms
            )
        self.now_ms += duration_ms

    def open_live(self, description, image):
        self.input = _Input(self)
        return self.input, self

    def fire(self, period_us, width_us, pulses, sites):
        if not self.start_train():
            return False
        for pulse in range(pulses):
            self._add_pulse(1000 * self.now_ms + pulse * period_us, sites)
        self.in_train = False
        return True

    def start_train(self):
        if self.busy() or self.inhibited():
            return False
        self.pulses_s, self.began_frame, self.in_train = [], -1, True
        self.trace.bursts.append(self.pulses_s)
        return True

    def pulse_at(self, frame, after_us, width_us, sites):
        time_us = 1000 * _FRAME_MS * (self.input.first + frame) + after_us
        return self.in_train and time_us > 1000 * self.now_ms and self._add_pulse(time_us, sites)

    def _add_pulse(self, time_us, sites):
        if self.began_frame < 0:
            frames, self.began_us = divmod(time_us, 1000 * _FRAME_MS)
            self.began_frame = frames - self.input.first & TICKS_MASK
        self.pulses_s += [time_us / 1e6] * bool(sites)
        self.last_pulse_us = time_us
        return True

    def busy(self):
        return 1000 * self.now_ms <= self.last_pulse_us

    def pulses_sent(self):
        return len(self.pulses_s)

    def off(self):
        self.pulses_s[:] = [time_s for time_s in self.pulses_s if time_s <= self.now_ms / 1000]
        self.last_pulse_us, self.in_train = -1, False

    def inhibited(self):
        opened, self.latched = self.latched, self.latched and self.armed_light
        return opened or self.now_ms < self.inhibit_until_ms

    def set_armed(self, armed):
        if armed != self.armed_light:
            self.trace.light.append((self.now_ms / 1000, armed))
        self.armed_light = armed

    def outputs_low(self):
        self.off()
        self.set_armed(False)


class _World:
    def __init__(self, day, slots):
        self.day, self.trace = day, Trace()
        self.board = _Board(day, self.trace, slots, 0)

    def now_s(self):
        return self.board.now_ms / 1000

    def live(self):
        for time_s, name, argument in [
            (0, "describe", None),
            *self.day.actions,
            (self.day.duration_s, "end", None),
        ]:
            began_s = time_s
            try:
                self.board.run_until(time_s)
                began_s = self.now_s()
                with suppress(InputError):
                    getattr(self, name)(argument)
                    self.trace.done.append((began_s, self.now_s(), name, argument))
            except PowerOff:
                self.trace.done.append((began_s, self.now_s(), f"{name}?", argument))
                self.cut(0.1)
            except BoardError:  # the firmware crashed under the request
                self.trace.done.append((began_s, self.now_s(), f"{name}?", argument))
        self.board.writes_left = math.inf
        self.trace.log = read_events(self.board.connect(), patience_s=0)
        self.board.cut_power()

    def describe(self, _):
        self.board.connect().write_description(b"{}")

    def flash(self, plan):
        self.disarm(None)
        self.board.connect().flash_image(encode_plan(plan))

    def arm(self, duration_s):
        self.board.connect().arm(duration_s)

    def disarm(self, _):
        began_s = self.now_s()
        self.board.connect().disarm()
        self.trace.done.append((began_s, self.now_s(), "disarmed", None))

    end = disarm

    def test_burst(self, _):
        self.disarm(None)
        self.board.connect().test_burst()

    def restart(self, _):
        self.board.connect().restart()

    def crash(self, _):
        if not self.board.input.running:
            raise InputError("there is no live input to crash")
        self.board.crashes = True
        self.board.settle()

    def cut(self, off_s):
        old = self.board
        old.cut_power()
        old.switch_off()
        self.trace.done.append((self.now_s(), self.now_s() + off_s, "off", None))
        self.board = _Board(self.day, self.trace, old.slots, old.now_ms + round(1000 * off_s))

    def cut_in_write(self, writes):
        self.board.writes_left = writes

    def gap(self, length_s):
        self.board.input.lose(self.board.now_ms + 1, self.board.now_ms + round(1000 * length_s))

    def busy(self, length_s):
        """The loop finds no rest, and towards the end of that samples are lost."""
        board = self.board
        board.busy_until_ms = board.now_ms + round(1000 * length_s) + 4000
        board.input.lose(board.busy_until_ms - 1000, board.busy_until_ms - 800)
        self.trace.done.append((board.busy_until_ms / 1000 - 1,) * 2 + ("gap", 0.2))

    def inhibit(self, length_s):
        self.board.off()
        self.board.latched = True
        self.board.inhibit_until_ms = self.board.now_ms + round(1000 * length_s)

    def lead_off(self, length_s):
        self.board.lead_off_until_ms = self.board.now_ms + round(1000 * length_s)
        self.board.settle()


def live_through(day, slots=None):
    """Run the day, and return its `Trace`."""
    world = _World(day, {} if slots is None else slots)
    calendar = mock.Mock(time=lambda: MIDNIGHT_S + world.now_s(), monotonic=lambda: 0)
    try:
        with (
            mock.patch("phasestim.board.client.time", calendar),
            mock.patch("phasestim.board.events._reading.time", calendar),
        ):
            world.live()
    finally:
        world.board.switch_off()
    return world.trace
