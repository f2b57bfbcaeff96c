import json
import signal
import subprocess
import sys
import zlib
from dataclasses import replace
from xml.etree import ElementTree

import edfio
import numpy as np
import pytest

from phasestim.board.compare import compare, judge
from phasestim.board.flash import flash
from phasestim.board.opening import open_board
from phasestim.board.replay import replay
from phasestim.board.serve import serve
from phasestim.board.status import status
from phasestim.core.detect import detect
from phasestim.core.records import Records
from phasestim.errors import InputError, PhasestimWarning
from phasestim.plan import encode_plan, save_plan
from phasestim.plan.hardware import encode_hardware, suggest_hardware
from phasestim.recording import from_array, write_edf
from tests.plans import example_frames, example_plan, example_sensing

RATE_HZ = 250
PLAN = example_plan(channel_count=3, rate_hz=RATE_HZ, pairs=2)
FRAMES = example_frames(PLAN, 24, (6, 16))
DESCRIPTION = encode_hardware(suggest_hardware(PLAN))


def recording_of(frames, plan=PLAN):
    return from_array(frames.T * plan.sensing.uv_per_count, RATE_HZ, plan.sensing.channels)


@pytest.fixture
def files(tmp_path):
    save_plan(PLAN, tmp_path / "plan.json")
    write_edf(tmp_path / "rec.edf", recording_of(FRAMES))
    return tmp_path / "plan.json", tmp_path / "rec.edf"


@pytest.fixture
def client(boot):
    connected = boot().connect()
    flash(PLAN, connected)
    return connected


@pytest.fixture
def served(tmp_path):
    """The options that reach a sim board which stays on."""
    with serve("sim", tmp_path / "a board"):
        yield "--board", "sim", "--state", tmp_path / "a board"


def test_flash_replay_compare_and_status_share_a_state_folder(cli, files, tmp_path):
    plan, recording = files
    board = "--board", "sim", "--state", tmp_path / "a board", "--json"
    assert cli("flash", plan, *board).json["verified"] is True
    replayed, detected = cli("replay", recording, *board).json, detect(plan, recording)
    assert replayed["detections"] == [vars(event) for event in detected.detections] != []
    assert replayed["therapies"] == [vars(event) for event in detected.therapies] != []
    compared = cli("compare", recording, *board)
    assert (compared.status, compared.json["windows"], compared.json["mismatches"]) == (0, 48, 0)
    assert 0 < compared.json["max_mpc_error"] < 0.002
    found = cli("status", *board).json
    assert (found["armed"], found["plan_crc"]) == (False, zlib.crc32(encode_plan(PLAN)[:-4]))
    assert [entry["time_s"] for entry in found["log"]] == [event.onset_s for event in detected.therapies]


def test_the_summaries_and_refusals_on_a_served_board(cli, files, served, tmp_path):
    plan, recording = files
    no_plan = cli("compare", recording, *served)
    assert no_plan.status == 2 and "phasestim flash" in no_plan.err
    assert "no plan is stored" in cli("status", *served).out
    assert "verified" in cli("flash", plan, *served).out
    assert "Detections: 1." in cli("replay", recording, *served).out
    assert cli("compare", recording, *served).out.startswith("PASS")
    assert "detection, therapy" in cli("status", *served).out
    missing = cli("replay", tmp_path / "absent.edf", *served)
    assert missing.status == 2 and "absent.edf" in missing.err
    write_edf(recording, recording_of(FRAMES).pick(["E1", "E3"]))
    lacking = cli("compare", recording, *served)
    assert lacking.status == 2 and "E2" in lacking.err
    save_plan(PLAN.changed(patient="other"), plan)
    assert [cli("flash", plan, *served, *force).status for force in ((), ("--force",))] == [2, 0]
    assert cli("status", "--board", "unix", *served[2:]).status == 3


def test_a_served_board_stays_armed_between_commands(cli, files, served):
    cli("flash", files[0], *served)
    refused = cli("arm", *served)
    assert refused.status == 2 and "no board description" in refused.err
    with open_board("sim", served[-1]) as attached:
        attached.write_description(DESCRIPTION)
    assert cli("arm", *served, "--json").json["armed"] is True
    assert cli("status", *served, "--json").json["armed"] is True
    assert [cli(*command, *served).status for command in (("flash", files[0]), ("hil",))] == [2, 2]
    assert cli("disarm", *served, "--json").json["armed"] is False
    assert [cli("arm", *served, "--for", time_s).status for time_s in (0, "nan", 1e9, 0.05)] == [2, 2, 2, 0]


def test_a_board_that_is_about_to_be_switched_off_says_so(cli, files, tmp_path):
    assert "forgets the plan" in cli("flash", files[0], "--board", "SIM").err
    with open_board("sim", tmp_path) as opened:
        flash(PLAN, opened)
        opened.write_description(DESCRIPTION)
    assert "switched off" in cli("arm", "--board", "sim", "--state", tmp_path).err


