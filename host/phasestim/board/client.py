"""The client for every board, real or virtual."""

import math
import struct
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray

from phasestim.board import replies
from phasestim.board.link import Link, Refused
from phasestim.board.packing import pack_frames
from phasestim.board.refusals import error_for
from phasestim.board.replies import BoardState, Identity, LiveUpdate, LogEntry
from phasestim.errors import BoardError, InputError
from phasestim.support.progress import Progress, no_progress
from phasestim_firmware import protocol, storage
from phasestim_firmware.boards.base import SLOT_BYTES

CONNECT_TIMEOUT_S = 5.0
_WORD_MASK = 0x3FFFFFFF
_DAY_MS = 86_400_000


def connect(port: str, timeout_s: float = CONNECT_TIMEOUT_S, name: str | None = None) -> "BoardClient":
    """Greet the firmware on a serial port or pyserial URL. Raises `BoardError`."""
    return BoardClient(Link(port), name, timeout_s)


def ask_for_repl(port: str, timeout_s: float = 1.0) -> bool:
    """Ask firmware of any version to disarm and leave the board to the REPL; False if none answered."""
    link = Link(port)
    try:
        link.request(protocol.EXIT, timeout_s=timeout_s)
    except (BoardError, Refused):
        return False
    finally:
        link.close()
    return True


def _words(*values: int) -> bytes:
    return struct.pack(f"<{len(values)}I", *values)


