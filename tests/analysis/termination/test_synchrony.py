"""The synchrony curve, its command, its tables and its figures."""

import csv
import json
import warnings

import numpy as np
import pytest
from scipy import signal

from phasestim.analysis.termination.curve import lowest_eigenvalues
from phasestim.analysis.termination.study import TerminationStudy
from phasestim.analysis.termination.synchrony import SynchronySettings, analyze_synchrony
from phasestim.dsp.phase import unit_phasors
from phasestim.errors import InputError, PhasestimWarning
from phasestim.recording import Seizure, from_array, read_recording, write_edf
from phasestim.report import style
from phasestim.report.analyses.synchrony import synchrony_figure
from phasestim.report.analyses.termination import agreement_figure, termination_figure
from phasestim.simulation.patient import synthetic_patient
from tests.analysis.termination.signals import coloured, names, planted, wrap


def noise(seconds=12, channels=4, seed=0):
    return 50 * coloured(np.random.default_rng(seed), channels, 100 * seconds)


def analyze_quietly(samples, marks=(), **settings):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PhasestimWarning)
        recording = from_array(samples, 100, names(range(len(samples))), marks)
        return analyze_synchrony(recording, SynchronySettings(**settings))


@pytest.fixture(scope="module")
def patient():
    return synthetic_patient(5, sampling_rate_hz=250, frequency_hz=21)


@pytest.fixture(scope="module")
def result(patient):
    return analyze_synchrony(patient.recording(baseline_s=15, seizure_s=25, after_s=8))


def test_the_eigenvalue_against_its_definition():
    rows = noise(1, 10)
    rows -= rows.mean(axis=1, keepdims=True)
    phases = np.angle(signal.hilbert(rows))
    mpc = [[abs(np.exp(1j * (a - b)).mean()) for a in phases] for b in phases]
    assert lowest_eigenvalues(unit_phasors(rows), 0.6) == pytest.approx(
        np.sort(np.linalg.eigvals(mpc))[:6].mean()
    )


def test_the_curve_rises_at_onset_and_is_lowest_at_the_end(result):
    (seizure,) = result.seizures
    assert 15 < seizure.maximum_s < 30
    assert 37 < seizure.minimum_s <= 40
    assert seizure.stages["end"] < seizure.stages["onset"] > 1.2 * seizure.stages["before"]


def test_the_minimum_follows_a_source_planted_by_another_generator():
    samples = noise(40, 6)
    samples[:, 2000:3000] += 3 * np.linspace(0, 1, 1000) * noise(10, 1, seed=1)
    assert 27 < analyze_quietly(samples, [(10, 30)]).seizures[0].minimum_s <= 30


def test_the_example_imfs_hold_the_rhythm_at_its_size(result, patient):
    example = result.seizures[0].example
    row = result.study.chance.imf - 1
    assert example.channel in patient.sites
    assert np.median(example.frequencies_hz[row]) == pytest.approx(21, rel=0.05)
    assert example.imfs_uv[row].std() == pytest.approx(patient.rhythm_uv / np.sqrt(2), rel=0.3)


def test_unchanging_noise_gives_a_level_curve_without_marks():
    found = analyze_quietly(noise(40, 8))
    assert found.study is None
    assert found.seizures[0].times_s.tolist() == [second + 0.5 for second in range(40)]
    assert found.seizures[0].eigenvalue.std() < 0.025  # one IMF more or fewer moves it by 0.07


def test_units_and_channel_order_do_not_change_the_curve():
    first, second = (analyze_quietly(each).seizures[0].eigenvalue for each in (noise(), 1e-6 * noise()[::-1]))
    assert first == pytest.approx(second, abs=0.005)


def test_a_gap_stays_a_gap_and_smoothing_does_not_cross_it():
    samples = noise(16)
    samples[:, 750:820] = np.nan
    samples[:, 900:] += 5 * noise(7, 1, seed=1)
    (seizure,) = analyze_quietly(samples).seizures
    assert seizure.times_s[np.isnan(seizure.curve)].tolist() == [7.5, 8.5]
    scaled = (seizure.eigenvalue - np.nanmin(seizure.eigenvalue)) / np.ptp(
        np.delete(seizure.eigenvalue, [7, 8])
    )
    assert seizure.curve[[2, 6]] == pytest.approx([scaled[:5].mean(), scaled[4:7].mean()])


def test_flat_channels_and_flat_seconds_are_not_synchrony():
    samples = noise(24, 6)
    samples[0], samples[1:3, 500:600] = 3.0, 200.0
    (seizure,) = analyze_quietly(samples).seizures
    assert seizure.channels == names(range(1, 6))
    assert seizure.times_s[np.isnan(seizure.eigenvalue)].tolist() == [5.5]
    assert "often flat: E1" in " ".join(seizure.notes)


