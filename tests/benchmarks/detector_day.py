"""A day of synthetic signal with drift and artefacts, for a patient of each kind of seizure.

python -m tests.benchmarks.detector_day [--seed N] [--hours H]

The fit sees three short, clean recordings. Seeds below 100 were used in development.
"""

import argparse
import sys

import numpy as np

from phasestim.core.host_core import HostCore
from phasestim.core.records import FIRST_FEATURE, Records
from phasestim.core.signal import BoardSignal
from phasestim.fitting.detector.fit import Study
from phasestim.fitting.evaluation.scoring import pool_scores, score_alarms
from phasestim.plan import Plan, encode_plan
from tests.fitting.detector.long_patient import SEIZURE_KINDS, LongPatient

LEAST_FOUND, MOST_FALSE_ALARMS = 0.95, 1


def day_scores(patient, hours):
    """The scores of the fitted detector and of line length alone, on one pass over the signal."""
    study = Study([patient.short(index) for index in range(3)], 0, 0.1, 32, "off")
    fits = study.fit(), study.fit("line_length")
    plans = [Plan(patient="day", sensing=fit.sensing, detector=fit.detector) for fit in fits]
    cores, words = [HostCore(encode_plan(plan)) for plan in plans], ([], [])
    day = patient.day(10, hours)
    for block in BoardSignal(plans[0].sensing, day):
        for core, kept in zip(cores, words, strict=True):
            core.gap(block.gap_frames)
            kept.append(core.feed(block.frames)[:, :FIRST_FEATURE].copy())
    alarms = [Records(plans[0].sensing, np.concatenate(kept)).detections() for kept in words]
    return [pool_scores([score_alarms(day, [(a.onset_s, a.offset_s) for a in each])]) for each in alarms]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=100)
    parser.add_argument("--hours", type=float, default=24)
    arguments, met = parser.parse_args(), True
    for kind in SEIZURE_KINDS:
        fitted, line_length = day_scores(LongPatient(arguments.seed, kind), arguments.hours)
        for name, scores in (("fitted", fitted), ("line length alone", line_length)):
            print(
                f"{kind} seizures, {name}: {scores.strictly_detected} of {scores.seizures} found, "
                f"median delay {scores.median_latency_s or np.nan:.1f} s, "
                f"{scores.strict_false_alarms} false alarms in {scores.hours:.1f} h"
            )
        met &= fitted.strictly_detected >= LEAST_FOUND * fitted.seizures
        met &= fitted.strict_false_alarms <= MOST_FALSE_ALARMS
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