class BoardClient:
    """A session with a board. Methods raise `InputError` or `BoardError` with a message for the user.

    Closing the client leaves the board as it is: an armed board stays armed.
    """

    def __init__(self, link: Link, name: str | None = None, timeout_s: float = CONNECT_TIMEOUT_S) -> None:
        self.link = link
        self.name = name or link.name
        self.powered_by_host = False
        """Whether the board is a process that ends with this client."""
        self._virtual = False
        self._queue, self._in_use = threading.Lock(), threading.Lock()
        try:
            self.take_over(timeout_s)
        except BaseException:
            link.close()
            raise

    def __str__(self) -> str:
        return self.name

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self.close()

    def close(self) -> None:
        self.link.close()

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Have the link to oneself. The queue keeps a busy thread from taking turn after turn."""
        with ExitStack() as held:
            with self._queue:
                held.enter_context(self._in_use)
            yield

    def request(self, kind: int, payload: bytes = b"", timeout_s: float | None = None) -> bytes:
        """Send any request of `phasestim_firmware.protocol`, and return its reply's payload."""
        try:
            with self.turn():
                return self.link.request(kind, payload, timeout_s)
        except Refused as refused:
            raise error_for(refused, self.name, self._virtual) from refused

    def status(self) -> BoardState:
        return replies.decode_state(self.request(protocol.STATUS))

    def flash_image(
        self, image: bytes, *, legend: bytes = b"", force: bool = False, replay_only: bool = False
    ) -> None:
        """Store a plan image as it is, for the board to judge, and check that it reads back."""
        self.upload(image + legend)
        options = protocol.FORCE * force | protocol.REPLAY_ONLY * replay_only
        self.request(protocol.STORE_PLAN, _words(len(image), options))
        if self.read_image_and_legend() != (image, legend):
            raise BoardError(f"{self.name}: the plan does not read back as it was sent. Flash it again.")

    def erase_plan(self) -> None:
        """Leave the board with no plan. Its therapy ledgers stay."""
        self.request(protocol.ERASE_PLAN)

    def read_image(self) -> bytes:
        """The plan image in the board's storage."""
        return self.read_image_and_legend()[0]

    def read_image_and_legend(self) -> tuple[bytes, bytes]:
        record = self._read_record(protocol.ITEM_PLAN)
        payload = replies.record_payload(record)
        if payload is None:
            raise BoardError(f"{self.name}: the stored plan is corrupt. Flash it again.")
        image_bytes = replies.word(record, storage.RECORD_OWNER_WORD)
        return payload[:image_bytes], payload[image_bytes:]

    def write_description(self, description: bytes) -> None:
        """Store the description of the board's live hardware; an empty one erases it."""
        if len(description) > protocol.MAX_DESCRIPTION_BYTES:
            raise InputError(f"A board description takes at most {protocol.MAX_DESCRIPTION_BYTES} bytes.")
        self.upload(description)
        self.request(protocol.STORE_DESCRIPTION)

    def read_description(self) -> bytes | None:
        return replies.record_payload(self._read_record(protocol.ITEM_DESCRIPTION)) or None

    def read_log(self, progress: Progress = no_progress, *, only_unlogged: bool = False) -> list[LogEntry]:
        """The board's snippets: live entries, then those of replays, each oldest first.

        `only_unlogged` picks those of firmware that kept no event log.
        """
        entries = []
        places = protocol.LIVE_LOG_ENTRIES + protocol.REPLAY_LOG_ENTRIES
        for place in range(places):
            progress("Reading the log", place, places)
            source: Literal["live", "replay"] = "live" if place < protocol.LIVE_LOG_ENTRIES else "replay"
            record = self._read_record(protocol.ITEM_LOG + place, only_unlogged)
            if entry := replies.decode_log_entry(record, source):
                entries.append(entry)
        return sorted(entries, key=lambda entry: (entry.source, entry.number))

    @contextmanager
    def replay(self, *, scratch: bool = False) -> Iterator["Replay"]:
        """Stream samples through the stored plan, in lock-step. No pin moves, and live input pauses.

        Therapies count against the board's replay ledger and are logged. With `scratch`, they count
        against a new ledger instead, and the board keeps nothing.
        """
        replay = self.begin_replay(scratch=scratch)
        try:
            yield replay
        except BoardError:
            raise
        except BaseException:
            # The host may have lost count of the frames; a new session ends the replay all the same.
            with suppress(BoardError):
                self.take_over()
            raise
        replay.end()

    def begin_replay(self, *, scratch: bool = False) -> "Replay":
        """As `replay`, for a caller that ends the replay itself."""
        return Replay(self, self.request(protocol.REPLAY_BEGIN, _words(protocol.SCRATCH * scratch)))

    def watch(self, channel_count: int) -> LiveUpdate:
        """Live frames and records since the last call. Call it about 20 times a second."""
        return replies.decode_update(self.request(protocol.WATCH), channel_count)

    def arm(self, duration_s: float | None = None) -> None:
        """Let detections in live input fire the trigger outputs, for a time or until further notice."""
        longest_s = protocol.MAX_ARMED_MS // 1000
        if duration_s is not None and not 0 < duration_s <= longest_s:
            raise InputError(
                f"The time to stay armed must be over 0 and at most {longest_s} s, not {duration_s}."
            )
        self.request(protocol.ARM, _words(math.ceil(1000 * (duration_s or 0))))

    def disarm(self, timeout_s: float | None = None) -> None:
        """End any burst, and let no other start."""
        self.request(protocol.DISARM, timeout_s=timeout_s)

    def test_burst(self) -> None:
        """Start one burst of the plan at the pins of a disarmed board. It counts against the limits."""
        self.request(protocol.TEST_BURST, _words(protocol.TEST_CONFIRMED))

    def clear_events(self, before: int) -> None:
        """Have the event log forget the events whose number is below this."""
        self.request(protocol.CLEAR_LOG, _words(before))

    def restart(self) -> None:
        """Reset the board and greet it again."""
        # If the reply is lost, the repeat finds a board that knows no session.
        with suppress(Refused), self.turn():
            self.link.request(protocol.RESTART)
        self.take_over(self.link.timeout_s)

    def exit_to_repl(self) -> None:
        """Disarm, stop the firmware and leave the port to MicroPython's REPL."""
        self.link.timeout_s = min(self.link.timeout_s, CONNECT_TIMEOUT_S)
        self.request(protocol.EXIT)

    def take_over(self, timeout_s: float = CONNECT_TIMEOUT_S) -> None:
        """Open a new session. That ends any replay, and any other program's session, and tells the date."""
        try:
            with self.turn():
                self.link.new_session()
                date = _words(*divmod(int(1000 * time.time()), _DAY_MS))
                self.greeting = self.link.request(protocol.HELLO, date, timeout_s)
        except Refused as refused:
            raise error_for(refused, self.name, self._virtual) from refused
        self.identity: Identity = replies.decode_identity(self.greeting)
        self._virtual = self.identity.virtual

    def upload(self, data: bytes) -> None:
        """Put bytes into the board's memory, for the next STORE request."""
        self.request(protocol.UPLOAD_BEGIN, _words(len(data)))
        step = self.identity.request_bytes
        for start in range(0, len(data), step):
            self.request(protocol.UPLOAD_DATA, data[start : start + step])

    def read_item(self, item: int, size: int, start: bytes = b"") -> bytes:
        """Up to `size` bytes of a stored item, of which `start` has been read already."""
        while len(start) < size:
            more = self.request(protocol.READ, _words(item, len(start), size - len(start)))
            if not more:
                break
            start += more
        return start

    def _read_record(self, item: int, only_unlogged: bool = False) -> bytes:
        header = self.request(protocol.READ, _words(item, 0, storage.RECORD_HEADER_BYTES))
        size = min(replies.record_size(header), SLOT_BYTES)
        if size and only_unlogged and replies.word(header, storage.RECORD_OWNER_WORD):
            return b""
        return self.read_item(item, size, header)


