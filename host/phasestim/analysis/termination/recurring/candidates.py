"""Every IMF and rhythm that could be proposed, each read in seizures that did not choose its pairs."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from statistics import median

import numpy as np

from phasestim.analysis.termination.recurring import gain
from phasestim.analysis.termination.recurring.equipment import equipment_rhythms
from phasestim.analysis.termination.recurring.result import Candidate
from phasestim.analysis.termination.recurring.slow import slow_rhythms
from phasestim.analysis.termination.seizure import Ending, LockedRhythm
from phasestim.analysis.termination.sites import at_zero_lag, strong_floor
from phasestim.dsp.phase import all_pairs

AGREEMENT = 1.2  # two frequencies are one rhythm within this factor
_SLOWEST_IMF_HZ = 2.0
_MOST_RHYTHMS = 4
_FEWEST_RANKED_PAIRS = 7  # the top quarter of fewer says nothing
_IMF_REACH = 1.6
_IN_PHASE = 0.9
_HALVES = slice(0, None, 2), slice(1, None, 2)


@dataclass(frozen=True, eq=False)
class Option:
    """A candidate, with what all seizures together make of it. `pairs` are places in `Endings.channels`.

    `sites_in`, `indices` and `rhythm_hz` are each seizure's own sites, IMF and frequency. `one_signal`
    marks a discharge on the reference: it is in phase on most channels, and locks the quiet ones best.
    """

    candidate: Candidate
    pairs: np.ndarray
    sites: tuple[str, ...]
    sites_in: Mapping[int, tuple[str, ...]]
    indices: Mapping[int, int]
    zero_lag: bool
    rhythm_hz: Mapping[int, float] = field(default_factory=dict)
    one_signal: bool = False
    slow: bool = False


class Endings:
    """A patient's endings, by their places in the study, on the channels that all of them have."""

    def __init__(self, each: Mapping[int, Ending]) -> None:
        self.each = each
        first, *others = (ending.summary.channels for ending in each.values())
        self.channels = tuple(name for name in first if all(name in other for other in others))
        self.rows = {place: ending.rows(self.channels) for place, ending in each.items()}
        self.equipment = {place: equipment_rhythms(ending) for place, ending in each.items()}
        self._bar = gain.REPEATED if len(each) > 1 else gain.ALONE

    def rhythm_options(self) -> Iterator[Option]:
        """Yield the narrow rhythms that the seizures hold, the most credible first."""
        # With no baseline to hold a rhythm against, its IMF has to beat chance.
        return self._narrow_options(
            {at: end.rhythms if end.rest else end.summary.rhythms for at, end in self.each.items()}
        )

    def slow_options(self) -> Iterator[Option]:
        """Yield the slow regular discharges."""
        found = {place: slow_rhythms(ending) for place, ending in self.each.items()}
        return (replace(option, slow=True) for option in self._narrow_options(found))

    def _narrow_options(self, found: Mapping[int, Sequence[LockedRhythm]]) -> Iterator[Option]:
        for group in self._rhythm_groups(found):
            readings, own_hz = [], {}
            for place, ending in self.each.items():
                others = {other: rhythm for other, rhythm in group.items() if other != place}
                hz = median(each.frequency_hz for each in (others or group).values())
                hz = min(hz, 0.48 * ending.window.rate_hz)
                pairs = self.rows[place][self._usual_pairs(others or group)]
                reading = gain.read_rhythm(ending, hz, pairs)
                judged = reading.judged(place, self._bar, place in group)
                if group.get(place) in self.equipment[place]:
                    judged = replace(judged, finding="interference")
                elif place in group:
                    own_hz[place] = group[place].frequency_hz
                elif peak_hz := gain.peak_hz(ending, hz, pairs):
                    own_hz[place] = peak_hz
                elif judged.finding == "new":
                    judged = replace(judged, finding="no rhythm")
                readings.append(replace(judged, held_out=bool(others)))
            imf = Counter(sorted(rhythm.imf for rhythm in group.values())).most_common(1)[0][0]
            hz = median(rhythm.frequency_hz for rhythm in group.values())
            found_in = {
                place: each.sites if len(each.sites) > 1 else self._sites(self._usual_pairs({place: each}))
                for place, each in group.items()
            }
            votes = Counter(name for names in found_in.values() for name in names)
            sites = tuple(name for name in self.channels if 2 * votes[name] > len(group))
            yield Option(
                candidate=gain.pooled(imf, hz, True, readings),
                pairs=self._usual_pairs(group),
                sites=sites,
                sites_in=dict.fromkeys(self.each, sites) | found_in,
                indices={
                    place: group[place].imf - 1 if place in group else ending.nearest_imf(hz)
                    for place, ending in self.each.items()
                },
                zero_lag=2 * sum(rhythm.zero_lag for rhythm in group.values()) >= len(group),
                rhythm_hz=own_hz,
            )

    def imf_options(self) -> Iterator[Option]:
        """Yield each IMF, the fastest first."""
        pairs = all_pairs(len(self.channels))
        for imf, indices in self._matched_imfs():
            gains = {
                place: gain.imf_gains(ending, indices[place], self.rows[place][pairs])
                for place, ending in self.each.items()
            }
            total, readings = np.sum(list(gains.values()), axis=0), []
            for place, ending in self.each.items():
                index, own = indices[place], self.rows[place][pairs]
                if len(gains) > 1:
                    folds = [(slice(None), own[_kept(total - gains[place])])]
                else:
                    folds = [
                        (read, own[_kept(gain.imf_gains(ending, index, own, chosen_on))])
                        for read, chosen_on in (_HALVES, _HALVES[::-1])
                    ]
                judged = gain.read_imf(ending, index, folds).judged(place, self._bar)
                if judged.finding == "new" and self._holds_a_grown_line(place, index):
                    judged = replace(judged, finding="interference")
                readings.append(replace(judged, held_out=len(gains) > 1))
            hz = median(self.each[place].end.hz[:, index].mean() for place, index in indices.items())
            candidate = gain.pooled(imf, float(hz), False, readings)
            kept = _kept(np.sum([gains[place] for place in candidate.new_in or gains], axis=0))
            lags_rad = [
                self.at_pairs(at, end.end.lag_rad[indices[at]], pairs) for at, end in self.each.items()
            ]
            yield Option(
                candidate=candidate,
                pairs=pairs[kept],
                sites=self._sites(pairs[kept]),
                sites_in={place: self._sites(pairs[_kept(each)]) for place, each in gains.items()},
                indices=indices,
                zero_lag=at_zero_lag(np.array(lags_rad)[:, kept]),
                one_signal=bool(np.median(np.cos(lags_rad)) > _IN_PHASE),
            )

    def at_pairs(self, place: int, values: np.ndarray, pairs: np.ndarray) -> np.ndarray:
        """Pick some pairs of `channels` from the values of all of one seizure's own pairs."""
        return values[self.each[place].end.pair_at[tuple(self.rows[place][pairs].T)]]

    def _holds_a_grown_line(self, place: int, index: int) -> bool:
        imf_hz = self.each[place].end.hz[:, index].mean()
        return any(
            1 / _IMF_REACH < line.frequency_hz / imf_hz < _IMF_REACH
            for line in self.equipment[place]
            if not line.always_there
        )

    def _matched_imfs(self) -> Iterator[tuple[int, dict[int, int]]]:
        """Number the IMFs as at the lowest sampling rate. At another, take the nearest in frequency."""
        rate_hz = min(ending.window.rate_hz for ending in self.each.values())
        slowest = [
            ending.end.hz.mean(axis=0) for ending in self.each.values() if ending.window.rate_hz == rate_hz
        ]
        for index, hz in enumerate(np.median(slowest, axis=0)):
            indices = {
                place: index if ending.window.rate_hz == rate_hz else ending.nearest_imf(hz)
                for place, ending in self.each.items()
            }
            whole = [
                all(part.complete[indices[place]] for part in (ending.end, ending.rest) if part)
                for place, ending in self.each.items()
            ]
            if hz > _SLOWEST_IMF_HZ and 2 * sum(whole) > len(whole):
                yield index + 1, indices

    def _rhythm_groups(
        self, found: Mapping[int, Sequence[LockedRhythm]]
    ) -> Iterator[dict[int, LockedRhythm]]:
        free = {
            place: [rhythm for rhythm in rhythms if len(self._usual_pairs({place: rhythm}))]
            for place, rhythms in found.items()
        }

        def around(seed: LockedRhythm) -> dict[int, LockedRhythm]:
            return {
                place: near[0]
                for place, rhythms in free.items()
                if (near := [each for each in rhythms if agree(each.frequency_hz, seed.frequency_hz)])
            }

        def merit(group: dict[int, LockedRhythm]) -> tuple[float, ...]:
            ranks = [free[place].index(rhythm) for place, rhythm in group.items()]
            return len(group), -sum(ranks), sum(rhythm.plv for rhythm in group.values())

        for _ in range(_MOST_RHYTHMS):
            group = max(
                (around(seed) for rhythms in free.values() for seed in rhythms), key=merit, default={}
            )
            if not group:
                return
            yield group
            for place, rhythm in group.items():
                free[place].remove(rhythm)

    def _usual_pairs(self, group: Mapping[int, LockedRhythm]) -> np.ndarray:
        """Return the pairs that the most seizures keep, or half of them if some are kept that often."""
        places = {name: place for place, name in enumerate(self.channels)}
        votes: Counter[tuple[int, int]] = Counter()
        for seizure, rhythm in group.items():
            at = [places.get(name, -1) for name in self.each[seizure].summary.channels]
            votes.update((at[a], at[b]) for a, b, _ in rhythm.pairs if min(at[a], at[b]) >= 0)
        least = min(len(group) // 2 + 1, max(votes.values(), default=0))
        return np.array(sorted(pair for pair, count in votes.items() if count >= least), int).reshape(-1, 2)

    def _sites(self, pairs: np.ndarray) -> tuple[str, ...]:
        """Return the main hubs. A few pairs have none, and then each channel in them is a site."""
        degrees = np.bincount(pairs.ravel(), minlength=1)
        # The paper asks for two pairs, which nearly every channel has when the locking is widespread.
        rows = np.flatnonzero((degrees >= 2) & (2 * degrees >= degrees.max()))
        return tuple(self.channels[row] for row in (rows if len(rows) >= 2 else np.unique(pairs)))


def agree(first_hz: float, second_hz: float) -> bool:
    return max(first_hz, second_hz) <= AGREEMENT * min(first_hz, second_hz)


def _kept(gains: np.ndarray) -> np.ndarray:
    ranked = gains if len(gains) >= _FEWEST_RANKED_PAIRS else np.zeros(1)
    return gains >= min(strong_floor(ranked, gains.max()), gains.max())
