import numpy as np
import pytest

from phasestim.errors import InputError
from phasestim.recording import bids_subjects, read_recording
from tests.recording.files import NAMES, noise_uv, read, save_edf, times

STEM = "sub-01_ses-a_task-ictal_run-1"
EVENTS = "onset\tduration\ttrial_type\n1\t2\tsz\n"


@pytest.fixture
def edf(tmp_path):
    folder = tmp_path / "sub-01" / "ses-a" / "ieeg"
    folder.mkdir(parents=True)
    return save_edf(folder / f"{STEM}_ieeg.edf")


def beside(edf, ending, text):
    edf.with_name(f"{STEM}_{ending}").write_text(text, "utf-8-sig")


def test_sidecars_are_found_and_applied(edf):
    beside(edf, "events.tsv", EVENTS)
    beside(edf, "ieeg.json", '{"PowerLineFrequency": 60, "SamplingFrequency": 256}')
    rows = ["name\ttype\tunits\tstatus", "RH1\tECG\tV\tgood", "la 1\tSEEG\tV\tBAD", "LA2\tSEEG\tV\tn/a"]
    beside(edf, "channels.tsv", "\n".join(rows))
    recording = read_recording(edf)
    assert (times(recording), recording.seizure_source) == ([(1, 3)], f"{STEM}_events.tsv")
    assert recording.excluded == {"LA1": "bad in channels.tsv", "RH1": "type ECG in channels.tsv"}
    assert recording.mains_hz() == 60
    assert recording.read().std() == pytest.approx(40, rel=0.1)  # The file's own unit wins.
    assert read_recording(edf, channels=["LA1"]).channels == ("LA1",)


def test_sidecars_are_inherited_but_never_taken_from_another_run(edf):
    (edf.parents[1] / "sub-01_ses-a_channels.tsv").write_text("name\tstatus\nLA3\tbad\n")
    edf.with_name("sub-01_ses-a_task-ictal_run-10_events.tsv").write_text(EVENTS)
    recording = read_recording(edf)
    assert (list(recording.excluded), recording.seizures) == (["LA3"], ())


def test_a_renamed_duplicate_is_matched_by_its_place(edf):
    save_edf(edf, names=["A", "B", "B", "C"])
    beside(edf, "channels.tsv", "name\tstatus\nA\tgood\nB-0\tgood\nB-1\tbad\nC\tgood")
    assert read_recording(edf).channels == ("A", "B", "C")


def test_sidecars_describe_a_bare_array(edf):
    np.save(edf.with_suffix(".npy"), noise_uv())
    beside(edf, "ieeg.json", '{"SamplingFrequency": 256}')
    beside(edf, "channels.tsv", "name\tunits\n" + "".join(f"{name}\tµV\n" for name in NAMES))
    recording = read_recording(edf.with_suffix(".npy"))
    assert (recording.channels, recording.sampling_rate_hz) == (NAMES, 256)


def test_marks_that_disagree_are_named(edf):
    save_edf(edf, marks=[(3, 0.5, "sz")])
    for text, expected in [(EVENTS, (1, 3)), (EVENTS.replace("sz", "blink"), (3, 3.5))]:
        beside(edf, "events.tsv", text)
        recording, said = read(edf)
        assert times(recording) == [expected] and "unlike" in said


def test_events_without_labels_are_seizures_only_if_the_user_says_so(edf):
    beside(edf, "events.tsv", "onset\tduration\n1\t2\n")
    recording, said = read(edf)
    assert not recording.seizures and "without a label" in said
    assert times(read_recording(edf, events=edf.with_name(f"{STEM}_events.tsv"))) == [(1, 3)]


def test_a_bare_events_file_belongs_to_a_lone_recording(tmp_path):
    (tmp_path / "events.tsv").write_text(EVENTS)
    assert times(read_recording(save_edf(tmp_path / "a.edf"))) == [(1, 3)]
    recording, said = read(save_edf(tmp_path / "b.edf"))
    assert not recording.seizures and "--events" in said


def test_a_broken_json_sidecar_is_named(edf):
    beside(edf, "ieeg.json", "{oops")
    assert "ieeg.json" in read(edf)[1]


def test_subjects_and_their_recordings(edf, tmp_path):
    names = ["sub-02/eeg/sub-02_eeg." + suffix for suffix in ("vhdr", "eeg", "vmrk", "json")]
    for name in [*names, "sub-03/anat/sub-03_T1w.nii", "derivatives/sub-01/eeg/sub-01_eeg.edf"]:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    assert bids_subjects(tmp_path) == {"sub-01": [edf], "sub-02": [tmp_path / names[0]], "sub-03": []}
    assert bids_subjects(tmp_path / "sub-01") == {"sub-01": [edf]}
    with pytest.raises(InputError, match="not a BIDS"):
        bids_subjects(edf.parent)


def test_cohort_names_every_file_that_it_passes_over(tmp_path, cli):
    (folder := tmp_path / "data" / "sub-01" / "ieeg").mkdir(parents=True)
    read_names = ["run-1_ieeg.nwb", "run-2_ieeg.vhdr"]
    others = ["run-2_ieeg.nwb", "run-3_ieeg.e", "run-4.edf"]
    for name in [*read_names, *others, "run-2_ieeg.eeg", "run-2_ieeg.vmrk", "run-2_events.tsv", "photo.jpg"]:
        (folder / f"sub-01_{name}").write_bytes(b"0")
    assert [path.name[7:] for path in bids_subjects(tmp_path / "data")["sub-01"]] == read_names
    done = cli("cohort", tmp_path / "data", "-o", tmp_path / "out", "--workers", 1, "--json")
    message = "Passed over " + ", ".join(f"sub-01_{name}" for name in others) + ":"
    assert message in done.err and message in done.json["subjects"][0]["warnings"][-1]
