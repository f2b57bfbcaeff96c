"""Network states: clusters of degree vectors."""

from dataclasses import dataclass, field

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage
from sklearn.metrics import silhouette_score

from phasestim.analysis.states.stays import lasting_states

__all__ = ["States", "ward_states"]

_MOST_JUDGED = 2000
_KEPT_MERGES = 12


@dataclass(frozen=True)
class States:
    """States are numbered from 1 in order of appearance; 0 marks a window in a gap."""

    count: int
    separation: float
    """The mean silhouette, or 0 for one state. It describes, and is no test: cut noise reaches 0.5."""
    merge_distances: tuple[float, ...]
    """The last merges of Ward's tree, largest first."""
    labels: np.ndarray = field(repr=False)
    published_count: int = 0
    """Where the paper's rule cuts that tree."""


def ward_states(degrees: np.ndarray, count: int | None = None) -> States:
    """Cluster at least 4 (window, channel) vectors as published. Rows of NaN are passed over.

    Without `count`, the tree is cut at the largest second difference of its merge distances.
    """
    return find_states(degrees, count, None)


def find_states(
    degrees: np.ndarray, count: int | None, networks: np.ndarray | None, overlap: float = 1
) -> States:
    """Find the states that last in (window, pair) `networks`, whose windows are `overlap` hops long.

    Without them, or with `count`, cut Ward's tree of the degree vectors.
    """
    present = np.isfinite(degrees).all(axis=1)
    vectors = degrees[present]
    tree = linkage(vectors, "ward")
    distances = tree[::-1, 2]
    # Identical channels leave only rounding error to cluster.
    alike = distances[0] <= 1e-4 * np.abs(vectors).max()
    published_count = 1 if alike else int(np.diff(distances, 2).argmax()) + 2
    if networks is not None and not count:
        clusters = lasting_states(networks[present], overlap)
    else:
        clusters = fcluster(tree, 1 if alike else count or published_count, "maxclust")
    _, first_windows, members = np.unique(clusters, return_index=True, return_inverse=True)
    labels = np.zeros(len(degrees), int)
    labels[present] = first_windows.argsort().argsort()[members] + 1
    judged = np.s_[:: 1 + len(vectors) // _MOST_JUDGED]
    comparable = 1 < len(set(clusters[judged])) < len(clusters[judged])
    return States(
        count=len(first_windows),
        separation=float(silhouette_score(vectors[judged], clusters[judged])) if comparable else 0.0,
        merge_distances=tuple(distances[:_KEPT_MERGES].tolist()),
        labels=labels,
        published_count=published_count,
    )


def change_rate_hz(labels: np.ndarray, hop_s: float) -> float:
    """Return the changes of state per second, among consecutive windows outside gaps."""
    steps = (labels[1:] > 0) & (labels[:-1] > 0)
    return float((labels[1:] != labels[:-1])[steps].mean() / hop_s) if steps.any() else np.nan
