"""How well pulses can hit a phase of a recorded rhythm."""

from dataclasses import dataclass, field

import numpy as np

from phasestim.core.locking import follow
from phasestim.core.signal import FULL_SCALE
from phasestim.dsp.filters import bandpass
from phasestim.errors import InputError, warn
from phasestim.fitting.tracker.filters import Values
from phasestim.fitting.tracker.fit import check_lock, fit_tracker, rate_ceiling_hz
from phasestim.fitting.tracker.scoring import CalibratedEcht, errors_deg, true_analytic
from phasestim.plan import Stimulation, Tracker
from phasestim.plan.tracker import DEFAULT_SHARE
from phasestim.recording import Recording, read_recording
from phasestim.support.files import PathLike

__all__ = ["PhaseAnalysis", "analyze_phase"]

MOST_SAMPLES = 10_000_000
_EDGE_CYCLES = 2
_EXCERPT_CYCLES = 30
_HEADROOM, _LEAST_HEADROOM, _RHYTHM_COUNTS = 16, 2, 30


@dataclass(frozen=True, eq=False)
class PhaseAnalysis:
    """Pulses in the recording's second half, from a tracker fitted to the first. Errors are None with none.

    Attributes:
        errors_deg: of each pulse; positive if late, and NaN within two cycles of a gap or the end.
        mean_error_deg: their circular mean.
        echt_mean_abs_error_deg: of as many pulses from the calibrated ecHT, on its strongest cycles.
        cycles: that the true phase went through.
        held_share: of the time, for which the rhythm was too weak to follow.
        excerpt: times in seconds, the signal and its band, around the middle pulse.
    """

    recording: str
    channel: str
    band_hz: tuple[float, float]
    phase_deg: float
    frequency_hz: float
    delay_ms: float
    max_rate_hz: float
    fitted_until_s: float
    mean_abs_error_deg: float | None
    mean_error_deg: float | None
    echt_mean_abs_error_deg: float | None
    cycles: int
    share_of_cycles: float
    held_share: float
    pulses_s: Values
    errors_deg: Values
    echt_errors_deg: Values = field(repr=False)
    excerpt: Values = field(repr=False)


@dataclass(frozen=True, eq=False)
class _Stretch:
    """What one gap-free stretch gave. `echt` is (error, amplitude) by crossing."""

    pulses_s: Values
    errors_deg: Values
    echt: Values
    cycles: float
    samples: int
    held_samples: int
    excerpt: Values


def analyze_phase(
    recording: Recording | PathLike,
    channel: str,
    band_hz: tuple[float, float],
    phase_deg: float = 0.0,
    *,
    share: float = DEFAULT_SHARE,
    delay_ms: float | None = None,
) -> PhaseAnalysis:
    """Fit the tracker to the first half of a recording, and let the core fire throughout the second.

    The samples are taken at their own rate, and no pulse depends on a later one.

    Args:
        phase_deg: 0 is the peak, 90 the fall and 180 the trough.
        share: of the cycles, that are to get a pulse. The steadiest are chosen.
        delay_ms: of converter and board; by default a Pico's with an ADS1299.
    """
    check_lock(phase_deg, band_hz, share, delay_ms)
    picked = read_recording(recording).pick([channel])
    if picked.sample_count > MOST_SAMPLES:
        raise InputError(
            f"{picked.name} has {picked.sample_count:,} samples, and this analysis takes at most "
            f"{MOST_SAMPLES:,}. Give it a part."
        )
    rate_hz, half = picked.sampling_rate_hz, picked.sample_count // 2
    stretches = {start: picked.read(start, stop)[0].astype(float) for start, stop in picked.stretches()}
    for start, signal in stretches.items():
        signal -= np.median(signal[: max(half - start, 1)])
    fitted = [signal[: half - start] for start, signal in stretches.items() if start < half]
    uv_per_count = _scale(fitted, rate_hz, band_hz)
    tracker = fit_tracker(
        fitted,
        rate_hz,
        uv_per_count,
        channel=picked.channels[0],
        band_hz=band_hz,
        share=share,
        delay_ms=delay_ms,
    )
    aim = Stimulation(
        frequency_hz=tracker.filters.frequency_hz,
        channels=picked.channels,
        phase_deg=phase_deg,
        max_rate_hz=rate_ceiling_hz(tracker),
    )
    rival = CalibratedEcht(max(fitted, key=len), rate_hz, band_hz, tracker.filters.delay_ms)
    parts = [
        _fire(tracker, aim, rival, signal, uv_per_count, start, max(half - start, 0))
        for start, signal in stretches.items()
        if start + len(signal) > half and len(signal) > 2 * _EDGE_CYCLES * rate_hz / aim.frequency_hz
    ]
    if not parts:
        raise InputError(f"{picked.name}: the second half has no stretch of {channel} to fire on.")
    return _gathered(picked, tracker, aim, parts)


