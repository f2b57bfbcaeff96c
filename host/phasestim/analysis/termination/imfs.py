"""Phase locking per IMF (TM-PLV), and what chance alone would give."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft, signal, stats

from phasestim.analysis.termination.bands import LOWEST_HZ
from phasestim.analysis.termination.seconds import ImfSeconds
from phasestim.analysis.termination.segments import segments_of
from phasestim.analysis.termination.window import TerminationWindow

LEVEL = 0.05
_SURROGATE_SECONDS = 16
_MANY_CHANNELS = 32  # beyond these, a second holds so many pairs that half the surrogate seconds do
_BRIEF_SECONDS, _BRIEF_CHANNELS = 6, 8
_BASELINE_SECONDS = 10


@dataclass(frozen=True)
class ImfLocking:
    """One IMF in a termination window.

    `chance` is the TM-PLV of independent signals. `p_value` allows for every IMF tried, and for two
    tests of each: its TM-PLV passing `chance_limit`, and `strongest_pair` passing a limit of its own.
    """

    imf: int
    frequency_hz: float
    tm_plv: float
    chance: float
    chance_limit: float
    strongest_pair: float
    baseline: float | None
    p_value: float
    significant: bool


@dataclass(frozen=True)
class WindowImfs:
    """The IMFs above 4 Hz, with each one's (channel, channel) PLV and (channel) frequency.

    `end` and `rest` are the seconds of the window, and those taken from its baseline.
    """

    locking: tuple[ImfLocking, ...]
    pair_plv: dict[int, np.ndarray]
    channel_hz: dict[int, np.ndarray]
    end: ImfSeconds
    rest: ImfSeconds | None


def measure_imfs(window: TerminationWindow, seed: int, brief_chance: bool = False) -> WindowImfs:
    """Decompose a window, its baseline and independent surrogates, and test each IMF.

    `brief_chance` takes fewer surrogates where there is a baseline, for a rule that rests on that instead.
    """
    rate_hz = window.rate_hz
    rng = np.random.default_rng([seed, round(window.start_s)])
    observed = ImfSeconds(segments_of(window.samples, rate_hz), rate_hz, seed)
    noise = _independent_background(window, rng)
    baseline = None
    if window.rest is not None:
        seconds = [second for piece in window.rest for second in segments_of(piece.astype(float), rate_hz)]
        # Spread over the whole baseline, they show how much it varies by itself.
        places = np.linspace(0, len(seconds) - 1, min(len(seconds), _BASELINE_SECONDS)).round().astype(int)
        baseline = ImfSeconds([seconds[place] for place in places], rate_hz, seed)
        if brief_chance:
            noise = noise[:: math.ceil(len(noise) / _BRIEF_CHANNELS), : _BRIEF_SECONDS * round(rate_hz)]
    null = ImfSeconds(segments_of(noise, rate_hz), rate_hz, seed)

    # A rhythm shifts the IMFs' frequencies, and chance follows the frequency rather than the number.
    known = np.flatnonzero(null.complete)[::-1]
    curve_log_hz = np.maximum.accumulate(np.log(null.hz[:, known]).mean(axis=0))
    curve_log_plv = np.log(null.m_plv[:, known]).mean(axis=0)

    def expected(seconds: ImfSeconds, index: int) -> np.ndarray:
        return np.exp(np.interp(np.log(seconds.hz[:, index]), curve_log_hz, curve_log_plv))

    tried = np.flatnonzero(
        observed.complete & null.complete & (observed.hz.mean(axis=0) > LOWEST_HZ)
    ).tolist()
    tests = 2 * len(tried)
    locking = []
    for index in tried:
        null_expected = expected(null, index)
        null_ratios = null.m_plv[:, index] / null_expected
        chance = float(expected(observed, index).mean() * null_ratios.mean())
        tm_plv = float(observed.m_plv[:, index].mean())
        error = null_ratios.std(ddof=1) / null_ratios.mean() * np.sqrt(1 / observed.count + 1 / null.count)
        student = stats.t(null.count - 1, loc=chance, scale=chance * error)
        pair_plv = observed.plv[:, index].mean(axis=0, dtype=float)
        p_pair = _strongest_pair_p(pair_plv, observed.count, null, index, chance)
        p_value = min(1.0, tests * min(float(student.sf(tm_plv)), p_pair))
        locking.append(
            ImfLocking(
                imf=index + 1,
                frequency_hz=float(observed.hz[:, index].mean()),
                tm_plv=tm_plv,
                chance=chance,
                chance_limit=float(student.isf(LEVEL / tests)),
                strongest_pair=float(pair_plv.max()),
                baseline=float(baseline.m_plv[:, index].mean())
                if baseline and baseline.complete[index]
                else None,
                p_value=p_value,
                significant=p_value < LEVEL,
            )
        )
    return WindowImfs(
        tuple(locking),
        {index + 1: observed.plv[:, index].mean(axis=0, dtype=float)[observed.pair_at] for index in tried},
        {index + 1: observed.channel_hz[:, index].mean(axis=0) for index in tried},
        observed,
        baseline,
    )


def _strongest_pair_p(plv: np.ndarray, seconds: int, null: ImfSeconds, index: int, chance: float) -> float:
    """Test the strongest pair, which finds locking on too few channels to move the mean of all pairs."""
    # One second's PLV is near Rayleigh's distribution, so a mean of several is near Nakagami's.
    relative_variance = (null.mean_square[index] / null.m_plv[:, index].mean() ** 2 - 1) / seconds
    relative_variance *= 1 + seconds / null.plv[:, index].size  # `chance` is an estimate too
    scale = chance * np.sqrt(1 + relative_variance)
    return len(plv) * float(stats.nakagami.sf(plv.max(), 0.25 / relative_variance + 0.125, scale=scale))


def _independent_background(window: TerminationWindow, rng: np.random.Generator) -> np.ndarray:
    """Return independent noise with each channel's spectrum, less its peaks.

    Shifting or phase-scrambling the signal itself would keep a steady rhythm, and with it the locking.
    """
    length = round(window.rate_hz)
    hz, power = signal.welch(window.samples, window.rate_hz, nperseg=length)
    # The median over an octave centred on a frequency ignores a peak, and keeps a slope.
    reach = [min(max(round(0.35 * place), 3), place - 1, len(hz) - 1 - place) for place in range(1, len(hz))]
    smooth = [np.median(power[:, place - r : place + r + 1], axis=1) for place, r in enumerate(reach, 1)]
    count = _SURROGATE_SECONDS // (2 if len(power) > _MANY_CHANNELS else 1) * length
    fine_hz = fft.rfftfreq(count, 1 / window.rate_hz)
    amplitude = np.sqrt([np.interp(fine_hz, hz[1:], row) for row in np.transpose(smooth)])
    noise = fft.irfft(amplitude * fft.rfft(rng.standard_normal((len(power), count))), count)
    return noise / noise.std(axis=1, keepdims=True)
