"""Driver for one to four Texas Instruments ADS1299 on one SPI bus and one clock (data sheet SBAS499)."""

from .ring import RingFrontEnd
from .wiring import ADS1299_GAINS, INPUTS_PER_CHIP, Wiring, spi_bus

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_RESET, _START, _STOP, _RDATAC, _SDATAC, _RREG, _WREG = 0x06, 0x08, 0x0A, 0x10, 0x11, 0x20, 0x40
_ID, _CONFIG1, _CONFIG2, _CONFIG3, _LOFF, _CH1SET = range(6)
_BIAS_SENSP, _BIAS_SENSN, _LOFF_SENSP, _LOFF_SENSN, _MISC1, _CONFIG4 = 0x0D, 0x0E, 0x0F, 0x10, 0x15, 0x17

_ID_MASK, _ID_EIGHT_CHANNELS = 0x1F, 0x1E  # the top bits are the silicon's revision
_MULTIPLE_READBACK = 0xD0
_CLOCK_OUTPUT = 0x20
_RATE_BITS = {250: 6, 500: 5, 1000: 4}
_NO_TEST_SIGNAL = 0xC0
_INTERNAL_REFERENCE = 0xE0
_INTERNAL_BIAS = 0x0C
_BIAS_STATUS = 0x01
_DC_LEAD_OFF_6_NA = 0x00
_POWERED_DOWN_AND_SHORTED = 0x81
_SRB1 = 0x20
_LEAD_OFF_COMPARATORS = 0x02

_SPI_HZ = 4_000_000
_DECODE_US = 3  # 4 clock cycles: between the bytes of a command, and before chip select rises
_RESET_US = 15  # 18 clock cycles
_SETTLE_MS = 150  # both the 2^18 clock cycles after a chip gets its clock and the reference's start-up
# A reset is good only once VCAP1 has reached 1.1 V (section 11.1), which with its 100 uF can take most of a
# second. Nothing shows that voltage, so wait, and try a chip again while the supply may still be rising.
_CHARGED_MS = 1000
_LAST_TRY_MS = 4000


class Ads1299(RingFrontEnd):
    """Configures and checks the chips over SPI, then leaves them to the capture, in continuous mode."""

    def __init__(self, wiring: Wiring, parts: "Any") -> None:
        self._machine, self._pins = parts.machine, wiring.front_end
        self._settings = [_settings(wiring, chip) for chip in range(len(self._pins["cs_pins"]))]
        self._byte = bytearray(1)
        self._converting = False
        super().__init__(
            wiring, parts, [each[_LOFF_SENSP] << 8 | each[_LOFF_SENSN] for each in self._settings]
        )

    def start(self) -> None:
        time, pin = self._time, self._machine.Pin
        self._take_bus()
        time.sleep_ms(max(0, _CHARGED_MS - time.ticks_ms()))
        for chip, registers in enumerate(self._settings):
            if chip == 1:
                time.sleep_ms(_SETTLE_MS)  # the other chips have no clock until the first is configured
            while True:
                try:
                    self._configure(chip, registers)
                    break
                except OSError:
                    if time.ticks_ms() >= _LAST_TRY_MS:
                        raise
                    time.sleep_ms(_SETTLE_MS)
        time.sleep_ms(_SETTLE_MS)
        # One command to all chips at once makes them sample in step. The first frame comes 4 periods later.
        self._converting = True
        self._send(self._selects, (_START,))
        self._send(self._selects, (_RDATAC,))
        pin(self._pins["mosi_pin"], pin.OUT, value=0)
        super().start()

    def stop(self) -> None:
        super().stop()
        if self._converting:
            self._converting = False
            self._take_bus()
            for select in self._selects:  # in turn, since each answers with its frame
                self._send([select], (_SDATAC,))
            self._send(self._selects, (_STOP,))

    def _take_bus(self) -> None:
        pin, pins = self._machine.Pin, self._pins
        self._selects = [pin(number, pin.OUT, value=1) for number in pins["cs_pins"]]
        self._spi = self._machine.SPI(
            spi_bus(pins["sck_pin"]),
            baudrate=_SPI_HZ,
            polarity=0,
            phase=1,
            sck=pin(pins["sck_pin"]),
            mosi=pin(pins["mosi_pin"]),
            miso=pin(pins["miso_pin"]),
        )

    def _configure(self, chip: int, registers: "dict[int, int]") -> None:
        select = [self._selects[chip]]
        self._send(select, (_SDATAC,))
        self._send(select, (_RESET,))
        self._time.sleep_us(_RESET_US)
        self._send(select, (_SDATAC,))
        identity = self._send(select, (_RREG | _ID, 0, 0))
        if identity & _ID_MASK != _ID_EIGHT_CHANNELS:
            raise OSError(
                "chip %d is not an 8-channel ADS1299: its ID reads 0x%02X, not 0x3E. "
                "Check its power, clock and SPI wiring" % (chip + 1, identity)
            )
        for address in sorted(registers):
            self._send(select, (_WREG | address, 0, registers[address]))
        for address in sorted(registers):
            found = self._send(select, (_RREG | address, 0, 0))
            if address == _CONFIG3:
                found &= ~_BIAS_STATUS
            if found != registers[address]:
                raise OSError(
                    "register 0x%02X of chip %d reads 0x%02X after 0x%02X was written. Check the SPI wiring"
                    % (address, chip + 1, found, registers[address])
                )

    def _send(self, selects: "list[Any]", command: "tuple[int, ...]") -> int:
        """Send one command and return the last byte that came back."""
        self._time.sleep_us(_DECODE_US)  # a command may only just have ended
        for select in selects:
            select.value(0)
        for byte in command:
            self._byte[0] = byte
            self._spi.write_readinto(self._byte, self._byte)
            self._time.sleep_us(_DECODE_US)
        for select in selects:
            select.value(1)
        return self._byte[0]


def _settings(wiring: Wiring, chip: int) -> "dict[int, int]":
    """One chip's registers, by address."""
    options = wiring.front_end
    used = sum(1 << number % INPUTS_PER_CHIP for number in wiring.inputs if number // INPUTS_PER_CHIP == chip)
    shared_reference = options["reference"] == "srb1"
    # SRB1 joins all negative inputs, so one of them stands for the reference electrode.
    negatives = used & -used if shared_reference else used
    drives_bias = options["bias"] and chip == 0
    drives_clock = chip == 0 and len(options["cs_pins"]) > 1
    registers = {
        _CONFIG1: _MULTIPLE_READBACK | (_CLOCK_OUTPUT if drives_clock else 0) | _RATE_BITS[wiring.rate_hz],
        _CONFIG2: _NO_TEST_SIGNAL,
        _CONFIG3: _INTERNAL_REFERENCE | (_INTERNAL_BIAS if drives_bias else 0),
        _LOFF: _DC_LEAD_OFF_6_NA,
        _BIAS_SENSP: used if drives_bias else 0,
        _BIAS_SENSN: used if drives_bias else 0,
        _LOFF_SENSP: used if options["lead_off"] else 0,
        _LOFF_SENSN: negatives if options["lead_off"] else 0,
        _MISC1: _SRB1 if shared_reference else 0,
        _CONFIG4: _LEAD_OFF_COMPARATORS if options["lead_off"] else 0,
    }
    electrode_input = ADS1299_GAINS.index(wiring.gain) << 4
    for place in range(INPUTS_PER_CHIP):
        registers[_CH1SET + place] = electrode_input if used >> place & 1 else _POWERED_DOWN_AND_SHORTED
    return registers
