from collections import deque

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pioemu import State, emulate

from tests.bench.drivers import MS, Bench, description, settings

ADC = {"type": "adc", "pins": [26], "amplifier_gain": 1000}


def stimulator(outputs=None, sites=("S1", "S2"), front_end=ADC, **model):
    wired = description(["A1"], outputs or {"S1": 2, "S2": 5, "S3": 3}, **front_end)
    return Bench(wired, settings(["A1"], 250, sites=sites), **model).open()


def edges_us(bench, pin):
    found = [(time_ns, level) for time_ns, number, level in bench.pico.edges if number == pin]
    assert [level for _, level in found] == [1, 0] * (len(found) // 2), "the pin was left high"
    return np.array([time_ns for time_ns, _ in found]).reshape(-1, 2) / 1000


def emulated_edges(opcodes, words):
    """The cycles at which an independent emulator changes the pin, until the program reports the end."""
    steps = emulate(
        opcodes,
        stop_when=lambda _, state: bool(state.receive_fifo),
        initial_state=State(pin_directions=1, transmit_fifo=deque(words)),
        out_count=1,
    )
    return np.array([old.clock for old, new in steps if old.pin_values != new.pin_values]).reshape(-1, 2)


@pytest.mark.parametrize(
    ("period_us", "width_us", "pulses"), [(7, 2, 1), (7, 2, 9), (3003, 160, 2), (333, 300, 3)]
)
def test_the_loaded_program_gives_the_burst_in_an_independent_emulator(period_us, width_us, pulses):
    bench = stimulator()
    machine = bench.pico.rp2.machines[0]
    bench.trigger.fire(period_us, width_us, pulses)
    cycles = emulated_edges(machine.program.opcodes, machine._to_machine)
    assert (cycles - cycles[0, 0]).tolist() == [
        [n * period_us, n * period_us + width_us] for n in range(pulses)
    ]
    bench.run(40)
    modelled = edges_us(bench, 2)
    assert modelled - modelled[0, 0] == pytest.approx(cycles - cycles[0, 0])


@given(
    st.floats(1, 500), st.integers(10, 1000), st.integers(2, 12), st.sampled_from([125_000_000, 150_000_000])
)
def test_bursts_keep_their_timing_on_all_sites_while_interrupts_are_off(rate_hz, width_us, pulses, system_hz):
    bench = stimulator(system_hz=system_hz)
    period_us = round(1e6 / rate_hz)
    assert bench.trigger.fire(period_us, width_us, pulses) and bench.trigger.busy()
    bench.pico.run_without_interrupts_ns((pulses * period_us + 20) * 1000)
    first, second = edges_us(bench, 2), edges_us(bench, 5)
    assert np.array_equal(first, second) and len(first) == pulses
    assert 1e6 / np.diff(first[:, 0]) == pytest.approx(rate_hz, rel=3e-4)
    assert first[:, 1] - first[:, 0] == pytest.approx(width_us)
    assert not bench.trigger.busy()
    assert bench.pico.pins[3].is_driven and len(edges_us(bench, 3)) == 0


def test_a_second_burst_cannot_be_queued_behind_the_first():
    bench = stimulator()
    assert bench.trigger.fire(10_000, 100, 5)
    bench.run(20)
    assert not bench.trigger.fire(10_000, 100, 5)
    bench.run(200)
    assert len(edges_us(bench, 2)) == 5


@pytest.mark.parametrize("elapsed_us", [0, 1, 3, 50, 5000, 29_000, 40_000])
def test_off_ends_a_burst_at_any_moment_and_the_next_is_whole(elapsed_us):
    bench = stimulator()
    bench.trigger.fire(10_000, 100, 3)
    if elapsed_us:
        bench.pico.run_ns(elapsed_us * 1000)
    bench.hardware.outputs_low()
    stopped_us = bench.pico.now_ns / 1000
    bench.run(100)
    assert np.all(edges_us(bench, 2) <= stopped_us)
    bench.pico.edges.clear()
    assert bench.trigger.fire(5000, 60, 4)
    bench.run(100)
    assert np.diff(edges_us(bench, 2).ravel()) == pytest.approx([60, 4940] * 3 + [60])


def test_closing_in_mid_pulse_leaves_the_pins_driven_low_and_the_trigger_dead():
    bench = stimulator()
    bench.trigger.fire(10_000, 1000, 3)
    bench.pico.run_ns(MS // 2)
    assert bench.pico.pins[2].level == 1
    bench.hardware.close()
    assert not bench.trigger.fire(10_000, 1000, 3)
    bench.pico.run_ns(100 * MS)
    assert len(edges_us(bench, 2)) == 1 and bench.pico.pins[2].is_driven


@pytest.mark.parametrize("burst", [(1000, 1, 1), (1000, 996, 1), (1000, 100, 0)])
def test_a_burst_that_would_wrap_a_counter_is_refused(burst):
    bench = stimulator()
    with pytest.raises(ValueError, match="cannot time"):
        bench.trigger.fire(*burst)
    bench.run(10)
    assert not bench.pico.edges


def test_outputs_may_lie_either_side_of_the_front_ends_pins():
    bench = stimulator({"S1": 15, "S2": 28}, front_end={})
    bench.trigger.fire(10_000, 100, 3)
    assert not np.isnan(bench.run(100)).any()
    assert {pin for _, pin, _ in bench.pico.edges} == {15, 28}


def test_a_plan_that_only_senses_holds_the_outputs_low():
    bench = stimulator(sites=())
    assert bench.trigger is None and all(bench.pico.pins[pin].is_driven for pin in (2, 3, 5))
