import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import phasestim
from phasestim import InputError, write_fit_report
from phasestim.plan import Input, Provenance
from phasestim.recording import Gap, from_source
from phasestim.report.fit import seizure_views
from phasestim.report.fit.evidence import stimulation_evidence
from phasestim.report.fit.figures import locking_figure
from tests.plans import example_plan
from tests.report.pages import AWKWARD_NAMES, Page

SECTIONS = ["plan", "warnings", "recordings", "synchrony", "locking", "agreement", "detector", "safety"]
PULSES = {"amplitude_ma": 2.0, "pulse_width_us": 160.0, "contact_area_cm2": 0.06}


def fit(recordings, **settings):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", phasestim.PhasestimWarning)
        return phasestim.fit(recordings, **settings)


def report(plan, recordings, folder, **options):
    write_fit_report(plan, recordings, folder / "report.html", **options)
    return Page(folder / "report.html")


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    """A real fit and a drawn report, in which every name is awkward."""
    patient = phasestim.synthetic_patient(3, channel_count=6, sampling_rate_hz=128, sites=range(4))
    made = [patient.recording(index, baseline_s=25, seizure_s=16, after_s=2) for index in range(2)]
    recordings = [
        phasestim.from_array(each.read(), 128, AWKWARD_NAMES, each.seizures, name)
        for each, name in zip(made, ("<img src=x>$a$.edf", "b\u202e.edf"), strict=True)
    ]
    plan = fit(recordings, patient="</title><script>", **PULSES)
    with phasestim.open_board("sim") as client:
        phasestim.flash(plan, client)
        comparison = phasestim.compare(recordings[0], client)
    page = report(plan, recordings, tmp_path_factory.mktemp("fitted"), comparison=comparison)
    return plan, recordings, comparison, page


def test_it_opens_with_the_plan_and_has_every_section(fitted):
    *_, page = fitted
    assert list(page.text) == ["", *SECTIONS, "board", "provenance"]
    assert "stimulates at 15.0" in page.text["plan"]
    assert "2 mA and 160 \N{MICRO SIGN}s" in page.text["plan"]
    assert page.source.lower().count("not a medical device") == 1
    drawn = {section: len(images) for section, images in page.images.items()}
    assert drawn == {"recordings": 3, "synchrony": 2, "locking": 3, "agreement": 1, "detector": 1, "board": 1}
    assert all(np.std(image) > 10 for images in page.images.values() for image in images)


def test_it_needs_nothing_outside_itself(fitted):
    *_, page = fitted
    links = [address[1:] for address in page.addresses if not address.startswith("data:")]
    assert links and set(links) <= set(page.text)
    assert not page.tags & {"script", "link", "iframe", "object"}
    assert "url(" not in page.source and "@import" not in page.source


def test_names_stay_text(fitted):
    plan, *_, page = fitted
    assert set(plan.stimulation.channels) == set(AWKWARD_NAMES[:4])
    assert page.row("agreement", "This plan")[-1] == ", ".join(plan.stimulation.channels)
    assert all(name in page.text["detector"] for name in AWKWARD_NAMES)
    assert "Fit report: </title><script>" in page.text[""]
    assert [row[0] for row in page.rows["recordings"][1:]] == ["<img src=x>$a$.edf", "b?.edf"]


def test_its_numbers_are_the_plan_s(fitted):
    plan, recordings, _, page = fitted
    held_out = plan.evidence["detector"]["held_out"]
    detected, latency_s, alarms, _, bound = page.row("detector", "Held out")
    assert (detected, int(alarms)) == (f"{held_out['detected']} of 2", held_out["false_alarms"])
    assert float(latency_s) == pytest.approx(held_out["median_latency_s"], abs=0.051)
    rate = float(bound.replace(",", ""))
    assert stats.poisson.cdf(int(alarms), rate * held_out["hours"]) == pytest.approx(0.05, abs=0.001)
    assert float(page.row("safety", "Charge density")[0]) == pytest.approx(2 * 0.160 / 0.06, abs=0.001)
    assert plan.provenance.warnings and all(
        text in page.text["warnings"] for text in plan.provenance.warnings
    )
    assert all(recording.content_hash() in page.text["provenance"] for recording in recordings)
    assert "was not fitted to" not in page.text["plan"]


def test_a_saved_plan_gives_the_same_page_and_its_axes_are_labelled(fitted, tmp_path, undrawn):
    plan, recordings, comparison, page = fitted
    phasestim.save_plan(plan, tmp_path / "plan.json")
    assert report(tmp_path / "plan.json", recordings, tmp_path, comparison=comparison).text == page.text
    for figure in undrawn:
        labels = [label for axes in figure.axes for label in (axes.get_xlabel(), axes.get_ylabel())]
        assert any(label.endswith(("(s)", "(Hz)")) for label in labels)


