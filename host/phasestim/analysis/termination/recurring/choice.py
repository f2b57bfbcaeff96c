"""From the candidates to a frequency and sites, or the reason for none."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import fmean, median, stdev

import numpy as np

from phasestim.analysis.termination.bands import Bands, narrowest_hz
from phasestim.analysis.termination.choice import Vote
from phasestim.analysis.termination.recurring import wording
from phasestim.analysis.termination.recurring.candidates import AGREEMENT, Endings, Option
from phasestim.analysis.termination.recurring.discharge import measure_discharge
from phasestim.analysis.termination.recurring.gain import IRREGULAR_GAIN
from phasestim.analysis.termination.recurring.result import Basis, Discharge, Finding, Recurrence
from phasestim.analysis.termination.seizure import MOST_LISTED_PAIRS, Ending

_HARMONIC = 1.5  # a rhythm this many times faster than regular waves is one of their overtones
_SWEEP = 0.1  # waves that drift by this much hold no one rhythm
_BAND_REACH = 1.25


@dataclass(frozen=True)
class _Rates:
    """What one seizure's end offers as a frequency. `own_hz` is the rhythm's, or else the IMF's."""

    imf_hz: float
    own_hz: float
    own_drift: float
    waves: Discharge | None
    bursts: Discharge | None

    def range_hz(self, basis: Basis) -> tuple[float, float, float]:
        """Return the lowest, the usual and the highest frequency."""
        if basis == "discharge" and self.waves:
            passed_hz = self.waves.first_hz, self.waves.rate_hz, self.waves.last_hz
            return min(passed_hz), self.waves.rate_hz, max(passed_hz)
        return self.own_hz, self.own_hz, self.own_hz


def choose_recurring(each: Mapping[int, Ending]) -> Recurrence:
    """Choose locking that is new at the end of more than half of the seizures, each held out in turn."""
    checked = {place: ending for place, ending in each.items() if ending.rest}
    endings = Endings(checked or each)
    found = Recurrence(has_baseline=bool(checked))
    if len(endings.channels) < 2:
        return replace(found, reason="Fewer than 2 channels carry a signal at the end of every seizure.")
    options = [*endings.rhythm_options(), *endings.imf_options()]
    refusal = None
    for place in _in_order_of_merit(options, endings):
        option = options[place]
        rates = {at: _rates(endings, option, at) for at in option.candidate.new_in}
        basis = _basis(option, list(rates.values()))
        # Volume conduction locks every IMF beyond chance, and only a baseline can allow for that.
        slight = len(endings.each) == 1 and option.candidate.gain < IRREGULAR_GAIN
        if basis == "imf" and (slight or not checked):
            finding: Finding = "no gain" if checked else "no rhythm"
            readings = tuple(
                replace(each, finding=finding) if each.finding == "new" else each
                for each in option.candidate.seizures
            )
            options[place] = replace(
                option, candidate=replace(option.candidate, finding=finding, seizures=readings)
            )
            continue
        agreeing = _agreeing(rates, basis)
        if 2 * len(agreeing) <= len(endings.each) or len(option.sites) < 2:
            ends = {at: (each[at].summary.label, rate.range_hz(basis)[1]) for at, rate in rates.items()}
            refusal = wording.disagreement(option.candidate, list(ends.values()), len(option.sites) >= 2)
            if option.candidate.narrow:
                continue
            break
        found = replace(found, candidates=tuple(option.candidate for option in options), chosen=place)
        found = _proposal(found, endings, option, agreeing, basis)
        warnings = wording.doubts(found, {at: end.summary for at, end in each.items()}, option.zero_lag)
        return replace(found, warnings=tuple(warnings), summary=tuple(wording.summary(found)))
    found = replace(found, candidates=tuple(option.candidate for option in options))
    return replace(found, reason=refusal or wording.refusal(found, list(endings.each.values())))


def _in_order_of_merit(options: list[Option], endings: Endings) -> Iterator[int]:
    """Yield the places of the options that are new: rhythms, whose frequency is exact, then IMFs by gain.

    If none of them is taken, slow discharges are looked for and added to `options`.
    """

    def rank(place: int) -> tuple[bool, bool, float]:
        option = options[place]
        narrow = option.candidate.narrow
        return not narrow, option.one_signal, place if narrow else -option.candidate.gain

    yield from sorted((at for at, each in enumerate(options) if each.candidate.finding == "new"), key=rank)
    for option in endings.slow_options():
        options.append(option)
        if option.candidate.finding == "new":
            yield len(options) - 1


