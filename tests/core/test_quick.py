"""Short hops in the core: short amplitude windows, strides, doubt, bounds, and the end of a detection."""

import subprocess

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phasestim.core.float_model import float_features
from phasestim.core.host_core import HostCore
from phasestim.core.records import Flag, Records
from phasestim.core.signal import Block
from phasestim.errors import InputError
from phasestim.fitting.detector.traces import Decider, Trace, silent_detector
from phasestim.plan import Detector, Rule, Sensing, encode_plan
from phasestim.plan.schema import validated
from tests.core.test_exactness import extremes, sanitized_core  # noqa: F401
from tests.plans import example_frames, example_plan, example_sensing

RATE_HZ = 256
SENSING = example_sensing(4, RATE_HZ, 3, hop_s=0.125, amplitude_window_s=0.25, stride_hops=4)
LENGTHS = {feature.name: 0.25 for feature in SENSING.features[:4]}
REST = example_frames(example_plan(sensing=SENSING), 60, seizure_s=None)


def plan_with(stimulating=False, **changes):
    rule = Rule(**{"name": "quick", "threshold": 2, "persistence_s": 0.75, "rises": LENGTHS} | changes)
    detector = Detector(rules=[rule], doubt_octaves=3, follows_gain=False)
    return example_plan(sensing=SENSING, detector=detector, stimulating=stimulating)


def scaled(*spans):
    """The resting signal, multiplied in each (start_s, end_s, factor)."""
    frames = REST.astype(float)
    for start_s, end_s, factor in spans:
        frames[round(start_s * RATE_HZ) : round(end_s * RATE_HZ)] *= factor
    return frames.clip(-32767, 32767).astype(np.int16)


def run(plan, frames):
    return Records(plan.sensing, HostCore(encode_plan(plan)).feed(frames))


def alarms(plan, *spans):
    return [(event.onset_s, event.offset_s) for event in run(plan, scaled(*spans)).detections()]


def test_amplitudes_have_the_short_window_and_mpc_the_long_one():
    frames = scaled((20, 30, 4))
    features = run(plan_with(), frames).features
    np.testing.assert_allclose(
        features[16:], float_features(SENSING, [Block(0, frames)])[16:], rtol=3e-3, atol=3e-3
    )
    is_mpc = np.array([feature.kind == "mpc" for feature in SENSING.features])
    for window_s, columns in ((0.25, ~is_mpc), (1, is_mpc)):
        plain = example_plan(sensing=example_sensing(4, RATE_HZ, 3, hop_s=0.125, window_s=window_s))
        np.testing.assert_array_equal(features[:, columns], run(plain, frames).features[:, columns])


def test_baselines_learn_once_a_stride_and_doubt_themselves_at_first():
    detector = silent_detector(SENSING).changed(doubt_octaves=3, follows_gain=False)
    records = run(example_plan(sensing=SENSING, detector=detector), scaled((40, 50, 3)))
    valid, is_mpc = records.has(Flag.VALID), np.array([f.kind == "mpc" for f in SENSING.features])
    levels = np.where(is_mpc, 3 * records.features[valid], np.log2(records.features[valid]))
    level, spread, seen, expected, swell = levels[0].copy(), np.full(len(is_mpc), 0.25), 0, [], []
    for hop, now in enumerate(levels):
        deviation = now - level
        expected.append(
            (seen >= 8) * np.clip(deviation / (np.maximum(spread, 0.2) + 3 / max(seen, 1)), -6, 6)
        )
        swell.append((seen >= 8) * deviation[~is_mpc].mean())
        if hop % 4 == 0:
            seen += 1
            level += np.clip(deviation, -1, 1) / seen
            spread += (np.minimum(np.abs(deviation), 3 * spread + 1 / 16) - spread) / (seen + 8)
    changes, swells = Decider(SENSING, detector).changes(Trace(records, 0, np.inf, None))
    np.testing.assert_allclose(changes[valid] / 256, expected, rtol=0.02, atol=0.1)
    np.testing.assert_allclose(swells[valid] / 256, swell, atol=0.03)
    assert max(swell) > 1.5


@given(st.floats(20, 30), st.floats(0.02, 0.3), st.floats(2, 30))
def test_no_transient_much_shorter_than_the_persistence_raises_an_alarm(onset_s, length_s, factor):
    assert alarms(plan_with(), (onset_s, onset_s + length_s, factor)) == []


def test_an_abrupt_onset_is_found_within_a_second():
    ((onset_s, _),) = alarms(plan_with(), (30, 40, 3))
    assert 30.75 <= onset_s <= 31


