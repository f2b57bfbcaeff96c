"""Which node drives which, and how strongly."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from phasestim.analysis.directed.file import read_network
from phasestim.errors import InputError, warn
from phasestim.recording.names import name_key
from phasestim.simulation._checks import check_count
from phasestim.support.files import PathLike
from phasestim.support.words import listed

if TYPE_CHECKING:
    from phasestim.analysis.directed.analysis import SeizureNetworks

__all__ = ["Network", "analysed_network", "followed_network", "paper_network", "tree_network"]

Period = Literal["before", "after"]

MAX_NODES = 1024
MAX_COUPLING = 10_000
_PAPER_COUPLING = 200.0
PAPER_CHANNELS = ("F08", "M09", "C09", "D03", "D04", "G05", "H10", "J07", "K01", "K02")
# Each node's sources, numbered from 1 as in the paper.
_PAPER_SOURCES = {
    "before": {
        1: [8], 2: [4, 5, 6, 8], 3: [2, 8], 4: [5], 5: [1, 6], 7: [1], 9: [1, 8, 10], 10: [4, 5, 6, 8],
    },
    "after": {
        2: [1, 5, 6], 3: [2, 6, 8], 4: [5, 6], 5: [1, 6, 8], 6: [8], 7: [1, 8], 9: [6], 10: [4, 5, 6, 8, 9],
    },
}  # fmt: skip


@dataclass(frozen=True, eq=False, init=False)
class Network:
    """Named nodes and their coupling K, as (source, target) or, over time, as (period, source, target).

    The first period starts at 0 s, and each time in `changes_s` starts the next.
    """

    channels: tuple[str, ...]
    coupling: NDArray[np.float64]
    changes_s: tuple[float, ...]

    def __init__(self, channels: Iterable[str], coupling: ArrayLike, changes_s: Iterable[float] = ()) -> None:
        names, times_s = tuple(map(str, channels)), tuple(map(float, changes_s))
        matrices = np.array(coupling, float, ndmin=3)
        check_count("The number of nodes", len(names), 1, MAX_NODES)
        if len(set(map(name_key, names))) < len(names):
            raise InputError(f"Two nodes have the same name, among {listed(names)}. Name each once.")
        if matrices.shape != (shape := (len(times_s) + 1, len(names), len(names))):
            raise InputError(
                f"With {len(names)} nodes and {len(times_s)} changes, the coupling must have the shape "
                f"{shape}, not {matrices.shape}."
            )
        if not np.all((matrices >= 0) & (matrices <= MAX_COUPLING)):
            raise InputError(f"Every coupling must be a number from 0 to {MAX_COUPLING:,}.")
        if not (np.isfinite(times_s).all() and np.all(np.diff(times_s, prepend=0) > 0)):
            raise InputError(f"The coupling must change at rising times after 0 s, not at {listed(times_s)}.")
        matrices.setflags(write=False)
        for field, value in (("channels", names), ("coupling", matrices), ("changes_s", times_s)):
            object.__setattr__(self, field, value)

    def has(self, names: Iterable[str]) -> bool:
        """Whether every name is a node's. Names match as a recording's channels do."""
        return set(map(name_key, names)) <= set(map(name_key, self.channels))

    def nodes(self, names: Iterable[str]) -> list[int]:
        """Return the places of these nodes, each once. Raises `InputError` for an unknown name."""
        wanted = [names] if isinstance(names, str) else list(map(str, names))
        places = {name_key(name): place for place, name in enumerate(self.channels)}
        if unknown := [name for name in wanted if name_key(name) not in places]:
            raise InputError(f"The network has no node {listed(unknown)}. It has {listed(self.channels)}.")
        return list(dict.fromkeys(places[name_key(name)] for name in wanted))

    def with_edges_of(self, coupling: float) -> "Network":
        """Return the network with this K on every edge."""
        return Network(self.channels, np.where(self.coupling > 0, coupling, 0), self.changes_s)

    def with_inflow_of(self, total: float) -> "Network":
        """Return the network scaled so that the edges into any one node have this K together."""
        inflow = self.coupling.sum(axis=1, keepdims=True)
        return Network(self.channels, self.coupling / np.where(inflow > 0, inflow, 1) * total, self.changes_s)

    def then(self, later: "Network", at_s: float) -> "Network":
        """Return this network until `at_s`, followed by another on the same nodes."""
        if later.channels != self.channels:
            raise InputError("A network can only change into one with the same nodes.")
        changes_s = (*self.changes_s, at_s, *(at_s + time_s for time_s in later.changes_s))
        return Network(self.channels, np.concatenate([self.coupling, later.coupling]), changes_s)


def paper_network(period: Period = "after") -> Network:
    """Return the ten-node network that the paper found before or after a seizure's onset."""
    if period not in _PAPER_SOURCES:
        raise InputError(f"The period must be before or after, not {period!r}.")
    matrix = np.zeros((len(PAPER_CHANNELS), len(PAPER_CHANNELS)))
    for node, sources in _PAPER_SOURCES[period].items():
        matrix[np.array(sources) - 1, node - 1] = _PAPER_COUPLING
    return Network(PAPER_CHANNELS, matrix)


def tree_network(channels: int | Sequence[str]) -> Network:
    """Return a network of any size, in which the first node drives two, and each of those two more."""
    count = len(channels) if isinstance(channels, Sequence) else channels
    check_count("The number of nodes", count, 1, MAX_NODES)
    matrix, targets = np.zeros((count, count)), np.arange(1, count)
    matrix[(targets - 1) // 2, targets] = _PAPER_COUPLING
    names = channels if isinstance(channels, Sequence) else [f"N{node + 1}" for node in range(count)]
    return Network(names, matrix)


def analysed_network(path: PathLike, seizure: int | None = None, period: Period = "after") -> Network:
    """Return a network from the JSON of `analyze directed`, with each edge's weight as its K.

    `seizure` counts from 1. By default the network is the one pooled over all seizures.
    """
    channels, weights = read_network(path, seizure, period)
    if not weights.any():
        warn(f"{path}: the network {period} the onset has no edge, so nothing spreads in it.")
    if weights.max() > MAX_COUPLING:
        raise InputError(f"{path}: an edge weighs {weights.max():g}, and the limit is {MAX_COUPLING:,}.")
    return Network(channels, weights)


def followed_network(seizure: "SeizureNetworks") -> Network:
    """Return the paper's a_ij(t): the weights over time of the pairs that `analyze_directed` traced.

    Time 0 is the start of the analysed stretch, and the nodes are the channels of those pairs.
    """
    pairs, times_s = seizure.course.pairs, seizure.course.times_s
    traced = {name for pair in pairs for name in (pair.source, pair.target)}
    channels = [name for name in seizure.after.channels if name in traced]
    coupling = np.zeros((len(times_s), len(channels), len(channels)))
    for pair in pairs:
        coupling[:, channels.index(pair.source), channels.index(pair.target)] = pair.weight
    return Network(channels, coupling, times_s[1:] - times_s[0])
