"""Stimulation that spends the closed loop's charge without looking at the patient.

A loop is only worth its detector if it beats these. Each has one setting for all seeds, since a dose that
followed each seed's own seizures would be a kind of feedback.
"""

from dataclasses import replace

import numpy as np

from phasestim.simulation.stimuli import PulseTrain


def thinned(continuous: PulseTrain, share: float) -> PulseTrain:
    """Return the train with this share of its charge. In the model a weak pulse does most for its charge."""
    return replace(continuous, amplitude_ma=share * continuous.amplitude_ma)


def random_starts_s(count: int, spacing_s: float, duration_s: float, seed: int) -> list[float]:
    """Return `count` times spread at random over a run, each `spacing_s` before the next or the end."""
    spacing_s = min(spacing_s, duration_s / max(count, 1))
    free_s = max(duration_s - count * spacing_s, 0)
    waits_s = free_s * np.sort(np.random.default_rng([seed, 1]).random(count))
    return list(map(float, waits_s + spacing_s * np.arange(count)))


def shared_out(total: int, count: int) -> list[int]:
    """Split a whole number into `count` that differ by at most 1."""
    return [(total + place) // count for place in range(count)]
