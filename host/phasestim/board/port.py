"""Opening and closing serial ports and pyserial URLs."""

import errno
import logging
import socket
from contextlib import suppress

import serial

from phasestim.errors import BoardError

READ_TIMEOUT_S = 0.05
_WRITE_TIMEOUT_S = 2.0
# USB boards ignore the rate, except that 1200 baud starts a Pico's bootloader.
_BAUD = 115200
IN_USE = "another program is using the port. Close it and try again."
_CHOICES = "Give sim, unix, qemu, rp2040, a port or a pyserial URL."

log = logging.getLogger("phasestim.link")


def open_port(name: str, *, alone: bool = True) -> serial.SerialBase:
    """Open a port for this program alone, or else past another's lock if the system allows that."""
    try:
        port = serial.serial_for_url(
            name, _BAUD, timeout=READ_TIMEOUT_S, write_timeout=_WRITE_TIMEOUT_S, exclusive=alone or None
        )
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise BoardError(f"{name}: {_explain(error)}") from error
    send_at_once(port)
    return port


def send_at_once(port: serial.SerialBase) -> None:
    """Keep a port that is a socket from holding small writes back."""
    if connection := getattr(port, "_socket", None):
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


def close_port(port: serial.SerialBase) -> None:
    """Close a port, even one whose device has gone."""
    with suppress(OSError):
        if port.name.startswith("socket://") and port.is_open:
            # pyserial's own close sleeps for 0.3 s, and leaks the socket if the other end has gone.
            port._socket.close()
            port.is_open = False
        elif port.is_open:
            with suppress(Exception):
                port.reset_output_buffer()  # or closing waits for a board that does not read
            port.close()


def _explain(error: Exception) -> str:
    code = getattr(error, "errno", None)
    if code in (errno.EAGAIN, errno.EBUSY) or "Access is denied" in str(error):
        return IN_USE
    if code == errno.EACCES:
        return "permission to open the port is denied. On Linux, join the group that owns it (often dialout)."
    if code == errno.ENOENT or "FileNotFoundError" in str(error):
        from serial.tools.list_ports import comports

        ports = ", ".join(sorted(found.device for found in comports() if found.vid)) or "none"
        return f"there is no such port. {_CHOICES} USB ports here: {ports}."
    return f"cannot open it as a serial port ({error}). {_CHOICES}"
