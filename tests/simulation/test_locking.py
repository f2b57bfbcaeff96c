import numpy as np
import pytest

from phasestim import BoardError
from phasestim.core.host_core import HostCore
from phasestim.plan import encode_plan
from phasestim.simulation.stimuli import LonePulse, PulseTrain
from tests.simulation.locked import BAND_HZ, locked_plan, locked_run, run


@pytest.fixture(scope="module")
def plan():
    return locked_plan(run(0, 250).open_loop(None).recording, "J07", BAND_HZ, ("J07",), 0.3)


def test_pulses_hit_the_seizure_on_the_very_contact_that_they_disturb(plan):
    trial, misses_deg = locked_run(plan, 1, 150)
    assert len(misses_deg) > 15 and misses_deg.mean() < 20
    assert trial.charge_uc == pytest.approx(len(misses_deg) * 0.3 * 0.16)


def test_a_board_that_would_have_fired_elsewhere_is_noticed(plan):
    other = HostCore(encode_plan(plan.changed(stimulation=plan.stimulation.changed(phase_deg=90))))
    with pytest.raises(BoardError, match="differ"):
        run(1, 150).closed_loop(plan.sensing, other.feed, [PulseTrain(["J07"], duration_s=4)], 0, plan)


def test_lone_pulses_at_a_steady_rate_release_what_a_train_does():
    train, pulse, released = PulseTrain(["J07"], 20, duration_s=0.5), None, []
    for number in range(10):
        pulse = LonePulse.of(train, number / 20, pulse)
        released += pulse.pulses(0, 1000, 1000)[1].tolist()
    np.testing.assert_allclose(released, train.pulses(0, 1000, 1000)[1])