def test_a_missed_seizure_is_shown_as_missed(fitted, tmp_path, undrawn):
    plan, recordings, *_ = fitted
    scores = plan.evidence["detector"]["held_out"]
    missed = scores | {"detected": 0, "median_latency_s": None}
    missed["each"] = [each | {"latency_s": None} for each in scores["each"]]
    changed = plan.changed(evidence={"detector": plan.evidence["detector"] | {"held_out": missed}})
    page = report(changed, recordings[0].with_seizures(()), tmp_path)
    assert "0 of 2" in page.text["plan"]
    assert page.row("detector", recordings[0].name)[1] == "missed"


@pytest.mark.parametrize(
    ("channel_count", "offset_s", "settings", "section", "words"),
    [
        (1, 22, {}, "synchrony", "needs 2 to"),
        (2, 22, {}, "agreement", "Only one seizure's end"),
        (4, None, {}, "agreement", "Not tested: its end is not marked"),
        (4, 22, {"sense_only": True}, "locking", "Only sensing was asked for"),
        (4, 22, {}, "agreement", "they are not locked"),
        (4, 22, {"rule": "published"}, "detector", "no held-out scores"),
    ],
)
def test_thin_fits(channel_count, offset_s, settings, section, words, tmp_path, undrawn):
    samples_uv = np.random.default_rng(1).normal(0, 30, (channel_count, 2400))
    samples_uv[:, 1500:2200] *= 4
    recording = phasestim.from_array(samples_uv, 100, seizures=[(15, offset_s)])
    page = report(fit(recording, **settings), recording, tmp_path)
    assert list(page.text) == ["", *SECTIONS, "provenance"]
    assert words in page.text[section]


def test_work_does_not_grow_with_length_channels_or_seizures(tmp_path, undrawn, monkeypatch):
    monkeypatch.setattr(seizure_views, "_CURVE_SAMPLES", 0)
    noise, reads = np.random.default_rng(0).normal(0, 50, (256, 4001)), []

    def read(start, stop):
        reads.append(stop - start)
        return noise[:, np.arange(start, stop) % 4001]

    seizures = [(5 + 120 * number, 12 + 120 * number) for number in range(300)]
    recording = from_source(read, 100 * 36000, 100, [f"E{n + 1}" for n in range(256)], seizures)
    page = report(example_plan(rate_hz=100), recording, tmp_path)
    assert page.row("recordings", "source") == ["10.0 h", "100", "256", "0", "300", "none"]
    assert "20 of the 256 channels" in page.text["recordings"]
    assert "Of 300 seizures, 6 are drawn" in page.text["recordings"]
    assert sum(reads) < 0.1 * recording.sample_count


def test_a_graph_of_many_channels_keeps_its_sites_and_pairs_by_name(fitted):
    study = stimulation_evidence(fitted[0])
    seizure = study.seizures[0]
    rhythm = replace(seizure.rhythms[0], sites=("N7", "N90", "N200"), pairs=((7, 90, 0.9), (90, 255, 0.8)))
    wide = replace(seizure, channels=tuple(f"N{row}" for row in range(256)), rhythms=(rhythm,))
    graph = locking_figure(replace(study, seizures=(wide,)), 0).axes[1]
    assert [name.get_text() for name in graph.texts] == ["N7", "N90", "N200", "N255"]
    assert [node.get_marker() for node in graph.lines] == ["s", "s", "s", "o"]
    assert "4 of 256 channels" in graph.get_title()


def test_a_seizure_inside_a_gap_is_drawn_empty(plan, recording, tmp_path):
    holed = from_source(
        lambda start, stop: recording.read()[:, np.arange(start, stop) % recording.sample_count],
        250 * 420,
        250,
        recording.channels,
        [(380, 390)],
        [Gap(10, 420)],
    )
    page = report(plan, holed, tmp_path)
    assert len(page.images["recordings"]) == 2
    assert "No curve for source, seizure at 380 s" in page.text["synchrony"]


def test_other_recordings_than_the_plan_s_are_named(plan, recording, tmp_path, undrawn):
    origin = Provenance(version="0", inputs=[Input(name="example", sha256="0" * 64, duration_s=30)])
    other = replace(recording.with_seizures(()), name="not utf-8 \udcff")
    page = report(plan.changed(provenance=origin), other, tmp_path)
    assert "The plan was not fitted to not utf-8 ?" in page.text["plan"]


@pytest.mark.parametrize("evidence", [{"detector": {"training": 3}}, {"detector": []}, {"stimulation": {}}])
def test_damaged_evidence_is_refused_and_the_old_report_kept(plan, recording, tmp_path, evidence):
    (tmp_path / "report.html").write_text("old")
    with pytest.raises(InputError, match="evidence is damaged"):
        report(plan.changed(evidence=evidence), recording, tmp_path)
    assert (tmp_path / "report.html").read_text() == "old"


def test_wrong_inputs_are_refused(fitted, plan, seizure_file, tmp_path):
    with pytest.raises(InputError, match="already uses that file"):
        write_fit_report(plan, seizure_file, seizure_file)
    with pytest.raises(InputError, match="comparison is of plan"):
        report(plan, seizure_file, tmp_path, comparison=fitted[2])
    with pytest.raises(InputError, match="E1"):
        report(plan, fitted[1], tmp_path)
