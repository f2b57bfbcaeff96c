"""The host's end of the link: one request at a time, repeated until it is answered."""

import secrets
import time
from collections.abc import Callable
from contextlib import suppress

import serial

from phasestim.board.port import close_port, log, open_port
from phasestim.errors import BoardError
from phasestim_firmware import protocol
from phasestim_firmware.framing import HEADER_BYTES, SILENCE_MS, Receiver, finish_frame, frame_buffer

# Writing the largest plan to a Pico's flash can take 4 s.
TIMEOUT_S = 15.0
_MAX_PAYLOAD_BYTES = 0xFFFF
# Long enough for the board to give up on a frame that was cut short.
_SHORTEST_WAIT_S = 2.5 * SILENCE_MS / 1000
_LONGEST_WAIT_S = 2.0
_REOPEN_S = 3.0
_KEPT_NOISE_BYTES = 200


class Refused(Exception):
    """The board turned a request down, for one of the reasons in `protocol`."""

    def __init__(self, reason: int, number: int, text: str) -> None:
        super().__init__(reason, number, text)
        self.reason, self.number, self.text = reason, number, text


class Link:
    """A session with a board. If the port drops, it is opened again and the session goes on.

    `obituary` gives, for a board that is a process, what it said on dying, or None while it lives.
    """

    def __init__(
        self,
        name: str,
        *,
        opener: Callable[[str], serial.SerialBase] = open_port,
        obituary: Callable[[], str | None] = lambda: None,
    ) -> None:
        self.name = name
        self.timeout_s = TIMEOUT_S
        self.retransmissions = 0
        self.reconnections = 0
        self._opener = opener
        self._obituary = obituary
        self._receiver = Receiver(_MAX_PAYLOAD_BYTES, _MAX_PAYLOAD_BYTES + 32)
        self._wait_s = _SHORTEST_WAIT_S
        self._heard = b""
        self._heard_s = 0.0
        self._port = opener(name)
        self.new_session()

    @property
    def discarded_bytes(self) -> int:
        """Bytes from the board that were part of no intact frame."""
        return self._receiver.discarded_bytes

    def new_session(self) -> None:
        """Forget the session; the next request must be HELLO."""
        self._session = secrets.randbits(30)
        self._sequence = -1
        self._unanswered: bytes | None = None

    def close(self) -> None:
        close_port(self._port)

    def request(self, kind: int, payload: bytes = b"", timeout_s: float | None = None) -> bytes:
        """Have the board carry out a request exactly once. Raises `Refused` or `BoardError`."""
        return self._exchange(self._next_frame(kind, payload), timeout_s or self.timeout_s)

    def send(self, kind: int, payload: bytes = b"") -> None:
        """Send a request once, and do not wait for its reply."""
        self._port.write(self._next_frame(kind, payload))

    def _next_frame(self, kind: int, payload: bytes) -> bytes:
        if self._unanswered:
            # The board takes requests only in order, so the last one must be settled first.
            with suppress(Refused):
                self._exchange(self._unanswered, self.timeout_s)
        frame = frame_buffer(len(payload))
        frame[HEADER_BYTES : HEADER_BYTES + len(payload)] = payload
        sequence = (self._sequence + 1) & 0xFFFF
        size = finish_frame(frame, kind, self._session, sequence, len(payload))
        self._unanswered, self._sequence = bytes(frame[:size]), sequence
        return self._unanswered

    def _exchange(self, frame: bytes, timeout_s: float) -> bytes:
        deadline_s = time.monotonic() + timeout_s
        wait_s = self._wait_s
        self._heard = b""
        attempts = 0
        while time.monotonic() < deadline_s:
            log.debug(
                "> kind %d, sequence %d, %d bytes, try %d", frame[3], self._sequence, len(frame), attempts
            )
            self.retransmissions += attempts > 0
            started_s = time.monotonic()
            try:
                with suppress(serial.SerialTimeoutException):
                    self._port.write(frame)
                answered = self._await_reply(time.monotonic() + wait_s, deadline_s)
            except OSError as error:
                self._reopen(error)
                answered = False
            if answered:
                if not attempts:
                    learnt_s = max(3 * (time.monotonic() - started_s), 0.9 * self._wait_s)
                    self._wait_s = min(max(learnt_s, _SHORTEST_WAIT_S), _LONGEST_WAIT_S)
                return self._take_reply()
            self._check_alive()
            attempts += 1
            wait_s = min(1.5 * wait_s, _LONGEST_WAIT_S)
        raise BoardError(self._silence_message(timeout_s))

    def _await_reply(self, retry_s: float, deadline_s: float) -> bool:
        receiver = self._receiver
        silent = False
        while True:
            while receiver.next_frame(silent):
                if receiver.kind & protocol.REPLY and receiver.session == self._session:
                    if receiver.sequence == self._sequence:
                        return True
                    # A second answer to an earlier request: the board was only slow.
                    self._wait_s = min(2 * self._wait_s, _LONGEST_WAIT_S)
            now_s = time.monotonic()
            arriving = not silent and receiver.holds_header() and now_s < retry_s + _LONGEST_WAIT_S
            if now_s > deadline_s or (now_s > retry_s and not arriving):
                return False
            data = self._port.read(receiver.missing_bytes())
            if data:
                receiver.feed(data, len(data))
                self._heard = (self._heard + data)[-_KEPT_NOISE_BYTES:]
                self._heard_s = time.monotonic()
            silent = time.monotonic() - self._heard_s > SILENCE_MS / 1000

    def _take_reply(self) -> bytes:
        receiver = self._receiver
        self._unanswered = None
        payload = bytes(receiver.buffer[HEADER_BYTES : HEADER_BYTES + receiver.payload_bytes])
        log.debug("< kind %d, sequence %d, %d bytes", receiver.kind, receiver.sequence, len(payload))
        if receiver.version != protocol.VERSION and receiver.kind != protocol.EXIT | protocol.REPLY:
            raise Refused(protocol.WRONG_VERSION, receiver.version, "")
        if receiver.kind == protocol.REFUSAL:
            reason, number = payload[:2].ljust(2, b"\0")
            log.debug("  refused: reason %d, number %d, %r", reason, number, payload[2:])
            raise Refused(reason, number, payload[2:].decode(errors="replace"))
        return payload

    def _reopen(self, cause: OSError) -> None:
        log.debug("the port dropped: %s", cause)
        close_port(self._port)
        deadline_s = time.monotonic() + min(_REOPEN_S, self.timeout_s)
        while time.monotonic() < deadline_s:
            time.sleep(0.05)
            self._check_alive()
            with suppress(BoardError):
                self._port = self._opener(self.name)
                self.reconnections += 1
                return
        raise BoardError(
            f"{self.name}: the link was lost ({cause}). Check the cable, and try again."
        ) from cause

    def _check_alive(self) -> None:
        if (last_words := self._obituary()) is not None:
            raise BoardError(last_words)

    def _silence_message(self, timeout_s: float) -> str:
        if b">>>" in self._heard or b"raw REPL" in self._heard:
            return (
                f"{self.name}: MicroPython answers, but the firmware is not running. "
                "Run `phasestim firmware install`."
            )
        heard = f" It sent only {self._heard[-60:]!r}." if self._heard else ""
        return (
            f"{self.name}: no answer from the board in {timeout_s:g} s.{heard} Check the port and the cable, "
            "reset the board, or run `phasestim firmware install`."
        )
