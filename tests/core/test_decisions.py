"""The C detector against a float statement of its rules, and its behaviour over time."""

import subprocess

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phasestim.core.detect import run_core
from phasestim.core.host_core import HostCore
from phasestim.core.records import Flag, Records
from phasestim.core.signal import Block
from phasestim.errors import InputError
from phasestim.fitting.detector.traces import Decider, Trace, silent_detector
from phasestim.plan import CoherenceWarning, Detector, Rule, encode_plan
from phasestim.plan.schema import validated
from tests.core.test_exactness import extremes, sanitized_core  # noqa: F401
from tests.plans import example_frames, example_plan, example_sensing

PLAN = example_plan(channel_count=4, rate_hz=250, pairs=3, stimulating=False)


def run(plan, *blocks):
    blocks = [block if isinstance(block, Block) else Block(0, block) for block in blocks]
    return Records(plan.sensing, run_core(encode_plan(plan), blocks))


def with_detector(persistence_s=1.0, plan=PLAN, **changes):
    rules = [plan.detector.rules[0].changed(persistence_s=persistence_s)]
    return plan.changed(detector=plan.detector.changed(rules=rules, **changes))


def spans(records):
    return [(event.onset_s, event.offset_s) for event in records.detections()]


def float_changes(levels, memory=256):
    level, spread, changes = levels[0].copy(), np.full(levels.shape[1], 0.25), np.zeros_like(levels)
    for seen, now in enumerate(levels):
        deviation, count = now - level, min(seen + 1, memory)
        if seen >= 8:
            changes[seen] = np.clip(deviation / np.maximum(spread, 0.2), -6, 6)
        level += np.clip(deviation, -1, 1) / count
        spread += (np.minimum(np.abs(deviation), 3 * spread + 1 / 16) - spread) / (count + 8)
    return changes


def test_changes_and_score_follow_the_float_statement():
    names = [feature.name for feature in PLAN.sensing.features]
    # So high a threshold keeps the score under 1/2, where baselines would slow down.
    rule = Rule(
        name="all", threshold=9, rest=0.1, persistence_s=5, rises={names[4]: 0.4}, falls={names[9]: 0.3}
    )
    plan = PLAN.changed(detector=Detector(rules=[rule], follows_gain=False))
    records = run(plan, example_frames(plan, 180, (160, 180)))
    valid = records.has(Flag.VALID)
    is_mpc = np.array([feature.kind == "mpc" for feature in plan.sensing.features])
    expected = float_changes(np.where(is_mpc, 3 * records.features[valid], np.log2(records.features[valid])))

    changes = Decider(plan.sensing, plan.detector).changes(Trace(records, 0, np.inf, None))[0][valid] / 256
    assert np.abs(expected).max() == 6
    np.testing.assert_allclose(changes, expected, atol=0.1)
    total = 0.4 * np.maximum(expected[:, 4], 0) + 0.3 * np.maximum(-expected[:, 9], 0)
    np.testing.assert_allclose(records.score[valid], np.maximum((total - 0.1) / 8.9, 0), atol=0.01)


@given(persistence_hops=st.integers(1, 20), burst_hops=st.integers(1, 24))
def test_no_burst_raises_an_alarm_sooner_than_the_persistence(persistence_hops, burst_hops):
    plan = with_detector(persistence_hops / 2)
    found = spans(run(plan, example_frames(plan, 25, (5, 5 + burst_hops / 2))))
    # A window is two hops long, so a burst is in one more window than it has hops.
    assert [onset_s for onset_s, _ in found] == [5 + persistence_hops / 2] * (
        burst_hops + 1 >= persistence_hops
    )


def test_the_baseline_is_held_through_a_long_seizure():
    assert spans(run(PLAN, example_frames(PLAN, 420, (10, 400)))) == [(11, pytest.approx(402.5, abs=0.5))]


def test_an_endless_change_becomes_the_new_baseline():
    plan = with_detector(longest_s=20)
    assert spans(run(plan, example_frames(plan, 90, (10, 90)))) == [(11, 31)]


@pytest.mark.parametrize(("gap_s", "alarms"), [(0.4, 1), (1.0, 1), (1.5, 2)])
def test_only_a_gap_of_over_a_second_splits_a_seizure(gap_s, alarms):
    records = run(PLAN, *halves_around(gap_s))
    assert np.count_nonzero(np.diff(records.has(Flag.SEIZURE).astype(int)) == 1) == alarms


