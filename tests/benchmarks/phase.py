"""The tracker beside the calibrated ecHT on real rhythms, aimed at the peak and at the trough.

The first five groups shaped the design. The others were first run when it was settled.
"""

import os
import warnings
from itertools import product
from pathlib import Path

import numpy as np

from phasestim import PhasestimWarning, analyze_phase, read_recording
from tests.fitting.tracker.truth import calibrated_echt_error_deg, misses_deg

# Files, places of channels, and the band in Hz.
GROUPS = {
    "rat theta": ("rhythms/rat-theta.edf", (0, 1), (6, 10)),
    "subthalamic beta": ("rhythms/stn-beta.edf", (0, 1, 2), (13.5, 22.5)),
    "beta during 130 Hz stimulation": ("rhythms/during-dbs.edf", (0, 1), (13.5, 22.5)),
    "scalp alpha": ("healthy/rest0[0-6].edf", (14,), (7.5, 12.5)),
    "dog seizures": ("dog/sz*.edf", (0, 5, 13), (5.25, 8.75)),
    "scalp alpha, other people": ("healthy/rest0[78].edf", (2, 15), (8, 12)),
    "headset alpha": ("headset/headset0*.edf", (3,), (7.5, 12.5)),
    "scalp seizures, Siena": ("siena/*.edf", (5,), (3.75, 6.25)),
    "scalp seizures, CHB-MIT": ("chbmit2/chb?[1379]_?[368].edf", (0,), (3, 5)),
    "cortical seizures": ("ecog76/*.edf", (10, 40), (7.5, 12.5)),
}


def measure(path, place, band_hz):
    """By aim: the error, its ratio to each ecHT's, and the share of the cycles."""
    recording = read_recording(path)
    signal, rate_hz = recording.read()[place].astype(float), recording.sampling_rate_hz
    usual_deg = calibrated_echt_error_deg(signal, rate_hz, band_hz)
    for phase_deg in (0, 180):
        result = analyze_phase(recording, recording.channels[place], band_hz, phase_deg)
        error_deg = misses_deg(signal, rate_hz, band_hz, result.pulses_s, phase_deg).mean()
        yield (
            error_deg,
            error_deg / usual_deg,
            error_deg / result.echt_mean_abs_error_deg,
            result.share_of_cycles,
        )


def main():
    warnings.simplefilter("ignore", PhasestimWarning)
    folder = Path(os.environ["PHASESTIM_DATA"]) / "recordings"
    print("| rhythm | runs | error | to the usual ecHT (worst) | to the tuned ecHT | cycles (fewest) |")
    for name, (pattern, places, band_hz) in GROUPS.items():
        cases = product(sorted(folder.glob(pattern)), places)
        runs = np.array([run for case in cases for run in measure(*case, band_hz)])
        error_deg, usual, tuned, share = runs.T
        print(
            f"| {name} | {len(runs)} | {error_deg.mean():.1f} | {usual.mean():.2f} ({usual.max():.2f}) | "
            f"{tuned.mean():.2f} | {share.mean():.0%} ({share.min():.0%}) |",
            flush=True,
        )


if __name__ == "__main__":
    main()
