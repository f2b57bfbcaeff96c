import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phasestim_bench.rules import NEVER_NS
from phasestim_firmware.boards.base import FAULT_FRAMING, FAULT_LEAD_OFF, FAULT_STALLED
from tests.bench.drivers import MS, NAMES, Bench, description, settings


def electrode_signals(count, frames=800, seed=0):
    """Noise on top of the tens of millivolts by which electrodes differ."""
    random = np.random.default_rng(seed)
    return random.normal(0, 300, (count, frames)) + random.uniform(-40_000, 40_000, (count, 1))


def expected_counts(channels_uv, uv_per_count):
    return (channels_uv - channels_uv[:, :1]).T / uv_per_count


def ramp(frames=4000):
    return np.tile(np.arange(frames) % 50 * 100.0, (4, 1))


@pytest.mark.parametrize(("rate_hz", "config1"), [(250, 0xD6), (500, 0xD5), (1000, 0xD4)])
def test_samples_arrive_at_the_plans_rate_scale_and_order(rate_hz, config1):
    signals = electrode_signals(8, 1300)
    wired = description({"A1": 7, "A2": 2, "A3": 8, "A4": 1, "spare": 3})
    bench = Bench(wired, settings(["A3", "a 1", "A4"], rate_hz), signals).open()
    frames = bench.run(1000)
    assert len(frames) == pytest.approx(1.06 * rate_hz - 3, abs=1.5)
    expected = expected_counts(signals[[7, 6, 0]], 0.25)[: len(frames)]
    assert np.abs(frames - expected).max() < 1
    registers = bench.pico.chips[0].registers
    assert (registers[1], registers[3]) == (config1, 0xEC)
    assert list(registers[5:13]) == [0x60, 0x81, 0x81, 0x81, 0x81, 0x81, 0x60, 0x60]
    assert bench.front_end.overruns == bench.front_end.clipped == bench.front_end.fault() == 0


@pytest.mark.parametrize(("uv_per_count", "gain"), [(0.05, 24), (1, 24), (4, 12), (16, 6), (200, 1)])
def test_gain_is_the_highest_that_holds_the_plans_range_and_the_electrode_offset(uv_per_count, gain):
    signals = electrode_signals(4) / 10
    signals[:, 50:60] += 30_000 * uv_per_count * (0.5 if gain == 1 else 1) / 2
    bench = Bench(plan=settings(uv_per_count=uv_per_count), inputs_uv=signals).open()
    frames = bench.run(200)
    assert (1, 2, 4, 6, 8, 12, 24)[bench.pico.chips[0].registers[5] >> 4] == gain
    expected = expected_counts(signals, uv_per_count)[: len(frames)]
    assert np.abs(frames - expected).max() < 3


def test_bipolar_channels_are_derived_across_chips():
    names = [*NAMES[:8], "B-1", "B-2"]
    signals = electrode_signals(10)
    plan = settings(["A1-A2", "A8-B-1", "B-1-B-2"], montage="bipolar")
    frames = Bench(description(names), plan, signals).open().run(500)
    expected = expected_counts(signals[[0, 7, 8]] - signals[[1, 8, 9]], 0.25)
    assert np.abs(frames - expected[: len(frames)]).max() < 1


def test_a_pair_wired_to_one_differential_input_is_taken_as_it_is():
    signals = electrode_signals(1)
    wired = description(["A1-A2"], reference="differential")
    frames = Bench(wired, settings(["A1-A2"], montage="bipolar"), signals).open().run(200)
    assert np.abs(frames - expected_counts(signals, 0.25)[: len(frames)]).max() < 1


def test_the_average_of_32_inputs_on_four_chips():
    signals = electrode_signals(32)
    plan = settings(NAMES[::-1], montage="average", reference_channels=NAMES)
    frames = Bench(description(NAMES), plan, signals).open().run(200)
    expected = expected_counts((signals - signals.mean(0))[::-1], 0.25)
    assert np.abs(frames - expected[: len(frames)]).max() < 1


def test_drift_of_many_times_the_range_neither_clips_nor_makes_a_step():
    time_s = np.arange(40 * 250) / 250
    drift_uv, rhythm_uv = 1000 * time_s, 200 * np.sin(2 * np.pi * 10 * time_s)
    signals = np.array([rhythm_uv + drift_uv, rhythm_uv - drift_uv])
    bench = Bench(plan=settings(NAMES[:2], 250), inputs_uv=signals).open()
    frames = bench.run(39_000)
    rest = frames - rhythm_uv[: len(frames), None] / 0.25
    assert bench.front_end.clipped == 0 and np.abs(np.diff(rest, axis=0)).max() < 20
    lag_counts = 1000 * 512 / 250 / 0.25
    assert rest[-1] == pytest.approx(np.array([1, -1]) * (32767 / 4 + lag_counts), rel=0.01)


