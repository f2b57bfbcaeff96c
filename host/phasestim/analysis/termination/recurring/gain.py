"""Is the locking of some pairs new at one seizure's end? And what do several such readings add up to?"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from phasestim.analysis.termination.bands import Bands, narrowest_hz, unit
from phasestim.analysis.termination.recurring.result import Candidate, Finding, SeizureGain
from phasestim.analysis.termination.rhythm import PROMINENCE
from phasestim.analysis.termination.seconds import ImfSeconds
from phasestim.analysis.termination.seizure import Ending

# A resting brain changes its state, so a smaller gain can be far beyond its standard error and mean nothing.
_LEAST_GAIN = 0.1
IRREGULAR_GAIN = 0.2  # where neither another seizure nor a regular rhythm supports it
_LASTING = 0.5  # the share of the PLV that must keep one lag through the window
_NORMAL_95 = 1.96
_MOST_GROWTH = 1e6


@dataclass(frozen=True)
class Bar:
    """The least growth in locked power, and gain in standard `errors`, that count as new."""

    growth: float
    errors: float


REPEATED = Bar(growth=2.0, errors=1.0)
ALONE = Bar(growth=4.0, errors=_NORMAL_95)


@dataclass(frozen=True, eq=False)
class Reading:
    """Some pairs' mean PLV in each stretch of an ending and of its baseline, and its growth in power."""

    end: np.ndarray
    rest: np.ndarray
    growth: float | None
    lasting: float = 1.0

    def judged(self, seizure: int, bar: Bar, proven: bool = False) -> SeizureGain:
        """Locking that the search has `proven` to be beyond chance need not pass its standard error too."""
        plv, baseline_plv = float(self.end.mean()), float(self.rest.mean())
        error = math.sqrt(
            sum(part.var(ddof=1) / len(part) for part in (self.end, self.rest) if len(part) > 1)
        )
        finding: Finding = "new"
        if plv - baseline_plv < max(_LEAST_GAIN, 0 if proven else bar.errors * error):
            finding = "no gain"
        elif self.lasting < _LASTING:
            finding = "no lasting lag"
        elif self.growth is not None and self.growth < bar.growth:
            finding = "not larger"
        return SeizureGain(seizure, plv, baseline_plv, error, self.growth, finding)


def imf_gains(ending: Ending, index: int, pairs: np.ndarray, seconds: slice = slice(None)) -> np.ndarray:
    """Return the gain in an IMF of each of the (pair, 2) rows."""
    places = ending.end.pair_at[tuple(pairs.T)]
    end = ending.end.plv[seconds, index].mean(axis=0)[places]
    if ending.rest is None:
        return end - _chance(ending, index)
    return end - ending.rest.plv[seconds, index].mean(axis=0)[places]


def read_imf(ending: Ending, index: int, folds: Sequence[tuple[slice, np.ndarray]]) -> Reading:
    """Read an IMF's PLV second by second. Each fold gives some seconds, and the pairs to read in them."""

    def measure(source: ImfSeconds) -> np.ndarray:
        parts = []
        for seconds, pairs in folds:
            places = source.pair_at[tuple(pairs.T)]
            plv, size = source.plv[seconds, index][:, places], source.size[seconds, index]
            power = plv * size[:, pairs[:, 0]] * size[:, pairs[:, 1]]
            lasting = np.full(len(plv), source.lasting_plv[index, places].mean())
            parts.append([plv.mean(axis=1), power.mean(axis=1), lasting])
        return np.concatenate(parts, axis=1, dtype=float)

    plv, power, lasting = measure(ending.end)
    share = float(lasting.mean() / max(plv.mean(), 1e-9))
    if ending.rest is None:
        return Reading(plv, np.array([_chance(ending, index)]), None, share)
    rest_plv, rest_power, _ = measure(ending.rest)
    # The median, so that an artefact of a few seconds cannot pass for a discharge.
    return Reading(plv, rest_plv, _growth(np.median(power), np.percentile(rest_power, 75)), share)


