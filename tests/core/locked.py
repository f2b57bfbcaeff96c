"""A phase-locked plan made by hand, and a loop in which each pulse leaves an artefact in the signal."""

import numpy as np
from scipy.signal import butter, sosfilt

from phasestim.core.host_core import HostCore
from phasestim.core.records import Records
from phasestim.fitting.tracker.fit import fit_tracker, rate_ceiling_hz
from phasestim.plan import Limits, encode_plan
from tests.plans import UV_PER_COUNT, example_detector, example_plan, example_sensing

RATE_HZ, BAND_HZ = 500, (7.5, 12.5)


def rhythm_counts(duration_s, seed=0, rate_hz=RATE_HZ):
    """A rhythm near 10 Hz that waxes, wanes and drifts, in white noise."""
    noises = np.random.default_rng(seed).standard_normal((2, round(duration_s * rate_hz)))
    rhythm = sosfilt(butter(1, (9.5, 10.5), "bandpass", fs=rate_hz, output="sos"), noises[0])
    return 500 * rhythm / rhythm.std() + 30 * noises[1]


def locked_plan(fitted_counts=None, rate_hz=RATE_HZ, band_hz=BAND_HZ, channel_count=2, share=0.37, **changes):
    """Follows E1, takes any signal for a seizure, and gives five bursts of 4.9 s as soon as it may."""
    fitted_counts = rhythm_counts(30, 99, rate_hz) if fitted_counts is None else fitted_counts
    tracker = fit_tracker(
        [fitted_counts * UV_PER_COUNT], rate_hz, UV_PER_COUNT, channel="E1", band_hz=band_hz, share=share
    )
    sensing = example_sensing(channel_count, rate_hz, 1, hop_s=0.25)
    detector = example_detector(sensing)
    plan = example_plan(
        sensing=sensing,
        detector=detector.changed(resting_values=dict.fromkeys(detector.resting_values, 0.01)),
        limits=Limits(refractory_s=0.5),
    )
    settings = {"frequency_hz": np.mean(band_hz), "max_rate_hz": rate_ceiling_hz(tracker), "phase_deg": 0}
    settings |= {"burst_s": 4.9, "settle_s": 0} | changes
    return plan.changed(tracker=tracker, stimulation=plan.stimulation.changed(**settings))


def as_frames(plan, counts):
    """E1 has these counts, and the other channels noise."""
    frames = np.random.default_rng(0).normal(0, 100, (len(counts), len(plan.sensing.channels)))
    frames[:, 0] = np.clip(counts, -32767, 32767)
    return np.rint(frames).astype(np.int16)


def records_of(plan, counts):
    return Records(plan.sensing, HostCore(encode_plan(plan)).feed(as_frames(plan, counts)))


def pulses_s(records, sites=-1):
    return np.array([pulse.time_s for pulse in records.pulses() if pulse.sites & sites])


def records_with_artefacts(plan, counts, height_counts, decay_s):
    """Each pulse adds a spike, and a step that decays, from the next sample on."""
    rate_hz, core, frames = (
        plan.sensing.sampling_rate_hz,
        HostCore(encode_plan(plan)),
        as_frames(plan, counts),
    )
    artefact = height_counts * np.exp(-np.arange(rate_hz) / rate_hz / decay_s)
    artefact[0] *= -2
    signal, words = np.append(counts, np.zeros(2 * rate_hz)), []
    for at in range(len(frames)):
        frames[at, 0] = min(max(round(signal[at]), -32767), 32767)
        words.append(core.feed(frames[at : at + 1]))
        for after_us, _ in core.next_pulses():
            first = at + int(after_us * rate_hz / 1e6) + 1
            signal[first : first + rate_hz] += artefact
    return Records(plan.sensing, np.concatenate(words))
