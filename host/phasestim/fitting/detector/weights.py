"""Learning which rises and falls tell a patient's seizures from baseline and from artefacts."""

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special

Terms = NDArray[np.float32]
"""(window, term): each feature's rise, and then each feature's fall, in spreads."""

_MOST_WINDOWS = 1200  # of each class
_CLASS_SHARES = (0.25, 0.5, 0.25)  # baseline, artefacts, seizures
_PENALTY = 0.3
_STEPS, _TOLERANCE = 30, 1e-5
_SMALLEST_WEIGHT = 0.003


def thinned(windows: Terms, most: int = _MOST_WINDOWS) -> Terms:
    """Of too many, keep the most eventful and an even sample."""
    if len(windows) <= most:
        return windows
    eventful = np.argsort(windows.sum(axis=1), kind="stable")[-most // 2 :]
    return windows[np.union1d(eventful, np.linspace(0, len(windows) - 1, most // 2).astype(int))]


def learn_weights(
    baseline: Terms, artefacts: Terms, seizures: Terms, allowed: NDArray[np.bool_], most_terms: int
) -> NDArray[np.float64] | None:
    """Return weights that sum to 1, by ridge logistic regression, or None if no term is raised in seizures.

    No weight is negative. A rule can then not lean on one feature cancelling another, which holds only for
    the few artefacts that it was shown.
    """
    classes = (baseline, artefacts, seizures)
    values = np.vstack(classes) - baseline.mean(axis=0)
    signs = np.repeat([-1, -1, 1], [len(rows) for rows in classes])
    shares = np.concatenate(
        [
            np.full(len(rows), share / max(len(rows), 1))
            for rows, share in zip(classes, _CLASS_SHARES, strict=True)
        ]
    )
    weights = np.zeros(len(allowed))
    chosen = np.flatnonzero(allowed & (values[signs > 0].mean(axis=0) > 0))
    for _ in range(2):  # The second fit is of the terms that there is room for.
        found = _regress(values[:, chosen].astype(np.float64), signs, shares)
        strongest = np.argsort(-found, kind="stable")[:most_terms]
        strongest = strongest[found[strongest] > _SMALLEST_WEIGHT * found.sum()]
        chosen, found = chosen[strongest], found[strongest]
    if not len(chosen):
        return None
    weights[chosen] = (found / found.sum()).round(4)
    return weights


def _regress(
    values: NDArray[np.float64], signs: NDArray[np.int64], shares: NDArray[np.float64]
) -> NDArray[np.float64]:
    def loss(point: NDArray[np.float64]) -> tuple[float, NDArray[np.float64]]:
        weights = point[1:]
        margins = signs * (values @ weights + point[0])
        slopes = -shares * signs * special.expit(-margins)
        value = shares @ np.logaddexp(0, -margins) + _PENALTY / 2 * weights @ weights
        return value, np.append(slopes.sum(), slopes @ values + _PENALTY * weights)

    bounds = [(None, None)] + [(0, None)] * values.shape[1]
    start = np.zeros(len(bounds))
    return optimize.minimize(
        loss, start, jac=True, bounds=bounds, options={"maxiter": _STEPS, "ftol": _TOLERANCE}
    ).x[1:]
