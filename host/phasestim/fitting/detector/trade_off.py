"""What each false-alarm rate that might be asked for would give one patient, and would cost in bursts."""

from dataclasses import dataclass

from phasestim.errors import InputError, warn
from phasestim.plan import Limits

_RATES_PER_HOUR = (0.01, 0.1, 1.0, 10.0, 100.0)
_MOST_PER_DAY = 2000  # the core's own ceiling
_ALARMS_TO_SHOW_A_RATE = 3  # Seeing none where 3 are expected bounds a Poisson rate with 95 % confidence.


@dataclass(frozen=True)
class OperatingPoint:
    """The scores of the detector that is fitted for one false-alarm rate. False alarms are the strict ones.

    Attributes:
        chosen: whether this is the rate that was asked for.
        hours: of the seizure-free signal that was scored.
        hours_needed: to show so low a rate, even with no false alarm in them.
        supported: whether there were that many.
        bursts_per_day: from false alarms alone, at the wanted rate or the measured one if that is higher:
            if each draws one burst, and if each draws all that an episode allows.
        bursts_per_day_limit: the plan's `limits.per_day`.
    """

    false_alarms_per_hour_wanted: float
    chosen: bool
    seizures: int
    detected: int
    median_latency_s: float | None
    false_alarms: int
    hours: float
    hours_needed: float
    supported: bool
    bursts_per_day: tuple[float, float]
    bursts_per_day_limit: int


def rates_to_try(chosen: float) -> list[float]:
    """Rates a decade apart, of which the chosen one replaces any that is near it."""
    return sorted([chosen, *(rate for rate in _RATES_PER_HOUR if not 0.5 < rate / chosen < 2)])


def operating_point(
    rate: float,
    chosen: float,
    limits: Limits,
    *,
    seizures: int,
    detected: int,
    median_latency_s: float | None,
    false_alarms: int,
    hours: float,
) -> OperatingPoint:
    """Add to the scores for one rate what follows from them."""
    per_day = 24 * max(rate, false_alarms / hours if hours else 0)
    return OperatingPoint(
        false_alarms_per_hour_wanted=rate,
        chosen=rate == chosen,
        seizures=seizures,
        detected=detected,
        median_latency_s=median_latency_s,
        false_alarms=false_alarms,
        hours=hours,
        hours_needed=round(_ALARMS_TO_SHOW_A_RATE / rate, 4),
        supported=hours * rate >= _ALARMS_TO_SHOW_A_RATE,
        bursts_per_day=(round(per_day, 2), round(per_day * limits.per_episode, 2)),
        bursts_per_day_limit=limits.per_day,
    )


def daily_limits(therapies_per_day: int) -> Limits:
    """The usual limits with this one for a day, or `InputError`."""
    if therapies_per_day not in range(1, _MOST_PER_DAY + 1):
        raise InputError(f"--therapies-per-day must be from 1 to {_MOST_PER_DAY}, not {therapies_per_day}.")
    return Limits(per_day=therapies_per_day)


def warn_if_limit_is_used_up(rate: float, limits: Limits) -> None:
    if 24 * rate >= limits.per_day:
        warn(
            f"{rate:g} false alarms an hour draw at least {24 * rate:,.0f} bursts a day, and the plan allows "
            f"{limits.per_day:,}. Seizures would then go untreated. "
            "Raise --therapies-per-day, or lower --false-alarms-per-hour."
        )
