import json

import pytest

from phasestim import design_trial, save_plan, simulate_trial
from phasestim.plan import Limits
from tests.simulation.plans import loop_plan

pytestmark = pytest.mark.filterwarnings("ignore:A trigger cannot set a current", "ignore:At this pace")


def trial_plan():
    plan = loop_plan().changed(limits=Limits(per_day=2000, episode_gap_s=10))
    return design_trial(plan, ["sham", "fitted", "weak:amplitude_ma=0.01"], seed=1)


def test_the_fitted_arm_beats_sham_and_a_hundredth_of_a_milliamp_does_not(cli, tmp_path):
    save_plan(trial_plan(), tmp_path / "plan.json")
    outcome = cli(
        "simulate", "--plan", tmp_path / "plan.json", "--duration-s", 3600, "-o", tmp_path, "--json"
    )
    for measure in ("trial", "truth"):
        sham, fitted, weak = json.loads(outcome.out)[measure]["arms"]
        assert (sham["name"], sham["p_value"]) == ("sham", None)
        assert fitted["p_value"] < 0.05 < weak["p_value"]
        assert fitted["duration_ratio_ci"][1] < 0.7 < weak["duration_ratio_ci"][0]
    assert len((tmp_path / "episodes.csv").read_text().splitlines()) > 3 * sham["episodes"] - 3
    assert "say nothing about a real brain" in (tmp_path / "trial.html").read_text()


def test_a_board_runs_the_hosts_trial(board):
    host = simulate_trial(trial_plan(), duration_s=300)
    assert len(host.trial.episodes) > 1
    assert simulate_trial(trial_plan(), board, duration_s=300).trial == host.trial
