"""The loop through the core and through each virtual board."""

from dataclasses import replace

import numpy as np
import pytest

from phasestim import (
    ComparisonSettings,
    InputError,
    PhasestimWarning,
    Scenario,
    detect,
    flash,
    open_board,
    paper_network,
    simulate,
    simulate_loop,
    tree_network,
)
from phasestim.plan import Limits
from phasestim.simulation import closed_loop
from phasestim.simulation.wiring import sensing_matrix, site_nodes
from phasestim.toolchain.programs import ARM_GCC, QEMU, missing
from phasestim.virtual.process import micropython_executable
from tests.simulation.plans import DRIVERS, loop_plan

# A patient who seizes at once would use up any daily limit.
pytestmark = pytest.mark.filterwarnings("ignore:At this pace")
EAGER = Scenario(focus_gain_mv=4.9)  # seizes at once
BRIEF = ComparisonSettings(seeds=1, duration_s=30)


@pytest.fixture(scope="module")
def arms():
    return {arm.kind: arm for arm in simulate_loop(loop_plan(), settings=ComparisonSettings(seeds=5)).arms}


def test_the_loop_on_drivers_halves_time_in_seizure_with_a_fifth_of_the_charge(arms):
    assert 0.1 < arms["none"].seizure_share.value < 0.3
    assert arms["closed-loop"].seizure_time_vs_none.high < 0.5
    assert 0 < arms["closed-loop"].charge_vs_continuous.high < 0.2
    assert arms["closed-loop"].spikes_per_minute.high < arms["none"].spikes_per_minute.low / 2
    assert arms["continuous"].seizure_share.value == 0


def test_the_same_pulses_on_other_sites_do_not_help(arms):
    for trial in arms["other-sites"].trials:
        assert len(trial.channels) == len(DRIVERS)
        assert not set(trial.channels) & set(DRIVERS)
    assert arms["other-sites"].charge_uc_per_minute.value > arms["closed-loop"].charge_uc_per_minute.value
    assert arms["other-sites"].seizure_time_vs_none.low > 0.9


def test_blind_stimulation_gets_the_loops_charge_and_random_bursts_keep_its_pauses(arms):
    loop, steady, blind = (
        arms[kind] for kind in ("closed-loop", "continuous-equal-charge", "random-equal-charge")
    )
    assert steady.charge_uc_per_minute.value == pytest.approx(loop.charge_uc_per_minute.value)
    assert steady.amplitude_ma == pytest.approx(2 * loop.charge_vs_continuous.value)
    bursts = [len(trial.therapies_s) for trial in blind.trials]
    assert blind.charge_uc_per_minute.value == pytest.approx(
        loop.charge_uc_per_minute.value, rel=1 / sum(bursts)
    )
    assert [trial.charge_uc for trial in blind.trials] == pytest.approx(20 * 4 * 0.32 * np.array(bursts))
    assert all(np.diff(trial.therapies_s).min() >= 3 for trial in blind.trials)
    assert sum(trial.stray_therapies for trial in blind.trials) > sum(bursts) / 2
    assert blind.seizure_time_vs_closed_loop.low > 1


def test_the_number_of_seizures_and_the_pace_follow_from_the_trials(arms):
    treated, untreated = (sum(len(t.seizures) for t in arms[kind].trials) for kind in ("closed-loop", "none"))
    loop = arms["closed-loop"]
    assert loop.seizure_count_vs_none.value == pytest.approx(treated / untreated)
    assert loop.seizure_length_s.value == pytest.approx(1500 * loop.seizure_share.value / treated)
    assert loop.bursts_per_day.value == pytest.approx(
        sum(len(t.therapies_s) for t in loop.trials) * 86_400 / 1500
    )


def test_running_ahead_of_the_board_changes_nothing(monkeypatch):
    ahead = simulate_loop(loop_plan(), scenario=EAGER, settings=BRIEF).arms[2].trials[0]
    monkeypatch.setattr(closed_loop, "_AHEAD_S", 0)
    stepped = simulate_loop(loop_plan(), scenario=EAGER, settings=BRIEF).arms[2].trials[0]
    assert stepped == replace(ahead, charge_uc=pytest.approx(ahead.charge_uc))
    np.testing.assert_array_equal(stepped.recording.read(), ahead.recording.read())


def test_charge_and_delay_follow_from_the_therapy_log(arms):
    assert arms["continuous"].charge_uc_per_minute.value == pytest.approx(60 * 20 * 4 * 0.32)
    for trial in arms["closed-loop"].trials:
        whole = sum(time_s <= 299 for time_s in trial.therapies_s)
        assert whole <= trial.charge_uc / (20 * 4 * 0.32) + 1e-9 <= len(trial.therapies_s) + 2e-9
        firsts_s = [
            [t - each.onset_s for t in trial.therapies_s if t > each.onset_s][:1] for each in trial.seizures
        ]
        assert trial.delays_s == pytest.approx([first[0] for first in firsts_s if first])
    assert 0.5 < arms["closed-loop"].delay_s.value < 2.5


