import pickle
import sys
from datetime import datetime, timedelta, timezone

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

from phasestim.errors import InputError
from phasestim.recording import describe_recording, read_recording
from tests.recording.files import NAMES, gaps, read, recorded, times
from tests.recording.formats import rig_files as files

rawio = pytest.importorskip("neo.rawio", reason="the formats extra is not installed")

COUNTS = files.counts_of(5120)
PAUSED = files.numbers_with_pause(5120, 2048, 3000)
PAUSE = [(2.048, 5.048)]


def by_neo(reader):
    reader.parse_header()
    chunks = (reader.get_analogsignal_chunk(0, n, stream_index=0) for n in range(reader.segment_count(0)))
    values = reader.rescale_signal_raw_to_float(np.vstack(list(chunks)), "float64", stream_index=0).T
    for file in getattr(reader, "_nsx_fids", {}).values():  # Neo leaves them open.
        file.close()
    return values


@pytest.mark.parametrize("kind", ["rhd", "rhs"])
def test_intan(tmp_path, kind):
    path = files.save_intan(tmp_path / f"rat_200302_100000.{kind}", COUNTS, PAUSED)
    recording = pickle.loads(pickle.dumps(read_recording(path, seizures=["10:00:06-10:00:07"])))
    assert (recording.channels, list(recording.excluded)) == (NAMES, ["wheel"])
    assert (gaps(recording), times(recording)) == (PAUSE, [(6, 7)])
    assert_allclose(recorded(recording), by_neo(rawio.IntanRawIO(path, True)), atol=1e-9)
    assert_allclose(recorded(recording), COUNTS * 0.195, atol=1e-9)


@pytest.mark.parametrize("by_channel", [False, True])
def test_intan_in_parts(tmp_path, by_channel):
    header = files.save_intan_parts(tmp_path, COUNTS, PAUSED, by_channel)
    for path in (header, tmp_path, tmp_path / "time.dat"):
        recording = read_recording(path)
        assert gaps(recording) == PAUSE
        assert_allclose(recorded(recording), COUNTS * 0.195)


def test_a_folder_of_intan_files_is_one_recording_even_where_the_counter_wraps(tmp_path):
    for n, part in enumerate([slice(0, 1024), slice(1024, 2048), slice(2048, None)]):
        files.save_intan(tmp_path / f"rat_{n + 9}.rhd", COUNTS[:, part], PAUSED[part] + 2**31 - 1500)
    recording = read_recording(tmp_path)
    assert gaps(recording) == PAUSE
    assert_allclose(recorded(recording), COUNTS * 0.195, atol=1e-9)


def test_open_ephys_binary(tmp_path):
    experiment = tmp_path / "Record Node 101" / "experiment1"
    first = files.save_open_ephys(experiment / "recording1", COUNTS[:, :2048], PAUSED[:2048], [(1100, "go")])
    messages = [(7000, "seizure start"), (8500, "seizure end")]
    files.save_open_ephys(experiment / "recording2", COUNTS[:, 2048:], PAUSED[2048:], messages)
    recording = read_recording(tmp_path)
    assert (gaps(recording), times(recording), list(recording.excluded)) == (PAUSE, [(6, 7.5)], ["ADC1"])
    assert_allclose(recorded(recording), by_neo(rawio.OpenEphysBinaryRawIO(tmp_path)))
    for path in (first, first / "structure.oebin", *first.glob("*/*/continuous.dat")):
        assert read_recording(path).duration_s == 2.048
    files.save_open_ephys(experiment.with_name("experiment2") / "recording1", COUNTS, PAUSED)
    with pytest.raises(InputError, match="several experiments"):
        read_recording(tmp_path)


def test_samples_that_open_ephys_dropped_are_a_gap(tmp_path):
    assert gaps(read_recording(files.save_open_ephys(tmp_path, COUNTS, PAUSED))) == PAUSE


