"""Putting the firmware on a board that runs stock MicroPython, through mpremote's raw-REPL transport."""

import io
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from dataclasses import dataclass

from mpremote.transport import TransportError, TransportExecError
from mpremote.transport_serial import SerialTransport
from serial.tools import list_ports

from phasestim.board.client import ask_for_repl, connect
from phasestim.board.port import close_port, open_port, send_at_once
from phasestim.board.staging import BOARD_HELPERS, files_for, put_in_place, stage, unstage
from phasestim.errors import BoardError, InputError, PhasestimError
from phasestim.support.progress import Progress, no_progress
from phasestim.toolchain.native import MPY_VERSION
from phasestim.virtual.process import VIRTUAL_BOARDS

__all__ = ["Installation", "install_firmware"]

_MICROPYTHON_PICO_USB = (0x2E8A, 0x0005)
_ADAPTERS = {"rp2": "pico", "qemu": "qemu"}
# By the code in `sys.implementation._mpy`. Code for a plainer ARM core also runs on a richer one.
_ARCHITECTURES = {2: "x64", 4: "armv6m", 5: "armv6m", 6: "armv6m", 7: "armv7emsp", 8: "armv7emsp"}
_PROMPT_TIMEOUT_S = 1.0
_REPLY_TIMEOUT_S = 10
_START_TIMEOUT_S = 60


@dataclass(frozen=True)
class Installation:
    """What was installed. `plan_crc` is that of the plan which the board still holds, if any."""

    port: str
    board: str
    micropython: str
    arch: str
    files: int
    total_bytes: int
    verified: bool
    plan_crc: int | None
    old_main_saved_as: str | None


def install_firmware(port: str | None = None, progress: Progress = no_progress) -> Installation:
    """Install the firmware on the Pico at `port`, or on the only one that is plugged in, and start it.

    The files are copied beside any old firmware and read back before they replace it; if the flash cannot
    hold both, the old goes first. The stored plan, description, therapy count and log stay. An armed board
    is refused.
    """
    if port and port.lower() in VIRTUAL_BOARDS:
        raise InputError(f"The {port} board has the firmware already. Give a serial port, or none.")
    port = port or _find_pico()
    _reach_repl(port)
    with _raw_repl(port) as repl:
        try:
            version, arch, adapter = _ask_what_runs(repl, port)
            progress(f"Building for {arch}", 0, 1)
            files = files_for(arch, adapter)
            stage(repl, files, port, progress)
        except (PhasestimError, TransportExecError, OSError):
            with suppress(TransportError, OSError):  # let what ran before run again
                unstage(repl)
                _run_main(repl)
            raise
        saved_as = put_in_place(repl, files)
        _run_main(repl)
        start_up_text = repl.read_until(1, b">>> ", timeout_overall=_PROMPT_TIMEOUT_S)
    if start_up_text.endswith(b">>> "):
        raise BoardError(
            f"{port}: the firmware was copied, but did not start:\n{start_up_text.decode(errors='replace')}"
        )
    with connect(port, _START_TIMEOUT_S) as board:
        name, plan_crc = board.identity.name, board.status().plan_crc
    total_bytes = sum(map(len, files.values()))
    return Installation(port, name, version, arch, len(files), total_bytes, True, plan_crc, saved_as)


@contextmanager
def board_files(port: str) -> Iterator[SerialTransport]:
    """Stop the firmware, lend mpremote's access to the board's files, and start the firmware again."""
    _reach_repl(port)
    with _raw_repl(port) as repl:
        yield repl
        _run_main(repl)


def _find_pico() -> str:
    found = sorted(
        each.device for each in list_ports.comports() if (each.vid, each.pid) == _MICROPYTHON_PICO_USB
    )
    if not found:
        raise BoardError(
            "No Pico with MicroPython is plugged in. To prepare a new one, plug it in with BOOTSEL held and "
            "copy the UF2 file from micropython.org to the drive that appears. Or give a port with --board."
        )
    if len(found) > 1:
        raise InputError(f"Several Picos are plugged in: {', '.join(found)}. Choose one with --board.")
    return found[0]


