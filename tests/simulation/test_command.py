"""`phasestim simulate`, as users run it."""

import csv
import json

import pyedflib
import pytest

from phasestim import load_plan, read_recording, save_plan, synthetic_patient, write_edf
from tests.simulation.plans import loop_plan

BRIEF = ("--seeds", 2, "--duration-s", 20, "--focus-gain-mv", 4.9)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_plan(loop_plan(), "plan.json")
    save_plan(loop_plan().changed(stimulation=None, no_stimulation_reason="No rhythm."), "none.json")
    return tmp_path


def test_the_recording_holds_the_true_marks_for_any_reader(cli):
    result = cli("simulate", "--duration-s", 250, "--json").json
    spans = [(each["onset_s"], each["offset_s"]) for each in result["seizures"]]
    assert spans
    marks = read_recording("simulated.edf").seizures
    assert [(each.onset_s, each.offset_s) for each in marks] == [
        pytest.approx(span, abs=1e-3) for span in spans
    ]
    with pyedflib.EdfReader("simulated.edf") as reader:
        assert reader.getSignalLabels() == result["channels"]
        assert reader.getFileDuration() == 250
        assert all(abs(reader.readAnnotations()[0] - onset_s).min() < 1e-3 for onset_s, _ in spans)


def test_stimulation_acts_between_its_times_and_a_simulation_may_be_replaced(cli):
    paper = ("simulate", "--scenario", "PAPER", "--duration-s", 30, "--start-s", 10, "--stop-s", 20, "--json")
    for option in ("--noise-on", "--stimulate"):
        first, second = cli(*paper, option, "f08, M09").json["seizures"]
        assert (first["offset_s"], second["onset_s"]) == pytest.approx((10, 20.5), abs=1)


def test_a_real_recording_is_never_replaced(cli, folder):
    write_edf("real.edf", synthetic_patient(0, channel_count=4).rest(duration_s=2))
    before = (folder / "real.edf").read_bytes()
    outcome = cli("simulate", "-o", "real.edf")
    assert (outcome.status, "not simulated" in outcome.err) == (2, True)
    assert (folder / "real.edf").read_bytes() == before


def test_the_network_comes_from_analyze_directed(cli):
    cli("simulate", "--nodes", 3, "--duration-s", 300)
    analysed = cli("analyze", "directed", "simulated.edf", "--json").out
    with open("directed.json", "w", encoding="utf-16") as file:
        file.write(analysed)
    network = ("simulate", "--network", "directed.json", "--duration-s", 20, "--focus-gain-mv", 4.9, "--json")
    result = cli(*network).json
    assert result["foci"] == ["N1"]
    assert all(count > 20 for count in result["spikes"].values())
    # Before the onset the analysis saw no edge.
    late = cli(*network, "--network-seizure", 1, "--switch-s", 100)
    assert (late.json["spikes"]["N3"], "no edge" in late.err) == (0, True)


def test_the_files_focus_is_the_models_even_if_a_relay_leads_more(cli, folder):
    edges = [{"source": source, "target": target, "weight": 1} for source, target in ("AB", "BC", "BD")]
    pooled = {"channels": list("ABCD"), "edges": edges, "focus": "A"}
    (folder / "relay.json").write_text(json.dumps({"format": 1, "seizures": [], "pooled": pooled}))
    assert cli("simulate", "--network", "relay.json", "--duration-s", 1, "--json").json["foci"] == ["A"]


def test_sites_that_miss_the_focus_and_a_pace_over_the_limit_are_told_on_standard_error(cli):
    outcome = cli(
        "simulate", "--plan", "plan.json", *BRIEF, "--stimulate", "G05", "--controls", "none", "--json"
    )
    assert "miss the model's focus at J07" in outcome.err
    assert "daily limit of 2,000 is used up" in outcome.err
    assert outcome.json["missed_foci"] == ["J07"]


