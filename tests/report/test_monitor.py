import shutil
import threading
import time
from types import SimpleNamespace

import numpy as np
import pyedflib
import pytest

import phasestim
from phasestim import BoardError, InputError, monitor
from phasestim.board.virtual_board import VirtualBoard
from phasestim.recording import Gap, from_source
from tests.plans import UV_PER_COUNT


@pytest.fixture
def live(board, recording):
    """A running board with the recording on its electrodes, and a client of it."""
    phasestim.connect_recording(recording, "sim", board[-1], speed=10)
    with VirtualBoard("sim", board[-1]) as virtual, virtual.connect() as client:
        yield virtual, client


def read_edf(path):
    with pyedflib.EdfReader(str(path)) as edf:
        onsets_s, _, texts = edf.readAnnotations()
        samples_uv = np.array([edf.readSignal(row) for row in range(edf.signals_in_file)])
        return edf.getSignalLabels(), samples_uv, sorted(zip(onsets_s.round(3).tolist(), texts, strict=True))


def test_a_replay_gives_what_detect_gives_and_is_recorded(cli, plan, board, seizure_file, tmp_path):
    copy = tmp_path / "new" / "copy.edf"
    done = cli("monitor", *board, "--replay", seizure_file, "--speed", 0, "--record", copy, "--json")
    phasestim.save_plan(plan, tmp_path / "plan.json")
    wanted, seen = cli("detect", tmp_path / "plan.json", seizure_file, "--json").json, done.json
    assert len(wanted["therapies"]) == plan.limits.per_episode
    assert all(seen[key] == wanted[key] for key in ("detections", "therapies", "windows", "duration_s"))
    assert (seen["left"], seen["interrupted"], len(seen["mpc"])) == ("off", False, 3)
    assert "5 of 5 this episode, 5 of 200 today" in done.err and "switched off" in done.err

    labels, samples_uv, notes = read_edf(copy)
    original_uv = read_edf(seizure_file)[1]
    original_uv -= np.median(original_uv[:, :250], axis=1, keepdims=True)
    assert labels == list(plan.sensing.channels)
    assert np.abs(samples_uv - original_uv).max() < 0.6 * UV_PER_COUNT
    assert [time_s for time_s, text in notes if text == "therapy"] == [
        t["onset_s"] for t in seen["therapies"]
    ]
    assert [text for _, text in notes].count("therapy withheld by a limit") == 1
    assert not phasestim.read_recording(copy).seizures  # A detection is not a clinician's mark.
    assert not phasestim.status("sim", board[-1]).log


def test_without_a_terminal_it_prints_plain_lines(cli, board, seizure_file):
    done = cli("monitor", *board, "--replay", seizure_file, "--speed", 100, "--for", 12.3)
    assert done.status == 0 and done.out.isascii() and "\x1b" not in done.out
    assert " s  detection\n" in done.out and "(threshold 1)" in done.out
    assert "Watched 12.3 s of a replay on sim: 1 detection" in done.out


def test_gaps_of_a_replay_stay_gaps(plan, board, recording, tmp_path):
    holed = from_source(recording.read, recording.sample_count, 250, recording.channels, gaps=[Gap(2, 3.5)])
    seen = monitor("sim", board[-1], replay=holed, speed=0, record=tmp_path / "copy.edf")
    assert phasestim.read_recording(seen.recording).gaps == (Gap(2, 3.5),)
    assert seen.detections == phasestim.detect(plan, holed).detections
    assert seen.link.lost_frames == 0


def test_live_input_is_watched_armed_and_left_as_found(live, recording, tmp_path):
    _, client = live
    seen = monitor(client, duration_s=20, arm=True, record=tmp_path / "live.edf")
    assert seen.left == "disarmed" and not client.status().armed
    assert 0 < len(seen.therapies) <= seen.state.live_therapies_today
    assert seen.start_s + seen.detections[0].onset_s == pytest.approx(7.5, abs=1.5)
    kept = phasestim.read_recording(seen.recording)
    assert kept.duration_s == pytest.approx(seen.duration_s) and seen.duration_s >= 20
    # The converter's model starts within a second of the recording.
    piece = kept.read(*kept.stretches()[0])[0, :1000]
    source, start = recording.read()[0], round(250 * seen.start_s)
    lags = range(max(0, start - 250), start + 250)
    assert max(np.corrcoef(piece, source[lag : lag + len(piece)])[0, 1] for lag in lags) > 0.99


