"""The neural mass network's parameters, and its integration in C."""

import bisect
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phasestim._native.neural_mass import ffi, lib
from phasestim.simulation.network import Network

Values = NDArray[np.float64]

PAPER_RATE_HZ = 256
SPIKE_MV = 6.0
"""The sigmoid's midpoint. A node at rest stays below 3 mV, and a spike reaches 12."""
_FAN = np.dtype([("source", np.uint32), ("first_target", np.uint32), ("strengths", np.float64, lib.NM_LANES)])
_SETTLING_S = 3


class Feedback(NamedTuple):
    """A low-pass trace of a node's activity, which adds `weight` times itself to the node's input."""

    weight: float
    time_s: float


_NO_FEEDBACK = Feedback(0, 1)


@dataclass(frozen=True, eq=False)
class Model:
    """All that the equations need. A gain of 0 is a resected node, which neither hears nor sends.

    `input_spread` is that of a draw held for 1/256 s. With no feedback, these are the paper's equations.
    If `balanced`, what a focus hears from resting nodes is taken off its input, so any focus seizes as often.
    """

    network: Network
    gains_mv: Values
    foci: tuple[str, ...] = ()
    facilitation: Feedback = _NO_FEEDBACK
    exhaustion: Feedback = _NO_FEEDBACK
    feedback_limit: float = 0.0
    first_exhaustion: float = 0.0
    input_mean: float = 85.0
    input_spread: float = 25.0
    balanced: bool = False


class Integrator:
    """Steps a model forward from the all-zero state. `state` is (node, variable), as in neural_mass.h."""

    def __init__(self, model: Model, steps_per_s: float) -> None:
        self._model, self._steps_per_s = model, steps_per_s
        node_count = len(model.network.channels)
        self.step = 0
        self.state = np.zeros((node_count, lib.NM_VARIABLES))
        self._state = _pointer(self.state)
        self._scratch = ffi.new("char[]", lib.nm_scratch_bytes(node_count))
        self._gains = _pointer(np.array(model.gains_mv, float).reshape(node_count))
        self._change_steps = [round(time_s * steps_per_s) for time_s in model.network.changes_s]
        self._network = ffi.new(
            "nm_network *",
            {
                "node_count": node_count,
                "gain_mv": self._gains,
                "facilitation": model.facilitation,
                "exhaustion": model.exhaustion,
                "feedback_limit": model.feedback_limit,
                "step_s": 1 / steps_per_s,
            },
        )
        self._is_balanced = np.isin(model.network.channels, model.foci) & model.balanced
        self._resting_outputs = np.zeros(node_count)
        self._couple(0)

    def settle(self) -> Values:
        """Come to rest before time 0, and return the potentials. A sudden input would start with a spike."""
        ramp = np.linspace(0, 1.5, round(_SETTLING_S * self._steps_per_s)).clip(max=1)
        inputs = np.outer(ramp, np.full(len(self.state), self._model.input_mean))
        potentials = np.empty_like(inputs)
        self.state[:, lib.NM_EXHAUSTION] = self._model.first_exhaustion
        self._set_edges(self._model.network.coupling[0] * ~self._is_balanced)
        self._integrate(inputs, np.zeros_like(inputs), potentials)
        self._resting_outputs = self.state[:, lib.NM_X4].copy()
        self._couple(0)
        return potentials[-1]

    def advance(self, inputs: Values, volleys: Values) -> Values:
        """Take a step for each row of the (step, node) rates, and return the potentials in mV."""
        if not inputs.shape == volleys.shape == (len(inputs), len(self.state)):
            raise ValueError(f"inputs and volleys must both be (step, {len(self.state)})")
        potentials = np.empty(inputs.shape)
        done = 0
        while done < len(potentials):
            period = bisect.bisect_right(self._change_steps, self.step)
            if period != self._period:
                self._couple(period)
            count = len(potentials) - done
            if period < len(self._change_steps):
                count = min(count, self._change_steps[period] - self.step)
            part = slice(done, done + count)
            self._integrate(inputs[part] - self._heard_at_rest, volleys[part], potentials[part])
            done += count
            self.step += count
        return potentials

    def rewind(self, step: int, state: Values) -> None:
        """Go back to a step, given a copy of the state at it."""
        self.step, self.state[:] = step, state

    def _integrate(self, inputs: Values, volleys: Values, potentials: Values) -> None:
        arrays = map(_pointer, (inputs, volleys, potentials))
        lib.nm_advance(self._network, self._state, self._scratch, len(potentials), *arrays)

    def _couple(self, period: int) -> None:
        matrix = self._model.network.coupling[period]
        heard = (matrix * self._resting_outputs[:, None]).sum(axis=0)
        self._period, self._heard_at_rest = period, heard * self._is_balanced
        self._set_edges(matrix)

    def _set_edges(self, matrix: Values) -> None:
        padded = np.pad(matrix, ((0, 0), (0, -len(matrix) % lib.NM_LANES)))
        strengths = padded.reshape(len(matrix), -1, lib.NM_LANES).swapaxes(0, 1)
        groups, sources = np.nonzero(strengths.any(axis=2))
        fans = np.empty(len(sources), _FAN)
        fans["source"], fans["first_target"] = sources, groups * lib.NM_LANES
        fans["strengths"] = strengths[groups, sources]
        self._fans = ffi.from_buffer("nm_fan[]", fans)
        self._network.fans, self._network.fan_count = self._fans, len(fans)


def _pointer(values: Values) -> object:
    return ffi.from_buffer("double[]", np.ascontiguousarray(values, np.float64))
