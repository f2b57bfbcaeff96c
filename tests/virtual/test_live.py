"""Recordings on the modelled electrodes: live input against a replay, and the pulses that come out."""

import time
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from phasestim.board.flash import flash
from phasestim.board.hardware import connect_recording, set_hardware
from phasestim.board.opening import open_board
from phasestim.board.serve import serve
from phasestim.core import module as core_module
from phasestim.core.detect import detect, run_core
from phasestim.core.host_core import HostCore
from phasestim.core.records import Records
from phasestim.core.signal import BoardSignal, choose_scale
from phasestim.errors import InputError, PhasestimError, PhasestimWarning
from phasestim.plan import Band, encode_plan
from phasestim.plan.hardware import Hardware, suggest_hardware
from phasestim.recording import from_array, read_recording, write_edf
from phasestim.virtual.bench import measure_bursts
from phasestim_bench.electrodes import Electrodes
from phasestim_bench.hardware import INHIBIT_FILE, PULSES_FILE, SIGNAL_FILE
from phasestim_firmware.core_words import INFO_BURST_PULSES, INFO_PULSE_PERIOD_US, INFO_PULSE_WIDTH_US
from tests.bench.drivers import MS, Bench, description, seizure_recording, sensed_frames
from tests.plans import example_plan, example_sensing

PLAN = example_plan(4, 250, 2)
RECORDING = seizure_recording(PLAN, 10, (3, 6))


def wait_for(client, condition):
    for _ in range(2000):
        if condition(state := client.status()):
            return state
        time.sleep(0.03)
    pytest.fail(f"the board stays at {state}")


def test_a_connected_recording_is_detected_as_in_a_replay_and_fires_the_plans_bursts(cli, tmp_path, board):
    state, path = tmp_path / "state", tmp_path / "seizure.edf"
    write_edf(path, RECORDING)
    flash(PLAN, board, state)
    connected = cli("hardware", "connect", path, "--board", board, "--state", state, "--speed", 20, "--json")
    assert connected.json["inputs"] == list(PLAN.sensing.channels)
    assert cli("hardware", "pulses", "--state", state, "--json").json == {"bursts": []}
    (replayed,) = cli("replay", path, "--board", board, "--state", state, "--json").json["detections"]

    with open_board(board, state) as client:
        client.arm()
        wait_for(client, lambda found: found.therapies >= 2)
    with open_board(board, state) as client:
        first = next(entry for entry in client.read_log() if entry.source == "live")
    assert first.time_s == replayed["onset_s"] and "detection" in first.events

    bursts = cli("hardware", "pulses", "--state", state, "--json").json["bursts"]
    assert [burst["pin"] for burst in bursts[:2]] == [2, 3]
    for burst in bursts[:2]:
        assert (burst["rate_hz"], burst["duration_s"]) == pytest.approx((15, 1), rel=1e-4)
        assert (burst["width_us"], burst["pulses"]) == (160, 15)


def test_the_optional_pins_of_a_virtual_board(cli, tmp_path):
    flash(PLAN, "sim", tmp_path)
    set_hardware(suggest_hardware(PLAN, inhibit_pin=7, armed_pin=4, blanking_pin=6), "sim", tmp_path)
    connect_recording(RECORDING, "sim", tmp_path, speed=20)
    with open_board("sim", tmp_path) as client:
        client.arm()
        wait_for(client, lambda found: found.therapies >= 2)
        (tmp_path / INHIBIT_FILE).touch()
        assert "inhibit" in wait_for(client, lambda found: not found.armed).disarm_reason
        with pytest.raises(PhasestimError, match="inhibit"):
            client.arm()
    trigger = measure_bursts(tmp_path)[0]
    armed, blanking, *_ = cli("hardware", "pulses", "--state", tmp_path, "--indicators", "--json").json[
        "bursts"
    ]
    assert (armed["pin"], armed["pulses"]) == (4, 1)
    assert (blanking["pin"], blanking["pulses"], blanking["width_us"]) == (6, 15, 100 + 160 + 1500)
    assert trigger.start_s - blanking["start_s"] == pytest.approx(100e-6)


@pytest.mark.parametrize(
    ("rate_hz", "sensing"),
    [
        (1000, {}),
        (250, {"montage": "average", "reference_channels": ["E1", "E2", "E3", "E4"]}),
        (500, {"montage": "bipolar", "channels": ["E1-E2", "E3-E4"], "bands": ()}),
    ],
)
def test_the_drivers_and_the_host_make_the_same_of_a_recording(rate_hz, sensing):
    """The host subtracts a median and the board the first sample, and neither may move a detection."""
    plan = example_plan(sensing=example_sensing(4, rate_hz, 2, **sensing), stimulating=False)
    recording = seizure_recording(example_plan(4, rate_hz, 2), 9, (3, 5))
    frames = sensed_frames(plan, Hardware(**description(recording.channels)), recording, 9 * rate_hz)
    live = Records(plan.sensing, HostCore(encode_plan(plan)).feed(frames))
    assert live.detections() == detect(plan, recording).detections != []


