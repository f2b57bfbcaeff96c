"""Whether one patient's seizures show the same network."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from phasestim.analysis.directed.network import DirectedNetwork
from phasestim.support.words import listed

__all__ = ["Agreement"]

_LEAST_SAME_FOCUS, _LEAST_CORRELATION = 0.7, 0.5


@dataclass(frozen=True)
class Agreement:
    """How well the seizures bear out their pooled network."""

    foci: tuple[str | None, ...]
    """Each seizure's own."""
    same_focus: int
    """How many of them are the pooled focus."""
    correlation: float
    """Of a seizure's q with the other seizures' mean q, over all pairs; the mean over the seizures."""
    agrees: bool


def agreement_of(seizures: Sequence[DirectedNetwork], pooled: DirectedNetwork) -> Agreement:
    foci = tuple(seizure.focus for seizure in seizures)
    named = [focus for focus in foci if focus is not None]
    same = sum(focus == pooled.focus for focus in named)
    directions = np.array([seizure.counts.direction.ravel() for seizure in seizures])
    others = directions.sum(axis=0) - directions
    # q is antisymmetric, so its mean is 0.
    sizes = np.linalg.norm(directions, axis=1) * np.linalg.norm(others, axis=1)
    correlation = float(np.mean((directions * others).sum(axis=1) / np.where(sizes > 0, sizes, np.inf)))
    same_edges = correlation >= _LEAST_CORRELATION or not pooled.edges
    return Agreement(foci, same, correlation, same_edges and same >= _LEAST_SAME_FOCUS * len(named))


def describe_agreement(agreement: Agreement) -> str:
    votes = Counter(focus or "none" for focus in agreement.foci).most_common()
    verb = "agree" if agreement.agrees else "do not agree"
    return (
        f"The {len(agreement.foci)} seizures {verb} on the directed "
        f"network: the focus is {listed([f'{focus} in {count}' for focus, count in votes], 6)}, and their "
        f"directions correlate by {agreement.correlation:.2f}."
    )
