"""Independent components of a band, to name the sources of its trend."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from sklearn.decomposition import FastICA
from sklearn.exceptions import ConvergenceWarning

__all__ = ["Component", "SourcePair", "Sources"]

_FITTED_SAMPLES = 20_000
_MOST_ITERATIONS = 200
_NAMED_CHANNELS = 4


@dataclass(frozen=True)
class Component:
    """An independent component, numbered from 1 by the power that it explains."""

    number: int
    channels: tuple[str, ...]
    """Where it is largest: up to four channels with at least half of its largest loading."""
    power_ratio: float
    """Its power in the last segment over its power before."""
    loadings: np.ndarray = field(repr=False)


@dataclass(frozen=True)
class SourcePair:
    """Two components, by number, whose curve meets the criterion."""

    components: tuple[int, int]
    margin: float
    curve: np.ndarray = field(repr=False)


@dataclass(frozen=True)
class Sources:
    """A seizure's strongest trend, repeated on independent components with the same last segment."""

    band: str
    measure: str
    direction: str
    segment_s: float
    converged: bool
    """FastICA does not converge where components are nearly Gaussian; those are then arbitrary mixtures."""
    p_value: float
    """That any pair's margin is so large, with the search for the segment repeated."""
    pairs: tuple[SourcePair, ...]
    """Largest margin first."""
    components: tuple[Component, ...]


def separate(
    analytic: np.ndarray, channels: Sequence[str], most: int, last_samples: int, seed: int
) -> tuple[np.ndarray, tuple[Component, ...], bool]:
    """Return the components' analytic signals, their descriptions, and whether FastICA converged."""
    fitted = analytic.real[:, :: 1 + analytic.shape[1] // _FITTED_SAMPLES].astype(float)
    # An average reference, or a channel recorded twice, leaves fewer sources than channels.
    axes, sizes, _ = np.linalg.svd(fitted, full_matrices=False)
    axes = axes[:, : min(most, int((sizes > 1e-3 * sizes[0]).sum()))]
    ica = FastICA(whiten="unit-variance", max_iter=_MOST_ITERATIONS, random_state=seed % 2**32)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        ica.fit(fitted.T @ axes)
    mixing = axes @ ica.mixing_
    order = np.argsort(-(mixing**2).sum(axis=0))
    signals = (ica.components_ @ axes.T)[order].astype(np.complex64) @ analytic
    components = []
    for number, (loadings, signal) in enumerate(zip(mixing.T[order], signals.real, strict=True), 1):
        loadings = loadings / loadings[np.abs(loadings).argmax()]
        largest = np.argsort(-np.abs(loadings))[:_NAMED_CHANNELS].tolist()
        names = tuple(channels[row] for row in largest if abs(loadings[row]) >= 0.5)
        power_ratio = float(signal[-last_samples:].var() / signal[:-last_samples].var())
        components.append(Component(number, names, power_ratio, loadings))
    return signals, tuple(components), ica.n_iter_ < _MOST_ITERATIONS
