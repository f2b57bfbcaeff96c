"""The safety rules, in the whole numbers that the core checks again on the board."""

import math
from dataclasses import dataclass

from phasestim.errors import InputError
from phasestim.plan.model import Plan
from phasestim.plan.therapy import Limits, Stimulation

MAX_DENSITY_UC_PER_CM2 = 25
MAX_SHANNON_K = 1.5
_MIN_PERIOD_US = 3003


@dataclass(frozen=True)
class Margin:
    """A quantity beside its allowed range; `lowest` is None where only the top matters."""

    name: str
    value: float
    unit: str
    lowest: float | None
    highest: float

    @property
    def is_met(self) -> bool:
        return (self.lowest is None or self.value >= self.lowest) and self.value <= self.highest


def pulse_words(stimulation: Stimulation) -> tuple[int, int, int]:
    """Amplitude in uA, width in us, and area in millionths of a cm2, as a board holds them."""
    return (
        round((stimulation.amplitude_ma or 0) * 1000),
        round(stimulation.pulse_width_us or 0),
        math.floor((stimulation.contact_area_cm2 or 0) * 1e6 + 1e-6),
    )


def margins(plan: Plan) -> list[Margin]:
    """Every limited quantity of a plan, with its range."""
    return _margins(plan.stimulation, plan.limits)


def check_plan(plan: Plan) -> None:
    """Raise `InputError`, naming every rule that is broken, unless the plan is safe."""
    check_therapy(plan.stimulation, plan.limits)
    for name, stimulation in plan.arms.items():
        check_therapy(stimulation, plan.limits, f"The arm {name!r}")


def check_therapy(stimulation: Stimulation | None, limits: Limits, subject: str = "The plan") -> None:
    """As `check_plan`, before there is a plan."""
    broken = [margin for margin in _margins(stimulation, limits) if not margin.is_met]
    if broken:
        charge = any(margin.name.startswith(("charge", "Shannon")) for margin in broken)
        advice = " Lower the amplitude or the pulse width, or check the contact area." if charge else ""
        raise InputError(f"{subject} is unsafe: {'; '.join(map(_breach, broken))}.{advice}")


def _breach(margin: Margin) -> str:
    unit = f" {margin.unit}".rstrip()
    if margin.value > margin.highest:
        return f"{margin.name} is {margin.value:.6g}{unit}, above the limit of {margin.highest:g}{unit}"
    return f"{margin.name} is {margin.value:.6g}{unit}, below the least allowed, {margin.lowest:g}{unit}"


def _margins(stimulation: Stimulation | None, limits: Limits) -> list[Margin]:
    pulses = _pulse_margins(stimulation) if stimulation and stimulation.amplitude_ma else []
    return pulses + _limit_margins(limits)


def _pulse_margins(stimulation: Stimulation) -> list[Margin]:
    amplitude_ua, width_us, area = pulse_words(stimulation)
    charge_pc, area = max(amplitude_ua * width_us, 1), max(area, 1)
    # The core rounds the charge up to whole nC, and takes 917/29, just below 10^1.5, for the limit.
    shannon_k = MAX_SHANNON_K + math.log10(math.ceil(charge_pc / 1000) ** 2 * 29 / (area * 917))
    return [
        Margin("amplitude", stimulation.amplitude_ma or 0, "mA", 0.001, 12),
        Margin("pulse width", stimulation.pulse_width_us or 0, "us", 40, 1000),
        Margin("frequency", stimulation.frequency_hz, "Hz", 1, 1_000_000 // _MIN_PERIOD_US),
        Margin("burst length", stimulation.pulses * stimulation.period_us / 1e6, "s", None, 5),
        Margin("settling time", stimulation.settle_s, "s", None, 10),
        Margin("contact area", stimulation.contact_area_cm2 or 0, "cm2", 1e-6, 4),
        Margin("charge density", charge_pc / area, "uC/cm2", None, MAX_DENSITY_UC_PER_CM2),
        Margin("Shannon k", shannon_k, "", None, MAX_SHANNON_K),
    ]


def _limit_margins(limits: Limits) -> list[Margin]:
    return [
        Margin("refractory time", limits.refractory_s, "s", 0.5, 3600),
        Margin("quiet time that ends an episode", limits.episode_gap_s, "s", 5, 3600),
        Margin("therapies per episode", limits.per_episode, "", 1, 5),
        Margin("therapies per day", limits.per_day, "", 1, 2000),
    ]
