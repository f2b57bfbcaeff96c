"""How often the tests at a seizure's end fire on independent 1/f noise.

python -m tests.benchmarks.synchrony_null [TRIALS]
"""

import sys
from collections import Counter

import numpy as np
from scipy import stats

from tests.analysis.termination.signals import fit_quietly, planted, wrap

LEVEL = 0.05
SHAPES = ((8, 500), (8, 250), (16, 500), (4, 256), (8, 100))  # channels, rate


def trial(seed):
    channels, rate_hz = SHAPES[seed % len(SHAPES)]
    noise = planted(np.random.default_rng(seed), 0, [], channels=channels, rate_hz=rate_hz, baseline_s=0)
    evidence = fit_quietly([wrap(*noise, rate_hz)], seed=seed).evidence
    return {
        "an IMF beats chance": any(imf["significant"] for imf in evidence["seizures"][0]["imfs"]),
        "stimulation is proposed": evidence["chance"]["frequency_hz"] is not None,
        "the published rule proposes it": evidence["published"]["frequency_hz"] is not None,
    }


def main(trials=200):
    fired = Counter()
    for seed in range(trials):
        fired.update({name: int(value) for name, value in trial(seed).items()})
    for name, count in fired.items():
        low, high = stats.binomtest(count, trials).proportion_ci()
        print(f"{name}: {count} of {trials} = {count / trials:.1%} (95 % interval {low:.1%} to {high:.1%})")
    too_often = stats.binomtest(fired["an IMF beats chance"], trials, LEVEL, "greater").pvalue < 0.01
    return int(too_often or fired["stimulation is proposed"] > LEVEL * trials)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
