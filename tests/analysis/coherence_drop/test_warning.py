"""The coherence warning: in the core, in the analysis, and as the paper states it."""

import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from phasestim.analysis.coherence_drop.analysis import analyze_coherence_drop
from phasestim.analysis.coherence_drop.neighbours import neighbouring_pairs, on_scalp
from phasestim.analysis.coherence_drop.rule import DRIFT_LIMIT, apply_rule
from phasestim.core.detect import detect, run_core
from phasestim.core.records import Flag, Records
from phasestim.core.signal import BoardSignal
from phasestim.errors import PhasestimWarning
from phasestim.plan import Band, CoherenceWarning, Sensing, encode_plan
from phasestim.recording import from_array, write_edf
from tests.analysis.coherence_drop.planted import RATE_HZ, coherent_recording, swing
from tests.plans import example_plan

CHANNELS = ["LA1", "LA2", "LA3", "LA4"]
SCALP = "Fp1 F7 F3 T3 C3 T5 P3 O1 A1 Fp2 F8 F4 T4 C4 T6 P4 O2 A2 Cz".split()  # noqa: SIM905


def warning_plan(on_warning=False, **rule):
    band = Band(low_hz=0.5, high_hz=40, pairs=neighbouring_pairs(CHANNELS), window_s=5)
    quick = Band(low_hz=8, high_hz=14, pairs=[("LA1", "LA4")])
    sensing = Sensing(sampling_rate_hz=RATE_HZ, channels=CHANNELS, uv_per_count=0.25, bands=[quick, band])
    plan = example_plan(sensing=sensing, warning=CoherenceWarning(band=1, **rule))
    return plan.changed(stimulation=plan.stimulation.changed(on_warning=on_warning))


def published_warnings(samples, start_s):
    """The paper's rule, sharing no code with the product. Returns the end of each window that warns."""
    sections = signal.butter(4, (0.5, 40), "bandpass", fs=RATE_HZ, output="sos")
    phase = np.angle(signal.hilbert(signal.sosfiltfilt(sections, samples)))[:, round(start_s * RATE_HZ) :]
    count = phase.shape[1] // (5 * RATE_HZ)
    turns = np.exp(1j * np.diff(phase[:, : count * 5 * RATE_HZ], axis=0))
    mpc = np.abs(turns.reshape(len(turns), count, -1).mean(axis=2))
    area = {n: mpc[:, n - 3 : n + 1].mean(axis=1) - mpc[:, : n + 1].mean(axis=1) for n in range(3, count)}
    warned = [n for n in range(12, count) if sum(area[n - back] for back in range(10)).min() < -0.4]
    return start_s + 5 * (np.array(warned) + 1)


@pytest.mark.parametrize("seed", range(3))
def test_the_core_warns_within_a_window_of_the_published_rule(seed):
    recording = coherent_recording(seed, shared=(0.97, 0.5))
    (warning,) = detect(warning_plan(noise_limit=0), recording).warnings
    # The core's windows are of the same signal as these, and end one filter delay of 1.4 s later.
    expected = published_warnings(recording.read(), start_s=1.6)
    assert np.all(np.diff(expected) == pytest.approx(5))
    assert abs(warning.onset_s - 1.4 - expected[0]) <= 5.01
    assert abs(warning.offset_s - 1.4 - 5 - expected[-1]) <= 5.01


def test_the_analysis_warns_within_a_window_of_the_published_rule():
    recording = coherent_recording(3, shared=(0.97, 0.5))
    (warning,) = analyze_coherence_drop(recording, noise_limit=0).recordings[0].warnings
    expected = published_warnings(recording.read(), start_s=0)
    assert (warning.onset_s, warning.offset_s - 5) == pytest.approx(expected[[0, -1]], abs=5)


