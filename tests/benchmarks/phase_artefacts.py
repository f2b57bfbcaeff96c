"""Locked pulses through their own artefacts: added to real rhythms, and in the virtual patient."""

import os
import warnings
from pathlib import Path
from unittest.mock import patch

import numpy as np

from phasestim import PhasestimWarning, read_recording
from phasestim.simulation import virtual_patient
from tests.benchmarks.phase_pins import RATE_HZ, RHYTHMS, halves
from tests.core.locked import locked_plan, pulses_s, records_with_artefacts
from tests.fitting.tracker.truth import misses_deg
from tests.simulation import locked as patient

HEIGHTS = (0, 10, 300)  # times the signal's rms; the last saturates
DECAY_S = 0.02


def real_rhythms():
    print(f"Error (pulses), with artefacts of {HEIGHTS} times the signal")
    for name, (path, channel, band_hz) in RHYTHMS.items():
        fitted, played = halves(
            read_recording(Path(os.environ["PHASESTIM_DATA"], "recordings", path)), channel
        )
        plan, played = locked_plan(fitted, RATE_HZ, band_hz), played[: 30 * RATE_HZ]
        runs = [pulses_s(records_with_artefacts(plan, played, h * played.std(), DECAY_S)) for h in HEIGHTS]
        print(name, *(f"| {misses_deg(played, RATE_HZ, band_hz, t, 0).mean():.1f} ({len(t)})" for t in runs))


def virtual():
    print("Error (pulses) at the focus, which is also stimulated, without the artefact and with it")
    recording = patient.run(0, 600).open_loop(None).recording
    for amplitude_ma in (0.3, 2):
        plan = patient.locked_plan(recording, "J07", patient.BAND_HZ, ("J07",), amplitude_ma)
        cells = []
        for uv_per_uc in (0, virtual_patient._ARTEFACT_UV_PER_UC):
            with patch.object(virtual_patient, "_ARTEFACT_UV_PER_UC", uv_per_uc):
                misses = np.concatenate([patient.locked_run(plan, seed, 600)[1] for seed in (1, 2)])
            cells.append(f"| {misses.mean():.1f} ({len(misses)})")
        print(f"{amplitude_ma} mA", *cells)


if __name__ == "__main__":
    warnings.simplefilter("ignore", PhasestimWarning)
    real_rhythms()
    virtual()
