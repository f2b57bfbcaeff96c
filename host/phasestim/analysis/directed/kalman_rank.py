"""Kalman's rank condition, in modular arithmetic.

Powers of a network's matrix span so many orders of magnitude that a floating-point rank is wrong
from a few dozen nodes on. Modulo a prime nothing is rounded. A full rank there proves a full rank
over the reals; a lower one is wrong with a chance of at most about nodes^2 / 2^32.
"""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from phasestim.errors import InputError

__all__ = ["controllability_rank", "observability_rank"]

# Below 2^31, so that a product fits int64. Not 2^31 - 1: modulo that, powers of two repeat every 31.
_PRIME = 2_147_483_629
_MOST_NODES = 1024


def controllability_rank(weights: ArrayLike, drivers: Iterable[int], *, structural: bool = True) -> int:
    """Return the rank of [B, AB, A^2 B, ...] with one input on each driver.

    `weights[a, b]` is the edge from a to b. The structural rank is the one that almost all weights on
    these edges give. With `structural=False` the given weights are used, as exact binary fractions.
    """
    matrix = checked_weights(weights)
    node_count = len(matrix)
    sources, targets = np.nonzero(matrix)
    if structural:
        gains = np.random.default_rng(0).integers(1, _PRIME, len(sources))
    else:
        gains = np.array([_residue(weight) for weight in matrix[sources, targets].tolist()], np.int64)
    # The basis is kept in reduced echelon form, so one product reduces a vector against all of it.
    basis = np.zeros((node_count, node_count), np.int64)
    pivots: list[int] = []
    for driver in drivers:
        if not 0 <= driver < node_count:
            raise InputError(f"there is no node {driver}: the nodes are 0 to {node_count - 1}.")
        vector = np.zeros(node_count, np.int64)
        vector[driver] = 1
        while True:
            known = basis[: len(pivots)]
            used = np.flatnonzero(vector[pivots])
            vector = (vector - (vector[pivots][used, None] * known[used] % _PRIME).sum(axis=0)) % _PRIME
            if not vector.any():
                break
            pivot = int(np.flatnonzero(vector)[0])
            vector = vector * pow(int(vector[pivot]), -1, _PRIME) % _PRIME
            touched = np.flatnonzero(known[:, pivot])
            known[touched] = (known[touched] - known[touched, pivot, None] * vector) % _PRIME
            basis[len(pivots)] = vector
            pivots.append(pivot)
            inflow = gains * vector[sources] % _PRIME
            vector = np.zeros(node_count, np.int64)
            np.add.at(vector, targets, inflow)
            vector %= _PRIME
    return len(pivots)


def observability_rank(weights: ArrayLike, sensors: Iterable[int], *, structural: bool = True) -> int:
    """Return the rank of [C; CA; CA^2; ...] with one output on each sensor."""
    return controllability_rank(checked_weights(weights).T, sensors, structural=structural)


def checked_weights(weights: ArrayLike) -> np.ndarray:
    matrix = np.asarray(weights, float)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not np.isfinite(matrix).all():
        raise InputError("a network must be a square matrix of finite weights, indexed [from, to].")
    if len(matrix) > _MOST_NODES:
        raise InputError(f"the network has {len(matrix)} nodes; at most {_MOST_NODES} are supported.")
    return matrix


def _residue(weight: float) -> int:
    numerator, denominator = weight.as_integer_ratio()
    return numerator * pow(denominator, -1, _PRIME) % _PRIME
