"""The board's end of the link: sessions, and each request carried out exactly once."""

from . import protocol
from .boards.base import Board, elapsed_ms
from .buffers import add30, move
from .framing import HEADER_BYTES, SILENCE_MS, Receiver, finish_frame, frame_buffer

_CHUNK_BYTES = 512
_QUIET_MS = 1000
_CARRIAGE_RETURN = 13
_CONTROL_C = 3


class Link:
    """The host has one request in flight. It repeats one that goes unanswered, and gets the same reply."""

    def __init__(self, board: Board) -> None:
        self._board = board
        self._chunk = bytearray(max(_CHUNK_BYTES, board.request_bytes // 4))
        self._byte = bytearray(1)
        self.request = Receiver(board.request_bytes, len(self._chunk))
        self.reply = frame_buffer(board.reply_bytes)
        self._stray_reply = frame_buffer(2)
        self._reply_size = 0
        self._session = self._sequence = -1
        self._heard_ms = board.ticks_ms()
        self._quiet = True
        self._quiet_after_ms = _QUIET_MS
        self.repeated_requests = 0
        self.interrupted = False

    def next_request(self) -> bool:
        """Whether a new request is in `request`. Reads at most one chunk, and never waits."""
        if self._find_request(False):
            return True
        chunk = self._byte if self._quiet else self._chunk
        count = self._board.read_into(chunk)
        now = self._board.ticks_ms()
        if not count:
            silence = elapsed_ms(now, self._heard_ms)
            self._quiet = self._quiet or silence > self._quiet_after_ms
            return silence > SILENCE_MS and self._find_request(True)
        # mpremote and Thonny ask for the REPL with Ctrl-C, and what they send next must be left for it.
        # Amid traffic that byte could be a sample.
        if self._quiet and (chunk[0] == _CARRIAGE_RETURN or chunk[0] == _CONTROL_C):
            self.interrupted = chunk[0] == _CONTROL_C
            return False
        self._quiet = False
        self._quiet_after_ms = _QUIET_MS
        self._heard_ms = now
        self.request.feed(chunk, count)
        return self._find_request(False)

    def answer(self, payload_bytes: int) -> None:
        """Send the payload that is in `reply`."""
        self._send(self.request.kind | protocol.REPLY, payload_bytes)

    def turn_down(self, reason: int, number: int, text: str) -> None:
        self.reply[HEADER_BYTES] = reason
        self.reply[HEADER_BYTES + 1] = number
        self._send(protocol.REFUSAL, 2 + self.put_text(2, text))

    def put_text(self, offset: int, text: str) -> int:
        """Put as much of a text as fits into the reply's payload, and return its bytes."""
        data = text.encode()
        count = min(len(data), self._board.reply_bytes - offset)
        move(self.reply, HEADER_BYTES + offset, data, 0, count)
        return count

    def _send(self, kind: int, payload_bytes: int) -> None:
        self._reply_size = finish_frame(self.reply, kind, self._session, self._sequence, payload_bytes)
        self._board.write(self.reply, self._reply_size)

    def _find_request(self, silent: bool) -> bool:
        while self.request.next_frame(silent):
            if self.request.holds_only_the_frame():
                self._quiet_after_ms = SILENCE_MS
            if self._admit():
                self._session = self.request.session
                self._sequence = self.request.sequence
                return True
        return False

    def _admit(self) -> bool:
        request = self.request
        if request.kind & protocol.REPLY:
            return False  # an echo of the board's own words
        if request.kind == protocol.EXIT:
            return True  # in any version and session, so that other firmware can be installed
        if request.version != protocol.VERSION:
            self._turn_away(protocol.WRONG_VERSION)
        elif request.session != self._session:
            if request.kind == protocol.HELLO:
                return True
            self._turn_away(protocol.NO_SESSION if self._session < 0 else protocol.OTHER_SESSION)
        elif request.sequence == self._sequence:
            self.repeated_requests = add30(self.repeated_requests, 1)
            self._board.write(self.reply, self._reply_size)
        else:
            return request.sequence == (self._sequence + 1) & 0xFFFF
        return False

    def _turn_away(self, reason: int) -> None:
        """Refuse a stranger without touching the reply that the session's host may yet ask for again."""
        buffer = self._stray_reply
        buffer[HEADER_BYTES] = reason
        size = finish_frame(buffer, protocol.REFUSAL, self.request.session, self.request.sequence, 2)
        self._board.write(buffer, size)
