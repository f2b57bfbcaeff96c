"""Planted signals that share no code with the product's synthetic patient."""

import warnings

import numpy as np

from phasestim.fitting.stimulation.fit import fit_stimulation
from phasestim.recording import Seizure, from_array

RHYTHMS = (
    *("steady", "zero-lag", "wandering", "noisy", "spiky", "uneven", "late", "whole-file"),
    *("jittered", "bursting", "slowing", "growing", "loose"),
)
BACKGROUNDS = ("pink", "steep", "white", "shared", "alpha", "mains", "drifting", "spikes", "gains", "line")


def coloured(rng, channels, count, exponent=1.0):
    """Independent unit-variance noise whose power falls as 1/f to the `exponent`."""
    spectrum = np.fft.rfft(rng.standard_normal((channels, count)))
    spectrum[:, 0] = 0
    spectrum[:, 1:] /= np.arange(1, spectrum.shape[1]) ** (exponent / 2)
    noise = np.fft.irfft(spectrum, count)
    return noise / noise.std(axis=1, keepdims=True)


def narrow(rng, channels, count, rate_hz, centre_hz, width_hz):
    """Independent complex noise of unit power in a Gaussian band."""
    gain = np.exp(-0.5 * ((np.fft.fftfreq(count, 1 / rate_hz) - centre_hz) / width_hz) ** 2)
    noise = np.fft.ifft(np.fft.fft(rng.standard_normal((channels, count))) * gain)
    return noise / noise.std(axis=1, keepdims=True)


def tone(count, rate_hz, frequency_hz, phases=0.0):
    return np.sin(2 * np.pi * frequency_hz * np.arange(count) / rate_hz + np.reshape(phases, (-1, 1)))


def background(rng, kind, channels, count, rate_hz, mains_hz=50):
    samples = coloured(rng, channels, count, {"steep": 2.0, "white": 0.0}.get(kind, 1.0))
    if kind == "shared":
        samples = np.sqrt(0.5) * (samples + coloured(rng, 1, count))
    elif kind == "alpha":
        samples += narrow(rng, channels, count, rate_hz, 7.0, 0.7).real
    elif kind == "mains":
        phases = rng.uniform(0, 1, channels)
        line_hz = mains_hz + rng.uniform(-0.05, 0.05)
        samples += 3 * tone(count, rate_hz, line_hz, phases) + tone(count, rate_hz, 2 * line_hz, phases)
    elif kind == "drifting":
        samples += 10 * coloured(rng, channels, count, 4.0) + rng.uniform(-100, 100, (channels, 1))
    elif kind == "spikes":
        spike = 8 * np.hanning(round(0.05 * rate_hz))
        samples += [np.convolve(rng.random(count) < 0.5 / rate_hz, spike, "same") for _ in samples]
    elif kind == "line":
        samples += 2 * tone(count, rate_hz, min(114, 0.47 * rate_hz))
    return samples


def rhythm(rng, kind, sites, count, rate_hz, frequency_hz):
    """One rhythm on `sites` rows, with the power of a sine of amplitude 1, roughly."""
    lags = rng.uniform(0, 2 * np.pi, (sites, 1)) * (kind != "zero-lag")
    speed = np.ones(count)
    if kind == "wandering":
        drift = narrow(rng, 1, count, rate_hz, 0, 0.4).real[0]
        speed += 0.03 * (drift - drift[-round(10 * rate_hz) :].mean()) / drift.std()
    to_end_s = np.arange(count)[::-1] / rate_hz
    if kind == "slowing":
        speed += 0.008 * (to_end_s - 5)
    phase = 2 * np.pi * frequency_hz * np.cumsum(speed) / rate_hz + lags
    if kind in ("jittered", "loose"):
        # Each site strays by itself, which leaves pairs a PLV of 0.78 or 0.53.
        phase += (0.5 if kind == "jittered" else 0.8) * narrow(rng, sites, count, rate_hz, 0, 1.0).real
    if kind == "bursting":
        return np.sin(phase) * (1 + np.sin(2 * np.pi * 0.7 * to_end_s)) / np.sqrt(1.5)
    if kind == "growing":
        return np.sin(phase) * 2 * np.exp(-to_end_s / 6)
    if kind == "noisy":
        return (narrow(rng, 1, count, rate_hz, frequency_hz, 0.04 * frequency_hz) * np.exp(1j * lags)).real
    if kind == "spiky":
        return sum(np.sin(k * phase) / k for k in range(1, min(6, int(rate_hz / 2 / frequency_hz - 0.1) + 1)))
    return np.sin(phase) * (np.linspace(0.6, 2, sites)[:, None] if kind == "uneven" else 1)


