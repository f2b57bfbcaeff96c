"""The rule's findings in plain words."""

from collections.abc import Iterator, Mapping, Sequence
from statistics import median

from phasestim.analysis.termination.lines import is_mains
from phasestim.analysis.termination.recurring.result import Candidate, Discharge, Finding, Recurrence
from phasestim.analysis.termination.seizure import Ending, Termination
from phasestim.support.words import listed

FINDINGS: dict[Finding, str] = {
    "new": "new",
    "interference": "interference",
    "no gain": "too little gain",
    "not larger": "locked power did not grow",
    "no lasting lag": "lags do not last",
    "no rhythm": "no rhythm stands out",
    "uncertain": "the gain may be nothing",
}
_PAPER_VARIATION = 0.03
_NOTABLE_CHANGE = 1.2
_LOCKED = 0.4


def gain_text(candidate: Candidate) -> str:
    """As in "+0.40 (95 % interval 0.37 to 0.43)"."""
    low, high = candidate.interval
    return f"{candidate.gain:+.2f} (95 % interval {low:.2f} to {high:.2f})"


def summary(found: Recurrence) -> Iterator[str]:
    """Grade a proposal, and say whose frequency it is and how steady."""
    assert found.chosen is not None
    candidate = found.candidates[found.chosen]
    count, new = len(candidate.seizures), len(candidate.new_in)
    rise = f"PLV rises from {candidate.baseline_plv:.2f} to {candidate.plv:.2f}"
    if not found.has_baseline:
        yield (
            "Unconfirmed: with no baseline, this may be a resting rhythm or interference. "
            f"PLV is {candidate.plv:.2f}, a gain over chance of {gain_text(candidate)}."
        )
    elif count == 1:
        yield (
            "Unconfirmed: the locking is new at the seizure's end, but one seizure cannot show that it comes "
            f"back. {rise}, a gain of {gain_text(candidate)}."
        )
    else:
        opening = "Confirmed:" if found.grade == "confirmed" else "Unconfirmed: the gain is uncertain, though"
        yield (
            f"{opening} the locking is new at the end of {new} of {count} seizures. In pairs chosen on "
            f"other seizures, {rise}, a held-out gain of {gain_text(candidate)}."
        )
    yield " ".join([*_frequency(found, candidate), _steadiness(found)])


def _frequency(found: Recurrence, candidate: Candidate) -> Iterator[str]:
    discharge, imf = found.discharge, f"IMF {found.imf} runs at {found.imf_hz:.1f} Hz"
    both = discharge or found.basis != "rhythm"
    yield f"At the sites, {imf}, and {_discharge_text(discharge)}." if both else f"At the sites, {imf}."
    if found.basis == "imf":
        yield "The IMF's frequency is proposed, as in the paper, because the waves are not regular."
        if discharge and discharge.rate_hz < candidate.frequency_hz / 2:
            yield "It reflects how sharp the bursts are, and may be no rhythm of its own."
    elif found.basis == "rhythm":
        yield f"The locking is in a narrow rhythm at {candidate.frequency_hz:.1f} Hz, which is proposed."
    elif discharge and candidate.frequency_hz > 1.5 * discharge.rate_hz:
        yield (
            f"The discharge's rate is proposed, because the locking at {candidate.frequency_hz:.1f} Hz "
            "is a harmonic of its sharp waves."
        )
    else:
        yield "The discharge's median rate is proposed, because its waves are regular."


def _discharge_text(discharge: Discharge | None) -> str:
    if discharge is None:
        return "the discharge has no regular rate"
    verb = "repeats" if discharge.of == "waves" else "comes in bursts"
    text = f"the discharge {verb} at {discharge.rate_hz:.1f} Hz"
    if max(discharge.first_hz, discharge.last_hz) > _NOTABLE_CHANGE * min(
        discharge.first_hz, discharge.last_hz
    ):
        change = "slowing" if discharge.last_hz < discharge.first_hz else "quickening"
        text += f", {change} from {discharge.first_hz:.1f} to {discharge.last_hz:.1f} Hz"
    return text


def _steadiness(found: Recurrence) -> str:
    drift, spread = found.drift or 0.0, found.spread
    word = "steady" if max(drift, spread or 0) < _PAPER_VARIATION else "less steady than the paper's 3 %"
    between = "" if spread is None else f" and by {100 * spread:.1f} % between seizures"
    return f"The proposed frequency is {word}: it varies by {100 * drift:.1f} % within an ending{between}."