def _reach_repl(port: str) -> None:
    """Interrupt whatever runs. Frames come second, because a REPL would take their bytes for keys."""
    if _prompt_appears(port, _PROMPT_TIMEOUT_S):
        return
    armed = False
    with suppress(BoardError), connect(port, _PROMPT_TIMEOUT_S) as board:
        armed = board.status().armed
    if armed:
        raise InputError(f"{port}: the board is armed. Run `phasestim disarm` first.")
    answered = ask_for_repl(port)
    if not _prompt_appears(port, _REPLY_TIMEOUT_S if answered else _PROMPT_TIMEOUT_S):
        raise BoardError(
            f"{port}: neither MicroPython nor the firmware answers. Check the port, or replug the board."
        )


def _prompt_appears(port: str, timeout_s: float) -> bool:
    line = open_port(port)
    try:
        line.reset_input_buffer()
        line.timeout = timeout_s
        line.write(b"\r\x03\x02")  # Ctrl-C, and Ctrl-B in case the REPL was left raw
        return line.read_until(b">>> ", 1 << 16).endswith(b">>> ")
    except OSError as error:
        raise BoardError(f"{port}: the link failed: {error}.") from error
    finally:
        close_port(line)


@contextmanager
def _raw_repl(port: str) -> Iterator[SerialTransport]:
    repl = None
    try:
        repl = SerialTransport(port, timeout=_PROMPT_TIMEOUT_S)
        send_at_once(repl.serial)
        repl.serial.write_timeout = _REPLY_TIMEOUT_S
        with redirect_stdout(io.StringIO()):  # mpremote prints what it could not understand
            repl.enter_raw_repl()
        repl.exec(BOARD_HELPERS)
        yield repl
    except (TransportError, OSError) as error:
        cause = (
            error.error_output.strip().splitlines()[-1] if isinstance(error, TransportExecError) else error
        )
        raise BoardError(
            f"{port}: the installation stopped ({cause}). The stored plan is untouched. "
            "Check the cable and the board's free space, and run this again."
        ) from error
    finally:
        if repl:
            close_port(repl.serial)


def _run_main(repl: SerialTransport) -> None:
    """Soft-reset from the ordinary REPL; from the raw one, MicroPython would skip `main.py`."""
    repl.exit_raw_repl()
    repl.read_until(1, b">>> ", timeout_overall=_REPLY_TIMEOUT_S)
    repl.serial.write(b"\x04")
    repl.read_until(1, b"soft reboot\r\n", timeout_overall=_REPLY_TIMEOUT_S)


def _ask_what_runs(repl: SerialTransport, port: str) -> tuple[str, str, str]:
    """MicroPython's version, the architecture to build for, and the adapter to start."""
    platform, release, mpy = repl.eval(
        "(sys.platform, tuple(sys.implementation.version[:3]), getattr(sys.implementation, '_mpy', 0))"
    )
    version = ".".join(map(str, release))
    if platform not in _ADAPTERS:
        raise BoardError(
            f"{port}: this is MicroPython for {platform}, but the firmware needs a Pico or Pico 2."
        )
    accepted = (mpy & 0xFF, mpy >> 8 & 3)
    if accepted != MPY_VERSION:
        raise BoardError(
            f"{port}: MicroPython {version} loads .mpy files of version {accepted[0]}.{accepted[1]}, but the "
            f"firmware is of version {MPY_VERSION[0]}.{MPY_VERSION[1]}. Use a release such as 1.26."
        )
    arch = _ARCHITECTURES.get(mpy >> 10 & 0xF)
    if arch is None:
        raise BoardError(
            f"{port}: this MicroPython cannot load ARM code. On a Pico 2, use the ARM build, not RISC-V."
        )
    return version, arch, _ADAPTERS[platform]
