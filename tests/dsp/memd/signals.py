"""Seeded test signals."""

import numpy as np

RATE_HZ = 500


def pink_noise(rng, channel_count, sample_count):
    """Independent 1/f channels of unit variance."""
    spectrum = np.fft.rfft(rng.standard_normal((channel_count, sample_count)))
    spectrum[:, 0] = 0
    spectrum[:, 1:] /= np.sqrt(np.arange(1, spectrum.shape[1]))
    noise = np.fft.irfft(spectrum, sample_count)
    return noise / noise.std(axis=1, keepdims=True)


def tone(rng, channel_count, sample_count, frequency_hz):
    """A unit sine with a random phase on each channel."""
    phases = rng.uniform(0, 2 * np.pi, (channel_count, 1))
    return np.sin(2 * np.pi * frequency_hz * np.arange(sample_count) / RATE_HZ + phases)


def eeg_like(seed, channel_count=16, sample_count=600):
    """1/f noise, 15 Hz at amplitude 1 and 90 Hz at 0.5."""
    rng, shape = np.random.default_rng(seed), (channel_count, sample_count)
    return pink_noise(rng, *shape) + tone(rng, *shape, 15) + 0.5 * tone(rng, *shape, 90)


def with_noise_channels(x, seed=0):
    """What NA-MEMD decomposes by default."""
    noise = np.random.default_rng(seed).standard_normal((4, x.shape[1]))
    return np.vstack([x, noise * np.sqrt(0.06 * x.var(axis=1).mean())])


def extremum_counts(x):
    """Of each channel."""
    return np.count_nonzero(np.diff(np.diff(x) > 0), axis=-1)
