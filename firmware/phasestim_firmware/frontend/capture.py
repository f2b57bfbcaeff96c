"""Raw frames into a ring by PIO and DMA alone, so that sampling goes on while the flash is written.

One state machine of the second PIO block ticks when a frame is due. Each tick sets off a loop of three DMA
channels, which hand a second machine the time, and then the chip selects or the ADC's results. A fourth
channel writes what that machine puts out to the ring, and a fifth sends it back to the ring's start.
No channel is ever paced by more than one request, and no two share one.
"""

import sys
import time
from array import array

import machine
import rp2
from uctypes import addressof

from .pio import PULL, SIDE_HIGH, SIDE_LOW, Machines

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .wiring import Wiring

_IS_RP2350 = "RP2350" in sys.implementation._machine
_MICROSECONDS = 0x400B0028 if _IS_RP2350 else 0x40054028
_ADC_CONTROL = 0x400A0000 if _IS_RP2350 else 0x4004C000
_ADC_QUEUE_CONTROL, _ADC_QUEUE = _ADC_CONTROL + 0x08, _ADC_CONTROL + 0x0C
_ADC_QUEUE_FOR_DMA, _ADC_QUEUE_EMPTY = 1 << 24 | 0x9, 0x100
_FIRST_ADC_PIN = 26
# The last two machines, since a Pico W's radio takes the first that is free.
_READER, _TICKER = 6, 7
_TO_READER, _FROM_READER, _FROM_TICKER, _READER_PINS = 0x50300018, 0x50300028, 0x5030002C, 0x5030010C
_READER_REQUEST, _TICKER_REQUEST, _ADC_REQUEST, _UNPACED = 14, 15, 48 if _IS_RP2350 else 36, 63
_WRITE_ADDRESS_AND_START = 0x5000002C  # of DMA channel 0; each channel has 64 bytes
_LONGEST_FRAME_US = 500

# Both run at the system clock. Flag 4 keeps noise on DRDY from starting a frame within another.
_READY_TICKER = (
    0x20A0,  # 0  wait 1 pin 0
    0x3F20,  # 1  wait 0 pin 0 [31]
    0x00C0,  # 2  jmp pin 0           it was a spike
    0x8000,  # 3  push noblock
    0x20C4,  # 4  wait 1 irq 4
)
# SCLK is the side-set, at 1/32 of the system clock. The chips shift on its rise, and are read as it falls.
_CHIP_READER = (
    0x80A0 | SIDE_LOW,  # 0   pull block
    0x40E0 | SIDE_LOW,  # 1   in osr, 32          the time
    0x80A0 | SIDE_LOW,  # 2   pull block
    0xAF0F | SIDE_LOW,  # 3   mov pins, ~osr [15] select a chip
    0xAF22 | SIDE_HIGH,  # 4  mov x, y [15]
    0x4F01 | SIDE_LOW,  # 5   in pins, 1 [15]
    0x0F45 | SIDE_HIGH,  # 6  jmp x-- 5 [15]
    0x4001 | SIDE_LOW,  # 7   in pins, 1
    0x4068 | SIDE_LOW,  # 8   in null, 8
    0xE03F | SIDE_LOW,  # 9   set x, 31
    0x0F4A | SIDE_LOW,  # 10  jmp x-- 10 [15]     over 4 of the chip's clock cycles
    0xA00B | SIDE_LOW,  # 11  mov pins, ~null
    0xE020 | SIDE_LOW,  # 12  set x, 0
    0x8080 | SIDE_LOW,  # 13  pull noblock        the next chip, or else X
    0xA027 | SIDE_LOW,  # 14  mov x, osr
    0x0043 | SIDE_LOW,  # 15  jmp x-- 3
    0xC004 | SIDE_LOW,  # 16  irq 4
)
_BITS_A_CHIP = 216
_Y_FROM_OSR, _DIRECTIONS_FROM_OSR, _SELECT_NONE, _CLEAR_FLAG = 0xA047, 0x6080, 0xA00B, 0xC044
_ADC_TICKS = 1024  # in a period


