"""The paper's three experiments on the model."""

import math

import numpy as np

from phasestim import Network, NoiseStimulation, Scenario, simulate
from phasestim.analysis.directed.events import event_synchronisation, find_events
from phasestim.simulation.model import Model
from phasestim.simulation.network import PAPER_CHANNELS
from phasestim.simulation.virtual_patient import VirtualPatient


def lone_spikes(gain_mv):
    """The spikes of one node in an hour."""
    scenario = Scenario(kind="paper", network=1, focus_gain_mv=gain_mv)
    return simulate(None, scenario, duration_s=3600).spikes["N1"]


def lead(coupling, seeds=20):
    """q of a node with A = 4.85 over one with 3.25: the mean of runs of 20 s, in steps of 5 ms."""
    spread = 25 * math.sqrt(256 / 200)  # 25 for each of the longer steps
    model = Model(Network("ab", [[0, coupling], [0, 0]]), np.array([4.85, 3.25]), input_spread=spread)
    leads = []
    for seed in range(seeds):
        events = [find_events(row, np.ptp(row) / 4) for row in VirtualPatient(model, 200, seed).record(4000)]
        leads.append(event_synchronisation(events).direction[0, 1])
    return np.mean(leads)


def spikes(noisy=(), resected=()):
    """Each node's spikes in 100 s, with noise stimulation or resection of nodes numbered from 1."""
    noisy, resected = ([PAPER_CHANNELS[number - 1] for number in numbers] for numbers in (noisy, resected))
    stimuli = [NoiseStimulation(noisy)] if noisy else []
    run = simulate(None, Scenario(kind="paper", resected=resected), stimuli, duration_s=100)
    return {number: count for number, count in enumerate(run.spikes.values(), 1) if count}
