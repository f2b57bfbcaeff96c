"""`detect` against the same features from `scipy.signal` and NumPy, and a fitted plan's cost on a Cortex-M.

python -m tests.benchmarks.detector_speed

The plan is fitted to a synthetic patient with 17 channels at 500 Hz. Both sides read the same recording.
"""

import shutil
import sys
import time
import warnings

import numpy as np
from scipy import signal

from phasestim.core.detect import detect, run_core
from phasestim.core.records import Records
from phasestim.core.signal import BoardSignal
from phasestim.errors import PhasestimWarning
from phasestim.fitting.detector.fit import fit_detector
from phasestim.plan import Plan, encode_plan
from phasestim.simulation.patient import synthetic_patient
from tests.toolchain import counting

TARGET_RATIO = 5
DURATION_S, BLOCK_S, REPEATS = 600, 60, 3
PICO_HZ = 125e6


def scipy_features(sensing, recording):
    """(window, feature) in blocks that fit the cache, with each hop summed once and shared by its windows."""
    hop, rate_hz, rows = sensing.hop_samples, sensing.sampling_rate_hz, []
    recording = recording.pick(sensing.channels)

    def hop_means(values):
        return values.reshape(len(values), -1, hop).mean(axis=2)

    filters = [
        signal.butter(2, (band.low_hz, band.high_hz), "bandpass", fs=rate_hz, output="sos")
        for band in sensing.bands
    ]
    block, end = BLOCK_S * rate_hz // hop * hop, recording.sample_count // hop * hop
    for start in range(0, end, block):
        samples = recording.read(start, min(start + block, end))
        means = [hop_means(np.abs(np.diff(samples, prepend=samples[:, :1])))]
        for band, sections in zip(sensing.bands, filters, strict=True):
            names = sensing.band_channels(band)
            analytic = signal.hilbert(
                signal.sosfilt(sections, samples[[*map(sensing.channels.index, names)]])
            )
            amplitude = np.abs(analytic)
            phasors = (analytic / amplitude).reshape(len(names), -1, hop)
            means.append(hop_means(amplitude))
            means += [
                np.vecdot(phasors[names.index(a)], phasors[names.index(b)]) / hop for a, b in band.pairs
            ]
        rows.append(np.vstack(means))
    sums = np.hstack(rows).cumsum(axis=1).T
    is_mpc = np.array([feature.kind == "mpc" for feature in sensing.features])
    long, short = sensing.band_hops(sensing.bands[0]), sensing.window_hops
    starts = np.where(is_mpc, sums[:-long], sums[long - short : -short])
    return np.abs(sums[long:] - starts) / np.where(is_mpc, long, short)


def least_cpu_s(function, *arguments):
    times_s = []
    for _ in range(REPEATS):
        start_s = time.process_time()
        function(*arguments)
        times_s.append(time.process_time() - start_s)
    return min(times_s)


def print_instructions(plan, recording):
    frames = next(iter(BoardSignal(plan.sensing, recording))).frames
    on_host = run_core(encode_plan(plan), [next(iter(BoardSignal(plan.sensing, recording)))])
    for arch, name in counting.PROCESSORS.items():
        run = counting.run_core(arch, plan, frames)
        per_second = run.per_channel_sample * frames.shape[1] * plan.sensing.sampling_rate_hz
        print(
            f"{name}, emulated: {run.per_channel_sample:.0f} instructions a channel-sample, "
            f"{per_second / 1e6:.2f} million a second ({per_second / PICO_HZ:.1%} of 125 million), "
            f"{run.state_bytes} B of state, bit-exact: {np.array_equal(run.words, on_host)}"
        )


def main():
    warnings.simplefilter("ignore", PhasestimWarning)
    patient = synthetic_patient(0, channel_count=17)
    fit = fit_detector([patient.recording(index) for index in range(3)])
    plan, sensing = Plan(patient="speed", sensing=fit.sensing, detector=fit.detector), fit.sensing
    recording = patient.rest(duration_s=DURATION_S)
    bands = ", ".join(f"{band.label} ({len(band.pairs)} pairs)" for band in sensing.bands)
    print(f"{len(sensing.features)} features of {len(sensing.channels)} channels in {bands}")

    ours = Records(sensing, run_core(encode_plan(plan), BoardSignal(sensing, recording))).features
    ratios = np.median(scipy_features(sensing, recording), axis=0) / np.median(ours, axis=0)
    print(f"SciPy's features are {ratios.min():.2f} to {ratios.max():.2f} times the core's, by their medians")
    core_s, scipy_s = least_cpu_s(detect, plan, recording), least_cpu_s(scipy_features, sensing, recording)
    print(
        f"CPU for {DURATION_S} s: detect {core_s:.3f} s, SciPy {scipy_s:.3f} s, {scipy_s / core_s:.1f} times"
    )
    if shutil.which("arm-none-eabi-gcc"):
        print_instructions(plan, patient.recording(3, baseline_s=8, seizure_s=7))
    return 0 if scipy_s / core_s >= TARGET_RATIO else 1


if __name__ == "__main__":
    sys.exit(main())
