"""The core's phase lock on one channel, as in a burst that never ends."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from phasestim._native.tracker import ffi, lib
from phasestim.core.host_core import status_text
from phasestim.core.signal import FULL_SCALE
from phasestim.errors import InputError
from phasestim.plan import Stimulation
from phasestim.plan.tracker import Tracker, aims_words, tracker_words

_Q8 = 2**8


@dataclass(frozen=True, eq=False)
class Followed:
    """`pulses` are in samples from the first. Amplitude and wobble, by sample, are 0 and NaN while blind."""

    pulses: NDArray[np.float64]
    held_samples: int
    amplitude_uv: NDArray[np.float64]
    wobble: NDArray[np.float64]


def follow(
    tracker: Tracker,
    microvolts: NDArray[np.floating],
    uv_per_count: float,
    stimulation: Stimulation | None = None,
    first_firing: int = 0,
) -> Followed:
    """Run the fixed-point tracker over gap-free samples, firing at one site from sample `first_firing` on."""
    counts = np.rint(microvolts / uv_per_count).clip(-FULL_SCALE, FULL_SCALE).astype(np.int16)
    words = [*tracker_words(tracker, 0, uv_per_count), 1, 1, *aims_words(stimulation, {})]
    trace = np.empty((len(counts), lib.TRACE_WORDS), np.int32)
    status = lib.follow(
        words,
        len(words),
        int(np.ceil(tracker.filters.sampling_rate_hz)),
        ffi.from_buffer("int16_t[]", counts),
        len(counts),
        max(first_firing, 0),
        ffi.from_buffer("int32_t[]", trace),
    )
    if status:
        raise InputError(f"The core refuses the tracker: {status_text(status)}.")
    decided = np.flatnonzero(trace[:, lib.TRACE_PULSE_Q8] >= 0)
    amplitude = trace[:, lib.TRACE_AMPLITUDE]
    return Followed(
        pulses=decided + trace[decided, lib.TRACE_PULSE_Q8] / _Q8,
        held_samples=int(trace[:, lib.TRACE_HELD].sum()),
        amplitude_uv=amplitude * (uv_per_count / tracker.filters.gain),
        wobble=trace[:, lib.TRACE_WOBBLE] / np.where(amplitude > 0, amplitude, np.nan),
    )
