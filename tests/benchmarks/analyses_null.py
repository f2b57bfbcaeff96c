"""How often each significance test of the analyses fires where there is nothing to find.

Run: python -m tests.benchmarks.analyses_null [--trials 200] [ANALYSIS...] [--baselines REC...]
Exits with 1 if a test fires more often than its level allows.
--baselines puts false onsets into real signal before the first seizure, and tests the trend there alone.
"""

import argparse
import sys
from collections import defaultdict
from dataclasses import replace

from scipy.stats import binom
from threadpoolctl import threadpool_limits

from phasestim.analysis.directed.analysis import analyze_directed
from phasestim.analysis.settings import FrequencyBand
from phasestim.analysis.states.analysis import analyze_states
from phasestim.analysis.states.settings import StatesSettings
from phasestim.analysis.trend.analysis import analyze_trend
from phasestim.analysis.trend.settings import TrendSettings
from phasestim.recording import read_recording
from tests.analysis.signals import background, discharging, louder, marked, spiking, spreading

LEVEL = 0.05
SIGNALS = {"independent": {}, "shared source and mains": {"shared": 1.5, "mains": 1.0}}


def counts(trial):
    recordings = {1: marked(background(trial, 8, 90, 128, shared=1), 128, 30, 60)}
    for count in (3, 4, 5):
        sizes = [12 * turn // (count - 1) for turn in range(count)]
        recordings[count] = spreading(trial, sizes, stay_s=30, size=1.5, band=(1, 50))
    for count, recording in recordings.items():
        for band in analyze_states(recording).seizures[0].bands:
            yield f"{count} planted", "wrong count", band.states.count != count
            yield f"{count} planted", "published cut, wrong count", band.states.published_count != count


def states(trial):
    settings = StatesSettings(bands=(FrequencyBand("beta", 13, 30),), seed=trial)
    seizures = [marked(background([trial, n], 4, 48, 100, shared=1), 100, 16, 32) for n in range(8)]
    (tests,) = analyze_states(seizures, settings).tests
    for quantity, test in (("stages", tests.stages), ("rates of change", tests.change_rates)):
        yield "8 seizures", f"Friedman, {quantity}", test.significant
        yield "8 seizures", f"Dunn, {quantity}, any pair", any(pair.significant for pair in test.comparisons)


def trend(trial):
    bands = (FrequencyBand("low", 1, 30), FrequencyBand("gamma", 30, 80))
    settings = TrendSettings(bands=bands, components=0, surrogates=19, seed=trial)
    for name, changes in {"30 % louder": {}, "unrelated alpha": {"band": (9, 11), "gain": 1.5}}.items():
        recording = louder(trial, last_s=6, onset_s=70, **changes)
        for rule, test in (("synchrony", "whole table"), ("published", "published rule, whole table")):
            (seizure,) = analyze_trend(recording, replace(settings, rule=rule)).seizures
            yield name, test, seizure.p_value <= LEVEL
    for name, kind in SIGNALS.items():
        for before_s in (10, 70):
            recording = marked(background([trial, before_s], 6, before_s + 1, 200, **kind), 200, before_s)
            (seizure,) = analyze_trend(recording, settings).seizures
            signal = f"{name}, {before_s} s"
            for cell in seizure.trends:
                yield signal, f"{cell.measure}, p alone", cell.p_value <= LEVEL
                yield signal, f"{cell.measure}, p and criterion", cell.significant
                if cell.p_shuffled is not None:
                    yield signal, "mpc, shuffled, p alone", cell.p_shuffled <= LEVEL
            yield signal, "whole table", seizure.p_value <= LEVEL
            yield signal, "published criterion, any cell", any(c.meets_criterion for c in seizure.trends)


def directed(trial):
    recordings = {
        name: marked(background(trial, 8, 60, 256, **kind), 256, 0) for name, kind in SIGNALS.items()
    }
    simultaneous = spiking(trial, [0] * 8, onset_s=0, seizure_s=60).read()
    simultaneous[::2] *= -1
    recordings["simultaneous, phase reversal"] = marked(simultaneous / 30, 256, 0)
    recordings["unrelated rhythms"] = discharging(trial, [0, 15, 30, 45], hz=[5, 5.02, 4.9, 5.3], onset_s=0)
    for name, recording in recordings.items():
        network = analyze_directed(recording).pooled
        yield name, "any edge", bool(network.edges)
        yield name, "published count, any edge", network.published_edge_count > 0


def false_onsets(paths):
    found = []
    for recording in map(read_recording, paths):
        baseline_s = recording.seizures[0].onset_s if recording.seizures else recording.duration_s
        for part in (0.4, 0.55, 0.7, 0.85):
            moved = recording.with_seizures([(part * baseline_s, None)])
            found += analyze_trend(moved, TrendSettings(components=0, surrogates=39)).seizures
    cells = [cell.significant for seizure in found for cell in seizure.trends]
    tables = sum(seizure.p_value <= LEVEL for seizure in found)
    published = sum(any(cell.meets_criterion for cell in seizure.trends) for seizure in found)
    print(f"{len(found)} false onsets: whole table {tables}, published criterion in any cell {published}")
    print(f"significant cells: {sum(cells)} of {len(cells)}")


def main():
    analyses = {"counts": counts, "states": states, "trend": trend, "directed": directed}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="|".join(analyses))
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument("--baselines", nargs="+", metavar="REC")
    arguments = parser.parse_args()
    if arguments.baselines:
        return false_onsets(arguments.baselines)
    if unknown := set(arguments.names) - set(analyses):
        parser.error(f"there is no analysis {unknown.pop()}")
    kept = True
    for name in arguments.names or analyses:
        outcomes = defaultdict(list)
        for trial in range(arguments.trials):
            for signal, test, fired in analyses[name](trial):
                outcomes[signal, test].append(fired)
        for (signal, test), fired in outcomes.items():
            too_often = sum(fired) > int(binom.ppf(0.999, len(fired), LEVEL))
            # The papers' own rules state no rate, and are shown for comparison.
            failed = too_often and not test.startswith("published")
            kept &= not failed
            rate = f"{sum(fired) / len(fired):6.1%} of {len(fired)}"
            print(f"{name:9}{signal:32}{test:34}{rate}{'  TOO OFTEN' * failed}", flush=True)
    return 0 if kept else 1


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())