def halves_around(gap_s):
    frames = example_frames(PLAN, 30, (10, 25))
    return Block(0, frames[:4000]), Block(round(250 * gap_s), frames[4000:])


def test_a_seizure_that_has_faded_gets_no_further_burst():
    plan = with_detector(plan=example_plan(channel_count=4, rate_hz=250, pairs=3), release_s=10)
    records = run(plan, example_frames(plan, 40, (10, 16)))
    assert records.detections()[0].offset_s > 25
    assert 10 < min(records.therapies()) <= max(records.therapies()) <= 17


@given(seed=st.integers(0, 99), gap_frames=st.integers(0, 40000), cut=st.integers(1, 7499))
def test_running_again_on_stored_records_gives_the_cores_own_decisions(seed, gap_frames, cut):
    amplitudes = {f.name: 0.25 for f in PLAN.sensing.features if f.kind == "amplitude"}
    detector = Detector(
        rules=[Rule(name="rise", threshold=1.5, rest=0.4, persistence_s=1.5, rises=amplitudes)]
    )
    frames = example_frames(PLAN, 30, (15, 22), seed)
    blocks = Block(0, frames[:cut]), Block(gap_frames, frames[cut:])
    stored = run(PLAN.changed(detector=silent_detector(PLAN.sensing)), *blocks)
    live = run(PLAN.changed(detector=detector), *blocks)
    assert Decider(PLAN.sensing, detector).alarms(Trace(stored, 0, 0, None)) == live.detections()


@given(
    weight=st.floats(1e-6, 1e3),
    threshold=st.floats(1e-3, 1e3),
    rest=st.floats(0, 1e3),
    persistence_s=st.floats(1e-3, 120),
    smoothed=st.integers(1, 32),
    summed=st.integers(1, 32),
    noise_limit=st.floats(0, 50),
)
def test_the_core_takes_whatever_the_plan_accepts(
    weight, threshold, rest, persistence_s, smoothed, summed, noise_limit
):
    rule = {"name": "any", "threshold": rest + threshold, "rest": rest, "persistence_s": persistence_s}
    try:
        detector = validated(Detector, {"rules": [rule | {"falls": {"line length E1": weight}}]}, "test")
    except InputError:
        return
    warning = CoherenceWarning(smoothed_windows=smoothed, summed_windows=summed, noise_limit=noise_limit)
    assert HostCore(encode_plan(PLAN.changed(detector=detector, warning=warning))).channel_count == 4


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"rises": {"line length X": 1}}, "does not measure"),
        ({"rises": {}}, "needs 1 to 256"),
        ({"rest": 3.5}, "above rest"),
        ({"rises": {"line length E1": -1}}, "greater than 0"),
        ({"threshold": 1e5}, "round to 0"),
    ],
)
def test_a_rule_that_cannot_work_is_refused_by_name(changes, message):
    with pytest.raises(InputError, match=message):
        PLAN.changed(detector=PLAN.detector.changed(rules=[PLAN.detector.rules[0].changed(**changes)]))


def test_the_order_of_a_rules_keys_does_not_change_the_image():
    rule = PLAN.detector.rules[0]
    reordered = rule.changed(rises=dict(reversed(rule.rises.items())))
    assert encode_plan(PLAN.changed(detector=PLAN.detector.changed(rules=[reordered]))) == encode_plan(PLAN)


@pytest.mark.parametrize("windows", [1, 32])
def test_extreme_rules_on_extreme_signal_overflow_nothing(sanitized_core, tmp_path, windows):  # noqa: F811
    sensing = example_sensing(8, 200, 28, hop_s=0.08, window_s=0.08)
    heaviest = {feature.name: 7.98 for feature in sensing.features}
    rule = Rule(name="heavy", threshold=255, rest=254, persistence_s=120, rises=heaviest, falls=heaviest)
    rules = [rule, rule.changed(threshold=1, rest=0, persistence_s=0.08)] * 2
    detector = Detector(
        rules=rules, baseline_windows=8, longest_s=2, resting_values=dict.fromkeys(heaviest, 0)
    )
    warning = CoherenceWarning(
        direction="both", smoothed_windows=windows, summed_windows=windows, noise_limit=50
    )
    plan = example_plan(sensing=sensing, detector=detector, warning=warning)
    (tmp_path / "image").write_bytes(encode_plan(plan))
    np.vstack([extremes(sensing), example_frames(plan) // 64, extremes(sensing)]).tofile(tmp_path / "frames")
    done = subprocess.run([sanitized_core, "image", "frames"], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