def test_a_ceiling_stops_what_is_too_large_but_not_a_seizure_that_grows_past_it():
    bounded = plan_with(ceiling_octaves=2.5)
    assert len(alarms(plan_with(), (30, 40, 12))) == 1
    assert alarms(bounded, (30, 40, 12)) == []
    ((onset_s, offset_s),) = alarms(bounded, (30, 45, 3), (33, 45, 4))
    assert onset_s <= 31 and offset_s > 45


def test_a_rule_pauses_for_a_second_after_its_ceiling():
    ((onset_s, _),) = alarms(plan_with(ceiling_octaves=2.5), (30, 40, 3), (30, 32, 4))
    assert 32 + 1 + 0.75 <= onset_s <= 34.25


def test_a_floor_stops_a_rule_when_all_amplitudes_fall():
    falling = {"rises": {}, "falls": LENGTHS}
    assert len(alarms(plan_with(**falling), (30, 40, 0.3))) == 1
    assert alarms(plan_with(floor_octaves=-0.3, **falling), (30, 40, 0.3)) == []


@pytest.mark.parametrize("length_s", [2, 3.3, 5, 7.1, 12, 20])
@pytest.mark.parametrize("stimulating", [False, True])
def test_a_detection_ends_a_release_time_after_the_seizure_and_no_burst_follows_it(length_s, stimulating):
    """With bursts, a seizure that ends unseen is taken to end when the signal can be judged again."""
    plan, end_s = plan_with(stimulating), 30 + length_s
    records = run(plan, scaled((30, end_s, 3)))
    (found,) = records.detections()
    unseen_s = records.has(Flag.BLANKED).sum() * SENSING.hop_s / max(len(records.therapies()), 1)
    assert 0 <= found.offset_s - end_s - plan.detector.release_s <= 0.4 + unseen_s
    assert bool(records.therapies()) == stimulating
    assert all(time_s < end_s + 0.3 for time_s in records.therapies())


def test_spikes_after_a_seizure_do_not_hold_the_detection_on():
    spikes = [(at_s, at_s + 0.1, 4) for at_s in np.arange(37, 60, 3)]
    ((_, offset_s),) = alarms(plan_with(), (30, 35, 3), *spikes)
    assert 39 <= offset_s < 46


def test_channels_are_judged_over_a_stride():
    frames = REST.copy()
    frames[20 * RATE_HZ + 5 :, 0] += 5000
    frames[30 * RATE_HZ : 35 * RATE_HZ, 1] = 0
    frames[30 * RATE_HZ : 30 * RATE_HZ + 64, 2] = 0
    records = run(plan_with(), frames)
    settled = records.times_s > 3
    popped, flat, brief, sound = (records.times_s[bad & settled] for bad in records.bad_channels.T)
    assert popped[0] == 20.125 and popped[-1] < 22
    assert 30.25 < flat[0] <= 30.75 and flat[-1] > 35
    assert not len(brief) and not len(sound)


@pytest.mark.parametrize("stride_hops", [1, 8])
def test_extreme_settings_on_extreme_signal_overflow_nothing(sanitized_core, tmp_path, stride_hops):  # noqa: F811
    plan = plan_with(floor_octaves=-64, ceiling_octaves=0)
    sensing = SENSING.changed(stride_hops=stride_hops)
    image = encode_plan(plan.changed(sensing=sensing, detector=plan.detector.changed(doubt_octaves=100)))
    frames = np.concatenate([REST[: 12 * RATE_HZ], extremes(sensing)])
    (tmp_path / "image").write_bytes(image)
    frames.tofile(tmp_path / "frames")
    done = subprocess.run([sanitized_core, "image", "frames"], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    assert done.stdout == HostCore(image).feed(frames).tobytes()


@pytest.mark.parametrize(
    ("model", "changes", "message"),
    [
        (Sensing, {"amplitude_window_s": 0.3}, "amplitude_window_s of 0.3 must be a whole number of hops"),
        (Sensing, {"stride_hops": 3}, "stride_hops"),
        (Sensing, {"hop_s": 4, "window_s": 4, "amplitude_window_s": 4}, "a stride has 4096 samples"),
        (Rule, {"floor_octaves": 2, "ceiling_octaves": 1}, "must be above floor_octaves"),
    ],
)
def test_settings_out_of_range_are_named(model, changes, message):
    good = SENSING if model is Sensing else plan_with().detector.rules[0]
    with pytest.raises(InputError, match=message):
        validated(model, good.model_dump() | changes, "The plan")
