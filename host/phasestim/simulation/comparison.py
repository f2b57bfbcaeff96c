"""Comparing ways to stimulate the virtual patient, on the same seeds."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np

from phasestim.errors import InputError
from phasestim.plan import Plan, Stimulation
from phasestim.simulation._checks import check_count, check_range
from phasestim.simulation.closed_loop import Feed, Run, Trial
from phasestim.simulation.controls import random_starts_s, shared_out, thinned
from phasestim.simulation.doubts import DAY_S, warn_of_doubts, warn_of_missed_foci
from phasestim.simulation.estimates import Estimate, ratio_estimate
from phasestim.simulation.model import Model
from phasestim.simulation.network import Network
from phasestim.simulation.open_loop import MAX_DURATION_S
from phasestim.simulation.stimuli import PulseTrain
from phasestim.simulation.virtual_patient import MAX_SEED, VirtualPatient
from phasestim.simulation.wiring import sensing_matrix, site_nodes
from phasestim.support.progress import Progress, no_progress

__all__ = ["Arm", "ComparisonSettings"]

ControlKind = Literal["other-sites", "other-frequency", "continuous-equal-charge", "random-equal-charge"]
ArmKind = Literal["none", "continuous", "closed-loop", ControlKind]
Streams = Callable[[], AbstractContextManager[Feed]]
"""Opens a board's input anew, with no memory of earlier runs."""

_MAX_SEEDS, _MAX_FREQUENCIES = 10_000, 32
_KEPT_S, _KEPT_VALUES = 600, 20_000_000
_HIGH_HZ, _LOW_HZ = 130.0, 5.0


@dataclass(frozen=True, kw_only=True)
class ComparisonSettings:
    """How much to run, and what to hold the plan against.

    Attributes:
        seed: the runs take the `seeds` numbers after this one, which is left for a recording to fit.
        duration_s: of each run.
        other_sites: by default as many nodes as the plan has, drawn from the rest anew for each seed.
        other_frequencies_hz: by default 130 Hz, or 5 Hz for a plan at 65 Hz or more.
        controls: the arms to run after "none", "continuous" and "closed-loop".
    """

    seed: int = 0
    seeds: int = 10
    duration_s: float = 300.0
    other_sites: Sequence[str] = ()
    other_frequencies_hz: Sequence[float] = ()
    controls: Sequence[str] = get_args(ControlKind)

    def __post_init__(self) -> None:
        check_count("--seeds", self.seeds, 1, _MAX_SEEDS)
        check_count("--seed", self.seed, 0, MAX_SEED - _MAX_SEEDS)
        check_range("--duration-s", self.duration_s, 1, MAX_DURATION_S)
        check_count("The number of other frequencies", len(self.other_frequencies_hz), 0, _MAX_FREQUENCIES)
        for frequency_hz in self.other_frequencies_hz:
            check_range("--other-hz", frequency_hz, 1, 333)
        for control in self.controls:
            if control not in (kinds := get_args(ControlKind)):
                raise InputError(f"--controls takes {', '.join(kinds)} or none, not {control!r}.")


@dataclass(frozen=True)
class Arm:
    """One way to stimulate, over all seeds. Each `_vs_` is a ratio to another arm on the same seeds."""

    kind: ArmKind
    frequency_hz: float | None
    seizure_share: Estimate
    seizure_time_vs_none: Estimate
    seizure_time_vs_closed_loop: Estimate
    seizures_per_hour: Estimate
    spikes_per_minute: Estimate
    charge_uc_per_minute: Estimate
    charge_vs_continuous: Estimate
    delay_s: Estimate
    trials: tuple[Trial, ...]
    amplitude_ma: float | None
    seizure_count_vs_none: Estimate
    seizure_length_s: Estimate
    bursts_per_day: Estimate


