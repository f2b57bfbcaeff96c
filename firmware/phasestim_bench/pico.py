"""A Pico with its front end wired on, in simulated time: the `machine`, `rp2` and `time` of the drivers.

Calls take the arguments that MicroPython's rp2 port takes.
"""

from phasestim_firmware import heap

from .capture import CaptureModel
from .chip import Ads1299Model
from .pio import Rp2
from .rules import require

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_TICKS_PERIOD = 1 << 30
_CALL_NS = 600  # roughly the shortest call from Python into the port
_SOFTWARE, _SPI, _PIO = range(3)


class Pin:
    IN, OUT = 0, 1
    PULL_UP, PULL_DOWN = 1, 2

    def __init__(self, pico: "PicoModel", number: int) -> None:
        self.number = number
        self.function = _SOFTWARE
        self.level = 0
        self.selects: Ads1299Model | None = None
        self.shows_ready: Ads1299Model | None = None
        self.grounded = False
        """Whether a switch outside holds the pin low."""
        self._pico = pico
        self._software_output = self._pio_output = False
        self._pull = Pin.PULL_DOWN

    @property
    def is_driven(self) -> bool:
        return (
            self._pio_output
            if self.function == _PIO
            else self.function == _SOFTWARE and self._software_output
        )

    def init(self, mode: int, pull: "int | None" = None, *, value: "int | None" = None) -> None:
        require(mode == Pin.IN or value is not None, "an output needs its first level")
        require(mode == Pin.IN or self.shows_ready is None, "the chip drives this pin")
        self._pico.rp2.catch_up()
        self.function = _SOFTWARE
        self._software_output = mode == Pin.OUT
        self._pull = pull or 0
        self._set(value or 0, self._pico.now_ns)

    def value(self, level: "int | None" = None) -> "int | None":
        self._pico.run_ns(_CALL_NS)
        if level is not None:
            require(self.function == _SOFTWARE and self._software_output, "the pin is not an output")
            self._set(int(level), self._pico.now_ns)
            return None
        return self.read()

    def read(self) -> int:
        if self.shows_ready:
            return int(not self.shows_ready.ready)
        return self.level if self.is_driven else int(self._pull == Pin.PULL_UP and not self.grounded)

    def give_to_pio(self, output: bool) -> None:
        self.function = _PIO
        self._pio_output = output
        self._set(0, self._pico.now_ns)

    def drive_from_pio(self, level: int, now_ns: int) -> None:
        if self.function == _PIO and self._pio_output:
            self._set(level, now_ns)

    def _set(self, level: int, now_ns: int) -> None:
        if self.selects:
            self.selects.select(self.is_driven and not level, now_ns)
        elif level != self.level:
            was_locked = heap.set_locked(False)
            self._pico.edges.append((now_ns, self.number, level))
            heap.set_locked(was_locked)
        self.level = level


class _Pins:
    """`machine.Pin`: as on the port, there is one object for each pin."""

    IN, OUT, PULL_UP, PULL_DOWN = Pin.IN, Pin.OUT, Pin.PULL_UP, Pin.PULL_DOWN

    def __init__(self, pins: "list[Pin]") -> None:
        self._pins = pins

    def __call__(self, number: int, *settings: "Any", **options: "Any") -> Pin:
        if not 0 <= number < len(self._pins):
            raise ValueError("invalid pin")
        if settings or options:
            self._pins[number].init(*settings, **options)
        return self._pins[number]


class Spi:
    def __init__(self, pico: "PicoModel", bus: int, baudrate: int, mode: int, pins: "list[Pin]") -> None:
        for pin, position in zip(pins, (2, 3, 0)):
            if pin.number % 4 != position or pin.number // 8 % 2 != bus:
                raise ValueError("bad SPI pin")
            pin.function = _SPI
        require(mode == 1 and baudrate <= 20_000_000, "the ADS1299 needs SPI mode 1, at up to 20 MHz")
        self._pico = pico
        self._pins = pins
        self._wired = [pin.number for pin in pins] == pico.spi_pins
        self._byte_ns = 8_000_000_000 // baudrate

    def write_readinto(self, sent: "Any", received: "Any") -> None:
        if len(sent) != len(received):
            raise ValueError("buffers must be the same length")
        for pin in self._pins:
            require(pin.function == _SPI, "something else has taken an SPI pin")
        pico = self._pico
        require(pico.capture is None, "the capture has the bus")
        pico.run_ns(_CALL_NS)
        answered = False
        first = sent[0]
        for chip in pico.chips if self._wired else ():
            chip.ready = False  # any SCLK edge does this, whatever CS is
            if not chip.selected:
                continue
            require(not answered or len(sent) == 1, "two chips were read at once")
            answered = True
            start_ns = pico.now_ns
            for index in range(len(sent)):
                end_ns = start_ns + self._byte_ns
                received[index] = chip.exchange(sent[index] if index else first, start_ns, end_ns)
                start_ns = end_ns
        if not answered or pico.miso_broken:
            for index in range(len(received)):
                received[index] = 0
        pico.run_ns(len(sent) * self._byte_ns)
        pico.share_clock()