def test_rail_to_rail_input_clips_without_wrapping():
    swing = np.tile([0, 2e6, -2e6, 0], 200)
    bench = Bench(plan=settings(["A1-A2"], montage="bipolar"), inputs_uv=np.array([swing, -swing])).open()
    frames = bench.run(100)[:, 0]
    assert set(frames[1::4]) == {32767} and set(frames[2::4]) == {-32767}
    assert bench.front_end.clipped == np.count_nonzero(swing[: len(frames)])


def assert_each_frame_is_in_its_place(bench, parts):
    frames = np.concatenate(parts)[:, 0]
    assert len(frames) == bench.pico.chips[0].ready_edges
    assert bench.front_end.overruns == np.isnan(frames).sum()
    assert np.nanmax(np.abs(frames - 400 * (np.arange(len(frames)) % 50))) < 1
    return frames


@pytest.mark.parametrize(("inputs", "rate_hz", "pause_ms"), [(8, 500, 1000), (32, 500, 500), (16, 1000, 500)])
def test_nothing_is_lost_while_the_processor_is_away(inputs, rate_hz, pause_ms):
    bench = Bench(description(NAMES[:inputs]), settings(NAMES[:inputs], rate_hz), ramp()).open()
    parts = [bench.drain()]
    for _ in range(3):
        bench.pico.run_ns(pause_ms * MS)
        assert bench.front_end.fault() == 0
        parts.append(bench.drain())
    assert not np.isnan(assert_each_frame_is_in_its_place(bench, parts)).any()


@given(st.lists(st.tuples(st.integers(0, 1_300_000), st.booleans(), st.booleans()), min_size=1, max_size=3))
def test_frames_that_were_overwritten_or_never_signalled_become_gaps_of_the_exact_length(pauses):
    bench = Bench(description(NAMES[:9]), settings(), ramp()).open()
    parts = [bench.drain()]
    for pause_us, silent, drains in pauses:
        bench.pico.silent = silent
        bench.pico.run_ns(pause_us * 1000)
        bench.pico.silent = False
        bench.front_end.fault()
        parts += [bench.drain()] if drains else []
    assert_each_frame_is_in_its_place(bench, [*parts, bench.run(10)])


def test_a_spike_on_drdy_adds_no_frame():
    bench = Bench(inputs_uv=ramp()).open()
    parts = []
    for _ in range(20):
        bench.pico.run_ns(bench.pico.chips[0].next_ready_ns - bench.pico.now_ns + MS // 2)
        bench.pico.capture.take_frame(bench.pico.now_ns)
        parts.append(bench.drain())
    assert not np.isnan(assert_each_frame_is_in_its_place(bench, parts)).any()


def test_nothing_is_lost_where_the_tick_counter_wraps():
    bench = Bench()
    bench.pico.now_ns = (2**32 - 500_000) * 1000
    bench.open()
    assert not np.isnan(bench.run(500)).any() and bench.pico.ticks_us() < 400_000
    assert bench.front_end.fault() == 0


def test_lead_off_is_reported_for_inputs_in_use_and_clears():
    bench = Bench(description(NAMES[:12]), settings(["A1", "A10"])).open()
    bench.electrodes.off = 0b100
    bench.run(100)
    assert bench.front_end.fault() == 0
    bench.electrodes.off = 1 << 9
    bench.run(30)
    assert (bench.front_end.fault(), bench.front_end.lead_off) == (FAULT_LEAD_OFF, 1 << 9)
    bench.electrodes.off = 0
    bench.run(400)
    assert (bench.front_end.fault(), bench.front_end.lead_off) == (FAULT_LEAD_OFF, 1 << 9)
    bench.run(200)
    assert (bench.front_end.fault(), bench.front_end.lead_off) == (0, 0)


@pytest.mark.parametrize(("watched", "fault"), [(True, FAULT_LEAD_OFF), (False, 0)])
def test_the_reference_electrode_is_watched_too(watched, fault):
    bench = Bench(description(lead_off=watched)).open()
    bench.electrodes.reference_off = True
    bench.run(30)
    assert bench.front_end.fault() == fault


def test_a_comparator_tripped_by_a_pulse_is_no_fault():
    bench = Bench().open()
    for _ in range(20):
        bench.electrodes.off = 1
        bench.pico.run_ns(4 * MS)
        bench.electrodes.off = 0
        bench.run(10)
        assert bench.front_end.fault() == 0


def test_a_broken_data_line_gives_a_fault_and_no_samples():
    bench = Bench().open()
    bench.drain()
    bench.pico.miso_broken = True
    assert len(bench.run(50)) == 0
    assert bench.front_end.fault() == FAULT_FRAMING
    bench.pico.miso_broken = False
    assert np.isnan(bench.run(10)[:, 0]).sum() == bench.front_end.overruns == 25


def test_a_chip_that_resets_itself_is_a_stall_however_long_it_lasts():
    bench = Bench().open()
    bench.pico.chips[0].reset()
    bench.run(110)
    assert bench.front_end.fault() == FAULT_STALLED
    bench.pico.run_ns((2**30 - 100_000) * 1000)
    assert bench.front_end.fault() == FAULT_STALLED
    bench.hardware.close()
    assert len(bench.open().run(100)) > 50


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda pico: setattr(pico, "miso_broken", True), "ID reads 0x00"),
        (lambda pico: setattr(pico.chips[0], "identity", 0x3C), "not an 8-channel ADS1299"),
        (lambda pico: setattr(pico.chips[0], "clock_hz", 4_096_000), r"about \d+ samples/s, not 500"),
        (lambda pico: setattr(pico, "silent", True), "Check the DRDY wire"),
    ],
)
def test_a_chip_that_fails_its_check_is_refused_with_the_outputs_driven_low(damage, message):
    bench = Bench(description(outputs={"A1": 2}), settings(sites=["A1"]))
    damage(bench.pico)
    with pytest.raises(OSError, match=message):
        bench.open()
    assert bench.pico.pins[2].is_driven and not bench.pico.edges
    assert bench.pico.capture is None and bench.pico.now_ns < 5000 * MS


