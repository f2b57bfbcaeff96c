import json
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phasestim.analysis.directed.analysis import analyze_directed, driver_sites
from phasestim.analysis.directed.events import event_synchronisation, find_events
from phasestim.analysis.directed.file import read_network
from phasestim.analysis.directed.settings import DirectedSettings
from phasestim.errors import InputError, PhasestimWarning
from phasestim.recording import from_array
from tests.analysis.signals import background, marked, spiking

# ch3 leads ch1, and both lead ch4. ch2 takes no part.
LAGS_MS = [12, None, 0, 24]
PLANTED_EDGES = {("ch3", "ch1"), ("ch3", "ch4"), ("ch1", "ch4")}


def edges_of(network):
    return {(edge.source, edge.target) for edge in network.edges}


@pytest.fixture(scope="module")
def planted():
    return analyze_directed(spiking(0, LAGS_MS)).seizures[0]


@given(st.integers(0, 1000), st.integers(2, 12), st.floats(0, 2))
def test_events_follow_the_papers_definition(seed, width, height):
    x = np.random.default_rng(seed).standard_normal(200)
    expected = [
        k
        for k in range(width, 200 - width)
        if all(x[k] > x[k + m] for m in range(1 - width, width) if m)
        and x[k] > max(x[k - width], x[k + width]) + height
    ]
    assert find_events(x, height, width).tolist() == expected


def test_a_clipped_spike_is_one_event_and_a_gap_hides_one():
    x = np.zeros(100)
    x[[20, 21, 22, 70]] = 5
    assert find_events(x, 1).tolist() == [20, 70]
    x[75] = np.nan
    assert find_events(x, 1).tolist() == [20]


@given(st.lists(st.sets(st.integers(0, 60), min_size=2, max_size=6).map(sorted), min_size=2, max_size=4))
def test_strength_and_direction_follow_equations_2_to_5(trains):
    found = event_synchronisation(trains)

    def after(b, a):
        half_gap = min(np.diff(a).min(), np.diff(b).min()) / 2
        return sum(0.5 if s == r else 0 < s - r < half_gap for r, s in product(a, b))

    for (i, a), (j, b) in product(enumerate(trains), repeat=2):
        if i != j:
            scale = np.sqrt(len(a) * len(b))
            assert found.strength[i, j] == pytest.approx((after(b, a) + after(a, b)) / scale)
            assert found.direction[i, j] == pytest.approx((after(b, a) - after(a, b)) / scale)


def test_one_close_pair_of_events_blinds_only_the_global_rule():
    leader = [0, 4, *range(100, 1000, 100)]
    trains = [leader, np.array(leader[2:]) + 10]
    assert event_synchronisation(trains, lag_rule="global").lead[0, 1] == 0
    assert event_synchronisation(trains, lag_rule="local").lead[0, 1] == 9
    assert event_synchronisation(trains, max_lag=9, lag_rule="local").lead[0, 1] == 0


def test_a_planted_leader_is_the_focus_and_the_driver(planted):
    after = planted.after
    assert edges_of(after) == PLANTED_EDGES and not planted.before.edges
    assert (after.focus, after.isolated) == ("ch3", ("ch2",))
    assert after.control.drivers == ("ch3",) and after.control.sensors == ("ch4",)
    assert after.control.paths == (("ch3", "ch1", "ch4"),)
    assert after.control.controllability_rank == after.control.observability_rank == 3
    assert after.network_strength > after.chance_strength
    assert all(e.weight == pytest.approx(1000 * e.strength * e.direction) for e in after.edges)


def test_the_course_is_the_count_in_each_window(planted):
    course, pair = planted.course, planted.course.pairs[0]
    a, b = map(planted.after.channels.index, (pair.source, pair.target))
    assert pair.lead[-1] == planted.before.counts.lead[a, b] + planted.after.counts.lead[a, b]
    assert abs(pair.shifted_lead[-1]) < pair.lead[-1] / 2
    last_20_s = [np.round(256 * times_s[times_s >= 40]) for times_s in planted.events_s]
    direct = event_synchronisation(last_20_s, 25, "local")
    assert pair.direction[-1] == pytest.approx(direct.direction[a, b], abs=0.03)
    assert course.network_strength[-1] == pytest.approx(direct.network_strength, abs=0.02)
    assert pair.weight[course.times_s == 30] < pair.weight[-1] / 5