def planted(
    rng,
    frequency_hz,
    sites,
    *,
    channels=8,
    kind="steady",
    noise="pink",
    amplitude=1.0,
    rate_hz=500,
    baseline_s=25,
    seizure_s=15,
):
    """Return (samples, mark): noise, a seizure that holds a rhythm on the rows `sites`, and 2 s more."""
    start, stop = round(baseline_s * rate_hz), round((baseline_s + seizure_s) * rate_hz)
    count = stop + round(2 * rate_hz)
    # No method can tell a rhythm from a mains line at its very frequency, so the other mains is used.
    mains_hz = 60 if min(abs(frequency_hz - 50), abs(frequency_hz - 100)) < 1 else 50
    samples = background(rng, noise, channels, count, rate_hz, mains_hz)
    start, stop = (0, count) if kind == "whole-file" else (start, stop)
    start = stop - round(6 * rate_hz) if kind == "late" else start
    if len(sites):
        wave = rhythm(rng, kind, len(sites), stop - start, rate_hz, frequency_hz)
        samples[sites, start:stop] += amplitude * wave
    if noise == "gains":
        samples *= np.exp(rng.uniform(-2, 2, (channels, 1)))
    return 50 * samples, Seizure(baseline_s, baseline_s + seizure_s)


def discharge(rng, sites, rate_hz, first_hz, last_hz, *, jitter=0.03, polyspikes=False, seizure_s=15):
    """Complexes laid one by one, whose rate goes from `first_hz` to `last_hz` in the last 10 s.

    Each is a spike and a slow wave, or else a burst of fast noise. It reaches each site a little later.
    """
    time_s = np.arange(round(seizure_s * rate_hz)) / rate_hz
    wave, at_s = np.zeros_like(time_s), 0.0
    while at_s < seizure_s:
        cycle_s = 1 / np.interp(at_s, [seizure_s - 10, seizure_s], [first_hz, last_hz])
        if polyspikes:
            wave += 3 * np.exp(-0.5 * ((time_s - at_s) / 0.05) ** 2) * rng.standard_normal(len(time_s))
        else:
            wave += 3 * np.exp(-0.5 * ((time_s - at_s) / 0.012) ** 2)
            wave -= 1.5 * np.sin(np.pi * np.clip((time_s - at_s - 0.02) / (0.7 * cycle_s), 0, 1))
        at_s += cycle_s * (1 + jitter * rng.standard_normal())
    return np.array([np.roll(wave, round(0.004 * site * rate_hz)) for site in range(sites)])


def ending_on(rng, waves, sites, *, channels=8, rate_hz=100, noise="pink", baseline_s=25):
    """Return a recording whose seizure holds `waves`, in units of the background, on the rows `sites`."""
    seizure_s = waves.shape[1] / rate_hz
    options = {"channels": channels, "noise": noise, "baseline_s": baseline_s, "seizure_s": seizure_s}
    samples, mark = planted(rng, 0, [], rate_hz=rate_hz, **options)
    samples[sites, round(baseline_s * rate_hz) : round(mark.offset_s * rate_hz)] += 50 * waves
    return wrap(samples, mark, rate_hz)


def names(rows):
    return tuple(f"E{row + 1}" for row in sorted(rows))


def wrap(samples, mark, rate_hz=500, name="planted"):
    return from_array(samples, rate_hz, names(range(len(samples))), seizures=[mark], name=name)


def fit_quietly(recordings, **options):
    """Fit, leaving the warnings to be read from the evidence."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return fit_stimulation(recordings, **options)


def cut_with_marks(recording, count=3):
    """Cut a recording at rest into equal parts, each with a made-up seizure of 20 s near its end."""
    rate_hz, length_s = round(recording.sampling_rate_hz), int(recording.duration_s // count)
    mark = Seizure(length_s - 22, length_s - 2)
    return [
        from_array(
            recording.read(part * length_s * rate_hz, (part + 1) * length_s * rate_hz),
            rate_hz,
            recording.channels,
            [mark],
            f"{recording.name}, part {part + 1}",
        )
        for part in range(count)
    ]


def fits_agree(first, second):
    """Frequencies within 25 %, and at least half of the smaller set of sites shared."""
    if not (first.frequency_hz and second.frequency_hz):
        return False
    lower_hz, higher_hz = sorted([first.frequency_hz, second.frequency_hz])
    shared = set(first.channels) & set(second.channels)
    return higher_hz <= 1.25 * lower_hz and 2 * len(shared) >= min(len(first.channels), len(second.channels))
