import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phasestim.cli.options.recording import ReadOptions
from phasestim.errors import InputError, PhasestimWarning
from phasestim.recording import describe_recording
from tests.recording import files
from tests.recording.files import NAMES, noise_uv, read, save_edf, save_long_edf, times


def test_json(cli, tmp_path):
    counts = np.random.default_rng(0).integers(0, 200, (2, 3, 64))
    path = files.save_stamped_edf(tmp_path / "a.edf", counts, [0, 1, 10], marks=b"+0.5\x14sz onset\x14\0")
    found = cli("info", path, "--json").json
    assert (found["sampling_rate_hz"], found["duration_s"], found["channels"]) == (64, 11, ["LA1", "LA2"])
    assert (found["seizures"], found["seizure_labels"]) == (
        [{"onset_s": 0.5, "offset_s": None}],
        ["sz onset"],
    )
    assert found["gaps"] == [{"start_s": 2, "end_s": 10}]
    assert found["rms_uv"] == pytest.approx(np.sqrt((counts**2).mean(axis=(1, 2))))


def test_the_summary_shows_what_was_taken_and_what_was_not(cli, tmp_path):
    marks = [(1, None, "eeg sz start"), (2, None, "eeg sz end"), (3, None, "sz?\x1b[2J")]
    result = cli("info", save_edf(tmp_path / "a.edf", names=["A", "EKG"], marks=marks))
    assert all(text in result.out for text in ("eeg sz start ... eeg sz end", "EKG (ECG)", "Unclear"))
    assert "not taken" in result.err and "\x1b" not in result.out + result.err


def test_options(cli, tmp_path):
    np.save(tmp_path / "a.npy", noise_uv() / 1e3)
    options = ["--fs", 128, "--unit", "mV", "--channels", "ch2, ch1", "--seizure", "1:2", "--seizure", "5:6"]
    found = cli("info", tmp_path / "a.npy", *options, "--json").json
    assert (found["duration_s"], found["channels"], len(found["seizures"])) == (8, ["ch2", "ch1"], 2)
    assert found["rms_uv"] == pytest.approx([40, 40], rel=0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--fs", 0], "--fs"),
        (["--fs", "nan"], "--fs"),
        (["--unit", "furlong"], "--unit"),
        (["--channels", ""], "no channel"),
        (["--channels", "LA1,la1"], "twice"),
        (["--events", "absent.tsv"], "no such file"),
        (["--events", "a.tsv", "--seizure", "1:2"], "only one"),
    ],
)
def test_bad_options(cli, tmp_path, options, message):
    result = cli("info", save_edf(tmp_path / "a.edf"), *options, "--json")
    assert (result.status, result.out) == (2, "") and message in result.err


@pytest.mark.parametrize("suffix", ["edf", "vhdr", "fif", "set", "mat", "npy", "npz", "csv", "xyz"])
@pytest.mark.parametrize("content", [b"", b"hello\n", bytes(range(256)) * 9, b"version https://git-lfs.x\n"])
def test_a_file_that_is_no_recording_gets_one_message(cli, tmp_path, suffix, content):
    (tmp_path / f"a.{suffix}").write_bytes(content)
    result = cli("info", tmp_path / f"a.{suffix}", "--fs", 256)
    assert result.status == 2 and f"a.{suffix}" in result.err and result.err.count("\n") == 1


def test_several_recordings_take_their_own_marks(tmp_path):
    paths = [save_long_edf(tmp_path / name) for name in ("a.edf", "b.edf")]
    recordings = ReadOptions(seizures=["a=1:2", "b.edf=3:4", "b.edf=5:6"]).open_all(paths)
    assert list(map(times, recordings)) == [[(1, 2)], [(3, 4), (5, 6)]]
    (tmp_path / "m.csv").write_text("onset,offset\n1,2")
    with pytest.warns(PhasestimWarning, match="same seizure times"):
        ReadOptions(events=[str(tmp_path / "m.csv")]).open_all(paths)
    with pytest.raises(InputError, match="twice"):
        ReadOptions().open_all([paths[0], paths[0]])


@pytest.fixture(scope="module")
def samples_of_each_format(tmp_path_factory):
    folder, samples = tmp_path_factory.mktemp("formats"), noise_uv(duration_s=1)
    np.savez(folder / "c.npz", data=samples, fs=256)
    return [
        save_edf(folder / "a.edf", samples, marks=[(0.2, 0.5, "sz")]),
        files.save_brainvision(folder / "b.vhdr", samples),
        folder / "c.npz",
        files.save_text(folder / "d.csv", np.c_[np.arange(256) / 256, samples.T], [",".join(["t", *NAMES])]),
    ]


@given(
    st.lists(st.tuples(st.integers(0, 1600), st.sampled_from(b'\0\n -.,;"09e\xff')), max_size=6),
    st.booleans(),
)
def test_damage_gives_a_recording_or_a_message(samples_of_each_format, edits, cut):
    for path in samples_of_each_format:
        content = bytearray(path.read_bytes())
        for position, byte in edits:
            content[position % len(content)] = byte
        damaged = path.with_stem("damaged")
        damaged.write_bytes(content[: len(content) * 2 // 3] if cut else content)
        try:
            recording, _ = read(damaged)
        except InputError as error:
            assert "damaged" in str(error) or ".eeg" in str(error)
        else:
            assert np.isfinite(recording.read(*recording.stretches()[0])).all()


def test_memory_does_not_grow_with_the_recording(tmp_path):
    peaks = []
    for duration_s in (600, 2400):
        counts = np.random.default_rng(0).integers(-99, 99, (4, duration_s, 1000), np.int16)
        path = files.save_stamped_edf(tmp_path / "a.edf", counts, range(duration_s), "+C")
        tracemalloc.start()
        describe_recording(path)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]