def test_nothing_differs_before_the_first_burst_and_the_log_is_what_a_replay_gives(arms):
    trial, untreated = arms["closed-loop"].trials[0], simulate(duration_s=300, seed=1).recording.read()
    first = round(256 * trial.therapies_s[0])
    assert np.flatnonzero((trial.recording.read() != untreated).any(axis=0))[0] == first
    replayed = detect(loop_plan(), trial.recording).therapies
    assert tuple(therapy.onset_s for therapy in replayed) == trial.therapies_s


def test_the_artefact_does_not_set_off_the_next_burst(arms):
    assert sum(trial.stray_therapies for trial in arms["other-frequency"].trials) == 0


def test_the_effect_needs_charge():
    faint = simulate_loop(loop_plan(), scenario=EAGER, settings=BRIEF, amplitude_ma=0.002).arms
    assert faint[2].trials[0].therapies_s
    assert [arm.seizure_time_vs_none.value for arm in faint[1:]] == pytest.approx([1] * 6, abs=0.05)


def test_the_plans_limits_hold():
    plan = loop_plan().changed(limits=Limits(per_day=2))
    with pytest.warns(PhasestimWarning, match="limit of 2 is used up after 0.0 hours. Seizures after that"):
        trial = simulate_loop(plan, scenario=EAGER, settings=BRIEF, amplitude_ma=0.002).arms[2].trials[0]
    assert len(trial.therapies_s) == 2
    assert trial.withheld_windows > 0


@pytest.mark.parametrize(
    "board",
    [
        "sim",
        pytest.param(
            "unix", marks=pytest.mark.skipif(not micropython_executable(), reason="needs MicroPython")
        ),
        pytest.param(
            "qemu", marks=pytest.mark.skipif(bool(missing(QEMU, ARM_GCC)), reason="needs QEMU and ARM GCC")
        ),
    ],
)
def test_every_board_gives_the_same_therapy_log(board):
    on_host, on_board = (simulate_loop(loop_plan(), b, scenario=EAGER, settings=BRIEF) for b in (None, board))
    assert on_board.board == board
    assert all(len(arm.trials[0].therapies_s) >= 2 for arm in on_board.arms[2:5])
    assert [arm.trials for arm in on_board.arms] == [arm.trials for arm in on_host.arms]


def test_a_board_is_left_as_it_was_found():
    brief = {"scenario": EAGER, "settings": ComparisonSettings(seeds=1, duration_s=8)}
    with open_board("sim") as board:
        simulate_loop(loop_plan(), board, **brief)
        assert board.status().plan_crc is None

        stored = flash(loop_plan(frequency_hz=33), board).plan_crc
        assert simulate_loop(None, board, **brief).arms[2].frequency_hz == 33
        with pytest.raises(InputError, match="holds another plan"):
            simulate_loop(loop_plan(), board, **brief)
        status = board.status()
        assert (status.plan_crc, status.armed, status.replay_therapies_today) == (stored, False, 0)
        assert board.read_log() == []


def test_a_plan_for_other_electrodes_runs_on_a_stand_in_at_its_own_rate():
    plan = loop_plan(["LA1", "LA2"], ["LA1", "RH 4"], sampling_rate_hz=150)
    with pytest.warns(PhasestimWarning, match="says nothing about the plan's sites"):
        result = simulate_loop(plan, scenario=EAGER, settings=BRIEF)
    assert (result.channels, result.foci) == (("LA1", "LA2", "RH 4"), ("LA1",))
    assert result.arms[2].trials[0].therapies_s


def test_montages_are_made_from_the_nodes_unless_the_nodes_are_in_that_montage():
    bipolar = loop_plan(["D03-D04"], montage="bipolar").sensing
    assert sensing_matrix(paper_network(), bipolar)[:, 0].tolist() == [0, 0, 0, 1, -1, 0, 0, 0, 0, 0]
    assert site_nodes(paper_network(), ("D03-D04", "J07")) == ("D03", "D04", "J07")
    analysed = tree_network(["K01-K02", "D03-D04"])
    assert sensing_matrix(analysed, bipolar)[:, 0].tolist() == [0, 1]
    assert site_nodes(analysed, ("D03-D04",)) == ("D03-D04",)
    average = loop_plan(["N1"], montage="average", reference_channels=["N1", "N2"]).sensing
    assert sensing_matrix(tree_network(3), average)[:, 0].tolist() == [0.5, -0.5, 0]


@pytest.mark.parametrize(
    ("plan", "scenario", "doubt"),
    [
        (loop_plan(), Scenario(resected=["J07"]), "No seizure came"),
        (loop_plan(["F08"]), EAGER, "found none"),
        (loop_plan(sites=["G05"]), EAGER, "miss the model's focus at J07"),
        (loop_plan(), EAGER, "fresh allowance"),
        (loop_plan(uv_per_count=0.01), EAGER, "clipped"),
    ],
)
def test_a_comparison_that_means_little_says_so(plan, scenario, doubt):
    with pytest.warns(PhasestimWarning) as caught:
        simulate_loop(plan, scenario=scenario, settings=BRIEF)
    assert any(doubt in str(warning.message) for warning in caught)