def test_open_ephys_continuous(tmp_path):
    files.save_continuous(tmp_path, COUNTS, np.arange(5120))
    assert_allclose(read_recording(tmp_path).read(), by_neo(rawio.OpenEphysRawIO(tmp_path)))
    (tmp_path / "messages.events").write_text("99 Software time: 99@1000000Hz\n7000 sz onset\n")
    recording = read_recording(files.save_continuous(tmp_path, COUNTS, PAUSED))
    assert (gaps(recording), times(recording)) == (PAUSE, [(6, None)])


def test_neuralynx(tmp_path):
    for name, row in zip(NAMES, COUNTS, strict=True):
        files.save_ncs(tmp_path / f"{name}.ncs", row, PAUSED)
    expected = by_neo(rawio.NeuralynxRawIO(tmp_path, gap_tolerance_ms=1))
    files.save_nev(tmp_path / "Events.nev", [(7, "sz onset"), (8.5, "sz end")])
    found = describe_recording(recording := read_recording(tmp_path))
    assert (gaps(recording), times(recording), found.start_clock) == (PAUSE, [(6, 7.5)], "11:00:01")
    assert_allclose(recorded(recording), expected)


def test_neuralynx_channels_that_differ_in_start_rate_files_and_short_records(tmp_path):
    steady, sizes = np.arange(5120), np.where(np.arange(10) == 3, 500, 512)
    files.save_ncs(tmp_path / "A1.ncs", COUNTS[0, :2048], steady[:2048])
    files.save_ncs(tmp_path / "A1_0001.ncs", COUNTS[0, 2048:], steady[2048:])
    files.save_ncs(tmp_path / "A2.ncs", COUNTS[1], steady, sizes=sizes)
    files.save_ncs(tmp_path / "A3.ncs", COUNTS[2, 512:], steady[512:])
    files.save_ncs(
        tmp_path / "A4.ncs", (1000 * np.sin(np.arange(10240) / 50)).astype("i2"), np.arange(10240), 2000
    )
    recording, said = read(tmp_path)
    assert gaps(recording) == [(0, 0.512), (2.036, 2.048)] and "A4 (2000 Hz)" in said
    assert gaps(recording.pick(["A1"])) == []
    assert_allclose(recording.read(2048)[:3], -0.195 * COUNTS[:3, 2048:])
    assert_allclose(recording.read(2048, 5000)[3], -195 * np.sin(steady[2048:5000] / 25), atol=0.5)


def test_stamps_overrule_a_wrong_rate(tmp_path):
    recording, said = read(files.save_ncs(tmp_path / "A1.ncs", COUNTS[0], PAUSED, stated_hz=2000))
    assert (recording.sampling_rate_hz, gaps(recording)) == (1000, PAUSE) and "states 2000 Hz" in said


def test_neuralynx_exported_to_matlab(tmp_path):
    per_record = {"Timestamps": PAUSED[::512] * 1e3, "SampleFrequencies": np.full(10, 1e3)}
    savemat(tmp_path / "a.mat", {"Samples": COUNTS[0].reshape(-1, 512).T} | per_record)
    recording = read_recording(tmp_path / "a.mat", unit="uV")
    assert gaps(recording) == PAUSE
    assert_allclose(recorded(recording), COUNTS[:1])


@pytest.mark.parametrize("major", [2, 3])
def test_blackrock(tmp_path, major):
    path = files.save_nsx(tmp_path / "a.ns2", [(1, COUNTS[:, :2048]), (6.048, COUNTS[:, 2048:])], major)
    expected = by_neo(rawio.BlackrockRawIO(str(path), gap_tolerance_ms=1))
    files.save_blackrock_comments(tmp_path / "a.nev", [(7, "sz onset"), (8.5, "sz end")])
    recording = read_recording(path)
    assert (recording.channels, gaps(recording), times(recording)) == (NAMES, PAUSE, [(6, 7.5)])
    assert_allclose(recorded(recording), expected)
    assert "UTC" in read(path, seizures=["10:00:06"])[1]


def test_blackrock_with_a_stamp_on_every_sample(tmp_path):
    packets = [(number / 1000, COUNTS[:, [n]]) for n, number in enumerate(PAUSED)]
    recording = read_recording(files.save_nsx(tmp_path / "a.ns2", packets, 3, 10**9))
    assert gaps(recording) == PAUSE
    assert_allclose(recorded(recording), COUNTS / 4)


