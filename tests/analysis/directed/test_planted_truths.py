"""The directed network where the truth is known: polarity, zero lag, regular discharges, chains and foci."""

import numpy as np
import pytest

from phasestim import (
    DirectedSettings,
    PhasestimWarning,
    Scenario,
    analyze_directed,
    driver_sites,
    paper_network,
    simulate,
)
from phasestim.recording import from_array
from tests.analysis.signals import SHAPES, background, discharging, marked, spiking

QUICK = {"surrogates": 40, "before_s": 5, "most_sets": 1}


def network(recordings, **settings):
    return analyze_directed(recordings, DirectedSettings(**QUICK, **settings)).pooled


def edges_of(found):
    return {(edge.source, edge.target) for edge in found.edges}


def scaled(recording, gains):
    samples = recording.read() * np.array(gains)[:, None]
    return from_array(samples, recording.sampling_rate_hz, recording.channels, recording.seizures)


@pytest.mark.parametrize("shape", SHAPES)
def test_a_regular_discharge_shows_its_leader_whichever_channels_are_negated(shape):
    recording = discharging(0, [15, 0, 30, None], shape)
    upright, turned = network(recording), network(scaled(recording, [1, -1, 1, -1]))
    assert upright.focus == "ch2"
    assert {("ch2", "ch1")} < edges_of(upright) <= {("ch2", "ch1"), ("ch2", "ch3"), ("ch1", "ch3")}
    assert (turned.edges, turned.focus, turned.control) == (upright.edges, upright.focus, upright.control)
    lags_ms = {(edge.source, edge.target): edge.lag_ms for edge in upright.edges}
    assert lags_ms["ch2", "ch1"] == pytest.approx(15, abs=3)


def test_only_the_published_maxima_make_a_follower_of_a_leader_that_points_down():
    recording = scaled(spiking(0, [0, 10, 20]), [-1, 1, 1])
    assert network(recording).focus == "ch1"
    assert network(recording, polarity="positive", edge_rule="published").focus != "ch1"


@pytest.mark.parametrize("shape", SHAPES)
def test_zero_lag_is_no_edge_across_a_phase_reversal(shape):
    assert not network(scaled(discharging(1, [0] * 4, shape, jitter_ms=10), [1, -1, 0.5, -2])).edges


def test_rhythms_that_are_only_alike_have_no_edge():
    assert not network(discharging(2, [0, 15, 30, 45], hz=[5, 5.02, 4.9, 5.3])).edges


@pytest.mark.parametrize("sources", [(0, 1, 2), (0, 0, 0)], ids=["chain", "star"])
def test_jitter_that_is_passed_on_tells_a_chain_from_a_star(sources):
    rng = np.random.default_rng(3)
    spikes_s = [5 + np.cumsum(rng.uniform(0.25, 0.5, 150))]
    for node, source in enumerate(sources, 1):
        spikes_s.append(spikes_s[source] + 0.015 * (node - source) + rng.normal(0, 0.003, 150))
    samples, time_s = background(3, 4, 65, 256), np.arange(65 * 256) / 256
    for row, own_s in zip(samples, spikes_s, strict=True):
        row += 20 * np.exp(-(((time_s - own_s[:, None]) / 0.012) ** 2)).sum(axis=0)
    recording = marked(samples, 256, 5)
    assert edges_of(network(recording)) == {(f"ch{a + 1}", f"ch{b}") for b, a in enumerate(sources, 2)}
    assert len(network(recording, keep_indirect=True).edges) == 6


@pytest.mark.parametrize("focus", ["F08", "D04", "H10"])
def test_the_virtual_patients_focus_is_the_first_site_and_most_edges_are_true(focus):
    recording = simulate(None, Scenario(foci=[focus]), duration_s=330, seed=7).recording
    found = network(recording)
    assert found.focus == focus
    assert 3 * np.count_nonzero(found.weights * paper_network().coupling[0]) >= 2 * len(found.edges)
    if focus == "H10":  # It drives no node, so there is no edge to go by.
        assert driver_sites([recording]) == (focus,)


def test_seizures_that_disagree_are_warned_of():
    first, same, other = (
        spiking(*each, onset_s=0) for each in enumerate([[0, 10, 20], [0, 10, 20], [20, 10, 0]])
    )
    agreement = analyze_directed([first, same], DirectedSettings(**QUICK)).agreement
    assert (agreement.agrees, agreement.same_focus, agreement.correlation > 0.9) == (True, 2, True)
    with pytest.warns(PhasestimWarning, match="do not agree.*ch1 in 1, ch3 in 1"):
        analyze_directed([first, other], DirectedSettings(**QUICK))