class PicoModel:
    """Serves as both `machine` and `time`. `front_end` says, as in a description, what is wired to it."""

    def __init__(self, front_end: "Any", electrodes: "Any", system_hz: int = 125_000_000) -> None:
        self.system_hz = system_hz
        self.now_ns = 0
        self.edges: list[tuple[int, int, int]] = []
        """(time in ns, pin, level) for each change of an output other than a chip select."""
        self.signal_start_ns = 0
        """When the first frame's signal was at the electrodes."""
        self.miso_broken = False
        self.silent = False
        """Whether no frame is signalled, as with a broken DRDY wire."""
        self.capture: CaptureModel | None = None
        self.pins = [Pin(self, number) for number in range(30)]
        self.Pin = _Pins(self.pins)
        self.rp2 = Rp2(self)
        self.chips: list[Ads1299Model] = []
        self.spi_pins: list[int] = []
        self._front_end = front_end
        self._electrodes = electrodes
        self._interrupts_on = True
        if front_end["type"] == "ads1299":
            self.spi_pins = [front_end[role] for role in ("sck_pin", "mosi_pin", "miso_pin")]
            for index, number in enumerate(front_end["cs_pins"]):
                self.chips.append(Ads1299Model(electrodes, 8 * index, front_end["reference"] == "srb1"))
                self.pins[number].selects = self.chips[-1]
            self.pins[front_end["drdy_pin"]].shows_ready = self.chips[0]
            self.chips[0].set_clock(True, 0)

    def SPI(
        self, bus: int, *, baudrate: int, polarity: int, phase: int, sck: Pin, mosi: Pin, miso: Pin
    ) -> Spi:
        return Spi(self, bus, baudrate, 2 * polarity + phase, [sck, mosi, miso])

    def ticks_ms(self) -> int:
        return self.now_ns // 1_000_000 % _TICKS_PERIOD

    def ticks_us(self) -> int:
        return self.now_ns // 1000 % _TICKS_PERIOD

    def ticks_diff(self, later: int, earlier: int) -> int:
        return (later - earlier + _TICKS_PERIOD // 2) % _TICKS_PERIOD - _TICKS_PERIOD // 2

    def ticks_add(self, ticks: int, step: int) -> int:
        return (ticks + step) % _TICKS_PERIOD

    def disable_irq(self) -> bool:
        were_on, self._interrupts_on = self._interrupts_on, False
        return were_on

    def enable_irq(self, were_on: bool) -> None:
        self._interrupts_on = were_on

    def ground(self, number: int, grounded: bool) -> None:
        """Close or open a switch from a pin to ground, as the inhibit input has."""
        self.rp2.catch_up()
        self.pins[number].grounded = grounded
        self.rp2.wake(self.now_ns)

    def sleep_us(self, duration_us: int) -> None:
        self.run_ns(1000 * duration_us)

    def sleep_ms(self, duration_ms: int) -> None:
        require(self._interrupts_on, "interrupts are off")
        self.run_ns(1_000_000 * duration_ms)

    def run_ns(self, duration_ns: int) -> None:
        """Let time pass. Nothing that happens in it needs the processor, so this is a flash write too."""
        self.now_ns += duration_ns
        capture = self.capture
        while self.chips and self.chips[0].next_ready_ns <= self.now_ns:
            ready_ns = self.chips[0].next_ready_ns
            for chip in self.chips:
                chip.run_until(ready_ns)
            if capture:
                capture.take_frame(ready_ns)
        while capture and capture.next_ns <= self.now_ns:
            capture.take_frame(capture.next_ns)
        self.rp2.catch_up()

    def new_capture(self, wiring: "Any", ring: bytearray) -> CaptureModel:
        return CaptureModel(self, wiring, ring)

    def share_clock(self) -> None:
        self.signal_start_ns = self.chips[0].signal_start_ns
        for index in range(1, len(self.chips)):
            self.chips[index].set_clock(self.chips[0].drives_clock(), self.now_ns)

    def adc_codes(self, index: int, rate_hz: int) -> "dict[int, int]":
        """By pin: its electrode's voltage, amplified and lifted to mid-supply, in 12 bits."""
        gain, voltages_nv = self._front_end["amplifier_gain"], self._electrodes.sample_nv(index, rate_hz)
        return {
            pin: max(0, min(int((1.65 + voltages_nv[place] * gain / 1e9) * 4096 / 3.3), 4095))
            for place, pin in enumerate(self._front_end["pins"])
        }
