"""A register-level model of the ADS1299, written from the data sheet (SBAS499) and not from the driver.

It has the serial interface's commands and timing, the register map, the clock, VCAP1, the reference,
gain, clipping and the lead-off comparators. It has no noise, no sinc filter and no bias amplifier.
"""

from phasestim_firmware import heap

from .rules import NEVER_NS, require

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

CLOCK_HZ = 2_048_000

_WAKEUP, _STANDBY, _RESET, _START, _STOP, _RDATAC, _SDATAC, _RDATA = 2, 4, 6, 8, 10, 16, 17, 18
_RREG, _WREG = 0x20, 0x40
_CONFIG1, _CONFIG3, _CH1SET, _LOFF_SENSP, _LOFF_SENSN, _MISC1, _CONFIG4 = 1, 3, 5, 0x0F, 0x10, 0x15, 0x17
_LOFF_STATP, _LOFF_STATN = 0x12, 0x13
_DEFAULTS = b"\x3e\x96\xc0\x60\x00" + b"\x61" * 8 + bytes(7) + b"\x0f" + bytes(3)
_READ_ONLY = (0, _LOFF_STATP, _LOFF_STATN)
# Address: (mask, value) of the bits that must always be written one way.
_RESERVED = {
    1: (0x98, 0x90),
    2: (0xE8, 0xC0),
    3: (0x60, 0x60),
    4: (0x10, 0),
    0x15: (0xDF, 0),
    0x16: (0xFF, 0),
    0x17: (0xF5, 0),
}
_GAINS = (1, 2, 4, 6, 8, 12, 24)
_REFERENCE_NV = 4_500_000_000
_REFERENCE_START_NS = 150_000_000
_FRAME_BYTES = 27


