"""Running a plan over a recording with the core on the host."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from phasestim.core.host_core import HostCore
from phasestim.core.records import FIRST_FEATURE, Event, Flag, Records, without_features
from phasestim.core.signal import Block, BoardSignal
from phasestim.errors import warn
from phasestim.plan import Plan, encode_plan, load_plan
from phasestim.recording import Recording, read_recording
from phasestim.support.files import PathLike
from phasestim.support.progress import Progress, no_progress


@dataclass(frozen=True)
class Detections:
    """What a plan made of a recording. A detection's `onset_s` is when the decision is made."""

    detections: list[Event]
    warnings: list[Event]
    therapies: list[Event]
    windows: int
    duration_s: float
    clipped_samples: int
    therapy_arms: list[str] = field(default_factory=list, kw_only=True)
    """In a trial, the arm of each of the `therapies`."""
    pulses_s: list[float] = field(default_factory=list, kw_only=True)
    """When each phase-locked pulse falls."""


def detect(
    plan: Plan | PathLike, recording: Recording | PathLike, *, progress: Progress = no_progress
) -> Detections:
    """Run the fixed-point core on the host, as a board would in a replay with no therapy given before."""
    plan = load_plan(plan)
    core, words = HostCore(encode_plan(plan)), []
    signal = BoardSignal(plan.sensing, read_recording(recording), progress)
    for block in signal:
        core.gap(block.gap_frames)
        words.append(without_features(plan.sensing, core.feed(block.frames)))
    return summarise(plan, signal, Records(plan.sensing, np.concatenate(words), has_features=False))


def detect_together(plans: Sequence[Plan], recording: Recording) -> list[Detections]:
    """As `detect` with each plan, but reading once. They must share channels, montage, rate and scale."""
    signal = BoardSignal(plans[0].sensing, recording)
    streams = _run_cores([HostCore(encode_plan(plan)) for plan in plans], signal, FIRST_FEATURE)
    return [summarise(p, signal, Records(p.sensing, words)) for p, words in zip(plans, streams, strict=True)]


def summarise(plan: Plan, signal: BoardSignal, records: Records) -> Detections:
    """The events in the records that a signal gave."""
    if not records.has(Flag.VALID).any():
        warn(f"{signal.recording.name}: no stretch is long enough for one whole window of the detector.")
    return Detections(
        records.detections(),
        records.warnings(),
        therapies_in(plan, records),
        len(records),
        signal.recording.duration_s,
        int(signal.clipped.sum()),
        therapy_arms=[list(plan.arms)[arm - 1] for arm in records.arms[records.has(Flag.THERAPY)] if arm],
        pulses_s=[round(pulse.time_s, 6) for pulse in records.pulses() if pulse.sites],
    )


def therapies_in(plan: Plan, records: Records) -> list[Event]:
    """The bursts that the records call for, each to the end of its last period, or of the longest arm's."""
    kinds = [plan.stimulation, *plan.arms.values()]
    burst_s = max(each.pulses * each.period_us / 1e6 if each else 0.0 for each in kinds)
    return [Event(onset_s, round(onset_s + burst_s, 6)) for onset_s in records.therapies()]


def run_core(
    image: bytes, blocks: Iterable[Block], ledger: bytes | None = None, *, features: bool = True
) -> NDArray[np.int32]:
    """Return the records of a whole stream, as int32 (window, word), with or without their features."""
    core = HostCore(image, ledger)
    return _run_cores([core], blocks, core.record_words if features else FIRST_FEATURE)[0]


def _run_cores(cores: Sequence[HostCore], blocks: Iterable[Block], width: int) -> list[NDArray[np.int32]]:
    streams = [[np.empty((0, width), np.int32)] for _ in cores]
    for block in blocks:
        for core, records in zip(cores, streams, strict=True):
            core.gap(block.gap_frames)
            records.append(core.feed(block.frames)[:, :width].copy())
    return [np.concatenate(records) for records in streams]
