"""Whether channels are locked in one band beyond chance, and which of them are.

A pair's PLV is taken over the whole window here, so its lag has to last. `share` is always a
(channel, channel) array: the part of each PLV that a rhythm, rather than the background, accounts for.
"""

import math

import numpy as np
from scipy import special

from phasestim.analysis.termination.bands import leading_weights, unit
from phasestim.dsp.phase import mean_phasor_products

KEPT_PERCENTILE = 75
_SEARCH_LEVEL = 0.005  # for each of two tests: the chance of finding a rhythm in any band of noise
_SITE_LEVEL = 0.002  # the chance that any unlocked channel joins a rhythm
_BANDS_TRIED = 40  # about how many independent bands lie between the lowest and the highest
_GROUP = 4
_ZERO_LAG_RAD = 0.15
_TIED = 0.85  # a pair this close to the percentile cannot be told from one above it
_SHARE_OF_STRONGEST = 0.5
_FEW_SITES_PLV = 0.6  # the paper's kept pairs all passed this


def hubs(pairs: np.ndarray) -> tuple[int, ...]:
    """Return the channels that are in two or more of the (pair, 2) indices."""
    return tuple(np.flatnonzero(np.bincount(pairs.ravel(), minlength=1) >= 2).tolist())


def strong_floor(values: np.ndarray, strongest: float) -> float:
    """Return what a kept pair must pass: about the top quarter of `values`, and half of the `strongest`."""
    return float(max(_TIED * np.percentile(values, KEPT_PERCENTILE), _SHARE_OF_STRONGEST * strongest))


def at_zero_lag(lags_rad: np.ndarray) -> bool:
    """Opposite phase counts too: one source seen through a reference has either sign."""
    return bool(np.percentile(np.abs(np.sin(lags_rad)), 75) < _ZERO_LAG_RAD)


class BandLocking:
    """The locking of (block, channel, sample) phasors, in a band where noise holds `most_phases`."""

    def __init__(self, phasors: np.ndarray, most_phases: float) -> None:
        self._phasors, self._most_phases = phasors, max(most_phases, 2)
        self._blocks = mean_phasor_products(phasors)
        self._phases = self._independent_phases(self._blocks)
        self._count = phasors.shape[1]
        self._pair_count = math.comb(self._count, 2)
        self.products = self._blocks.mean(axis=0)
        self.plv = np.minimum(np.abs(self.products), 1) * (1 - np.eye(self._count))

    def core(self, share: np.ndarray | float = 1.0) -> list[int]:
        """Return a pair or a group of channels that is locked beyond chance, or none."""
        surprise = _surprise(self.plv * share, self._phases)
        level = _SEARCH_LEVEL / _BANDS_TRIED
        core = list(divmod(int(surprise.argmax()), self._count))
        total = surprise.max()
        if total > math.log(self._pair_count / level):
            return core
        if self._count < _GROUP:
            return []
        # The pairs along a tree are independent, so their surprises add up to a gamma variable.
        while len(core) < _GROUP:
            reach = surprise[core].max(axis=0)
            reach[core] = -1
            core.append(int(reach.argmax()))
            total += reach.max()
        trees = math.comb(self._count, _GROUP) * _GROUP ** (_GROUP - 2)
        return core if trees * special.gammaincc(_GROUP - 1, total) < level else []

    def members(self, core: list[int], share: np.ndarray) -> np.ndarray:
        """Mark the channels that are locked to the rhythm of `core`.

        Each is compared with the sum of the other members, which is far cleaner than any one of them.
        """
        rows = np.array(core)
        for _ in range(3):
            parts = leading_weights(self.products[np.ix_(rows, rows)]) * self._phasors[:, rows]
            others = np.repeat(parts.sum(axis=1, keepdims=True), self._count, axis=1)
            others[:, rows] -= parts
            blocks = (self._phasors * unit(others).conj()).mean(axis=2)
            partners = np.arange(self._count)[:, None] != rows
            plv = np.abs(blocks.mean(axis=0)) * share[:, rows].mean(axis=1, where=partners)
            # The rhythm is proven by now, so the noisy estimate from ten blocks gets only half a say.
            phases = np.sqrt(self._independent_phases(blocks) * self._most_phases)
            locked = _surprise(plv, phases) > math.log(self._count / _SITE_LEVEL)
            rows = np.flatnonzero(locked)
            if len(rows) < 2:
                break
        return locked

    def kept_pairs(self, members: np.ndarray, share: np.ndarray) -> np.ndarray:
        """Return the (pair, 2) indices of the members' pairs that are in the top quarter of all pairs."""
        rows, columns = np.triu_indices(self._count, 1)
        plv = (self.plv * share)[rows, columns]
        among = members[rows] & members[columns]
        kept = among & (plv > strong_floor(plv, plv.max(where=among, initial=0)))
        pairs = np.column_stack([rows[kept], columns[kept]])
        return pairs if len(hubs(pairs)) >= _GROUP or self._convincing(pairs) else pairs[:0]

    def _convincing(self, pairs: np.ndarray) -> bool:
        """Judge two or three channels, whose own narrow rhythms can keep in step for a while by luck.

        This is Victor and Mast's circular T-squared test, which assumes nothing about the bandwidth.
        """
        blocks = self._blocks[:, pairs[:, 0], pairs[:, 1]]
        if len(hubs(pairs)) < 3 and np.abs(blocks.mean(axis=0)).max(initial=0) < _FEW_SITES_PLV:
            return False
        unsteady = blocks.var(axis=0) / (np.abs(blocks) ** 2).mean(axis=0)
        # The band's centre was tuned to these very channels, which counts as further tries.
        tries = (self._pair_count * _BANDS_TRIED) ** 1.5
        return bool(unsteady.min() ** (len(blocks) - 1) < 2 * _SEARCH_LEVEL / tries)

    def _independent_phases(self, blocks: np.ndarray) -> np.ndarray:
        """Channels with narrow rhythms of their own drift slowly against each other, and hold few phases.

        Only scatter across the mean lag counts: a rhythm that comes and goes scatters along it.
        """
        across = (blocks * unit(blocks.mean(axis=0)).conj()).imag
        return np.clip(len(blocks) / np.maximum(2 * across.var(axis=0, ddof=1), 1e-9), 2, self._most_phases)


def _surprise(plv: np.ndarray, phases: np.ndarray) -> np.ndarray:
    """Return minus the logarithm of the chance that independent phases give such a PLV."""
    return -(phases - 1) * np.log1p(-np.minimum(plv**2, 1 - 1e-12))
