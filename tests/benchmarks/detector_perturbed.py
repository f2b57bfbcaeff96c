"""How the fit holds up on the Siena records with fewer seizures to learn from, and in more noise.

python -m tests.benchmarks.detector_perturbed FOLDER

FOLDER holds PN00-*.edf and PN06-*.edf. The noise is real: the other patient's baseline, added throughout.
Each baseline is also played backwards, and joined to that of another record, as a change of state.
"""

import sys
import warnings
from pathlib import Path

import numpy as np

from phasestim.core.detect import detect
from phasestim.errors import PhasestimWarning
from phasestim.fitting.detector.fit import Study
from phasestim.plan import Plan
from phasestim.recording import from_array, read_recording

RATE_HZ, ONSET_S = 500, 60
BASELINE = slice(0, ONSET_S * RATE_HZ)


def with_noise(samples, other):
    missing = samples.shape[1] - BASELINE.stop
    return samples + np.pad(other[:, BASELINE], ((0, 0), (0, missing)), mode="reflect")


def joined(first, second):
    half = BASELINE.stop // 2
    return np.hstack(
        [first[:, :half], second[:, half : BASELINE.stop] - second[:, [half]] + first[:, [half]]]
    )


def trials(records, channels, training_count):
    """Fit to each run of records in a ring. Yield (delay, false alarms three ways) for each of the others."""

    def marked(samples):
        return from_array(samples, RATE_HZ, channels, [(ONSET_S, samples.shape[1] / RATE_HZ)])

    def onsets(plan, samples):
        return [event.onset_s for event in detect(plan, from_array(samples, RATE_HZ, channels)).detections]

    for first in range(len(records)):
        ring = records[first:] + records[:first]
        fit = Study([marked(samples) for samples in ring[:training_count]], 0, 0.1, 32, "off").fit()
        plan = Plan(patient="perturbed", sensing=fit.sensing, detector=fit.detector)
        for place, samples in enumerate(ring[training_count:], training_count):
            found = onsets(plan, samples)
            yield (
                min((onset_s - ONSET_S for onset_s in found if onset_s > ONSET_S), default=None),
                any(onset_s <= ONSET_S for onset_s in found),
                bool(onsets(plan, samples[:, BASELINE][:, ::-1])),
                bool(onsets(plan, joined(samples, ring[place - 1]))),
            )


def main(folder):
    warnings.simplefilter("ignore", PhasestimWarning)
    opened = [
        [read_recording(path) for path in sorted(folder.glob(f"{name}-*.edf"))] for name in ("PN00", "PN06")
    ]
    channels = opened[0][0].channels
    clean = [[recording.pick(channels).read() for recording in patient] for patient in opened]
    noisy = [list(map(with_noise, own, other)) for own, other in (clean, clean[::-1])]
    print("signal, seizures fitted: found, median delay; false alarms [as is, backwards, joined]")
    for name, patients in (("as recorded", clean), ("noise added", noisy)):
        for count in (1, 2, 3):
            rows = [row for records in patients for row in trials(records, channels, count)]
            delays_s = [row[0] for row in rows if row[0] is not None]
            false = np.sum([row[1:] for row in rows], axis=0).tolist()
            print(f"{name}, {count}: {len(delays_s)} of {len(rows)}, {np.median(delays_s):.1f} s; {false}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
