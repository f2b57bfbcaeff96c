import pickle
from datetime import UTC, datetime

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from phasestim.errors import InputError
from phasestim.recording import describe_recording, read_recording
from tests.recording.files import NAMES, gaps, read, recorded, save_mat73, times
from tests.recording.formats import clinical_files as files
from tests.recording.formats.rig_files import UNIX_START_S, counts_of

COUNTS = counts_of(2000)
BEFORE, AFTER = COUNTS[:, :800], COUNTS[:, 800:]
PAUSE = [(4, 19)]
EXTRA = "the formats extra is not installed"


def by_mne(reader, path, **options):
    return 1e6 * getattr(mne.io, f"read_raw_{reader}")(path, verbose="error", **options).get_data()


def test_persyst(tmp_path):
    path = files.save_persyst(tmp_path / "a.lay", COUNTS, "0=36000\n400=36002.001\n800=36019", "5,2,0,1,sz")
    recording = read_recording(path.with_suffix(".dat"))
    assert (recording.channels, gaps(recording), times(recording)) == (NAMES, PAUSE, [(20, 22)])
    assert times(read_recording(path, seizures=["10:00:20-10:00:21"])) == [(20, 21)]
    assert_allclose(recorded(recording), by_mne("persyst", path), atol=1e-4)


def test_persyst_across_midnight_with_a_windows_path_and_a_header(tmp_path):
    info = {"File": "D:\\Export\\A.DAT", "HeaderLength": 10, "DataType": 7}
    recording, said = read(
        files.save_persyst(tmp_path / "a.lay", COUNTS.astype("<i4"), "0=86390\n800=9", **info)
    )
    assert gaps(recording) == PAUSE and "TestTime is 10:00:00" in said
    assert_allclose(recorded(recording), COUNTS / 10)


def test_persyst_that_is_shorter_than_its_times(tmp_path):
    assert "cut short" in read(files.save_persyst(tmp_path / "a.lay", COUNTS, "0=36000\n4000=36020"))[1]


def test_nicolet(tmp_path):
    path = files.save_nicolet(tmp_path / "a.data", COUNTS)
    assert_allclose(read_recording(path).read(), by_mne("nicolet", path, ch_type="eeg"), atol=1e-4)
    assert_allclose(read_recording(files.save_nicolet(path, COUNTS.astype("<i4"))).read(), COUNTS / 10)
    path.write_bytes(path.read_bytes()[:16000])
    assert "1,000 records of 16 bytes and 0 bytes over, but the header claims 2,000" in read(path)[1]


def test_nihon_kohden(tmp_path):
    names, log = (
        ("X1", "Z2", "INA1", "DCG1"),
        [("sz onset", "000005", "100020"), ("sz end", "000007", "??????")],
    )
    path = files.save_nihon_kohden(tmp_path / "a.EEG", [("100000", BEFORE), ("100019", AFTER)], names, log)
    recording = read_recording(path)
    assert (recording.channels, gaps(recording), times(recording)) == (names, PAUSE, [(20, 22)])
    assert_allclose(recorded(recording), by_mne("nihon", path), atol=1e-4)
    path.write_bytes(path.read_bytes()[:-2000])
    recording, said = read(path)
    assert recording.duration_s == 24 and "should end at byte" in said


def test_nihon_kohden_1200a_and_its_comments(tmp_path):
    log = [("P_COMMENT", "000005", "100005")]
    recording, said = read(
        files.save_nihon_kohden(tmp_path / "a.EEG", [("100000", COUNTS)], log=log, extended=True)
    )
    assert "EEG-1200A" in said and "at 5 s is in a.CMT" in said
    assert_allclose(recording.read(), COUNTS / 10.24, atol=1e-3)


@pytest.mark.parametrize("first", [0, 600])
def test_micromed(tmp_path, first):
    rawio = pytest.importorskip("neo.rawio", reason=EXTRA)
    pieces, notes = [(first, 0), (first + 3800, 800)], [(400, "sz onset"), (1400, "sz end")]
    path = files.save_micromed(tmp_path / "a.TRC", COUNTS, ("LA1", "LA2", "MKR+", "el4+"), pieces, notes)
    recording, said = read(path)
    assert (recording.channels, gaps(recording), times(recording)) == (NAMES[:2], PAUSE, [(2, 22)])
    assert ("cut from 3 s" in said) == bool(first)
    (reader := rawio.MicromedRawIO(path)).parse_header()
    last = reader.get_analogsignal_chunk(0, reader.segment_count(0) - 1)[-1200:]
    assert_allclose(recording.read(3800), reader.rescale_signal_raw_to_float(last, "float64").T[:2])


def test_mef(tmp_path):
    pymef = pytest.importorskip("pymef", reason=EXTRA)
    began_us = UNIX_START_S * 10**6
    records = [
        {"type": "EDFA", "time": began_us + 20 * 10**6, "duration": 2 * 10**6, "text": "seizure"},
        {"type": "Note", "time": began_us + 10**6, "text": "sz onset"},
    ]
    path = files.save_mef(tmp_path / "a.mefd", [(0, BEFORE), (19, AFTER)], records)
    recording = pickle.loads(pickle.dumps(read(path)[0]))
    assert (recording.channels, gaps(recording)) == (NAMES, PAUSE)
    assert [(m.onset_s, m.duration_s) for m in sorted(recording.marks, key=lambda m: m.onset_s)] == [
        (1, 0),
        (20, 2),
    ]
    assert describe_recording(recording).start_clock == "11:00:00"
    by_time = pymef.MefSession(str(path), "").read_ts_channels_uutc(
        list(NAMES), [began_us, began_us + 25 * 10**6]
    )
    assert_allclose(recording.read(), np.array(by_time) / 10)
    data = next(path.glob("*/*/*.tdat"))
    data.write_bytes(data.read_bytes()[:1024] + b"\xff" * (data.stat().st_size - 1024))
    with pytest.raises(InputError, match="not where its index says"):
        read_recording(path)
    data.write_bytes(data.read_bytes()[:-100])
    with pytest.raises(InputError, match="index needs"):
        read_recording(path)


