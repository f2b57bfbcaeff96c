import json
import os

import numpy as np
import pytest

import phasestim
from phasestim.errors import InputError, PhasestimWarning
from phasestim.fitting.patient_label import patient_label
from phasestim.fitting.plan_rate import plan_rate_hz
from phasestim.plan.hardware import save_hardware, suggest_hardware
from phasestim.recording import from_array, write_edf
from phasestim.simulation.patient import synthetic_patient
from tests.plans import example_plan

pytestmark = pytest.mark.filterwarnings("ignore::phasestim.errors.PhasestimWarning")

PATIENT = synthetic_patient(3, channel_count=8, sampling_rate_hz=250)
PULSES = ("--amplitude-ma", 2, "--pulse-width-us", 160, "--contact-area-cm2", 0.06)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    paths = [tmp_path_factory.mktemp("fit") / f"P07-{index}.edf" for index in range(3)]
    for index, path in enumerate(paths):
        write_edf(path, PATIENT.recording(index, baseline_s=40, seizure_s=20, after_s=2))
    return paths


def noise(name="noise", rate_hz=250, channels=("A1", "A2", "A3", "A4"), seizures=()):
    samples = np.random.default_rng(0).normal(0, 30, (len(channels), round(20 * rate_hz)))
    return from_array(samples, rate_hz, channels, seizures=seizures, name=name)


def test_the_main_job(cli, files, tmp_path):
    plan, board = tmp_path / "plan.json", ("--board", "sim", "--state", tmp_path / "board", "--json")
    fitted = cli("fit", *files[:2], "-o", plan, *PULSES, "--json").json
    assert fitted == json.loads(plan.read_text())
    assert (fitted["format"], fitted["patient"]) == (1, "P07")
    assert fitted["stimulation"]["frequency_hz"] == pytest.approx(PATIENT.frequency_hz, rel=0.02)
    assert set(fitted["stimulation"]["channels"]) == set(PATIENT.sites)
    assert [each["name"] for each in fitted["provenance"]["inputs"]] == ["P07-0.edf", "P07-1.edf"]

    assert cli("flash", plan, *board).json["verified"]
    replayed, detected = cli("replay", files[2], *board).json, cli("detect", plan, files[2], "--json").json
    assert 40 < replayed["detections"][0]["onset_s"] < 50
    assert replayed["detections"] == detected["detections"]
    assert replayed["therapies"] == detected["therapies"] != []
    compared = cli("compare", files[2], *board).json
    assert (compared["windows"], compared["mismatches"]) == (500, 0)
    assert 0 < compared["max_mpc_error"] < 0.002


def test_without_pulse_settings_the_plan_proposes_and_only_senses(cli, files, tmp_path):
    outcome = cli("fit", files[0], "-o", tmp_path / "plan.json")
    plan = phasestim.load_plan(tmp_path / "plan.json")
    assert plan.stimulation and not plan.stimulates
    assert "only senses" in outcome.out and PATIENT.sites[0] in outcome.out
    assert plan == phasestim.fit(files[0])


def test_noise_gets_a_plan_that_says_no_and_keeps_its_warnings():
    with pytest.warns(PhasestimWarning) as raised:
        plan = phasestim.fit(
            noise(seizures=[(8, 19)]), amplitude_ma=1, pulse_width_us=100, contact_area_cm2=1
        )
    assert plan.stimulation is None and plan.no_stimulation_reason
    assert set(plan.provenance.warnings) == {str(warning.message) for warning in raised}


def test_an_onset_without_an_end_serves_the_detector_alone():
    plan = phasestim.fit(PATIENT.recording(0, after_s=0).with_seizures([(60, None)]))
    assert plan.stimulation is None and "end" in plan.no_stimulation_reason
    assert phasestim.detect(plan, PATIENT.recording(1)).detections


def test_the_plan_keeps_to_the_hardware(files, tmp_path):
    board = suggest_hardware(example_plan())
    save_hardware(
        board.changed(inputs={name: n for n, name in enumerate(PATIENT.channels[2:6], 1)}),
        tmp_path / "b.json",
    )
    faster = phasestim.read_recording(files[0]).resampled(640)
    plan = phasestim.fit(faster, hardware=tmp_path / "b.json", sense_only=True)
    assert plan.sensing.sampling_rate_hz == 500
    assert set(plan.sensing.channels) <= set(PATIENT.channels[2:6])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--amplitude-ma", 2), "give pulse_width_us and contact_area_cm2"),
        ((*PULSES[:4], "--contact-area-cm2", 0.001), "unsafe: charge density"),
        (("--amplitude-ma", "nan", *PULSES[2:]), "finite"),
        (("--frequency-hz", 0), "frequency_hz"),
        (("--sense-only", *PULSES), "--sense-only"),
        (("--stimulate-on-warning",), "--warning"),
        (("--max-channels", 33), "1 to 32"),
        (("--rate", 50), "100 to 2048"),
        (("--seizure", "none"), "No seizure is marked"),
        (("--seizure", "40:42"), "too short"),
        (("--channels", "nowhere"), "nowhere"),
    ],
)
def test_bad_settings_are_named_and_the_old_plan_stays(cli, files, tmp_path, options, cause):
    (tmp_path / "plan.json").write_text("old")
    outcome = cli("fit", files[0], "-o", tmp_path / "plan.json", *options)
    assert (outcome.status, outcome.out) == (2, "") and cause in outcome.err
    assert (tmp_path / "plan.json").read_text() == "old"


def test_a_forgotten_plan_name_does_not_cost_a_recording(cli, files):
    outcome = cli("fit", "-o", *files)
    assert outcome.status == 2 and "write over a recording" in outcome.err


@pytest.mark.parametrize(
    ("names", "label"),
    [
        (["PN00-1.edf", "PN00-2.edf"], "PN00"),
        (["chb01_03.edf"], "chb01"),
        (["sub-07_ses-1_run-2_ieeg.vhdr", "sub-07_ses-2_ieeg.edf"], "sub-07"),
        (["patient_12_a.edf", "patient_12_b.edf"], "patient_12"),
    ],
)
def test_the_patient_is_named_after_the_files(names, label):
    assert patient_label([noise(name) for name in names]) == label


def test_files_that_name_nobody_are_told_apart_by_their_electrodes():
    one, again = patient_label([noise("sz1.edf")]), patient_label([noise("sz2.edf"), noise("sz3.edf")])
    assert one == again != patient_label([noise("sz1.edf", channels=("B1", "B2"))])


@pytest.mark.parametrize(
    ("own_hz", "offered_hz", "chosen_hz"),
    [
        (400, (), 400),
        (999.412, (), 1000),
        (173.61, (), 174),
        (5000, (), 1000),
        (400, (250, 500), 250),
        (200, (250, 500), 250),
    ],
)
def test_the_plans_rate(own_hz, offered_hz, chosen_hz):
    assert plan_rate_hz(noise(rate_hz=own_hz), offered_hz) == chosen_hz


def test_a_rate_too_low_for_a_board_is_refused():
    with pytest.raises(InputError, match="64 Hz"):
        plan_rate_hz(noise(rate_hz=64))


def test_a_file_name_that_is_not_utf8_reaches_the_plan_as_text(cli, files, tmp_path):
    latin = tmp_path / os.fsdecode("Zoë.edf".encode("latin-1"))
    latin.write_bytes(files[0].read_bytes())
    plan = cli("fit", latin, "-o", tmp_path / "plan.json", "--sense-only", "--json").json
    assert plan["provenance"]["inputs"][0]["name"] == "Zoë.edf"
