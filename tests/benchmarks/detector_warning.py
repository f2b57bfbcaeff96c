"""The coherence warning in the core, on steady synthetic signal and on planted falls.

python -m tests.benchmarks.detector_warning
"""

import statistics

from phasestim.analysis.coherence_drop.neighbours import neighbouring_pairs
from phasestim.analysis.coherence_drop.rule import BAND_HZ, WINDOW_S
from phasestim.core.detect import detect
from phasestim.plan import Band, CoherenceWarning, Sensing
from tests.analysis.coherence_drop.planted import RATE_HZ, coherent_recording
from tests.fitting.detector.long_patient import LongPatient
from tests.plans import example_plan

STEADY_HOURS, SEEDS = 12, range(100, 110)
FALL_S, ONSET_S = 600, 900


def warnings(recording, noise_limit):
    pairs = neighbouring_pairs(recording.channels)
    band = Band(low_hz=BAND_HZ[0], high_hz=BAND_HZ[1], pairs=pairs, window_s=WINDOW_S)
    sensing = Sensing(sampling_rate_hz=RATE_HZ, channels=recording.channels, uv_per_count=0.25, bands=[band])
    plan = example_plan(sensing=sensing, stimulating=False, warning=CoherenceWarning(noise_limit=noise_limit))
    return detect(plan, recording).warnings


def main():
    steady = LongPatient(100, rate_hz=RATE_HZ).recording(0, STEADY_HOURS * 3600, [])
    for noise_limit in (CoherenceWarning().noise_limit, 0):
        count = len(warnings(steady, noise_limit))
        print(f"noise limit {noise_limit:g}: {count} warnings in {STEADY_HOURS} steady hours, on 7 pairs")
        for shared in (0.3, 0.6, 0.7):
            firsts_s = []
            for seed in SEEDS:
                recording = coherent_recording(seed, ONSET_S + 30, (FALL_S, ONSET_S), (0.8, shared))
                firsts_s += [event.onset_s for event in warnings(recording, noise_limit)[:1]]
            leads_s = [ONSET_S - first_s for first_s in firsts_s if FALL_S < first_s < ONSET_S]
            print(
                f"  shared power from 0.8 to {shared}: {len(leads_s)} of {len(SEEDS)} first warned in the "
                f"fall, a median of {statistics.median(leads_s or [0]):.0f} s ahead; "
                f"{sum(first_s <= FALL_S for first_s in firsts_s)} before it"
            )


if __name__ == "__main__":
    main()