def read_rhythm(ending: Ending, frequency_hz: float, pairs: np.ndarray) -> Reading:
    """Read the PLV in a narrow band. A second holds too few phases, so this is the whole window's PLV."""
    window = ending.window
    rows, within = np.unique(pairs, return_inverse=True)
    first, second = within.reshape(pairs.shape).T

    def measure(samples: np.ndarray) -> tuple[np.ndarray, float, float]:
        bands = Bands(samples[rows].astype(float), window.rate_hz, narrowest_hz(window.duration_s))
        phasors = bands.phasors(frequency_hz)
        blocks = (phasors[:, first] * phasors[:, second].conj()).mean(axis=2)
        # Each block's part along the window's lag: their mean is the PLV, and their scatter its error.
        parts = (blocks * unit(blocks.mean(axis=0)).conj()).real.mean(axis=1)
        power = bands.locked_power(frequency_hz)[first, second].mean()
        return parts, power, bands.independent_phases(frequency_hz)

    plv, power, phases = measure(window.samples)
    if window.rest is None:
        return Reading(plv, np.array([math.sqrt(math.pi / 4 / phases)]), None)
    rest_plv, rest_power, _ = zip(*map(measure, window.rest), strict=True)
    # A resting rhythm comes and goes, so the end must pass the baseline's strongest stretch.
    return Reading(plv, np.concatenate(rest_plv), _growth(power, max(rest_power)))


def peak_hz(ending: Ending, near_hz: float, pairs: np.ndarray) -> float | None:
    """Return the pairs' locked frequency near `near_hz`, if it stands out from the bands beside it."""
    window = ending.window
    bands = Bands(window.samples, window.rate_hz, narrowest_hz(window.duration_s))
    hz = bands.locked_frequency_hz(np.unique(pairs), near_hz)
    power, flank = (each(hz)[tuple(pairs.T)].mean() for each in (bands.locked_power, bands.flank_power))
    return hz if power > PROMINENCE * flank else None


def pooled(imf: int, frequency_hz: float, narrow: bool, seizures: Sequence[SeizureGain]) -> Candidate:
    """Join the readings. The interval allows for the larger scatter: within the seizures, or between them."""
    fair = [each for each in seizures if each.held_out] or seizures
    gains = np.array([each.gain for each in fair])
    within = np.mean([each.error**2 for each in fair])
    reach = _NORMAL_95 * math.sqrt(max(within, gains.var(ddof=1) if len(gains) > 1 else 0) / len(gains))
    others = Counter(each.finding for each in seizures if each.finding != "new")
    finding = "new" if 2 * others.total() < len(seizures) else others.most_common(1)[0][0]
    gain, plv = float(gains.mean()), float(np.mean([each.plv for each in fair]))
    interval = max(gain - reach, -1.0), min(gain + reach, 1.0)
    if finding == "new" and len(seizures) > 1 and interval[0] <= 0:
        # The mean may be nothing, so the seizures that show the locking must each be enough alone.
        plain = [each for each in seizures if each.finding == "new" and _enough_alone(each)]
        finding = "new" if 2 * len(plain) > len(seizures) else "uncertain"
    return Candidate(imf, frequency_hz, narrow, plv, plv - gain, gain, interval, finding, tuple(seizures))


def _enough_alone(seizure: SeizureGain) -> bool:
    least_gain = max(IRREGULAR_GAIN, ALONE.errors * seizure.error)
    return seizure.gain >= least_gain and (seizure.growth is None or seizure.growth >= ALONE.growth)


def _chance(ending: Ending, index: int) -> float:
    """The slowest IMFs have no surrogates, and nothing can pass 1."""
    return next((imf.chance for imf in ending.summary.imfs if imf.imf == index + 1), 1.0)


def _growth(power: float, rest_power: float) -> float:
    return float(min(power / max(rest_power, 1e-100), _MOST_GROWTH))
