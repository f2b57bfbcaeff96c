"""The directed network against the virtual patient's true edges and focus, for every choice of focus.

python -m tests.benchmarks.directed_truth [FIRST_SEED [SEEDS]]
"""

import sys
import warnings
from collections import Counter

import numpy as np
from scipy.sparse.csgraph import shortest_path

from phasestim import DirectedSettings, PhasestimWarning, Scenario, analyze_directed, paper_network, simulate

DURATION_S, LEAST_AMONG_SITES = 600, 0.8
RULES = {
    "default": {},
    "published": {"edge_rule": "published", "polarity": "positive", "surrogates": 19},
}


def score(pooled, focus, spikes):
    """A true edge counts as there to be found if both of its nodes spiked."""
    true = paper_network().coupling[0] > 0
    found, downstream = pooled.weights > 0, np.isfinite(shortest_path(true))
    active = np.array([spikes[name] > 0 for name in pooled.channels])
    findable = true & np.outer(active, active)
    return Counter(
        runs=1,
        focus=pooled.focus == focus,
        among_sites=focus in (pooled.focus, *(pooled.control.drivers if pooled.control else ())),
        edges=found.sum(),
        true=(found & true).sum(),
        along_a_path=(found & downstream & ~true).sum(),
        backwards=(found & downstream.T).sum(),
        findable=findable.sum(),
        of_them_found=(found & findable).sum(),
    )


def shown(counts):
    return ", ".join(f"{name.replace('_', ' ')} {int(count)}" for name, count in counts.items())


def main(first_seed=100, seeds=3):
    warnings.simplefilter("ignore", PhasestimWarning)
    totals = {rule: Counter() for rule in RULES}
    for focus in paper_network().channels:
        own = Counter()
        for seed in range(first_seed, first_seed + seeds):
            run = simulate(None, Scenario(foci=[focus]), duration_s=DURATION_S, seed=seed)
            for rule, changes in RULES.items():
                result = analyze_directed(
                    run.recording, DirectedSettings(before_s=10, most_sets=1, **changes)
                )
                counts = score(result.pooled, focus, run.spikes)
                counts["seizures_agree"] = bool(result.agreement and result.agreement.agrees)
                totals[rule].update(counts)
                own.update(counts if rule == "default" else {})
        print(f"{focus}: {shown(own)}", flush=True)
    for rule, counts in totals.items():
        print(f"{rule}: {shown(counts)}")
    return int(totals["default"]["among_sites"] < LEAST_AMONG_SITES * totals["default"]["runs"])


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
