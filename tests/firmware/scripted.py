"""The real main loop on a board whose clock, input and storage a test controls, one step at a time."""

import queue
import threading

import numpy as np

from phasestim.board.client import BoardClient
from phasestim.board.link import Link
from phasestim.core import module as core_module
from phasestim_firmware.boards.base import PAGE_BYTES, TICKS_MASK, Board, FrontEnd, Trigger
from phasestim_firmware.main import run

STEP_MS = 20


class ScriptedInput(FrontEnd):
    def __init__(self):
        self.waiting = np.empty((0, 0), np.int16)
        self.lost = self.problem = 0
        self.failure = None
        self.running = True
        self.position = 0

    def read_into(self, buffer, max_frames):
        if self.failure:
            raise self.failure
        frames, self.waiting = self.waiting[:max_frames], self.waiting[max_frames:]
        buffer[: frames.nbytes] = frames.tobytes()
        self.position += len(frames)
        return len(frames)

    def take_gap(self):
        lost, self.lost = self.lost, 0
        self.position += lost
        return lost

    def fault(self):
        return self.problem

    def stop(self):
        self.running = False


class ScriptedBoard(Board, Trigger):
    """Its own trigger, too. The outputs are high until `burst_end_ms`, and start so, as after a glitch."""

    name = "scripted"
    virtual = True

    def __init__(self, slots=None, cause="power", now_ms=2**30 - 5000):
        self.slots = {} if slots is None else slots
        self.now_ms = now_ms  # by default, the ticks soon wrap
        self.burst_end_ms = 2**40
        self.bursts = []
        self.sent = 0
        self.inhibit = self.armed_light = False
        self.on_append = lambda slot: None
        self.input = None
        self.on_write = lambda slot: None
        self.input_failure = None
        self.fed_ms = self.longest_unfed_ms = 0
        self.high_at_first_read = None
        self.left = False
        self._cause = cause
        self.unread = self._to_host = b""
        self._go, self._idle = queue.SimpleQueue(), queue.SimpleQueue()
        self._thread = threading.Thread(target=self._run)
        self._thread.start()
        self._idle.get(timeout=60)

    # What the test does.

    def connect(self):
        return BoardClient(Link(self.name, opener=lambda name: _Port(self)))

    def sense(self, frames, rate_hz, step_ms=STEP_MS):
        """Let the frames arrive in real time, as the board's clock has it."""
        step = rate_hz * step_ms // 1000
        for start in range(0, len(frames), step):
            self.input.waiting = frames[start : start + step]
            self.pass_time(step_ms)

    def pass_time(self, duration_ms):
        self.now_ms += duration_ms
        self.settle()

    def settle(self):
        if not self.left:
            self._go.put(True)
            self._idle.get(timeout=60)

    def switch_off(self):
        self._go.put(False)
        self._thread.join()

    def exchange(self, data):
        self.unread += data
        while self.unread and not self.left:
            self.settle()
        self.settle()
        sent, self._to_host = self._to_host, b""
        return sent

    def _run(self):
        try:
            run(self, core_module)
        except SystemExit:
            return
        finally:
            self._idle.put(None)

    # What the firmware calls.

    def wait(self, timeout_ms):
        self._idle.put(None)
        if not self._go.get():
            raise SystemExit

    def read_into(self, buffer):
        data, self.unread = self.unread[: len(buffer)], self.unread[len(buffer) :]
        buffer[: len(data)] = data
        return len(data)

    def write(self, buffer, count):
        self._to_host += bytes(buffer[:count])

    def read_slot(self, slot, offset, buffer):
        if self.high_at_first_read is None:
            self.high_at_first_read = self.busy()
        data = self.slots.get(slot, b"")[offset : offset + len(buffer)]
        buffer[: len(data)] = data
        return len(data)

    def write_slot(self, slot, data):
        self.slots[slot] = bytes(data)
        self.on_write(slot)

    def append_slot(self, slot, offset, data, count):
        page = self.slots[slot]
        assert len(page) == PAGE_BYTES and page[offset : offset + count] == b"\xff" * count
        self.slots[slot] = page[:offset] + bytes(data[:count]) + page[offset + count :]
        self.on_append(slot)

    def ticks_ms(self):
        return self.now_ms & TICKS_MASK

    def ticks_us(self):
        return 1000 * self.now_ms & TICKS_MASK

    def feed_watchdog(self):
        self.longest_unfed_ms = max(self.longest_unfed_ms, self.now_ms - (self.fed_ms or self.now_ms))
        self.fed_ms = self.now_ms

    def check_live(self, description, image):
        pass

    def open_live(self, description, image):
        self.input = ScriptedInput()
        self.input.failure = self.input_failure
        return self.input, self

    def outputs_low(self):
        self.off()
        self.armed_light = False

    def reset_cause(self):
        return self._cause

    def leave(self):
        self.left = True

    def fire(self, period_us, width_us, pulses, sites):
        self.bursts.append((period_us, width_us, pulses))
        self.began_frame = self.input.position + len(self.input.waiting) & TICKS_MASK
        self.sent = pulses if sites else 0
        self.burst_end_ms = self.now_ms + period_us * pulses // 1000
        return True

    def busy(self):
        return self.now_ms < self.burst_end_ms

    def pulses_sent(self):
        return self.sent

    def off(self):
        if self.busy() and self.sent:
            self.sent -= 1000 * (self.burst_end_ms - self.now_ms) // self.bursts[-1][0]
        self.burst_end_ms = 0

    def set_armed(self, armed):
        self.armed_light = armed

    def inhibited(self):
        return self.inhibit


class _Port:
    name, is_open = "scripted", False

    def __init__(self, board):
        self._board = board
        self._unread = b""

    def write(self, data):
        self._unread += self._board.exchange(data)

    def read(self, size):
        data, self._unread = self._unread[:size], self._unread[size:]
        return data