class Ads1299Model:
    """One chip. `electrodes.sample_nv(index, rate_hz)` gives the voltages of all chips' inputs."""

    def __init__(self, electrodes: "Any", first_input: int, shared_reference: bool) -> None:
        self.identity = _DEFAULTS[0]
        self.clock_hz = CLOCK_HZ
        self.charged_ns = 600_000_000
        """When VCAP1 reaches 1.1 V. Until then the chip takes no notice of its pins."""
        self.registers = bytearray(_DEFAULTS)
        self.ready = False
        """Whether DRDY is low."""
        self.ready_edges = 0
        self.next_ready_ns = NEVER_NS
        self.signal_start_ns = 0
        """When the first result's signal was at the pins: the filter delays it by one and a half periods."""
        self.selected = False
        self._electrodes = electrodes
        self._first_input = first_input
        self._shared_reference = shared_reference
        self._clocked_since_ns = self._reference_since_ns = NEVER_NS
        self._continuous = True
        self._standby = self._stopping = False
        self._started_ns = self._conversions = 0
        self._frame = bytearray(_FRAME_BYTES)
        self._shifting = bytearray(_FRAME_BYTES)
        self._shifted = _FRAME_BYTES
        self._opcode = self._address = self._registers_left = 0
        self._byte_end_ns = self._deselected_ns = self._busy_until_ns = -NEVER_NS

    def drives_clock(self) -> bool:
        return bool(self.registers[_CONFIG1] & 0x20)

    def set_clock(self, running: bool, now_ns: int) -> None:
        if not running:
            self._clocked_since_ns = self.next_ready_ns = NEVER_NS
        elif self._clocked_since_ns == NEVER_NS:
            self._clocked_since_ns = now_ns

    def reset(self) -> None:
        """What the RESET command, or a dip in the supply, does."""
        self.registers[:] = _DEFAULTS
        self._continuous = True
        self._frame = bytearray(_FRAME_BYTES)
        self._reference_since_ns = self.next_ready_ns = NEVER_NS

    def select(self, selected: bool, now_ns: int) -> None:
        if selected and not self.selected:
            require(
                now_ns - self._deselected_ns >= self._cycles_ns(2), "CS must stay high for 2 clock cycles"
            )
        elif self.selected and not selected:
            require(now_ns - self._byte_end_ns >= self._cycles_ns(4), "CS rose within 4 cycles of a byte")
            require(not self._opcode, "CS rose in the middle of a command")
            self._deselected_ns = now_ns
            self._shifted = _FRAME_BYTES
        self.selected = selected

    def exchange(self, byte: int, start_ns: int, end_ns: int) -> int:
        """Clock one byte in and one out."""
        if self._clocked_since_ns == NEVER_NS or start_ns < self.charged_ns:
            return 0
        previous_end_ns, self._byte_end_ns = self._byte_end_ns, end_ns
        if self._shifted < _FRAME_BYTES and not byte:
            self._shifted += 1
            return self._shifting[self._shifted - 1]
        require(start_ns - self._clocked_since_ns >= self._cycles_ns(1 << 18), "power-on reset is not over")
        require(start_ns >= self._busy_until_ns, "the last command has not been carried out yet")
        if self._opcode:
            require(end_ns - previous_end_ns >= self._cycles_ns(4), "a command's bytes need 4 cycles each")
            return self._register_step(byte, end_ns)
        if byte:
            self._command(byte, end_ns)
        return 0

    def shift_out_frame(self) -> bytes:
        """Select the chip, clock 216 bits with DIN low, and let it go."""
        require(not self.selected, "two chips were read at once")
        self.ready, self._shifted = False, _FRAME_BYTES
        return bytes(self._frame) if self._continuous else bytes(_FRAME_BYTES)

    def run_until(self, now_ns: int) -> None:
        while self.next_ready_ns <= now_ns:
            was_locked = heap.set_locked(False)
            self._convert(self.next_ready_ns)
            self._conversions += 1
            self._schedule()
            heap.set_locked(was_locked)

    def _cycles_ns(self, cycles: int) -> int:
        return cycles * 1_000_000_000 // self.clock_hz

    def _cycles_per_sample(self) -> int:
        return 128 << (self.registers[_CONFIG1] & 7)

    def _schedule(self) -> None:
        """The filter settles for four periods and nine cycles before the first result."""
        cycles = (4 + self._conversions) * self._cycles_per_sample() + 9
        self.next_ready_ns = NEVER_NS if self._stopping else self._started_ns + self._cycles_ns(cycles)

    def _start(self, now_ns: int) -> None:
        self._started_ns = now_ns
        self._conversions = 0
        self._stopping = False
        self._schedule()
        self.signal_start_ns = self.next_ready_ns - self._cycles_ns(3 * self._cycles_per_sample() // 2)

    def _command(self, opcode: int, now_ns: int) -> None:
        require(opcode == _SDATAC or not self._continuous, "only SDATAC may be sent in continuous mode")
        require(opcode == _WAKEUP or not self._standby, "only WAKEUP may be sent in standby")
        if opcode == _RDATA:
            self._latch()
            return
        if opcode & 0xE0 in (_RREG, _WREG):
            self._opcode, self._address, self._registers_left = opcode & 0xE0, opcode & 0x1F, 0
            return
        require(opcode in (_WAKEUP, _STANDBY, _RESET, _START, _STOP, _RDATAC, _SDATAC), "no such command")
        self._busy_until_ns = now_ns + self._cycles_ns(18 if opcode == _RESET else 4)
        self._standby = opcode == _STANDBY
        self._continuous = opcode == _RDATAC
        if opcode == _RESET:
            self.reset()
        elif opcode == _START and (self._stopping or self.next_ready_ns == NEVER_NS):
            self._start(now_ns)
        elif opcode == _STOP:
            self._stopping = True  # the conversion in progress completes
        elif opcode == _STANDBY:
            self.next_ready_ns = NEVER_NS

    def _register_step(self, byte: int, now_ns: int) -> int:
        if not self._registers_left:
            require(self._address + byte < len(self.registers), "no such register")
            self._registers_left = byte + 1
            return 0
        reply = 0
        if self._opcode == _WREG:
            self._write(self._address, byte, now_ns)
        else:
            reply = self.registers[self._address] if self._address else self.identity
        self._address += 1
        self._registers_left -= 1
        if not self._registers_left:
            self._opcode = 0
        return reply

    def _write(self, address: int, value: int, now_ns: int) -> None:
        require(address not in _READ_ONLY, "the register is read-only")
        mask, fixed = _RESERVED.get(address, (0, 0))
        require(value & mask == fixed, "reserved bits were written wrongly")
        require(address != _CONFIG1 or value & 7 != 7, "the data rate is reserved")
        if _CH1SET <= address < _CH1SET + 8:
            require(value & 0x70 != 0x70, "the gain is reserved")
            require(not value & 0x80 or value & 7 == 1, "a powered-down channel must be shorted")
        if address == _CONFIG3:
            self._reference_since_ns = min(self._reference_since_ns, now_ns) if value & 0x80 else NEVER_NS
        self.registers[address] = value
        if address == _CONFIG1 and self.next_ready_ns != NEVER_NS:
            self._start(now_ns)

    def _latch(self) -> None:
        self._shifting, self._shifted = self._frame, 0

    def _convert(self, now_ns: int) -> None:
        require(now_ns - self._reference_since_ns >= _REFERENCE_START_NS, "the reference has not settled")
        registers, electrodes = self.registers, self._electrodes
        voltages_nv = electrodes.sample_nv(self._conversions, CLOCK_HZ // self._cycles_per_sample())
        positive_off = electrodes.off >> self._first_input & 0xFF
        floating = electrodes.reference_off or bool(registers[_MISC1]) != self._shared_reference
        negative_off = 0xFF if floating else 0
        comparing = 0xFF if registers[_CONFIG4] & 2 else 0
        # The status of an input that is not sensed is undefined, so here it is the worst case: off.
        registers[_LOFF_STATP] = (positive_off | ~registers[_LOFF_SENSP]) & comparing
        registers[_LOFF_STATN] = (negative_off | ~registers[_LOFF_SENSN]) & comparing
        frame = 0xC00000 | registers[_LOFF_STATP] << 12 | registers[_LOFF_STATN] << 4
        codes = [frame]
        for channel in range(8):
            setting = registers[_CH1SET + channel]
            code = 0
            if not setting & 0x87:
                scaled = voltages_nv[self._first_input + channel] * _GAINS[setting >> 4] << 23
                code = max(-0x800000, min((scaled + _REFERENCE_NV // 2) // _REFERENCE_NV, 0x7FFFFF))
                if (positive_off | negative_off) >> channel & 1:
                    code = 0x7FFFFF
            codes.append(code & 0xFFFFFF)
        self._frame = bytearray(b"".join([code.to_bytes(3, "big") for code in codes]))
        if self._continuous:
            require(self._shifted in (0, _FRAME_BYTES), "a conversion overwrote a frame that was being read")
            self._latch()
        self.ready = True
        self.ready_edges += 1
