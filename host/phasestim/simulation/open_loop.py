"""Recording the virtual patient, with stimuli that are fixed beforehand."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from phasestim.errors import InputError, warn
from phasestim.recording import Recording, from_array, read_recording, write_edf
from phasestim.simulation._checks import check_range
from phasestim.simulation.model import PAPER_RATE_HZ
from phasestim.simulation.scenario import Scenario, build_model
from phasestim.simulation.stimuli import Stimulus
from phasestim.simulation.virtual_patient import VirtualPatient
from phasestim.support.files import PathLike, check_writable
from phasestim.support.progress import Progress, no_progress

__all__ = ["Simulated", "simulate"]

MAX_DURATION_S = 7 * 86_400
_MAX_VALUES = 250_000_000
_SIGNATURE = "Simulated by phasestim"


@dataclass(frozen=True)
class Simulated:
    """A run of the virtual patient. The recording's seizure marks are the true ones."""

    recording: Recording
    foci: tuple[str, ...]
    spikes: dict[str, int]
    charge_uc: float


def simulate(
    out: PathLike | None = None,
    scenario: Scenario | None = None,
    stimuli: Iterable[Stimulus] = (),
    *,
    duration_s: float = 600.0,
    sampling_rate_hz: float = PAPER_RATE_HZ,
    seed: int = 0,
    progress: Progress = no_progress,
) -> Simulated:
    """Record a virtual patient under any `PulseTrain` and `NoiseStimulation`, and write EDF+ to `out`."""
    check_range("--duration-s", duration_s, 1, MAX_DURATION_S)
    if out is not None:
        check_simulated_output(out)
    model = build_model(scenario or Scenario())
    patient, channels = VirtualPatient(model, sampling_rate_hz, seed), model.network.channels
    if duration_s > (longest_s := _MAX_VALUES / sampling_rate_hz / len(channels)):
        raise InputError(
            f"{len(channels)} nodes at {sampling_rate_hz:g} Hz can run for at most {longest_s:.0f} s. "
            "Shorten --duration-s, and take more seeds."
        )
    notes = []
    for stimulus in stimuli:
        patient.apply(stimulus)
        if stimulus.start_s < duration_s:
            notes.append((stimulus.start_s, type(stimulus).__name__))
        else:
            warn(f"The stimulation starts at {stimulus.start_s:g} s, when the recording has ended.")
    samples = patient.record(round(duration_s * sampling_rate_hz), progress)
    recording = from_array(
        samples, sampling_rate_hz, channels, patient.seizure_spans(), name=f"simulated-{seed}"
    )
    if out is not None:
        write_simulated(out, recording, notes)
    spikes = dict(zip(channels, patient.spike_counts.tolist(), strict=True))
    return Simulated(recording, model.foci, spikes, patient.charge_uc)


def write_simulated(path: PathLike, recording: Recording, notes: Iterable[tuple[float, str]] = ()) -> None:
    """Write EDF+ with a mark that says that no patient is in it."""
    write_edf(path, recording, [(0, _SIGNATURE), *notes])


def check_simulated_output(path: PathLike) -> None:
    """Refuse a path that is not for EDF, or that holds anything but an earlier simulation."""
    check_writable(path)
    if Path(path).suffix.lower() != ".edf":
        raise InputError(f"{path}: a simulated recording is EDF+. Give a name that ends in .edf.")
    if Path(path).exists() and not _is_simulated(path):
        raise InputError(
            f"{path}: this would write over a recording that was not simulated. Give another name."
        )


def _is_simulated(path: PathLike) -> bool:
    try:
        return any(mark.label == _SIGNATURE for mark in read_recording(path).marks)
    except InputError:
        return False