@pytest.mark.parametrize("charged_ms", [0, 990, 3500])
def test_chips_are_left_alone_for_a_second_and_then_tried_until_vcap1_has_charged(charged_ms):
    bench = Bench(description(NAMES[:9]), settings(NAMES[:9]))
    for chip in bench.pico.chips:
        chip.charged_ns = charged_ms * MS
    bench.open()
    assert 0 < bench.pico.now_ns / MS - max(charged_ms, 1000) < 600
    assert not np.isnan(bench.run(50)).any()


@pytest.mark.parametrize("clock_hz", [1_996_800, 2_099_200])
def test_the_oscillators_tolerance_and_another_revision_are_accepted(clock_hz):
    bench = Bench()
    bench.pico.chips[0].clock_hz = clock_hz
    bench.pico.chips[0].identity = 0x1E
    assert not np.isnan(bench.open().run(500)).any()


@pytest.mark.parametrize("clock_hz", [1_996_800, 2_048_000, 2_099_200])
def test_the_sample_clock_follows_the_converters_own(clock_hz):
    bench = Bench()
    bench.pico.chips[0].clock_hz = clock_hz
    frame = len(bench.open().run(300)) + 400
    period_us = 2000 * 2_048_000 / clock_hz
    due_us = bench.pico.signal_start_ns / 1000 + (frame + 25.5) * period_us
    clock = bench.front_end.clock
    assert clock.ticks_at(frame, 51_000) == pytest.approx(due_us, abs=60)
    assert clock.frame_at(round(due_us)) == frame + 25 and clock.after_us == pytest.approx(1000, abs=60)


def test_sampling_can_be_stopped_straight_after_a_frame():
    bench = Bench().open()
    bench.drain()
    bench.pico.run_ns(bench.pico.chips[0].next_ready_ns - bench.pico.now_ns)
    bench.front_end.stop()
    bench.run(50)
    assert bench.pico.chips[0].next_ready_ns == NEVER_NS


def test_the_drivers_can_be_opened_again_and_again():
    bench = Bench(description(NAMES[:9], {"A1": 2}), settings(NAMES[:9], sites=["A1"]))
    for _ in range(4):
        assert len(bench.open().run(10)) == pytest.approx(32, abs=1)


@pytest.mark.parametrize(
    ("rate_hz", "system_hz"), [(128, 150_000_000), (512, 125_000_000), (1000, 125_000_000)]
)
def test_the_picos_own_converter(rate_hz, system_hz):
    time_s = np.arange(2 * rate_hz) / rate_hz
    signals = np.array([amplitude * np.sin(2 * np.pi * 8 * time_s) for amplitude in (200, 0, 900)])
    wired = description(NAMES[:3], type="adc", pins=[28, 26, 27], amplifier_gain=1000)
    bench = Bench(wired, settings(["A3", "A1"], rate_hz, uv_per_count=0.5), signals, system_hz=system_hz)
    frames = bench.open().run(1000)
    assert len(frames) == pytest.approx(1.06 * rate_hz, abs=1)
    amplitudes_uv = np.abs(np.fft.rfft(frames[:rate_hz], axis=0))[8] / rate_hz
    assert amplitudes_uv == pytest.approx([900, 200], rel=0.02)
    bench.front_end.stop()
    bench.front_end.stop()
    assert len(bench.run(200)) == 0 and bench.front_end.fault() == FAULT_STALLED
