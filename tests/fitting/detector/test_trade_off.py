"""The choice between speed and false alarms, as a user meets it."""

import pytest

from phasestim.core.detect import detect
from phasestim.fitting.detector.fit import Study
from phasestim.fitting.detector.trade_off import operating_point, rates_to_try
from phasestim.plan import Limits, Plan
from phasestim.recording import read_recording, write_edf
from phasestim.report.wording import trade_off_in_words
from tests.fitting.detector.long_patient import LongPatient

DOSE = ["--amplitude-ma", 2, "--pulse-width-us", 160, "--contact-area-cm2", 0.06]


def point(rate, false_alarms, hours):
    scores = {"seizures": 3, "detected": 3, "median_latency_s": 1.0}
    return operating_point(rate, rate, Limits(), false_alarms=false_alarms, hours=hours, **scores)


@pytest.mark.parametrize(
    ("rate", "false_alarms", "hours", "bursts", "words"),
    [
        (0.1, 0, 1, (2.4, 12), "within the plan's limit of 200"),
        (0.1, 0, 29, (2.4, 12), "too short to support a rate of 0.1: that takes 30.0 h"),
        (
            0.1,
            4,
            2,
            (48, 240),
            "the measured 2 an hour, false alarms draw 48 to 240 bursts a day, which may",
        ),
        (10, 0, 1, (240, 1200), "would use up"),
    ],
)
def test_bursts_a_day_follow_from_the_higher_of_the_wanted_and_the_measured_rate(
    rate, false_alarms, hours, bursts, words
):
    found = point(rate, false_alarms, hours)
    assert found.bursts_per_day == bursts
    assert words in trade_off_in_words(found)
    assert ("too short" in trade_off_in_words(found)) == (rate * hours < 3)


def test_the_chosen_rate_is_among_those_tried():
    assert rates_to_try(0.15) == [0.01, 0.15, 1, 10, 100]
    assert rates_to_try(3) == [0.01, 0.1, 1, 3, 10, 100]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, patient = tmp_path_factory.mktemp("patient"), LongPatient(2, channel_count=4, rate_hz=128)
    for index in range(2):
        write_edf(folder / f"{index}.edf", patient.short(index, onset_s=50, duration_s=90))
    return sorted(folder.iterdir())


def test_evaluate_shows_what_each_rate_gives(cli, files, tmp_path):
    options = ["--false-alarms-per-hour", 1, "--therapies-per-day", 100]
    done = cli("evaluate", *files, *options, "--plot", tmp_path / "plot.svg", "--json")
    points = done.json["trade_off"]
    assert [each["chosen"] for each in points] == [False, False, True, False, False]
    delays_s = [each["median_latency_s"] for each in points[:4]]
    assert delays_s == sorted(delays_s, reverse=True) and delays_s[0] > 2 * delays_s[3]
    assert (points[2]["median_latency_s"], points[2]["bursts_per_day_limit"]) == (
        done.json["median_latency_s"],
        100,
    )
    assert points[2]["hours"] == pytest.approx(120 / 3600)
    assert "too little baseline" in (tmp_path / "plot.svg").read_text()
    assert "must end in .png" in cli("evaluate", *files, "--plot", tmp_path / "plot.txt").err


def test_fit_sets_the_daily_limit_and_warns_if_false_alarms_would_use_it_up(cli, files, tmp_path):
    fit = ["fit", *files, "-o", tmp_path / "plan.json", "--rule", "published", *DOSE]
    done = cli(*fit, "--false-alarms-per-hour", 10, "--therapies-per-day", 240, "--json")
    assert done.json["limits"]["per_day"] == 240
    assert "Seizures would then go untreated" in done.err
    assert [each["chosen"] for each in done.json["evidence"]["detector"]["trade_off"]].index(True) == 3
    for count in (0, 2001):
        refused = cli(*fit, "--therapies-per-day", count)
        assert refused.status == 2 and "--therapies-per-day must be from 1 to 2000" in refused.err


def test_a_dogs_seizure_is_found_in_about_a_second_and_its_sharp_transients_are_not(real_data):
    *training, tested, transients = (
        read_recording(real_data / "recordings" / "dog" / f"{name}.edf")
        for name in ("sz2", "sz3", "sz1", "rest10")
    )
    study = Study(training, 0, 0.1, 32, "off")
    for rate, soonest_s in ((0.1, 3), (10, 1.5)):
        fit = study.fit(rate=rate)
        plan = Plan(patient="dog", sensing=fit.sensing, detector=fit.detector)
        (found,) = detect(plan, tested).detections
        assert 0 < found.onset_s - tested.seizures[0].onset_s < soonest_s
        assert found.offset_s > tested.duration_s - 0.2
        assert detect(plan, transients).detections == []
    unbounded = [rule.changed(ceiling_octaves=None) for rule in plan.detector.rules]
    assert detect(plan.changed(detector=plan.detector.changed(rules=unbounded)), transients).detections
