"""The detector on real recordings, with defaults that were chosen without the patient who is scored.

python -m tests.benchmarks.detector_real FOLDER

Each seizure is left out in turn, as in `evaluate`, for each of a few candidate defaults. A patient is then
scored with the candidate that does best on all other patients of its kind, and also with today's defaults.
FOLDER holds chbmit2, siena, headset, dog and ecog76.
"""

import math
import statistics
import sys
import warnings
from collections import defaultdict
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path

from phasestim.cli.output import table
from phasestim.core.detect import detect_together
from phasestim.errors import PhasestimWarning
from phasestim.fitting.detector.defaults import INTRACRANIAL, SCALP
from phasestim.fitting.detector.fit import Study
from phasestim.plan import Plan
from phasestim.recording import read_recording

USUAL_RATE, EAGER_RATE = 0.1, 10
EARLY_MARKS_S = {"chbmit2": 10}  # Its onsets were moved by up to this much.
PATIENTS = {
    SCALP: [
        *(f"chbmit2/chb{n}*" for n in ("01", "03", "07", "09", "12", "19", "20")),
        "siena/PN00*",
        "siena/PN06*",
    ],
    INTRACRANIAL: ["dog/sz*", "ecog76/*"],
}
# A miss counts as this delay; a false alarm, or one an hour on other people, as one delay e times as long.
MISS_S, SHORTEST_S = 60, 1


@dataclass
class Result:
    """One patient's. `elsewhere` is on seizure-free recordings that the fit never saw."""

    delays_s: list = field(default_factory=list)
    false_alarms: int = 0
    elsewhere: int = 0
    hours_elsewhere: float = 0

    def cost(self):
        delays = sum(math.log(MISS_S if s is None else max(s, SHORTEST_S)) for s in self.delays_s)
        return delays + self.false_alarms + (self.elsewhere / self.hours_elsewhere if self.elsewhere else 0)


def candidates(defaults):
    """Today's first."""
    general, abrupt, onset, seizure = defaults.shapes
    onsets = [onset, replace(onset, threshold=0.55 if defaults is SCALP else 1)]
    abrupts = [abrupt, replace(abrupt, persistence_s=2.5)]
    return [
        replace(defaults, shapes=(general, first, second, seizure), doubt_octaves=doubt)
        for first, second, doubt in product(abrupts, onsets, (6, 3) if defaults is SCALP else (3, 6))
    ]


def recordings(pattern):
    return [read_recording(path) for path in sorted(Path(sys.argv[1]).glob(pattern))]


def plans_for(training, variants):
    study, plans = Study(training, 0, USUAL_RATE, 32, "off"), []
    for defaults, rate in variants:
        study.aims = replace(study.aims, defaults=defaults)
        fit = study.fit(rate=rate)
        plans.append(Plan(patient="real", sensing=fit.sensing, detector=fit.detector))
    return plans


def count_elsewhere(plans, others, results):
    for recording in others:
        for found, result in zip(detect_together(plans, recording), results, strict=True):
            result.elsewhere += len(found.detections)
            result.hours_elsewhere += recording.duration_s / 3600


def score(pattern, variants):
    """A result for each variant. An alarm that begins before the onset is false, and finds nothing."""
    seizures, results = recordings(pattern), [Result() for _ in variants]
    for tested in seizures:
        plans = plans_for([each for each in seizures if each is not tested], variants)
        onset_s = tested.seizures[0].onset_s
        earliest_s = onset_s - EARLY_MARKS_S.get(pattern.split("/")[0], 0)
        for found, result in zip(detect_together(plans, tested), results, strict=True):
            alarms_s = [event.onset_s for event in found.detections]
            result.delays_s.append(next((max(s - onset_s, 0) for s in alarms_s if s >= earliest_s), None))
            result.false_alarms += sum(s < earliest_s for s in alarms_s)
        if pattern.startswith("dog"):
            count_elsewhere(plans, recordings("dog/rest*"), results)
    if pattern.startswith("siena"):
        headsets = recordings("headset/*")
        count_elsewhere(
            plans_for([r.pick(headsets[0].channels) for r in seizures], variants), headsets, results
        )
    return results


def row(name, results):
    delays_s = [s for result in results for s in result.delays_s]
    found, hours = [s for s in delays_s if s is not None], sum(r.hours_elsewhere for r in results)
    elsewhere = f"{sum(r.elsewhere for r in results)} in {hours:.2f} h" if hours else ""
    false_alarms = sum(result.false_alarms for result in results)
    return (
        *name,
        f"{len(found)} of {len(delays_s)}",
        false_alarms,
        f"{statistics.median(found):.2f} s",
        elsewhere,
    )


def main():
    warnings.simplefilter("ignore", PhasestimWarning)
    pooled = defaultdict(list)
    for defaults, patterns in PATIENTS.items():
        rates = (USUAL_RATE,) if defaults is SCALP else (USUAL_RATE, EAGER_RATE)
        options = candidates(defaults)
        variants = list(product(options, rates))
        scored = {pattern: dict(zip(variants, score(pattern, variants), strict=True)) for pattern in patterns}

        def best(among, scored=scored, options=options):
            return min(options, key=lambda option: sum(scored[p][option, USUAL_RATE].cost() for p in among))

        for pattern, rate in product(patterns, rates):
            chosen, name = best(set(patterns) - {pattern}), pattern.split("/")[0]
            pooled[name, rate, "chosen on the others"].append(scored[pattern][chosen, rate])
            pooled[name, rate, "today's"].append(scored[pattern][defaults, rate])
        choices = [options.index(best(set(patterns) - {pattern})) for pattern in patterns]
        print(
            f"Candidates chosen (0 is today's): {choices}; on all patients, {options.index(best(patterns))}."
        )
    header = ["recordings", "rate asked", "defaults", "found", "false", "median delay", "false elsewhere"]
    print(table(header, [row(name, results) for name, results in pooled.items()]))


if __name__ == "__main__":
    main()