@given(
    direction=st.sampled_from(["drop", "rise", "both"]),
    smoothed=st.integers(1, 6),
    summed=st.integers(1, 12),
    noise_limit=st.sampled_from([0, 1.5]),
    drift_limit=st.sampled_from([None, 1.5, 3]),
    seed=st.integers(0, 99),
)
def test_on_the_same_mpc_the_core_and_numpy_agree(
    direction, smoothed, summed, noise_limit, drift_limit, seed
):
    band = Band(low_hz=5, high_hz=30, pairs=neighbouring_pairs(CHANNELS))
    sensing = Sensing(sampling_rate_hz=RATE_HZ, channels=CHANNELS, uv_per_count=0.25, bands=[band])
    rule = CoherenceWarning(smoothed_windows=smoothed, summed_windows=summed, mean_windows=64)
    rule = rule.changed(direction=direction, noise_limit=noise_limit, drift_limit=drift_limit)
    plan = example_plan(sensing=sensing, warning=rule, stimulating=False)
    recording = coherent_recording(seed, 120, (50, 80))
    records = Records(sensing, run_core(encode_plan(plan), BoardSignal(sensing, recording)))
    taken = np.flatnonzero(records.settled[:, -1])[::2]

    curves = apply_rule(records.features[taken, -3:], rule)
    furthest, clear = curves.excess.max(axis=1), np.abs(curves.excess.max(axis=1)) > 0.01
    np.testing.assert_array_equal(records.has(Flag.WARNING)[taken][clear], furthest[clear] > 0)
    assert np.abs(curves.sums - records.warning_sum[taken, None]).min(axis=1).max() < 0.001


@pytest.mark.parametrize(("direction", "shared"), [("drop", (0.8, 0.3)), ("rise", (0.3, 0.8))])
@pytest.mark.parametrize("changed", [1, 4])
def test_a_change_five_minutes_ahead_is_warned_of_only_in_its_direction(direction, shared, changed):
    recording = coherent_recording(4, 730, shared=shared, changed=changed + (direction == "rise"))
    other = {"drop": "rise", "rise": "drop"}[direction]
    for way in (direction, "both"):
        assert (
            400
            < detect(warning_plan(direction=way, drift_limit=DRIFT_LIMIT), recording).warnings[0].onset_s
            < 460
        )
        assert 240 <= analyze_coherence_drop(recording, direction=way).test.forecasts[0].lead_time_s < 300
    assert not detect(warning_plan(direction=other), recording).warnings
    assert not analyze_coherence_drop(recording, direction=other).recordings[0].warnings


def test_steady_signal_raises_no_warning_though_the_bare_threshold_does():
    recording = coherent_recording(5, 3600, None, shared=(0.4,))
    assert not detect(warning_plan(direction="both"), recording).warnings
    assert not analyze_coherence_drop(recording, direction="both").recordings[0].warnings
    assert detect(warning_plan(noise_limit=0), recording).warnings


def test_the_drift_limit_learns_a_slow_wander_in_one_swing_and_still_warns_throughout_a_fall():
    recording = coherent_recording(10, 2430, (2100, 2400), (0.75, 0.15), wander=swing(10, 2430, 600, 0.12))
    older = detect(warning_plan(), recording).warnings
    assert sum(warning.onset_s < 2100 for warning in older) >= 3
    in_core = detect(warning_plan(drift_limit=DRIFT_LIMIT), recording).warnings
    for warnings in (in_core, analyze_coherence_drop(recording).recordings[0].warnings):
        (warning,) = [each for each in warnings if each.onset_s > 600]
        assert 2100 < warning.onset_s < 2180 and warning.offset_s > 2400


def test_a_flat_channel_or_a_gap_is_no_fall_in_coherence():
    samples = coherent_recording(6, 600, None).read()
    samples[1, 200 * RATE_HZ : 350 * RATE_HZ] = 0
    samples[:, 420 * RATE_HZ : 470 * RATE_HZ] = np.nan
    with pytest.warns(PhasestimWarning, match="gap"):
        recording = from_array(samples, RATE_HZ, CHANNELS)
    assert not detect(warning_plan(), recording).warnings
    (found,) = analyze_coherence_drop(recording).recordings
    assert not found.warnings
    assert np.isnan(found.mpc).sum(axis=0).tolist() == [30, 30, 0]
    assert not ((found.times_s > 420) & (found.times_s < 475)).any()


