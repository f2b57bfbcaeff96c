"""Recordings whose coherence changes at a known time."""

import numpy as np
from scipy import signal

from phasestim.recording import from_array

RATE_HZ = 200


def coherent_recording(
    seed, duration_s=900, change_s=(400, 700), shared=(0.8, 0.3), changed=4, count=4, wander=0
):
    """Red noise, of which a share is common. That share changes on the first `changed` channels.

    A seizure is marked, and nothing else planted, where the change ends. `wander` is added to the share.
    """
    rng = np.random.default_rng(seed)
    noise = signal.lfilter([10], [1, -0.9], rng.standard_normal((count + 1, round(duration_s * RATE_HZ))))
    share = np.full(noise[1:].shape, shared[0])
    if change_s:
        share[:changed, change_s[0] * RATE_HZ : change_s[1] * RATE_HZ] = shared[1]
    share = (share + wander).clip(0, 0.99)
    samples = np.sqrt(1 - share) * noise[1:] + np.sqrt(share) * noise[0]
    seizures = [(change_s[1], change_s[1] + 30)] if change_s else []
    return from_array(samples, RATE_HZ, [f"LA{n + 1}" for n in range(count)], seizures, f"planted-{seed}")


def swing(seed, duration_s, period_s, size):
    """A sine, at a random phase."""
    turns = np.arange(duration_s * RATE_HZ) / (period_s * RATE_HZ) + np.random.default_rng([seed, 1]).random()
    return size * np.sin(2 * np.pi * turns)


def roam(seed, duration_s, memory_s, size):
    """Normal noise of spread `size`, which forgets in `memory_s`."""
    kept, steps = (
        np.exp(-1 / memory_s),
        np.random.default_rng([seed, 1]).standard_normal(duration_s + 5 * memory_s),
    )
    return size * np.repeat(signal.lfilter([np.sqrt(1 - kept**2)], [1, -kept], steps)[-duration_s:], RATE_HZ)
