"""Starting the emulator, and what can be done to it that cannot be done through the board's port."""

import json
import os
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from phasestim.errors import BoardError
from phasestim.toolchain.programs import NODE, require
from phasestim.virtual.rp2040.packages import boot_rom, emulator_module
from phasestim_bench.hardware import LEAD_OFF_FILE, PULSES_FILE, SIGNAL_FILE, STALL_FILE
from phasestim_firmware.storage import DESCRIPTION_SLOTS

FLASH_FILE = "rp2040-flash.bin"
# Filling a cache line takes 28 clocks of the flash bus, at half the processor's, and a few cycles more.
CACHE_MISS_CYCLES = 60

_MAIN = Path(__file__).with_name("emulator") / "main.mjs"
_SETTINGS = {"vcap1_s": 0.6, "clock_error_ppm": 0}


def slot_path(slot: int) -> str:
    """Where the firmware keeps a slot in the board's file system."""
    return f"phasestim/slot{slot:02d}.bin"


def emulator_command(state: Path) -> tuple[list[str], dict[str, str]]:
    """The command line and environment of an emulator whose flash is in `state`."""
    node = require(NODE)
    names = {
        "flash": FLASH_FILE,
        "signal": SIGNAL_FILE,
        "pulses": PULSES_FILE,
        "lead_off": LEAD_OFF_FILE,
        "stall": STALL_FILE,
        "inhibit": "inhibit",
        "pins": "pins.csv",
    }
    files = {role: str(state / name) for role, name in names.items()} | {
        "rom": str(boot_rom()),
        "descriptions": [slot_path(DESCRIPTION_SLOTS + slot) for slot in (0, 1)],
    }
    environment = os.environ | {"PHASESTIM_RP2040JS": str(emulator_module())}
    return [node, str(_MAIN), json.dumps({"files": files, "settings": _SETTINGS})], environment


@dataclass(frozen=True)
class Meter:
    """The emulator's counts since power-on. Times are emulated; `flash_s` was spent writing the flash."""

    time_s: float
    sleep_s: float
    flash_s: float
    cache_misses: int
    clock_hz: float
    signal_start_s: float
    high_pins: int
    broken_rules: list[str]

    def load_since(self, earlier: "Meter") -> "Load":
        duration_s = self.time_s - earlier.time_s
        busy_s = duration_s - (self.sleep_s - earlier.sleep_s)
        missed_s = (self.cache_misses - earlier.cache_misses) * CACHE_MISS_CYCLES / self.clock_hz
        return Load(duration_s, busy_s / duration_s, (busy_s + missed_s) / duration_s)


@dataclass(frozen=True)
class Load:
    """The share of its cycles in which the processor did not sleep, and that with cache misses added."""

    duration_s: float
    busy: float
    busy_with_cache: float


class Emulator:
    """The running emulator of a `BoardProcess`."""

    def __init__(self, process: subprocess.Popen[bytes]) -> None:
        self._process = process

    def meter(self) -> Meter:
        return self._ask()

    def run(self, duration_s: float) -> Load:
        """Let emulated time pass as fast as it can."""
        before = self._ask()
        return self._ask(run_s=duration_s).load_since(before)

    def charge_cache_misses(self, cycles: int = CACHE_MISS_CYCLES) -> None:
        """Make the processor really wait at each miss. `Load.busy` then includes that."""
        self._ask(miss_cycles=cycles)

    def hold_pin(self, pin: int, level: bool | None) -> None:
        """Drive a GP pin from outside, or with None let it go."""
        self._ask(hold=[pin, level])

    def unplug(self, after_bytes: int = 0) -> None:
        """Pull the USB cable of a board with its own power, now or when it has sent this much more."""
        self._ask(**({"unplug_after_bytes": after_bytes} if after_bytes else {"plugged": False}))

    def plug(self) -> None:
        self._ask(plugged=True)

    def keep_step(self, turnaround_s: float) -> None:
        """Let the computer seem to answer in exactly this time, however slow it is; 0 ends that."""
        self._ask(turnaround_s=turnaround_s)

    def set_converters(self, *, vcap1_s: float | None = None, clock_error_ppm: float | None = None) -> None:
        """When, after power-on, the ADS1299s' VCAP1 has charged, and how fast their clock is."""
        given = {"vcap1_s": vcap1_s, "clock_error_ppm": clock_error_ppm}
        self._ask(**{name: value for name, value in given.items() if value is not None})

    def _ask(self, **request: Any) -> Meter:
        assert self._process.stdin and self._process.stdout
        try:
            os.write(self._process.stdin.fileno(), json.dumps(request).encode() + b"\n")
            return Meter(**json.loads(self._process.stdout.readline()))
        except (OSError, ValueError) as error:
            raise BoardError("rp2040: the emulator has stopped.") from error
