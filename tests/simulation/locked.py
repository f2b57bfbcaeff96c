"""A phase-locked run of the virtual patient, scored on the brain's own signal."""

import numpy as np
from scipy.signal import lfilter

from phasestim.core.host_core import HostCore
from phasestim.fitting.tracker.therapy import LockSettings, locked
from phasestim.plan import encode_plan
from phasestim.simulation import virtual_patient
from phasestim.simulation.closed_loop import Run
from phasestim.simulation.scenario import Scenario, build_model
from phasestim.simulation.stimuli import PulseTrain
from tests.fitting.tracker.truth import misses_deg
from tests.simulation.plans import loop_plan

RATE_HZ, BAND_HZ = 256, (3.75, 6.25)
MODEL = build_model(Scenario())


def run(seed, duration_s):
    count = duration_s * RATE_HZ
    return Run(virtual_patient.VirtualPatient(MODEL, RATE_HZ, seed), count, count)


def locked_plan(recording, channel, band_hz, sites, amplitude_ma):
    plan = loop_plan(sites=sites)
    plan = plan.changed(stimulation=plan.stimulation.changed(burst_s=4, amplitude_ma=amplitude_ma))
    return locked(
        plan, [recording], LockSettings(lock_phase_deg=0, lock_channel=channel, lock_band_hz=band_hz)
    )


def locked_run(plan, seed, duration_s):
    """The trial, and the error of each pulse."""
    stimulation, tracker = plan.stimulation, plan.tracker
    burst = PulseTrain(
        stimulation.channels, 1, stimulation.amplitude_ma, stimulation.pulse_width_us, duration_s=4
    )
    trial = run(seed, duration_s).closed_loop(
        plan.sensing, HostCore(encode_plan(plan)).feed, [burst], 0, plan
    )

    signal, pulses_s = trial.recording.pick([tracker.channel]).read()[0], np.array(trial.locked_pulses_s)
    share = 1 if tracker.channel in stimulation.channels else virtual_patient._ARTEFACT_ELSEWHERE
    steps = np.bincount((pulses_s * RATE_HZ + 1e-6).astype(int), minlength=len(signal))[: len(signal)]
    decay = np.exp(-1 / RATE_HZ / virtual_patient._ARTEFACT_DECAY_S)
    artefact = lfilter([virtual_patient._ARTEFACT_UV_PER_UC * burst.charge_uc * share], [1, -decay], steps)
    # A sample is taken at the end of its period.
    band_hz, times_s = (tracker.low_hz, tracker.high_hz), pulses_s - 1 / RATE_HZ
    return trial, misses_deg(signal - artefact, RATE_HZ, band_hz, times_s, stimulation.phase_deg)
