"""The model as the paper and the manual write it, in NumPy, for SciPy to solve."""

import numpy as np
from scipy.integrate import solve_ivp

from phasestim.simulation.model import Integrator


def sigmoid(mv):
    return 5 / (1 + np.exp(0.56 * (6 - mv)))


def slope(_, flat, model, coupling, inputs, volleys):
    x1, x2, x3, x4, y1, y2, y3, y4, u, w, z = flat.reshape(11, -1)
    gain, a, b, ad, rate = model.gains_mv, 100, 50, 33, sigmoid(x2 - x3)
    feedback = np.minimum(model.facilitation.weight * u + model.exhaustion.weight * w, model.feedback_limit)
    excited = inputs + volleys + feedback + 108 * sigmoid(135 * x1) + x4 @ coupling
    inhibited = volleys + z + 33.75 * sigmoid(33.75 * x1)
    second = [
        gain * a * rate - 2 * a * y1 - a**2 * x1,
        gain * a * excited - 2 * a * y2 - a**2 * x2,
        35 * b * inhibited - 2 * b * y3 - b**2 * x3,
        gain * ad * rate - 2 * ad * y4 - ad**2 * x4,
    ]
    activity = (rate / 5) ** 2
    slow = [(activity - u) / model.facilitation.time_s, (activity - w) / model.exhaustion.time_s]
    return np.concatenate([y1, y2, y3, y4, *second, *slow, (volleys - z) / 0.2])


def solved(model, pieces, rate_hz=256):
    """x2 - x3 as (sample, node), through pieces of (duration_s, period of the coupling, input, volleys)."""
    state, potentials = np.zeros(11 * len(model.gains_mv)), []
    for duration_s, period, inputs, volleys in pieces:
        times_s = np.arange(1, round(duration_s * rate_hz) + 1) / rate_hz
        arguments = model, model.network.coupling[period], inputs, volleys
        path = solve_ivp(
            slope, (0, duration_s), state, "DOP853", times_s, args=arguments, rtol=1e-10, atol=1e-10
        ).y
        state, variables = path[:, -1], path.reshape(11, -1, len(times_s))
        potentials.append((variables[1] - variables[2]).T)
    return np.concatenate(potentials)


def integrated(model, pieces, steps_per_sample, rate_hz=256):
    """The same from the C integrator, in one call."""
    steps_per_s, ones = rate_hz * steps_per_sample, np.ones(len(model.gains_mv))
    steps = [round(piece[0] * steps_per_s) for piece in pieces]
    inputs, volleys = (
        np.repeat([piece[place] * ones for piece in pieces], steps, axis=0) for place in (2, 3)
    )
    return Integrator(model, steps_per_s).advance(inputs, volleys)[steps_per_sample - 1 :: steps_per_sample]
