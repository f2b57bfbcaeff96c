"""The rhythms to which channels are locked in a window, with their exact frequencies and their sites.

An IMF is an octave wide and a rhythm at its border falls into two, so this works on the signal itself.
"""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from phasestim.analysis.termination.bands import HIGHEST_HZ, LOWEST_HZ, Bands, narrowest_hz
from phasestim.analysis.termination.lines import LINE_REACH_HZ, is_mains, remove_lines
from phasestim.analysis.termination.sites import BandLocking, at_zero_lag, hubs
from phasestim.analysis.termination.window import TerminationWindow

PROMINENCE = 2.0  # a rhythm has this many times the locked power of its flanks, and of the baseline
_ECHO = 25.0  # in power: a fifth of the amplitude
_WIDESPREAD = 0.75
_MOST_PEAKS = 12


@dataclass(frozen=True)
class Rhythm:
    """One locked rhythm. `pairs` and `sites` are rows of the window."""

    frequency_hz: float
    pairs: np.ndarray
    pair_plv: np.ndarray
    sites: tuple[int, ...]
    strength: float
    baseline_plv: float | None
    always_there: bool
    zero_lag: bool
    widespread: bool

    @property
    def suspicion(self) -> tuple[bool, bool, bool]:
        """The reasons to doubt that this is the seizure's own rhythm, the gravest first."""
        maybe_mains = is_mains(self.frequency_hz) and (self.always_there or self.baseline_plv is None)
        return self.always_there, self.zero_lag and self.widespread, maybe_mains

    @property
    def is_interference(self) -> bool:
        if is_mains(self.frequency_hz):
            return self.always_there or (self.widespread and any(self.suspicion))
        return self.always_there and self.zero_lag and self.widespread


def find_rhythms(window: TerminationWindow) -> list[Rhythm]:
    """Return the rhythms that beat chance, the most credible first."""
    rhythms = _search(window, window.other_lines_hz)
    if window.other_lines_hz:
        # The lines were taken out so that they could not hide a rhythm beside them. Now judge them too.
        rhythms += [
            rhythm
            for rhythm in _search(window, ())
            if any(_alike(rhythm.frequency_hz, line_hz) for line_hz in window.other_lines_hz)
        ]
    rhythms.sort(key=lambda rhythm: (rhythm.suspicion, -rhythm.strength))
    ranked: list[Rhythm] = []
    for rhythm in rhythms:
        fundamentals = [other for other in rhythms if _is_overtone(rhythm, other)]
        for chosen in [*sorted(fundamentals, key=lambda other: other.frequency_hz), rhythm]:
            if not any(_alike(chosen.frequency_hz, other.frequency_hz) for other in ranked):
                ranked.append(chosen)
    return ranked


def _search(window: TerminationWindow, without_hz: tuple[float, ...]) -> list[Rhythm]:
    def bands_of(samples: np.ndarray) -> Bands:
        cleaned = remove_lines(samples, window.rate_hz, without_hz)
        return Bands(cleaned, window.rate_hz, narrowest_hz(window.duration_s))

    bands = bands_of(window.samples)
    baseline = None if window.baseline is None else bands_of(window.baseline)
    highest_hz = min(HIGHEST_HZ, 0.48 * window.rate_hz)
    centres_hz = [LOWEST_HZ]
    while (next_hz := centres_hz[-1] + 0.7 * bands.width_hz(centres_hz[-1])) < highest_hz:
        centres_hz.append(next_hz)

    rough = [None, *(judge_band(bands, None, hz) for hz in centres_hz), None]
    strengths = [rhythm.strength if rhythm else 0 for rhythm in rough]
    peaks = sorted(signal.find_peaks(strengths)[0], key=lambda peak: -strengths[peak])[:_MOST_PEAKS]
    rhythms = []
    for first in filter(None, (rough[peak] for peak in peaks)):
        hz = bands.locked_frequency_hz(np.unique(first.pairs), first.frequency_hz)
        # What is left where a line was removed is the line's own unsteadiness.
        remnant = any(abs(hz - line_hz) < LINE_REACH_HZ for line_hz in (*window.mains_hz, *without_hz))
        if LOWEST_HZ <= hz <= highest_hz and not remnant and (rhythm := judge_band(bands, baseline, hz)):
            rhythms.append(rhythm)
    return rhythms


def judge_band(
    bands: Bands, baseline: Bands | None, frequency_hz: float, needs_peak: bool = True
) -> Rhythm | None:
    """Return the rhythm at a frequency, if channels are locked there beyond chance."""
    locking = BandLocking(bands.phasors(frequency_hz), bands.independent_phases(frequency_hz))
    if not locking.core():
        return None
    power = np.maximum(bands.locked_power(frequency_hz), 1e-300)
    flank = np.maximum(bands.flank_power(frequency_hz), 1e-300)
    share = _share_above(power, flank) if needs_peak else np.ones_like(power)
    if not (core := locking.core(share)):
        return None
    always_there = False
    if baseline is not None:
        new_share = np.minimum(share, _share_above(power, baseline.locked_power(frequency_hz)))
        if new_core := locking.core(new_share):
            core, share = new_core, new_share
        always_there = not new_core
    members = locking.members(core, share)
    pairs = locking.kept_pairs(_without_echoes(members, np.diag(flank) / np.diag(power)), share)
    if not len(pairs):
        return None

    kept = tuple(pairs.T)
    plv, baseline_plv = locking.plv[kept], None
    if baseline is not None:
        before = BandLocking(baseline.phasors(frequency_hz), baseline.independent_phases(frequency_hz))
        baseline_plv = float(before.plv[kept].mean())
        always_there = always_there or bool(baseline_plv > 0.9 * plv.mean())
    sites = hubs(pairs) or tuple(pairs[plv.argmax()].tolist())
    return Rhythm(
        frequency_hz=float(frequency_hz),
        pairs=pairs,
        pair_plv=plv,
        sites=sites,
        strength=float((plv * share[kept]).mean() * len(sites) ** 0.25),
        baseline_plv=baseline_plv,
        always_there=always_there,
        zero_lag=at_zero_lag(np.angle(locking.products[kept])),
        widespread=bool(members.mean() > _WIDESPREAD),
    )


def _share_above(power: np.ndarray, floor: np.ndarray) -> np.ndarray:
    return np.where(power > PROMINENCE * floor, 1 - floor / power, 0)


def _without_echoes(members: np.ndarray, background: np.ndarray) -> np.ndarray:
    """Drop the members that get only a faint copy of the rhythm, which a PLV can hardly tell from the rest.

    `background` is each channel's power beside the band, over its power in the band.
    """
    if not members.any():
        return members
    return members & (background < _ECHO * np.percentile(background[members], 25))


def _alike(first_hz: float, second_hz: float) -> bool:
    return abs(first_hz - second_hz) < 0.04 * second_hz


def _is_overtone(rhythm: Rhythm, of: Rhythm) -> bool:
    """A train of spikes is locked at every multiple of its rate, and the rate is the rhythm."""
    multiple = round(rhythm.frequency_hz / of.frequency_hz)
    return (
        multiple >= 2
        and abs(rhythm.frequency_hz / of.frequency_hz / multiple - 1) < 0.02
        and of.suspicion <= rhythm.suspicion
        and of.strength > 0.7 * rhythm.strength
        and 2 * len(set(of.sites) & set(rhythm.sites)) > len(rhythm.sites)
    )
