"""Locking a fitted plan's pulses to the rhythm of the patient's seizures."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from phasestim.analysis.prediction import seizure_spans
from phasestim.core.locking import follow
from phasestim.dsp.filters import bandpass
from phasestim.errors import InputError, warn
from phasestim.fitting.tracker.filters import Values
from phasestim.fitting.tracker.fit import (
    HIGHEST_HZ,
    LOWEST_HZ,
    check_lock,
    default_delay_ms,
    fit_tracker,
    highest_followed_hz,
    rate_ceiling_hz,
)
from phasestim.fitting.tracker.scoring import errors_deg, true_analytic
from phasestim.plan import Plan, Stimulation, Tracker
from phasestim.plan.therapy import HIGHEST_CEILING_HZ, LOWEST_CEILING_HZ
from phasestim.plan.tracker import DEFAULT_SHARE
from phasestim.recording import Recording, intervals
from phasestim.recording.names import name_key
from phasestim.support.words import listed

_BAND_REACH = 0.25
_MOST_CYCLES_AHEAD = 0.4
_MOST_PIECES, _LONGEST_PIECE_S = 24, 120
_POOR_ERROR_DEG = 45
_FEWEST_PULSES = 2


@dataclass(frozen=True, kw_only=True)
class LockSettings:
    """How a fit locks pulses to a phase.

    Attributes:
        lock_phase_deg: put each pulse on this phase: 0 is the peak, and 180 the trough.
        lock_channel, lock_band_hz: the rhythm to follow; by default the stimulation fit's.
        lock_offsets_deg: added to the phase, by site.
        lock_share: of the cycles, that are to get a pulse. The steadiest are chosen.
        lock_delay_ms: of converter and board; by default a Pico's with an ADS1299.
        max_rate_hz: the ceiling on a site's locked pulses; by default just above the band.
    """

    lock_phase_deg: float | None = None
    lock_channel: str | None = None
    lock_band_hz: Sequence[float] | None = None
    lock_offsets_deg: Mapping[str, float] | None = None
    lock_share: float | None = None
    lock_delay_ms: float | None = None
    max_rate_hz: float | None = None

    def _band_hz(self) -> tuple[float, float] | None:
        return (self.lock_band_hz[0], self.lock_band_hz[-1]) if self.lock_band_hz else None

    def _share(self) -> float:
        return DEFAULT_SHARE if self.lock_share is None else self.lock_share


def check_lock_settings(settings: LockSettings, sense_only: bool, channel_count: int) -> None:
    """Refuse what can be refused without the recordings. Detector and tracker share `channel_count`."""
    if settings.lock_phase_deg is None:
        if any(getattr(settings, name) is not None for name in LockSettings.__dataclass_fields__):
            raise InputError("--max-rate-hz and the other --lock options need --lock-phase DEG.")
        return
    if sense_only:
        raise InputError("--sense-only fits no stimulation. Leave it out, or --lock-phase.")
    if channel_count < 2:
        raise InputError("--lock-phase may need a channel beside the detector's. Raise --max-channels.")
    for phase_deg in (settings.lock_phase_deg, *(settings.lock_offsets_deg or {}).values()):
        check_lock(phase_deg, settings._band_hz(), settings._share(), settings.lock_delay_ms)
    if (
        settings.max_rate_hz is not None
        and not LOWEST_CEILING_HZ <= settings.max_rate_hz <= HIGHEST_CEILING_HZ
    ):
        raise InputError(
            f"--max-rate-hz must be from {LOWEST_CEILING_HZ} to {HIGHEST_CEILING_HZ}, "
            f"not {settings.max_rate_hz:g}."
        )


def locked(plan: Plan, recordings: Sequence[Recording], settings: LockSettings) -> Plan:
    """Add a tracker, fitted to the seizures, and sense its channel.

    Args:
        recordings: aligned, at the plan's rate, with the channels that a board can sense.
    """
    stimulation, sensing = plan.stimulation, plan.sensing
    if stimulation is None:
        warn("The fit proposes no stimulation, so --lock-phase has no pulses to lock.")
        return plan
    found = plan.evidence.get("stimulation", {}).get("recurring") or {}
    band_hz = settings._band_hz() or _usual_band(
        stimulation.frequency_hz, found, sensing.sampling_rate_hz, settings.lock_delay_ms
    )
    is_fitted_band = band_hz[0] <= (found.get("frequency_hz") or 0) <= band_hz[1]
    found_channel = found.get("lead_channel") if is_fitted_band else None
    check_lock(0, band_hz, settings._share(), None)
    channel = settings.lock_channel or _usual_channel(recordings, stimulation, found_channel, band_hz)
    (channel,) = recordings[0].pick([channel]).channels
    pieces = [piece[0] for piece in _seizure_pieces(recordings, [channel])]
    tracker = fit_tracker(
        pieces,
        sensing.sampling_rate_hz,
        sensing.uv_per_count,
        channel=channel,
        band_hz=band_hz,
        share=settings._share(),
        delay_ms=settings.lock_delay_ms,
    )
    if not band_hz[0] <= stimulation.frequency_hz <= band_hz[1]:
        stimulation = stimulation.changed(frequency_hz=tracker.filters.frequency_hz, imf=None)
    stimulation = stimulation.changed(
        phase_deg=settings.lock_phase_deg,
        site_offsets_deg=_by_site(settings.lock_offsets_deg or {}, stimulation.channels) or None,
        max_rate_hz=settings.max_rate_hz or rate_ceiling_hz(tracker),
    )
    if (usual_pulses := tracker.share * stimulation.pulses) < _FEWEST_PULSES:
        warn(
            f"A locked burst of {stimulation.burst_s:g} s will hold only about {usual_pulses:.1f} pulses. "
            "Raise --burst-s or --lock-share for more."
        )
    return plan.changed(
        sensing=sensing.changed(channels=tuple(dict.fromkeys([*sensing.channels, channel]))),
        stimulation=stimulation,
        tracker=tracker,
        evidence=plan.evidence | {"tracker": _evidence(tracker, stimulation, pieces, sensing.uv_per_count)},
    )


def _usual_band(
    frequency_hz: float, found: Mapping[str, Any], rate_hz: float, delay_ms: float | None
) -> tuple[float, float]:
    """Around the stimulation's frequency; or around the discharge's, if the other cannot be aimed at."""
    highest_hz = highest_followed_hz(rate_hz)
    delay_s = (default_delay_ms(rate_hz) if delay_ms is None else delay_ms) / 1000
    discharge_hz = (found.get("discharge") or {}).get("rate_hz", math.inf)
    if (
        frequency_hz >= highest_hz or frequency_hz * delay_s > _MOST_CYCLES_AHEAD
    ) and discharge_hz < frequency_hz:
        warn(
            f"{frequency_hz:.4g} Hz is too fast to aim at, so pulses are locked to the discharge at "
            f"{discharge_hz:.3g} Hz. --lock-band chooses another rhythm."
        )
        frequency_hz = discharge_hz
    if frequency_hz >= highest_hz:
        raise InputError(
            f"At {rate_hz:g} Hz a rhythm of {frequency_hz:g} Hz is too fast to follow. Give a slower one's "
            "--lock-band, or a higher --rate."
        )
    low_hz, high_hz = found.get("band_hz") or (0, 0)
    if not low_hz <= frequency_hz <= high_hz:
        low_hz, high_hz = (1 - _BAND_REACH) * frequency_hz, (1 + _BAND_REACH) * frequency_hz
    return max(round(low_hz, 2), LOWEST_HZ), min(round(high_hz, 2), highest_hz, HIGHEST_HZ)


def _usual_channel(
    recordings: Sequence[Recording], stimulation: Stimulation, found: str | None, band_hz: tuple[float, float]
) -> str:
    """The fit's, or else the site with most of its power in the band."""
    sensed = recordings[0].channels
    if found and found in sensed:
        return found
    names = [name for name in stimulation.channels if name in sensed] or list(sensed)
    rate_hz, shares = recordings[0].sampling_rate_hz, np.zeros(len(names))
    for piece in _seizure_pieces(recordings, names):
        shares += bandpass(piece, rate_hz, *band_hz).var(axis=1) / (piece.var(axis=1) + 1e-30)
    return names[int(shares.argmax())]


