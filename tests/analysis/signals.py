"""Seeded signals with a planted truth, or with none."""

import numpy as np

from phasestim.recording import from_array


def pink(rng, rows, count):
    """Independent 1/f noise of unit variance, cut from a longer signal so that its ends do not meet."""
    spectrum = np.fft.rfft(rng.standard_normal((rows, 2 * count)))
    spectrum[:, 1:] /= np.sqrt(np.arange(1, count + 1))
    noise = np.fft.irfft(spectrum)[:, :count]
    noise -= noise.mean(axis=1, keepdims=True)
    return noise / noise.std(axis=1, keepdims=True)


def narrowband(rng, count, rate_hz, low_hz, high_hz):
    spectrum = np.fft.rfft(rng.standard_normal(count))
    hz = np.fft.rfftfreq(count, 1 / rate_hz)
    rhythm = np.fft.irfft(spectrum * ((hz >= low_hz) & (hz <= high_hz)), count)
    return rhythm / rhythm.std()


def background(seed, channels, duration_s, rate_hz, shared=0.0, mains=0.0):
    """Unchanging noise. `shared` is the size of a source common to all channels, `mains` that of 50.03 Hz."""
    rng = np.random.default_rng(seed)
    count = round(duration_s * rate_hz)
    noise = pink(rng, channels + 1, count)
    hum = np.sin(2 * np.pi * 50.03 * np.arange(count) / rate_hz + rng.uniform(0, 7))
    return noise[1:] + rng.uniform(0.7, 1.3, (channels, 1)) * (shared * noise[0] + mains * hum)


def marked(samples, rate_hz, onset_s, offset_s=None, name="planted"):
    offset_s = offset_s or samples.shape[1] / rate_hz
    return from_array(30 * samples, rate_hz, seizures=[(onset_s, offset_s)], name=name)


def spiking(seed, lags_ms, rate_hz=256, onset_s=30, seizure_s=30):
    """After onset, irregular spikes reach each channel at its lag; a lag of None leaves a channel out."""
    samples = background(seed, len(lags_ms), onset_s + seizure_s, rate_hz)
    time_s = np.arange(samples.shape[1]) / rate_hz
    spikes_s = onset_s + np.cumsum(np.random.default_rng([seed, 1]).uniform(0.25, 0.7, 4 * seizure_s))
    for row, lag_ms in zip(samples, lags_ms, strict=True):
        for spike_s in spikes_s if lag_ms is not None else ():
            near = slice(*np.searchsorted(time_s, [spike_s - 0.2, spike_s + 0.2]))
            row[near] += 10 * np.exp(-(((time_s[near] - spike_s - lag_ms / 1000) / 0.012) ** 2))
    return marked(samples, rate_hz, onset_s)


def coupling(seed, rows, last_s, falling=False, rate_hz=200, onset_s=120, channels=6):
    """`rows` share a 35-60 Hz source in the last moments before onset, or if `falling` until then."""
    samples = background(seed, channels, onset_s + 2, rate_hz)
    source = narrowband(np.random.default_rng([seed, 1]), samples.shape[1], rate_hz, 35, 60)
    late = np.arange(samples.shape[1]) >= (onset_s - last_s) * rate_hz
    samples[rows] += 0.4 * source * (late != falling)
    return marked(samples, rate_hz, onset_s)


def switching(seed, groups, stay_s=5, rate_hz=128, channels=9):
    """Each group of channels in turn shares a beta rhythm for `stay_s`. The middle third is the seizure."""
    samples = background(seed, channels, stay_s * len(groups), rate_hz)
    source = narrowband(np.random.default_rng([seed, 1]), samples.shape[1], rate_hz, 14, 29)
    for turn, rows in enumerate(groups):
        span = slice(turn * stay_s * rate_hz, (turn + 1) * stay_s * rate_hz)
        samples[list(rows), span] += 3 * source[span]
    third_s = stay_s * len(groups) / 3
    return marked(samples, rate_hz, third_s, 2 * third_s)


def discharging(
    seed, lags_ms, shape="spike", hz=5, jitter_ms=0, rate_hz=256, onset_s=10, seizure_s=30, size=8
):
    """After onset, a regular discharge reaches each channel at its lag. `hz` may differ between channels."""
    samples = background(seed, len(lags_ms), onset_s + seizure_s, rate_hz)
    time_s = np.arange(samples.shape[1]) / rate_hz - onset_s
    cycles = np.arange(-2, 30 * seizure_s)
    wander_s = np.cumsum(np.random.default_rng([seed, 1]).normal(0, jitter_ms / 1000, len(cycles)))
    for row, lag_ms, own_hz in zip(samples, lags_ms, np.broadcast_to(hz, len(lags_ms)), strict=True):
        if lag_ms is not None:
            turns = np.interp(time_s - lag_ms / 1000, cycles / own_hz + wander_s, cycles)
            row += size * (time_s >= 0) * SHAPES[shape]((turns + 0.5) % 1 - 0.5)
    return marked(samples, rate_hz, onset_s)


SHAPES = {
    "spike": lambda turns: np.exp(-((turns / 0.06) ** 2)),
    "sine": lambda turns: np.cos(2 * np.pi * turns) / 2,
    "biphasic": lambda turns: -2.3 * turns / 0.08 * np.exp(-((turns / 0.08) ** 2)),
    "spike and wave": lambda turns: (
        np.exp(-((turns / 0.05) ** 2)) - 0.5 * np.exp(-(((turns - 0.25) / 0.13) ** 2))
    ),
}


def spreading(seed, sizes, stay_s=15, channels=12, size=2.0, band=(14, 29), rate_hz=128):
    """The first `sizes[turn]` channels share a rhythm in each turn. The middle third is the seizure."""
    samples = background(seed, channels, stay_s * len(sizes), rate_hz)
    source = narrowband(np.random.default_rng([seed, 1]), samples.shape[1], rate_hz, *band)
    samples += size * source * (np.arange(channels)[:, None] < np.repeat(sizes, stay_s * rate_hz))
    third_s = stay_s * len(sizes) / 3
    return marked(samples, rate_hz, third_s, 2 * third_s)


def louder(seed, band=None, gain=1.3, last_s=10, rate_hz=200, onset_s=130, channels=6, shared=0.0):
    """In the last moments before onset all channels get louder or, in `band`, each a rhythm of its own."""
    samples, rng = background(seed, channels, onset_s + 1, rate_hz, shared), np.random.default_rng([seed, 1])
    late = np.s_[(onset_s - last_s) * rate_hz :]
    for row in samples:
        row[late] += (
            gain * narrowband(rng, len(row), rate_hz, *band)[late] if band else (gain - 1) * row[late]
        )
    return marked(samples, rate_hz, onset_s)
