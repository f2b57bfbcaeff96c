import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from phasestim.dsp.filters import bandpass, fir_bandpass, notch_mains
from phasestim.dsp.phase import (
    all_pairs,
    analytic_signal,
    flat_samples,
    instantaneous_frequency_hz,
    mpc_matrix,
    sliding_correlation,
    sliding_mpc,
    unit_phasors,
    windowed_mpc,
)
from phasestim.dsp.surrogates import family_p_values, p_value, random_phases
from phasestim.errors import InputError

TIME_S = np.arange(5000) / 500


def noise(seed, *shape):
    return np.random.default_rng(seed).standard_normal(shape)


def tone(hz):
    return np.sin(2 * np.pi * hz * TIME_S + 1)


def textbook_mpc(samples, start, window):
    phase = np.angle(signal.hilbert(samples - samples.mean(axis=1, keepdims=True)))[:, start : start + window]
    return np.abs(np.exp(1j * (phase[:, None] - phase)).mean(axis=2))


@given(st.integers(2, 300))
def test_the_analytic_signal_is_scipys(count):
    samples = noise(count, 2, count)
    np.testing.assert_allclose(analytic_signal(samples), signal.hilbert(samples), atol=1e-12)


@given(st.integers(1, 40), st.integers(1, 4), st.integers(0, 1))
def test_windowed_mpc_is_the_textbook_formula(hop, hops_per_window, extra):
    samples, window = noise(hop, 3, 400), hop * hops_per_window + extra
    expected = [textbook_mpc(samples, start, window) for start in range(0, 401 - window, hop)]
    np.testing.assert_allclose(windowed_mpc(unit_phasors(samples), window, hop), expected, atol=1e-9)


@pytest.mark.parametrize(("count", "window", "average"), [(300, 50, 1), (40_000, 64, 7), (100, 100, 1)])
def test_sliding_by_one_sample_is_a_convolution(count, window, average):
    samples = 5 + 3 * noise(0, 3, count)
    phasors = unit_phasors(samples)
    scaled = (samples - samples.mean(axis=1, keepdims=True)) / samples.std(axis=1, keepdims=True)
    mpc = sliding_mpc(phasors, all_pairs(3), window, average)
    correlation = sliding_correlation(samples, all_pairs(3), window, average)
    for found, rows in ((mpc, phasors), (correlation, scaled)):
        for curve, (a, b) in zip(found, all_pairs(3), strict=True):
            slid = np.abs(np.convolve(rows[a] * rows[b].conj(), np.ones(window) / window, "valid"))
            np.testing.assert_allclose(curve, slid[len(slid) % average :].reshape(-1, average).mean(axis=1))


def test_flat_channels_and_offsets_are_not_coherent():
    samples = np.vstack([np.full((2, 2000), 0.1), 1e4 + noise(0, 2, 2000)])
    assert mpc_matrix(unit_phasors(samples))[np.triu_indices(4, 1)].max() < 0.1
    assert flat_samples([1, 2, 2, 2, 3, 3], 3).tolist() == [False, True, True, True, False, False]


def test_the_frequency_of_a_tone():
    np.testing.assert_allclose(instantaneous_frequency_hz(unit_phasors(tone(15)), 500), 15)


@pytest.mark.parametrize("bad", [[1.0, np.nan], [], [1j, 2]])
def test_a_signal_without_a_phase_is_refused(bad):
    with pytest.raises(InputError):
        unit_phasors(bad)


@pytest.mark.parametrize("apply", [bandpass, fir_bandpass])
def test_filters_keep_the_band_without_delay(apply):
    filtered = apply(100 + tone(2) + tone(20) + tone(90), 500, 13, 30)
    np.testing.assert_allclose(filtered[1000:-1000], tone(20)[1000:-1000], atol=0.01)
    with pytest.raises(InputError, match="Nyquist"):
        apply(tone(20), 500, 250, 500)


@pytest.mark.parametrize("count", [5000, 4321])
def test_mains_is_removed_up_to_the_last_sample(count):
    wanted = (tone(12) + 300 * TIME_S)[:count]
    cleaned = notch_mains(wanted + 5 * (tone(60.04) + tone(180.12))[:count], 500, 60)
    np.testing.assert_allclose(cleaned, wanted, atol=0.4)
    assert (cleaned - wanted).std() < 0.1


def test_random_phases_keep_the_cross_spectra_and_spread_a_burst():
    spectrum = np.fft.rfft(noise(0, 3, 1000) * (np.arange(1000) < 100))
    turned = random_phases(spectrum, np.random.default_rng(0))
    np.testing.assert_allclose(
        turned[:, None] * turned.conj(), spectrum[:, None] * spectrum.conj(), rtol=1e-5
    )
    surrogate = np.fft.irfft(turned)
    assert surrogate[:, :500].std() == pytest.approx(surrogate[:, 500:].std(), rel=0.2)


def test_p_values_keep_their_level():
    assert p_value([9, 2, 0], [[1] * 3, [2] * 3, [3] * 3]).tolist() == [0.25, 0.75, 1]
    draws = noise(0, 1000, 40, 6) * np.arange(1, 7)
    assert 0.03 < np.mean([family_p_values(draw[0], draw[1:]).min() <= 0.05 for draw in draws]) < 0.07
