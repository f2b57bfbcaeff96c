import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phasestim_firmware.boards.base import SHAM
from tests.bench.drivers import MS, Bench, description, settings

ADC = {"type": "adc", "pins": [26], "amplifier_gain": 1000}
ARMED, BLANKING, INHIBIT = 4, 6, 7
BEFORE_US, AFTER_US = 100, 700
OPTIONAL = {
    "format": 2,
    "armed_pin": ARMED,
    "blanking_pin": BLANKING,
    "inhibit_pin": INHIBIT,
    "blanking_before_us": BEFORE_US,
    "blanking_after_us": AFTER_US,
}
FRAME_US = 4000


def stimulator(outputs=None, sites=("S1", "S2"), front_end=ADC, optional=OPTIONAL, closed=True, **model):
    """The first site is on GP5 and the second on GP2."""
    wired = description(["A1"], outputs or {"S1": 5, "S2": 2, "S3": 3}, **front_end) | optional
    bench = Bench(wired, settings(["A1"], 250, sites=sites), **model)
    bench.pico.ground(INHIBIT, closed)
    bench.open().run(10)
    return bench


def edges_us(bench, pin):
    """(pulse, [rise, fall]), from when the first frame's signal was at the electrodes."""
    found = [(time_ns, level) for time_ns, number, level in bench.pico.edges if number == pin]
    assert [level for _, level in found] == [1, 0] * (len(found) // 2), "the pin was left high"
    return (np.array([time_ns for time_ns, _ in found]).reshape(-1, 2) - bench.pico.signal_start_ns) / 1000


def now_us(bench):
    return (bench.pico.now_ns - bench.pico.signal_start_ns) / 1000


def next_frame(bench):
    return int(now_us(bench) // FRAME_US) + 2


@given(
    st.floats(1, 333),
    st.integers(10, 1000),
    st.integers(2, 12),
    st.sampled_from([125_000_000, 150_000_000]),
    st.sampled_from([{}, OPTIONAL]),
)
def test_bursts_keep_their_timing_with_no_help_from_python(rate_hz, width_us, pulses, system_hz, optional):
    bench = stimulator(optional=optional, system_hz=system_hz)
    period_us = round(1e6 / rate_hz)
    assert bench.trigger.fire(period_us, width_us, pulses) and bench.trigger.busy()
    bench.pico.run_ns((pulses * period_us + 20) * 1000)
    first = edges_us(bench, 2)
    assert np.array_equal(first, edges_us(bench, 5))
    assert first - first[0, 0] == pytest.approx(np.arange(pulses)[:, None] * period_us + [0, width_us])
    assert bench.trigger.began_frame * FRAME_US + bench.trigger.began_us == pytest.approx(first[0, 0], abs=20)
    assert not bench.trigger.busy() and bench.trigger.pulses_sent() == pulses
    assert bench.pico.pins[3].is_driven and len(edges_us(bench, 3)) == 0
    if optional:
        assert edges_us(bench, BLANKING) == pytest.approx(first + np.array([-BEFORE_US, AFTER_US]))


def test_each_site_has_its_bit_and_a_sham_is_blanked_alike():
    blanked = []
    for sites, pins in ((0b01, {5}), (0b10, {2}), (SHAM, set())):
        bench = stimulator()
        assert bench.trigger.fire(10_000, 100, 3, sites)
        bench.run(20)
        assert bench.trigger.busy()
        bench.run(20)
        assert {pin for _, pin, _ in bench.pico.edges} == pins | {BLANKING}
        assert bench.trigger.pulses_sent() == 3 * len(pins)
        blanked.append(edges_us(bench, BLANKING).tolist())
    assert blanked[0] == blanked[1] == blanked[2]


def test_blanking_longer_than_the_period_leaves_the_pulses_as_they_are():
    bench = stimulator(optional=OPTIONAL | {"blanking_before_us": 1000, "blanking_after_us": 20_000})
    bench.trigger.fire(3003, 1000, 4)
    bench.run(20)
    assert np.diff(edges_us(bench, 2).ravel()) == pytest.approx([1000, 2003] * 3 + [1000])
    assert np.diff(edges_us(bench, BLANKING).ravel())[1::2].max() < 5


def test_a_second_burst_cannot_be_queued_behind_the_first():
    bench = stimulator()
    assert bench.trigger.fire(10_000, 100, 5)
    bench.run(20)
    assert not bench.trigger.fire(10_000, 100, 5) and not bench.trigger.start_train()
    bench.run(200)
    assert len(edges_us(bench, 2)) == 5


@pytest.mark.parametrize("front_end", [ADC, {}], ids=["adc", "ads1299"])
@given(st.lists(st.tuples(st.integers(2500, 30_000), st.integers(0, 3)), min_size=1, max_size=4), st.data())
def test_a_trains_pulses_fall_at_their_times_at_the_electrodes(front_end, pulses, data):
    bench = stimulator(front_end=front_end)
    assert bench.trigger.start_train()
    frame = next_frame(bench) + 1
    afters_us = np.cumsum([gap_us for gap_us, _ in pulses]).tolist()
    for after_us, (_, sites) in zip(afters_us, pulses, strict=True):
        early_us = int(frame * FRAME_US + after_us - now_us(bench)) - 1000
        bench.pico.run_ns(1000 * data.draw(st.integers(0, early_us)))
        assert bench.trigger.pulse_at(frame, after_us, 60 + sites, sites)
    bench.run(140)
    due_us = frame * FRAME_US + np.array(afters_us)
    sites = np.array([sites for _, sites in pulses])
    for pin, bit in ((5, 1), (2, 2)):
        found = edges_us(bench, pin)
        assert found[:, 0] == pytest.approx(due_us[sites & bit > 0], abs=25)
        assert found[:, 1] - found[:, 0] == pytest.approx(60 + sites[sites & bit > 0])
    assert edges_us(bench, BLANKING)[:, 0] == pytest.approx(due_us - BEFORE_US, abs=25)
    assert (bench.trigger.began_frame, bench.trigger.began_us) == (frame, afters_us[0])
    assert not bench.trigger.busy() and bench.trigger.pulses_sent() == np.count_nonzero(sites)


def test_a_pulse_that_would_overlap_follows_and_the_next_is_on_time_again():
    bench = stimulator()
    frame = next_frame(bench)
    bench.trigger.start_train()
    assert all(bench.trigger.pulse_at(frame, after_us, 200) for after_us in (0, 50, 9000))
    bench.run(30)
    rises_us, falls_us = edges_us(bench, 2).T
    assert falls_us - rises_us == pytest.approx(200)
    assert np.diff(rises_us, prepend=rises_us[0]).cumsum() == pytest.approx([0, 1000, 9000], abs=10)


def test_a_pulse_is_refused_outside_a_train_too_late_too_early_or_as_one_too_many():
    bench = stimulator()
    trigger, frame = bench.trigger, next_frame(bench)
    assert not trigger.pulse_at(frame, 0, 100)
    assert trigger.start_train()
    for refused in (frame - 3, frame + 251, frame + 2**29, frame + 2**20):
        assert not trigger.pulse_at(refused % 2**30, 0, 100)
    assert [trigger.pulse_at(frame + 5 * step, 0, 100, step % 2) for step in range(5)] == [True] * 4 + [False]
    bench.run(40)
    trigger.off()
    assert not trigger.pulse_at(frame + 40, 0, 100)
    bench.run(200)
    assert trigger.pulses_sent() == len(edges_us(bench, 5)) == 1


def stop_by_inhibit(bench):
    """With no help from Python, and for just 2 us."""
    bench.pico.ground(INHIBIT, False)
    bench.pico.run_ns(2000)
    bench.pico.ground(INHIBIT, True)


@pytest.mark.parametrize("stop", [lambda bench: bench.hardware.outputs_low(), stop_by_inhibit])
def test_stopping_at_any_microsecond_is_counted_exactly_and_the_next_burst_is_whole(stop):
    bench = stimulator(optional=OPTIONAL | {"blanking_before_us": 10, "blanking_after_us": 10})
    counts = set()
    for elapsed_ns in range(0, 130_000, 700):
        bench.pico.edges.clear()
        assert bench.trigger.fire(50, 20, 2)
        bench.pico.run_ns(elapsed_ns)
        stopped_us = now_us(bench)
        stop(bench)
        bench.pico.run_ns(MS)
        assert all(np.all(edges_us(bench, pin) <= stopped_us + 10) for pin in (2, 5, BLANKING))
        assert not bench.trigger.busy() and bench.trigger.pulses_sent() == len(edges_us(bench, 2))
        counts.add(bench.trigger.pulses_sent())
        assert bench.trigger.inhibited() == (stop is stop_by_inhibit)
        bench.pico.edges.clear()
        assert bench.trigger.fire(500, 60, 2)
        bench.pico.run_ns(MS)
        assert np.diff(edges_us(bench, 2).ravel()) == pytest.approx([60, 440, 60])
    assert counts == {0, 1, 2}


def test_a_brief_opening_of_the_inhibit_input_holds_until_the_board_is_disarmed():
    bench = stimulator()
    trigger = bench.trigger
    trigger.set_armed(True)
    assert bench.pico.pins[ARMED].level == 1 and trigger.start_train()
    stop_by_inhibit(bench)
    bench.run(10)
    assert not trigger.pulse_at(next_frame(bench), 0, 100)
    assert trigger.inhibited() and trigger.inhibited()
    assert not trigger.fire(10_000, 100, 1) and not trigger.start_train()
    bench.hardware.outputs_low()
    assert trigger.inhibited() and not trigger.inhibited()
    bench.run(50)
    assert {pin for _, pin, _ in bench.pico.edges} == {ARMED} and len(edges_us(bench, ARMED)) == 1


def test_an_inhibit_input_with_nothing_on_it_means_stop():
    bench = stimulator(closed=False)
    for _ in range(3):
        assert bench.trigger.inhibited() and not bench.trigger.fire(10_000, 100, 1)
        bench.run(20)
    assert not bench.pico.edges


def test_closing_in_mid_pulse_leaves_the_pins_driven_low_and_the_trigger_dead():
    bench = stimulator()
    bench.trigger.set_armed(True)
    bench.trigger.fire(10_000, 1000, 3)
    bench.pico.run_ns(MS // 2)
    assert bench.pico.pins[2].level == 1
    bench.hardware.close()
    assert not bench.trigger.fire(10_000, 1000, 3)
    bench.pico.run_ns(100 * MS)
    assert bench.trigger.pulses_sent() == 1
    for pin in (2, ARMED, BLANKING):
        assert len(edges_us(bench, pin)) == 1 and bench.pico.pins[pin].is_driven


@pytest.mark.parametrize("burst", [(1000, 1, 1), (1000, 996, 1), (1000, 100, 0), (1000, 100, 2**17 + 1)])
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
    assert {pin for _, pin, _ in bench.pico.edges} == {BLANKING, 15, 28}


def test_a_plan_that_only_senses_holds_the_outputs_low():
    bench = stimulator(sites=())
    assert bench.trigger is None
    assert all(bench.pico.pins[pin].is_driven for pin in (2, 3, 5, ARMED, BLANKING))
