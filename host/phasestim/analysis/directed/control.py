"""Structural control of a directed network: where to drive it and where to watch it.

A network is a square array in which `weights[a, b]` is the edge from node a to node b, and 0 is no
edge. Nodes are numbered from 0. Each driver has an input of its own, as an electrode has.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, maximum_bipartite_matching

from phasestim.analysis.directed.kalman_rank import checked_weights, controllability_rank, observability_rank

__all__ = [
    "Control",
    "Nodes",
    "controllability_rank",
    "driver_sets",
    "focus",
    "network_control",
    "observability_rank",
    "sensor_sets",
]

Nodes = tuple[int, ...]


@dataclass(frozen=True)
class Control:
    """How a network can be driven and observed. A rank equal to `node_count` meets Kalman's condition."""

    node_count: int
    drivers: Nodes
    """Of the smallest driver sets, the one whose nodes send the most weight."""
    driver_sets: tuple[Nodes, ...]
    all_driver_sets_listed: bool
    controllability_rank: int
    """With `drivers` and the network's own weights."""
    paths: tuple[Nodes, ...]
    """The matching's paths, one from each driver."""
    cycles: tuple[Nodes, ...]
    """The matching's cycles, which the drivers reach through other edges."""
    links_to_add: tuple[tuple[int, int], ...]
    """New (from, to) edges after which the first node of `paths` drives the whole network."""
    sensors: Nodes
    sensor_sets: tuple[Nodes, ...]
    all_sensor_sets_listed: bool
    observability_rank: int
    sinks: Nodes
    """Nodes with no outgoing edge. Every sensor set holds them, but they may not be enough."""


def network_control(weights: ArrayLike, most_sets: int = 50) -> Control:
    """Find the drivers, matching paths, links to add and sensors, listing up to `most_sets` sets of each."""
    matrix = checked_weights(weights)
    most_sets = max(most_sets, 1)
    driving = tuple(islice(driver_sets(matrix), most_sets + 1))
    sensing = tuple(islice(sensor_sets(matrix), most_sets + 1))
    paths, cycles = _paths_and_cycles(matrix, driving[0])
    return Control(
        node_count=len(matrix),
        drivers=driving[0],
        driver_sets=driving[:most_sets],
        all_driver_sets_listed=len(driving) <= most_sets,
        controllability_rank=controllability_rank(matrix, driving[0], structural=False),
        paths=paths,
        cycles=cycles,
        links_to_add=tuple((path[-1], following[0]) for path, following in pairwise(paths)),
        sensors=sensing[0],
        sensor_sets=sensing[:most_sets],
        all_sensor_sets_listed=len(sensing) <= most_sets,
        observability_rank=observability_rank(matrix, sensing[0], structural=False),
        sinks=tuple(np.flatnonzero(~matrix.any(axis=1)).tolist()),
    )


def focus(weights: ArrayLike) -> int | None:
    """Return the node of largest out-degree (the heavier on a tie), or None if there is no edge."""
    sizes = np.abs(checked_weights(weights))
    if not sizes.any():
        return None
    return max(range(len(sizes)), key=lambda node: (np.count_nonzero(sizes[node]), sizes[node].sum()))


def driver_sets(weights: ArrayLike) -> Iterator[Nodes]:
    """Yield every smallest set of drivers once, starting with the one whose nodes send the most weight.

    There can be exponentially many, so take only as many as you need.
    """
    search = _DriverSearch(checked_weights(weights))
    size = None
    # Each solution splits the remaining sets by the first of its nodes that they lack (Lawler's method).
    pending: list[tuple[Nodes, Nodes]] = [(search.unreachable, ())]
    while pending:
        required, barred = pending.pop()
        found = search.best(required, barred)
        if found is None or (size is not None and len(found) > size):
            continue
        size = len(found)
        yield found
        free = tuple(sorted(set(found) - set(required)))
        pending.extend((required + free[:index], (*barred, node)) for index, node in enumerate(free))


def sensor_sets(weights: ArrayLike) -> Iterator[Nodes]:
    """Yield every smallest set of sensors: the driver sets of the network with its edges reversed."""
    return driver_sets(checked_weights(weights).T)


class _DriverSearch:
    """The smallest driver set as an assignment problem.

    A set drives the network if a matching feeds every other node, and if it holds a node of each root:
    a strongly connected part that no edge enters. The second condition is the one that a maximum
    matching alone misses. So a node is fed by an edge, by its root's one input, or by an extra input.
    """

    def __init__(self, weights: np.ndarray) -> None:
        edges = weights != 0
        self.unreachable = tuple(np.flatnonzero(~edges.any(axis=0)).tolist())
        self._edge_cost = np.where(edges.T[:, edges.any(axis=1)], 0.0, np.inf)
        part_count, parts = connected_components(csr_array(edges), connection="strong")
        entered = parts[(edges & (parts[:, None] != parts)).any(axis=0)]
        self._in_root = parts[:, None] == np.setdiff1d(np.arange(part_count), entered)
        # Preferences add up to less than one input, so they only choose among the smallest sets.
        sent = np.abs(weights).sum(axis=1)
        self._preference = sent / (4 * sent.sum() or 1)

    def best(self, required: Nodes, barred: Nodes) -> Nodes | None:
        """Return the smallest set that holds `required` and avoids `barred`, if there is one."""
        nodes = np.setdiff1d(np.arange(len(self._preference)), np.array(required, int))
        merit = np.where(np.isin(nodes, barred), -np.inf, self._preference[nodes])
        open_roots = ~self._in_root[list(required)].any(axis=0)
        root_merit = np.where(self._in_root[nodes][:, open_roots], merit[:, None], -np.inf)
        best_in_root = root_merit.max(axis=0, initial=-np.inf)
        if np.isinf(best_in_root).any():
            return None
        extra_input = np.where(np.eye(len(nodes), dtype=bool), 1 - merit, np.inf)
        cost = np.hstack([best_in_root - root_merit, extra_input, self._edge_cost[nodes]])
        try:
            rows, feeds = linear_sum_assignment(cost)
        except ValueError:
            return None
        chosen = nodes[rows[feeds < len(best_in_root) + len(nodes)]]
        missed = [column for column in root_merit.T if np.isinf(column[np.isin(nodes, chosen)]).all()]
        added = [int(nodes[column.argmax()]) for column in missed]
        return tuple(sorted([*required, *chosen.tolist(), *added]))


def _paths_and_cycles(weights: np.ndarray, drivers: Nodes) -> tuple[tuple[Nodes, ...], tuple[Nodes, ...]]:
    edges = weights != 0
    edges[:, list(drivers)] = False
    successor = maximum_bipartite_matching(csr_array(edges), perm_type="column").tolist()
    unvisited = set(range(len(edges)))

    def walk(node: int) -> Nodes:
        visited = []
        while node in unvisited:
            unvisited.remove(node)
            visited.append(node)
            node = successor[node]
        return tuple(visited)

    paths = tuple(walk(driver) for driver in drivers)
    cycles = []
    while unvisited:
        cycles.append(walk(min(unvisited)))
    return paths, tuple(cycles)
