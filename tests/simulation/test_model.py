"""The integrator against SciPy, and the model against the paper."""

import numpy as np
import pytest

from phasestim import Scenario
from phasestim.simulation.scenario import build_model
from tests.simulation import paper
from tests.simulation.equations import integrated, solved


def test_the_papers_equations_agree_with_solve_ivp_to_fourth_order():
    model, pieces = build_model(Scenario(kind="paper")), [(2, 0, 100, 0)]
    exact = solved(model, pieces)
    errors_mv = [np.abs(integrated(model, pieces, steps) - exact).max() for steps in (1, 4, 8)]
    assert np.ptp(exact[256:], axis=0).max() > 20
    assert errors_mv[0] < 0.02
    assert errors_mv[2] < 1e-5
    assert errors_mv[1] / errors_mv[2] == pytest.approx(2**4, rel=0.25)


def test_slow_terms_volleys_and_a_change_of_coupling_agree_with_solve_ivp():
    model = build_model(Scenario(switch_s=0.75))
    on_focus = 30.0 * (np.arange(10) == 7)
    pieces = [(0.75, 0, 95, 0), (0.5, 1, 95, 0), (0.125, 1, 95, on_focus), (0.625, 1, 95, 0)]
    assert np.abs(integrated(model, pieces, 16) - solved(model, pieces)).max() < 1e-3


def test_spikes_start_at_a_gain_of_4_45_mv_and_quicken_with_it():
    none, rare, starting, *more = (paper.lone_spikes(gain_mv) for gain_mv in (4.35, 4.4, 4.45, 4.5, 4.85))
    assert none == 0
    assert rare < 10 < starting < more[0] < more[1]


def test_the_drivers_lead_grows_with_the_coupling():
    leads = [paper.lead(coupling) for coupling in (0, 100, 200, 300)]
    assert leads == pytest.approx([0, 0.40, 0.75, 0.86], abs=0.08)
    assert np.all(np.diff(leads) > 0)


@pytest.mark.parametrize("treatment", ["noisy", "resected"])
def test_which_node_sets_silence_the_network(treatment):
    untreated = paper.spikes()
    assert untreated.keys() >= {1, 2}
    assert paper.spikes(**{treatment: (1, 4, 6, 8)}).keys() == {2}
    assert paper.spikes(**{treatment: (1, 2, 6, 8)}) == {}
    assert paper.spikes(**{treatment: (3, 9)}) == untreated
