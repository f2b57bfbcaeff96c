import numpy as np
import pytest
from scipy import signal

from phasestim.errors import InputError
from phasestim.simulation.patient import synthetic_patient


def test_the_same_arguments_give_the_same_samples():
    first, again, other = (synthetic_patient(3).recording(index).read() for index in (0, 0, 1))
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)


def test_the_rhythm_is_on_the_sites_alone():
    patient = synthetic_patient(1, frequency_hz=40, sites=["C2", 4, "C7"])
    hz, power = signal.welch(patient.recording().read_seconds(80, 90), 500, nperseg=500)
    peaked = power[:, hz == 40][:, 0] > 10 * np.median(power[:, (hz > 33) & (hz < 47)], axis=1)
    assert tuple(np.array(patient.channels)[peaked]) == patient.sites == ("C2", "C5", "C7")


def test_synchrony_falls_and_amplitude_rises_at_onset():
    recording = synthetic_patient(2).recording()
    rest, onset = recording.read_seconds(40, 55), recording.read_seconds(62, 77)
    correlation = [np.abs(np.corrcoef(part)[np.triu_indices(8, 1)]).mean() for part in (rest, onset)]
    assert correlation[1] < 0.3 * correlation[0]
    assert onset.std() > 2 * rest.std()


def test_rest_has_no_seizure():
    rest = synthetic_patient().rest(duration_s=20)
    assert (rest.seizures, rest.duration_s) == ((), 20)
    assert rest.read().std() == pytest.approx(40, rel=0.15)


@pytest.mark.parametrize(
    "options",
    [
        {"seed": -1},
        {"channel_count": 1},
        {"frequency_hz": 250},
        {"sites": ["C9"]},
        {"rhythm_uv": float("nan")},
    ],
)
def test_bad_settings(options):
    with pytest.raises(InputError):
        synthetic_patient(**options)
