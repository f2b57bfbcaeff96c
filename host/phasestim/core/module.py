"""The cffi core with the interface of the MicroPython native module, for the firmware under CPython."""

from typing import Any

from phasestim._native.core import ffi, lib


def _aligned(image: Any) -> Any:
    data = bytes(image)
    words = ffi.new("uint32_t[]", len(data) // 4 + 1)
    ffi.memmove(words, data, len(data))
    return words, len(data)


def _span(buffer: Any, offset: int, count: int, writable: bool = False) -> Any:
    view = ffi.from_buffer("uint8_t[]", buffer, require_writable=writable)
    if offset < 0 or count < 0 or offset + count > len(view):
        raise ValueError("buffer too small")
    return view + offset


def check(image: Any) -> int:
    """The `ps_status` of a plan image: 0 if a core can run it."""
    return int(lib.ps_check(*_aligned(image), ffi.new("uint32_t *")))


def intake(state: Any, ring: Any, words_left: int, now_us: int, out: Any, max_frames: int) -> int:
    """Check and convert the raw frames in a ring, for the firmware's `RingFrontEnd`."""
    words, samples = ffi.from_buffer("uint32_t[]", ring), ffi.from_buffer("int16_t[]", out)
    return int(lib.ps_intake(ffi.from_buffer(state), words, words_left, now_us, samples, max_frames))


class Core:
    """One core with its state. Raises `ValueError` with the `ps_status` for an image that it refuses."""

    def __init__(self, image: Any) -> None:
        words, size = _aligned(image)
        needed = ffi.new("uint32_t *")
        if status := lib.ps_check(words, size, needed):
            raise ValueError(status)
        self._memory = ffi.new("uint64_t[]", needed[0] // 8 + 1)
        self.pointer = ffi.cast("ps_core *", self._memory)
        if status := lib.ps_init(self.pointer, needed[0], words, size):
            raise ValueError(status)
        self._frame_bytes = 2 * self.info(lib.PS_INFO_CHANNELS)
        self._record_bytes = 4 * self.info(lib.PS_INFO_RECORD_WORDS)

    def process(self, buffer: Any, offset_bytes: int, frame_count: int) -> int:
        """Take frames up to the end of the current hop, and return how many were taken."""
        frames = _span(buffer, offset_bytes, frame_count * self._frame_bytes)
        if int(ffi.cast("uintptr_t", frames)) % 2:
            raise ValueError("samples not aligned")
        return int(lib.ps_process(self.pointer, ffi.cast("int16_t *", frames), frame_count))

    def flags(self) -> int:
        """The flags of the hop that the last `process` completed, or -1."""
        record = lib.ps_record(self.pointer)
        return int(record[lib.PS_RECORD_FLAGS]) if record else -1

    def record_into(self, buffer: Any, offset_bytes: int) -> int:
        """Copy that hop's record, and return its size, or 0 if there is none."""
        record = lib.ps_record(self.pointer)
        if not record:
            return 0
        ffi.memmove(_span(buffer, offset_bytes, self._record_bytes, True), record, self._record_bytes)
        return self._record_bytes

    def next_pulse(self) -> int:
        """A phase-locked pulse that the last `process` decided, in us after the newest frame, or -1."""
        return int(lib.ps_next_pulse(self.pointer))

    def gap(self, frame_count: int) -> None:
        lib.ps_gap(self.pointer, frame_count)

    def restart(self) -> None:
        lib.ps_restart(self.pointer)

    def allow_therapy(self, allowed: object) -> None:
        lib.ps_allow_therapy(self.pointer, bool(allowed))

    def test_burst(self) -> int:
        return int(lib.ps_test_burst(self.pointer))

    def save_ledger(self, buffer: Any) -> None:
        lib.ps_save_ledger(self.pointer, _span(buffer, 0, lib.PS_LEDGER_BYTES, True))

    def load_ledger(self, buffer: Any) -> None:
        lib.ps_load_ledger(self.pointer, _span(buffer, 0, lib.PS_LEDGER_BYTES))

    def info(self, item: int) -> int:
        return int(lib.ps_info(self.pointer, item))
