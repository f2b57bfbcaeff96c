"""All of a patient's seizure ends, with the choice of each rule: the evidence behind a plan."""

import dataclasses
import numbers
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, get_args

from pydantic import TypeAdapter, ValidationError

from phasestim.analysis.termination.choice import Choice, choose_against_chance, choose_as_published
from phasestim.analysis.termination.imfs import LEVEL
from phasestim.analysis.termination.recurring.choice import choose_recurring
from phasestim.analysis.termination.recurring.result import Recurrence
from phasestim.analysis.termination.seizure import Ending, Termination, analyze_termination
from phasestim.analysis.termination.settings import LONGEST_WINDOW_S, SHORTEST_WINDOW_S, WINDOW_S
from phasestim.analysis.termination.window import at_analysis_rate
from phasestim.errors import InputError, warn
from phasestim.recording import Recording
from phasestim.support.progress import Progress, no_progress
from phasestim.support.words import listed

Rule = Literal["recurring", "chance", "published"]
_MOST_COMPARED = 24  # their signals are held in memory together
_MOST_SEIZURES = 1000


@dataclass(frozen=True)
class TerminationStudy:
    """What the rules make of a patient's seizures. `rule` is the one that was asked for.

    `recurring` is None under the other two rules.
    """

    format: Literal[1]
    rule: Rule
    window_s: int
    level: float
    chance: Choice
    published: Choice
    warnings: tuple[str, ...]
    seizures: tuple[Termination, ...]
    recurring: Recurrence | None = None

    @property
    def choice(self) -> Choice:
        return self.recurring or (self.chance if self.rule == "chance" else self.published)

    def to_evidence(self) -> dict[str, Any]:
        """Return plain JSON values, with three decimals."""
        return _compact(dataclasses.asdict(self))

    @classmethod
    def from_evidence(cls, evidence: Mapping[str, Any]) -> "TerminationStudy":
        """Read back what `to_evidence` gave."""
        try:
            study = TypeAdapter(cls).validate_python(evidence)
        except ValidationError as error:
            place = ".".join(map(str, error.errors()[0]["loc"])) or "its top"
        else:
            place = next(_loose_ends(study), "")
            if not place:
                return study
        raise InputError(f"The stimulation evidence is damaged at {place}. Fit the plan again.")


def study_terminations(
    recordings: Sequence[Recording],
    *,
    seed: int = 0,
    rule: Rule = "recurring",
    window_s: float = WINDOW_S,
    brief_chance: bool = False,
    progress: Progress = no_progress,
) -> TerminationStudy:
    """Analyse the end of every marked seizure, apply the rules, and raise the warnings of `rule`.

    `brief_chance` saves time on the surrogates, on which "recurring" leans only without a baseline.
    """
    if rule not in get_args(Rule):
        raise InputError(f"The rule must be 'recurring', 'chance' or 'published', not {rule!r}.")
    if window_s not in range(SHORTEST_WINDOW_S, LONGEST_WINDOW_S + 1):
        raise InputError(
            f"The window must be a whole number of seconds from {SHORTEST_WINDOW_S} to {LONGEST_WINDOW_S}, "
            f"not {window_s!r}."
        )
    if not isinstance(seed, numbers.Integral) or seed < 0:
        raise InputError(f"The seed must be a whole number from 0 up, not {seed!r}.")
    views = [at_analysis_rate(recording) for recording in recordings]
    at_rest = [recording for recording in views if not recording.seizures]
    jobs = [(recording, seizure) for recording in views for seizure in recording.seizures]
    if not jobs:
        raise InputError("No seizure is marked. Pass --seizure ONSET:OFFSET or --events FILE.")
    if len(jobs) > _MOST_SEIZURES:
        raise InputError(
            f"{len(jobs)} seizures are marked, and the limit is {_MOST_SEIZURES}. Check the marks."
        )

    seizures: list[Termination] = []
    endings: dict[int, Ending] = {}
    for place, (recording, seizure) in enumerate(jobs):
        progress("Analysing seizure ends", place, len(jobs))
        summary, ending = analyze_termination(recording, seizure, seed, window_s, at_rest, brief_chance)
        seizures.append(summary)
        if ending and rule == "recurring":
            endings[place] = ending
            if len(endings) > _MOST_COMPARED:
                del endings[min(endings, key=lambda at: (endings[at].rest is not None, at))]
    progress("Analysing seizure ends", len(jobs), len(jobs))

    if usable := {place: seizure for place, seizure in enumerate(seizures) if not seizure.skipped}:
        chance, published = choose_against_chance(usable), choose_as_published(usable)
        recurring = choose_recurring(endings) if endings else None
    else:
        causes = listed(dict.fromkeys(str(seizure.skipped) for seizure in seizures))
        chance = published = Choice(f"No seizure's end can be used: {causes}. Check the seizure marks.")
        recurring = Recurrence(chance.reason) if rule == "recurring" else None
    study = TerminationStudy(1, rule, int(window_s), LEVEL, chance, published, (), tuple(seizures), recurring)
    warnings = [*_data_warnings(seizures, int(window_s)), *study.choice.warnings]
    if 0 < len(endings) < len(usable):
        warnings.append(
            f"The stimulation fit compares only the last {len(endings)} of {len(usable)} seizures."
        )
    for message in warnings:
        warn(message)
    return dataclasses.replace(study, warnings=tuple(warnings))


def _data_warnings(seizures: Sequence[Termination], window_s: int) -> Iterator[str]:
    for seizure in seizures:
        if seizure.skipped:
            yield f"The seizure in {seizure.label} does not serve the stimulation fit: {seizure.skipped}."
        elif seizure.window_s < window_s:
            yield (
                f"The seizure in {seizure.label} gives the stimulation fit {seizure.window_s} s instead of "
                f"{window_s} s: it is shorter than the window, or has a gap."
            )
        if seizure.left_out:
            yield (
                f"Left out as flat, or as a copy of another channel, where the seizure in {seizure.label} "
                f"ends: {listed(seizure.left_out)}."
            )
    if cut := [seizure.recording for seizure in seizures if seizure.ends_with_recording]:
        yield f"The seizure lasts to the recording's end, so its true end may be missing, in {listed(cut)}."


def _loose_ends(study: TerminationStudy) -> Iterator[str]:
    """Name the places whose indices point nowhere."""
    if any(vote.seizure not in range(len(study.seizures)) for vote in study.chance.agreeing):
        yield "chance.agreeing"
    if any(vote.seizure not in range(len(study.seizures)) for vote in study.published.agreeing):
        yield "published.agreeing"
    if found := study.recurring:
        places = [each.seizure for candidate in found.candidates for each in candidate.seizures]
        places += [vote.seizure for vote in found.agreeing]
        chosen_exists = found.chosen is None or found.chosen in range(len(found.candidates))
        if not (chosen_exists and all(place in range(len(study.seizures)) for place in places)):
            yield "recurring"
    for place, seizure in enumerate(study.seizures):
        for locking in filter(None, (*seizure.rhythms, seizure.published)):
            if any(row not in range(len(seizure.channels)) for *rows, _ in locking.pairs for row in rows):
                yield f"seizures.{place}"


def _compact(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _compact(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_compact(item) for item in value]
    return round(float(value), 3) if isinstance(value, float) else value