@pytest.mark.parametrize("on_warning", [False, True])
def test_a_warning_stimulates_only_where_the_plan_says_so(on_warning):
    found = detect(warning_plan(on_warning), coherent_recording(7, 730))
    assert found.warnings
    assert not found.detections
    assert [therapy.onset_s for therapy in found.therapies[:1]] == [found.warnings[0].onset_s] * on_warning


def test_the_papers_18_electrodes_give_24_pairs_within_hemispheres():
    pairs = neighbouring_pairs(SCALP)
    assert len(set(pairs)) == 24
    assert all(int(first[-1]) % 2 == int(second[-1]) % 2 for first, second in pairs)
    assert {("T6", "O2"), ("P4", "O2"), ("F8", "T4"), ("C3", "P3")} <= set(pairs)  # those that it names


@given(st.permutations(SCALP))
def test_neighbours_do_not_depend_on_the_order_of_channels(channels):
    assert neighbouring_pairs(channels) == neighbouring_pairs(SCALP)


@pytest.mark.parametrize(
    ("channels", "pairs", "scalp"),
    [
        (["LA1", "LA2", "LA4", "RA1", "RA2"], [("LA1", "LA2"), ("RA1", "RA2")], False),
        (["C1", "C2", "C3"], [("C1", "C2"), ("C2", "C3")], False),
        (["EEG F7-Ref", "EEG T7-Ref", "EEG T8-Ref"], [("EEG F7-Ref", "EEG T7-Ref")], True),
        (["FP1-F7", "F7-T7", "FP2-F8", "F8-T8"], [("FP1-F7", "F7-T7"), ("FP2-F8", "F8-T8")], True),
        (["left", "right"], [], False),
    ],
)
def test_neighbours_by_name(channels, pairs, scalp):
    assert sorted(neighbouring_pairs(channels)) == sorted(pairs)
    assert on_scalp(channels) == scalp


def test_the_command_writes_summary_json_tables_and_figure(cli, tmp_path):
    write_edf(tmp_path / "a$b.edf", coherent_recording(8, 1800, (1400, 1700)))
    done = cli("analyze", "coherence-drop", tmp_path / "a$b.edf", "--out", tmp_path / "out")
    assert done.status == 0
    assert "Warned of 1 of 1 seizures" in done.out
    assert (tmp_path / "out/coherence-drop-1.png").read_bytes().startswith(b"\x89PNG")
    with (tmp_path / "out/coherence-drop-curves-1.csv").open() as table:
        assert len(list(csv.DictReader(table))) == 3 * 360

    result = cli("analyze", "coherence-drop", tmp_path / "a$b.edf", "--json").json
    assert 260 <= result["test"]["forecasts"][0]["lead_time_s"] < 300
    assert result["best_pair_test"]["tried"] == 3
    assert (
        result["best_pair_test"]["p_value"] > result["test"]["p_value"] > 0.05
    )  # one seizure proves nothing


@pytest.mark.parametrize(
    ("duration_s", "options", "message"),
    [
        (40, [], "needs 65 s"),
        (80, ["--channels", "LA1"], "at least 2 channels"),
        (80, ["--threshold", "-0.4"], "threshold"),
        (80, ["--noise-limit", "nan"], "noise_limit"),
        (80, ["--occurrence-s", "0"], "--occurrence-s"),
    ],
)
def test_the_command_refuses_what_it_cannot_analyse(cli, tmp_path, duration_s, options, message):
    write_edf(tmp_path / "a.edf", coherent_recording(9, duration_s, None))
    done = cli("analyze", "coherence-drop", tmp_path / "a.edf", *options)
    assert done.status == 2
    assert message in done.err
