"""Saying when a comparison on the virtual patient means less than it seems to."""

from collections.abc import Sequence

from phasestim.errors import warn
from phasestim.plan import Limits
from phasestim.simulation.closed_loop import Trial
from phasestim.simulation.model import Model
from phasestim.support.words import listed

DAY_S = 86_400


def missed_foci(model: Model, sites: Sequence[str]) -> tuple[str, ...]:
    """Return the foci that are neither among these nodes nor resected."""
    gains_mv = model.gains_mv[model.network.nodes(model.foci)]
    return tuple(
        name for name, gain_mv in zip(model.foci, gains_mv, strict=True) if gain_mv and name not in sites
    )


def warn_of_missed_foci(model: Model, sites: Sequence[str]) -> None:
    if missed := missed_foci(model, sites):
        warn(
            f"The plan's sites ({listed(sites)}) miss the model's focus at {listed(missed)}, where its "
            f"seizures start. Expect little effect. To stimulate there, add --stimulate {','.join(missed)}."
        )


def warn_of_doubts(none: Sequence[Trial], closed: Sequence[Trial], limits: Limits, duration_s: float) -> None:
    if not any(trial.seizures for trial in none):
        warn("No seizure came even without stimulation. Raise --duration-s or --focus-gain-mv.")
    elif not any(trial.therapies_s for trial in closed):
        warn("The plan's detector found none of the model's seizures. Fit a plan to simulated recordings.")
    if clipped := sum(trial.clipped_samples for trial in closed):
        warn(f"{clipped:,} samples outside bursts were clipped: the model's signal exceeds the plan's range.")
    if (pace := _bursts_a_day(closed, limits.per_day, duration_s)) > limits.per_day:
        outcome = (
            "Seizures after that went untreated."
            if any(len(trial.therapies_s) >= limits.per_day for trial in closed)
            else "Each run starts with a fresh allowance, so a whole day would show less benefit."
        )
        warn(
            f"At this pace, {pace:,.0f} bursts a day, the plan's daily limit of {limits.per_day:,} is used "
            f"up after {24 * limits.per_day / pace:.1f} hours. {outcome} "
            "`fit --therapies-per-day` sets the limit."
        )


def _bursts_a_day(closed: Sequence[Trial], limit: int, duration_s: float) -> float:
    """Return the pace of each run until it had spent one day's allowance, which the limit has not slowed."""
    counts = [min(len(trial.therapies_s), limit) for trial in closed]
    spent_s = [
        trial.therapies_s[limit - 1] if len(trial.therapies_s) >= limit else duration_s for trial in closed
    ]
    return DAY_S * sum(counts) / sum(spent_s)
