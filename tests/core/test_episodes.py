"""What ends an episode, judged against the planted seizures and never against the core's own flags."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phasestim.core.host_core import HostCore
from phasestim.core.records import Flag, Records
from phasestim.plan import Band, CoherenceWarning, Limits, Rule, Sensing, encode_plan
from tests.analysis.coherence_drop.planted import coherent_recording
from tests.plans import example_frames, example_plan

RATE_HZ = 100
PLAN = example_plan(4, RATE_HZ, 1)
FOCUS_RULE = Rule(name="focus", threshold=3.5, persistence_s=1, rises={PLAN.sensing.features[0].name: 1})
FOCAL_PLAN = PLAN.changed(detector=PLAN.detector.changed(rules=[FOCUS_RULE]))


def run(plan, frames, ledger=None):
    return Records(plan.sensing, HostCore(encode_plan(plan), ledger).feed(frames))


def stuck(frames, start_s, length_s, channels=slice(None), level=32767):
    frames[round(start_s * RATE_HZ) : round((start_s + length_s) * RATE_HZ), channels] = level
    return frames


@given(
    st.sampled_from([PLAN, FOCAL_PLAN]),
    st.floats(20, 50),
    st.floats(1, 90),
    st.lists(st.integers(0, 3), min_size=1, unique=True),
    st.sampled_from([32767, -32768, 0]),
)
def test_stuck_inputs_in_an_unbroken_seizure_buy_no_further_burst(plan, start_s, length_s, channels, level):
    frames = stuck(example_frames(plan, 200, (15, 190)), start_s, length_s, channels, level)
    assert 0 < len(run(plan, frames).therapies()) <= 5


@pytest.mark.parametrize("dead_from_s", [0, 5])
def test_a_channel_that_died_before_the_seizures_does_not_join_them_into_one_episode(dead_from_s):
    frames = np.concatenate([example_frames(PLAN, 110, (70, 100)), example_frames(PLAN, 80, (40, 70))])
    assert len(run(FOCAL_PLAN, stuck(frames, dead_from_s, 999, 3)).therapies()) == 10


def test_a_channel_that_dies_in_a_seizure_is_waited_for_and_then_left_out():
    parts = [(60, (15, 50)), (1400, (300, 330)), (60, (15, 50))]
    frames = stuck(np.concatenate([example_frames(PLAN, *part) for part in parts]), 30, 9999, 3)
    assert np.histogram(run(FOCAL_PLAN, frames).therapies(), [0, 60, 1460, 1520])[0].tolist() == [5, 0, 5]


def test_quiet_from_before_a_restart_does_not_count():
    before = HostCore(encode_plan(PLAN))
    before.feed(example_frames(PLAN, 70, (15, 45)))
    assert not run(PLAN, example_frames(PLAN, 40, (15, 40)), before.ledger).therapies()
    assert run(PLAN, example_frames(PLAN, 60, (35, 60)), before.ledger).therapies()


@pytest.mark.parametrize(
    ("plan", "channels", "blind"),
    [(PLAN, [3], False), (PLAN, [2, 3], True), (FOCAL_PLAN, [0], True), (FOCAL_PLAN, [2, 3], False)],
)
def test_the_core_calls_itself_blind_when_a_seizure_would_go_unseen(plan, channels, blind):
    records = run(plan, stuck(example_frames(plan), 5, 99, channels))
    assert records.has(Flag.BLIND)[-20] == blind == (not records.detections())


@pytest.mark.parametrize(("per_day", "for_warning"), [(200, 5), (8, 4), (1, 0)])
def test_warnings_leave_a_seizure_its_bursts(per_day, for_warning):
    recording = coherent_recording(7, 760, change_s=(400, 720))
    band = Band(low_hz=0.5, high_hz=40, pairs=[("LA1", "LA2")], window_s=5)
    sensing = Sensing(sampling_rate_hz=200, channels=recording.channels, uv_per_count=0.25, bands=[band])
    plan = example_plan(sensing=sensing, warning=CoherenceWarning(band=0), limits=Limits(per_day=per_day))
    plan = plan.changed(stimulation=plan.stimulation.changed(on_warning=True))
    counts = 4 * recording.read().T
    counts[700 * 200 :] *= 8
    bursts_s = run(plan, counts.round().astype(np.int16)).therapies()
    in_seizure = min(5, per_day - for_warning)
    assert np.histogram(bursts_s, [0, 700, 760])[0].tolist() == [for_warning, in_seizure]
