"""The main loop. A board's start-up file calls `run`."""

from . import heap, protocol
from .boards.base import TICKS_MASK, Board, elapsed_ms
from .buffers import add30
from .commands import Commands
from .controller import Controller
from .link import Link
from .load import LoadMeter
from .refusal import Refusal
from .storage import PowerCut

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_LONGEST_SLEEP_MS = 170  # three turns in half a second, and well within the shortest ring
# A replay whose host has vanished must not keep live input off for ever.
_ABANDONED_S = 120
_STORING = (protocol.STORE_PLAN, protocol.ERASE_PLAN, protocol.STORE_DESCRIPTION)


def run(board: Board, module: "Any") -> None:
    """Serve until the host asks for the REPL. `module` is the core, native or through cffi.

    Whatever goes wrong, the outputs go low first. The firmware then starts again from storage,
    disarmed, and reports the exception in its status.
    """
    crash = ""
    crashes = 0
    while True:
        board.outputs_low()
        heap.collect()
        heap.pack_tightly(True)
        firmware = Firmware(board, module, crash)
        heap.pack_tightly(False)
        ending = 0
        try:
            # A second crash leaves live input off, since it may be the cause, so that the link works.
            if crashes < 2:
                firmware.controller.start_live()
            else:
                firmware.controller.live_problem = "stopped after repeated crashes"
            firmware.load.begin_second()
            while not ending:
                ending = firmware.turn()
            crashes = 0
        except PowerCut:
            pass
        except Exception as error:
            board.outputs_low()
            heap.set_locked(False)
            crash = "%s: %s" % (type(error).__name__, error)
            crashes += 1
        finally:
            board.outputs_low()
            heap.set_locked(False)
            firmware.controller.abandon()
        del firmware
        if ending == protocol.EXIT:
            board.leave()
            return
        if ending == protocol.RESTART:
            crash = ""
            board.reset()


class Firmware:
    """Everything that is lost in a restart."""

    def __init__(self, board: Board, module: "Any", last_crash: str = "") -> None:
        self._board = board
        self._link = Link(board)
        self.controller = Controller(board, module)
        self.load = LoadMeter(board)
        self._commands = Commands(board, self._link, self.controller, last_crash, self.load)
        self._second_ms = board.ticks_ms()
        self._idle_s = 0

    def turn(self) -> int:
        """One turn of the loop. Returns `protocol.EXIT` or `protocol.RESTART` to end it, else 0."""
        self._board.feed_watchdog()
        self._count_seconds()
        heap.set_locked(self._commands.lock_heap)
        # No variable may hold the live input here: a new plan needs the room of its core and its ring.
        busy = self.controller.live is not None and self.controller.live.poll()
        if self._link.next_request():
            return self._answer()
        if self._link.interrupted:
            self._link.interrupted = False
            if not self.controller.is_armed():
                heap.set_locked(False)
                self.controller.stop()
                return protocol.EXIT
        if not busy:
            self.load.sleep(self.controller.rest_ms(_LONGEST_SLEEP_MS))
        return 0

    def _answer(self) -> int:
        kind = self._link.request.kind
        self._idle_s = 0
        refusal = None
        try:
            size = self._commands.carry_out(kind)
        except Refusal as error:
            refusal = error.args
        except OSError as error:
            heap.set_locked(False)
            refusal = (protocol.STORAGE_FAILED, 0, str(error))
            if kind in (protocol.SAMPLES, protocol.PACKED_SAMPLES):
                self.controller.end_replay()
        except MemoryError:
            if kind != protocol.UPLOAD_BEGIN and kind != protocol.STORE_PLAN:
                raise
            refusal = (protocol.NO_MEMORY, 0, "")
        if kind in _STORING:
            self.controller.resume()
        if refusal:
            self._link.turn_down(refusal[0], refusal[1], refusal[2])
            return 0
        self._link.answer(size)
        return kind if kind == protocol.EXIT or kind == protocol.RESTART else 0

    def _count_seconds(self) -> None:
        now = self._board.ticks_ms()
        elapsed = elapsed_ms(now, self._second_ms)
        if elapsed < 1000:
            return
        self.load.end_second()
        self._second_ms = (now - elapsed % 1000) & TICKS_MASK
        self._commands.uptime_s = add30(self._commands.uptime_s, elapsed // 1000)
        self._idle_s = min(self._idle_s + elapsed // 1000, _ABANDONED_S)
        if self._idle_s == _ABANDONED_S and self.controller.replay and not self._board.virtual:
            heap.set_locked(False)
            self.controller.end_replay()
