"""Do trials find what is there, and nothing else? Synthetic: the virtual patient, and drawn lengths."""

import warnings

from phasestim import ComparisonSettings, design_trial, simulate_loop, simulate_trial
from phasestim.report.trial import arm_row
from tests.analysis.trial.planted import planted_trial, rejected

TRIALS = 200
BEFALLS = {
    "steady": {},
    "drifting sevenfold": {"drift": 2.0},
    "drifting, with faults and missing marks": {"drift": 2.0, "censored": 0.2, "unmarked": 0.3},
}


def main():
    warnings.simplefilter("ignore")
    for name, befalls in BEFALLS.items():
        found = sum(rejected(*planted_trial([1, 1, 1], 120, seed, **befalls)) for seed in range(10 * TRIALS))
        print(f"3 idle arms, 120 drawn lengths, {name}: a finding in {found} of {10 * TRIALS}", flush=True)
    plan = simulate_loop(settings=ComparisonSettings(seeds=1, duration_s=10, controls=())).plan
    day = simulate_trial(design_trial(plan, ["sham", "fitted", "weak:amplitude_ma=0.01"]))
    for result in (day.trial, day.truth):
        for arm in result.arms:
            print(f"A day, by {result.measured_by}:", *arm_row(arm), sep="  ", flush=True)
    found = 0
    for seed in range(TRIALS):
        idle = design_trial(plan, ["sham", "idle:amplitude_ma=0.001"], seed=seed)
        found += simulate_trial(idle, seed=seed, duration_s=3600).runs_with_a_finding["idle"]
    print(f"0.001 mA against sham, an hour of the virtual patient: a finding in {found} of {TRIALS}")


if __name__ == "__main__":
    main()
