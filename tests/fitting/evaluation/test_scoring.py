"""Scores of alarms and of warnings, against cases worked by hand and against SciPy."""

import csv
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from phasestim.analysis.prediction import Periods, against_chance, tally_warnings
from phasestim.fitting.evaluation.scoring import pool_scores, score_alarms, write_events_tsv
from phasestim.recording import Gap, from_source

PERIODS = Periods(horizon_s=10, occurrence_s=600)


def marked(duration_s, seizures=(), gaps=()):
    def silence(start, stop):
        return np.zeros((1, stop - start))

    return from_source(silence, round(100 * duration_s), 100, ["A"], seizures, gaps)


@pytest.mark.parametrize(
    ("alarms", "found", "false", "strictly_found", "strictly_false", "latency_s"),
    [
        ([], 0, 0, 0, 0, None),
        ([(1004, 1050)], 1, 0, 1, 0, 4),
        ([(1004, 1004)], 1, 0, 1, 0, 4),
        ([(980, 985)], 1, 0, 0, 1, None),
        ([(990, 1050)], 1, 0, 0, 1, 0),
        ([(940, 945), (1004, 1050)], 1, 0, 1, 1, 4),
        ([(100, 105), (150, 155), (400, 405)], 0, 2, 0, 3, None),
        ([(1110, 1115)], 1, 0, 1, 0, 110),
        ([(1130, 1135)], 0, 1, 0, 1, None),
    ],
)
def test_szcore_and_strict_counts(alarms, found, false, strictly_found, strictly_false, latency_s):
    scores = pool_scores([score_alarms(marked(3600, [(1000, 1060)]), alarms)])
    assert (scores.detected, scores.false_alarms) == (found, false)
    assert (scores.strictly_detected, scores.strict_false_alarms) == (strictly_found, strictly_false)
    assert scores.median_latency_s == latency_s


def test_hours_leave_out_gaps_and_intervals_are_exact():
    recording = marked(7200, [(1000, 1060), (2000, 2060), (3000, None)], [Gap(5400, 7200)])
    scores = pool_scores([score_alarms(recording, [(100, 110), (500, 510), (1005, 1025), (3100, 3114)])])
    assert (scores.hours, scores.time_in_alarm) == pytest.approx((1.5, 0.01))
    assert scores.sensitivity_ci == pytest.approx(tuple(stats.binomtest(2, 3).proportion_ci()))
    lowest, highest = np.multiply(scores.false_alarms_per_hour_ci, 1.5)
    assert (stats.poisson.sf(1, lowest), stats.poisson.cdf(2, highest)) == pytest.approx((0.025, 0.025))


@pytest.mark.parametrize(
    ("alarms", "rows"),
    [([], [(0, 90, "bckg")]), ([(10, 12.5), (80, None)], [(10, 2.5, "sz"), (80, 10, "sz")])],
)
def test_events_tsv_has_szcores_columns(tmp_path, alarms, rows):
    write_events_tsv(tmp_path / "events.tsv", alarms, 90)
    with (tmp_path / "events.tsv").open() as file:
        read = list(csv.DictReader(file, delimiter="\t"))
    assert " ".join(read[0]) == "onset duration eventType confidence channels dateTime recordingDuration"
    assert [(float(row["onset"]), float(row["duration"]), row["eventType"]) for row in read] == rows


@pytest.mark.parametrize(
    ("warnings", "lead_time_s", "false"),
    [
        ([(2700, 2750), (2800, 2850)], 300, 0),
        ([(2995, 3000)], None, 0),  # inside the horizon
        ([(3020, 3100)], None, 0),  # in the seizure and its aftermath
        ([(100, 110), (300, 310), (800, 810)], None, 2),
        ([(2300, 2310), (2700, 2710)], None, 1),  # the second falls while the first stands
        ([(1000, 2900)], 170, 3),  # one that stays on is raised again every 610 s
    ],
)
def test_each_warning_is_true_false_or_neither(warnings, lead_time_s, false):
    tally = tally_warnings(marked(7200, [(3000, 3060)]), warnings, PERIODS, ready_s=65)
    assert (tally.forecasts[0].lead_time_s, tally.false_warnings) == (lead_time_s, false)
    if not false:
        assert 3600 * tally.hours == pytest.approx(7200 - 65 - 610 - 120)


def test_a_seizure_before_the_rule_is_ready_is_not_held_against_it():
    test = against_chance([tally_warnings(marked(120, [(60, 120)]), [], PERIODS, ready_s=65)], PERIODS)
    assert (test.seizures, test.p_value, test.forecasts[0].assessed) == (0, None, False)


@given(predicted=st.integers(0, 5), false=st.integers(1, 4), tried=st.integers(1, 24))
def test_the_p_value_is_the_binomial_tail_of_the_best_of_those_tried(predicted, false, tried):
    recording = marked(60000, [(onset, onset + 60) for onset in range(10000, 60000, 10000)])
    warnings = [
        (at, at + 5) for at in (*range(9700, 60000, 10000)[:predicted], *range(1000, 9000, 1000)[:false])
    ]
    test = against_chance([tally_warnings(recording, warnings, PERIODS, 65)], PERIODS, tried)
    chance = 1 - math.exp(-false / test.hours / 6)
    assert test.p_value == pytest.approx(1 - stats.binom.cdf(predicted - 1, 5, chance) ** tried)


def test_random_warnings_rarely_beat_the_random_predictor():
    recording = marked(86400, [(onset, onset + 60) for onset in range(5000, 86400, 8000)])
    rng, p_values = np.random.default_rng(0), []
    for _ in range(300):
        warnings = [(at, at + 5) for at in rng.uniform(65, 86000, 40)]
        p_values.append(against_chance([tally_warnings(recording, warnings, PERIODS, 65)], PERIODS).p_value)
    assert 0 < np.mean(np.less(p_values, 0.05)) <= 0.06
