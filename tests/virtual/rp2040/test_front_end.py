"""The PIO programs and DMA channels on the emulated RP2040, driven from the REPL. It needs a UF2 file."""

import json
from contextlib import contextmanager

import numpy as np
import pytest
from mpremote.transport_serial import SerialTransport

from phasestim.board.client import ask_for_repl
from phasestim.board.hardware import set_hardware
from phasestim.board.port import close_port
from phasestim.board.virtual_board import VirtualBoard
from phasestim.plan.hardware import Hardware
from phasestim.recording import from_array
from phasestim.virtual.bench import read_pulses, write_signal
from tests.bench.drivers import NAMES, Bench, description, settings

ARMED, BLANKING, INHIBIT = 4, 6, 7
OPTIONAL = {"format": 2, "armed_pin": ARMED, "blanking_pin": BLANKING, "inhibit_pin": INHIBIT}
# The triggers lie either side of the chips' pins.
OUTPUTS = {"A1": 2, "A2": 27, "A3": 15}
ADC = {"type": "adc", "pins": [28, 26], "amplifier_gain": 1000}
ON_THE_BOARD = """
import machine, micropython, rp2, time
from phasestim_core import intake
from phasestim_firmware.frontend.hardware import LiveHardware
from phasestim_firmware.frontend.wiring import Wiring

hardware = LiveHardware(machine, rp2, time, intake)
wiring = Wiring(described, plan)
block = bytearray(2048)

def drain():
    total = 0
    while True:
        assert not front_end.take_gap()
        count = front_end.read_into(block, 1024 // len(wiring.channels))
        total += count
        if not count:
            return total
"""


@contextmanager
def drivers(described, plan, inputs_uv=None):
    hardware, rate_hz = Hardware(**described), plan["sensing"]["sampling_rate_hz"]
    with VirtualBoard("rp2040") as board:
        if inputs_uv is not None:
            write_signal(
                board.state, from_array(inputs_uv, rate_hz, list(hardware.inputs)), hardware, rate_hz
            )
        with board.connect() as client:
            set_hardware(hardware, client)
        assert ask_for_repl(board.port, 60)
        repl = SerialTransport(board.port, timeout=60)

        def run(code):
            printed, error = repl.exec_raw(code, timeout=120)
            assert not error, error.decode()
            return printed.decode()

        try:
            repl.enter_raw_repl(soft_reset=False, timeout_overall=60)
            run(f"described, plan = {hardware.model_dump()!r}, {plan!r}\n{ON_THE_BOARD}")
            yield board, run
            assert not board.emulator.meter().broken_rules
        finally:
            close_port(repl.serial)


@pytest.mark.parametrize(
    ("inputs", "rate_hz", "front_end"), [(8, 1000, {"cs_pins": [5]}), (24, 250, {}), (2, 512, ADC)]
)
def test_samples_are_those_of_the_model_even_while_the_flash_is_erased(rp2040, inputs, rate_hz, front_end):
    names = NAMES[:inputs]
    described, plan = (
        description(names, **front_end),
        settings(names[::-1][:4] + names[:1] * (inputs > 4), rate_hz),
    )
    signals_uv = np.random.default_rng(inputs).uniform(-1500, 1500, (inputs, rate_hz))
    with drivers(described, plan, signals_uv) as (board, run):
        erasing_s = board.emulator.meter().flash_s
        printed = run(
            "front_end, _ = hardware.open(wiring)\n"
            "with open('scratch', 'wb') as file:\n"
            "    for _ in range(6): file.write(block)\n"
            "front_end.take_gap()\n"
            "count = front_end.read_into(block, 40)\n"
            "first = block[: 2 * count * len(wiring.channels)].hex()\n"
            "for _ in range(12):\n"
            "    count += drain()\n"
            "    time.sleep_ms(100)\n"
            "print(first, count + drain(), front_end.overruns, front_end.fault())\n"
            "hardware.close()"
        )
        assert board.emulator.meter().flash_s > erasing_s + 0.1
    first, count, overruns, fault = printed.split()
    expected = Bench(described, plan, signals_uv).open().run(200)[:40]
    one_adc_step = 3.3e6 / 1000 / 4096 / 0.25
    found = np.frombuffer(bytes.fromhex(first), "<i2").reshape(expected.shape)
    assert np.abs(found - expected).max() <= (one_adc_step + 1 if front_end is ADC else 0)
    assert int(count) > 1.3 * rate_hz and (overruns, fault) == ("0", "0")


