"""Every file in the folder of real data, against a second reader or its known content."""

import csv
import json
import shutil
from datetime import time

import edfio
import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from phasestim.errors import InputError
from phasestim.recording import bids_subjects, read_recording
from tests.recording.files import gaps, noise_uv, read, save_edf, save_long_edf, times

UV_PER = {"V": 1e6, "mV": 1e3}


def test_every_edf_and_bdf_agrees_with_edfio(real_data):
    paths = [path for part in ("formats", "recordings") for path in (real_data / part).rglob("*.[eb]df")]
    assert len(paths) >= 36
    for path in paths:
        peer = (edfio.read_bdf if path.suffix == ".bdf" else edfio.read_edf)(path)
        names = read(path)[0]._signals.names
        assert len(names) == len(peer.signals)
        for rate_hz in {signal.sampling_frequency for signal in peer.signals}:
            own = {n: s for n, s in zip(names, peer.signals, strict=True) if s.sampling_frequency == rate_hz}
            recording, _ = read(path, channels=list(own))
            expected = [signal.data * UV_PER.get(signal.physical_dimension, 1) for signal in own.values()]
            assert recording.sampling_rate_hz == pytest.approx(rate_hz), path
            assert_allclose(recording.read(), expected, rtol=1e-9, atol=1e-6, err_msg=str(path))
        marks = sorted((mark.label, round(mark.onset_s, 5)) for mark in recording.marks)
        assert marks == sorted((note.text.strip(), round(note.onset, 5)) for note in peer.annotations), path


def test_every_brainvision_file_agrees_with_mne(real_data):
    headers = (real_data / "formats").rglob("*.vhdr")
    paths = [path for path in headers if path.parent.name != "ant"]  # that one comes without its signal
    assert len(paths) >= 5
    for path in paths:
        recording, peer = read(path)[0], mne.io.read_raw(path, verbose="error")
        assert (recording.sampling_rate_hz, recording.seizures) == (peer.info["sfreq"], ())
        assert len(recording.channels) >= 25
        assert_allclose(recording.read(), peer.get_data(list(recording.channels)) * 1e6, atol=1e-6)


@pytest.mark.parametrize(
    ("name", "channels", "duration_s", "warning"),
    [
        ("ok", ("A",), 2, ""),
        ("dup", ("T8-P8", "T8-P8#2"), 2, ""),
        ("dummy", ("A",), 2, ""),
        ("long", ("A",), 2, "2 whole and 3 bytes over"),
        ("short", ("A",), 1, "claims 2 records of 8 bytes, but the file holds 13"),
        ("minus1", ("A",), 2, ""),
        ("gap", ("A",), 11, ""),
        ("micro", ("A",), 2, ""),
        ("badunit", ("A",), 2, "'.V'"),
        ("mixed", ("A", "B"), 2, "read at 4 Hz"),
    ],
)
def test_quirks(real_data, name, channels, duration_s, warning):
    recording, said = read(real_data / "edf-quirks" / f"{name}.edf")
    assert (recording.channels, recording.duration_s, recording.sampling_rate_hz) == (channels, duration_s, 4)
    assert warning in said and bool(said) == bool(warning)
    assert gaps(recording) == [(1, 10)] * (name == "gap")
    assert list(recording.excluded) == ["-"] * (name == "dummy")
    for stretch in recording.stretches():
        assert_allclose(recording.read(*stretch), 50, rtol=1e-3)


def test_the_clinical_file(real_data):
    recording = read_recording(real_data / "recordings/clinical-ecog/sample_ecog.edf")
    assert (len(recording.channels), list(recording.excluded)) == (76, ["EKGL", "EKGR"])
    assert (times(recording), recording.mains_hz()) == ([(pytest.approx(10.229, abs=1e-3), None)], 60)


ONSETS = {"onset", "definite onset", "AD1-3 onset", "sz onset", "eeg sz start", "SZ EVENT # (EEG SZ)"}
ENDS = {"offset", "sz offset", "eeg sz end", "Z ELECTROGRAPHIC END"}


def table(path):
    with path.open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def test_every_openneuro_sidecar(real_data, tmp_path):
    """The samples are absent, so each run gets noise under the names and for the time that it states."""
    runs = list((real_data / "formats").glob("ds00*/**/*_ieeg.json"))
    assert len(runs) >= 19
    for run in runs:
        stem = run.name.removesuffix("ieeg.json")
        for sidecar in run.parent.glob(f"{stem}*.tsv"):
            shutil.copy(sidecar, tmp_path)
        channels = table(tmp_path / f"{stem}channels.tsv")
        names = [row["name"] for row in channels]
        duration_s = int(json.loads(run.read_text("utf-8-sig"))["RecordingDuration"]) + 1
        path = save_edf(tmp_path / f"{stem}ieeg.edf", noise_uv(len(names), duration_s, 1), names, 1)
        recording, _ = read(path)
        good = [row["name"] for row in channels if row["status"] == "good" and row["type"] != "MISC"]
        assert list(recording.channels) == good, run
        events = [] if "interictal" in stem else table(tmp_path / f"{stem}events.tsv")
        expected = [float(row["onset"]) for row in events if row["trial_type"] in ONSETS | ENDS]
        assert [edge for seizure in times(recording) for edge in seizure] == pytest.approx(expected), run


@pytest.mark.parametrize(
    ("marks", "name", "start", "expected"),
    [
        ("chb05-summary.txt", "chb05_06.edf", time(22, 21, 25), [(417, 532)]),
        ("chb05-summary.txt", "chb05_01.edf", time(17, 20, 5), []),
        ("chb08-summary.txt", "chb08_02.edf", time(12, 28, 57), [(2670, 2841)]),
        ("Seizures-list-PN00.txt", "PN00-1.edf", time(19, 39, 33), [(1143, 1213)]),
        ("Seizures-list-PN16.txt", "PN16-1.edf", time(20, 45, 21), [(7184, 7307)]),
        ("Seizures-list-PN16.txt", "PN16-2.edf", time(0, 53, 55), [(8574, 8681)]),
        ("sample.tsv", "a.edf", time(0), [(36.89, 237.21), (304.56, 425.7), (1023.45, 1047.59)]),
    ],
)
def test_real_lists(real_data, tmp_path, marks, name, start, expected):
    path = save_long_edf(tmp_path / name, start=start, duration_s=9000)
    found = times(read_recording(path, events=real_data / "formats/epilepsy2bids" / marks))
    assert_allclose(np.ravel(found), np.ravel(expected))


def test_sienas_slip_of_an_hour_is_refused_with_both_times(real_data, tmp_path):
    path = save_long_edf(tmp_path / "PN00-3.edf", start=time(18, 15, 44), duration_s=2489)
    with pytest.raises(InputError, match="ends at 4425 s, but the recording ends at 2489 s"):
        read_recording(path, events=real_data / "formats/epilepsy2bids/Seizures-list-PN00.txt")


def test_a_real_bids_folder(real_data):
    ((subject, (path,)),) = bids_subjects(real_data / "formats/mne_hfo_ieeg_bids").items()
    recording = read_recording(path)
    assert (subject, len(recording.channels), recording.mains_hz()) == ("sub-01", 50, 50)
