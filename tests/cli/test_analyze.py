import csv
import json

import numpy as np
import pytest

from phasestim.analysis.directed.analysis import analyze_directed
from phasestim.analysis.directed.file import read_network
from phasestim.analysis.directed.settings import DirectedSettings
from phasestim.analysis.states.settings import StatesSettings
from phasestim.analysis.trend.settings import TrendSettings
from phasestim.errors import InputError
from phasestim.recording import from_array, read_recording, write_edf
from tests.analysis.signals import coupling, spiking

# Names that a plot, a spreadsheet or a legend would take for instructions.
NAMES = ["A$\\frac{$", "_B", "=1+1", "D"]
FILES = {
    "states": {"stages", "networks", "friedman", "dunn", "degrees-1"},
    "trend": {"table", "sources", "curves-1"},
    "directed": {"pairs", "channels", "events", "network-course", "pair-course"},
}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recordings")
    leading, rising = spiking(0, [12, None, 0, 24]), coupling(0, [0, 1, 2], 3, onset_s=40, channels=4)
    for name, recording in (("leading", leading), ("rising", rising)):
        renamed = from_array(recording.read(), recording.sampling_rate_hz, NAMES, recording.seizures)
        write_edf(folder / f"{name}.edf", renamed)
    return {
        "states": folder / "leading.edf",
        "directed": folder / "leading.edf",
        "trend": folder / "rising.edf",
    }


@pytest.mark.parametrize(
    ("name", "phrase"),
    [("states", "need 3 seizures"), ("trend", "A trend beats chance"), ("directed", "focus        =1+1")],
)
def test_a_command_prints_a_summary_and_writes_its_files(cli, files, tmp_path, name, phrase):
    outcome = cli("analyze", name, files[name], "--out", tmp_path)
    assert outcome.status == 0 and phrase in outcome.out
    assert (
        json.loads((tmp_path / f"{name}.json").read_text())
        == cli("analyze", name, files[name], "--json").json
    )
    assert (tmp_path / f"{name}-1.png").read_bytes().startswith(b"\x89PNG")
    assert {path.stem.removeprefix(f"{name}-") for path in tmp_path.glob("*.csv")} == FILES[name]
    for path in tmp_path.glob("*.csv"):
        rows = list(csv.reader(path.read_text().splitlines()))
        assert len(rows) > 1 or path.stem in ("states-friedman", "states-dunn")
        assert all(len(row) == len(rows[0]) and "=1+1" not in row and "nan" not in row for row in rows)


def test_the_saved_network_is_the_functions(cli, files, tmp_path):
    (tmp_path / "n.json").write_text(cli("analyze", "directed", files["directed"], "--json").out)
    channels, weights = read_network(tmp_path / "n.json")
    assert list(channels) == NAMES and weights.any()
    assert (weights == analyze_directed(files["directed"]).pooled.weights).all()


@pytest.mark.parametrize("name", ["states", "directed"])
def test_a_recording_without_marks_is_one_period(cli, files, name):
    (whole,) = cli("analyze", name, files[name], "--seizure", "none", "--json").json["seizures"]
    assert whole["onset_s"] is None and "No seizure is marked" in whole["notes"][0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("trend --seizure none", "none is marked"),
        ("trend --segment-s 30", "shorter --segment-s"),
        ("trend --band 300-400", "Nyquist"),
        ("trend --surrogates 5", "--surrogates 19 or more"),
        ("states --band gamma", "LOW-HIGH"),
        ("states --band 30-8", "30-8 Hz"),
        ("states --band 4-8 --band 4-8", "each once"),
        ("states --window-s nan", "--window-s"),
        ("states --seizure 10:12", "whole windows"),
        ("directed --seizure 10:12", "needs 3 s"),
        ("directed --channels D", "2 to 512 channels"),
        ("directed --height-uv -1", "--height-uv"),
    ],
)
def test_bad_input_gets_one_message(cli, files, arguments, message):
    name, *options = arguments.split()
    outcome = cli("analyze", name, files[name], *options)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err and outcome.err.count("\n") == 1


def test_an_output_folder_that_is_a_file_is_refused_and_kept(cli, files, tmp_path):
    (tmp_path / "taken").write_text("mine")
    assert cli("analyze", "states", files["states"], "--out", tmp_path / "taken").status == 2
    assert (tmp_path / "taken").read_text() == "mine"


@pytest.mark.parametrize(
    ("kind", "given"),
    [
        (DirectedSettings, {"lag_rule": "x"}),
        (TrendSettings, {"surrogates": 50.5}),
        (StatesSettings, {"bands": [(4, 8)]}),
    ],
)
def test_bad_settings_are_refused_in_python(kind, given):
    with pytest.raises(InputError):
        kind(**given)


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("path", ["scalp8/continuous.edf", "clinical-ecog/sample_ecog.edf"])
def test_real_recordings_are_analysed(cli, real_data, name, path):
    quick = {"trend": ["--surrogates", 19, "--band", "1-30", "--components", 0]}.get(name, [])
    result = cli("analyze", name, real_data / "recordings" / path, "--json", *quick).json
    assert len(result["seizures"]) == 1 and not result["skipped"]


@pytest.mark.filterwarnings("ignore:.*do not agree")
def test_negating_real_channels_changes_no_edge(real_data):
    recordings = [read_recording(real_data / f"recordings/dog/sz{number}.edf") for number in (1, 2)]
    signs = np.random.default_rng(0).choice([-1, 1], (16, 1))
    turned = [from_array(r.read() * signs, r.sampling_rate_hz, r.channels, r.seizures) for r in recordings]
    settings = DirectedSettings(before_s=5, surrogates=30, most_sets=1)
    first, second = (analyze_directed(each, settings).pooled for each in (recordings, turned))
    assert first.edges and (first.edges, first.focus) == (second.edges, second.focus)