def compare_arms(
    model: Model, plan: Plan, streams: Streams, settings: ComparisonSettings, progress: Progress = no_progress
) -> tuple[Arm, ...]:
    """Run every arm on every seed. The board always runs `plan`; arms differ in what a burst is."""
    assert plan.stimulation is not None
    sensing_matrix(model.network, plan.sensing)  # A plan that does not fit must fail before the long part.
    designs = list(_designs(model.network, plan.stimulation, settings))
    warn_of_missed_foci(model, site_nodes(model.network, plan.stimulation.channels))
    seeds = range(settings.seed + 1, settings.seed + 1 + settings.seeds)
    rate_hz, duration_s = plan.sensing.sampling_rate_hz, settings.duration_s
    kept_samples = min(_KEPT_S * rate_hz, _KEPT_VALUES // len(model.network.channels))
    trials: dict[ArmKind, list[Trial]] = {}
    done: list[tuple[ArmKind, PulseTrain | None, list[Trial]]] = []

    def run(kind: ArmKind, train: PulseTrain | None, number: int) -> Trial:
        assert plan.stimulation is not None
        seed = seeds[number]
        progress(f"Seed {seed}: {kind}", len(done) * len(seeds) + number, len(designs) * len(seeds))
        patient = Run(
            VirtualPatient(model, rate_hz, seed), round(duration_s * rate_hz), 0 if number else kept_samples
        )
        if train is None or kind in ("continuous", "continuous-equal-charge"):
            return patient.open_loop(train)
        if kind == "random-equal-charge":
            pulses = _charge_uc(trials["closed-loop"]) / (train.charge_uc * len(train.channels))
            count = shared_out(round(pulses / plan.stimulation.pulses), len(seeds))[number]
            spacing_s = train.duration_s + plan.limits.refractory_s
            return patient.scheduled(train, random_starts_s(count, spacing_s, duration_s, seed))
        if kind == "other-sites" and not settings.other_sites:
            train = _elsewhere(train, model.network, seed)
        with streams() as feed:
            locked = None if kind == "other-frequency" else plan
            return patient.closed_loop(plan.sensing, feed, [train], plan.stimulation.settle_s, locked)

    for kind, train in designs:
        if train and kind == "continuous-equal-charge":
            train = thinned(train, _charge_uc(trials["closed-loop"]) / _charge_uc(trials["continuous"]))
        trials[kind] = [run(kind, train, number) for number in range(len(seeds))]
        done.append((kind, train, trials[kind]))
    none, continuous, closed = (own for _, _, own in done[:3])
    warn_of_doubts(none, closed, plan.limits, duration_s)
    return tuple(_summarise(*each, none, continuous, closed, duration_s) for each in done)


def _charge_uc(trials: list[Trial]) -> float:
    return sum(trial.charge_uc for trial in trials)


def _designs(
    network: Network, stimulation: Stimulation, settings: ComparisonSettings
) -> Iterator[tuple[ArmKind, PulseTrain | None]]:
    if stimulation.amplitude_ma is None or stimulation.pulse_width_us is None:
        raise InputError("The plan only senses. Give it an amplitude, a pulse width and a contact area.")
    sites, frequency_hz = site_nodes(network, stimulation.channels), stimulation.frequency_hz
    train = PulseTrain(sites, frequency_hz, stimulation.amplitude_ma, stimulation.pulse_width_us)
    burst = replace(train, duration_s=stimulation.pulses / frequency_hz)
    yield from (("none", None), ("continuous", train), ("closed-loop", burst))
    controls: list[tuple[ArmKind, PulseTrain]] = []
    if settings.other_sites:
        controls.append(
            ("other-sites", replace(burst, channels=site_nodes(network, tuple(settings.other_sites))))
        )
    elif len(sites) < len(network.channels):
        controls.append(("other-sites", burst))
    usual_hz = _HIGH_HZ if frequency_hz < _HIGH_HZ / 2 else _LOW_HZ
    for other_hz in dict.fromkeys(settings.other_frequencies_hz or [usual_hz]):
        # The burst keeps its length, which is what the board blanks.
        controls.append(("other-frequency", replace(burst, frequency_hz=other_hz)))
    controls += [("continuous-equal-charge", train), ("random-equal-charge", burst)]
    yield from (control for control in controls if control[0] in settings.controls)


def _elsewhere(burst: PulseTrain, network: Network, seed: int) -> PulseTrain:
    others = [name for name in network.channels if name not in burst.channels]
    drawn = np.random.default_rng(seed).permutation(len(others))[: len(burst.channels)]
    return replace(burst, channels=[others[place] for place in sorted(drawn)])


def _summarise(
    kind: ArmKind,
    train: PulseTrain | None,
    trials: list[Trial],
    none: list[Trial],
    continuous: list[Trial],
    closed: list[Trial],
    duration_s: float,
) -> Arm:
    seizure_s, charge_uc = [trial.seizure_s for trial in trials], [trial.charge_uc for trial in trials]
    delays_s, counts = [trial.delays_s for trial in trials], [len(trial.seizures) for trial in trials]
    return Arm(
        kind=kind,
        frequency_hz=train.frequency_hz if train else None,
        seizure_share=ratio_estimate(seizure_s, duration_s),
        seizure_time_vs_none=ratio_estimate(seizure_s, [trial.seizure_s for trial in none]),
        seizure_time_vs_closed_loop=ratio_estimate(seizure_s, [trial.seizure_s for trial in closed]),
        seizures_per_hour=ratio_estimate(counts, duration_s / 3600),
        spikes_per_minute=ratio_estimate([trial.spikes for trial in trials], duration_s / 60),
        charge_uc_per_minute=ratio_estimate(charge_uc, duration_s / 60),
        charge_vs_continuous=ratio_estimate(charge_uc, [trial.charge_uc for trial in continuous]),
        delay_s=ratio_estimate(list(map(sum, delays_s)), list(map(len, delays_s))),
        trials=tuple(trials),
        amplitude_ma=train.amplitude_ma if train else None,
        seizure_count_vs_none=ratio_estimate(counts, [len(trial.seizures) for trial in none]),
        seizure_length_s=ratio_estimate(seizure_s, counts),
        bursts_per_day=ratio_estimate([len(trial.therapies_s) for trial in trials], duration_s / DAY_S),
    )
