"""The coherence warning in the core: on steady, wandering and real resting signal, and on planted falls.

python -m tests.benchmarks.detector_warning [FOLDER_OF_RESTING_RECORDINGS...]
"""

import statistics
import sys
from functools import partial
from pathlib import Path

from phasestim import analyze_coherence_drop
from phasestim.analysis.coherence_drop.neighbours import neighbouring_pairs
from phasestim.analysis.coherence_drop.rule import BAND_HZ, DRIFT_LIMIT, WINDOW_S
from phasestim.core.detect import detect
from phasestim.plan import Band, CoherenceWarning, Sensing
from tests.analysis.coherence_drop.planted import RATE_HZ, coherent_recording, roam, swing
from tests.plans import example_plan

SEEDS = range(100, 110)
RULES = {
    "default": {"drift_limit": DRIFT_LIMIT},
    "no drift limit": {"drift_limit": 0},
    "published": {"noise_limit": 0},
}
HOUR = partial(coherent_recording, duration_s=3600, change_s=None, shared=(0.6,))
HARMLESS = {
    "steady": HOUR,
    "swinging by 0.2 every 12 minutes": lambda seed: HOUR(seed, wander=swing(seed, 3600, 720, 0.2)),
    "roaming by 0.12, with a memory of 3 minutes": lambda seed: HOUR(
        seed, wander=roam(seed, 3600, 180, 0.12)
    ),
}
FALLS = {
    "to 0.3": (600, lambda seed: coherent_recording(seed, 930, (600, 900), (0.8, 0.3))),
    "to 0.7": (600, lambda seed: coherent_recording(seed, 930, (600, 900), (0.8, 0.7))),
    "to 0.3, roaming by 0.07": (
        1500,
        lambda seed: coherent_recording(seed, 1830, (1500, 1800), wander=roam(seed, 1830, 180, 0.07)),
    ),
}


def onsets_s(recording, rule):
    band = Band(
        low_hz=BAND_HZ[0], high_hz=BAND_HZ[1], pairs=neighbouring_pairs(recording.channels), window_s=WINDOW_S
    )
    sensing = Sensing(sampling_rate_hz=RATE_HZ, channels=recording.channels, uv_per_count=0.25, bands=[band])
    plan = example_plan(sensing=sensing, stimulating=False, warning=CoherenceWarning(**rule))
    return [warning.onset_s for warning in detect(plan, recording).warnings]


def by_rule(make):
    """Return, for each rule, each seed's warnings."""
    found = [[onsets_s(recording, rule) for rule in RULES.values()] for recording in map(make, SEEDS)]
    return zip(RULES, zip(*found, strict=True), strict=True)


def main(folders):
    for name, make in HARMLESS.items():
        print(
            f"{name}, {len(SEEDS)} hours:",
            {rule: sum(map(len, runs)) for rule, runs in by_rule(make)},
            flush=True,
        )
    for name, (fall_s, make) in FALLS.items():
        for rule, runs in by_rule(make):
            inside_s = [[onset_s for onset_s in run if fall_s < onset_s < fall_s + 300] for run in runs]
            leads_s = [fall_s + 300 - own_s[0] for own_s in inside_s if own_s]
            print(
                f"fall {name}, {rule}: {len(leads_s)} warned, {statistics.median(leads_s or [0]):.0f} s ahead"
            )
    for folder in map(Path, folders):
        for rule, settings in RULES.items():
            found = analyze_coherence_drop(sorted(folder.glob("*.edf")), **settings).recordings
            hours = sum(each.duration_s for each in found) / 3600
            print(f"{folder.name}, {hours:.1f} hours, {rule}: {sum(len(each.warnings) for each in found)}")


if __name__ == "__main__":
    main(sys.argv[1:])
