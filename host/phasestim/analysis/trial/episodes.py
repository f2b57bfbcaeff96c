"""A trial's episodes, and their lengths by the detector or by a reviewer's marks."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, replace

from phasestim.recording import Seizure

__all__ = ["Episode"]

DAILY_LIMIT = "the daily limit was reached"
# A quick detector can precede the marked onset, and a slow one can follow the end of a short seizure.
_SLACK_S = 5.0


@dataclass(frozen=True)
class Episode:
    """From its first detection to the end of its last. `duration_s` is the time in seizure within that."""

    number: int
    arm: str
    start_s: float
    end_s: float
    duration_s: float | None
    """None if it is unknown, or no marked seizure belongs to the episode."""
    censored: bool = False
    """Whether its end went unseen, so that it lasted at least `duration_s`."""
    cut_short: str | None = None
    """Why it did not get all that its arm would have given, or why its end went unseen."""


def with_marked_durations(episodes: Sequence[Episode], seizures: Sequence[Seizure]) -> list[Episode]:
    """Measure each episode by the marked seizures that it overlaps. A seizure counts for its first only."""
    ends_s = [episode.end_s for episode in episodes]
    marked: dict[int, list[Seizure]] = {}
    for seizure in seizures:
        last_s = seizure.onset_s if seizure.offset_s is None else seizure.offset_s
        for slack_s in (0, _SLACK_S):
            at = bisect_left(ends_s, seizure.onset_s - slack_s)
            if at < len(episodes) and episodes[at].start_s <= last_s + slack_s:
                marked.setdefault(at, []).append(seizure)
                break
    return [_measured(episode, marked.get(at, ())) for at, episode in enumerate(episodes)]


def _measured(episode: Episode, seizures: Sequence[Seizure]) -> Episode:
    ended_s = sum(each.offset_s - each.onset_s for each in seizures if each.offset_s is not None)
    is_open = any(each.offset_s is None for each in seizures)
    return replace(episode, duration_s=ended_s or None, censored=is_open)