def test_serve_runs_until_it_is_told_to_stop(tmp_path):
    command = [sys.executable, "-m", "phasestim", "serve", "--board", "sim", "--state", tmp_path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            assert "running" in server.stdout.readline()
            assert status("sim", tmp_path).board == "sim"
        finally:
            server.send_signal(signal.SIGTERM)
    assert server.returncode == 0 and not (tmp_path / "served.json").exists()


def test_a_notice_left_by_a_killed_server_is_ignored(tmp_path):
    (tmp_path / "served.json").write_text(json.dumps({"board": "sim", "port": str(tmp_path / "gone")}))
    assert status("sim", tmp_path).plan is None


def test_replays_share_their_limits_unless_fresh(client):
    flash(PLAN.changed(limits=PLAN.limits.changed(per_day=2)), client)
    results = [replay(recording_of(FRAMES), client, fresh=fresh) for fresh in (True, False, False, True)]
    assert [len(result.therapies) for result in results] == [2, 2, 0, 2]
    assert results[2].withheld_windows > 0


def test_compare_spans_gaps_and_refuses_a_recording_with_no_window(client):
    holed = FRAMES.astype(float)
    holed[2010:2600] = np.nan
    with pytest.warns(PhasestimWarning, match="gap"):
        result = compare(recording_of(holed), client)
    assert result.passed and result.windows == 2010 // 125 + 3400 // 125
    with pytest.raises(InputError, match="nothing to compare"):
        compare(recording_of(FRAMES[:100]), client)


def test_compare_fails_on_a_missing_window_and_on_an_mpc_beyond_the_tolerance(
    client, cli, files, monkeypatch
):
    traces = compare(recording_of(FRAMES), client).traces
    short = judge("b", 0, replace(traces, board=Records(PLAN.sensing, traces.board.words[:-2])))
    assert (short.mismatches, short.first_difference.window, short.first_difference.board_value) == (
        2,
        46,
        None,
    )
    traces.model[20, -1] += 0.003
    astray = judge("b", 0, traces)
    monkeypatch.setattr("phasestim.board.compare.compare", lambda *arguments, **options: astray)
    outcome = cli("compare", files[1], "--board", "sim")
    assert (outcome.status, astray.mismatches) == (1, 0)
    assert f"window 20 (ending at 10.50 s), {PLAN.sensing.features[-1].name}: board 0." in outcome.out


def test_an_artefact_amid_silence_is_not_judged(client):
    frames = example_frames(PLAN, 12, None) // 100
    frames[1500:1550] = FRAMES[2000:2050] * 4
    result = compare(recording_of(frames), client)
    assert result.mpc_values > 0 == result.judged_mpc_values


def test_with_no_mpc_to_compare_there_is_no_error_to_report(client):
    result = compare(recording_of(FRAMES * [1, 0, 1]), client)
    assert (result.passed, result.mpc_values, result.max_mpc_error) == (True, 0, None)


def test_status_saves_the_logged_signal_as_edf_under_any_later_plan(boot, tmp_path):
    names = ["a very long channel name 1", "a very long channel name 2", "µ"]
    plan = example_plan(sensing=example_sensing(3, RATE_HZ, bands=(), channels=names))
    client = boot().connect()
    flash(plan, client)
    replay(recording_of(FRAMES, plan), client)
    flash(example_plan(), client)
    found = status(client, save_signal=tmp_path / "events")
    assert len(found.saved) == len(found.log) > 1
    entry, saved = found.log[0], edfio.read_edf(found.saved[0])
    start = round(entry.time_s * RATE_HZ) - entry.frames_before
    expected_uv = (FRAMES - np.median(FRAMES[:RATE_HZ], axis=0))[start : start + len(entry.frames)].T * 0.25
    assert saved.labels == ("1 a very long ch", "2 a very long ch", "3 _")
    assert np.allclose([each.data[: len(entry.frames)] for each in saved.signals], expected_uv, atol=0.2)
    assert {(3.0, "detection"), (3.0, "therapy")} <= {(note.onset, note.text) for note in saved.annotations}


def test_hil_writes_its_results_and_gives_a_board_back_what_it_held(cli, files, served, tmp_path):
    cli("flash", files[0], *served)
    with open_board("sim", served[-1]) as attached:
        attached.write_description(DESCRIPTION)
    outcome = cli(
        "hil", *served, "--out", tmp_path / "out", "-k", "unless_forced or both_slots_corrupt", "--json"
    )
    assert (outcome.status, outcome.json["passed"], outcome.json["skipped"]) == (0, 1, 3)
    assert len(list(ElementTree.parse(outcome.json["junit_xml"]).iter("testcase"))) == 4
    assert "refused: reason 7" in (tmp_path / "out" / "link.log").read_text()
    with open_board("sim", served[-1]) as attached:
        assert (attached.read_image(), attached.read_description()) == (encode_plan(PLAN), DESCRIPTION)
        assert attached.status().mode == "live"


def test_hil_exits_1_when_a_test_fails(cli, tmp_path):
    (tmp_path / "bad.edf").write_text("not a recording")
    arguments = "--out", tmp_path, "--recording", tmp_path / "bad.edf", "-k", "real_recording", "--json"
    outcome = cli("hil", "--board", "sim", *arguments)
    assert (outcome.status, outcome.json["failed"]) == (1, 1)
