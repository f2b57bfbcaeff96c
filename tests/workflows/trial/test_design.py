import json

import pytest

from phasestim import PhasestimWarning, design_trial, load_plan, save_plan
from phasestim.errors import InputError
from phasestim.plan.hardware import check_fit, suggest_hardware
from tests.plans import example_plan

PLAN = example_plan()


def test_the_command_writes_arms_that_differ_as_asked(cli, tmp_path):
    save_plan(PLAN, tmp_path / "plan.json")
    arms = ["SHAM", "fitted", "Fast: Frequency-Hz = 130, channels=e3,E4, burst_s=0.5", "two:channels=E1+E5"]
    words = [word for arm in arms for word in ("--arm", arm)]
    outcome = cli(
        "trial", "design", tmp_path / "plan.json", *words, "--seed", 7, "-o", tmp_path / "t.json", "--json"
    )
    designed = load_plan(tmp_path / "t.json")
    assert json.loads(outcome.out)["trial"]["seed"] == designed.trial.seed == 7
    assert designed.changed(trial=None) == PLAN
    assert designed.arms == {
        "SHAM": PLAN.stimulation,
        "fitted": PLAN.stimulation,
        "Fast": PLAN.stimulation.changed(frequency_hz=130, channels=["E3", "E4"], burst_s=0.5),
        "two": PLAN.stimulation.changed(channels=["E1", "E5"]),
    }


@pytest.mark.parametrize(
    ("arms", "cause"),
    [
        ("fitted b:burst_s=2", "needs an arm named sham"),
        ("sham", "2 to 8 arms, not 1"),
        ("sham " + " ".join(f"a{n}:burst_s=2" for n in range(8)), "2 to 8 arms, not 9"),
        ("sham fitted Fitted", "given twice"),
        ("sham fast", "neither sham nor fitted"),
        ("sham frequency_hz=130", "needs a name"),
        ("sham a:frequency=130", "Did you mean 'frequency_hz'"),
        ("sham a:130", "not KEY=VALUE"),
        ("sham a:burst_s=1,burst_s=2", "gives burst_s twice"),
        ("sham a:burst_s=1,5", "valid number"),
        ("sham a:burst_s=nan", "finite"),
        ("sham a:amplitude_ma=0", "greater than 0"),
        ("sham a:amplitude_ma=11", "The arm 'a' is unsafe: charge density"),
        ("sham a:on_warning=true", "cannot stimulate on warnings"),
        ("sham a:phase_deg=180", "no tracker"),
        ("sham:burst_s=2 fitted", "sham takes no settings"),
    ],
)
def test_a_faulty_design_is_refused_and_writes_nothing(tmp_path, arms, cause):
    with pytest.raises(InputError, match=cause):
        design_trial(PLAN, arms.split(), tmp_path / "trial.json")
    assert not list(tmp_path.iterdir())


def test_a_plan_that_only_senses_has_nothing_to_try():
    with pytest.raises(InputError, match="proposes no stimulation"):
        design_trial(example_plan(stimulating=False))


def test_another_dose_cannot_run_live_on_the_usual_doses_wires():
    with pytest.warns(PhasestimWarning, match="E1@0.5mA, E2@0.5mA"):
        designed = design_trial(PLAN, ["sham", "fitted", "weak:amplitude_ma=0.5"])
    with pytest.raises(InputError, match=r"no trigger pin is wired for E1@0\.5mA"):
        check_fit(designed, suggest_hardware(PLAN))
    check_fit(designed, suggest_hardware(designed))
