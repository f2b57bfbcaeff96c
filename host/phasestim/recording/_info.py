"""What was understood of a recording."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from phasestim.recording import intervals
from phasestim.recording._marks.clock import clock_text
from phasestim.recording._model import Gap, Recording
from phasestim.recording._read import read_recording
from phasestim.recording.seizures import Seizure
from phasestim.recording.source import Mark, block_length
from phasestim.support.progress import Progress, no_progress


@dataclass(frozen=True)
class RecordingInfo:
    """The result of `describe_recording`. Times are seconds from the first sample."""

    name: str
    format: str
    sampling_rate_hz: float
    duration_s: float
    start_clock: str | None
    """The time of day of the first sample, as HH:MM:SS."""
    montage: str
    channels: tuple[str, ...]
    rms_uv: tuple[float, ...]
    """Each channel's root mean square outside gaps, with its offset."""
    excluded: Mapping[str, str]
    mains_hz: int | None
    gaps: tuple[Gap, ...]
    seizures: tuple[Seizure, ...]
    seizure_source: str | None
    unclear_marks: tuple[Mark, ...]
    label_counts: Mapping[str, int]
    """How many marks bear each label, seizures or not."""
    pairs: tuple[tuple[str, str], ...] = ()
    """The two contacts of each channel that the bipolar montage makes."""


def describe_recording(source: Any, *, progress: Progress = no_progress, **options: Any) -> RecordingInfo:
    """Read a recording once through and say what was understood. `options` are those of `read_recording`."""
    recording = read_recording(source, **options)
    start = recording._signals.start
    return RecordingInfo(
        recording.name,
        recording._signals.format,
        recording.sampling_rate_hz,
        recording.duration_s,
        clock_text(start.clock_s) if start else None,
        recording.montage,
        recording.channels,
        _rms_uv(recording, progress),
        recording.excluded,
        recording.mains_hz(),
        recording.gaps,
        recording.seizures,
        recording.seizure_source,
        recording.unclear_marks,
        dict(Counter(mark.label for mark in recording.marks)),
        recording.pairs,
    )


def _rms_uv(recording: Recording, progress: Progress) -> tuple[float, ...]:
    squares, count = np.zeros(len(recording.channels)), 0
    for start, stop in intervals.blocks(recording.stretches(), block_length(len(squares))):
        samples = recording.read(start, stop)
        squares += np.einsum("ij,ij->i", samples, samples)
        count += stop - start
        progress("Reading", stop, recording.sample_count)
    return tuple(np.sqrt(squares / max(count, 1)).tolist())