def doubts(found: Recurrence, seizures: Mapping[int, Termination], zero_lag: bool) -> Iterator[str]:
    """Yield the warnings that go with a proposal."""
    assert found.chosen is not None and found.frequency_hz is not None
    tested = [each.seizure for each in found.candidates[found.chosen].seizures]
    agreeing = {vote.seizure for vote in found.agreeing}
    if dissent := [seizures[place].label for place in tested if place not in agreeing]:
        yield (
            f"The seizures disagree: the stimulation fit rests on {len(agreeing)} of {len(tested)} seizures, "
            f"and not on {listed(dissent)}."
        )
    if unchecked := [seizure.label for seizure in seizures.values() if not seizure.baseline_s]:
        unused = " The stimulation fit rests on the other seizures." if found.has_baseline else ""
        yield f"No baseline shows that the locking belongs to the seizure: {listed(unchecked)}.{unused}"
    locking = f"The locking behind {found.frequency_hz:.1f} Hz"
    if zero_lag:
        yield f"{locking} is all at zero lag, as when a reference or volume conduction spreads one source."
    if found.basis != "imf" and is_mains(found.frequency_hz):
        yield f"{locking} is at a mains frequency. Check that it comes from the brain."


def disagreement(candidate: Candidate, ends: Sequence[tuple[str, float]], share_sites: bool) -> str:
    """Say why locking that is new gives no proposal, from each seizure's label and frequency."""
    if not share_sites:
        return f"Locking in {candidate.label} is new at the seizures' ends, but the seizures share no site."
    listing = listed(f"{label}: {hz:.1f} Hz" for label, hz in ends)
    return f"Locking is new at the seizures' ends, but the seizures disagree on its frequency ({listing})."


def refusal(found: Recurrence, endings: Sequence[Ending]) -> str:
    """Say why no candidate passed, by the one that came nearest."""
    parts = [_nearest_miss(found, endings)]
    for finding, text in (("interference", "looks like interference"), ("no gain", "is there at rest too")):
        passed_over = [
            f"{each.frequency_hz:.3g}"
            for each in found.candidates
            if each.narrow and each.finding == finding and not each.new_in
            if finding == "interference" or (found.has_baseline and _is_resting(each))
        ]
        if passed_over:
            parts.append(f"A locked rhythm, at {', '.join(passed_over)} Hz, {text}, and was passed over.")
    if not found.has_baseline:
        parts.append("There is no baseline to compare with.")
    if mains := sorted({round(hz) for ending in endings for hz in ending.window.mains_hz}):
        parts.append(f"Mains lines at {', '.join(map(str, mains))} Hz were removed, and would hide a rhythm.")
    return " ".join(parts)


def _is_resting(candidate: Candidate) -> bool:
    return candidate.baseline_plv > max(_LOCKED, candidate.plv / 2)


def _nearest_miss(found: Recurrence, endings: Sequence[Ending]) -> str:
    credible = [each for each in found.candidates if each.finding != "interference"]
    if not credible:
        return "No locking of the brain's own is found at the seizures' ends."
    best = max(credible, key=lambda each: (len(each.new_in), each.finding != "no gain", each.gain))
    own = [each for each in credible if each.narrow and each.new_in]
    if len({place for each in own for place in each.new_in}) > len(best.new_in) and len(own) > 1:
        listing = listed(f"{each.frequency_hz:.1f} Hz in {len(each.new_in)}" for each in own)
        return f"The seizures disagree: no new rhythm comes back in most of the {len(endings)} ({listing})."
    if best.finding == "no rhythm" and not best.narrow:
        return (
            "Some IMFs are locked beyond chance, but hold no rhythm or regular discharge. A shared "
            "reference does this too; add a recording at rest, or try a bipolar montage."
        )
    if best.finding == "uncertain":
        return (
            f"Locking in {best.label} rises a little at the end of {len(best.new_in)} of {len(endings)} "
            f"seizures, but its held-out gain, {gain_text(best)}, may be nothing. More seizures would tell."
        )
    if best.new_in:
        return (
            f"Locking in {best.label} is new at the end of only {len(best.new_in)} of {len(endings)} "
            f"seizures, so it does not come back. Its held-out gain is {gain_text(best)}."
        )
    gain = f"The {'held-out ' * (len(endings) > 1)}gain in PLV is {gain_text(best)}, in {best.label}"
    if best.finding == "no lasting lag":
        return f"The channels do not keep their lags from second to second, so they are not locked. {gain}."
    if best.finding == "not larger":
        growth = median(each.growth or 0 for each in best.seizures)
        return (
            f"No new discharge is locked at the end of any seizure. {gain}, but the locked power is only "
            f"{growth:.1f} times the baseline's, as happens at rest."
        )
    if not found.has_baseline:
        return f"No rhythm or regular discharge is locked clearly beyond chance. {gain}, at best."
    reason = (
        f"No locking is new at the end of any seizure: it rises no more than it can at rest. {gain}, at best."
    )
    if 2 * sum(any(imf.significant for imf in end.summary.imfs) for end in endings) > len(endings):
        reason += (
            " Some IMFs beat chance all the same; if a shared reference does that, try a bipolar montage."
        )
    return reason
