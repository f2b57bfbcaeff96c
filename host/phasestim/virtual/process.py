"""Virtual boards: the firmware as a process, with its flash in a folder and its link on a port."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Self

from filelock import FileLock, Timeout

from phasestim.errors import BoardError, InputError
from phasestim.support.files import PathLike, write_atomically

VIRTUAL_BOARDS = ("sim", "unix", "qemu", "rp2040")
_LOCK_FILE = ".lock"
_SERVED_FILE = "served.json"
# Objects are twice as large on 64 bits as on a board, and the modelled front end shares this heap.
_UNIX_HEAP = "2M"
_NO_MICROPYTHON = (
    "The unix board needs MicroPython, on x86-64 Linux: pip install 'phasestim[micropython]'. "
    "The sim board needs nothing."
)


class BoardProcess:
    """A board that is powered while this context lasts. `port` is its name for pyserial.

    Without `state`, its flash is a temporary folder. `module` replaces the core: a Python file for `sim`,
    and a native module for the others. An `rp2040` also has an `emulator` while it is powered.
    """

    def __init__(self, kind: str, state: PathLike | None = None, *, module: Path | None = None) -> None:
        if kind not in VIRTUAL_BOARDS:
            raise InputError(f"There is no virtual board {kind!r}. Choose from {', '.join(VIRTUAL_BOARDS)}.")
        self.kind = kind
        self.port = ""
        self._given_state = state
        self.module = module
        self._housing = ExitStack()
        self._power = ExitStack()

    def __enter__(self) -> Self:
        with ExitStack() as housing:
            # Windows may still hold the files of a process that has just been killed.
            scratch = partial(tempfile.TemporaryDirectory, ignore_cleanup_errors=True)
            self.state = Path(self._given_state or housing.enter_context(scratch())).absolute()
            housing.callback(_lock_state(self.state).release)
            (self.state / _SERVED_FILE).unlink(missing_ok=True)
            housing.callback(self.cut_power)
            self.power_on()
            self._housing = housing.pop_all()
        return self

    def __exit__(self, *failure: object) -> None:
        self._housing.close()

    @contextmanager
    def served(self) -> Iterator[None]:
        """Let commands that are given this board's folder attach to it."""
        notice = self.state / _SERVED_FILE
        write_atomically(notice, json.dumps({"format": 1, "board": self.kind, "port": self.port}))
        try:
            yield
        finally:
            notice.unlink(missing_ok=True)

    def power_on(self) -> None:
        self._errors = self._power.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        if self.kind == "sim":
            self._start_sim()
        elif self.kind == "unix":
            self._start_unix()
        elif self.kind == "rp2040":
            self._start_rp2040()
        else:
            from phasestim.virtual.qemu import qemu_command

            self._start_on_pty(qemu_command(self.state, module=self.module), None)

    def cut_power(self) -> None:
        """Kill the process, with no warning to the firmware."""
        self._power.close()

    def obituary(self) -> str | None:
        """What to tell the user if the process has ended; None while it runs."""
        if self._process.poll() is None:
            return None
        said = b""
        if not self._errors.closed:
            self._errors.seek(0)
            said = self._errors.read()[-1000:].strip()
        last_words = f" It said:\n{said.decode(errors='replace')}" if said else ""
        return f"{self.kind}: the board's process ended with status {self._process.returncode}.{last_words}"

    def _start_sim(self) -> None:
        command = [sys.executable, "-P", "-m", "phasestim.virtual.sim", str(self.state)]
        if self.module:
            command.append(str(self.module))
        self._start_on_socket(command, None)

    def _start_rp2040(self) -> None:
        from phasestim.virtual.rp2040.control import Emulator, emulator_command

        self._start_on_socket(*emulator_command(self.state))
        self.emulator = Emulator(self._process)

    def _start_on_socket(self, command: list[str], environment: dict[str, str] | None) -> None:
        self._spawn(command, subprocess.PIPE, subprocess.PIPE, environment)
        assert self._process.stdout
        self.port = self._process.stdout.readline().decode().strip()
        if not self.port:
            self._process.wait()
            raise BoardError(self.obituary())

    def _start_unix(self) -> None:
        from phasestim.toolchain.build import firmware_folder

        micropython = micropython_executable()
        if micropython is None:
            raise BoardError(_NO_MICROPYTHON)
        folders = {"MICROPYPATH": firmware_folder("x64", self.module), "PHASESTIM_STATE": self.state}
        # An emptied search path keeps the working folder's files out of the firmware.
        start = "import sys; sys.path[:] = sys.path[-1:]; from phasestim_bench.unix import main; main()"
        command = [micropython, "-X", f"heapsize={_UNIX_HEAP}", "-c", start]
        self._start_on_pty(command, os.environ | {name: str(folder) for name, folder in folders.items()})

    def _start_on_pty(self, command: list[str], environment: dict[str, str] | None) -> None:
        if os.name != "posix":
            raise BoardError(
                f"The {self.kind} board needs a pseudo-terminal, which this system lacks. Use sim."
            )
        import termios
        import tty

        board_end, host_end = os.openpty()
        # Holding the host's end open keeps the line up, and raw, between clients.
        self._power.callback(os.close, host_end)
        try:
            tty.setraw(host_end)
            modes = termios.tcgetattr(host_end)
            modes[1] = 0  # QEMU turns output processing on again; leave it nothing to do
            termios.tcsetattr(host_end, termios.TCSANOW, modes)
            os.set_blocking(board_end, False)
            self.port = os.ttyname(host_end)
            self._spawn(command, board_end, board_end, environment)
        finally:
            os.close(board_end)
        # QEMU outlives its terminal, so a shell ends it if this process dies without doing so.
        guard = ["/bin/sh", "-c", 'read line; kill -9 "$0"', str(self._process.pid)]
        quiet = subprocess.DEVNULL
        self._own(
            subprocess.Popen(guard, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, start_new_session=True)
        )

    def _spawn(self, command: list[str], stdin: int, stdout: int, environment: dict[str, str] | None) -> None:
        # In a session of its own the board misses the terminal's Ctrl-C, and can be left in order.
        self._process = subprocess.Popen(
            command,
            stdin=stdin,
            stdout=stdout,
            stderr=self._errors,
            env=environment,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),  # the same, on Windows
        )
        self._own(self._process)

    def _own(self, process: subprocess.Popen[bytes]) -> None:
        self._power.enter_context(process)
        self._power.callback(process.kill)


def micropython_executable() -> str | None:
    """The `micropython` extra's command, or else one on the search path."""
    return shutil.which("micropython", path=sysconfig.get_path("scripts")) or shutil.which("micropython")


def served_port(kind: str, state: PathLike) -> str | None:
    """The port of the board of this kind that is being served from a folder, if there is one."""
    try:
        notice = json.loads((Path(state) / _SERVED_FILE).read_bytes())
        # A notice without the lock was left by a server that was killed.
        with FileLock(Path(state) / _LOCK_FILE, timeout=0):
            return None
    except Timeout:
        return str(notice["port"]) if notice["board"] == kind else None
    except (OSError, ValueError):
        return None


def _lock_state(state: Path) -> FileLock:
    lock = FileLock(state / _LOCK_FILE, timeout=0, thread_local=False)
    try:
        state.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout as error:
        raise BoardError(
            f"{state}: another program is running a board from this folder. Close it first."
        ) from error
    except OSError as error:
        problem = "this is not a folder" if state.exists() and not state.is_dir() else error.strerror
        raise InputError(
            f"{state}: cannot keep the board's flash there: {problem}. Change --state."
        ) from error
    return lock