def _seizure_pieces(recordings: Sequence[Recording], names: Sequence[str]) -> list[Values]:
    """Gap-free (channel, sample) from each seizure's onset on, as that is when therapy comes."""
    pieces = (
        picked.read(start, stop).astype(float)
        for picked in (recording.pick(names) for recording in recordings)
        for onset_s, end_s in seizure_spans(picked)
        for start, stop in intervals.within(
            np.array(picked.stretches()),
            round(onset_s * picked.sampling_rate_hz),
            round(min(end_s, onset_s + _LONGEST_PIECE_S) * picked.sampling_rate_hz),
        )
        if stop - start >= picked.sampling_rate_hz
    )
    return [piece - np.median(piece, axis=1, keepdims=True) for piece in islice(pieces, _MOST_PIECES)]


def _by_site(offsets_deg: Mapping[str, float], sites: Sequence[str]) -> dict[str, float]:
    spelt = {name_key(site): site for site in sites}
    for name in offsets_deg:
        if name_key(name) not in spelt:
            raise InputError(f"--lock-offset names {name}, and the fitted sites are {listed(sites)}.")
    return {spelt[name_key(name)]: offset_deg for name, offset_deg in offsets_deg.items()}


def _evidence(
    tracker: Tracker, stimulation: Stimulation, pieces: Sequence[Values], uv_per_count: float
) -> dict[str, float | None]:
    """How well the core hits the phase, firing throughout the seizures that it was fitted to."""
    aim, band_hz = stimulation.changed(site_offsets_deg=None), (tracker.low_hz, tracker.high_hz)
    misses = np.concatenate(
        [
            errors_deg(
                true_analytic(piece, tracker.filters.sampling_rate_hz, band_hz),
                follow(tracker, piece, uv_per_count, aim).pulses,
                aim.phase_deg or 0,
            )
            for piece in pieces
        ]
    )
    error_deg = round(float(np.abs(misses).mean()), 1) if len(misses) else None
    if error_deg is None or error_deg > _POOR_ERROR_DEG:
        warn(
            f"{tracker.channel} has no steady rhythm in {band_hz[0]:g}-{band_hz[1]:g} Hz, and pulses will "
            "miss their phase widely. Try another --lock-channel or --lock-band with `analyze phase`."
        )
    return {"pulses": len(misses), "mean_abs_error_deg": error_deg}
