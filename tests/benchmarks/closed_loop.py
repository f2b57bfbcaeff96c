"""The figures of docs/methods/simulation.md: the paper's values, and what the closed loop achieves.

python -m tests.benchmarks.closed_loop
"""

import sys
import warnings

from phasestim import ComparisonSettings, PhasestimWarning, simulate_loop
from phasestim.report.closed_loop import arm_label
from tests.simulation import paper

MOST_SEIZURE_TIME, MOST_CHARGE = 0.5, 0.2


def shown(estimate):
    return f"{estimate.value:.3f} ({estimate.low:.3f}-{estimate.high:.3f})"


def meets_target(arm):
    return (
        arm.seizure_time_vs_none.value <= MOST_SEIZURE_TIME and arm.charge_vs_continuous.value <= MOST_CHARGE
    )


def main():
    warnings.simplefilter("ignore", PhasestimWarning)
    print(
        "spikes an hour, by A:",
        {gain_mv: paper.lone_spikes(gain_mv) for gain_mv in (4.35, 4.4, 4.45, 4.5, 4.6)},
    )
    print("q, by K:", {coupling: f"{paper.lead(coupling, 50):.2f}" for coupling in (0, 100, 200, 300)})
    for nodes in [(), (1, 4, 6, 8), (1, 2, 6, 8), (3, 9)]:
        print(f"spikes by node, with noise on {nodes}:", paper.spikes(nodes))

    others_hz = (2, 3.5, 7, 20, 130)
    result = simulate_loop(settings=ComparisonSettings(seeds=20, other_frequencies_hz=others_hz))
    print(f"\n20 seeds; the plan has {result.stimulation.frequency_hz} Hz on {result.stimulation.channels}")
    for arm in result.arms:
        print(
            f"{arm_label(arm):25} in seizure {shown(arm.seizure_share)}, of untreated "
            f"{shown(arm.seizure_time_vs_none)}, of the plan's {shown(arm.seizure_time_vs_closed_loop)}, "
            f"{arm.seizures_per_hour.value:.0f} an hour, charge {shown(arm.charge_vs_continuous)}, "
            f"delay {shown(arm.delay_s)}"
        )
    passed = meets_target(result.arms[2])

    print("\n10 seeds; time in seizure against untreated, at the fitted frequency and at 130 Hz")
    for amplitude_ma in (0.25, 1, 4):
        arms = simulate_loop(result.plan, amplitude_ma=amplitude_ma).arms
        print(f"{amplitude_ma} mA:", *(shown(arms[place].seizure_time_vs_none) for place in (2, 4)))
    for seed in (100, 200, 300, 400):
        closed = simulate_loop(settings=ComparisonSettings(seed=seed)).arms[2]
        fitted = f"{closed.frequency_hz} Hz on {closed.trials[0].channels}"
        print(f"fitted to seed {seed}, {fitted}: {shown(closed.seizure_time_vs_none)}", flush=True)
        passed &= meets_target(closed)
    return int(not passed)


if __name__ == "__main__":
    sys.exit(main())
