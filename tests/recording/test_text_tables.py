import gc
import tempfile
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from phasestim.errors import InputError
from phasestim.recording import read_recording
from phasestim.recording._formats import stored
from tests.recording.files import NAMES, gaps, noise_uv, read, save_text, times

SAMPLES = noise_uv()
ROWS = SAMPLES.T.tolist()
HEADER = ",".join(NAMES)
KNOWN = {"sampling_rate_hz": 256, "unit": "uV"}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.csv"


def timed(path, stamps, heading="time"):
    samples = noise_uv(2, len(stamps), 1)
    return save_text(path, zip(stamps, *samples, strict=True), heading and [f"{heading},A,B"])


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "latin-1"]
)
@pytest.mark.parametrize(
    ("separator", "decimal"), [(",", "."), (";", ","), ("\t", ","), ("  ", "."), (" ", ",")]
)
def test_text_as_people_save_it(path, encoding, separator, decimal):
    header = ["Patient 12, séance 3", "", separator.join(f"{name}(µV)" for name in NAMES)]
    rows = [*ROWS[:500], [], *ROWS[500:], [], [""] * 4]
    recording = read_recording(
        save_text(path, rows, header, separator, encoding, decimal), sampling_rate_hz=256
    )
    assert recording.channels == NAMES
    assert_array_equal(recording.read(), SAMPLES)


@pytest.mark.parametrize(
    ("header", "row", "names"),
    [
        ([], "{},{},{},{}", ("ch1", "ch2", "ch3", "ch4")),
        (["# " + HEADER], "{}, {}, {}, {}", NAMES),
        (["sep=,", "Title,,,", ",,,", HEADER], "{},{},{},{}", NAMES),
        (["Title,,,"], "{},{},{},{}", ("ch1", "ch2", "ch3", "ch4")),
        ([HEADER, "uV,uV,uV,uV"], "{},{},{},{}", NAMES),
        (["S,T,x,y"], "{},{},{},{}", ("S", "T", "x", "y")),
        ([HEADER, "-,-,-,-"], "{},{},{},{}", NAMES),
        ([HEADER, "a.u.,a.u.,a.u.,a.u."], "{},{},{},{}", NAMES),
        ([HEADER], "{},{},{},{},", NAMES),
        ([HEADER + ","], "{},{},{},{}", NAMES),
        (["," + HEADER], "{n},{},{},{},{}", NAMES),
        (['"LA1" "LA2" "LA3" "RH1"'], '"{n}" {} {} {} {}', NAMES),
        (["Sample," + HEADER + ",subject"], "{n},{},{},{},{},P1", NAMES),
        (["0,1,2,3"], "{},{},{},{}", ("0", "1", "2", "3")),
        (["1,2,3,4"], "{},{},{},{}", ("1", "2", "3", "4")),
        (["'LA1','LA2','LA3','RH1'"], '"{}","{}","{}","{}"', NAMES),
        (
            ["EEG A1  EEG A2  EEG A3  EEG A4"],
            " {:8} {:8} {:8} {:8}",
            ("EEG A1", "EEG A2", "EEG A3", "EEG A4"),
        ),
        (["T3,T4,S1,N"], "{},{},{},{}", ("T3", "T4", "S1", "N")),
    ],
)
def test_layouts(path, header, row, names):
    lines = [[row.format(*values, n=number)] for number, values in enumerate(ROWS)]
    recording = read_recording(save_text(path, lines, header), **KNOWN)
    assert recording.channels == names
    assert_array_equal(recording.read(), SAMPLES)


@pytest.mark.parametrize("decimal", [".", ","])
@pytest.mark.parametrize("header", [[], ["LA1"]])
def test_one_column(path, decimal, header):
    save_text(path, SAMPLES[:1].T, header, decimal=decimal)
    assert_array_equal(read_recording(path, **KNOWN).read(), SAMPLES[:1])


def test_two_columns_of_whole_numbers(path):
    counts = SAMPLES[:2].astype(int)
    assert_array_equal(read_recording(save_text(path, counts.T), **KNOWN).read(), counts)


