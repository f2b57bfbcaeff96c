import numpy as np
import pytest

from phasestim.recording import read_recording
from tests.recording.files import NAMES, noise_uv, read, save_edf

SAMPLES = np.arange(2560)
NOISE = noise_uv(1, 10, seed=9)[0]


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        (SAMPLES % 256, "counter"),
        (-SAMPLES % 32, "counter"),
        (1.6e12 + SAMPLES // 8 * 31, "clock"),
        (50.0 * (SAMPLES // 128 % 2), "levels"),
        (np.repeat(NOISE[:256], 10), "sensor"),
        (0.4 + NOISE / 4000, "smaller"),
        (NOISE * 1000, "larger"),
    ],
)
def test_a_signal_with_a_contacts_name_is_judged_by_its_samples(tmp_path, values, reason):
    path = tmp_path / "a.npz"
    np.savez(path, data=np.vstack([noise_uv(4, 10), values]), fs=256, channels=[*NAMES, "RH2"], unit="uV")
    recording, said = read(path, montage="average")
    assert recording.channels == NAMES and reason in recording.excluded["RH2"] and "RH2" in said
    assert recording.read().std() == pytest.approx(40 * np.sqrt(3 / 4), rel=0.05)
    assert read(path, channels=["RH2"])[0].channels == ("RH2",)


def test_drift_spikes_and_a_difference_of_size_are_still_brain():
    spikes = 300 * (SAMPLES % 80 / 80)
    samples = noise_uv(5, 10) * [[1], [0.1], [20], [0.3], [1]] + [
        0 * spikes,
        0 * spikes,
        0 * spikes,
        spikes,
        SAMPLES * 5,
    ]
    assert not read_recording(samples, sampling_rate_hz=256, unit="uV").excluded


def test_inputs_are_known_by_name_and_contacts_are_not_mistaken_for_them(tmp_path):
    brain = ["X1", "Z2", "INA1", "DCG1", "ACC1", "DC1", "DC2", "Thor1", "PUL1"]
    others = [
        "MKR+-MKR-",
        "thor+-thor-",
        "el3+-el3-",
        "xyz+",
        "AccX",
        "Accel 1",
        "AUX2",
        "Counter",
        "Timestamp",
    ]
    recording = read_recording(save_edf(tmp_path / "a.edf", names=brain + others))
    assert (list(recording.channels), list(recording.excluded)) == (brain, others)


@pytest.mark.parametrize(("size", "kept"), [(1, 4), (10, 2)])
def test_dc01_is_a_contact_if_it_is_named_and_sized_like_the_others(tmp_path, size, kept):
    path = save_edf(
        tmp_path / "a.edf", noise_uv() * [[1], [1], [size], [size]], ["LA01", "LA02", "DC01", "DC02"]
    )
    assert len(read(path)[0].channels) == kept


def test_no_real_channel_is_taken_for_something_else(real_data):
    paths = sorted((real_data / "recordings").glob("*/*.edf"))[::6]
    assert paths and [path.name for path in paths if "unlike EEG:" in read(path)[1]] == []
