"""The bounded set of excerpts from which a detector is fitted."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeVar

import numpy as np

from phasestim.analysis.prediction import seizure_spans
from phasestim.recording import Gap, Recording, from_source

MAX_SEIZURES = 24
MAX_BASELINE_S = 4 * 3600.0

_LEAD_S = 300.0
_ICTAL_S = 60.0
_AFTERMATH_S = 120.0
_PIECE_S = 600.0
_SHORTEST_PIECE_S = 8.0
# Marks are often a little late, so the last of the lead is not counted as baseline.
_DOUBTFUL_SHARE = 0.05

_Item = TypeVar("_Item")


@dataclass(frozen=True)
class Excerpt:
    """Seizure-free signal from `start_s`, and then, if there is an `onset_s`, the start of one seizure."""

    recording: Recording
    start_s: float
    end_s: float
    onset_s: float | None = None

    @property
    def baseline_s(self) -> float:
        """How long the signal is surely free of seizures."""
        if self.onset_s is None:
            return self.end_s - self.start_s
        return (1 - _DOUBTFUL_SHARE) * (self.onset_s - self.start_s)

    @property
    def seizure_s(self) -> float:
        return 0.0 if self.onset_s is None else self.end_s - self.onset_s


def choose_excerpts(recordings: Sequence[Recording]) -> list[Excerpt]:
    """Return the seizures with the signal before them, and then other baseline, each spread evenly."""
    seizures, baselines = [], []
    for recording in recordings:
        spans, free_s = seizure_spans(recording), 0.0
        next_onsets = [*(onset_s for onset_s, _ in spans[1:]), math.inf]
        for (onset_s, end_s), next_s in zip(spans, next_onsets, strict=False):
            start_s = max(free_s, onset_s - _LEAD_S)
            baselines += _pieces(recording, free_s, start_s)
            seizures.append(Excerpt(recording, start_s, min(end_s, onset_s + _ICTAL_S), onset_s))
            free_s = end_s + min(_AFTERMATH_S, (next_s - end_s) / 2)
        baselines += _pieces(recording, free_s, recording.duration_s)
    seizures = [excerpt for excerpt in seizures if _has_samples(excerpt)]
    seizures = spread_evenly(seizures, MAX_SEIZURES)
    wanted_s = MAX_BASELINE_S - sum(excerpt.baseline_s for excerpt in seizures)
    offered_s = sum(excerpt.baseline_s for excerpt in baselines)
    return seizures + spread_evenly(baselines, math.ceil(len(baselines) * wanted_s / max(offered_s, 1)))


def spread_evenly(items: Sequence[_Item], count: int) -> list[_Item]:
    """Return all the items, or `count` of them from the first to the last."""
    return [
        items[place] for place in np.linspace(0, len(items) - 1, min(count, len(items))).round().astype(int)
    ]


def cropped(recording: Recording, start_s: float, end_s: float) -> Recording:
    """Return a part as a recording of its own, with the seizures that begin in it."""
    rate_hz = recording.sampling_rate_hz

    def sample(time_s: float) -> int:
        return min(math.floor(time_s * rate_hz + 1e-6), recording.sample_count)

    start, stop = sample(start_s), sample(end_s)
    start_s, end_s = start / rate_hz, stop / rate_hz
    return from_source(
        lambda first, last: recording.read(start + first, start + last),
        stop - start,
        rate_hz,
        recording.channels,
        seizures=[
            (max(onset_s - start_s, 0), min(offset_s, end_s) - start_s)
            for onset_s, offset_s in seizure_spans(recording)
            if start <= sample(onset_s) < stop
        ],
        gaps=[
            Gap(gap.start_s - start_s, gap.end_s - start_s)
            for gap in recording.gaps
            if gap.end_s > start_s and gap.start_s < end_s
        ],
        name=recording.name,
    )


def _pieces(recording: Recording, start_s: float, end_s: float) -> list[Excerpt]:
    if end_s - start_s < _SHORTEST_PIECE_S:
        return []
    cuts_s = np.linspace(start_s, end_s, math.ceil((end_s - start_s) / _PIECE_S) + 1).tolist()
    pieces = [Excerpt(recording, *span) for span in pairwise(cuts_s)]
    return [piece for piece in pieces if _has_samples(piece)]


def _has_samples(excerpt: Excerpt) -> bool:
    missing_s = sum(
        max(0.0, min(gap.end_s, excerpt.end_s) - max(gap.start_s, excerpt.start_s))
        for gap in excerpt.recording.gaps
    )
    return excerpt.end_s - excerpt.start_s - missing_s >= 1
