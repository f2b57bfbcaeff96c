"""The fit's model of evidence against the core's own decisions."""

import numpy as np
import pytest

from phasestim.fitting.detector import thresholds
from phasestim.fitting.detector.lessons import Batch, Stretch
from phasestim.fitting.detector.traces import Decider, Trace, silent_detector
from tests.core.test_quick import SENSING, plan_with, run, scaled


@pytest.mark.parametrize("ceiling", [None, 2.0])
def test_the_core_fires_when_and_only_where_the_model_says(ceiling):
    records = run(plan_with(), scaled((30, 36, 1.8), (30.3, 30.6, 5)))
    start = silent_detector(SENSING).changed(doubt_octaves=3, follows_gain=False)
    batch = Batch(
        SENSING, [Stretch(SENSING, *Decider(SENSING, start).changes(Trace(records, 29, 29.9, None)))]
    )
    weights = np.zeros(2 * len(SENSING.features))
    weights[:4] = 0.25
    scores = batch.bounded(batch.sums(weights), -64, ceiling)

    def core_onsets_s(threshold):
        plan = plan_with(threshold=threshold, persistence_s=1, ceiling_octaves=ceiling)
        return [event.onset_s for event in run(plan, scaled((30, 36, 1.8), (30.3, 30.6, 5))).detections()]

    (hops,) = thresholds.hops_to_alarm(scores, batch.spans, 1.5, 8)
    assert core_onsets_s(1.5) == [hops * SENSING.hop_s]
    (level,) = thresholds.highest_firing(scores, batch.spans, 8).tolist()
    assert core_onsets_s(0.93 * level) and not core_onsets_s(1.02 * level)
