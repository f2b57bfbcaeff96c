"""`evaluate`: its independence from what it tests, its command, and its figures on real recordings."""

import shutil
import statistics

import numpy as np
import pytest

from phasestim.errors import PhasestimWarning
from phasestim.fitting.evaluation import evaluate as module
from phasestim.fitting.evaluation.evaluate import evaluate
from phasestim.recording import from_array, write_edf
from tests.analysis.coherence_drop.planted import coherent_recording
from tests.fitting.detector.long_patient import Event, LongPatient

pytestmark = pytest.mark.filterwarnings("ignore:.*(cannot show a false-alarm rate|were clipped)")
PATIENT = LongPatient(8, "synchrony", channel_count=4, rate_hz=128)


def test_the_held_out_record_has_no_say_in_the_plan_that_scores_it(monkeypatch):
    plans, detect = [], module.detect_together
    monkeypatch.setattr(
        module, "detect_together", lambda each, part: plans.append(each) or detect(each, part)
    )
    first, second = PATIENT.short(0), PATIENT.short(1)
    # Other samples, rate, scale, mains, marks and order of channels.
    samples = 50 * np.random.default_rng(0).standard_normal((4, 20000)) + 900 * np.sin(
        np.arange(20000) * np.pi / 2
    )
    stranger = from_array(samples, 200, first.channels[::-1], [(30, 70)])
    evaluate([first, second])
    with pytest.warns(PhasestimWarning, match="below the plan's 200 Hz"):
        evaluate([stranger, second])
    assert plans[0] == plans[2]
    assert plans[1] != plans[3]


def test_a_long_recording_is_cut_between_seizures_and_all_signal_is_scored_once():
    seizures = [Event("synchrony", at, 30) for at in (100, 400, 700)]
    result = evaluate([PATIENT.recording(0, 900, seizures), PATIENT.recording(1, 300, [])])
    assert [(r.start_s, r.end_s) for r in result.records] == [(0, 265), (265, 565), (565, 900), (0, 300)]
    assert [s.onset_s for record in result.records for s in record.seizures] == [100, 400, 700]
    assert result.hours == pytest.approx(1 / 3)
    assert (result.strictly_detected, result.strict_false_alarms) == (3, 0)
    assert (result.baselines["mpc"].detected, result.baselines["line_length"].detected) == (3, 0)


def test_a_montage_and_seizures_with_no_end_survive_the_cut():
    both = PATIENT.recording(0, 200, []).with_seizures([(60.004, None), (130.006, None)])
    result = evaluate([both.with_montage("bipolar"), PATIENT.short(1).with_montage("bipolar")])
    onsets_s = [seizure.onset_s for record in result.records for seizure in record.seizures]
    assert onsets_s == pytest.approx([60.004, 130.006, 90])


def test_warnings_are_tested_against_a_random_predictor():
    result = evaluate([coherent_recording(seed, 1430, (1100, 1400)) for seed in range(3)], warning="drop")
    assert (result.warnings.seizures, result.warnings.predicted, result.warnings.false_warnings) == (3, 3, 0)
    assert all(240 < forecast.lead_time_s < 300 for forecast in result.warnings.forecasts)
    assert result.warnings.p_value < 0.05


@pytest.fixture
def files(tmp_path):
    paths = [tmp_path / "a.edf", tmp_path / "b.edf"]
    for index, path in enumerate(paths):
        write_edf(path, PATIENT.short(index))
    return paths


def test_the_command(cli, files):
    done = cli("evaluate", *files, "--json")
    assert [done.json[key] for key in ("seizures", "detected", "false_alarms")] == [2, 2, 0]
    assert done.json["hours"] == pytest.approx(300 / 3600)
    assert 2 <= done.json["median_latency_s"] <= 5
    assert "cannot show a false-alarm rate" in done.err
    assert "seizures found 2 of 2 0 of 2 2 of 2" in " ".join(cli("evaluate", *files).out.split())


def test_the_command_refuses_one_seizure_a_copy_and_another_patient(cli, files, tmp_path):
    copy, other = shutil.copy(files[0], tmp_path / "copy.edf"), tmp_path / "other.edf"
    write_edf(other, from_array(PATIENT.short(2).read()[:, :-128], 128, list("WXYZ"), [(90, 120)]))
    for paths, message in (([], "not 1"), ([copy], "same samples"), ([other], "no channel in common")):
        done = cli("evaluate", files[0], *paths)
        assert (done.status, done.out) == (2, "")
        assert message in done.err


def held_out(real_data, *patterns):
    results = [evaluate(sorted((real_data / "recordings").glob(pattern))) for pattern in patterns]
    assert sum(result.strict_false_alarms for result in results) == 0
    return [
        s.latency_s for result in results for r in result.records for s in r.seizures if s.strictly_detected
    ]


def test_siena(real_data):
    delays_s = held_out(real_data, "siena/PN00*.edf", "siena/PN06*.edf")
    assert len(delays_s) == 10
    assert statistics.median(delays_s) <= 16


def test_intracranial_strips(real_data):
    delays_s = held_out(real_data, "ecog76/*.edf")
    assert len(delays_s) == 4
    assert max(delays_s) <= 3
