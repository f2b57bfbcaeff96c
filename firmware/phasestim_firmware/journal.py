"""Snippets: a short stretch of signal around each detection and therapy.

Entries are built in memory and written when the stream says that a pause does least harm.
"""

from . import heap, protocol
from .buffers import add30, get30, move, put30
from .storage import (
    LOG_SLOTS,
    RECORD_GENERATION,
    RECORD_HEADER_BYTES,
    RECORD_OWNER_WORD,
    Storage,
    is_newer,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .plans import LoadedPlan

# An entry stays within three 4 KB flash sectors.
_SIGNAL_BYTES = 11008
_SIGNAL_S = 4
_DRAFTS = 2
# Against flash wear: a full log at once, and after that one entry for each minute of signal.
_WRITE_ALLOWANCE = protocol.LIVE_LOG_ENTRIES
_ALLOWANCE_S = 60
_BODY = RECORD_HEADER_BYTES + protocol.ENTRY_HEADER_BYTES


class _Ring:
    """A run of slots in which each new entry replaces the oldest. A small flash keeps fewer than `size`."""

    def __init__(self, storage: Storage, first_slot: int, size: int, kept: int) -> None:
        self.kept = min(kept, size)
        self.held = 0
        self.first_slot = first_slot
        self.size = size
        self.newest = size - 1
        self.generation = 0
        seen = False
        for place in range(size):
            header = storage.header(first_slot + place)
            self.held += header is not None
            if header and (not seen or is_newer(get30(header, RECORD_GENERATION), self.generation)):
                self.newest = place
                self.generation = get30(header, RECORD_GENERATION)
                seen = True


class Journal:
    """Live input and replays have a ring each, so that a replay cannot push out a live entry."""

    def __init__(self, storage: Storage, kept_live: int, kept_replay: int) -> None:
        self._storage = storage
        self._live_ring = _Ring(storage, LOG_SLOTS, protocol.LIVE_LOG_ENTRIES, kept_live)
        self._replay_ring = _Ring(
            storage, LOG_SLOTS + protocol.LIVE_LOG_ENTRIES, protocol.REPLAY_LOG_ENTRIES, kept_replay
        )
        self._history = bytearray(_SIGNAL_BYTES * 3 // 4)
        size = _BODY + protocol.MAX_LEGEND_BYTES + _SIGNAL_BYTES + 4
        self._drafts = [storage.plan_room[size * index : size * (index + 1)] for index in range(_DRAFTS)]
        self.has_room = True
        """The drafts borrow the room in which plans are uploaded."""
        self._filled = 0
        self.dropped = 0
        self.ready = 0

    def begin(self, plan: "LoadedPlan", live: bool) -> None:
        """Start on a new stream."""
        self._ring = self._live_ring if live else self._replay_ring
        self._allowance = _WRITE_ALLOWANCE
        self._allowance_frames = _ALLOWANCE_S * plan.rate_hz
        self._earned_at = 0
        self._frame_bytes = size = 2 * plan.channels
        frames = min(_SIGNAL_BYTES // size, _SIGNAL_S * plan.rate_hz)
        # An entry is complete by the next hop, which is the earliest that another event can come.
        self._after_bytes = size * min(frames // 4, plan.hop_frames)
        self._history_bytes = size * (frames * 3 // 4)
        self._signal_start = _BODY + len(plan.legend)
        self._head = self._held = self._wanted = self._filled = self._oldest = self.ready = 0
        self._heading = heading = bytearray(self._signal_start)
        put30(heading, RECORD_OWNER_WORD, protocol.ENTRY_IS_LOGGED)
        _put(heading, protocol.ENTRY_RUN, add30(self._ring.generation, 1))
        _put(heading, protocol.ENTRY_RATE_HZ, plan.rate_hz)
        _put(heading, protocol.ENTRY_CHANNELS, plan.channels)
        _put(heading, protocol.ENTRY_LEGEND_BYTES, len(plan.legend))
        move(heading, RECORD_HEADER_BYTES + protocol.ENTRY_PLAN_CRC, plan.crc, 0, 4)
        move(heading, _BODY, plan.legend, 0, len(plan.legend))

    def add_signal(self, buffer: "Any", offset: int, count: int) -> None:
        """Take `count` bytes of whole frames."""
        if self._filled:
            self._extend(buffer, offset, min(count, self._wanted))
        if count > self._history_bytes:
            offset += count - self._history_bytes
            count = self._history_bytes
        if self._held < self._history_bytes:
            self._held = min(self._held + count, self._history_bytes)
        if self._head + count > self._history_bytes:
            move(self._history, self._head, buffer, offset, self._history_bytes - self._head)
            offset += self._history_bytes - self._head
            count -= self._history_bytes - self._head
            self._head = 0
        move(self._history, self._head, buffer, offset, count)
        self._head = (self._head + count) % self._history_bytes

    def break_signal(self) -> None:
        """At a gap or the stream's end: no entry's signal may span it."""
        self._held = 0
        if self._filled:
            self._finish()

    def note(self, events: int, frames_low: int, frames_high: int) -> None:
        """Begin an entry for events at the end of the signal so far."""
        if self._filled:
            self._finish()
        if self.ready == _DRAFTS or not self.has_room or not self._spend_allowance(frames_low):
            self.dropped = add30(self.dropped, 1)
            return
        draft = self._open_draft()
        move(draft, 0, self._heading, 0, self._signal_start)
        _put(draft, protocol.ENTRY_EVENTS, events)
        _put(draft, protocol.ENTRY_FRAMES_LOW, frames_low)
        _put(draft, protocol.ENTRY_FRAMES_HIGH, frames_high)
        _put(draft, protocol.ENTRY_FRAMES_BEFORE, self._held // self._frame_bytes)
        self._filled = self._signal_start
        self._wanted = self._held + self._after_bytes
        wrapped = max(0, self._held - self._head)
        self._extend(self._history, self._history_bytes - wrapped, wrapped)
        self._extend(self._history, self._head - (self._held - wrapped), self._held - wrapped)

    def is_crowded(self) -> bool:
        """Whether the next event would find no room."""
        return self.ready == _DRAFTS

    def flush(self) -> None:
        """Write all that there is."""
        self.break_signal()
        while self.ready:
            self.write_oldest()

    def write_oldest(self) -> None:
        """Write one complete entry. If that fails, it is counted as dropped."""
        ring, draft = self._ring, self._drafts[self._oldest]
        self._oldest = (self._oldest + 1) % _DRAFTS
        self.ready -= 1
        ring.newest = (ring.newest + 1) % ring.size
        ring.held = min(ring.held + 1, ring.size)
        ring.generation = add30(ring.generation, 1)
        signal_bytes = get30(draft, RECORD_HEADER_BYTES + protocol.ENTRY_FRAME_COUNT) * self._frame_bytes
        length = self._signal_start - RECORD_HEADER_BYTES + signal_bytes
        # Twice, so that the log of a firmware that kept more shrinks as new entries come.
        self.trim()
        self.trim()
        try:
            self._storage.write(ring.first_slot + ring.newest, draft, ring.generation, length, False)
        except OSError:
            self.dropped = add30(self.dropped, 1)

    def trim(self) -> bool:
        """Delete the oldest entry of a ring that holds more than it should keep; False if none does."""
        ring = self._replay_ring if self._replay_ring.held > self._replay_ring.kept else self._live_ring
        if ring.held <= ring.kept:
            return False
        ring.held -= 1
        was_locked = heap.set_locked(False)
        try:
            self._storage.replace(ring.first_slot + (ring.newest - ring.held) % ring.size, b"", False)
        except OSError:
            return False
        finally:
            heap.set_locked(was_locked)
        return True

    def _open_draft(self) -> memoryview:
        return self._drafts[(self._oldest + self.ready) % _DRAFTS]

    def _extend(self, buffer: "Any", offset: int, count: int) -> None:
        move(self._open_draft(), self._filled, buffer, offset, count)
        self._filled += count
        self._wanted -= count
        if not self._wanted:
            self._finish()

    def _finish(self) -> None:
        frames = (self._filled - self._signal_start) // self._frame_bytes
        _put(self._open_draft(), protocol.ENTRY_FRAME_COUNT, frames)
        self._filled = 0
        self.ready += 1

    def _spend_allowance(self, position: int) -> bool:
        earned = ((position - self._earned_at) & 0x3FFFFFFF) // self._allowance_frames
        if earned:
            self._allowance = min(self._allowance + earned, _WRITE_ALLOWANCE)
            self._earned_at = position
        if not self._allowance:
            return False
        self._allowance -= 1
        return True


def _put(draft: "Any", field: int, value: int) -> None:
    put30(draft, RECORD_HEADER_BYTES + field, value)