@pytest.mark.parametrize("rate_hz", [100, 1000, 5000])
def test_the_leader_is_found_at_any_rate(rate_hz):
    assert analyze_directed(spiking(1, LAGS_MS, rate_hz, onset_s=0)).pooled.focus == "ch3"


def test_noise_passes_the_published_count_but_not_the_test():
    noise = marked(background(0, 8, 120, 256), 256, 0)
    assert not analyze_directed(noise).pooled.edges and driver_sites([noise]) == ()
    assert analyze_directed(noise, DirectedSettings(edge_rule="published")).pooled.edges


def test_units_offsets_and_channel_order_do_not_matter(planted):
    recording = spiking(0, LAGS_MS)
    other = from_array(recording.read()[::-1] / 1024 + 1e6, 256, recording.channels[::-1], recording.seizures)
    found = analyze_directed(other).pooled
    assert edges_of(found) == PLANTED_EDGES
    np.testing.assert_allclose(found.p_values[::-1, ::-1], planted.after.p_values)


def test_gaps_hold_no_events_and_a_flat_channel_is_named():
    samples = spiking(0, LAGS_MS).read()
    samples[1], samples[:, 40 * 256 : 45 * 256] = 7, np.nan
    with pytest.warns(PhasestimWarning, match="gap"):
        (seizure,) = analyze_directed(marked(samples, 256, 30)).seizures
    assert edges_of(seizure.after) == PLANTED_EDGES and "ch2" in seizure.notes[0]
    assert not any(((times_s > 40) & (times_s < 45)).any() for times_s in seizure.events_s)


def test_seizures_too_short_alone_give_drivers_together():
    seizures = [spiking(seed, LAGS_MS, onset_s=5, seizure_s=4) for seed in range(8)]
    assert not any(seizure.after.edges for seizure in analyze_directed(seizures[:2]).seizures)
    assert driver_sites(seizures) == ("ch3",)
    with pytest.raises(InputError, match="none is marked"):
        driver_sites([seizures[0].with_seizures([])])


def test_different_channels_are_not_pooled():
    assert analyze_directed([spiking(0, [0, 10]), spiking(0, [0, 10, 20])]).pooled is None


NETWORK = {"channels": ["A", "B"], "edges": [{"source": "B", "target": "A", "weight": 3}]}
SAVED = {"format": 1, "seizures": [{"before": None, "after": NETWORK}], "pooled": NETWORK}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_saved_network_reads_back(tmp_path, encoding):
    (tmp_path / "n.json").write_text(json.dumps(SAVED), encoding)
    channels, weights = read_network(tmp_path / "n.json")
    assert channels == ("A", "B") and weights.tolist() == [[0, 0], [3, 0]]


@pytest.mark.parametrize(
    ("text", "choice", "message"),
    [
        ("[" * 10_000, {}, "not the JSON"),
        (json.dumps({**SAVED, "format": 2}), {}, "format"),
        (json.dumps(SAVED).replace(": 3", ": NaN"), {}, "weight"),
        (json.dumps(SAVED).replace('"target": "A"', '"target": "C"'), {}, "not between"),
        (json.dumps(SAVED).replace('["A", "B"]', '["A", "A"]'), {}, "twice"),
        (json.dumps(SAVED), {"seizure": 2}, "from 1 to 1"),
        (json.dumps(SAVED), {"period": "before"}, "no network before"),
    ],
    ids=range(7),
)
def test_a_bad_saved_network_is_refused(tmp_path, text, choice, message):
    (tmp_path / "n.json").write_text(text)
    with pytest.raises(InputError, match=message):
        read_network(tmp_path / "n.json", **choice)
