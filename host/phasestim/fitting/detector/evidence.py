"""What a fit can say for its detector, and the doubts of which it must warn."""

import statistics
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from phasestim.errors import warn
from phasestim.fitting.detector.lessons import LEAD_S
from phasestim.fitting.detector.traces import Outcome, Trace
from phasestim.plan import Detector
from phasestim.support.words import counted

_ENOUGH_SEIZURES, _ENOUGH_BASELINE_S = 3, 600.0


def trace_scores(outcomes: Mapping[Trace, Outcome]) -> dict[str, Any]:
    """Every alarm that begins in the baseline counts as false, and `hours` are of baseline only."""
    seizures = [(trace.excerpt, outcomes[trace].delay_s) for trace in outcomes if trace.excerpt.seizure_s]
    delays_s = [round(delay, 2) for _, delay in seizures if delay is not None]
    return {
        "seizures": len(seizures),
        "detected": len(delays_s),
        "false_alarms": sum(outcome.false_alarms for outcome in outcomes.values()),
        "hours": round(sum(trace.baseline_hours for trace in outcomes), 4),
        "median_latency_s": statistics.median(delays_s) if delays_s else None,
        "each": [
            {
                "recording": excerpt.recording.name,
                "onset_s": excerpt.onset_s,
                "latency_s": None if delay is None else round(delay, 2),
            }
            for excerpt, delay in seizures
        ],
    }


def warn_of_doubts(evidence: dict[str, Any], detector: Detector, traces: Sequence[Trace]) -> None:
    """Say where the evidence is thin, and where the detector departs from its usual form."""
    training, held_out = evidence["training"], evidence["held_out"]
    count, baseline_s = training["seizures"], 3600 * training["hours"]
    _warn_of_bad_channels(traces)
    if len(detector.rules) == 1:
        warn(
            "The detector could not be fitted, so it only looks for a lasting rise in amplitude. It needs a "
            f"seizure of 3 s or more, and 10 s or more without one; there were {baseline_s:.0f} s without."
        )
        return
    if count < _ENOUGH_SEIZURES or baseline_s < _ENOUGH_BASELINE_S:
        warn(
            f"The detector's evidence is thin: {counted(count, 'seizure')} and {baseline_s:.0f} s "
            "without. Its false-alarm rate is assumed. Add seizures, and recordings that have none."
        )
    if detector.resting_values:
        warn(
            f"Most seizures have under {LEAD_S:g} s of signal before them, so the detector starts from "
            "stored baselines, and expects the same gain as in these recordings."
        )
    elif early := sum(trace.onset_s < LEAD_S for trace in traces):
        warn(f"{early} of the seizures come within {LEAD_S:g} s of the start, too soon to learn from.")
    if not detector.follows_gain:
        warn("These seizures look like a change of gain, so a sudden one will raise an alarm too.")
    for scores, which in ((training, "that it was fitted to"), (held_out, "that are left out of its fit")):
        if scores and scores["detected"] < count:
            warn(
                f"The detector finds only {scores['detected']} of the {count} seizures {which}. "
                "Check the marks, or allow more --false-alarms-per-hour."
            )
            break


def _warn_of_bad_channels(traces: Sequence[Trace]) -> None:
    marks = [trace.records.bad_channels for trace in traces if len(trace.records)]
    if marks and (mostly := np.flatnonzero(np.vstack(marks).mean(axis=0) > 0.5)).size:
        names = ", ".join(traces[0].records.sensing.channels[row] for row in mostly)
        warn(f"The core finds {names} flat, saturated or popping most of the time, and ignores them then.")
