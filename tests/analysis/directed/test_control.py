from fractions import Fraction
from itertools import combinations, pairwise

import numpy as np
import pytest

from phasestim.analysis.directed.control import (
    controllability_rank,
    driver_sets,
    focus,
    network_control,
    observability_rank,
    sensor_sets,
)
from phasestim.errors import InputError

# The paper's two networks, as node: its sources, numbered from 1.
BEFORE = {1: [8], 2: [4, 5, 6, 8], 3: [2, 8], 4: [5], 5: [1, 6], 7: [1], 9: [1, 8, 10], 10: [4, 5, 6, 8]}
AFTER = {2: [1, 5, 6], 3: [2, 6, 8], 4: [5, 6], 5: [1, 6, 8], 6: [8], 7: [1, 8], 9: [6], 10: [4, 5, 6, 8, 9]}


def published(sources_of):
    weights = np.zeros((10, 10))
    for node, sources in sources_of.items():
        weights[np.array(sources) - 1, node - 1] = 1
    return weights * np.random.default_rng(0).uniform(1, 2, (10, 10))


def numbered(sets):
    return sorted(tuple(node + 1 for node in nodes) for nodes in sets)


def rational_rank(weights, drivers):
    """Kalman's matrix written out in full, and Gaussian elimination over the rationals."""
    exact = np.vectorize(Fraction, otypes=[object])(weights)
    rows = []
    for driver in drivers:
        rows.append(np.array([Fraction(node == driver) for node in range(len(weights))]))
        for _ in range(len(weights) - 1):
            rows.append(rows[-1] @ exact)
    rank = 0
    for column in range(len(weights)):
        pivot = next((row for row in rows if row[column]), None)
        if pivot is not None:
            rows = [row - pivot * (row[column] / pivot[column]) if row[column] else row for row in rows]
            rank += 1
    return rank


def brute_force_sets(weights):
    for size in range(1, len(weights) + 1):
        candidates = combinations(range(len(weights)), size)
        if found := [nodes for nodes in candidates if rational_rank(weights, nodes) == len(weights)]:
            return found


def random_network(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(1, 7)
    edges = rng.random((size, size)) < rng.uniform(0.1, 0.5)
    if seed % 4:
        np.fill_diagonal(edges, False)
    return edges * rng.integers(1, 10**6, (size, size)).astype(float)


def test_the_network_before_the_seizure():
    control = network_control(published(BEFORE))
    assert len(control.drivers) == len(control.paths) == 3
    assert len(control.driver_sets) == 6 and control.all_driver_sets_listed
    assert (4, 6, 8) in numbered(control.driver_sets)
    assert numbered(control.sensor_sets) == [(3, 7, 9)]
    assert control.controllability_rank == control.observability_rank == 10
    assert focus(published(BEFORE)) + 1 == 8


def test_the_network_after_the_seizure():
    weights = published(AFTER)
    control = network_control(weights)
    assert len(control.drivers) == 4
    assert len(control.driver_sets) == 14
    assert {(1, 4, 6, 8), (1, 5, 7, 8), (1, 2, 6, 8), (1, 2, 7, 8)} <= set(numbered(control.driver_sets))
    assert numbered(control.sensor_sets) == [(3, 4, 7, 10), (3, 7, 9, 10)]
    assert numbered([control.sinks]) == [(3, 7, 10)]
    assert observability_rank(weights, control.sinks) < 10
    assert focus(weights) + 1 == 6


@pytest.mark.parametrize("seed", range(80))
def test_sets_agree_with_brute_force(seed):
    weights = random_network(seed)
    expected = brute_force_sets(weights)
    found = list(driver_sets(weights))
    assert sorted(found) == expected
    assert weights[list(found[0])].sum() == max(weights[list(nodes)].sum() for nodes in expected)
    assert sorted(sensor_sets(weights)) == brute_force_sets(weights.T)


@pytest.mark.parametrize("seed", range(30))
def test_paths_cover_the_network_and_the_links_leave_one_driver(seed):
    weights = random_network(seed)
    control = network_control(weights)
    assert sorted(sum(control.paths + control.cycles, ())) == list(range(len(weights)))
    assert all(weights[edge] for path in control.paths for edge in pairwise(path))
    assert all(weights[edge] for cycle in control.cycles for edge in pairwise((*cycle, cycle[0])))
    assert len(control.links_to_add) == len(control.drivers) - 1
    for number, link in enumerate(control.links_to_add):
        weights[link] = 17 + number
    assert rational_rank(weights, [control.paths[0][0]]) == len(weights)


@pytest.mark.parametrize("seed", range(30))
def test_modular_rank_is_the_rational_rank(seed):
    weights = (random_network(seed) > 0) * [0.1, -3.0][seed % 2]
    assert controllability_rank(weights, [0], structural=False) == rational_rank(weights, [0])


def test_equal_weights_can_fail_where_the_structure_does_not():
    weights = np.ones((3, 3)) - np.eye(3)
    assert controllability_rank(weights, [0]) == 3
    assert controllability_rank(weights, [0], structural=False) == 2


def test_a_large_network_has_full_rank_where_floating_point_fails():
    rng = np.random.default_rng(1)
    weights = (rng.random((150, 150)) < 0.03) * rng.uniform(1, 10, (150, 150))
    control = network_control(weights, most_sets=3)
    assert control.controllability_rank == control.observability_rank == 150
    assert controllability_rank(weights, control.drivers[1:]) < 150
    powers = [np.eye(150)[:, control.drivers]]
    for _ in range(149):
        powers.append(weights.T @ powers[-1])
    assert np.linalg.matrix_rank(np.hstack(powers)) < 150


def test_a_long_list_of_sets_is_cut_and_said_to_be():
    star = np.zeros((30, 30))
    star[0, 1:] = 1
    control = network_control(star, most_sets=5)
    assert len(set(control.driver_sets)) == 5 and not control.all_driver_sets_listed


def test_a_network_without_edges_has_no_focus():
    assert focus(np.zeros((3, 3))) is None
    assert network_control(np.zeros((3, 3))).drivers == (0, 1, 2)
    assert network_control(np.zeros((0, 0))).drivers == ()


@pytest.mark.parametrize("weights", [np.ones((2, 3)), [[np.nan]], [1.0], np.zeros((1025, 1025))])
def test_a_bad_network_is_refused(weights):
    with pytest.raises(InputError):
        network_control(weights)
