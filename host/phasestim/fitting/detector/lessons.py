"""What there is to learn from: how the features changed in baseline, in artefacts and in seizures."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from phasestim.fitting.detector.traces import Decider, Rehearsal, Trace
from phasestim.fitting.detector.weights import Terms, thinned
from phasestim.plan import Detector, Sensing
from phasestim.plan.detector import LEARNING_WINDOWS, PAUSE_S

LEAD_S = 8.0
"""What a fit needs before a seizure: the core takes 6 s to fill its filters and learn its baselines."""

_Q8 = np.float32(1 / 256)
_FILTER_DELAY_S = 0.5
_SHORTEST_SEIZURE_S, _SHORTEST_BASELINE_S = 1.0, 2.0
_EXAMPLE_STEP_S, _SMOOTHED_STEPS = 0.5, 4
_MOST_CALM_EXAMPLES = 300  # of one trace


@dataclass(frozen=True, eq=False)
class Stretch:
    """Windows in a row: (window, feature) changes in spreads and each window's swell in octaves, both Q8."""

    sensing: Sensing
    changes: NDArray[np.int16]
    swells: NDArray[np.int16]

    def __len__(self) -> int:
        return len(self.swells)

    def __getitem__(self, windows: slice | NDArray[np.bool_]) -> "Stretch":
        return Stretch(self.sensing, self.changes[windows], self.swells[windows])

    def first(self, time_s: float) -> "Stretch":
        return self[: round(time_s / self.sensing.hop_s)]

    @property
    def duration_s(self) -> float:
        return len(self) * self.sensing.hop_s

    @property
    def swells_octaves(self) -> NDArray[np.float32]:
        return self.swells * _Q8

    @cached_property
    def examples(self) -> Terms:
        """One for each half second, smoothed as evidence smooths them."""
        step = min(round(_EXAMPLE_STEP_S / self.sensing.hop_s), len(self))
        steps = self.changes[: len(self) // step * step].reshape(-1, step, self.changes.shape[1])
        rises = np.maximum(steps, 0).sum(axis=1, dtype=np.int16)
        terms = np.hstack([rises, rises - steps.sum(axis=1, dtype=np.int16)]) * (_Q8 / step)
        return ndimage.uniform_filter1d(terms, _SMOOTHED_STEPS, axis=0)

    def sums(self, weights: NDArray[np.float64]) -> NDArray[np.float32]:
        """A rule's weighted sum in each window."""
        terms, count = np.flatnonzero(weights), self.changes.shape[1]
        signed = self.changes[:, terms % count] * np.where(terms < count, 1, -1).astype(np.int16)
        return np.maximum(signed, 0).astype(np.float32) @ (weights[terms] * _Q8).astype(np.float32)

    def bounded(self, scores: NDArray[np.float32], floor: float, ceiling: float) -> NDArray[np.float32]:
        """The scores as a rule with these bounds takes them. Minus infinity is a pause."""
        swells, pause = self.swells_octaves, round(PAUSE_S / self.sensing.hop_s)
        scores = np.where(swells < floor, np.float32(0), scores)
        if (above := swells > ceiling).any():
            scores[np.convolve(above, np.ones(pause + 1))[: len(self)] > 0] = -np.inf
        return scores


@dataclass(frozen=True)
class Lessons:
    """All of it for one set of traces. `baselines` pairs each trace with its seizure-free part."""

    baselines: dict[Trace, Stretch]
    artefacts: list[Stretch]
    seizures: list[Stretch]
    calm_examples: list[Terms]

    @property
    def suffice(self) -> bool:
        baseline_s = sum(stretch.duration_s for stretch in self.baselines.values())
        return bool(self.seizures) and baseline_s >= _SHORTEST_BASELINE_S


class Teacher:
    """Draws lessons from traces. Each trace's are kept, as held-out tests ask for them again and again."""

    def __init__(self, sensing: Sensing) -> None:
        self._sensing = sensing
        self._drawn: dict[tuple[Trace, str], tuple[Stretch, list[Terms], Stretch]] = {}
        self._rehearsed: dict[Rehearsal, list[Stretch]] = {}

    def lessons(self, traces: Sequence[Trace], rehearsals: Sequence[Rehearsal], start: Detector) -> Lessons:
        """`start` says how baselines are kept, and never fires."""
        artefacts = [stretch for rehearsal in rehearsals for stretch in self._artefacts(rehearsal, start)]
        lessons, key = Lessons({}, artefacts, [], []), start.model_dump_json()
        for trace in traces:
            if (trace, key) not in self._drawn:
                self._drawn[trace, key] = self._draw(trace, start)
            calm, examples, ictal = self._drawn[trace, key]
            if len(calm):
                lessons.baselines[trace] = calm
                lessons.calm_examples.extend(examples)
            if ictal.duration_s >= _SHORTEST_SEIZURE_S and (start.resting_values or trace.onset_s >= LEAD_S):
                lessons.seizures.append(ictal)
        return lessons

    def _draw(self, trace: Trace, start: Detector) -> tuple[Stretch, list[Terms], Stretch]:
        whole = Stretch(self._sensing, *Decider(self._sensing, start).changes(trace))
        learning = 0 if start.resting_values else LEARNING_WINDOWS * (self._sensing.stride_hops or 1)
        calm = whole[trace.is_baseline][learning:]
        # Taken from a copy, so that hours of examples are not kept with the stretch.
        examples = [thinned(calm[:].examples, _MOST_CALM_EXAMPLES)] if len(calm) else []
        return calm, examples, whole[trace.records.times_s > trace.onset_s + _FILTER_DELAY_S]

    def _artefacts(self, rehearsal: Rehearsal, start: Detector) -> list[Stretch]:
        if rehearsal not in self._rehearsed:
            # The artefacts all meet one settled baseline, which none may cause to be learnt anew.
            settled = start.changed(resting_values={}, follows_gain=False, doubt_octaves=None)
            whole = Stretch(self._sensing, *Decider(self._sensing, settled).changes(rehearsal))
            cuts = [*np.searchsorted(rehearsal.records.times_s, rehearsal.onsets_s), len(whole)]
            self._rehearsed[rehearsal] = [whole[a:b] for a, b in pairwise(cuts)]
        return self._rehearsed[rehearsal]