def test_a_recording_of_one_second_in_every_ten_keeps_its_rate(tmp_path):
    recording = read_recording(
        files.save_nsx(tmp_path / "a.ns2", [(10 * n, COUNTS[:, :1000]) for n in range(12)])
    )
    assert (recording.sampling_rate_hz, gaps(recording)) == (
        1000,
        [(10 * n + 1, 10 * n + 10) for n in range(11)],
    )


def test_a_clock_that_restarts_is_a_join_of_unknown_length(tmp_path):
    recording, said = read(files.save_nsx(tmp_path / "a.ns2", [(0, COUNTS), (0, COUNTS)]))
    assert recording.duration_s == 10.24 and "joined at 5.12 s" in said


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("a.rhd", lambda path: files.save_intan(path, COUNTS, PAUSED)),
        ("a.ncs", lambda path: files.save_ncs(path, COUNTS[0], PAUSED)),
        ("a.ns2", lambda path: files.save_nsx(path, [(0, COUNTS)])),
        ("a.xdf", lambda path: files.save_xdf(path, COUNTS, np.arange(5120) / 250)),
    ],
)
def test_a_cut_file_and_a_missing_library_are_named(tmp_path, monkeypatch, name, save):
    content = save(path := tmp_path / name).read_bytes()
    path.write_bytes(content[:-1501])
    recording, said = read(path)
    assert 4000 < recorded(recording).shape[1] < 5120 and " hold" in said
    path.write_bytes(content[:90])
    with pytest.raises(InputError):
        read(path)
    for module in [module for module in sys.modules if module.startswith(("neo", "pyxdf"))]:
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=r"phasestim\[formats\]"):
        read(save(path))


@pytest.mark.parametrize(("jitter_s", "stamped_every"), [(0, 1), (0, 50), (0.01, 1)])
def test_xdf(tmp_path, jitter_s, stamped_every):
    stamps_s = files.numbers_with_pause(5120, 2000, 150) / 250
    stamps_s += np.random.default_rng(0).uniform(0, jitter_s, 5120)
    path = files.save_xdf(
        tmp_path / "a.xdf", COUNTS, stamps_s, [(16, "sz onset"), (19, "sz end")], stamped_every
    )
    recording, said = read(path)
    assert recording.channels == NAMES and "EEG is read" in said and recording.sampling_rate_hz == 250
    assert_allclose([*gaps(recording), *times(recording)], [(8, 8.6), (12, 15)], atol=jitter_s + 1e-6)
    assert_allclose(recorded(recording), COUNTS)


def save_nwb(path, second=False, **timing):
    pynwb = pytest.importorskip("pynwb")
    began = datetime(2020, 3, 2, 10, tzinfo=timezone(timedelta(hours=-5)))
    file = pynwb.NWBFile(session_description="rat", identifier="1", session_start_time=began)
    group = file.create_electrode_group(
        name="shank", description="-", location="CA1", device=file.create_device(name="rig")
    )
    file.add_electrode_column("label", "-")
    for name in ("unused", *NAMES):
        file.add_electrode(group=group, location="CA1", label=name)
    scale = {"conversion": 1e-7, "offset": 1e-5, "channel_conversion": [1.0, 2.0, 1.0, 0.5]}
    for name in ["wideband", "other"][: 1 + second]:
        data = pynwb.H5DataIO(COUNTS.T, chunks=(700, 2), compression="gzip")
        region = file.create_electrode_table_region([1, 2, 3, 4], "-")
        file.add_acquisition(
            pynwb.ecephys.ElectricalSeries(name=name, data=data, electrodes=region, **scale, **timing)
        )
    table = file.create_time_intervals(name="seizure_times", description="-")
    table.add_column("kind", "-")
    table.add_row(start_time=1.5, stop_time=2.0, kind="none")
    table.add_row(start_time=2.0, stop_time=2.5, kind="focal")
    file.add_epoch(4.0, 5.5, ["sleep", "seizure"])
    file.add_epoch(1.0, 2.0, ["baseline"])
    with pynwb.NWBHDF5IO(path, "w") as out:
        out.write(file)
    with pynwb.NWBHDF5IO(path) as saved:
        return 1e6 * saved.read().acquisition["wideband"].get_data_in_units().T


