"""The fixed-point core on the host, fed with NumPy arrays."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from phasestim._native.core import ffi, lib
from phasestim.core.module import Core
from phasestim.errors import InputError

_STATUS_TEXT = {
    lib.PS_ERROR_MALFORMED: "it is not a whole plan image",
    lib.PS_ERROR_VERSION: "its image format is unknown to this core",
    lib.PS_ERROR_CHECKSUM: "its CRC does not match",
    lib.PS_ERROR_SENSING: "its rate, channels, pairs or windows are out of range",
    lib.PS_ERROR_FILTER: "one of its filters could overflow",
    lib.PS_ERROR_DETECTOR: "its detector or warning settings are out of range",
    lib.PS_ERROR_MEMORY: "it needs too much memory; use fewer bands or channels, or higher lower edges",
    lib.PS_ERROR_PULSE: "it is unsafe: amplitude, width, frequency or burst is out of range",
    lib.PS_ERROR_CHARGE_DENSITY: "it is unsafe: the charge density is over the limit",
    lib.PS_ERROR_SHANNON: "it is unsafe: Shannon's k is over the limit",
    lib.PS_ERROR_THERAPY_LIMITS: "it is unsafe: its therapy counts or refractory time are out of range",
}
_LONGEST_GAP = 2**32 - 1


def status_text(status: int) -> str:
    """Why a core refused a plan."""
    return _STATUS_TEXT.get(status, f"its status is {status}")


class HostCore:
    """A core at time zero, running a plan image. `ledger` carries on from therapies given before."""

    def __init__(self, image: bytes, ledger: bytes | None = None, therapy: bool = True) -> None:
        try:
            self._core = Core(image)
        except ValueError as error:
            raise InputError(f"The core refuses the plan: {status_text(error.args[0])}.") from None
        if ledger is not None:
            self._core.load_ledger(ledger)
        self._core.allow_therapy(therapy)
        self.channel_count = self._core.info(lib.PS_INFO_CHANNELS)
        self.hop_samples = self._core.info(lib.PS_INFO_HOP_SAMPLES)
        self.record_words = self._core.info(lib.PS_INFO_RECORD_WORDS)

    def feed(self, frames: NDArray[np.int16]) -> NDArray[np.int32]:
        """Take int16 (frame, channel), and return the records that they complete, as int32 (window, word)."""
        if frames.dtype != np.int16 or frames.shape[1:] != (self.channel_count,):
            raise InputError(
                f"The core takes int16 frames of shape (n, {self.channel_count}), "
                f"not {frames.dtype} of shape {frames.shape}."
            )
        records = np.empty((len(frames) // self.hop_samples + 1, self.record_words), np.int32)
        samples = ffi.from_buffer("int16_t[]", np.require(frames, requirements=["C", "A"]))
        return records[
            : lib.feed(self._core.pointer, samples, len(frames), ffi.from_buffer("int32_t[]", records))
        ]

    def next_pulses(self) -> Iterator[tuple[int, int]]:
        """This hop's locked pulses that are not yet given: us after the newest frame, and sites."""
        while (after_us := self._core.next_pulse()) >= 0:
            yield after_us, self._core.info(lib.PS_INFO_PULSE_SITES)

    @property
    def locked_frames(self) -> int:
        """What is left of a phase-locked burst."""
        return self._core.info(lib.PS_INFO_LOCKED_FRAMES)

    def gap(self, frame_count: int) -> None:
        """Declare missing frames."""
        for left in range(frame_count, 0, -_LONGEST_GAP):
            self._core.gap(min(left, _LONGEST_GAP))

    @property
    def trial_episodes(self) -> int:
        """How many episodes the plan's trial has assigned."""
        return self._core.info(lib.PS_INFO_TRIAL_EPISODE)

    @property
    def ledger(self) -> bytes:
        """The therapy ledger as it stands."""
        ledger = bytearray(lib.PS_LEDGER_BYTES)
        self._core.save_ledger(ledger)
        return bytes(ledger)
