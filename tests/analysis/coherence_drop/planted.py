"""Recordings whose coherence changes at a known time."""

import numpy as np
from scipy import signal

from phasestim.recording import from_array

RATE_HZ = 200


def coherent_recording(seed, duration_s=900, change_s=(400, 700), shared=(0.8, 0.3), changed=4, count=4):
    """Red noise, of which a share is common. That share changes on the first `changed` channels.

    A seizure is marked, and nothing else planted, where the change ends.
    """
    rng = np.random.default_rng(seed)
    noise = signal.lfilter([10], [1, -0.9], rng.standard_normal((count + 1, round(duration_s * RATE_HZ))))
    share = np.full(noise[1:].shape, shared[0])
    if change_s:
        share[:changed, change_s[0] * RATE_HZ : change_s[1] * RATE_HZ] = shared[1]
    samples = np.sqrt(1 - share) * noise[1:] + np.sqrt(share) * noise[0]
    seizures = [(change_s[1], change_s[1] + 30)] if change_s else []
    return from_array(samples, RATE_HZ, [f"LA{n + 1}" for n in range(count)], seizures, f"planted-{seed}")