class Replay:
    """A running replay. `ledger` is the board's at its start, and `final_ledger` at its end."""

    def __init__(self, board: BoardClient, opening: bytes) -> None:
        self._board = board
        self._frame_bytes, self._record_bytes, self.plan_crc = struct.unpack_from("<3I", opening)
        self.ledger = opening[12:]
        self.final_ledger: bytes | None = None
        self.position = 0
        # A virtual board takes plain bytes faster than the host can pack them.
        self._packs = not board.identity.virtual

    def feed(self, frames: NDArray[np.int16]) -> NDArray[np.int32]:
        """Send int16 (frame, channel), and return the records that they complete, as int32 (window, word)."""
        if frames.dtype != np.int16 or frames.ndim != 2 or 2 * frames.shape[1] != self._frame_bytes:
            raise InputError(
                f"The board takes int16 frames of shape (n, {self._frame_bytes // 2}), "
                f"not {frames.dtype} of shape {frames.shape}."
            )
        records = []
        while len(frames):
            sent, reply = self._send_some(frames)
            taken = replies.word(reply, 0)
            if not 0 < taken <= sent or (len(reply) - 4) % self._record_bytes:
                raise BoardError(f"{self._board.name}: the board's answer to the samples makes no sense.")
            records.append(reply[4:])
            self.position += taken
            frames = frames[taken:]
        return np.frombuffer(b"".join(records), "<i4").reshape(-1, self._record_bytes // 4).astype(np.int32)

    def _send_some(self, frames: NDArray[np.int16]) -> tuple[int, bytes]:
        """How many frames went into one request, and its reply."""
        board, position = self._board, _words(self.position & _WORD_MASK)
        room_bytes = board.identity.request_bytes - len(position)
        if self._packs:
            count, packed = pack_frames(
                frames[: board.identity.reply_bytes // self._frame_bytes], room_bytes - 4
            )
            if count:
                try:
                    return count, board.link.request(
                        protocol.PACKED_SAMPLES, position + _words(count) + packed
                    )
                except Refused as refused:
                    if refused.reason != protocol.BAD_REQUEST:
                        raise error_for(refused, board.name, False) from refused
                    self._packs = False  # older firmware does not know the request
        plain = frames[: room_bytes // self._frame_bytes].astype("<i2", copy=False)
        return len(plain), board.request(protocol.SAMPLES, position + plain.tobytes())

    def gap(self, frame_count: int) -> None:
        """Declare missing frames."""
        while frame_count > 0:
            step = min(frame_count, _WORD_MASK)
            self._board.request(protocol.GAP, _words(self.position & _WORD_MASK, step))
            self.position += step
            frame_count -= step

    def end(self) -> None:
        """Have the board write its log and go back to live input."""
        self.final_ledger = self._board.request(protocol.REPLAY_END, _words(self.position & _WORD_MASK))
