"""The virtual patient against the paper's values, and the closed loop at other sites and frequencies.

python -m tests.benchmarks.closed_loop
"""

import warnings

from phasestim import ComparisonSettings, PhasestimWarning, simulate_loop
from phasestim.report.closed_loop import arm_label
from tests.simulation import paper


def shown(estimate):
    return f"{estimate.value:.3f} ({estimate.low:.3f}-{estimate.high:.3f})"


def main():
    warnings.simplefilter("ignore", PhasestimWarning)
    print(
        "spikes an hour, by A:",
        {gain_mv: paper.lone_spikes(gain_mv) for gain_mv in (4.35, 4.4, 4.45, 4.5, 4.6)},
    )
    print("q, by K:", {coupling: f"{paper.lead(coupling, 50):.2f}" for coupling in (0, 100, 200, 300)})
    for nodes in [(), (1, 4, 6, 8), (1, 2, 6, 8), (3, 9)]:
        print(f"spikes by node, with noise on {nodes}:", paper.spikes(nodes))

    result = simulate_loop(settings=ComparisonSettings(other_frequencies_hz=(2, 20, 130)))
    print(f"\nThe plan has {result.stimulation.frequency_hz} Hz on {result.stimulation.channels}")
    for arm in result.arms:
        print(
            f"{arm_label(arm):27} of untreated {shown(arm.seizure_time_vs_none)}, of the plan's "
            f"{shown(arm.seizure_time_vs_closed_loop)}, {arm.seizures_per_hour.value:.0f} an hour, "
            f"{arm.charge_uc_per_minute.value:.1f} uC/min"
        )


if __name__ == "__main__":
    main()