def test_a_real_seizure_gives_the_same_features_live_as_in_a_replay(real_data):
    whole = read_recording(real_data / "recordings/siena/PN00-1.edf")
    names = whole.channels[:8]
    recording = from_array(whole.pick(names).read_seconds(55, 85), 500, names)
    band = Band(low_hz=4, high_hz=30, pairs=list(pairwise(names)))
    sensing = example_sensing(channels=names, bands=(), uv_per_count=choose_scale([recording]))
    plan = example_plan(sensing=sensing.changed(bands=[band]), stimulating=False)
    image = encode_plan(plan)
    frames = sensed_frames(plan, suggest_hardware(plan), recording, recording.sample_count)
    live = Records(plan.sensing, HostCore(image).feed(frames))
    replayed = Records(plan.sensing, run_core(image, BoardSignal(plan.sensing, recording)))
    is_mpc = np.array([feature.kind == "mpc" for feature in plan.sensing.features])
    found, expected = (each.features[live.settled.all(axis=1)] for each in (live, replayed))
    assert found[:, is_mpc] == pytest.approx(expected[:, is_mpc], abs=0.005)
    assert found[:, ~is_mpc] == pytest.approx(expected[:, ~is_mpc], rel=0.005)


@settings(max_examples=15)
@given(st.floats(1, 333), st.integers(40, 1000), st.floats(0.1, 5))
def test_any_plans_rate_width_and_burst_length_reach_the_pins(frequency_hz, width_us, burst_s):
    changes = {"frequency_hz": frequency_hz, "pulse_width_us": width_us, "burst_s": min(burst_s, 4.9)}
    plan = PLAN.changed(stimulation=PLAN.stimulation.changed(amplitude_ma=0.1, **changes))
    core = core_module.Core(encode_plan(plan))
    bench = Bench(suggest_hardware(plan).model_dump(), plan.model_dump()).open()
    bench.front_end.stop()
    bench.trigger.fire(*map(core.info, (INFO_PULSE_PERIOD_US, INFO_PULSE_WIDTH_US, INFO_BURST_PULSES)))
    bench.pico.run_ns(6000 * MS)
    rises_us, falls_us = np.reshape([at for at, pin, _ in bench.pico.edges if pin == 2], (-1, 2)).T / 1000
    assert 1e6 / np.diff(rises_us) == pytest.approx(frequency_hz, rel=2e-4)
    assert falls_us - rises_us == pytest.approx(width_us)
    assert abs(len(rises_us) - changes["burst_s"] * frequency_hz) <= 1


def test_bursts_are_told_apart_and_a_torn_file_is_read(tmp_path):
    rises_us = [1_000_000, 1_010_000, 1_020_000, 1_600_000]
    lines = [f"{rise},7,1\n{rise + 90},7,0\n" for rise in rises_us]
    (tmp_path / PULSES_FILE).write_text("time_us,pin,level\n" + "".join(lines) + "1700000,7,1\n17")
    found = [tuple(vars(burst).values()) for burst in measure_bursts(tmp_path)]
    assert found == [(7, 1.0, 3, 100, 90, 0.03), (7, 1.6, 1, None, 90, None)]
    (tmp_path / PULSES_FILE).write_text("time_us,pin,level\nx\n")
    with pytest.raises(InputError, match="damaged"):
        measure_bursts(tmp_path)


def test_connecting_resamples_derives_pairs_and_holds_through_gaps(tmp_path):
    plan = example_plan(sensing=example_sensing(channels=["LA1-LA2", "LB1-LB2"], bands=(), montage="bipolar"))
    samples_uv = np.array([[300.0], [100.0]]) * np.ones(6000)
    samples_uv[:, 2000:4000] = np.nan
    flash(plan, "sim", tmp_path)
    with pytest.warns(PhasestimWarning, match="gap"):
        recording = from_array(samples_uv, 1000, ["LA1", "LA2"])
    with pytest.warns(PhasestimWarning, match="lacks LB1-LB2"):
        connect_recording(recording, "sim", tmp_path)
    electrodes = Electrodes(str(tmp_path / SIGNAL_FILE))
    for index in (500, 1500, 2500, 3500):
        assert electrodes.sample_nv(index, 500)[:2] == pytest.approx([200_000, 0], rel=1e-3)


def test_what_cannot_be_connected_is_refused_and_a_running_board_takes_a_new_signal(tmp_path):
    def refused(message, recording=RECORDING, board="sim", state=tmp_path, **options):
        with pytest.raises(InputError, match=message):
            connect_recording(recording, board, state, **options)

    refused("sim, unix or rp2040", board="qemu")
    refused("--state", state=None)
    with serve("sim", tmp_path):
        refused("no plan")
        flash(PLAN, "sim", tmp_path, replay_only=True)
        refused("replay only")
        flash(PLAN, "sim", tmp_path)
        refused("from 1 to 100", speed=0)
        refused("none of the board's inputs", from_array(np.ones((1, 999)), 250, ["X"]))
        set_hardware(suggest_hardware(PLAN), "sim", tmp_path)
        connect_recording(RECORDING, "sim", tmp_path, speed=20)
        with open_board("sim", tmp_path) as client:
            wait_for(client, lambda found: found.detections)
            client.arm()
        refused("armed")
