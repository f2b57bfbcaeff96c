"""The real core's view of the excerpts: features once, and then any detector's decisions on them."""

from collections.abc import Sequence
from dataclasses import dataclass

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
from phasestim.plan.detector import detector_words
from phasestim.plan.image import sensing_words
from phasestim.support.progress import Progress

_ARTEFACTS, _ARTEFACT_SOURCES = 84, 16
_SOURCE_S, _SHORTEST_SOURCE_S = 60, 3


@dataclass(frozen=True, eq=False)
class Trace:
    """An excerpt's records. It is baseline until `baseline_s`, and a seizure or artefact from `onset_s`."""

    records: Records
    baseline_s: float
    onset_s: float
    excerpt: Excerpt

    @property
    def is_baseline(self) -> NDArray[np.bool_]:
        return self.records.has(Flag.VALID) & (self.records.times_s <= self.baseline_s)


class Decider:
    """The core's detector, run again on stored records."""

    def __init__(self, sensing: Sensing, detector: Detector) -> None:
        self._sensing = sensing
        self._settings = ffi.new("int32_t[]", sensing_words(sensing) + detector_words(sensing, detector))

    def alarms(self, trace: Trace) -> list[Event]:
        return Records(self._sensing, self._run(trace, ffi.NULL, ffi.NULL)).detections()

    def false_alarms(self, trace: Trace) -> int:
        return sum(alarm.onset_s <= trace.baseline_s for alarm in self.alarms(trace))

    def delay_s(self, trace: Trace) -> float | None:
        """From the seizure's onset until the alarm is on, or None if it is missed."""
        late = (alarm for alarm in self.alarms(trace) if alarm.offset_s > trace.onset_s)
        return next((max(alarm.onset_s - trace.onset_s, 0.0) for alarm in late), None)

    def changes(self, trace: Trace) -> NDArray[np.float32]:
        """(window, feature), in spreads, against baselines that are held from the onset."""
        changes = np.zeros(trace.records.words[:, FIRST_FEATURE:].shape, np.int16)
        held = trace.records.times_s > trace.onset_s + self._sensing.window_s
        self._run(trace, ffi.from_buffer("uint8_t[]", held), ffi.from_buffer("int16_t[]", changes))
        return np.divide(changes, 256, dtype=np.float32)

    def _run(self, trace: Trace, held: object, changes: object) -> NDArray[np.int32]:
        words = trace.records.words.copy()
        stored = ffi.from_buffer("int32_t[]", words)
        if status := lib.rerun(self._settings, len(self._settings), stored, len(words), held, changes):
            raise InputError(f"The core refuses the detector: {status_text(status)}.")
        return words


def silent_detector(sensing: Sensing) -> Detector:
    """A detector that watches every band and never fires."""
    one_of_each = {feature.band: feature.name for feature in sensing.features}
    rises = dict.fromkeys(one_of_each.values(), 1.0)
    return Detector(rules=(Rule(name="silent", threshold=1000, persistence_s=1, rises=rises),))


def measure(
    sensing: Sensing, excerpts: Sequence[Excerpt], scalp: bool, seed: int, progress: Progress
) -> tuple[list[Trace], list[Trace]]:
    """Run the core on the excerpts, and on pieces of their baseline with artefacts added."""
    image = encode_plan(Plan(patient="fit", sensing=sensing, detector=silent_detector(sensing)))
    rate_hz, traces, calm = sensing.sampling_rate_hz, [], []
    sources = spread_evenly([e for e in excerpts if e.baseline_s >= _SHORTEST_SOURCE_S], _ARTEFACT_SOURCES)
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
    for number in range(_ARTEFACTS if calm else 0):
        progress("Rehearsing artefacts", number, _ARTEFACTS)
        excerpt, frames = calm[number * len(calm) // _ARTEFACTS]
        words = run_core(image, [Block(0, artefacts.added_to(frames, number))])
        rehearsals.append(Trace(Records(sensing, words), LEAD_S, LEAD_S, excerpt))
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