def test_the_loop_reports_and_saves_its_comparison(cli, folder):
    loop = ("simulate", "--plan", "plan.json", *BRIEF, "--other-sites", "K01", "--other-hz", 2, "-o", "out")
    result = cli(*loop, "--board", "sim", "--json").json
    closed = result["arms"][2]
    assert (result["board"], closed["kind"], result["arms"][0]["delay_s"]["value"]) == (
        "sim",
        "closed-loop",
        None,
    )
    assert result["arms"][3]["trials"][1]["channels"] == ["K01"]
    with open("out/therapies.csv") as file:
        rows = [row for row in csv.DictReader(file) if (row["arm"], row["seed"]) == ("closed loop", "1")]
    marks = [mark.onset_s for mark in read_recording("out/closed-loop.edf").marks if mark.label == "Therapy"]
    assert [float(row["onset_s"]) for row in rows] == closed["trials"][0]["therapies_s"] != []
    assert marks == [time_s for time_s in closed["trials"][0]["therapies_s"] if time_s < 20]
    assert (folder / "out/comparison.png").read_bytes().startswith(b"\x89PNG")

    again = cli(*loop)
    assert f"{100 * closed['seizure_share']['value']:.1f}" in again.out
    assert "decisions by host" in again.out


def test_a_plan_that_only_senses_is_lent_pulses_and_stays_as_it_is(cli):
    outcome = cli(
        "simulate", "--plan", "none.json", *BRIEF, "--stimulate", "J07", "--frequency-hz", 50, "--json"
    )
    assert "only senses" in outcome.err
    assert outcome.json["arms"][2]["trials"][0]["charge_uc"] > 0
    assert load_plan("none.json").stimulation is None


def test_names_that_edf_cannot_hold_cost_only_the_recordings(cli, folder):
    save_plan(loop_plan(["$\\frac{é$", "B"], ["$\\frac{é$"]), "odd.json")
    outcome = cli("simulate", "--plan", "odd.json", "--seeds", 1, "--duration-s", 1, "-o", "out")
    assert (outcome.status, "was not saved" in outcome.err) == (0, True)
    assert (folder / "out/comparison.png").exists()


def test_without_a_plan_one_is_fitted_that_halves_time_in_seizure(cli):
    result = cli("simulate", "--board", "sim", "--seeds", 2, "--controls", "none", "--json").json
    assert (len(result["arms"]), result["missed_foci"]) == (3, [])
    assert result["arms"][2]["bursts_per_day"]["value"] < result["therapies_per_day"]
    assert "J07" in result["stimulation"]["channels"]
    assert result["arms"][2]["seizure_time_vs_none"]["value"] < 0.5
    assert result["arms"][2]["charge_vs_continuous"]["value"] < 0.2
    assert load_plan("phasestim-simulation/fitted-plan.json").evidence["sites"]["drivers"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--duration-s nan", "--duration-s must be"),
        ("--duration-s 600000", "at most 97656 s"),
        ("--nodes 0", "number of nodes"),
        ("--nodes 3 --network plan.json", "--nodes cannot"),
        ("--network plan.json", "not the JSON of"),
        ("--network absent.json", "no such file"),
        ("--network-seizure 1", "Add --network"),
        ("--nodes 3 --switch-s 5", "before the onset"),
        ("--switch-s -1", "after 0 s"),
        ("--coupling inf", "--coupling must be"),
        ("--gain-mv -1", "--gain-mv must be"),
        ("--fs 10", "sampling rate"),
        ("--resect X9", "no node X9"),
        ("--focus ,", "empty"),
        ("--frequency-hz 10", "Add --stimulate"),
        ("--stimulate J07 --frequency-hz 0", "frequency must be"),
        ("--stimulate J07 --start-s 5 --stop-s 4", "--stop-s must be after"),
        ("--start-s 5", "needs a stimulation"),
        ("--seeds 3", "Add --board"),
        ("-o out.csv", "ends in .edf"),
        ("--plan plan.json --fs 500", "--fs is for a recording"),
        ("--plan plan.json --seeds 0", "--seeds must be"),
        ("--plan plan.json --state flash", "Add --board"),
        ("--plan plan.json --controls sham", "--controls takes"),
        ("--plan plan.json --other-hz 0", "--other-hz must be"),
        ("--plan plan.json --other-sites X9", "no node X9"),
        ("--plan plan.json --amplitude-ma 11", "unsafe"),
        ("--plan plan.json --nodes 4", "The plan senses J07, G05"),
        ("--plan plan.json -o plan.json", "not a writable folder"),
        ("--plan none.json", "No rhythm."),
        ("--board sim --scenario paper", "no plan can be fitted"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_no_file(cli, folder, arguments, cause):
    outcome = cli("simulate", *arguments.split())
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert cause in outcome.err
    assert sorted(path.name for path in folder.iterdir()) == ["none.json", "plan.json"]
