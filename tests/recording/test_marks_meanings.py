"""Units and meanings in files of marks: each is understood, or named."""

from datetime import UTC, datetime, time, timedelta

import mne
import pytest

from phasestim.errors import InputError
from tests.recording.files import NAMES, noise_uv, read, save_edf, save_long_edf, times

ONE = [(60, 95)]


@pytest.fixture(scope="module")
def edf(tmp_path_factory):
    """8 Hz, from 23:55:00 to 00:05:00."""
    return save_long_edf(tmp_path_factory.mktemp("marks") / "p1.edf")


def from_table(edf, text):
    edf.with_name("marks.txt").write_text(text)
    recording, said = read(edf, events=edf.with_name("marks.txt"))
    return times(recording), said


@pytest.mark.parametrize(
    "text",
    [
        "begsample,endsample\n480,760",
        "first_sample_start,end\n480,760",
        "start,end (ms)\n60000,95000",
        "latency (samples),duration (samples),type\n480,280,seizure",
        "# times in ms\nonset,offset\n60000,95000",
        "onset,offset\nms,ms\n60000,95000",
        "Seizures in H12\nonset,offset\n60,95",
        "offset\tduration\tonset\n0\t35\t60",
        "Seizure start  Seizure end\n60 95",
        "onset,duration,unit\n480,280,samples",
        "onset\tduration\tseizure_type\n5\t10\tnone\n60\t35\tfocal\n200\t5\tNo",
        "onset,offset,Seizure\n5,15,no\n60,95,yes\n200,205,",
        "onset,offset,seizure description\n60,95,arm jerks",
        "onset,offset,what\n5,15,interictal\n60,95,seizure",
        "onset\tduration\tseizure_info\tchannel\n60\t30\ttcs\tLA1\n62\t33\ttcs\tLA2",
        "onset\tduration\tsample\ttype\tvalue\toffset\n60\t35\t481\tnote\tseizure\t0",
        "Creation Date:\t23:55:00 Jan 01, 1985\n\nTime\tTitle\nd1 23:56:00.000\tsz onset\nd1 "
        "23:56:35.000\tsz end",
    ],
)
def test_what_is_understood(edf, text):
    assert from_table(edf, text) == (ONE, "")


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("first,last\n480,560", "'first', 'last'"),
        ("# s0 s1\n480 560", "'s0', 's1'"),
        ("debut;fin;genre\n480;560;crise", "'debut'"),
        ("first,last,remark\n480,560", "'first'"),
        ("first sample last sample\n480 560", "'first sample"),
        ("ticks\n480", "'ticks'"),
        ("number\tlatency\tduration\ttype\n1\t481\t80\tseizure", "'latency'"),
        ("onset (epochs),offset (epochs)\n2,3", "'epochs'"),
        ("start_frame,end_frame\n480,560", "'frame'"),
        ("onset,offset,unit\n2,3,pages", "'pages'"),
        ("onset (min),duration\n1,2", "could be in seconds"),
    ],
)
def test_an_unknown_heading_or_unit_is_asked_for(edf, text, named):
    with pytest.raises(InputError, match=named):
        from_table(edf, text)


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("onset,offset,seizure type\n60,95,focal\n200,210,blink", "blink"),
        ("onset,offset,seizure type\n60,95,focal\n200,210,n/a", "without a label"),
        ("onset,offset,trial_type,seizure_type\n60,95,seizure,focal\n200,210,seizure,none", "200 s"),
        ("onset,offset,state\n60,95,ictal\n200,210,sleep", "sleep"),
        ("onset,offset,type\n60,95,seizure\n200,210,", "without a label"),
        ("start,end,duration\n60,95,20", "does not fit"),
    ],
)
def test_an_unknown_meaning_is_named(edf, text, named):
    found, said = from_table(edf, text)
    assert found == ONE and named in said


def test_an_end_under_an_unknown_heading_is_named(edf):
    found, said = from_table(edf, "onset,fin\n60,95")
    assert found == [(60, None)] and "'fin' is not understood" in said


def test_a_mark_that_mne_ties_to_channels(tmp_path):
    assert times(read(save_edf(tmp_path / "a.edf", marks=[(1, 2, "sz@@LA1"), (1, 2, "sz@@LA2")]))[0]) == [
        (1, 3)
    ]


@pytest.mark.parametrize("began", [datetime(2020, 3, 2, 10, tzinfo=UTC), None])
@pytest.mark.parametrize("name", ["marks.txt", "marks.csv", "marks-annot.fif"])
def test_marks_that_mne_saved_from_a_cropped_recording(tmp_path, began, name):
    raw = mne.io.RawArray(
        noise_uv(4, 100, 10) / 1e6, mne.create_info(list(NAMES), 10, "seeg"), verbose="error"
    )
    raw.set_meas_date(began).set_annotations(mne.Annotations(40, 15, "seizure")).crop(20)
    raw.annotations.save(tmp_path / name)
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    recording, said = read(tmp_path / "a_raw.fif", events=tmp_path / name)
    assert (times(recording), said) == ([(20, 35)], "")
    recording, said = read(raw.set_annotations(None), events=tmp_path / name)
    assert times(recording) == [(20, 35)] if began else "cropped by 20 s" in said


def from_workbook(edf, *sheets):
    book = pytest.importorskip("openpyxl", reason="the formats extra is not installed").Workbook()
    for title, rows in sheets:
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(edf.with_name("marks.xlsx"))
    return times(read(edf, events=edf.with_name("marks.xlsx"))[0])


@pytest.mark.parametrize(
    "rows",
    [
        [["Rat 7"], [], [None, "Onset (s)", "Offset (s)", "Notes"], [None, 60, 95.0, 'a "long"\none']],
        [["start", "duration"], [time(23, 56), timedelta(seconds=35)]],
        [["start", "end"], [datetime(1985, 1, 1, 23, 56), datetime(1985, 1, 1, 23, 56, 35)]],
        [
            ["file", "date", "start", "end"],
            ["p2", None, 1, 2],
            ["p1", datetime(1985, 1, 1), "23:56:00", "23:56:35"],
        ],
    ],
)
def test_spreadsheets(edf, rows):
    assert from_workbook(edf, ("About", [["Notes on"], ["Kept since 2020"]]), ("List", rows)) == ONE


def test_a_spreadsheet_is_not_guessed_at(edf):
    own, other = [["onset", "offset"], [60, 95]], [["onset", "offset"], [1, 2]]
    assert from_workbook(edf, ("p2", other), ("P1", own)) == ONE
    with pytest.raises(InputError, match="several sheets"):
        from_workbook(edf, ("one", other), ("two", own))
    with pytest.raises(InputError, match=r"'=A2\+35' is not a time"):
        from_workbook(edf, ("one", [own[0], [60, "=A2+35"]]))
