"""Reading the end of a seizure, and a baseline to compare it with. Nothing else is read."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from phasestim.analysis.termination.lines import remove_lines, steady_lines
from phasestim.analysis.termination.settings import SHORTEST_WINDOW_S, WINDOW_S
from phasestim.dsp.phase import flat_samples
from phasestim.errors import InputError
from phasestim.recording import Recording, Seizure, intervals

MOST_CHANNELS = 256
_PAPER_RATE_HZ = 500
_LOWEST_RATE_HZ = 50
_BASELINE_S = 20
_BASELINE_SEARCH_S = 60
_GUARD_S = 5  # marks are seldom exact, so a baseline keeps this far from a seizure where it can
_FLAT_RUN_S = 0.1
_FLAT_SHARE = 0.2
_COPY_CORRELATION = 0.999999


class UnusableSeizure(Exception):
    """A seizure's end cannot be analysed. The message says why."""


@dataclass(frozen=True)
class TerminationWindow:
    """Whole seconds that end where a seizure does, without the mains, each channel scaled to unit size.

    Rows are ordered by their content, so that nothing computed from them depends on a file's order.
    `baseline` is the first 20 s of the baseline. `rest` is all of it, up to a minute, as (piece, channel,
    sample): each piece is as long as the window, unless the whole baseline is shorter.
    """

    start_s: float
    rate_hz: float
    channels: tuple[str, ...]
    samples: np.ndarray
    baseline: np.ndarray | None
    left_out: tuple[str, ...]
    mains_hz: tuple[float, ...]
    other_lines_hz: tuple[float, ...]
    rest: np.ndarray | None = None

    @property
    def duration_s(self) -> float:
        return self.samples.shape[1] / self.rate_hz


def at_analysis_rate(recording: Recording) -> Recording:
    """Bring a faster recording down to the paper's 500 Hz, where its IMF numbers apply."""
    if recording.sampling_rate_hz < _LOWEST_RATE_HZ:
        raise InputError(
            f"{recording.name}: the sampling rate is {recording.sampling_rate_hz:g} Hz, "
            f"but phase locking needs at least {_LOWEST_RATE_HZ} Hz. Check the rate."
        )
    if not 2 <= len(recording.channels) <= MOST_CHANNELS:
        raise InputError(
            f"{recording.name}: phase locking needs 2 to {MOST_CHANNELS} channels, "
            f"but there are {len(recording.channels)}. Choose them with --channels."
        )
    return recording.resampled(_PAPER_RATE_HZ) if recording.sampling_rate_hz > 512 else recording


def read_termination(
    recording: Recording, seizure: Seizure, window_s: float = WINDOW_S, at_rest: Sequence[Recording] = ()
) -> TerminationWindow:
    """Read the last `window_s` of a seizure, or as much of it as is free of gaps."""
    if seizure.offset_s is None:
        raise UnusableSeizure("its end is not marked")
    rate_hz = recording.sampling_rate_hz
    stop = min(round(seizure.offset_s * rate_hz), recording.sample_count)
    start = max(round(seizure.onset_s * rate_hz), stop - math.floor(window_s) * round(rate_hz), 0)
    if stop - start < SHORTEST_WINDOW_S * round(rate_hz):
        raise UnusableSeizure(
            f"it lasts {seizure.offset_s - seizure.onset_s:.3g} s, which is shorter than the {window_s:g} s "
            f"window, and even a shortened window needs {SHORTEST_WINDOW_S} s"
        )
    skipped, samples = _whole_seconds(recording.read(start, stop), rate_hz)
    if samples.shape[1] < SHORTEST_WINDOW_S * round(rate_hz):
        raise UnusableSeizure(f"gaps leave less than {SHORTEST_WINDOW_S} s of its end in one piece")
    live = np.flatnonzero(live_rows(samples, rate_hz))
    live = _without_copies(samples, sorted(live, key=lambda row: name_order(recording.channels[row])))
    if len(live) < 2:
        raise UnusableSeizure("fewer than 2 channels carry a signal of their own at its end")
    rows = live[content_order(samples[live])]
    scale = samples[rows].std(axis=1, keepdims=True)
    samples = _centred(samples[rows]) / scale
    rest = _read_baseline(recording, seizure, rows, at_rest)
    baseline = None if rest is None else _centred(rest[:, : _BASELINE_S * round(rate_hz)]) / scale
    mains_hz, other_lines_hz = steady_lines(samples, baseline, rate_hz)
    return TerminationWindow(
        start_s=(start + skipped) / rate_hz,
        rate_hz=rate_hz,
        channels=tuple(recording.channels[row] for row in rows),
        samples=remove_lines(samples, rate_hz, mains_hz),
        baseline=None if baseline is None else remove_lines(baseline, rate_hz, mains_hz),
        left_out=tuple(name for row, name in enumerate(recording.channels) if row not in live),
        mains_hz=mains_hz,
        other_lines_hz=other_lines_hz,
        rest=None if rest is None else _pieces(rest / scale, samples.shape[1], rate_hz, mains_hz),
    )