def _rates(endings: Endings, option: Option, place: int) -> _Rates:
    ending = endings.each[place]
    window = ending.window
    rows = (
        ending.rows(option.sites) if len(option.sites) >= 2 else endings.rows[place][np.unique(option.pairs)]
    )
    lines_hz = [line.frequency_hz for line in endings.equipment[place]]
    each_hz = ending.end.channel_hz[:, option.indices[place], rows].mean(axis=1)
    imf_hz = own_hz = float(each_hz.mean())
    if option.candidate.narrow:
        own_hz = option.rhythm_hz[place]
        bands = Bands(window.samples[rows], window.rate_hz, narrowest_hz(window.duration_s))
        drift = bands.drift_hz(own_hz) / own_hz
    else:
        drift = float(each_hz.std() / imf_hz)
    return _Rates(imf_hz, own_hz, drift, *measure_discharge(window, rows, lines_hz))


def _basis(option: Option, rates: Sequence[_Rates]) -> Basis:
    narrow = option.candidate.narrow and not option.slow
    by_waves = sum(
        not narrow or each.own_hz > _HARMONIC * each.waves.rate_hz or each.waves.drift > _SWEEP
        for each in rates
        if each.waves
    )
    return "discharge" if 2 * by_waves > len(rates) else "rhythm" if option.candidate.narrow else "imf"


def _agreeing(rates: Mapping[int, _Rates], basis: Basis) -> dict[int, _Rates]:
    """Return the most seizures that pass through one frequency, or near it."""
    usable = {place: each for place, each in rates.items() if each.waves or basis != "discharge"}
    ranges_hz = {place: each.range_hz(basis) for place, each in usable.items()}
    groups = (
        {
            place: usable[place]
            for place, (lowest_hz, _, highest_hz) in ranges_hz.items()
            if lowest_hz / AGREEMENT <= hz <= highest_hz * AGREEMENT
        }
        for passed_hz in ranges_hz.values()
        for hz in passed_hz
    )
    return max(groups, key=len, default={})


def _proposal(
    found: Recurrence, endings: Endings, option: Option, rates: Mapping[int, _Rates], basis: Basis
) -> Recurrence:
    candidate = option.candidate
    lowest_hz, each_hz, highest_hz = zip(*(each.range_hz(basis) for each in rates.values()), strict=True)
    frequency_hz = median(each_hz)
    nyquist_hz = min(endings.each[place].window.rate_hz for place in rates) / 2
    waves, bursts = (_typical([getattr(each, of) for each in rates.values()]) for of in ("waves", "bursts"))
    by_waves = waves if basis == "discharge" else None
    confirmed = found.has_baseline and len(endings.each) > 1 and candidate.interval[0] > 0
    return replace(
        found,
        frequency_hz=round(frequency_hz, 2),
        channels=option.sites,
        imf=candidate.imf,
        agreeing=tuple(
            Vote(place, option.indices[place] + 1, hz, option.sites_in[place])
            for place, hz in zip(rates, each_hz, strict=True)
        ),
        grade="confirmed" if confirmed else "unconfirmed",
        basis=basis,
        imf_hz=fmean(each.imf_hz for each in rates.values()),
        discharge=by_waves or bursts or waves,
        drift=by_waves.drift if by_waves else median(each.own_drift for each in rates.values()),
        spread=stdev(each_hz) / fmean(each_hz) if len(each_hz) > 1 else None,
        band_hz=(
            min(median(lowest_hz), frequency_hz / _BAND_REACH),
            min(max(median(highest_hz), frequency_hz * _BAND_REACH), 0.98 * nyquist_hz),
        ),
        lead_channel=_lead_channel([endings.each[place] for place in rates], option.sites, frequency_hz),
        pairs=_listed_pairs(endings, option, list(rates)),
    )


def _typical(each: Sequence[Discharge | None]) -> Discharge | None:
    """Return the medians, if at least half of the seizures have such a discharge."""
    seen = [discharge for discharge in each if discharge]
    if 2 * len(seen) < len(each):
        return None
    names = "rate_hz", "first_hz", "last_hz", "drift", "regularity"
    return Discharge(seen[0].of, *(median(getattr(discharge, name) for discharge in seen) for name in names))


def _lead_channel(endings: Sequence[Ending], sites: Sequence[str], frequency_hz: float) -> str:
    """Each channel has unit size, so this is the site where the frequency stands out most."""
    powers = (
        np.diag(
            Bands(end.window.samples[end.rows(sites)], end.window.rate_hz, np.inf).locked_power(frequency_hz)
        )
        for end in endings
    )
    return sites[int(np.argmax(sum(powers)))]


def _listed_pairs(
    endings: Endings, option: Option, places: Sequence[int]
) -> tuple[tuple[str, str, float], ...]:
    each = (endings.each[at].end.plv[:, option.indices[at]].mean(axis=0) for at in places)
    plv = np.mean(
        [endings.at_pairs(at, values, option.pairs) for at, values in zip(places, each, strict=True)], 0
    )
    strongest = np.sort(np.argsort(-plv, kind="stable")[:MOST_LISTED_PAIRS])
    return tuple(
        (endings.channels[a], endings.channels[b], float(value))
        for (a, b), value in zip(option.pairs[strongest], plv[strongest], strict=True)
    )
