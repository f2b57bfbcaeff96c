"""What there is to learn from: how the features changed in baseline, in artefacts and in seizures."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from phasestim.fitting.detector.thresholds import Scores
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

    def swell_range(self, time_s: float) -> tuple[float, float]:
        """The swells in octaves that a fifth, and three quarters, of the first windows stay under."""
        rising = np.sort(self.first(time_s).swells_octaves)
        return float(rising[len(rising) // 5]), float(rising[len(rising) * 3 // 4])

    @cached_property
    def examples(self) -> Terms:
        """One for each half second, smoothed as evidence smooths them."""
        step = min(round(_EXAMPLE_STEP_S / self.sensing.hop_s), len(self))
        steps = self.changes[: len(self) // step * step].reshape(-1, step, self.changes.shape[1])
        rises = np.maximum(steps, 0).sum(axis=1, dtype=np.int16)
        terms = np.hstack([rises, rises - steps.sum(axis=1, dtype=np.int16)]) * (_Q8 / step)
        return ndimage.uniform_filter1d(terms, _SMOOTHED_STEPS, axis=0)


class Batch:
    """Stretches end to end, to score a rule on all at once. `spans` has each one's start and stop."""

    def __init__(self, sensing: Sensing, stretches: Sequence[Stretch]) -> None:
        self.stretches, self._pause_hops = stretches, round(PAUSE_S / sensing.hop_s)
        edges = np.cumsum([0, *map(len, stretches)])
        self.spans = np.column_stack([edges[:-1], edges[1:]])
        self._swells = np.hstack([np.zeros(0, np.float32), *(each.swells_octaves for each in stretches)])

    def sums(self, weights: NDArray[np.float64]) -> Scores:
        """A rule's weighted sum in each window."""
        terms, count = np.flatnonzero(weights), len(weights) // 2
        places, signs = (terms % count).astype(np.int32), np.where(terms < count, 1, -1).astype(np.int16)
        shares, sums = (weights[terms] * _Q8).astype(np.float32), np.zeros(len(self._swells), np.float32)
        for stretch, (start, stop) in zip(self.stretches, self.spans.tolist(), strict=True):
            sums[start:stop] = np.maximum(stretch.changes[:, places] * signs, 0).astype(np.float32) @ shares
        return sums

    def bounded(self, scores: Scores, floor: float, ceiling: float | None) -> Scores:
        """The scores as a rule with these bounds takes them. Minus infinity is a pause."""
        scores = np.where(self._swells < floor, np.float32(0), scores)
        if ceiling is not None and len(above := np.flatnonzero(self._swells > ceiling)):
            stops = self.spans[np.searchsorted(self.spans[:, 1], above, side="right"), 1:]
            scores[np.minimum(above[:, None] + np.arange(self._pause_hops + 1), stops - 1)] = -np.inf
        return scores


@dataclass(frozen=True)
class Lessons:
    """All of it for one set of traces. `baselines` has the seizure-free part of each of `traces`."""

    traces: list[Trace]
    baselines: Batch
    artefacts: Batch
    seizures: Batch
    calm_examples: list[Terms]

    @property
    def suffice(self) -> bool:
        baseline_s = sum(stretch.duration_s for stretch in self.baselines.stretches)
        return bool(self.seizures.stretches) and baseline_s >= _SHORTEST_BASELINE_S


class Teacher:
    """Draws lessons from traces. Each trace's are kept, as held-out tests ask for them again and again."""

    def __init__(self, sensing: Sensing) -> None:
        self._sensing = sensing
        self._drawn: dict[tuple[Trace, str], tuple[Stretch, list[Terms], Stretch]] = {}
        self._rehearsed: dict[Rehearsal, list[Stretch]] = {}

    def lessons(self, traces: Sequence[Trace], rehearsals: Sequence[Rehearsal], start: Detector) -> Lessons:
        """`start` says how baselines are kept, and never fires."""
        artefacts = [stretch for rehearsal in rehearsals for stretch in self._artefacts(rehearsal, start)]
        key, baselines, seizures, calm_examples = start.model_dump_json(), {}, [], []
        for trace in traces:
            if (trace, key) not in self._drawn:
                self._drawn[trace, key] = self._draw(trace, start)
            calm, examples, ictal = self._drawn[trace, key]
            if len(calm):
                baselines[trace] = calm
                calm_examples += examples
            if ictal.duration_s >= _SHORTEST_SEIZURE_S and (start.resting_values or trace.onset_s >= LEAD_S):
                seizures.append(ictal)
        batch = partial(Batch, self._sensing)
        return Lessons(
            list(baselines), batch([*baselines.values()]), batch(artefacts), batch(seizures), calm_examples
        )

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