@pytest.mark.parametrize(
    ("ending", "leave_armed", "left"),
    [
        ("time", False, "armed"),
        ("stop", False, "disarmed"),
        ("key", False, "disarmed"),
        ("key", True, "armed"),
    ],
)
def test_how_an_armed_board_is_left(live, ending, leave_armed, left):
    _, client = live
    client.arm()
    stop = threading.Event()

    def show(now):
        if ending == "key":
            raise KeyboardInterrupt
        if ending == "stop":
            stop.set()

    seen = monitor(client, duration_s=1, leave_armed=leave_armed, show=show, stop=stop)
    assert (seen.left, seen.interrupted) == (left, ending != "time")
    assert client.status().armed == (left == "armed")


def test_a_failing_display_still_disarms(live):
    def show(now):
        raise BrokenPipeError

    with pytest.raises(BrokenPipeError):
        monitor(live[1], arm=True, show=show)
    assert not live[1].status().armed


def test_a_loose_electrode_and_a_stall_are_reported_and_the_time_still_ends(live):
    virtual, client = live

    def show(now):
        (virtual.state / ("lead-off" if now.state.armed else "stall")).touch()

    seen = monitor(client, arm=True, duration_s=3, show=show)
    assert "disarmed: an electrode is off" in [notice.text for notice in seen.notices]
    assert seen.left == "disarmed"


def test_frames_that_the_host_misses_are_counted_and_recorded_as_a_gap(live, tmp_path):
    _, client = live
    stop, waited = threading.Event(), []

    def show(now):
        if now.link.lost_frames:
            stop.set()
        elif now.time_s and not waited:
            waited.append(client.status().frames + client.identity.reply_bytes // 8)
            while client.status().frames < waited[0]:
                time.sleep(0.1)

    seen = monitor(client, duration_s=120, record=tmp_path / "live.edf", show=show, stop=stop)
    missing_s = sum(gap.end_s - gap.start_s for gap in phasestim.read_recording(seen.recording).gaps)
    assert seen.link.lost_frames == round(250 * missing_s) > 0


def test_a_lost_link_keeps_the_recording_and_says_what_is_known(live, tmp_path):
    virtual, client = live

    def show(now):
        if now.time_s > 1:
            virtual.cut_power()

    with pytest.raises(BoardError, match=r"armed when last heard, and may still be.*live\.edf"):
        monitor(client, arm=True, record=tmp_path / "live.edf", show=show)
    assert phasestim.read_recording(tmp_path / "live.edf").duration_s > 1


def test_it_stops_while_the_disk_still_has_room_for_the_recording(board, recording, tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda folder: SimpleNamespace(free=2**20 + 20_000))
    with pytest.raises(InputError, match=r"nearly full.*switched off.*copy\.edf"):
        monitor("sim", board[-1], replay=recording, speed=0, record=tmp_path / "copy.edf")
    assert phasestim.read_recording(tmp_path / "copy.edf").duration_s == 8


@pytest.mark.parametrize("arm", [False, True])
def test_a_board_that_another_program_takes_is_left_to_it_unless_armed_here(live, arm):
    _, client = live

    def show(now):
        ours = client.link._session
        client.take_over()
        client.link._session = ours

    words = "outputs are low" if arm else "disarmed when last heard"
    with pytest.raises(BoardError, match=f"another program.*{words}"):
        monitor(client, arm=arm, show=show)
    client.take_over()
    assert not client.status().armed


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ([], "no live input"),
        (["--for", "0"], "--for must be"),
        (["--for", "nan"], "--for must be"),
        (["--speed", "2"], "--speed is for --replay"),
        (["--fs", "250"], "need --replay"),
        (["--replay", "REC", "--speed", "-1"], "--speed must be"),
        (["--replay", "REC", "--arm"], "never drives"),
        (["--replay", "REC", "--record", "REC"], "already uses"),
        (["--record", "REC"], "write over a recording"),
        (["--record", "signal.txt"], "ends in .edf"),
    ],
)
def test_mistakes_get_one_message(cli, board, seizure_file, options, words):
    done = cli("monitor", *board, *(seizure_file if option == "REC" else option for option in options))
    assert (done.status, done.out) == (2, "") and words in done.err and done.err.count("\n") == 1