def _scale(pieces: list[Values], rate_hz: float, band_hz: tuple[float, float]) -> float:
    """Leave room for a far larger signal to come, unless drift would then leave the rhythm few counts."""
    longest = max(pieces, key=len, default=np.zeros(1))
    if not np.ptp(longest) or 2 * band_hz[1] >= rate_hz:
        return 1.0  # the fit refuses these
    filling = max(np.quantile(np.abs(piece), 0.999) for piece in pieces) / FULL_SCALE
    fine_enough = bandpass(longest, rate_hz, *band_hz).std() / _RHYTHM_COUNTS
    return float(np.clip(fine_enough, _LEAST_HEADROOM * filling, _HEADROOM * filling)) or 1.0


def _fire(
    tracker: Tracker,
    aim: Stimulation,
    rival: CalibratedEcht,
    signal: Values,
    uv_per_count: float,
    start: int,
    first_firing: int,
) -> _Stretch:
    rate_hz, phase_deg = tracker.filters.sampling_rate_hz, aim.phase_deg or 0
    cycle = rate_hz / aim.frequency_hz
    truth = true_analytic(signal, rate_hz, (tracker.low_hz, tracker.high_hz))

    def scored(pulses: Values) -> Values:
        is_known = (pulses > _EDGE_CYCLES * cycle) & (pulses < len(signal) - _EDGE_CYCLES * cycle)
        return np.where(is_known & (pulses >= first_firing), errors_deg(truth, pulses, phase_deg), np.nan)

    followed = follow(tracker, signal, uv_per_count, aim, first_firing)
    pulses = followed.pulses[followed.pulses <= len(signal) - 1]
    crossings, amplitudes = rival.crossings(signal, phase_deg)
    middle = pulses[len(pulses) // 2] if len(pulses) else (first_firing + len(signal)) / 2
    reach = _EXCERPT_CYCLES * cycle / 2
    shown = np.arange(int(max(middle - reach, first_firing)), int(min(middle + reach, len(signal))))
    fired_on = truth[first_firing:]
    return _Stretch(
        pulses_s=(start + pulses) / rate_hz,
        errors_deg=scored(pulses),
        echt=np.array([scored(crossings), amplitudes]),
        cycles=np.angle(fired_on[1:] * fired_on[:-1].conj()).sum() / (2 * np.pi),
        samples=len(fired_on),
        held_samples=followed.held_samples,
        excerpt=np.array([(start + shown) / rate_hz, signal[shown], truth[shown].real]),
    )


def _gathered(
    recording: Recording, tracker: Tracker, aim: Stimulation, parts: list[_Stretch]
) -> PhaseAnalysis:
    errors = np.concatenate([part.errors_deg for part in parts])
    known = errors[np.isfinite(errors)]
    echt = np.hstack([part.echt for part in parts])
    echt = echt[:, np.isfinite(echt[0])]
    echt_errors = echt[0, np.argsort(-echt[1])[: len(known)]]
    cycles = max(round(sum(part.cycles for part in parts)), 0)
    held_share = min(sum(part.held_samples for part in parts) / sum(part.samples for part in parts), 1)
    if held_share > 1 - tracker.share / 2:
        warn(
            f"{recording.name}: the tracker held fire for {held_share:.0%} of the second half, where the "
            "rhythm is far weaker or less steady than in the first."
        )
    return PhaseAnalysis(
        recording=recording.name,
        channel=tracker.channel,
        band_hz=(tracker.low_hz, tracker.high_hz),
        phase_deg=aim.phase_deg or 0,
        frequency_hz=aim.frequency_hz,
        delay_ms=tracker.filters.delay_ms,
        max_rate_hz=aim.ceiling_hz,
        fitted_until_s=recording.sample_count // 2 / recording.sampling_rate_hz,
        mean_abs_error_deg=float(np.abs(known).mean()) if len(known) else None,
        mean_error_deg=float(np.angle(np.exp(1j * np.radians(known)).sum(), deg=True))
        if len(known)
        else None,
        echt_mean_abs_error_deg=float(np.abs(echt_errors).mean()) if len(echt_errors) else None,
        cycles=cycles,
        share_of_cycles=min(len(errors) / max(cycles, 1), 1),
        held_share=held_share,
        pulses_s=np.concatenate([part.pulses_s for part in parts]).round(6),
        errors_deg=errors.round(2),
        echt_errors_deg=echt_errors,
        excerpt=max(parts, key=lambda part: len(part.pulses_s)).excerpt,
    )
