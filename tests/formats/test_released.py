"""What a release stored must open whole in every later one. Never regenerate these files; add a folder.

Each folder has a plan fitted to a synthetic patient, a board description, a board's flash, and seizure.edf,
whose seizure begins at 12 s. The first board replayed it. The second, whose image has every section, ran a
trial's first episode on it as live input, and log.csv is its log.
"""

import json
import shutil
from pathlib import Path

import pytest

import phasestim
from phasestim.plan.hardware import load_hardware

FORMAT_1, FORMAT_2 = Path(__file__).parent / "1", Path(__file__).parent / "2"


@pytest.fixture
def board(tmp_path):
    return shutil.copytree(FORMAT_1 / "board", tmp_path / "board")


def holds(whole, part):
    """Whether every stored value is still there. Later releases may add keys."""
    if isinstance(part, dict):
        return all(holds(whole[key], value) for key, value in part.items())
    if isinstance(part, list):
        return all(holds(*pair) for pair in zip(whole, part, strict=True))
    return whole == part


def test_a_plan_opens_whole_and_decides_as_it_did(tmp_path):
    plan = phasestim.load_plan(FORMAT_1 / "plan.json")
    assert holds(plan.model_dump(mode="json"), json.loads((FORMAT_1 / "plan.json").read_bytes()))
    assert phasestim.TerminationStudy.from_evidence(plan.evidence["stimulation"]).choice.frequency_hz == 15
    found = phasestim.detect(plan, FORMAT_1 / "seizure.edf")
    assert [event.onset_s for event in (*found.detections, *found.therapies)] == [16, 16]


def test_a_boards_flash_keeps_its_plan_description_count_and_log(board):
    found = phasestim.status("sim", board)
    assert (found.plan_crc, found.replay_therapies_today, found.armed) == (1995912069, 1, False)
    assert found.plan == phasestim.load_plan(FORMAT_1 / "plan.json").changed(evidence={}, provenance=None)
    (entry,) = found.log
    assert (entry.time_s, entry.channels) == (16, ("C1", "C2", "C3", "C4"))
    assert phasestim.read_hardware("sim", board).hardware == load_hardware(FORMAT_1 / "hardware.json")
    assert phasestim.replay(FORMAT_1 / "seizure.edf", "sim", board).detections[0].onset_s == 16


def test_a_plan_with_a_tracker_and_a_trial_opens_whole_and_decides_as_it_did():
    plan = phasestim.load_plan(FORMAT_2 / "plan.json")
    assert holds(plan.model_dump(mode="json"), json.loads((FORMAT_2 / "plan.json").read_bytes()))
    assert phasestim.TerminationStudy.from_evidence(plan.evidence["stimulation"]).choice.grade == "confirmed"
    found = phasestim.detect(plan, FORMAT_2 / "seizure.edf")
    assert [event.onset_s for event in found.therapies] == pytest.approx([14.632, 18.848, 23.064, 27.28])
    assert set(found.therapy_arms) == {"fast"}


def test_a_boards_flash_keeps_its_pins_events_and_place_in_the_trial(tmp_path):
    board = shutil.copytree(FORMAT_2 / "board", tmp_path / "board")
    found = phasestim.status("sim", board)
    assert (found.plan_crc, found.live_therapies_today, found.therapies_in_episode) == (0x5D81D779, 4, 4)
    assert found.plan == phasestim.load_plan(FORMAT_2 / "plan.json").changed(evidence={}, provenance=None)
    assert len(found.log) == 4
    assert phasestim.read_hardware("sim", board).hardware == load_hardware(FORMAT_2 / "hardware.json")
    assert phasestim.compare(FORMAT_2 / "seizure.edf", "sim", board).passed

    log = phasestim.log("sim", board)
    bursts = [(event.number, event.pulses, event.arm) for event in log.events if event.kind == "therapy"]
    assert bursts == [(number, 260, 3) for number in range(20, 24)] and not log.dropped
    from_board = phasestim.report_trial("sim", board)
    from_file = phasestim.report_trial(logs=[FORMAT_2 / "log.csv"], plan=FORMAT_2 / "plan.json")
    for result in (from_board, from_file):
        assert [(each.arm, each.duration_s) for each in result.episodes] == [("fast", pytest.approx(20.584))]
