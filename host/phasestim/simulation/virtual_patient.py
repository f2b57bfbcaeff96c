"""A running model with electrodes on it: stimuli go in, microvolts come out, and the truth is kept."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

from phasestim.plan.sensing import MAX_RATE_HZ, MIN_RATE_HZ
from phasestim.simulation._checks import check_count, check_range
from phasestim.simulation.model import PAPER_RATE_HZ, SPIKE_MV, Integrator, Model, Values
from phasestim.simulation.stimuli import NoiseStimulation, PulseTrain, Stimulus
from phasestim.support.progress import Progress, no_progress

MAX_SEED = 2**63
LONGEST_PAUSE_S = 2.0
"""Spikes no further apart than this, on any nodes, belong to one seizure."""
_SHORTEST_SEIZURE_S = 1.0  # One spike crosses the network in less.
_FEWEST_STEPS_PER_S = 200
_BLOCK_VALUES = 2**15
_UV_PER_MV = 50.0
_ELECTRODE_NOISE_UV = 2.0
_ARTEFACT_UV_PER_UC, _ARTEFACT_ELSEWHERE, _ARTEFACT_DECAY_S = -10_000.0, 0.1, 0.02


class _Applied(NamedTuple):
    stimulus: Stimulus
    nodes: list[int]
    rng: np.random.Generator


class VirtualPatient:
    """One run. Its samples depend on the seed and the stimuli, and not on how many are read at a time.

    The model's own noise has its own stream, so runs with one seed differ only through their stimuli.
    """

    def __init__(self, model: Model, sampling_rate_hz: float = PAPER_RATE_HZ, seed: int = 0) -> None:
        check_range("The sampling rate", sampling_rate_hz, MIN_RATE_HZ, MAX_RATE_HZ, "Hz")
        check_count("The seed", seed, 0, MAX_SEED)
        self.model, self.sampling_rate_hz, self.seed = model, sampling_rate_hz, seed
        self.charge_uc = 0.0
        """Of the pulses' first phases, summed over the contacts."""
        node_count = len(model.network.channels)
        self.spike_counts = np.zeros(node_count, np.int64)
        self._steps_per_sample = math.ceil(_FEWEST_STEPS_PER_S / sampling_rate_hz)
        self._steps_per_s = self._steps_per_sample * sampling_rate_hz
        # Shorter draws must be larger, for the noise to keep its power per hertz.
        self._noise_scale = math.sqrt(self._steps_per_s / PAPER_RATE_HZ)
        self._streams = np.random.default_rng(seed)
        self._input_rng, self._electrode_rng = self._streams.spawn(2)
        self._integrator = Integrator(model, self._steps_per_s)
        self._resting_mv = self._integrator.settle()
        self._spiking = self._resting_mv > SPIKE_MV
        self._spike_steps = [np.empty(0, np.int64)]
        self._artefact_uv = np.zeros((1, node_count))
        self._applied: list[_Applied] = []

    @property
    def time_s(self) -> float:
        return self._integrator.step / self._steps_per_s

    def apply(self, stimulus: Stimulus) -> None:
        """Add a stimulus, for those of its times that are still to come."""
        nodes = self.model.network.nodes(stimulus.channels)
        self._applied.append(_Applied(stimulus, nodes, self._streams.spawn(1)[0]))

    def read(self, sample_count: int) -> Values:
        """Run on, and return the next (sample, channel) microvolts."""
        potentials, contact_uc = self._advance(sample_count * self._steps_per_sample)
        sampled = potentials[self._steps_per_sample - 1 :: self._steps_per_sample]
        microvolts = _UV_PER_MV * (sampled - self._resting_mv)
        microvolts += _ELECTRODE_NOISE_UV * self._electrode_rng.standard_normal(microvolts.shape)
        if contact_uc.any() or (sample_count and self._artefact_uv.any()):
            microvolts += self._artefact(contact_uc)
        return microvolts

    def run_unwatched(self, sample_count: int) -> None:
        """As `read`, but faster, for when only the truth matters. The electrodes cannot be read after it."""
        for start in range(0, sample_count, self.block_samples):
            self._advance(min(self.block_samples, sample_count - start) * self._steps_per_sample)

    def bookmark(self) -> Callable[[], None]:
        """Return a function that undoes the reads from now on. No stimulus may be applied in between."""
        step, state = self._integrator.step, self._integrator.state.copy()
        rngs = (self._input_rng, self._electrode_rng, *(each.rng for each in self._applied))
        draws = [(rng.bit_generator, rng.bit_generator.state) for rng in rngs]
        # Reading replaces these, and never changes them in place.
        held, spike_blocks = dict(vars(self)), len(self._spike_steps)

        def rewind() -> None:
            self._integrator.rewind(step, state)
            for generator, drawn in draws:
                generator.state = drawn
            vars(self).update(held)
            del self._spike_steps[spike_blocks:]

        return rewind

    def record(self, sample_count: int, progress: Progress = no_progress) -> NDArray[np.float32]:
        """As `read`, for any length, as (channel, sample)."""
        samples = np.empty((len(self.spike_counts), sample_count), np.float32)
        for start in range(0, sample_count, self.block_samples):
            progress("Simulating", start, sample_count)
            block = samples[:, start : start + self.block_samples]
            block[:] = self.read(block.shape[1]).T
        return samples

    @property
    def block_samples(self) -> int:
        """How much to read at a time, to stay in the processor's cache."""
        return _BLOCK_VALUES // len(self.spike_counts)

    def seizure_spans(self) -> list[tuple[float, float]]:
        """The seizures so far, each from its first spike to its last, as the model's own state shows them."""
        times_s = np.concatenate(self._spike_steps) / self._steps_per_s
        runs = np.split(times_s, np.flatnonzero(np.diff(times_s) > LONGEST_PAUSE_S) + 1)
        spans = [(float(run[0]), float(run[-1])) for run in runs if len(run)]
        return [(first, last) for first, last in spans if last - first >= _SHORTEST_SEIZURE_S]

    def _advance(self, step_count: int) -> tuple[Values, Values]:
        """Return (step, node) potentials, and the charge that each contact passed in each step."""
        first, shape = self._integrator.step, (step_count, len(self.spike_counts))
        spread = self.model.input_spread * self._noise_scale
        inputs = self._input_rng.normal(self.model.input_mean, spread, shape)
        volleys, contact_uc = np.zeros((2, *shape))
        self._applied = [
            each for each in self._applied if each.stimulus.end_s + 1 / _FEWEST_STEPS_PER_S > self.time_s
        ]
        for stimulus, nodes, rng in self._applied:
            if isinstance(stimulus, PulseTrain):
                steps, spikes = stimulus.pulses(first, first + step_count, self._steps_per_s)
                volleys[:, nodes] += (
                    np.bincount(steps - first, spikes, step_count)[:, None] * self._steps_per_s
                )
                contact_uc[:, nodes] += (
                    np.bincount(steps - first, None, step_count)[:, None] * stimulus.charge_uc
                )
                self.charge_uc += len(steps) * len(nodes) * stimulus.charge_uc
            elif isinstance(stimulus, NoiseStimulation):
                start, stop = (
                    max(round(time_s * self._steps_per_s) - first, 0)
                    for time_s in (stimulus.start_s, stimulus.end_s)
                )
                during = inputs[start:stop]
                size = len(during), len(nodes)
                during[:, nodes] -= rng.normal(stimulus.mean, stimulus.spread * self._noise_scale, size)
        potentials = self._integrator.advance(inputs, volleys)
        self._note_spikes(potentials, first)
        return potentials, contact_uc

    def _note_spikes(self, potentials: Values, first_step: int) -> None:
        spiking = np.vstack([self._spiking, potentials > SPIKE_MV])
        starts = spiking[1:] > spiking[:-1]
        self._spiking = spiking[-1]
        if starts.any():
            self.spike_counts = self.spike_counts + starts.sum(axis=0)
            self._spike_steps.append(first_step + np.flatnonzero(starts.any(axis=1)))

    def _artefact(self, contact_uc: Values) -> Values:
        """A step at each pulse, large on its contact and smaller on all others, that then decays."""
        charge_uc = contact_uc.reshape(-1, self._steps_per_sample, contact_uc.shape[1]).sum(axis=1)
        seen_uc = np.maximum(charge_uc, _ARTEFACT_ELSEWHERE * charge_uc.max(axis=1, keepdims=True))
        decay = math.exp(-1 / (self.sampling_rate_hz * _ARTEFACT_DECAY_S))
        artefact_uv, self._artefact_uv = lfilter(
            [_ARTEFACT_UV_PER_UC], [1, -decay], seen_uc, axis=0, zi=self._artefact_uv
        )
        # Left alone it would decay into denormal numbers, which are slow and never reach 0.
        self._artefact_uv[np.abs(self._artefact_uv) < 1e-100] = 0
        return artefact_uv