def test_each_seizure_keeps_its_own_end_and_an_unended_one_has_a_curve():
    found = analyze_quietly(noise(30), [(2, 8.4), Seizure(20, None)], before_s=3, after_s=1)
    first, second = found.seizures
    assert first.times_s[[0, -1]] == pytest.approx([0.9, 8.9])
    assert [found.termination_of(each).onset_s for each in found.seizures] == [2, 20]
    assert second.offset_s is None and np.isnan(second.stages["end"]) and second.times_s[0] == 17.5
    assert style.figure_bytes(synchrony_figure(found, second)).startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "samples", [noise(1), np.ones((4, 1000)), np.vstack([noise(10, 1), np.ones((3, 1000))])]
)
def test_nothing_to_analyse(samples):
    with pytest.raises(InputError, match="fewer than 2 whole seconds"):
        analyze_quietly(samples)


def test_the_panels_draw_from_stored_evidence_and_take_any_name():
    samples, mark = planted(np.random.default_rng(0), 18, [0, 1, 2], channels=5, rate_hz=100)
    recording = from_array(samples, 100, ["$\\x$", "_b", "=c", "d" * 99, "\u8133"], [mark], "$\\y$")
    evidence = analyze_synchrony(recording, SynchronySettings(before_s=0, after_s=0)).study.to_evidence()
    study = TerminationStudy.from_evidence(json.loads(json.dumps(evidence)))
    figure = termination_figure(study, 0)
    heights = sorted(bar.get_height() for bar in figure.axes[0].patches)
    assert heights == sorted(imf.tm_plv for imf in study.seizures[0].imfs)
    assert "18.0 Hz" in figure.axes[1].get_title() and "3 sites" in figure.axes[1].get_title()
    assert all(style.figure_bytes(each).startswith(b"\x89PNG") for each in (figure, agreement_figure(study)))


@pytest.fixture
def edf(tmp_path):
    path = tmp_path / "seizure.edf"
    write_edf(
        path, wrap(*planted(np.random.default_rng(0), 18, [1, 2, 5, 7], rate_hz=100, baseline_s=6), 100)
    )
    return path


def test_the_command_writes_json_tables_and_figures(cli, edf, tmp_path):
    outcome = cli("analyze", "synchrony", edf, "--json", "--out", tmp_path / "out")
    assert outcome.status == 0
    assert outcome.json == json.loads((tmp_path / "out" / "synchrony.json").read_text())
    assert outcome.json["study"]["chance"]["channels"] == ["E2", "E3", "E6", "E8"]
    assert {path.name for path in (tmp_path / "out").glob("*.png")} == {"synchrony.png", "synchrony-1.png"}
    tables = {
        path.stem.removeprefix("synchrony-"): list(csv.DictReader(path.read_text().splitlines()))
        for path in (tmp_path / "out").glob("*.csv")
    }
    assert all(None not in (*row, *row.values()) for rows in tables.values() for row in rows)
    assert [float(row["curve"]) for row in tables["curve"]] == outcome.json["seizures"][0]["curve"]
    assert [row["rule"] for row in tables["rhythms"]] == ["chance", "published"]
    assert sum(row["rule"] == "chance" for row in tables["pairs"]) == 6
    assert (len(tables["imfs"]), len(tables["tm-plv"])) == (
        100,
        len(outcome.json["study"]["seizures"][0]["imfs"]),
    )


def test_the_summary_shows_both_rules(cli, edf):
    out = cli("analyze", "synchrony", edf, "--before-s", 0).out
    assert "Against chance: 18 Hz" in out and "E2, E3, E6, E8" in out and "Published rule: " in out


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--window-s", 1], "--window-s"),
        (["--before-s", "nan"], "--before-s"),
        (["--lowest-share", 2], "--lowest-share"),
        (["--channels", "E1"], "2 to 256 channels"),
    ],
)
def test_bad_input_gives_one_message(cli, edf, options, words):
    outcome = cli("analyze", "synchrony", edf, *options)
    assert (outcome.status, outcome.out) == (2, "")
    assert words in outcome.err


def test_a_real_recording(real_data):
    recording = read_recording(real_data / "recordings" / "scalp8" / "continuous.edf", seizures=[(163, 190)])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PhasestimWarning)
        (seizure,) = analyze_synchrony(recording, SynchronySettings(before_s=10, after_s=0)).seizures
    assert len(seizure.curve) == 37
    assert ((seizure.eigenvalue > 0) & (seizure.eigenvalue < 1)).all()
