"""Reaching a board that another phasestim program holds.

A serial port has one owner on Windows, and two readers would steal each other's bytes anywhere. So the holder
passes on a few harmless requests within its own session. It listens on the loopback interface, and leaves the
address and a secret in a folder that only this user can read.
"""

import hashlib
import hmac
import json
import os
import secrets
import socket
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from phasestim.board.client import BoardClient
from phasestim.board.link import TIMEOUT_S, Link, Refused
from phasestim.errors import BoardError, InputError
from phasestim.support.files import write_atomically
from phasestim_firmware import protocol

_LOOPBACK = "127.0.0.1"
_FOR_GUESTS = {protocol.STATUS, protocol.READ, protocol.DISARM, protocol.EVENTS_EXTENT, protocol.CLEAR_LOG}
_GREETING_S = 1.0
_LINGER_S = 10.0
_LONGEST_REQUEST_BYTES = 512


def port_key(port: str) -> str:
    """The same text for every spelling of a port or a folder."""
    if "://" in port:
        return port.lower()
    name = port.removeprefix("\\\\.\\")
    if name.upper().startswith("COM") and name[3:].isdigit():
        return name.upper()
    # macOS has two names for each port.
    return os.path.normcase(os.path.realpath(name)).replace("/dev/tty.", "/dev/cu.")


class Seat:
    """The right to hold one board. Without a private folder, or a `key`, everyone seems to have it."""

    def __init__(self, key: str | None) -> None:
        folder = _private_folder() if key else None
        name = hashlib.sha256(os.fsencode(key or "")).hexdigest()[:24]
        self._notice = folder / f"{name}.json" if folder else None
        self._lock = FileLock(folder / f"{name}.lock", timeout=0, thread_local=False) if folder else None

    def take(self) -> bool:
        """False if another program has it."""
        if self._lock and self._notice:
            try:
                self._lock.acquire()
                self._notice.unlink(missing_ok=True)
            except Timeout:
                return False
            except OSError:
                self._notice = None
        return True

    def leave(self) -> None:
        if self._lock:
            self._lock.release()

    @contextmanager
    def shared(self, client: BoardClient) -> Iterator[None]:
        """Serve guests while the context lasts. A board is still usable where that cannot be done."""
        relay = None
        if self._notice:
            with suppress(OSError, InputError):
                relay = _Relay(client)
                notice = {"format": 1, "relay": relay.port, "secret": relay.secret, "port": client.link.name}
                write_atomically(self._notice, json.dumps(notice))
        try:
            yield
        finally:
            if relay and self._notice:
                with suppress(OSError):
                    self._notice.unlink()
                relay.close()

    def visit(self, name: str) -> BoardClient | None:
        """A client that speaks through the holder, or None if the holder does not answer."""
        notice = self._read_notice()
        try:
            return BoardClient(_GuestLink(name, notice["relay"], notice["secret"]), name, _GREETING_S)
        except (KeyError, OSError, BoardError):
            return None

    def holders_port(self) -> str | None:
        return self._read_notice().get("port")

    def _read_notice(self) -> dict[str, Any]:
        try:
            return dict(json.loads(self._notice.read_bytes())) if self._notice else {}
        except (OSError, ValueError, TypeError):
            return {}


def _private_folder() -> Path | None:
    user = os.getuid() if hasattr(os, "getuid") else None  # Windows gives each user a temporary folder
    try:
        folder = Path(tempfile.gettempdir()) / f"phasestim-boards-{user or 0}"
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
    except OSError:
        return None
    return folder if user is None or (found.st_uid == user and not found.st_mode & 0o077) else None


class _Relay:
    """Each request and each reply is a line of JSON."""

    def __init__(self, client: BoardClient) -> None:
        self._client = client
        self._listener = socket.create_server((_LOOPBACK, 0))
        self.port, self.secret = self._listener.getsockname()[1], secrets.token_hex(16)
        self._guests: list[threading.Thread] = []
        self._closing = self._closed = False
        self._accepting = threading.Thread(target=self._accept, daemon=True)
        self._accepting.start()

    def close(self) -> None:
        """Let the guests finish: one of them may just have disarmed the board, and so ended this program."""
        self._closing = True
        with self._listener, suppress(OSError), socket.create_connection((_LOOPBACK, self.port), _GREETING_S):
            self._accepting.join(_GREETING_S)
        deadline_s = time.monotonic() + _LINGER_S
        for guest in self._guests:
            guest.join(max(deadline_s - time.monotonic(), 0))
        self._closed = True

    def _accept(self) -> None:
        with suppress(OSError):
            while True:
                connection = self._listener.accept()[0]
                if self._closing:
                    return connection.close()
                guest = threading.Thread(target=self._serve, args=(connection,), daemon=True)
                guest.start()
                self._guests = [*filter(threading.Thread.is_alive, self._guests), guest]

    def _serve(self, connection: socket.socket) -> None:
        with suppress(OSError, ValueError, TypeError), connection, connection.makefile("rb") as lines:
            connection.settimeout(2 * TIMEOUT_S)
            while line := lines.readline(_LONGEST_REQUEST_BYTES):
                secret, kind, payload = json.loads(line)
                if self._closed or not hmac.compare_digest(secret, self.secret):
                    return
                connection.sendall(json.dumps(self._answer(kind, bytes.fromhex(payload))).encode() + b"\n")

    def _answer(self, kind: int, payload: bytes) -> dict[str, Any]:
        if kind == protocol.HELLO:
            return {"reply": self._client.greeting.hex()}
        if kind not in _FOR_GUESTS:
            return {"refused": [protocol.OTHER_SESSION, 0, ""]}
        try:
            with self._client.turn():
                return {"reply": self._client.link.request(kind, payload).hex()}
        except Refused as refused:
            return {"refused": refused.args}
        except BoardError as error:
            return {"error": str(error)}


class _GuestLink(Link):
    def __init__(self, name: str, relay_port: int, secret: str) -> None:
        self.name, self.timeout_s, self._secret = name, 2 * TIMEOUT_S, secret
        self._socket = socket.create_connection((_LOOPBACK, relay_port), _GREETING_S)
        self._lines = self._socket.makefile("rb")

    def new_session(self) -> None:
        """The session stays the holder's."""

    def close(self) -> None:
        self._lines.close()
        self._socket.close()

    def request(self, kind: int, payload: bytes = b"", timeout_s: float | None = None) -> bytes:
        try:
            self._socket.settimeout(timeout_s or self.timeout_s)
            self._socket.sendall(json.dumps([self._secret, kind, payload.hex()]).encode() + b"\n")
            answer = json.loads(self._lines.readline())
        except (OSError, ValueError) as error:
            raise BoardError(
                f"{self.name}: the program that holds the board has stopped answering. Try again."
            ) from error
        if "refused" in answer:
            raise Refused(*answer["refused"])
        if "error" in answer:
            raise BoardError(answer["error"])
        return bytes.fromhex(answer["reply"])
