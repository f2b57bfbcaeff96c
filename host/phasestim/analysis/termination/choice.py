"""The frequency and sites on which a patient's seizures agree, by the two simpler rules."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean

from phasestim.analysis.termination.lines import is_mains
from phasestim.analysis.termination.seizure import LockedRhythm, Locking, Termination
from phasestim.support.words import listed

_FEWEST_CHANNELS = 4
_AGREEMENT = 0.10  # seizures agree on a rhythm within this share of its frequency
_NOTABLE_SPREAD = 0.05


@dataclass(frozen=True)
class Vote:
    """One seizure's part in a choice. `seizure` is its place among the study's seizures."""

    seizure: int
    imf: int
    frequency_hz: float
    sites: tuple[str, ...]


@dataclass(frozen=True)
class Choice:
    """What one rule makes of all seizures: a frequency and sites, or the `reason` for none.

    `agreeing` is the largest group of seizures that agree, even where it is too small for a proposal.
    """

    reason: str | None = None
    frequency_hz: float | None = None
    channels: tuple[str, ...] = ()
    imf: int | None = None
    agreeing: tuple[Vote, ...] = ()
    warnings: tuple[str, ...] = ()


def choose_against_chance(seizures: dict[int, Termination]) -> Choice:
    """Choose the credible rhythm that most seizures end on, if more than half of them do."""
    credible = {place: _credible(seizure) for place, seizure in seizures.items()}
    proposals = [rhythm for rhythms in credible.values() for rhythm in rhythms]
    if not proposals:
        return Choice(_why_no_rhythm(list(seizures.values())))
    # What is there all the time is no fallback when the seizures' own rhythms disagree.
    proposals = [rhythm for rhythm in proposals if not rhythm.always_there] or proposals

    def support(proposal: LockedRhythm) -> dict[int, LockedRhythm]:
        return {
            place: near[0]
            for place, rhythms in credible.items()
            if (near := [r for r in rhythms if abs(r.frequency_hz / proposal.frequency_hz - 1) <= _AGREEMENT])
        }

    def merit(group: dict[int, LockedRhythm]) -> tuple[float, ...]:
        ranks = sum(credible[place].index(rhythm) for place, rhythm in group.items())
        return len(group), -ranks, fmean(rhythm.plv for rhythm in group.values())

    group = max(map(support, proposals), key=merit)
    dissent = listed(
        f"{seizure.label}: "
        + (f"{credible[place][0].frequency_hz:.1f} Hz" if credible[place] else "no rhythm")
        for place, seizure in seizures.items()
        if place not in group
    )
    frequency_hz = fmean(rhythm.frequency_hz for rhythm in group.values())
    count = f"{len(group)} of {len(seizures)} seizures"
    if 2 * len(group) <= len(seizures):
        reason = f"The seizures disagree: locking near {frequency_hz:.1f} Hz ends only {count} ({dissent})."
        return Choice(reason, agreeing=_votes(group))
    warnings = list(_rhythm_warnings(list(group.values()), frequency_hz))
    if any(_has_resting_overtone(seizures[place], rhythm) for place, rhythm in group.items()):
        warnings.append(
            f"A multiple of {frequency_hz:.1f} Hz is in the baseline too, so both may be interference."
        )
    if len(group) < len(seizures):
        warnings.insert(0, f"The seizures disagree: the stimulation fit rests on {count} ({dissent}).")
    if unchecked := [seizures[place].label for place in group if not seizures[place].baseline_s]:
        warnings.append(f"No baseline shows that the locking belongs to the seizure: {listed(unchecked)}.")
    return _on_shared_sites(seizures, group, frequency_hz, warnings)


def _credible(seizure: Termination) -> list[LockedRhythm]:
    rhythms = [rhythm for rhythm in seizure.rhythms if not rhythm.interference]
    return [rhythm for rhythm in rhythms if not rhythm.always_there] or rhythms


def _has_resting_overtone(seizure: Termination, rhythm: LockedRhythm) -> bool:
    ratios = (other.frequency_hz / rhythm.frequency_hz for other in seizure.rhythms if other.always_there)
    return any(ratio > 1.5 and abs(ratio - round(ratio)) < 0.01 for ratio in ratios)


def _why_no_rhythm(seizures: Sequence[Termination]) -> str:
    if lines := sorted({round(rhythm.frequency_hz) for seizure in seizures for rhythm in seizure.rhythms}):
        return (
            f"The only locking, at {', '.join(map(str, lines))} Hz, looks like interference: it is at a "
            "mains frequency, or is in the baseline too and at zero lag on most channels."
        )
    locked = sum(any(imf.significant for imf in seizure.imfs) for seizure in seizures)
    if 2 * locked > len(seizures):
        return (
            "Some IMFs are locked beyond chance, but no rhythm stands out in them. A shared reference or "
            "volume conduction does this; try a bipolar montage."
        )
    reason = "No rhythm is locked beyond chance at the end of any seizure."
    if locked:
        reason = f"Some IMFs beat chance in {locked} of {len(seizures)} seizures, but no rhythm stands out."
    if mains := sorted({round(hz) for seizure in seizures for hz in seizure.mains_hz}):
        reason += f" Mains lines at {', '.join(map(str, mains))} Hz were removed, and would hide one there."
    return reason


def _rhythm_warnings(rhythms: list[LockedRhythm], frequency_hz: float) -> Iterator[str]:
    locking = f"The locking at {frequency_hz:.1f} Hz"
    if 2 * sum(rhythm.always_there for rhythm in rhythms) >= len(rhythms):
        yield f"{locking} is in the baseline too, so it may be interference or a resting rhythm."
    if 2 * sum(rhythm.zero_lag for rhythm in rhythms) >= len(rhythms):
        yield f"{locking} is all at zero lag, like interference, a shared reference or volume conduction."
    if is_mains(frequency_hz):
        yield f"{locking} is at a mains frequency. Check that it comes from the brain."
    lowest_hz, *_, highest_hz = sorted(2 * [rhythm.frequency_hz for rhythm in rhythms])
    if highest_hz - lowest_hz > _NOTABLE_SPREAD * frequency_hz:
        yield f"{locking} varies between seizures, from {lowest_hz:.1f} to {highest_hz:.1f} Hz."
    if any(rhythm.pair_count == 1 for rhythm in rhythms):
        yield f"{locking} rests on a single pair of channels, so neither site is a hub."


def choose_as_published(seizures: dict[int, Termination]) -> Choice:
    """Choose the IMF with the largest TM-PLV, whatever chance gives."""
    picks = {place: seizure.published for place, seizure in seizures.items() if seizure.published}
    imf = _commonest_imf(picks.values())
    group = {place: pick for place, pick in picks.items() if pick.imf == imf}
    listing = listed(f"{seizures[place].label}: IMF {pick.imf}" for place, pick in picks.items())
    if 2 * len(group) <= len(picks):
        return Choice(f"The seizures disagree on the IMF ({listing}).", agreeing=_votes(group))
    warnings = [f"The seizures disagree on the IMF ({listing})."] if len(group) < len(picks) else []
    passed = sum(each.significant for place in group for each in seizures[place].imfs if each.imf == imf)
    if 2 * passed <= len(group):
        warnings.append(f"The published rule picks IMF {imf}, whose locking is no better than chance.")
    at_sites_hz = [
        seizures[place].published_channel_hz[seizures[place].channels.index(site)]
        for site in _shared_sites(group.values())
        for place in group
    ]
    frequency_hz = fmean(at_sites_hz or [pick.frequency_hz for pick in group.values()])
    return _on_shared_sites(seizures, group, frequency_hz, warnings)


def _on_shared_sites(
    seizures: dict[int, Termination], group: Mapping[int, Locking], frequency_hz: float, warnings: list[str]
) -> Choice:
    sites = _shared_sites(group.values())
    fewest = min(len(seizures[place].channels) for place in group)
    if fewest < _FEWEST_CHANNELS:
        reason = f"choosing sites takes at least {_FEWEST_CHANNELS} channels, and there are {fewest}"
    elif not sites:
        listing = listed(
            f"{seizures[place].label} has {_site_list(pick.sites)}" for place, pick in group.items()
        )
        reason = f"the seizures share no site: {listing}"
    else:
        imf = _commonest_imf(group.values())
        return Choice(None, round(frequency_hz, 2), sites, imf, _votes(group), tuple(warnings))
    return Choice(
        f"The strongest locking is near {frequency_hz:.1f} Hz, but {reason}.", agreeing=_votes(group)
    )


def _votes(group: Mapping[int, Locking]) -> tuple[Vote, ...]:
    return tuple(Vote(place, part.imf, part.frequency_hz, part.sites) for place, part in group.items())


def _shared_sites(group: Iterable[Locking]) -> tuple[str, ...]:
    first, *others = group
    return tuple(site for site in first.sites if all(site in other.sites for other in others))


def _commonest_imf(group: Iterable[Locking]) -> int:
    return Counter(sorted(each.imf for each in group)).most_common(1)[0][0]


def _site_list(sites: Sequence[str]) -> str:
    return f"({listed(sites, 8)})" if sites else "none"
