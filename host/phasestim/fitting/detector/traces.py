"""The real core's view of the excerpts: features once, and then any detector's decisions on them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from phasestim._native.detector import ffi, lib
from phasestim.core.detect import run_core
from phasestim.core.host_core import status_text
from phasestim.core.records import FIRST_FEATURE, Event, Flag, Records
from phasestim.core.signal import Block, BoardSignal
from phasestim.errors import InputError
from phasestim.fitting.detector.artefacts import LEAD_S, Artefacts
from phasestim.fitting.detector.excerpts import Excerpt, cropped, spread_evenly
from phasestim.plan import Detector, Plan, Rule, Sensing, encode_plan
from phasestim.plan.detector import detector_words, quick_words
from phasestim.plan.image import sensing_words
from phasestim.support.progress import Progress

_REHEARSALS = 12
_SOURCE_S, _SHORTEST_SOURCE_S = 60, 3


@dataclass(frozen=True, eq=False)
class Trace:
    """An excerpt's records. It is baseline until `baseline_s`, and a seizure from `onset_s`."""

    records: Records
    baseline_s: float
    onset_s: float
    excerpt: Excerpt

    @cached_property
    def is_baseline(self) -> NDArray[np.bool_]:
        return self.records.has(Flag.VALID) & (self.records.times_s <= self.baseline_s)

    @cached_property
    def baseline_hours(self) -> float:
        sensing = self.records.sensing
        return int(self.is_baseline.sum()) * sensing.hop_samples / sensing.sampling_rate_hz / 3600


@dataclass(frozen=True, eq=False)
class Rehearsal(Trace):
    """Some of an excerpt's baseline, with an artefact added from each of `onsets_s`."""

    onsets_s: Sequence[float]


@dataclass(frozen=True)
class Outcome:
    """What a detector made of a trace. `delay_s` runs from onset until the alarm is on, if it ever is."""

    false_alarms: int
    delay_s: float | None


class Decider:
    """The core's detector, run again on stored records."""

    def __init__(self, sensing: Sensing, detector: Detector) -> None:
        self._sensing = sensing
        words = sensing_words(sensing) + detector_words(sensing, detector) + quick_words(sensing, detector)
        self._settings = ffi.new("int32_t[]", words)

    def alarms(self, trace: Trace) -> list[Event]:
        return Records(self._sensing, self._run(trace, ffi.NULL, ffi.NULL, ffi.NULL)).detections()

    def outcome(self, trace: Trace) -> Outcome:
        alarms = self.alarms(trace)
        delays_s = (
            max(alarm.onset_s - trace.onset_s, 0.0) for alarm in alarms if alarm.offset_s > trace.onset_s
        )
        return Outcome(sum(alarm.onset_s <= trace.baseline_s for alarm in alarms), next(delays_s, None))

    def changes(self, trace: Trace) -> tuple[NDArray[np.int16], NDArray[np.int16]]:
        """The changes and the swells that a `Stretch` holds, against baselines that are held from onset."""
        changes = np.zeros(trace.records.words[:, FIRST_FEATURE:].shape, np.int16)
        swells, held = np.zeros(len(changes), np.int16), trace.records.times_s > trace.onset_s
        outputs = (ffi.from_buffer("int16_t[]", array) for array in (changes, swells))
        self._run(trace, ffi.from_buffer("uint8_t[]", held), *outputs)
        return changes, swells

    def _run(self, trace: Trace, *buffers: object) -> NDArray[np.int32]:
        words = trace.records.words.copy()
        stored = ffi.from_buffer("int32_t[]", words)
        if status := lib.rerun(self._settings, len(self._settings), stored, len(words), *buffers):
            raise InputError(f"The core refuses the detector: {status_text(status)}.")
        return words


def silent_detector(sensing: Sensing) -> Detector:
    """A detector that watches every band and never fires."""
    one_of_each = {feature.band: feature.name for feature in sensing.features}
    rule = Rule(
        name="silent", threshold=1000, persistence_s=1, rises=dict.fromkeys(one_of_each.values(), 1.0)
    )
    return Detector(rules=(rule,))


def measure(
    sensing: Sensing, excerpts: Sequence[Excerpt], scalp: bool, seed: int, progress: Progress
) -> tuple[list[Trace], list[Rehearsal]]:
    """Run the core on the excerpts, and on pieces of their baseline with artefacts added."""
    image = encode_plan(Plan(patient="fit", sensing=sensing, detector=silent_detector(sensing)))
    rate_hz, traces, calm = sensing.sampling_rate_hz, [], []
    sources = spread_evenly([e for e in excerpts if e.baseline_s >= _SHORTEST_SOURCE_S], _REHEARSALS)
    for done, excerpt in enumerate(excerpts):
        progress("Measuring features", done, len(excerpts))
        part = cropped(excerpt.recording.pick(sensing.channels), excerpt.start_s, excerpt.end_s)
        blocks = _blocks(BoardSignal(sensing, part))
        onset_s = np.inf if excerpt.onset_s is None else excerpt.onset_s - excerpt.start_s
        traces.append(Trace(Records(sensing, run_core(image, blocks)), excerpt.baseline_s, onset_s, excerpt))
        if excerpt in sources:
            frames = _first_frames(blocks, round(excerpt.baseline_s * rate_hz), _SOURCE_S * rate_hz)
            calm += [(excerpt, frames)] if len(frames) >= _SHORTEST_SOURCE_S * rate_hz else []

    rehearsals, artefacts = [], Artefacts(sensing.channels, rate_hz, scalp, seed)
    for number in range(_REHEARSALS if calm else 0):
        progress("Rehearsing artefacts", number, _REHEARSALS)
        excerpt, frames = calm[number * len(calm) // _REHEARSALS]
        spoilt, onsets_s = artefacts.added_to(frames)
        records = Records(sensing, run_core(image, [Block(0, spoilt)]))
        rehearsals.append(Rehearsal(records, LEAD_S, LEAD_S, excerpt, onsets_s))
    return traces, rehearsals


def _blocks(signal: BoardSignal) -> list[Block]:
    """Stop at the last block: going past it would warn of clipping, once for every excerpt."""
    blocks, left, source = [], signal.frame_count, iter(signal)
    while left:
        blocks.append(next(source))
        left -= len(blocks[-1].frames)
    return blocks


def _first_frames(blocks: Sequence[Block], before: int, count: int) -> NDArray[np.int16]:
    """Up to `count` frames from before the frame numbered `before`, joined across gaps."""
    kept, position = [], 0
    for block in blocks:
        position += block.gap_frames
        kept.append(block.frames[: max(min(before - position, count), 0)])
        position, count = position + len(block.frames), count - len(kept[-1])
    return np.concatenate(kept)
