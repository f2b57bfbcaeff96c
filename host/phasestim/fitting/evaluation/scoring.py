"""Scoring alarms against marked seizures, and writing them in SzCORE's format."""

import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from scipy import special
from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring

from phasestim.analysis.prediction import AFTERMATH_S, Span, seizure_spans
from phasestim.recording import Recording
from phasestim.support.files import PathLike, write_atomically

__all__ = ["RecordScore", "Scores", "SeizureScore", "pool_scores", "score_alarms", "write_events_tsv"]

_GRID_HZ = 10  # timescoring's own resolution
_TAIL = 0.025
_NO_DATE = "2000-01-01 00:00:00"  # SzCORE's reader needs a date, and the true one could identify a patient.


@dataclass(frozen=True)
class SeizureScore:
    """`latency_s` runs from onset until the alarm is first on, and is None if it was not on after onset."""

    onset_s: float
    detected: bool
    strictly_detected: bool
    latency_s: float | None


@dataclass(frozen=True)
class RecordScore:
    """The alarms of one recording, or of a part of one. Times count from the recording's start."""

    name: str
    start_s: float
    end_s: float
    hours: float
    seizures: tuple[SeizureScore, ...]
    alarms: tuple[Span, ...]
    false_alarms: int
    strict_false_alarms: int


@dataclass(frozen=True)
class Scores:
    """Totals over records, with exact 95 % confidence intervals.

    `detected` and `false_alarms` follow SzCORE, which forgives alarms shortly before a seizure.
    The strict counts do not: an alarm must begin between the onset and 60 s after the end.
    """

    seizures: int
    detected: int
    sensitivity: float | None
    sensitivity_ci: Span | None
    false_alarms: int
    hours: float
    false_alarms_per_hour: float
    false_alarms_per_hour_ci: Span
    median_latency_s: float | None
    time_in_alarm: float
    strictly_detected: int
    strict_false_alarms: int
    records: tuple[RecordScore, ...]


def score_alarms(recording: Recording, alarms: Iterable[Span], start_s: float = 0.0) -> RecordScore:
    """Score (onset, offset) alarms. `start_s` is added to all times reported, for a part of a recording."""
    raised, seizures = sorted(alarms), seizure_spans(recording)
    grid = max(round(recording.duration_s * _GRID_HZ), 1)
    szcore = EventScoring(_annotation(seizures, grid), _annotation(raised, grid))

    def belongs(time_s: float, seizure: Span) -> bool:
        return seizure[0] <= time_s <= seizure[1] + AFTERMATH_S

    def score(seizure: Span) -> SeizureScore:
        onset_s, end_s = seizure
        on_s = [max(on, onset_s) for on, off in raised if off >= onset_s and on <= end_s + AFTERMATH_S]
        return SeizureScore(
            onset_s=start_s + onset_s,
            detected=bool(szcore.tpMask[min(round(onset_s * _GRID_HZ), grid - 1)]),
            strictly_detected=any(belongs(on, seizure) for on, _ in raised),
            latency_s=on_s[0] - onset_s if on_s else None,
        )

    return RecordScore(
        name=recording.name,
        start_s=start_s,
        end_s=start_s + recording.duration_s,
        hours=(recording.duration_s - sum(gap.end_s - gap.start_s for gap in recording.gaps)) / 3600,
        seizures=tuple(map(score, seizures)),
        alarms=tuple((start_s + on, start_s + off) for on, off in raised),
        false_alarms=int(szcore.fp),
        strict_false_alarms=sum(not any(belongs(on, seizure) for seizure in seizures) for on, _ in raised),
    )


def pool_scores(records: Sequence[RecordScore]) -> Scores:
    """Add up records. The intervals are Clopper and Pearson's for sensitivity, and Poisson's for the rate."""
    seizures = [seizure for record in records for seizure in record.seizures]
    count, detected = len(seizures), sum(seizure.detected for seizure in seizures)
    false_alarms, hours = sum(r.false_alarms for r in records), sum(r.hours for r in records)
    latencies = [seizure.latency_s for seizure in seizures if seizure.latency_s is not None]
    return Scores(
        seizures=count,
        detected=detected,
        sensitivity=detected / count if count else None,
        sensitivity_ci=_binomial_interval(detected, count) if count else None,
        false_alarms=false_alarms,
        hours=hours,
        false_alarms_per_hour=false_alarms / hours,
        false_alarms_per_hour_ci=(
            float(special.gammaincinv(false_alarms, _TAIL)) / hours if false_alarms else 0.0,
            float(special.gammaincinv(false_alarms + 1, 1 - _TAIL)) / hours,
        ),
        median_latency_s=statistics.median(latencies) if latencies else None,
        time_in_alarm=sum(off - on for record in records for on, off in record.alarms) / 3600 / hours,
        strictly_detected=sum(seizure.strictly_detected for seizure in seizures),
        strict_false_alarms=sum(record.strict_false_alarms for record in records),
        records=tuple(records),
    )


def write_events_tsv(path: PathLike, alarms: Iterable[tuple[float, float | None]], duration_s: float) -> None:
    """Write (onset, offset) alarms as a SzCORE events.tsv. With no alarm it holds one background row."""
    events = [(on, (duration_s if off is None else off) - on, "sz") for on, off in alarms]
    lines = ["onset\tduration\teventType\tconfidence\tchannels\tdateTime\trecordingDuration\n"]
    lines += [
        f"{onset_s:.2f}\t{length_s:.2f}\t{kind}\tn/a\tn/a\t{_NO_DATE}\t{duration_s:.2f}\n"
        for onset_s, length_s, kind in events or [(0.0, duration_s, "bckg")]
    ]
    write_atomically(path, "".join(lines))


def _annotation(spans: Sequence[Span], grid: int) -> Annotation:
    """An event shorter than the grid's step would vanish, so it is widened to one step."""
    step_s, end_s = 1 / _GRID_HZ, grid / _GRID_HZ
    starts = [min(on, end_s - step_s) for on, _ in spans]
    events = [
        (on, min(max(off, on + 1.5 * step_s), end_s)) for on, (_, off) in zip(starts, spans, strict=True)
    ]
    return Annotation(events, _GRID_HZ, grid)


def _binomial_interval(hits: int, count: int) -> Span:
    return (
        float(special.betaincinv(hits, count - hits + 1, _TAIL)) if hits else 0.0,
        float(special.betaincinv(hits + 1, count - hits, 1 - _TAIL)) if hits < count else 1.0,
    )
