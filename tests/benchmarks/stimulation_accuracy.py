"""How often the whole fit finds a planted rhythm, over random kinds of rhythm, background and recording.

python -m tests.benchmarks.stimulation_accuracy [TRIALS]
"""

import sys
from collections import Counter, defaultdict

import numpy as np

from tests.analysis.termination.signals import BACKGROUNDS, RHYTHMS, fit_quietly, names, planted, wrap

HARD_HZ = (10, 11, 22, 37, 43, 48, 52, 58, 62, 75, 100)  # the range's ends, IMF borders, beside the mains
OUTCOMES = ("right", "some sites", "refused", "wrong")


def trial(seed):
    rng = np.random.default_rng(seed)
    channels = int(rng.choice([8, 16]))
    sites = np.sort(rng.permutation(channels)[: channels // 2])
    case = {
        "kind": RHYTHMS[seed % len(RHYTHMS)],
        "noise": str(rng.choice(BACKGROUNDS)),
        "amplitude": float(rng.choice([0.5, 1, 3, 30])),
        "rate_hz": int(rng.choice([250, 256, 500])),
        "baseline_s": int(rng.choice([0, 5, 25])),
    }
    # A 100 Hz line that never stops is the mains, whatever the generator meant by it.
    hard_hz = HARD_HZ[:-1] if case["kind"] == "whole-file" else HARD_HZ
    frequency_hz = float(rng.choice(hard_hz) if seed % 2 else 10 ** rng.uniform(1, 2))
    recordings = [
        wrap(
            *planted(rng, frequency_hz, sites, channels=channels, **case), case["rate_hz"], f"seizure-{index}"
        )
        for index in range(3 if seed % 7 == 0 else 1)
    ]
    fit = fit_quietly(recordings, seed=seed)
    error = abs(fit.frequency_hz / frequency_hz - 1) if fit.frequency_hz else None
    if error is None:
        outcome = "refused"
    elif error > 0.02 or not set(fit.channels) <= set(names(sites)):
        outcome = "wrong"
    else:
        outcome = "right" if fit.channels == names(sites) else "some sites"
    if outcome != "right":
        print(
            f"{seed}: {outcome}: {frequency_hz:.1f} Hz, {channels} channels, {case}", fit.reason, flush=True
        )
    return case, outcome, error


def main(trials=130):
    counts, errors = defaultdict(Counter), []
    for seed in range(trials):
        case, outcome, error = trial(seed)
        for group in ("all", f"amplitude {case['amplitude']:4}", f"rhythm {case['kind']}"):
            counts[group][outcome] += 1
        errors += [] if error is None else [error]
    print(f"{'':20}", *(f"{outcome:>10}" for outcome in OUTCOMES))
    for group in sorted(counts):
        print(f"{group:20}", *(f"{counts[group][outcome]:10}" for outcome in OUTCOMES))
    print(f"frequency error: median {np.median(errors):.3%}, largest {max(errors):.2%}")
    return int(counts["all"]["right"] < 0.9 * trials)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
