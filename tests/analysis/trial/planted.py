"""Trials whose episodes' lengths are drawn, with known effects."""

import numpy as np

from phasestim.analysis.trial.analysis import _pairs
from phasestim.analysis.trial.episodes import Episode
from phasestim.plan import Arm, Trial


def planted_trial(ratios, count, seed, drift=0.0, censored=0.0, unmarked=0.0, hop_s=0.125):
    """Log-normal lengths. `drift` is how far their logarithm wanders and climbs over the trial."""
    rng = np.random.default_rng(seed)
    effects = {"sham": 1} | {f"arm {index}": ratio for index, ratio in enumerate(ratios)}
    trial = Trial(seed=seed, arms=[Arm(name=name) for name in effects])
    course = np.linspace(0, 1, count) + np.cumsum(rng.normal(0, count**-0.5, count)) / 2
    episodes = []
    for number, untreated_s in enumerate(20 * np.exp(rng.normal(drift * course, 0.5)), 1):
        arm = trial.arm_of(number).name
        length_s = untreated_s * effects[arm]
        fault_s = rng.exponential(20 * np.exp(drift * course[number - 1]) / censored) if censored else np.inf
        seen_s = np.ceil(min(length_s, fault_s) / hop_s) * hop_s if rng.random() >= unmarked else None
        episodes.append(
            Episode(number, arm, 600 * number, 600 * number + length_s, seen_s, fault_s < length_s)
        )
    return trial, episodes


def rejected(trial, episodes, arms=None):
    """Whether any of the first `arms` has a corrected p under 0.05; without the cost of the intervals."""
    sham, *others = ([each for each in episodes if each.arm == arm.name] for arm in trial.arms)
    return len(others) * min(_pairs(sham, own, len(trial.arms)).p_value() for own in others[:arms]) < 0.05
