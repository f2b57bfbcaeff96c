"""Live input for a virtual board: the real drivers on the model, paced by the board's clock.

In the board's folder, `signal.bin` is what the electrodes pick up and `pulses.csv` receives each edge
of the trigger pins, and `pins.csv` each of the armed and blanking pins, timed from the signal's start.
While a file `lead-off` exists there every electrode is off, while `stall` exists the converter is silent,
and while `inhibit` exists the inhibit input is open.
"""

import os

from phasestim_firmware import heap
from phasestim_firmware.boards.base import FrontEnd, elapsed_ms
from phasestim_firmware.frontend.hardware import LiveHardware, read_wiring

from .electrodes import Electrodes
from .pico import PicoModel

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from phasestim_firmware.boards.base import Trigger
    from phasestim_firmware.frontend.wiring import Wiring

SIGNAL_FILE = "signal.bin"
PULSES_FILE = "pulses.csv"
PINS_FILE = "pins.csv"
INHIBIT_FILE = "inhibit"
LEAD_OFF_FILE = "lead-off"
STALL_FILE = "stall"

# A busy host slows the model's time instead of overrunning the ring.
_STEP_MS = 20
_TRAIN_STEP_MS = 1  # phase-locked pulses are decided only a few milliseconds ahead
_LONGEST_BACKLOG_MS = 2000
_MAX_LOGGED_EDGES = 1_000_000


class BenchHardware:
    """The live methods of a board that has a `folder`, `ticks_ms` and the core's `intake`."""

    def __init__(self, board: "Any") -> None:
        self._board = board
        self._hardware: LiveHardware | None = None

    def check_live(self, description: "Any", image: "Any") -> None:
        read_wiring(description, image)

    def open_live(self, description: "Any", image: "Any") -> "tuple[FrontEnd, Trigger | None]":
        wiring = read_wiring(description, image)
        assert wiring is not None
        electrodes = Electrodes(self._board.folder + "/" + SIGNAL_FILE)
        pico = PicoModel(wiring.front_end, electrodes)
        self._hardware = LiveHardware(pico, pico.rp2, pico, self._board.intake, pico.new_capture)
        paced = _PacedFrontEnd(self._board, pico, electrodes, wiring)
        driver, trigger = self._hardware.open(wiring)
        paced.begin(driver, trigger)
        return paced, trigger

    def outputs_low(self) -> None:
        if self._hardware:
            self._hardware.outputs_low()


class _PacedFrontEnd(FrontEnd):
    """Moves the model's time on whenever the firmware has taken all there was."""

    is_modelled = True

    def __init__(self, board: "Any", pico: PicoModel, electrodes: Electrodes, wiring: "Wiring") -> None:
        self._board = board
        self._pico = pico
        self._electrodes = electrodes
        self._wiring = wiring
        self._backlog_ms = 0
        self._drained = False
        self._logged_edges = {PULSES_FILE: 0, PINS_FILE: 0}
        self._follow_files()

    def begin(self, driver: FrontEnd, trigger: "Trigger | None") -> None:
        self._driver, self._trigger = driver, trigger
        self._paced_ms = self._board.ticks_ms()
        self.delay_us = driver.delay_us

    def take_gap(self) -> int:
        if self._drained:
            was_locked = heap.set_locked(False)
            self._step()
            heap.set_locked(was_locked)
        return self._driver.take_gap()

    def read_into(self, buffer: bytearray, max_frames: int) -> int:
        count = self._driver.read_into(buffer, max_frames)
        self._drained = count < max_frames
        return count

    def fault(self) -> int:
        return self._driver.fault()

    def stop(self) -> None:
        self._driver.stop()
        self._log_edges()

    def _step(self) -> None:
        now_ms = self._board.ticks_ms()
        due_ms = self._backlog_ms + elapsed_ms(now_ms, self._paced_ms) * self._electrodes.speed
        self._paced_ms = now_ms
        self._backlog_ms = min(due_ms, _LONGEST_BACKLOG_MS)
        step_ms = _TRAIN_STEP_MS if self._trigger and self._trigger.in_train else _STEP_MS
        if due_ms < step_ms:
            return
        self._backlog_ms -= step_ms
        self._follow_files()
        self._electrodes.off = -1 if self._exists(LEAD_OFF_FILE) else 0
        self._pico.silent = self._exists(STALL_FILE)
        self._pico.run_ns(step_ms * 1_000_000)
        self._log_edges()
        self.overruns, self.clipped = self._driver.overruns, self._driver.clipped
        self.lead_off = self._driver.lead_off

    def _follow_files(self) -> None:
        if self._wiring.inhibit_pin is not None:
            self._pico.ground(self._wiring.inhibit_pin, not self._exists(INHIBIT_FILE))

    def _exists(self, name: str) -> bool:
        try:
            os.stat(self._board.folder + "/" + name)
        except OSError:
            return False
        return True

    def _log_edges(self) -> None:
        edges = self._pico.edges
        if edges:
            indicators = (self._wiring.armed_pin, self._wiring.blanking_pin)
            self._append(PULSES_FILE, [edge for edge in edges if edge[1] not in indicators])
            self._append(PINS_FILE, [edge for edge in edges if edge[1] in indicators])
            edges.clear()

    def _append(self, name: str, edges: "list[tuple[int, int, int]]") -> None:
        logged = self._logged_edges[name]
        if edges and logged < _MAX_LOGGED_EDGES:
            with open(self._board.folder + "/" + name, "a" if logged else "w") as file:
                if not logged:
                    file.write("time_us,pin,level\n")
                for time_ns, pin, level in edges:
                    file.write("%d,%d,%d\n" % ((time_ns - self._pico.signal_start_ns) // 1000, pin, level))
            self._logged_edges[name] += len(edges)