@pytest.mark.parametrize("header", [[], ["," + ",".join(map(str, range(1024)))]])
def test_a_channel_in_each_row(path, header):
    recording = read_recording(
        save_text(path, ([n, *x] for n, x in zip(NAMES, SAMPLES, strict=True)), header), **KNOWN
    )
    assert recording.channels == NAMES
    assert_array_equal(recording.read(), SAMPLES)
    assert_array_equal(read_recording(save_text(path, SAMPLES), **KNOWN).read(), SAMPLES)


def test_the_title_may_state_the_rate_and_unit(path):
    recording = read_recording(save_text(path, ROWS, ["% Sample Rate = 250 Hz", "% Unit: mV", HEADER]))
    assert recording.sampling_rate_hz == 250
    assert_allclose(recording.read(), SAMPLES * 1e3)


@given(
    rate_hz=st.sampled_from([100, 173.61, 200, 256, 400, 480, 500, 512, 800, 1024, 2048]),
    decimals=st.sampled_from([3, 4, 6, 12]),
    cut=st.integers(40, 2900),
    pause_s=st.sampled_from([0, 0.05, 1, 3600]),
)
def test_rounded_times_give_the_rate_and_only_true_gaps(path, rate_hz, decimals, cut, pause_s):
    lost = round(pause_s * rate_hz)
    numbers = np.arange(3000) + lost * (np.arange(3000) >= cut)
    recording, _ = read(timed(path, (numbers / rate_hz).round(decimals)))
    assert recording.sampling_rate_hz == pytest.approx(rate_hz, rel=1e-4 if rate_hz % 1 else 0)
    expected = [(cut / rate_hz, (cut + lost) / rate_hz)] if lost else []
    assert_allclose(np.ravel(gaps(recording)), np.ravel(expected), rtol=1e-4, atol=1 / rate_hz)


def test_physionets_export(path):
    rows = [[f"'0:{n / 250:06.3f}'", value] for n, value in enumerate(SAMPLES[0])]
    recording = read_recording(save_text(path, rows, ["'Elapsed time','FP1-F7'", "'hh:mm:ss.mmm','mV'"]))
    assert (recording.channels, recording.sampling_rate_hz) == (("FP1-F7",), 250)
    assert_allclose(recording.read(), SAMPLES[:1] * 1e3)


def test_single_lost_samples_are_gaps(path):
    recording, _ = read(timed(path, np.delete(np.arange(2000), [3, 700, 705, 1997]) / 250))
    assert_allclose(gaps(recording), np.array([[3, 4], [700, 701], [705, 706], [1997, 1998]]) / 250)


def test_a_fractional_rate_is_kept(path):
    assert read(timed(path, (np.arange(5000) / 999.412).round(6)))[0].sampling_rate_hz == 999.412


def test_jitter_makes_no_gaps(path):
    stamps_s = 1.7e9 + np.arange(5000) / 250 + np.random.default_rng(0).uniform(0, 0.004, 5000)
    recording, _ = read(timed(path, stamps_s, "timestamp"))
    assert (recording.sampling_rate_hz, recording.gaps) == (250, ())


@pytest.mark.parametrize(
    ("heading", "step", "given_hz", "warning"),
    [
        ("Time (ms)", 2, None, ""),
        ("time_us", 2000, None, ""),
        ("Seconds", 0.002, None, ""),
        ("t", 2, 500, ""),
        ("time", 1, 500, ""),
        ("time", 2, None, "milliseconds"),
        ("time", 0.002, 256, "--fs 256 is not used"),
        ("", 0.002, None, "first column"),
    ],
)
def test_units_of_time(path, heading, step, given_hz, warning):
    recording, said = read(timed(path, np.arange(999) * step, heading), sampling_rate_hz=given_hz, unit="uV")
    assert (recording.sampling_rate_hz, len(recording.channels)) == (500, 2)
    assert warning in said and bool(said) == bool(warning)


