"""A trial on the firmware, from planted seizures to the report."""

import json

import numpy as np
import pytest

from phasestim import InputError, PhasestimWarning, design_trial, flash, log, report_trial, save_plan, status
from phasestim.plan import Limits
from phasestim_firmware.boards.base import FAULT_LEAD_OFF
from tests.firmware.scripted import ScriptedBoard
from tests.plans import example_frames, example_plan

RATE_HZ = 100
BASE = example_plan(2, RATE_HZ, 1, limits=Limits(episode_gap_s=5))
PLAN = design_trial(BASE, ["sham", "fitted"], seed=4)
STRETCH_S, ONSET_S = 32, 4


def stretch(seizure_s, seed=0):
    return example_frames(BASE, STRETCH_S, (ONSET_S, ONSET_S + seizure_s), seed)


def armed(board, plan=None):
    client = board.connect()
    if plan:
        flash(plan, client)
        client.write_description(b"{}")
    client.arm()
    return client


@pytest.fixture(scope="module")
def finished():
    """Seizures last 15 s, or 6 s if pulses reach the pins. Returns the client and each one's true length."""
    board, lengths_s = ScriptedBoard(), []
    client = armed(board, PLAN)
    for seed in range(14):
        board.sent = 0
        board.sense(stretch(15, seed)[: 9 * RATE_HZ], RATE_HZ)
        lengths_s.append(6 if board.sent else 15)
        board.sense(stretch(lengths_s[-1], seed)[9 * RATE_HZ :], RATE_HZ)
    yield client, lengths_s
    board.switch_off()


def test_a_therapy_that_works_is_found_from_the_log(finished, tmp_path):
    client, lengths_s = finished
    result = report_trial(client, report=tmp_path / "trial.html")
    assert [each.arm for each in result.episodes] == ["fitted" if s == 6 else "sham" for s in lengths_s]
    assert [each.duration_s for each in result.episodes] == pytest.approx(lengths_s, abs=4)
    sham, fitted = result.arms
    assert (sham.episodes, sham.p_value, fitted.episodes, fitted.p_value) == (7, None, 7, 2 / 2**7)
    assert (fitted.verdict, fitted.cut_short) == ("shorter", 0)
    assert "With <strong>fitted</strong>, episodes were shorter" in (tmp_path / "trial.html").read_text()


def test_the_log_holds_each_episodes_arm_and_length(finished):
    client, _ = finished
    events = log(client).events
    logged = [
        (e.episode, PLAN.trial.arms[e.arm - 1].name, e.duration_s) for e in events if e.kind == "episode"
    ]
    assert logged == [(each.number, each.arm, each.duration_s) for each in report_trial(client).episodes]
    assert {(e.kind, e.arm, e.pulses) for e in events if e.outcome} == {("sham", 1, 0), ("therapy", 2, 15)}


@pytest.mark.parametrize(("separator", "encoding"), [(",", "utf-8"), (";", "utf-16"), ("\t", "utf-8-sig")])
def test_a_reviewers_marks_measure_the_episodes(finished, tmp_path, separator, encoding):
    client, lengths_s = finished
    rows = [f"{STRETCH_S * n + ONSET_S}{separator}{length_s}" for n, length_s in enumerate(lengths_s)]
    (tmp_path / "marks.csv").write_text("\n".join([f"Onset{separator}Duration", *rows[:-1]]), encoding)
    result = report_trial(client, events=tmp_path / "marks.csv")
    assert [each.duration_s for each in result.episodes] == [*lengths_s[:-1], None]
    assert result.arms[1].duration_ratio == pytest.approx(6 / 15, rel=1e-4)
    with pytest.warns(PhasestimWarning, match="Most episodes match no marked seizure"):
        report_trial(client, seizures=["4:19"])


