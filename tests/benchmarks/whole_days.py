"""The closed loop over a whole day, for every choice of focus, against blind stimulation of the same charge.

python -m tests.benchmarks.whole_days [--hours 24] [--blind-hours 4] [FOCUS...]
The blind arms meet no daily limit and do not change over a day, so fewer hours measure them.
"""

import argparse
import warnings
from dataclasses import replace

import numpy as np

from phasestim import ComparisonSettings, PhasestimWarning, PulseTrain, Scenario, paper_network, simulate_loop
from phasestim.core.host_core import HostCore
from phasestim.plan import encode_plan
from phasestim.simulation.closed_loop import Run
from phasestim.simulation.controls import random_starts_s, thinned
from phasestim.simulation.scenario import build_model
from phasestim.simulation.virtual_patient import VirtualPatient

SEED = 1


def measure(focus, hours, blind_hours):
    """Return each arm's share of time in seizure, seizures an hour and microcoulombs a minute."""
    scenario = Scenario(foci=[focus])
    plan = simulate_loop(
        scenario=scenario, settings=ComparisonSettings(seeds=1, duration_s=1, controls=())
    ).plan
    pulses, rate_hz = plan.stimulation, plan.sensing.sampling_rate_hz
    train = PulseTrain(pulses.channels, pulses.frequency_hz, pulses.amplitude_ma, pulses.pulse_width_us)
    burst, blind_s = replace(train, duration_s=pulses.pulses / pulses.frequency_hz), 3600 * blind_hours

    def run(duration_s=blind_s):
        return Run(VirtualPatient(build_model(scenario), rate_hz, SEED), round(duration_s * rate_hz))

    loop = run(3600 * hours).closed_loop(
        plan.sensing, HostCore(encode_plan(plan)).feed, [burst], pulses.settle_s
    )
    bursts_hz = len(loop.therapies_s) / (3600 * hours)
    spacing_s, share = burst.duration_s + plan.limits.refractory_s, bursts_hz * burst.duration_s
    blind = {
        "none": run().open_loop(None),
        "random": run().scheduled(
            burst, random_starts_s(round(bursts_hz * blind_s), spacing_s, blind_s, SEED)
        ),
        "continuous": run().open_loop(thinned(train, share)),
        "continuous x2": run().open_loop(thinned(train, 2 * share)),
    }
    print(
        f"{focus}: {pulses.frequency_hz:g} Hz on {','.join(pulses.channels)}; "
        f"{len(loop.therapies_s)} bursts of {plan.limits.per_day}, {loop.stray_therapies} stray; "
        f"delay {np.mean(loop.delays_s or np.nan):.1f} s; continuous at {share * pulses.amplitude_ma:.3f} mA"
    )
    runs = {"closed loop": (loop, hours)} | {name: (trial, blind_hours) for name, trial in blind.items()}
    return {
        name: np.array([trial.seizure_s / 3600, len(trial.seizures), trial.charge_uc / 60]) / own_hours
        for name, (trial, own_hours) in runs.items()
    }


def show(arms):
    for name, (share, per_hour, charge) in arms.items():
        left = share / arms["none"][0]
        print(
            f"  {name:14} {share:6.1%}, {left:.2f} of untreated, {per_hour:.1f} an hour, {charge:.2f} uC/min",
            flush=True,
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("foci", nargs="*", default=paper_network().channels)
    parser.add_argument("--hours", type=float, default=24)
    parser.add_argument("--blind-hours", type=float, default=4)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", PhasestimWarning)
    found = []
    for focus in arguments.foci:
        found.append(measure(focus, arguments.hours, arguments.blind_hours))
        show(found[-1])
    print("All foci")
    show({name: np.mean([arms[name] for arms in found], axis=0) for name in found[0]})


if __name__ == "__main__":
    main()
