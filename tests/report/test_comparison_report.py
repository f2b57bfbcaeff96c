from dataclasses import replace

import numpy as np
import pytest

import phasestim
from phasestim.board.compare import judge
from phasestim.core.records import FIRST_FEATURE, Records
from tests.plans import example_plan
from tests.report.pages import Page


def compared(plan, recording):
    with phasestim.open_board("sim") as client:
        phasestim.flash(plan, client)
        return phasestim.compare(recording, client)


@pytest.fixture(scope="module")
def traces(plan, recording):
    return compared(plan, recording).traces


def report(traces, folder, **changes):
    phasestim.write_comparison_report(judge("sim", 1, replace(traces, **changes)), folder / "board.html")
    return Page(folder / "board.html")


def test_the_command_writes_the_report_beside_its_json(cli, board, seizure_file, tmp_path):
    done = cli("compare", seizure_file, *board, "--report", tmp_path / "board.html", "--json")
    page = Page(tmp_path / "board.html")
    assert done.status == 0 and page.text["board"].startswith("Pass.")
    assert page.source.count("not a medical device") == 1
    assert page.row("board", "Board") == page.row("board", "Host's core")
    largest = max(float(row[3]) for row in page.rows["board"] if " / " in row[0])
    assert largest == pytest.approx(done.json["max_mpc_error"], abs=1e-6)
    assert len(page.images["board"]) == 1


def test_the_report_may_not_replace_the_recording(cli, board, seizure_file):
    before = seizure_file.read_bytes()
    assert cli("compare", seizure_file, *board, "--report", seizure_file).status == 2
    assert seizure_file.read_bytes() == before


def test_a_planted_fault_is_named_and_drawn(traces, tmp_path, undrawn):
    words, feature = traces.board.words.copy(), traces.plan.sensing.features[-1]
    words[9, -1] += 2**15 // 10
    page = report(traces, tmp_path, board=Records(traces.plan.sensing, words))
    assert page.text["board"].startswith("Fail.")
    assert f"window 9, which ends at 5.00 s, in {feature.name}" in page.text["board"]
    assert float(page.row("board", feature.name.removeprefix("MPC "))[2]) == pytest.approx(0.1, abs=0.002)
    overlay, *_, mismatches = undrawn[0].axes
    lines = {line.get_label(): line.get_ydata() for line in overlay.lines}
    assert np.flatnonzero(lines["board"] != lines["host's core"]).tolist() == [9]
    assert lines["board"][9] - lines["float model"][9] == pytest.approx(0.1, abs=0.002)
    assert np.flatnonzero(mismatches.lines[0].get_ydata()).tolist() == [9]


@pytest.mark.parametrize("count", [0, 20, 61])
def test_a_board_with_too_few_or_too_many_windows(traces, tmp_path, undrawn, count):
    words = np.vstack([traces.board.words] * 2)[:count]
    page = report(traces, tmp_path, board=Records(traces.plan.sensing, words))
    assert page.text["board"].startswith("Fail.") and "no window" in page.text["board"]
    assert page.row("board", "Board")[0] == str(count)


def test_a_plan_without_pairs(recording, tmp_path):
    traces = compared(example_plan(4, 250, bands=()), recording).traces
    assert traces.board.words.shape[1] == FIRST_FEATURE + 4
    assert "no mean phase coherence" in report(traces, tmp_path).text["board"]