def live_rows(samples: np.ndarray, rate_hz: float) -> np.ndarray:
    """Mark the channels that have a phase: finite, and not flat or pinned for much of the time."""
    flat = flat_samples(samples, round(_FLAT_RUN_S * rate_hz)).mean(axis=1) > _FLAT_SHARE
    finite = np.isfinite(samples).all(axis=1)
    values = np.where(finite[:, None], samples, 0)
    # Resampling turns a constant into rounding noise about that constant.
    return finite & ~flat & (values.std(axis=1) > 1e-6 * np.abs(values).max(axis=1))


def content_order(samples: np.ndarray) -> np.ndarray:
    """Order channels by roughness, which depends on neither their names, their places nor their units."""
    spread = np.maximum(samples.std(axis=1), 1e-100)
    return np.argsort(np.abs(np.diff(samples)).mean(axis=1) / spread, kind="stable")


def name_order(name: str) -> tuple[list[str | tuple[int, str]], str]:
    """Sort key that puts C2 before C10."""
    parts = re.split(r"([0-9]+)", name.casefold())
    return [(len(part), part) if place % 2 else part for place, part in enumerate(parts)], name


def longest_run(present: np.ndarray) -> tuple[int, int]:
    """Return the start and stop of the longest run of True; of equal runs, the last."""
    edges = intervals.where(present).tolist()
    start, stop = max(reversed(edges), key=lambda run: run[1] - run[0], default=(0, 0))
    return start, stop


def _without_copies(samples: np.ndarray, rows: list[int]) -> np.ndarray:
    """Drop the second of two rows that are one signal, as in montages that list a derivation twice.

    More than two alike are left alone: that is a rhythm without noise.
    """
    if len(rows) < 2:
        return np.array(rows, int)
    alike = np.abs(np.corrcoef(samples[rows])) > _COPY_CORRELATION
    return np.array(rows)[(alike.sum(axis=1) != 2) | (alike.argmax(axis=1) == np.arange(len(rows)))]


def _centred(samples: np.ndarray) -> np.ndarray:
    return samples - samples.mean(axis=1, keepdims=True)


def _pieces(samples: np.ndarray, length: int, rate_hz: float, mains_hz: Sequence[float]) -> np.ndarray:
    length = min(length, samples.shape[1])
    count = samples.shape[1] // length
    rows = _centred(np.concatenate(np.hsplit(samples[:, : count * length], count)))
    return remove_lines(rows, rate_hz, mains_hz).reshape(count, len(samples), length).astype(np.float32)


def _whole_seconds(samples: np.ndarray, rate_hz: float) -> tuple[int, np.ndarray]:
    """Cut to the last whole seconds of the longest gap-free piece. Also returns where they start."""
    start, stop = longest_run(np.isfinite(samples).mean(axis=0) > 0.5)
    start += (stop - start) % round(rate_hz)
    return start, samples[:, start:stop]


def _read_baseline(
    recording: Recording, seizure: Seizure, rows: np.ndarray, at_rest: Sequence[Recording]
) -> np.ndarray | None:
    """Read up to a minute free of seizures: before this one, else after it, else in a recording at rest."""
    onset_s, end_s = seizure.onset_s, seizure.offset_s or seizure.onset_s
    layout = (recording.channels, recording.sampling_rate_hz)
    alike = [other for other in at_rest if (other.channels, other.sampling_rate_hz) == layout]
    for source, from_s, to_s, wanted_s in (
        (recording, onset_s - _GUARD_S - _BASELINE_SEARCH_S, onset_s - _GUARD_S, WINDOW_S),
        (recording, onset_s - _GUARD_S - WINDOW_S, onset_s, SHORTEST_WINDOW_S),
        (recording, end_s + 1, end_s + 1 + _BASELINE_SEARCH_S, SHORTEST_WINDOW_S),
        *((other, 0, _BASELINE_SEARCH_S, SHORTEST_WINDOW_S) for other in alike),
    ):
        rate_hz = source.sampling_rate_hz
        start, stop = max(round(from_s * rate_hz), 0), min(round(to_s * rate_hz), source.sample_count)
        if stop - start < wanted_s * round(rate_hz):
            continue
        samples = source.read(start, stop)[rows]
        time_s = np.arange(start, stop) / rate_hz
        usable = np.isfinite(samples).all(axis=0)
        usable &= flat_samples(samples, round(_FLAT_RUN_S * rate_hz)).mean(axis=0) < 0.5
        for other in source.seizures:
            usable &= (time_s < other.onset_s) | (time_s >= (other.offset_s or math.inf))
        first, last = longest_run(usable)
        seconds = (last - first) // round(rate_hz)
        if seconds >= wanted_s:
            return samples[:, first : first + seconds * round(rate_hz)]
    return None