def test_saved_logs_give_the_same_report_without_a_board(finished, tmp_path, cli):
    client, _ = finished
    saved, plan = tmp_path / "log.csv", tmp_path / "plan.json"
    log(client, csv=saved)
    save_plan(PLAN, plan)
    header, *rows = saved.read_text().splitlines()
    parts = [tmp_path / "late.csv", tmp_path / "early.csv"]
    parts[0].write_text("\r\n".join([header.upper(), *rows[40:]]), "utf-16")
    parts[1].write_text("\n".join([header, *rows[:60]]))
    assert report_trial(logs=parts, plan=plan) == report_trial(client)
    outcome = cli("trial", "report", parts[0], "--plan", plan, "--json")
    assert "can no longer be found in the log" in outcome.err
    assert 0 < sum(arm["episodes"] for arm in json.loads(outcome.out)["arms"]) < 14
    saved.write_text(f"{header}\n{rows[0]}\n1,2,3")
    with pytest.raises(InputError, match="row 3 is no longer"):
        report_trial(logs=[saved], plan=plan)
    with pytest.raises(InputError, match="not a log from"):
        report_trial(logs=[plan], plan=PLAN)


def test_another_trials_episodes_are_not_taken_for_this_ones(finished):
    other = design_trial(BASE, ["sham", "slow:frequency_hz=5"], seed=4)
    with pytest.warns(PhasestimWarning, match="no episode of this plan's trial"):
        assert report_trial(finished[0], plan=other).episodes == ()


def test_status_tells_the_arm_unless_it_is_blind(finished, boot):
    client, lengths_s = finished
    seen, hidden = status(client), status(client, blind=True)
    assert (seen.trial.episodes, seen.trial.arm) == (14, "fitted" if lengths_s[-1] == 6 else "sham")
    assert (hidden.trial.episodes, hidden.trial.arm, hidden.plan.trial) == (14, None, None)
    board = boot()
    client = armed(board, design_trial(BASE, blind=True))
    board.sense(stretch(6), RATE_HZ)
    assert "sham" not in repr(status(client)) and "fitted" not in repr(status(client))


def test_no_power_cut_repeats_or_skips_an_assignment(boot):
    board, moments = boot(), []
    armed(board, PLAN)
    board.sense(stretch(6), RATE_HZ)
    board.on_append = lambda slot: moments.append(dict(board.slots))
    board.sense(stretch(6), RATE_HZ)
    assert len(moments) > 6
    for slots in moments[:9]:
        board = boot(slots)
        board.sense(stretch(0)[: 12 * RATE_HZ], RATE_HZ)
        client = armed(board)
        board.sense(stretch(6), RATE_HZ)
        logged = list(dict.fromkeys((e.episode, e.arm) for e in log(client).events if e.kind == "episode"))
        count = status(client).trial.episodes
        assert logged == [(n, PLAN.trial.arms.index(PLAN.trial.arm_of(n)) + 1) for n in range(1, count + 1)]
        episodes = report_trial(client).episodes
        assert [each.cut_short for each in episodes[1:-1]] == ["the power was cut"] * (count - 2)
        assert episodes[-1].duration_s == episodes[0].duration_s


def test_episodes_cut_short_by_a_fault_a_limit_or_a_person_say_so(boot):
    board = boot()
    client = armed(board, PLAN.changed(limits=PLAN.limits.changed(per_day=4)))
    early, late = np.split(stretch(15), [8 * RATE_HZ])
    board.sense(early, RATE_HZ)
    board.input.problem = FAULT_LEAD_OFF
    board.sense(late, RATE_HZ)
    board.input.problem = 0
    client.arm()
    board.sense(early, RATE_HZ)
    client.disarm()
    board.sense(late, RATE_HZ)
    client.arm()
    board.sense(stretch(15), RATE_HZ)
    episodes = report_trial(client).episodes
    assert [(each.censored, each.cut_short) for each in episodes] == [
        (True, "disarmed (an electrode is off)"),
        (False, "disarmed (the host asked)"),
        (False, "the daily limit was reached"),
    ]
    assert episodes[0].duration_s < 5 < episodes[1].duration_s
