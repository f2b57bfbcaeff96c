"""One arm against sham: the test that the design justifies, and the ratios that it does not reject.

Each block holds each arm once, so had the therapy done nothing, the two labels could as well have been
swapped in any block. That holds however seizures drift over time.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.stats import norm

_MOST_BLOCKS_COUNTED_OUT = 60
_BISECTIONS = 24


@dataclass(frozen=True)
class Pairs:
    """Each array is (block, 2), with sham first. A missing length is NaN."""

    log_durations: NDArray[np.float64]
    censored: NDArray[np.bool_]

    @property
    def are_comparable(self) -> bool:
        return bool((np.isfinite(self.log_durations) & ~self.censored).any(axis=0).all())

    def p_value(self, log_ratio: float = 0.0) -> float:
        """Two-sided, for the claim that the arm multiplies every length by this ratio."""
        return sign_flip_p_value(self._differences(log_ratio))

    def estimate(self) -> float:
        """The log ratio that leaves the two arms level in rank."""
        reach = self._reach()
        low = _edge(lambda shift: self._differences(shift).sum() > 0, -reach, reach)
        high = _edge(lambda shift: self._differences(shift).sum() < 0, reach, -reach)
        return (low + high) / 2

    def interval(self, level: float) -> tuple[float, float]:
        """The log ratios that the test does not reject. An end is infinite if the blocks are too few."""
        centre, reach = self.estimate(), self._reach()
        low, high = (
            _edge(lambda shift: self.p_value(shift) > level, centre, far)
            if self.p_value(far) <= level
            else far * np.inf
            for far in (-reach, reach)
        )
        return low, high

    def _reach(self) -> float:
        return float(np.nanmax(self.log_durations) - np.nanmin(self.log_durations)) + 1

    def _differences(self, log_ratio: float) -> NDArray[np.int64]:
        """Gehan's scores: how many episodes were surely shorter, less how many surely longer."""
        lengths = self.log_durations - [0, log_ratio]
        known = np.isfinite(lengths)
        whole = known & ~self.censored
        shorter = np.searchsorted(np.sort(lengths[whole]), lengths, "left")
        longer = known.sum() - np.searchsorted(np.sort(lengths[known]), lengths, "right")
        scores = known * shorter - whole * longer
        return scores[:, 1] - scores[:, 0]


def sign_flip_p_value(differences: NDArray[np.int64]) -> float:
    """The chance of a sum this far from zero, if each difference had its sign from a coin."""
    sizes, total = np.abs(differences[differences != 0]), abs(int(differences.sum()))
    if len(sizes) > _MOST_BLOCKS_COUNTED_OUT or sizes.sum() > 10**6:
        return float(2 * norm.sf(total / np.linalg.norm(sizes)))
    chances = np.zeros(sizes.sum() + 1)  # of each sum of the positive ones
    chances[0] = 1
    for size in sizes:
        chances[size:] += chances[:-size].copy()
        chances /= 2
    return min(1.0, 2 * float(chances[: (sizes.sum() - total) // 2 + 1].sum()))


def _edge(holds: Callable[[float], object], inside: float, outside: float) -> float:
    for _ in range(_BISECTIONS):
        middle = (inside + outside) / 2
        inside, outside = (middle, outside) if holds(middle) else (inside, middle)
    return (inside + outside) / 2
