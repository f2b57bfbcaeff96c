"""One run of the virtual patient: left alone, stimulated throughout, or in lock-step with a board."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from phasestim.core.records import Flag, Records
from phasestim.core.signal import FULL_SCALE
from phasestim.plan import Sensing
from phasestim.recording import Recording, Seizure, from_array
from phasestim.simulation.model import Values
from phasestim.simulation.stimuli import PulseTrain
from phasestim.simulation.virtual_patient import LONGEST_PAUSE_S, VirtualPatient
from phasestim.simulation.wiring import sensing_matrix

Feed = Callable[[NDArray[np.int16]], NDArray[np.int32]]
"""A board's input: (frame, channel) counts in, (window, word) records out."""


@dataclass(frozen=True)
class Trial:
    """What happened under one seed.

    Attributes:
        channels: the nodes that were stimulated.
        seizures: the true ones.
        therapies_s: the therapy log: when the board started each burst.
        delays_s: from the onset to the first burst, for each seizure that got one.
        stray_therapies: bursts with no seizure running or just ended.
        withheld_windows: windows that called for therapy which the plan's limits forbade.
        clipped_samples: samples beyond the plan's range, outside bursts.
        recording: the run's first minutes, if they were asked for.
    """

    seed: int
    channels: tuple[str, ...]
    seizures: tuple[Seizure, ...]
    seizure_s: float
    spikes: int
    charge_uc: float
    therapies_s: tuple[float, ...] = ()
    delays_s: tuple[float, ...] = ()
    stray_therapies: int = 0
    withheld_windows: int = 0
    clipped_samples: int = 0
    recording: Recording | None = field(default=None, repr=False, compare=False)


class Run:
    """A patient who is to run for `sample_count` samples, of which the first `kept_samples` are recorded."""

    def __init__(self, patient: VirtualPatient, sample_count: int, kept_samples: int = 0) -> None:
        self._patient, self._sample_count = patient, sample_count
        self._kept = np.empty((len(patient.spike_counts), min(kept_samples, sample_count)), np.float32)

    def open_loop(self, train: PulseTrain | None) -> Trial:
        """Run with these pulses throughout, or with none."""
        if train:
            self._patient.apply(train)
        for start in range(0, self._sample_count, self._patient.block_samples):
            self._read(start, self._patient.block_samples)
        return self._trial(train)

    def closed_loop(self, sensing: Sensing, feed: Feed, burst: PulseTrain, settle_s: float) -> Trial:
        """Send the board one hop at a time, and start `burst` with the next sample whenever it says so."""
        patient = self._patient
        to_counts = sensing_matrix(patient.model.network, sensing) / sensing.uv_per_count
        therapies_s: list[float] = []
        withheld = clipped = 0
        artefact_until_s = 0.0
        for start in range(0, self._sample_count, sensing.hop_samples):
            is_clean = patient.time_s >= artefact_until_s
            counts = np.rint(self._read(start, sensing.hop_samples) @ to_counts)
            frames = counts.clip(-FULL_SCALE, FULL_SCALE)
            clipped += is_clean * int(np.count_nonzero(frames != counts))
            flags = int(Records(sensing, feed(frames.astype(np.int16))).flags.sum())  # at most one window
            withheld += Flag.WITHHELD in Flag(flags)
            if Flag.THERAPY in Flag(flags):
                therapies_s.append(patient.time_s)
                patient.apply(replace(burst, start_s=patient.time_s))
                artefact_until_s = patient.time_s + burst.duration_s + settle_s
        trial = self._trial(burst)
        delays_s, stray = _match(trial.seizures, np.array(therapies_s))
        return replace(
            trial,
            therapies_s=tuple(therapies_s),
            delays_s=delays_s,
            stray_therapies=stray,
            withheld_windows=withheld,
            clipped_samples=clipped,
        )

    def _read(self, start: int, count: int) -> Values:
        microvolts = self._patient.read(min(count, self._sample_count - start))
        kept = self._kept[:, start : start + count]
        kept[:] = microvolts[: kept.shape[1]].T
        return microvolts

    def _trial(self, train: PulseTrain | None) -> Trial:
        patient, recording = self._patient, None
        spans = patient.seizure_spans()
        if self._kept.size:
            kept_s = self._kept.shape[1] / patient.sampling_rate_hz
            marks = [(onset_s, min(offset_s, kept_s)) for onset_s, offset_s in spans if onset_s < kept_s - 1]
            recording = from_array(
                self._kept, patient.sampling_rate_hz, patient.model.network.channels, marks
            )
        return Trial(
            seed=patient.seed,
            channels=tuple(train.channels) if train else (),
            seizures=tuple(Seizure(*span) for span in spans),
            seizure_s=float(sum(offset_s - onset_s for onset_s, offset_s in spans)),
            spikes=int(patient.spike_counts.sum()),
            charge_uc=patient.charge_uc,
            recording=recording,
        )


def _match(seizures: tuple[Seizure, ...], therapies_s: Values) -> tuple[tuple[float, ...], int]:
    """Return each treated seizure's delay, and how many therapies belong to no seizure."""
    delays_s, matched = [], 0
    for seizure in seizures:
        end_s = (seizure.offset_s or seizure.onset_s) + LONGEST_PAUSE_S
        own_s = therapies_s[(therapies_s >= seizure.onset_s) & (therapies_s <= end_s)]
        delays_s += (own_s[:1] - seizure.onset_s).tolist()
        matched += len(own_s)
    return tuple(delays_s), len(therapies_s) - matched
