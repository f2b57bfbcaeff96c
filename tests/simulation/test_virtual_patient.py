"""The virtual patient's stimuli, electrodes, networks and true marks."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from phasestim import (
    InputError,
    Network,
    NoiseStimulation,
    PulseTrain,
    Scenario,
    analyze_directed,
    followed_network,
    paper_network,
    simulate,
    tree_network,
)
from phasestim.analysis.directed.control import driver_sets
from phasestim.simulation.estimates import ratio_estimate
from phasestim.simulation.scenario import build_model
from phasestim.simulation.virtual_patient import VirtualPatient


@pytest.fixture(scope="module")
def untreated():
    return simulate(duration_s=400, seed=3)


def lengths_s(run):
    return [seizure.offset_s - seizure.onset_s for seizure in run.recording.seizures]


@given(
    cuts=st.lists(st.integers(0, 600), max_size=12),
    rate_hz=st.sampled_from([100, 250, 256, 1000.5]),
    frequency_hz=st.floats(1, 333),
    start_s=st.floats(0, 0.5),
    seed=st.integers(0, 2**32),
)
def test_samples_do_not_depend_on_how_they_are_cut(cuts, rate_hz, frequency_hz, start_s, seed):
    model = build_model(Scenario(kind="paper", switch_s=0.3))
    whole, pieces = (VirtualPatient(model, rate_hz, seed) for _ in range(2))
    for patient in (whole, pieces):
        patient.apply(PulseTrain(["J07", "M09"], frequency_hz, start_s=start_s, duration_s=0.4))
        patient.apply(NoiseStimulation(["F08", "M09"], start_s=start_s / 2, duration_s=0.3))
    cut = np.concatenate([pieces.read(count) for count in np.diff([0, *sorted(cuts), 600])])
    np.testing.assert_array_equal(cut, whole.read(600))
    np.testing.assert_array_equal(pieces.spike_counts, whole.spike_counts)
    assert pieces.seizure_spans() == whole.seizure_spans()
    assert pieces.charge_uc == pytest.approx(whole.charge_uc)


def test_the_seed_decides_the_run():
    first, again, other = (simulate(duration_s=2, seed=seed).recording.read() for seed in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert not np.any(first == other)


@given(frequency_hz=st.floats(1, 333), amplitude_ma=st.floats(0.01, 12), count=st.integers(1, 50))
def test_pulses_follow_the_recursion_of_release_and_recovery(frequency_hz, amplitude_ma, count):
    train = PulseTrain(["a"], frequency_hz, amplitude_ma, 200, start_s=1, duration_s=count / frequency_hz)
    store, share, expected = 1.0, 1 - math.exp(-0.2 * amplitude_ma / 0.5), []
    for _ in range(count):
        expected.append(2 * share * store)
        store = 1 - (1 - store * (1 - share)) * math.exp(-1 / frequency_hz / 0.2)
    steps, released = train.pulses(0, 60 * 256, 256)
    assert released == pytest.approx(expected)
    assert steps + 0.5 == pytest.approx(256 * (1 + np.arange(count) / frequency_hz), abs=0.501)


def test_pulses_count_their_charge_and_leave_an_artefact_on_every_channel():
    train = PulseTrain(["j7"], 10, amplitude_ma=3, pulse_width_us=100, start_s=1, duration_s=2)
    plain, pulsed = simulate(duration_s=4), simulate(stimuli=[train], duration_s=4)
    change_uv = pulsed.recording.read() - plain.recording.read()
    assert pulsed.charge_uc == pytest.approx(20 * 0.3)
    assert not change_uv[:, :256].any()
    assert change_uv[[7, 0], 256] == pytest.approx([-3000, -300], rel=0.1)
    assert np.abs(change_uv[0, -100:]).max() < 0.01  # F08 hears no other node


def test_seizures_start_and_stop_by_themselves_and_are_marked_where_the_signal_is_large(untreated):
    assert len(lengths_s(untreated)) >= 2
    assert all(20 < length_s < 40 for length_s in lengths_s(untreated)[:-1])
    swings_uv = np.ptp(untreated.recording.pick(["J07"]).read().reshape(-1, 128), axis=1)
    times_s, marked = np.arange(len(swings_uv)) / 2 + 0.25, np.zeros(len(swings_uv), bool)
    for seizure in untreated.recording.seizures:
        marked |= (seizure.onset_s < times_s) & (times_s < seizure.offset_s)
    assert np.mean((swings_uv > 600) == marked) > 0.98


@pytest.mark.parametrize("rate_hz", [128, 1000])
def test_the_sampling_rate_does_not_change_the_patient(untreated, rate_hz):
    resting_uv = untreated.recording.read_seconds(0, 25)[0].std()
    run = simulate(None, Scenario(network=2), duration_s=300, sampling_rate_hz=rate_hz)
    assert lengths_s(run)[0] == pytest.approx(lengths_s(untreated)[0], rel=0.2)
    assert simulate(duration_s=25, sampling_rate_hz=rate_hz).recording.read()[0].std() == pytest.approx(
        resting_uv, rel=0.1
    )


def test_resection_stops_what_lies_downstream_and_nothing_else(untreated):
    assert not any(simulate(None, Scenario(resected=["J07"]), duration_s=400, seed=3).spikes.values())
    relay_removed = simulate(None, Scenario(resected=["G05"]), duration_s=400, seed=3)
    assert untreated.spikes["K01"] > 100
    assert relay_removed.spikes["K01"] == relay_removed.spikes["G05"] == 0
    assert relay_removed.spikes["J07"] == untreated.spikes["J07"]
    assert relay_removed.recording.pick(["G05"]).read().std() == pytest.approx(2, rel=0.05)


def test_a_node_follows_only_while_the_coupling_is_there():
    on, off = [[0, 1500], [0, 0]], np.zeros((2, 2))
    scenario = Scenario(kind="paper", network=Network("ab", [off, on, off], [10, 20]), foci=["a"])
    follower = simulate(None, scenario, duration_s=30).recording.read()[1].reshape(3, -1)
    assert (np.ptp(follower[:, 256:], axis=1) > 500).tolist() == [False, True, False]


def test_the_directed_analysis_finds_the_focus_and_gives_a_coupling_over_time(untreated):
    analysis = analyze_directed(untreated.recording)
    assert "J07" in analysis.pooled.control.drivers
    seizure = analysis.seizures[0]
    network = followed_network(seizure)
    sent = network.coupling[:, network.nodes(["J07"])[0]].sum(axis=1)
    after_onset = np.array([0, *network.changes_s]) > seizure.onset_s - seizure.start_s
    assert sent[after_onset].max() > 3 * np.median(sent[~after_onset])


@pytest.mark.parametrize(("period", "count", "one"), [("before", 6, {4, 6, 8}), ("after", 14, {1, 4, 6, 8})])
def test_the_papers_networks_have_their_driver_sets(period, count, one):
    found = [{node + 1 for node in nodes} for nodes in driver_sets(paper_network(period).coupling[0])]
    assert len(found) == count
    assert one in found


def test_a_seizure_reaches_every_node_of_a_large_tree():
    assert all(simulate(None, Scenario(network=100, focus_gain_mv=5.5), duration_s=3).spikes.values())


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Network("ab", np.zeros((3, 3))), "shape"),
        (lambda: Network("ab", [[0, np.nan], [0, 0]]), "from 0 to"),
        (lambda: Network(["A1", "a01"], np.zeros((2, 2))), "same name"),
        (lambda: Network("a", np.zeros((3, 1, 1)), [2, 1]), "rising times"),
        (lambda: tree_network(2).then(tree_network(3), 1), "same nodes"),
        (lambda: tree_network(10**9), "1 to 1,024"),
        (lambda: paper_network("during"), "before or after"),
        (lambda: PulseTrain([]), "at least one node"),
        (lambda: NoiseStimulation(["a"], duration_s=0), "more than 0 s"),
        (lambda: Scenario(kind="other"), "spontaneous or paper"),
        (lambda: simulate(seed=0.5), "whole number"),
    ],
)
def test_bad_arguments_name_their_cause(make, cause):
    with pytest.raises(InputError, match=cause):
        make()


def test_an_interval_of_a_mean_is_students_and_one_of_a_ratio_covers_the_truth():
    rng = np.random.default_rng(0)
    values = rng.normal(10, 1, 8)
    mean = ratio_estimate(values, 1)
    assert (mean.low, mean.high) == pytest.approx(stats.ttest_1samp(values, 0).confidence_interval())
    below = rng.gamma(9, size=(1000, 10))
    ratios = [ratio_estimate(0.4 * row * rng.gamma(25, 1 / 25, 10), row) for row in below]
    assert np.mean([ratio.low < 0.4 < ratio.high for ratio in ratios]) == pytest.approx(0.95, abs=0.03)
    assert math.isnan(ratio_estimate([1, 2], [0, 0]).value)
    assert math.isnan(ratio_estimate([1], [2]).low)
