"""Hours of signal under a locked heap: no drift, no heap growth, and every counter wraps."""

import numpy as np
import pytest

from phasestim.core.host_core import HostCore
from phasestim.core.records import Records
from phasestim.plan import encode_plan
from phasestim_firmware import protocol
from tests.plans import example_frames, example_plan

from .examples import IMAGE, PLAN, SEIZURE
from .fuzzing import words

PERIOD_S = 60
# A conservative collector can keep a stale object or two alive.
HEAP_SLACK_BYTES = 1024


def test_the_sample_path_allocates_nothing(rig):
    """An allocation under the lock raises MemoryError, which restarts the firmware and ends the replay."""
    client = rig.client
    if "micropython" not in client.identity.runtime:
        pytest.skip("only MicroPython can lock its heap")
    client.flash_image(IMAGE)
    client.request(protocol.LOCK_HEAP, words(1))
    with client.replay() as replay:
        replay.gap(2**30 - 1000)
        records = Records(PLAN.sensing, replay.feed(SEIZURE))
        client.watch(len(PLAN.sensing.channels))
    assert records.detections()
    assert client.status().last_crash is None


def test_soak(rig, pytestconfig, record_property):
    """One minute with a seizure, over and over, a second in each request; 2**32 frames pass half-way."""
    plan = example_plan() if rig.client.identity.name in ("sim", "unix") else PLAN
    image, rate_hz = encode_plan(plan), plan.sensing.sampling_rate_hz
    minute = example_frames(plan, PERIOD_S, (20, 30))
    periods = max(3, round(pytestconfig.getoption("soak_hours") * 3600 / PERIOD_S))
    start = 2**32 - periods * len(minute) // 2
    client = rig.client
    client.flash_image(image)
    client.request(protocol.LOCK_HEAP, words(1))
    heap_free, therapies = [], 0
    # A real board is spared the wear of hours of log entries.
    with client.replay(scratch=rig.virtual is None) as replay:
        core = HostCore(image, replay.ledger)
        core.gap(start)
        replay.gap(start)
        for period in range(periods):
            found = np.concatenate([replay.feed(second) for second in np.split(minute, PERIOD_S)])
            assert np.array_equal(found, core.feed(minute)), f"minute {period}"
            records = Records(plan.sensing, found)
            assert records.end_samples[-1] == start + (period + 1) * rate_hz * PERIOD_S
            if period == 1:
                settled = records.features
            # The filters' phase against the minute may differ, which moves a feature by its rounding only.
            if period > 1:
                assert np.allclose(records.features, settled, rtol=0.02, atol=0.02), f"minute {period}"
            assert len(records.detections()) == 1
            therapies += len(records.therapies())
            heap_free.append(client.status().heap_free)
    found = client.status()
    assert replay.final_ledger == core.ledger
    assert (found.frames, found.windows) == (start + periods * len(minute), periods * len(records))
    assert (found.detections, found.therapies, found.last_crash) == (periods, therapies, None)
    assert 0 < therapies <= plan.limits.per_day * (1 + periods * PERIOD_S // 86400)
    assert heap_free[-1] >= heap_free[1] - HEAP_SLACK_BYTES
    for name, value in {"frames": periods * len(minute), "therapies": therapies}.items():
        record_property(name, value)
    record_property(
        "heap_free_bytes", f"{heap_free[1]} at first, {heap_free[-1]} at last, {min(heap_free)} at least"
    )