class Capture:
    """Fills `ring` over and over, once started. `channel.count` is the words to go until its end."""

    def __init__(self, wiring: "Wiring", ring: "Any") -> None:
        self._ring = ring
        self._machines = Machines(rp2)
        self._channels: list[Any] = []
        self._pins: list[int] = []
        self._uses_adc = wiring.front_end["type"] == "adc"
        # The ring's address, a word for ticks to fall into, and room for four selects on a 16-byte boundary.
        self._words = array("I", [addressof(ring)] + [0] * 8)
        try:
            for _ in range(5):
                self._channels.append(rp2.DMA())
            self.channel = self._channels[3]
            (self._set_up_adc if self._uses_adc else self._set_up_chips)(wiring)
            self._link(1, _MICROSECONDS, _TO_READER, 1, 2)
            self._link(
                3, _FROM_READER, ring, len(ring) // 4, 4, treq_sel=_READER_REQUEST, inc_write=1, bswap=1
            )
            self._link(4, self._words, _WRITE_ADDRESS_AND_START + 64 * self.channel.channel, 1, 4)
        except BaseException:
            self.stop()
            raise

    def start(self) -> None:
        for pin in self._pins:
            machine.Pin(pin, machine.Pin.ALT, alt=machine.Pin.ALT_PIO1)
        self.channel.active(1)
        self._channels[0].active(1)
        self._reader.active(1)
        self._ticker.active(1)

    def stop(self) -> None:
        """Finish the frame, and give everything back but the pins. Harmless if already stopped."""
        if self._machines.any_loaded():
            rp2.StateMachine(_TICKER).active(0)
            time.sleep_us(_LONGEST_FRAME_US)  # type: ignore[attr-defined]
            self._machines.unload()
            if self._uses_adc:
                machine.mem32[_ADC_QUEUE_CONTROL] = 0
        # Closing does not stop a channel in every MicroPython, and on an RP2350 aborting one that is still
        # enabled can start the next (erratum E5).
        for channel in self._channels:
            channel.ctrl = channel.pack_ctrl(enable=0, chain_to=channel.channel)
        while self._channels:
            channel = self._channels.pop()
            channel.active(0)
            channel.close()

    def _set_up_chips(self, wiring: "Wiring") -> None:
        pin, pins = machine.Pin, wiring.front_end
        self._pins = list(pins["cs_pins"]) + [pins["sck_pin"]]
        ready = pin(pins["drdy_pin"], pin.IN, pin.PULL_UP)
        self._ticker = self._machines.load(_TICKER, _READY_TICKER, {}, in_base=ready, jmp_pin=ready)
        options = {"sideset_init": rp2.PIO.OUT_LOW, "autopush": True}
        self._reader = reader = self._machines.load(
            _READER, _CHIP_READER, options, in_base=pin(pins["miso_pin"]), sideset_base=pin(pins["sck_pin"])
        )
        # Given through MicroPython, this run of pins would take the triggers' that lie within it.
        first, last = min(pins["cs_pins"]), max(pins["cs_pins"])
        machine.mem32[_READER_PINS] = (
            machine.mem32[_READER_PINS] & ~0x3F0001F | last + 1 - first << 20 | first
        )
        reader.exec(_SELECT_NONE)
        reader.exec(_CLEAR_FLAG)
        outputs = sum(1 << number for number in self._pins) >> first
        for opcode, value in ((_DIRECTIONS_FROM_OSR, outputs), (_Y_FROM_OSR, _BITS_A_CHIP - 2)):
            reader.put(value)
            reader.exec(PULL)
            reader.exec(opcode)

        # The selects are read round and round, so three are made up to four with a zero.
        words, at = self._words, 2 + (-(addressof(self._words) + 8) & 15) // 4
        for chip, number in enumerate(pins["cs_pins"]):
            words[at + chip] = 1 << number - first
        size = (0, 2, 3, 4, 4)[len(pins["cs_pins"])]
        self._link(0, _FROM_TICKER, addressof(words) + 4, 1, 1, treq_sel=_TICKER_REQUEST)
        self._link(2, addressof(words) + 4 * at, _TO_READER, 1 << size - 2, 0, inc_read=1, ring_size=size)

    def _set_up_adc(self, wiring: "Wiring") -> None:
        """The ticker gives, 4 ticks apart, the words that start each input's conversion."""
        ticker, reader = [0xE045], [0x80A0, 0x40E0]  # set y, 5 (enable, start once) / pull; in osr, 32
        for number in wiring.inputs:
            pin = wiring.front_end["pins"][number]
            machine.ADC(machine.Pin(pin))
            ticker += [0xE020 | pin - _FIRST_ADC_PIN, 0x4022, 0x414C]  # set x, input; in x, 2; in y, 12 [1]
            reader += [0x80A0, 0x40EC, 0x4074]  # pull; in osr, 12; in null, 20
        # set x, 30 [the rest]; jmp x-- to itself [31]
        ticker += [0xE03E | _ADC_TICKS - 994 - 4 * len(wiring.inputs) << 8, 0x1F41 + len(ticker)]
        load, count = self._machines.load, len(wiring.inputs)
        options = {"autopush": True, "push_thresh": 14}
        self._ticker = load(_TICKER, ticker, options, freq=_ADC_TICKS * wiring.rate_hz)
        self._reader = load(_READER, reader, {"autopush": True})
        while not machine.mem32[_ADC_QUEUE_CONTROL] & _ADC_QUEUE_EMPTY:
            machine.mem32[_ADC_QUEUE]
        machine.mem32[_ADC_QUEUE_CONTROL] = _ADC_QUEUE_FOR_DMA
        self._link(0, _FROM_TICKER, _ADC_CONTROL, count, 1, treq_sel=_TICKER_REQUEST)
        self._link(2, _ADC_QUEUE, _TO_READER, count, 0, treq_sel=_ADC_REQUEST)

    def _link(self, index: int, read: "Any", write: "Any", count: int, then: int, **control: int) -> None:
        """Set up a channel to start another when it is done, or with its own index none."""
        channel = self._channels[index]
        # On an RP2350, MicroPython before 1.26 has wrong defaults for the ring and the chain.
        fields = {"inc_read": 0, "inc_write": 0, "ring_size": 0, "ring_sel": 0, "treq_sel": _UNPACED}
        fields.update(control)
        packed = channel.pack_ctrl(chain_to=self._channels[then].channel, **fields)
        channel.config(read=read, write=write, count=count, ctrl=packed)
