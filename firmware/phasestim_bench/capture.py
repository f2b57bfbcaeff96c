"""What `frontend/capture.py` has PIO and DMA do, a frame at a time: bit by bit would be slower than life."""

from phasestim_firmware import heap

from .rules import NEVER_NS, require

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class CaptureModel:
    """It is its own `channel`."""

    def __init__(self, pico: "Any", wiring: "Any", ring: bytearray) -> None:
        require(pico.capture is None, "the state machines and DMA channels are still in use")
        self.channel = self
        self.count = len(ring) // 4
        self.next_ns = NEVER_NS
        """When the ADC is next read."""
        self._pico, self._wiring, self._ring = pico, wiring, ring
        self._started_ns = self._frames = 0

    def start(self) -> None:
        self._pico.capture = self
        if self._wiring.front_end["type"] == "adc":
            self._pico.signal_start_ns = self.next_ns = self._started_ns = self._pico.now_ns

    def stop(self) -> None:
        if self._pico.capture is self:
            self._pico.capture = None

    def take_frame(self, now_ns: int) -> None:
        was_locked = heap.set_locked(False)
        frame = self._chip_bytes() if self._pico.chips else self._adc_bytes()
        if not self._pico.silent:
            at = len(self._ring) - 4 * self.count
            self._ring[at : at + 4 + len(frame)] = (now_ns // 1000 & 0xFFFFFFFF).to_bytes(4, "big") + frame
            self.count = self.count - 1 - len(frame) // 4 or len(self._ring) // 4
        heap.set_locked(was_locked)

    def _chip_bytes(self) -> bytes:
        frame = b"".join([chip.shift_out_frame() + b"\0" for chip in self._pico.chips])
        return bytes(len(frame)) if self._pico.miso_broken else frame

    def _adc_bytes(self) -> bytes:
        wiring = self._wiring
        codes = self._pico.adc_codes(self._frames, wiring.rate_hz)
        self._frames += 1
        self.next_ns = self._started_ns + self._frames * 1_000_000_000 // wiring.rate_hz
        pins = wiring.front_end["pins"]
        return b"".join([(codes[pins[number]] << 20).to_bytes(4, "big") for number in wiring.inputs])
