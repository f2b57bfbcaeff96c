"""Formats in which every channel has a file and a clock of its own, brought onto one time axis."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np

from phasestim.errors import InputError, warn
from phasestim.recording import intervals
from phasestim.recording._formats.stamps import Stamped
from phasestim.recording._resample import Resampler
from phasestim.recording.source import Channel, Contents, RowReader, Samples, Source, check_size
from phasestim.support.words import listed

T = TypeVar("T")


@dataclass(frozen=True)
class Track:
    label: str
    unit: str | None
    read: RowReader  # Row 0, by stored sample.
    times: Stamped
    left_out: str | None = None


def in_natural_order(name: object) -> list[tuple[str, int]]:
    """A key that sorts CH2 before CH10."""
    return [(text, int(digits or 0)) for text, digits in re.findall(r"(\D*)(\d*)", str(name).casefold())]


def chosen_stream(name: object, streams: Mapping[str, T], wanted: str | None, likely: Sequence[str]) -> T:
    """Return the stream that `--variable` names, or else the only one that is `likely` to be the EEG."""
    if wanted is not None:
        likely = [key for key in streams if key == wanted] or [
            key for key in streams if wanted.lower() in key.lower()
        ]
    elif len(streams) == 1:
        likely = list(streams)
    if len(likely) != 1:
        raise InputError(f"{name}: name one of its streams with --variable NAME: {listed(streams, 32)}.")
    if wanted is None and len(streams) > 1:
        warn(
            f"{name}: of the streams {listed(streams)}, {likely[0]} is read. For another, pass --variable "
            "NAME."
        )
    return streams[likely[0]]


def tracks_contents(
    kind: str, tracks: Sequence[Track], events: Iterable[tuple[float, float, str]]
) -> Contents:
    """`events` are (stamp, duration, text). Time that only some tracks lack is a gap in those alone."""
    first = min((track.times for track in tracks), key=lambda times: times.first_s)
    sources = []
    for track in tracks:
        axis = track.times.axis
        late = round((track.times.first_s - first.first_s) * axis.rate_hz)
        sources.append(replace(axis, true_starts=axis.true_starts + late).source(track.read))
    channels = [Channel(t.label, t.times.axis.rate_hz, t.unit, t.left_out) for t in tracks]
    return Contents(
        kind, channels, partial(_source_at, first.name, sources), first.marks(events), may_hold_nan=False
    )


def _source_at(name: object, sources: Sequence[Source], rate_hz: float) -> Source:
    own = [source for source in sources if source.rate_hz == rate_hz]
    count = max(source.count for source in own)
    check_size(name, len(sources), count, rate_hz)
    recorded = intervals.union(intervals.complement(source.gaps, source.count) for source in own)
    gaps = intervals.complement(recorded, count)
    readers, row_gaps = [], {}
    for row, source in enumerate(sources):
        resampler = (
            None
            if source.rate_hz == rate_hz
            else Resampler(source.count, source.gaps, source.rate_hz / rate_hz)
        )
        timed = resampler or source
        lacking = intervals.union([timed.gaps.clip(0, count), [(timed.count, count)]])
        lacking = intervals.complement(intervals.union([intervals.complement(lacking, count), gaps]), count)
        readers.append(partial(_read_track, source, resampler, timed.count))
        if len(lacking):
            row_gaps[row] = lacking
    return Source(partial(_read_tracks, readers), count, rate_hz, gaps, row_gaps)


def _read_track(source: Source, resampler: Resampler | None, count: int, out: Samples, start: int) -> None:
    stop = min(start + len(out), count)
    out[max(0, stop - start) :] = np.nan
    if start < stop:
        read = partial(source.read, [0])
        out[: stop - start] = (resampler.read(read, 1, start, stop) if resampler else read(start, stop))[0]


def _read_tracks(readers: Sequence[partial[None]], rows: Sequence[int], start: int, stop: int) -> Samples:
    result = np.empty((len(rows), stop - start))
    for samples, row in zip(result, rows, strict=True):
        readers[row](samples, start)
    return result
