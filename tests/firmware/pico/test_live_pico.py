"""The whole live path as it is installed, under real MicroPython, from electrodes to pins, in lock-step."""

import shutil
from contextlib import contextmanager

import numpy as np
import pytest

from phasestim.board.client import connect
from phasestim.board.flash import flash
from phasestim.board.hardware import set_hardware
from phasestim.board.install import install_firmware
from phasestim.core.detect import detect
from phasestim.core.records import Records
from phasestim.plan.hardware import suggest_hardware
from phasestim.virtual.bench import write_signal
from phasestim_firmware import protocol
from tests.bench.drivers import seizure_recording, sensed_frames
from tests.firmware.pico.stock_pico import stock_pico
from tests.plans import example_plan

PLAN = example_plan()
HARDWARE = suggest_hardware(PLAN)
PINS = list(HARDWARE.outputs.values())
RECORDING = seizure_recording(PLAN, 13, (3, 8))
STEP_MS = 200


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pico")
    write_signal(folder, RECORDING, HARDWARE, PLAN.sensing.sampling_rate_hz)
    with stock_pico(folder) as pico:
        install_firmware(pico.port)
        flash(PLAN, pico.port)
        set_hardware(HARDWARE, pico.port)
    return folder


@pytest.fixture
def powered(prepared, tmp_path):
    @contextmanager
    def power():
        with stock_pico(tmp_path) as pico, connect(pico.port, 60) as board:
            yield pico, board

    shutil.copytree(prepared, tmp_path, dirs_exist_ok=True)
    return power


def watch(pico, board, duration_ms):
    """The blocks that the core took, from the first frame on, and its records."""
    board.watch(8)
    board.request(protocol.LOCK_HEAP, (1).to_bytes(4, "little"))
    blocks, records = [], []
    for _ in range(duration_ms // STEP_MS):
        pico.run(STEP_MS)
        update = board.watch(8)
        blocks += update.blocks
        records += list(update.records)
    before_watching = sensed_frames(PLAN, HARDWARE, RECORDING, blocks[0][0])
    return [(0, before_watching), *blocks], Records(PLAN.sensing, np.array(records))


def replayed(board, blocks):
    with board.replay(scratch=True) as replay:
        records = []
        for position, frames in blocks:
            replay.gap(position - replay.position)
            records += list(replay.feed(frames))
    return np.array(records)


def run_into_a_burst(pico, board):
    board.arm()
    pico.run(3000)
    while not pico.edges:
        pico.run(100)


def test_live_input_gives_the_records_of_a_replay_and_the_plans_pulses(powered):
    with powered() as (pico, board):
        board.arm()
        blocks, live = watch(pico, board, 12_600)
        state = board.status()
        board.disarm()
        assert np.array_equal(live.words, replayed(board, blocks))
    assert state.armed and state.last_crash is None
    expected = detect(PLAN, RECORDING)
    assert [event.onset_s for event in live.detections()] == [event.onset_s for event in expected.detections]
    assert live.therapies()[0] == expected.therapies[0].onset_s
    assert state.therapies == len(expected.therapies) >= 2

    assert np.array_equal(*map(pico.pulses_us, PINS)) and {pin for _, pin, _ in pico.edges} == set(PINS)
    stimulation = PLAN.stimulation
    for burst in np.split(pico.pulses_us(PINS[0]), state.therapies):
        assert 1e6 / np.diff(burst[:, 0]) == pytest.approx(stimulation.frequency_hz, rel=1e-4)
        assert burst[:, 1] - burst[:, 0] == pytest.approx(stimulation.pulse_width_us)
        assert len(burst) == stimulation.burst_s * stimulation.frequency_hz


def test_a_board_boots_with_its_outputs_driven_low_and_neither_it_nor_a_replay_fires(powered):
    with powered() as (pico, board):
        pico.run(5000)
        assert board.status().detections == 1
        with board.replay() as replay:
            records = Records(PLAN.sensing, replay.feed(sensed_frames(PLAN, HARDWARE, RECORDING, 2500)))
            pico.run(200)
        assert records.therapies() and not pico.edges and set(PINS) <= set(pico.driven_low)
        board.erase_plan()
    with powered() as (pico, board):
        pico.run(0)
        assert board.status().mode == "idle" and pico.driven_low == PINS


@pytest.mark.parametrize(
    ("fault", "within_ms", "reason"),
    [
        ("electrodes.off = 1 << 5", 50, "an electrode is off"),
        ("pico.chips[0].reset()", 120, "the input has stalled"),
        ("pico.miso_broken = True", 50, "malformed frame"),
    ],
)
def test_a_fault_in_the_input_ends_a_burst_and_disarms(powered, fault, within_ms, reason):
    with powered() as (pico, board):
        run_into_a_burst(pico, board)
        pico.run(100)
        fault_us = pico.now_ns / 1000
        pico.run(within_ms, fault)
        state = board.status()
        assert not state.armed and reason in state.disarm_reason
        pico.run(1000)
        assert pico.pulses_us(PINS[0]).max() < fault_us + 1000 * within_ms
        assert set(PINS) <= set(pico.driven_low)


@pytest.mark.parametrize("error", ["MemoryError", "KeyboardInterrupt"])
def test_an_exception_cuts_the_very_pulse_short(powered, error):
    with powered() as (pico, board):
        run_into_a_burst(pico, board)
        pico.run(2000, f"run_until_high({PINS[0]}); raise {error}")
        pulses = pico.pulses_us(PINS[0])
        assert len(pulses) < 4 and np.diff(pulses[-1]) < 50 and set(PINS) <= set(pico.driven_low)
        if error == "MemoryError":
            board.take_over()
            state = board.status()
            assert not state.armed and state.mode == "live" and error in state.last_crash


def test_a_hung_board_ends_its_burst_and_comes_back_disarmed_with_its_count(powered):
    with powered() as (pico, board):
        run_into_a_burst(pico, board)
        pico.run(12_000, "rig.hang()")
        board.take_over()
        state = board.status()
    assert (state.reset_cause, state.armed, state.mode) == ("watchdog", False, "live")
    assert (state.detections, state.therapies, state.live_therapies_today) == (1, 0, 1)
    assert len(pico.pulses_us(PINS[0])) == PLAN.stimulation.pulses and set(PINS) <= set(pico.driven_low)
