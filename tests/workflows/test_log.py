import csv
import json
import shutil
import zlib
from pathlib import Path

import numpy as np
import pytest

import phasestim
from phasestim.errors import InputError, PhasestimWarning
from phasestim_firmware import protocol, storage
from phasestim_firmware.commands import Commands
from phasestim_firmware.refusal import refuse
from tests.firmware.test_live import FRAMES, RATE_HZ, THERAPIES_S, sensing_board

RELEASED = Path(__file__).parents[1] / "formats" / "1" / "board"


@pytest.fixture
def treated(boot):
    board, client = sensing_board(boot)
    client.arm()
    board.sense(FRAMES, RATE_HZ, step_ms=100)
    return board, client


def rows(path, **options):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines(), **options))


def test_the_files_hold_the_bursts(treated, tmp_path):
    paths = {"csv": tmp_path / "a.csv", "bids": tmp_path / "a_events.tsv", "timeline": tmp_path / "a.svg"}
    phasestim.log(treated[1], **paths)
    therapies = [row for row in rows(paths["csv"]) if row["kind"] == "therapy"]
    assert [(float(row["time_s"]), row["pulses"]) for row in therapies] == [(t, "15") for t in THERAPIES_S]
    events = rows(paths["bids"], delimiter="\t")
    assert list(events[0])[:3] == ["onset", "duration", "trial_type"]
    assert list(events[0]) == list(json.loads((tmp_path / "a_events.json").read_bytes()))
    assert all(all(row.values()) for row in events)  # BIDS has n/a, and no empty cell
    onsets_s = [float(row["onset"]) for row in events if row["trial_type"] == "therapy"]
    assert np.allclose(np.diff(onsets_s), np.diff(THERAPIES_S))
    assert "1 / 3" in paths["timeline"].read_text(encoding="utf-8")


def test_clearing_needs_a_new_saved_copy_and_keeps_the_limits_count(treated, boot, tmp_path):
    board, client = treated
    saved = tmp_path / "a.csv"
    for options in (
        {},
        {"csv": tmp_path},
        {"csv": saved, "timeline": "a.gif"},
        {"csv": saved, "bids": "a.csv"},
    ):
        with pytest.raises(InputError):
            phasestim.log(client, clear=True, **options)
    assert len(phasestim.log(client, csv=saved, clear=True).events) == len(rows(saved)) > 5
    with pytest.raises(InputError, match="only copy"):
        phasestim.log(client, csv=saved, clear=True)
    client = boot(board.slots).connect()
    found = phasestim.log(client)
    assert ([event.kind for event in found.events], found.dropped) == (
        ["cleared", "boot", "sensing", "clock"],
        0,
    )
    assert client.status().live_therapies_today == 3


def test_the_command_prints_the_replay_in_a_released_boards_flash(cli, tmp_path):
    state = shutil.copytree(RELEASED, tmp_path / "board")
    found = json.loads(cli("log", "--board", "sim", "--state", state, "--json").out)
    assert [event["kind"] for event in found["events"]] == ["replay", "boot", "sensing", "clock"]
    assert (found["events"][0]["time_s"], found["events"][0]["time"], found["dropped"]) == (16, None, 0)


@pytest.mark.parametrize("upgraded", [True, False])
def test_a_released_live_log_and_count_carry_over(boot, monkeypatch, upgraded):
    released = {int(path.stem[4:]): path.read_bytes() for path in RELEASED.iterdir()}
    assert zlib.crc32(released[48][:-4]).to_bytes(4, "little") == released[48][-4:]
    # A live entry and a live ledger had the form of a replay's.
    moved = {storage.LOG_SLOTS: released.pop(48), 4: released.pop(6), 5: released.pop(7)}
    if upgraded:
        client = boot(released | moved).connect()
        client.arm()
        found = phasestim.log(boot(client.link._port._board.slots).connect())
    else:
        monkeypatch.setattr(Commands, "_log_extent", lambda self: refuse(protocol.BAD_REQUEST))
        client = boot(released | moved).connect()
        with pytest.warns(PhasestimWarning, match="firmware install"):
            found = phasestim.log(client)
    old = [(event.kind, event.time_s, event.pulses, event.outcome) for event in found.events[:2]]
    assert old == [("detection", 16, None, None), ("therapy", 16, None, "unknown")]
    assert (found.dropped, client.status().live_therapies_today) == (0, 1)