@pytest.mark.parametrize(
    ("timing", "expected_gaps"),
    [({"rate": 1e3, "starting_time": 1.0}, []), ({"timestamps": PAUSED / 1e3}, PAUSE)],
)
def test_nwb(tmp_path, timing, expected_gaps):
    expected = save_nwb(tmp_path / "a.nwb", **timing)
    recording, said = read(tmp_path / "a.nwb")
    assert (recording.channels, gaps(recording), times(recording)) == (
        NAMES,
        expected_gaps,
        [(1, 1.5), (3, 4.5)],
    )
    assert "(none)" in said and describe_recording(recording).start_clock == "10:00:01"
    assert_allclose(recorded(pickle.loads(pickle.dumps(recording))), expected, atol=1e-4)


def test_of_two_series_in_nwb_one_is_asked_for(tmp_path):
    save_nwb(tmp_path / "a.nwb", second=True, rate=1e3, starting_time=1.0)
    with pytest.raises(InputError, match="--variable NAME: acquisition/other, acquisition/wideband"):
        read_recording(tmp_path / "a.nwb")
    assert read(tmp_path / "a.nwb", variable="other")[0].channels == NAMES


@pytest.mark.parametrize(
    "headings",
    ["", "Sample Index, " + "".join(f"EXG Channel {n}, " for n in range(4)) + "a, b, c, Timestamp\n"],
)
def test_openbci_with_lost_samples_a_pause_and_a_clock_that_drifts(tmp_path, headings):
    numbers = files.numbers_with_pause(2000, 500, 10, first=0)
    clock_ms = files.UNIX_START_S * 1000 + (numbers * 3.99 + 5000 * (numbers >= 1010)) // 1
    rows = np.column_stack([numbers % 256, COUNTS[:, :2000].T, COUNTS[:3, :2000].T / 1e4, clock_ms])
    lines = "".join(", ".join(f"{value:.13g}" for value in row) + "\n" for row in rows)
    (tmp_path / "a.txt").write_text(f"%OpenBCI Raw EEG Data\n%Sample Rate = 250.0 Hz\n{headings}{lines}")
    recording, said = read(tmp_path / "a.txt")
    assert gaps(recording) == [(2, 2.04), (4.04, 9.04)] and "states 250 Hz, which is used" in said
    assert_allclose(recorded(recording), COUNTS[:, :2000])


def test_the_makers_own_samples(real_data):
    folder = real_data / "formats"
    neuralynx = rawio.NeuralynxRawIO(folder / "neuralynx", "LAHC1.ncs")
    readers = {folder / "neuralynx" / name: neuralynx for name in ("LAHC1.ncs", "LAHC1.mat")}
    readers |= {path: rawio.IntanRawIO(path) for path in folder.glob("intan/*.rhd")}
    readers |= {
        path: rawio.BlackrockRawIO(str(path), gap_tolerance_ms=1) for path in folder.glob("blackrock/*")
    }
    for path, reader in readers.items():
        expected = by_neo(reader)
        described = reader.header["signal_channels"][: len(expected)]
        recording = read(path, channels=described["name"].tolist())[0]
        assert_allclose(
            recorded(recording), expected * (1e3 if described["units"][0] == "mV" else 1), atol=1e-6
        )
    assert len(read(folder / "neuralynx/LAHC1_3_gaps.ncs")[0].gaps) == 3
    assert [len(read(path)[0].channels) for path in folder.glob("openbci/*")] == [8, 8, 8]
    streams, _ = pytest.importorskip("pyxdf").load_xdf(folder / "xdf/clock_resets.xdf")
    recording = read(folder / "xdf/clock_resets.xdf")[0]
    assert_allclose(recorded(recording), streams[1]["time_series"].T)
    assert recording.duration_s == pytest.approx(np.ptp(streams[1]["time_stamps"]), abs=1)