@pytest.mark.parametrize("clock_error_ppm", [0, 20_000])
def test_a_trains_pulses_fall_on_the_converters_clock_under_a_locked_heap(rp2040, clock_error_ppm):
    described = description(NAMES[:32], OUTPUTS) | OPTIONAL
    aims = [(60, 0, 1), (62, 777, 2), (70, 5000, 0), (400, 1234, 7)]
    with drivers(described, settings(sites=OUTPUTS)) as (board, run):
        board.emulator.set_converters(clock_error_ppm=clock_error_ppm)
        printed = run(
            f"aims = {aims}\n"
            "front_end, trigger = hardware.open(wiring)\n"
            "def train():\n"
            "    micropython.heap_lock()\n"
            "    drain()\n"
            "    assert trigger.start_train()\n"
            "    for frame, after_us, sites in aims:\n"
            "        assert trigger.pulse_at(frame, after_us, 160, sites)\n"
            "    while trigger.busy():\n"
            "        drain()\n"
            "        time.sleep_ms(20)\n"
            "    sent = trigger.pulses_sent()\n"
            "    assert trigger.fire(10_000, 90, 2, 4)\n"
            "    micropython.heap_unlock()\n"
            "    time.sleep_ms(30)\n"
            "    print([sent, trigger.pulses_sent(), trigger.began_frame, trigger.began_us])\n"
            "train()\n"
            "hardware.close()"
        )
        board.emulator.run(0.05)
        pins = read_pulses(board.state) | read_pulses(board.state, indicators=True)
    in_train, in_burst, *began = json.loads(printed)
    aims += [(*began, 4), (began[0], began[1] + 10_000 * (1 + clock_error_ppm / 1e6), 4)]
    due_us = np.array([2000 * frame + after_us for frame, after_us, _ in aims]) / (1 + clock_error_ppm / 1e6)
    print("late by", pins[BLANKING][:, 0] + 100 - due_us)
    assert (in_train, in_burst) == (3, 2)
    for bit, pin in enumerate(OUTPUTS.values()):
        chosen = [bool(sites >> bit & 1) for *_, sites in aims]
        assert pins[pin][:, 0] == pytest.approx(due_us[chosen], abs=100)
        assert np.diff(pins[pin]).ravel() == pytest.approx(np.array([160] * 4 + [90] * 2)[chosen], abs=1)
    assert np.diff(pins[BLANKING]).ravel() == pytest.approx([1760] * 4 + [1690] * 2, abs=1)


def test_the_inhibit_input_cuts_a_pulse_while_the_processor_hangs(rp2040):
    with drivers(description(outputs=OUTPUTS) | OPTIONAL, settings(sites=OUTPUTS)) as (board, run):
        run("front_end, trigger = hardware.open(wiring)\ntrigger.set_armed(True)")
        # Pulses that are nearly end to end for a minute, and a processor that takes no interrupt.
        run("def hang(_):\n    machine.disable_irq()\n    while True: pass")
        run("trigger.fire(4200, 4000, 15_000)\nmachine.Timer(period=200, mode=0, callback=hang)")
        board.emulator.run(0.3)
        board.emulator.hold_pin(INHIBIT, True)
        opened = board.emulator.meter()
        board.emulator.run(0.001)
        board.emulator.hold_pin(INHIBIT, False)
        board.emulator.run(0.1)
        pulses_us = read_pulses(board.state)[2]
        assert not board.emulator.meter().high_pins & sum(1 << pin for pin in (BLANKING, *OUTPUTS.values()))
    assert len(pulses_us) > 50 and pulses_us.max() <= 1e6 * (opened.time_s - opened.signal_start_s) + 10