@pytest.mark.parametrize("style", ["%H:%M:%S.%f", "%Y-%m-%d %H:%M:%S.%f"])
def test_clock_times_across_midnight(path, style):
    stamps = [datetime(2024, 1, 1, 23, 59, 58) + timedelta(seconds=n / 200) for n in range(1000)]
    path.write_text(
        "Time,A\n" + "".join(f"{t:{style}},{x}\n" for t, x in zip(stamps, SAMPLES[0], strict=False))
    )
    recording = read_recording(path, unit="uV", seizures=["23:59:59-00:00:01"])
    assert (recording.sampling_rate_hz, recording.duration_s, times(recording)) == (200, 5, [(1, 3)])


@pytest.mark.parametrize(
    ("stamps", "message"),
    [
        (np.arange(600) % 300 / 100, "must rise"),
        (np.arange(600), "--fs"),
        (np.cumsum(np.repeat([0.01, 0.014], 3000)), "stray"),
    ],
)
def test_times_that_cannot_be_trusted(path, stamps, message):
    with pytest.raises(InputError, match=message):
        read_recording(timed(path, stamps))


@pytest.mark.parametrize("missing", ["", "NaN", "NA", "#N/A", "inf"])
@pytest.mark.parametrize("columns", [1, 4])
@pytest.mark.parametrize("first", [0, 256])
def test_missing_samples_are_a_gap(path, missing, columns, first):
    rows = [
        [missing] * columns + row[columns:] if 0 <= n - first < 256 else row for n, row in enumerate(ROWS)
    ]
    recording, said = read(save_text(path, rows, [HEADER]), **KNOWN)
    assert gaps(recording) == [(first / 256, first / 256 + 1)] and "gap" in said
    assert_array_equal(recording.read(512), SAMPLES[:, 512:])


def test_columns_of_marks(path):
    notes = {256: "sz onset", 300: "talking", 512: "sz end"}
    save_text(path, ([*row, notes.get(n, "")] for n, row in enumerate(ROWS)), [HEADER + ",note"])
    assert times(read_recording(path, **KNOWN)) == [(1, 2)]
    save_text(path, ([*row, int(256 <= n < 512)] for n, row in enumerate(ROWS)), [HEADER + ",is_seizure"])
    recording = read_recording(path, **KNOWN)
    assert (recording.channels, times(recording)) == (NAMES, [(1, 2)])


@pytest.mark.parametrize("line", [2, 700])
@pytest.mark.parametrize(
    ("row", "message"), [([1.5, "oops", 2, 3], "LA2: 'oops'"), ([1, 2], "2 values"), ([1] * 5, "5 values")]
)
def test_a_bad_row_is_named(path, line, row, message):
    with pytest.raises(InputError, match=f"line {line}.*{message}"):
        read_recording(save_text(path, [*ROWS[: line - 2], row, *ROWS[line - 2 :]], [HEADER]), **KNOWN)


def test_a_cut_last_line_is_left_out(path):
    recording, said = read(save_text(path, [*ROWS, [1.5, 2]], [HEADER]), **KNOWN)
    assert recording.sample_count == 1024 and "line, 1026" in said


def test_a_large_table_waits_in_a_temporary_file_that_is_removed(path, monkeypatch):
    monkeypatch.setattr(stored, "_MOST_BYTES_IN_MEMORY", 1000)
    monkeypatch.setattr(tempfile, "tempdir", str(path.parent))
    recording = read_recording(save_text(path, ROWS, [HEADER]), **KNOWN)
    assert len(list(path.parent.iterdir())) == 2
    assert_array_equal(recording.read(), SAMPLES)
    del recording
    gc.collect()
    assert list(path.parent.iterdir()) == [path]


def test_a_quoted_note_on_two_lines(tmp_path):
    notes = {100: '"nurse enters,\nlights on"', 200: '5" tall'}
    rows = (f"{n / 100},{a},{b},{notes.get(n, '')}\n" for n, (a, b) in enumerate(noise_uv(2, 3, 100).T))
    (tmp_path / "a.csv").write_text("time,LA1,LA2,notes\n" + "".join(rows))
    recording, _ = read(tmp_path / "a.csv", unit="uV")
    assert (recording.channels, recording.duration_s, gaps(recording)) == (NAMES[:2], 3, [])
    assert [(mark.onset_s, mark.label) for mark in recording.marks] == [
        (1, "nurse enters, lights on"),
        (2, '5" tall'),
    ]
