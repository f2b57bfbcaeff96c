"""From samples of a rhythm to a tracker."""

from collections.abc import Sequence

import numpy as np

from phasestim.core.locking import follow
from phasestim.errors import InputError
from phasestim.fitting.tracker.filters import Values, design_filters
from phasestim.plan.therapy import HIGHEST_CEILING_HZ, LOWEST_CEILING_HZ
from phasestim.plan.tracker import DEFAULT_SHARE, Tracker

LOWEST_HZ, HIGHEST_HZ = 0.5, 250
_FEWEST_SAMPLES_PER_CYCLE = 3.2
_FEWEST_CYCLES = 12
_WEAKEST_OF_MEDIAN = 0.4
_ADAPTATION_CYCLES, _ADAPTATION_RANGE = 15, (0.02, 0.1)
_CEILING_OVER_BAND = 1.03  # what the core keeps in hand
_LONGEST_DELAY_MS = 100
_BOARD_DELAY_MS = 3.0
_CONVERTER_DELAY_SAMPLES = 1.5
_SLOWEST_CONVERTER_HZ = 250


def default_delay_ms(rate_hz: float) -> float:
    """What a Pico needs, with an ADS1299 at this rate, from a signal at the electrodes to a pulse."""
    return round(_BOARD_DELAY_MS + 1000 * _CONVERTER_DELAY_SAMPLES / max(rate_hz, _SLOWEST_CONVERTER_HZ), 2)


def highest_followed_hz(rate_hz: float) -> float:
    return rate_hz / _FEWEST_SAMPLES_PER_CYCLE


def rate_ceiling_hz(tracker: Tracker) -> float:
    """A `max_rate_hz` that lets every cycle in the band have its pulse."""
    return float(
        np.clip(round(_CEILING_OVER_BAND * tracker.high_hz, 2), LOWEST_CEILING_HZ, HIGHEST_CEILING_HZ)
    )


def check_lock(
    phase_deg: float, band_hz: tuple[float, float] | None, share: float, delay_ms: float | None
) -> None:
    """Refuse settings that no recording could suit."""
    if not -360 <= phase_deg <= 360:
        raise InputError(f"The phase must be from -360 to 360 degrees, not {phase_deg:g}.")
    if band_hz and not LOWEST_HZ <= band_hz[0] < band_hz[1] <= HIGHEST_HZ:
        raise InputError(
            f"The band {band_hz[0]:g}-{band_hz[1]:g} Hz cannot be followed. "
            f"Give LOW-HIGH, from {LOWEST_HZ:g} to {HIGHEST_HZ} Hz."
        )
    if not 0.05 <= share <= 1:
        raise InputError(f"The share of the cycles must be from 0.05 to 1, not {share:g}.")
    if delay_ms is not None and not 0 <= delay_ms <= _LONGEST_DELAY_MS:
        raise InputError(f"The delay must be from 0 to {_LONGEST_DELAY_MS} ms, not {delay_ms:g}.")


def fit_tracker(
    pieces: Sequence[Values],
    rate_hz: float,
    uv_per_count: float,
    *,
    channel: str,
    band_hz: tuple[float, float],
    share: float = DEFAULT_SHARE,
    delay_ms: float | None = None,
) -> Tracker:
    """Fit to gap-free pieces of one channel, in microvolts about zero, that show the rhythm."""
    low_hz, high_hz = band_hz
    if high_hz > highest_followed_hz(rate_hz):
        raise InputError(
            f"At {rate_hz:g} Hz a band can be followed up to {highest_followed_hz(rate_hz):.4g} Hz, "
            f"not {high_hz:g}."
        )
    needed_s = _FEWEST_CYCLES / ((low_hz + high_hz) / 2)
    if max(map(len, pieces), default=0) < needed_s * rate_hz:
        raise InputError(
            f"Fitting the tracker to {low_hz:g}-{high_hz:g} Hz takes {needed_s:.3g} s of {channel} without a "
            f"gap, and there are {max(map(len, pieces), default=0) / rate_hz:.3g} s to fit to."
        )
    flat = InputError(f"{channel} is flat where the tracker is fitted, so it has no rhythm to follow.")
    pieces = [piece for piece in pieces if len(piece) >= needed_s * rate_hz and np.ptp(piece) > uv_per_count]
    if not pieces:
        raise flat
    delay_ms = default_delay_ms(rate_hz) if delay_ms is None else delay_ms
    filters = design_filters(pieces, rate_hz, low_hz, high_hz, delay_ms)
    tracker = Tracker(channel=channel, low_hz=low_hz, high_hz=high_hz, share=share, filters=filters)

    runs = [follow(tracker, piece, uv_per_count) for piece in pieces]
    amplitudes_uv = np.concatenate([run.amplitude_uv[run.amplitude_uv > 0] for run in runs])
    if not len(amplitudes_uv):
        raise flat
    usual = np.nanquantile(np.concatenate([run.wobble for run in runs]), min(share + 0.05, 0.7))
    # The fewer cycles the usual wobble rests on, the sooner the core must be able to leave it.
    cycles = len(amplitudes_uv) / rate_hz * filters.frequency_hz
    adaptation = round(float(np.clip(_ADAPTATION_CYCLES / cycles, *_ADAPTATION_RANGE)), 3)
    return tracker.changed(
        weakest_uv=float(f"{_WEAKEST_OF_MEDIAN * np.median(amplitudes_uv):.3g}"),
        filters=filters.changed(usual_wobble=float(f"{min(usual, 2):.3g}"), adaptation=adaptation),
    )
