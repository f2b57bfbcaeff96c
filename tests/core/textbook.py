"""MPC as a textbook computes it, with SciPy alone, to hold the core against."""

import numpy as np
from scipy import signal

from phasestim.core.host_core import HostCore
from phasestim.core.records import Records
from phasestim.plan import encode_plan
from phasestim.plan.filters import design_band
from tests.plans import example_plan, example_sensing


def core_records(sensing, frames):
    return Records(
        sensing, HostCore(encode_plan(example_plan(sensing=sensing, stimulating=False))).feed(frames)
    )


def mpc_columns(sensing):
    return np.array([feature.kind == "mpc" for feature in sensing.features])


def butterworth(counts, band, rate_hz):
    sections = signal.butter(4, [band.low_hz, band.high_hz], "bandpass", fs=rate_hz, output="sos")
    return signal.sosfiltfilt(sections, counts, axis=0)


def windowed_sinc(counts, band, rate_hz):
    """SciPy's own FIR for the core's specification: the same edges, as wide, 40 dB down."""
    edge_hz = min(1.6 * band.low_hz, band.high_hz - band.low_hz, 8, rate_hz - 2 * band.high_hz)
    length, beta = signal.kaiserord(40, edge_hz / (rate_hz / 2))
    edges = [band.low_hz, band.high_hz]
    taps = signal.firwin(length | 1, edges, window=("kaiser", beta), pass_zero=False, fs=rate_hz)
    return signal.fftconvolve(counts - counts.mean(axis=0), taps[:, None], mode="same", axes=0)


def same_gain(counts, band, rate_hz):
    """A zero-phase filter with the core's own gain at each frequency, from which SciPy finds the phase."""
    design = design_band(example_sensing(rate_hz=rate_hz, bands=()), band)
    hz, output_hz = np.fft.rfftfreq(len(counts), 1 / rate_hz), rate_hz / design.decimation
    gain = np.abs(signal.freqz(design.taps, worN=hz, fs=output_hz)[1])
    gain *= (np.sinc(hz / output_hz) / np.sinc(hz / rate_hz)) ** 4
    return np.fft.irfft(np.fft.rfft(counts, axis=0) * gain[:, None], len(counts), axis=0)


def errors_against_scipy(sensing, frames, band_pass):
    """The core's MPC less SciPy's, (window, pair), away from the signal's ends, for a single band."""
    (band,) = sensing.bands
    rate_hz, design = sensing.sampling_rate_hz, design_band(sensing, band)
    phases = np.angle(signal.hilbert(band_pass(frames.astype(float), band, rate_hz), axis=0))
    first, second = np.array([[sensing.channels.index(name) for name in pair] for pair in band.pairs]).T
    sums = np.cumsum(np.exp(1j * (phases[:, first] - phases[:, second])), axis=0)
    records = core_records(sensing, frames)
    window = sensing.band_hops(band) * sensing.hop_samples
    # Each decimated sample stands for those on both sides of it.
    ends = records.end_samples - 1 - design.delay_samples
    ends += design.decimation // 2 - records.end_samples % design.decimation
    inner = (ends - window > 2 * rate_hz) & (ends < len(frames) - 2 * rate_hz)
    textbook = np.abs(sums[ends[inner]] - sums[ends[inner] - window]) / window
    return records.features[inner][:, mpc_columns(sensing)] - textbook


def pink_frames(sensing, duration_s, rms_counts, seed=0):
    """1/f noise in which neighbours share from little to nearly all of their power."""
    rng, channels = np.random.default_rng(seed), len(sensing.channels)
    count = round(duration_s * sensing.sampling_rate_hz)
    hz = np.fft.rfftfreq(count, 1 / sensing.sampling_rate_hz)
    spectra = np.fft.rfft(rng.standard_normal((count, channels + 1)), axis=0)
    noise = np.fft.irfft(spectra * ((hz > 0) / np.sqrt(np.maximum(hz, 0.5)))[:, None], count, axis=0)
    mixed = noise[:, 1:] + noise[:, :1] * np.linspace(0, 4, channels)
    return np.round(rms_counts * mixed / mixed.std(axis=0)).astype(np.int16)