def test_ant(tmp_path):
    libeep = pytest.importorskip("antio.libeep", reason=EXTRA).pyeep
    channels = libeep.create_channel_info()
    for name in NAMES:
        libeep.add_channel(channels, name, "ref", "uV")
    handle = libeep.write_cnt(str(path := tmp_path / "a.cnt"), 200, channels, 0)
    libeep.add_samples(handle, COUNTS.T.ravel().astype(float).tolist(), 4)
    libeep.close(handle)
    assert_allclose(read_recording(path).read(), COUNTS, atol=0.01)
    path.write_bytes(path.read_bytes()[:-500])
    with pytest.raises(InputError, match="should have"):
        read_recording(path)


@pytest.mark.parametrize(("dtype", "claimed"), [("<i2", None), ("<i4", None), ("<i2", 0), ("<i4", 9999)])
def test_neuroscan(tmp_path, dtype, claimed):
    recording, said = read(files.save_neuroscan(tmp_path / "a.cnt", COUNTS.astype(dtype), claimed))
    assert ("header claims" in said) == (claimed is not None)
    assert_allclose(recording.read(), COUNTS / 10, atol=1e-4)


def test_egi_raw(tmp_path):
    path = files.save_egi(tmp_path / "a.raw", COUNTS / 8)
    assert_allclose(read_recording(path).read(), COUNTS / 8, atol=1e-4)
    path.write_bytes(path.read_bytes()[:-16])
    with pytest.raises(InputError, match="describes 32,036 bytes, but the file has 32,020"):
        read_recording(path)


@pytest.mark.filterwarnings("ignore")
def test_egi_mff(tmp_path):
    mffpy = pytest.importorskip("mffpy", reason=EXTRA)
    samples_uv, blocks = counts_of(2000, 33).astype("f4") / 8, mffpy.bin_writer.BinWriter(200)
    blocks.add_block(samples_uv[:, :800])
    blocks.add_block(samples_uv[:, 800:], offset_us=15 * 10**6)
    writer = mffpy.Writer(str(tmp_path / "a.mff"))
    writer.addxml("fileInfo", recordTime=datetime(2020, 3, 2, 10, tzinfo=UTC))
    writer.add_coordinates_and_sensor_layout("HydroCel GSN 32 1.0")
    writer.addbin(blocks)
    writer.write()
    recording = read_recording(tmp_path / "a.mff")
    assert gaps(recording) == PAUSE
    assert_allclose(recorded(recording), samples_uv, atol=1e-4)


def test_eeglab_saved_as_matlab_7_3(tmp_path):
    pytest.importorskip("pymatreader", reason=EXTRA)
    sizes = {"nbchan": 4.0, "pnts": 2000.0, "trials": 1.0, "srate": 200.0, "xmin": 0.0}
    path = save_mat73(
        tmp_path / "a.set", {"EEG": sizes | {"data": "a.fdt", "chanlocs": {"labels": list(NAMES)}}}
    )
    COUNTS.T.astype("<f4").tofile(tmp_path / "a.fdt")
    assert_allclose(read_recording(path).read(), COUNTS, atol=1e-4)
    np.tile(COUNTS.T, (1, 2)).astype("<f4").tofile(tmp_path / "a.fdt")
    with pytest.raises(InputError, match=r"32,000 bytes of samples, but a\.fdt has 64,000"):
        read_recording(path)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.eeg", bytes(400), "Natus or Nicolet"),
        ("a.e", bytes(400), "Nicolet"),
        ("a.erd", bytes(400), "Natus"),
        ("a.data", bytes(400), r"header is missing: a\.head"),
        ("a.json", b'{"BrainSenseTimeDomain": [1, 2]}', "JSON"),
        ("a.nev", bytes(400), "events and spikes"),
        ("a.cnt", bytes(1000), "neither a Neuroscan nor an ANT"),
    ],
)
def test_what_is_not_read_is_called_by_its_name(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_recording(tmp_path / name)


@pytest.mark.parametrize(
    ("pattern", "reader", "options"),
    [
        ("persyst/*.lay", "persyst", {}),
        ("nihon_kohden/*.EEG", "nihon", {}),
        ("nicolet/*.data", "nicolet", {"ch_type": "eeg"}),
    ],
)
def test_real_samples_agree_with_mne(real_data, pattern, reader, options):
    (path,) = (real_data / "formats").glob(pattern)
    raw = getattr(mne.io, f"read_raw_{reader}")(path, verbose="error", **options)
    assert_allclose(read(path, channels=raw.ch_names)[0].read(), 1e6 * raw.get_data(), rtol=1e-6, atol=1e-3)


def test_the_pauses_of_a_real_ant_file_are_those_of_its_brainvision_twin(real_data):
    pytest.importorskip("antio", reason=EXTRA)
    recording = read_recording(real_data / "formats/ant/test_CA_208_start_stop.cnt")
    assert_allclose(gaps(recording), [(3.827, 12.536), (16.364, 25.664)], atol=0.002)
