from datetime import UTC, datetime

import mne
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose

from phasestim.errors import InputError
from phasestim.recording import read_recording
from tests.recording.files import NAMES, RATE_HZ, gaps, noise_uv, read, save_brainvision, times


def edited(path, old, new):
    text = path.read_text("utf-8")
    assert old in text
    path.write_text(text.replace(old, new), "utf-8")


def with_markers(header, *markers):
    lines = [f"Mk{number}={marker}" for number, marker in enumerate(markers, 1)]
    header.with_suffix(".vmrk").write_text("\n".join(["[Marker Infos]", *lines]))
    return header


@pytest.fixture
def header(tmp_path):
    return save_brainvision(tmp_path / "a.vhdr", noise_uv())


@pytest.mark.parametrize("options", [{}, {"fmt": "binary_int16"}, {"unit": "V", "resolution": 1e-7}])
@pytest.mark.parametrize("suffix", [".vhdr", ".eeg", ".vmrk"])
def test_brainvision_agrees_with_mne(tmp_path, options, suffix):
    path = save_brainvision(tmp_path / "a.vhdr", noise_uv(), **options)
    recording = read_recording(path.with_suffix(suffix))
    assert (recording.channels, recording.sampling_rate_hz) == (NAMES, RATE_HZ)
    assert_allclose(recording.read(), mne.io.read_raw(path, verbose="error").get_data() * 1e6, atol=1e-6)


def test_channels_stored_one_after_another(tmp_path):
    samples = noise_uv(duration_s=20)
    header = save_brainvision(tmp_path / "a.vhdr", samples)
    edited(header, "DataOrientation=MULTIPLEXED", "DataOrientation=VECTORIZED")
    (samples * 10).astype("<f4").tofile(tmp_path / "a.eeg")
    assert_allclose(
        read_recording(header, channels=["RH1", "LA2"]).read(5, 5000), samples[[3, 1], 5:5000], atol=1e-4
    )
    (tmp_path / "a.eeg").write_bytes((tmp_path / "a.eeg").read_bytes()[:-6])
    with pytest.raises(InputError, match="not fully copied"):
        read_recording(header)


def test_a_pause_between_segments_is_a_gap_and_later_marks_move_with_it(header):
    first, second = "New Segment,,1,1,0,20240101235958000000", "New Segment,,513,1,0,20240102000010000000"
    recording = read_recording(with_markers(header, first, second, "Comment,sz onset,769,1,0"))
    assert (gaps(recording), times(recording)) == ([(2, 12)], [(13, None)])
    assert_allclose(recording.read_seconds(12, 14), noise_uv()[:, 512:], atol=1e-4)
    assert times(read_recording(header, seizures=["00:00:11-00:00:12"])) == [(13, 14)]


def test_a_join_of_unknown_length_is_named(header):
    assert "joined at 2 s" in read(with_markers(header, "New Segment,,1,1,0", "New Segment,,513,1,0"))[1]


def test_markers_give_seizures(header):
    with_markers(header, "Comment,Seizure,257,256,0", "Stimulus,S  1,769,1,0", "Stimulus,S  2,897,1,0")
    assert times(read_recording(header)) == [(1, 2)]
    assert times(read_recording(header, seizure_labels=["S 1"], seizure_end_labels=["s2"])) == [
        (1, 2),
        (3, 3.5),
    ]
    with pytest.raises(InputError, match=r"starts at 10 s.* ends at 4 s"):
        read_recording(with_markers(header, "Comment,sz onset,2561,1,0"))


def test_files_renamed_without_editing_the_header(header):
    with_markers(header, "Comment,sz,257,256,0")
    for file in list(header.parent.iterdir()):
        file.rename(file.with_name(f"b{file.suffix.upper()}"))
    assert times(read_recording(header.with_name("b.VHDR"))) == [(1, 2)]


def test_a_missing_part_is_named(header):
    header.with_suffix(".vmrk").unlink()
    assert "a.vmrk, is missing" in read(header)[1]
    header.with_suffix(".eeg").rename(header.with_name("b.eeg"))
    for path, message in [
        (header, r"a\.eeg: no such file"),
        (header.with_name("b.eeg"), r"b\.vhdr, is missing"),
    ]:
        with pytest.raises(InputError, match=message):
            read_recording(path)


@pytest.mark.parametrize(
    "entry", ["NumberOfChannels=4000000000", "NumberOfChannels=4\nDataPoints=99999999999"]
)
def test_absurd_headers_are_refused(header, entry):
    edited(header, "NumberOfChannels=4", entry)
    with pytest.raises(InputError):
        read_recording(header)


def make_raw(types=("seeg", "seeg", "seeg", "ecg"), scale=1e-6):
    return mne.io.RawArray(noise_uv() * scale, mne.create_info(list(NAMES), RATE_HZ, types), verbose="error")


@pytest.mark.parametrize("began", [None, datetime(2024, 1, 1, 12, tzinfo=UTC)])
@pytest.mark.parametrize("saved", [None, "a.fif", "a_raw.fif.gz"])
def test_a_cropped_raw_keeps_its_marks_in_place(tmp_path, began, saved):
    raw = make_raw().set_meas_date(began).set_annotations(mne.Annotations([2], [1], ["seizure"])).crop(1)
    raw.info["bads"] = ["LA2"]
    if saved:
        raw.save(tmp_path / saved, verbose="error")
    recording = read_recording(tmp_path / saved if saved else raw)
    assert (times(recording), recording.excluded) == ([(1, 2)], {"LA2": "marked bad", "RH1": "type ecg"})
    assert_allclose(recording.read(), noise_uv()[[0, 2], RATE_HZ:], atol=1e-4)


def test_microvolts_in_a_raw_are_noticed_and_can_be_declared():
    assert "--unit" in read(make_raw("eeg", scale=1))[1]
    assert_allclose(read_recording(make_raw("eeg", scale=1), unit="uV").read(), noise_uv())
    assert_allclose(read_recording(make_raw("misc"), unit="V").read(), noise_uv())


def test_eeglab(tmp_path):
    fields = {"nbchan": 4.0, "trials": 1.0, "pnts": 1024.0, "srate": 256.0, "xmin": 0.0, "data": noise_uv()}
    fields["chanlocs"] = np.rec.fromarrays([NAMES], names="labels")
    fields["event"] = np.rec.fromarrays([["sz onset", "sz end"], [257.0, 513.0]], names="type,latency")
    scipy.io.savemat(tmp_path / "a.set", {"EEG": fields}, appendmat=False)
    recording = read_recording(tmp_path / "a.set")
    assert (recording.channels, times(recording)) == (NAMES, [(1, 2)])
    assert_allclose(recording.read(), noise_uv(), atol=1e-4)


@pytest.mark.parametrize("order", ["VECTORIZED", "MULTIPLEXED"])
def test_brainvision_samples_stored_as_text(tmp_path, order):
    header = save_brainvision(tmp_path / "a.vhdr", samples := noise_uv(), resolution=1)
    text = header.read_text("utf-8").replace("=BINARY", "=ASCII").replace("=MULTIPLEXED", f"={order}")
    header.write_text(f"{text}\n[ASCII Infos]\nDecimalSymbol=,\nSkipLines=1\nSkipColumns=1\n", "utf-8")
    rows = samples if order == "VECTORIZED" else samples.T
    lines = ["title", *(" ".join(["x", *map(str, row)]).replace(".", ",") for row in rows)]
    header.with_suffix(".eeg").write_text("\n".join(lines))
    assert_allclose(read_recording(header).read(), samples)
