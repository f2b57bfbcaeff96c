"""Runs under MicroPython: makes the interpreter look like a Pico to the adapter, faking only hardware.

The filesystem is real littlefs, on a flash chip that is kept in a file.
"""

import io
import os
import select
import sys
from errno import EIO

import vfs

import micropython
from phasestim_bench.rules import require

SECTOR_BYTES, PAGE_BYTES, SECTORS = 4096, 256, 352
ERASE_NS, PROGRAM_NS = 45_000_000, 400_000
DEAD = -2
USB_FRAME_NUMBER, USB_SEND_CONTROL = 0x50110048, 0x50100090
STREAM_POLL = 3


class PowerCut(BaseException):
    pass


class Reset(BaseException):
    pass


class Flash:
    """NOR flash: a byte is programmed once after an erase, with interrupts off; 0xFF spares it."""

    def __init__(self, path=None):
        self.memory = bytearray(b"\xff" * (SECTOR_BYTES * SECTORS))
        self.steps_left = -1
        self.pico = self.connection = None
        self._file = path and open(path, "r+b")  # noqa: SIM115
        if self._file:
            self._file.readinto(self.memory)

    def readblocks(self, block, buffer, offset=0):
        start = block * SECTOR_BYTES + offset
        buffer[:] = memoryview(self.memory)[start : start + len(buffer)]

    def writeblocks(self, block, buffer, offset):
        if self.steps_left == DEAD:
            raise PowerCut
        require(offset % PAGE_BYTES == 0 and len(buffer) % PAGE_BYTES == 0, "pages are programmed whole")
        start = block * SECTOR_BYTES + offset
        content, held = bytes(buffer), self.memory[start : start + len(buffer)]
        if held != b"\xff" * len(buffer):
            old, new = int.from_bytes(held, "little"), int.from_bytes(content, "little")
            require(old | new == (1 << 8 * len(content)) - 1, "a bit is programmed twice")
            content = (old & new).to_bytes(len(content), "little")
        self._change(start, content, PROGRAM_NS * len(buffer) // PAGE_BYTES)

    def ioctl(self, request, block):
        if request == 6:
            self._change(block * SECTOR_BYTES, b"\xff" * SECTOR_BYTES, ERASE_NS)
        return {4: SECTORS, 5: SECTOR_BYTES}.get(request, 0)

    def _change(self, start, content, duration_ns):
        if self.steps_left == DEAD:
            raise PowerCut
        cut = self.steps_left == 0
        if cut:
            content = content[: len(content) // 3]
        self.memory[start : start + len(content)] = content
        if self._file:
            self._file.seek(start)
            self._file.write(content)
        if cut:
            self.steps_left = DEAD
            raise PowerCut
        if self.steps_left > 0:
            self.steps_left -= 1
        if self.pico:
            self.pico.run_ns(duration_ns)


class Connection:
    """One boot's use of the flash. Files that it left open are closed by the collector, and reach nothing."""

    def __init__(self, flash):
        self._flash = flash
        flash.connection = self

    def readblocks(self, block, buffer, offset=0):
        return self._flash.readblocks(block, buffer, offset) if self._flash.connection is self else -EIO

    def writeblocks(self, block, buffer, offset):
        return self._flash.writeblocks(block, buffer, offset) if self._flash.connection is self else -EIO

    def ioctl(self, request, block):
        return self._flash.ioctl(request, block) if self._flash.connection is self else -EIO


def mount(flash):
    """Mount as the rp2 port's boot script does, except that only blank flash is formatted."""
    if flash.memory[: 2 * SECTOR_BYTES] == b"\xff" * (2 * SECTOR_BYTES):
        vfs.VfsLfs2.mkfs(Connection(flash), progsize=PAGE_BYTES)
    vfs.umount("/")
    vfs.mount(vfs.VfsLfs2(Connection(flash), progsize=PAGE_BYTES), "/")
    os.chdir("/")


class Watchdog:
    """The watchdog's registers, as `machine.mem32` shows them, and `machine.WDT`."""

    def __init__(self, pico, chip):
        self.base = {"RP2040": 0x40058000, "RP2350": 0x400D8000}[chip]
        self.scratch = [0] * 8
        self.enabled = self.caused_reset = False
        self._pico = pico
        self.timeout_ns = self._fed_ns = 0

    def start(self, *, timeout):
        if timeout > 8388:
            raise ValueError("timeout exceeds 8388")
        self.enabled = True
        self.scratch[4] = 0x6AB73121
        self.timeout_ns, self._fed_ns = timeout * 1_000_000, self._pico.now_ns
        return self

    def feed(self):
        self.check()
        self._fed_ns = self._pico.now_ns

    def check(self):
        require(not self.enabled or self._pico.now_ns - self._fed_ns < self.timeout_ns, "the watchdog bit")

    def __getitem__(self, address):
        return self.scratch[self._scratch_index(address)]

    def __setitem__(self, address, value):
        if address == self.base + 0x3000:
            require(value == 1 << 30, "only the enable bit may be cleared")
            self.enabled = False
        else:
            self.scratch[self._scratch_index(address)] = value

    def _scratch_index(self, address):
        require(address - self.base in range(0x0C, 0x2C, 4), "this is not a scratch register of the watchdog")
        return (address - self.base - 0x0C) // 4


class Registers:
    """`machine.mem32` and `mem16`: the watchdog's, and those of a USB bus whose host takes all at once."""

    def __init__(self, pico, watchdog):
        self._pico, self._watchdog = pico, watchdog

    def __getitem__(self, address):
        if address == USB_FRAME_NUMBER:
            return self._pico.now_ns // 1_000_000 % 2048
        return 0 if address == USB_SEND_CONTROL else self._watchdog[address]

    def __setitem__(self, address, value):
        self._watchdog[address] = value


class Input(io.IOBase):
    """Standard input, which on a Pico also answers a poll of its own."""

    def __init__(self):
        self.buffer = self
        self._real = sys.stdin.buffer
        self._poll = select.poll()
        self._poll.register(self._real, select.POLLIN)
        self._poll.ipoll(0)

    def readinto(self, buffer):
        return self._real.readinto(buffer)

    def ioctl(self, request, events):
        if request == STREAM_POLL:
            for _ in self._poll.ipoll(0):
                return events
        return 0  # also its file descriptor


class Module:
    def __init__(self, real=None, **names):
        for name in dir(real) if real else ():
            if not name.startswith("__"):
                setattr(self, name, getattr(real, name))
        for name, value in names.items():
            setattr(self, name, value)


class Rig:
    """Installs the fake modules. Time is the model's, so it passes only when a test lets it."""

    def __init__(self, pico, chip="RP2040", flash=None):
        self.pico = pico
        self.watchdog = Watchdog(pico, chip)
        self.interrupt_character = 3
        self.flash = flash or Flash()
        self.flash.pico = pico
        pico.rp2.Flash = lambda: self.flash
        real = sys.implementation
        implementation = Module(
            name=real.name, version=real.version, _mpy=real._mpy, _machine="Raspberry Pi Pico with " + chip
        )
        self.modules = {
            "rp2": pico.rp2,
            "phasestim_firmware.frontend.capture": Module(Capture=pico.new_capture),
            "sys": Module(sys, implementation=implementation, platform="rp2", stdin=Input()),
            "micropython": Module(micropython, kbd_intr=self._set_interrupt_character),
            "time": Module(
                ticks_ms=lambda: pico.now_ns // 1_000_000 % (1 << 30),
                **{
                    name: getattr(pico, name)
                    for name in ("ticks_us", "ticks_diff", "ticks_add", "sleep_us", "sleep_ms")
                },
            ),
            "machine": Module(
                Pin=pico.Pin,
                SPI=pico.SPI,
                disable_irq=pico.disable_irq,
                enable_irq=pico.enable_irq,
                WDT=self.watchdog.start,
                mem32=Registers(pico, self.watchdog),
                mem16=Registers(pico, self.watchdog),
                PWRON_RESET=1,
                WDT_RESET=3,
                reset_cause=lambda: 3 if self.watchdog.caused_reset else 1,
                reset=self._reset,
            ),
        }
        sys.modules.update(self.modules)

    def _set_interrupt_character(self, character):
        self.interrupt_character = character

    def hang(self):
        """The processor stops while the pins and the converter go on, until the watchdog bites."""
        require(self.watchdog.enabled, "nothing ends this hang")
        self.pico.run_ns(self.watchdog.timeout_ns)
        self._restart()

    def _reset(self):
        self.watchdog.scratch[4] = 0
        self._restart()

    def _restart(self):
        self.watchdog.caused_reset = True
        self.watchdog.enabled = False
        self.interrupt_character = 3
        self.pico.rp2.reset()
        self.pico.capture = None
        for pin in self.pico.pins:
            pin.init(pin.IN, pin.PULL_DOWN)
        self.after_reset()

    def after_reset(self):
        raise Reset
