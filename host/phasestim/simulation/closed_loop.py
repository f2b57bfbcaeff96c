"""One run of the virtual patient: left alone, stimulated blindly, or in lock-step with a board."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from phasestim._native.core import lib
from phasestim.core.records import Flag, Records
from phasestim.core.signal import FULL_SCALE
from phasestim.plan import Plan, Sensing
from phasestim.recording import Recording, Seizure, from_array
from phasestim.simulation.locking import Locking
from phasestim.simulation.model import Values
from phasestim.simulation.stimuli import PulseTrain
from phasestim.simulation.virtual_patient import LONGEST_PAUSE_S, VirtualPatient
from phasestim.simulation.wiring import sensing_matrix

Feed = Callable[[NDArray[np.int16]], NDArray[np.int32]]
"""A board's input: (frame, channel) counts in, (window, word) records out."""

_AHEAD_S = 4
_THERAPY, _WITHHELD = int(Flag.THERAPY), int(Flag.WITHHELD)  # An enum is slow, and a day has many hops.


@dataclass(frozen=True)
class Trial:
    """What happened under one seed.

    Attributes:
        channels: the nodes that were stimulated.
        seizures: the true ones.
        therapies_s: the therapy log: when each burst started.
        delays_s: from the onset to the first burst, for each seizure that got one.
        stray_therapies: bursts with no seizure running or just ended.
        withheld_windows: windows that called for therapy which the plan's limits forbade.
        clipped_samples: samples beyond the plan's range, outside bursts.
        recording: the run's first minutes, if they were asked for.
        locked_pulses_s: when each phase-locked pulse came.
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
    locked_pulses_s: tuple[float, ...] = field(default=(), repr=False)


class Run:
    """A patient who is to run for `sample_count` samples, of which the first `kept_samples` are recorded."""

    def __init__(self, patient: VirtualPatient, sample_count: int, kept_samples: int = 0) -> None:
        self._patient, self._sample_count, self._done = patient, sample_count, 0
        self._kept = np.empty((len(patient.spike_counts), min(kept_samples, sample_count)), np.float32)

    def open_loop(self, train: PulseTrain | None) -> Trial:
        """Run with these pulses throughout, or with none."""
        if train:
            self._patient.apply(train)
        self._run_to(self._sample_count)
        return self._trial(train)

    def scheduled(self, burst: PulseTrain, starts_s: Sequence[float]) -> Trial:
        """Run with `burst` at each of these rising times."""
        for start_s in starts_s:
            self._run_to(int(start_s * self._patient.sampling_rate_hz))
            self._patient.apply(replace(burst, start_s=start_s))
        self._run_to(self._sample_count)
        return _with_therapies(self._trial(burst), starts_s)

    def closed_loop(
        self,
        sensing: Sensing,
        feed: Feed,
        bursts: Sequence[PulseTrain],
        settle_s: float,
        locked: Plan | None = None,
    ) -> Trial:
        """Send the board one hop at a time, and start a burst with the next sample whenever it says so.

        `bursts` has one for each arm of the plan's trial, or else just one. If `locked` is a plan with a
        tracker, its phase-locked bursts give their own pulses.
        For speed the patient runs some seconds ahead, and is taken back if a burst comes before their end.
        """
        patient, hop, rate_hz = self._patient, sensing.hop_samples, sensing.sampling_rate_hz
        to_counts = sensing_matrix(patient.model.network, sensing) / sensing.uv_per_count
        ahead = hop * max(1, min(round(_AHEAD_S * rate_hz), patient.block_samples) // hop)
        locking = Locking(locked, patient, feed) if locked and locked.tracker else None
        feed = locking.feed if locking else feed

        def read_frame() -> NDArray[np.int16]:
            return np.rint(self._read(1) @ to_counts).clip(-FULL_SCALE, FULL_SCALE).astype(np.int16)

        therapies_s: list[float] = []
        withheld = clipped = clean_from = 0
        while (start := self._done) < self._sample_count:
            rewind = patient.bookmark()
            counts = np.rint(self._read(min(ahead, self._sample_count - start)) @ to_counts)
            frames = counts.clip(-FULL_SCALE, FULL_SCALE).astype(np.int16)
            fed, refused, record = _feed_until_therapy(feed, frames, hop)
            withheld += refused
            clipped += int(np.count_nonzero((frames != counts)[max(clean_from - start, 0) : fed]))
            if fed < len(frames):
                rewind()
                self._done = start
                self._read(fed)
            if record is not None:
                burst = bursts[max(Records(sensing, record[None]).arms[0] - 1, 0)]
                therapies_s.append(patient.time_s)
                clean_from = self._done + round((burst.duration_s + settle_s) * rate_hz)
                if locking and locking.is_running:
                    locking.run_burst(burst, read_frame, self._sample_count - self._done)
                else:
                    patient.apply(replace(burst, start_s=patient.time_s))
        trial = _with_therapies(self._trial(bursts[0]), therapies_s)
        pulses_s = tuple(locking.pulses_s) if locking else ()
        return replace(trial, withheld_windows=withheld, clipped_samples=clipped, locked_pulses_s=pulses_s)

    def _run_to(self, stop: int) -> None:
        while self._done < min(stop, self._kept.shape[1]):
            self._read(min(self._patient.block_samples, stop - self._done))
        self._patient.run_unwatched(stop - self._done)
        self._done = stop

    def _read(self, count: int) -> Values:
        microvolts = self._patient.read(count)
        kept = self._kept[:, self._done : self._done + count]
        kept[:] = microvolts[: kept.shape[1]].T
        self._done += count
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


def _feed_until_therapy(
    feed: Feed, frames: NDArray[np.int16], hop: int
) -> tuple[int, int, NDArray[np.int32] | None]:
    """Return the frames fed, the windows whose therapy was withheld, and any record that starts a burst."""
    withheld = 0
    for start in range(0, len(frames), hop):
        records = feed(frames[start : start + hop])  # at most one
        flags = records.item(0, lib.PS_RECORD_FLAGS) if len(records) else 0
        withheld += bool(flags & _WITHHELD)
        if flags & _THERAPY:
            return min(start + hop, len(frames)), withheld, records[0]
    return len(frames), withheld, None


def _with_therapies(trial: Trial, therapies_s: Sequence[float]) -> Trial:
    """Add the therapy log, each treated seizure's delay, and how many therapies belong to no seizure."""
    times_s, delays_s, matched = np.array(therapies_s), [], 0
    for seizure in trial.seizures:
        end_s = (seizure.offset_s or seizure.onset_s) + LONGEST_PAUSE_S
        own_s = times_s[(times_s >= seizure.onset_s) & (times_s <= end_s)]
        delays_s += (own_s[:1] - seizure.onset_s).tolist()
        matched += len(own_s)
    stray = len(times_s) - matched
    return replace(trial, therapies_s=tuple(therapies_s), delays_s=tuple(delays_s), stray_therapies=stray)
