"""Each arm of a trial against sham."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.stats import norm

from phasestim.analysis.trial.episodes import Episode
from phasestim.analysis.trial.randomisation import Pairs
from phasestim.errors import InputError
from phasestim.plan import Trial

__all__ = ["ArmResult", "TrialResult", "analyze_trial"]

LEVEL = 0.05
POWER = 0.8
USUAL_SHORTENING = 0.25
_RANK_EFFICIENCY = 3 / math.pi  # of a rank test, against the t test on normal data
_FEWEST_FOR_SPREAD = 3


@dataclass(frozen=True)
class ArmResult:
    """One arm. What compares it with sham is None for sham, and until both have a measured episode."""

    name: str
    episodes: int
    measured: int
    censored: int
    cut_short: int
    median_duration_s: float | None
    """Of the episodes whose end was seen."""
    duration_ratio: float | None = None
    """How long an episode lasts, against one of sham."""
    duration_ratio_ci: tuple[float, float] | None = None
    """95 %, for all arms at once. With few episodes it runs from 0 to infinity."""
    p_value: float | None = None
    """Two-sided, and corrected for the number of arms."""
    uncorrected_p_value: float | None = None
    more_episodes: int | None = None
    """Of all arms together, to find the shortening that was asked about. 0 if the arm already differs."""

    @property
    def verdict(self) -> str:
        """ "shorter", "longer", "no clear difference", or "" without a comparison."""
        if self.p_value is None or self.duration_ratio is None:
            return ""
        if self.p_value >= LEVEL:
            return "no clear difference"
        return "shorter" if self.duration_ratio < 1 else "longer"


@dataclass(frozen=True)
class TrialResult:
    """`measured_by` is "detector", "marks" or, in a simulation, "truth"."""

    arms: tuple[ArmResult, ...]
    measured_by: str
    shortening: float
    seed: int
    episodes: tuple[Episode, ...]


def analyze_trial(
    trial: Trial,
    episodes: Sequence[Episode],
    *,
    shortening: float = USUAL_SHORTENING,
    measured_by: str = "detector",
) -> TrialResult:
    """Compare each arm's time in seizure per episode with sham's.

    Every episode stays in the arm that it was assigned, whatever it got. `shortening` is the share of an
    episode's length that the trial should be able to find, for the count of episodes still needed.
    """
    check_shortening(shortening)
    by_arm = {arm.name: [each for each in episodes if each.arm == arm.name] for arm in trial.arms}
    results = {name: _described(name, own) for name, own in by_arm.items()}
    sham = next(arm.name for arm in trial.arms if arm.is_sham)
    others = {name: _pairs(by_arm[sham], own, len(by_arm)) for name, own in by_arm.items() if name != sham}
    for name, pairs in others.items():
        if pairs.are_comparable:
            # Bonferroni's correction, unlike the stepwise ones, has intervals that agree with its p-values.
            p_value = pairs.p_value()
            corrected = min(1.0, p_value * len(others))
            low, high = np.exp(pairs.interval(LEVEL / len(others))).tolist()
            more = _more_episodes(pairs, len(by_arm), results[name].episodes, shortening)
            results[name] = replace(
                results[name],
                duration_ratio=math.exp(pairs.estimate()),
                duration_ratio_ci=(low, high),
                p_value=corrected,
                uncorrected_p_value=p_value,
                more_episodes=0 if corrected < LEVEL else more,
            )
    return TrialResult(tuple(results.values()), measured_by, shortening, trial.seed, tuple(episodes))


def check_shortening(shortening: float) -> None:
    if not 0.01 <= shortening <= 0.99:
        raise InputError(f"The shortening is a share from 0.01 to 0.99, such as 0.25, not {shortening:g}.")


def _described(name: str, episodes: Sequence[Episode]) -> ArmResult:
    whole_s = [each.duration_s for each in episodes if each.duration_s and not each.censored]
    return ArmResult(
        name=name,
        episodes=len(episodes),
        measured=sum(bool(each.duration_s) for each in episodes),
        censored=sum(each.censored for each in episodes),
        cut_short=sum(each.cut_short is not None for each in episodes),
        median_duration_s=float(np.median(whole_s)) if whole_s else None,
    )


def _pairs(sham: Sequence[Episode], other: Sequence[Episode], block_size: int) -> Pairs:
    blocks = sorted({(each.number - 1) // block_size for each in (*sham, *other)})
    rows = {block: row for row, block in enumerate(blocks)}
    pairs = Pairs(np.full((len(blocks), 2), np.nan), np.zeros((len(blocks), 2), bool))
    for column, episodes in enumerate((sham, other)):
        for each in episodes:
            if each.duration_s:
                place = rows[(each.number - 1) // block_size], column
                # Sums of equal hops must tie, whatever their rounding.
                pairs.log_durations[place] = math.log(max(round(each.duration_s, 3), 0.001))
                pairs.censored[place] = each.censored
    return pairs


def _more_episodes(pairs: Pairs, arm_count: int, assigned: int, shortening: float) -> int | None:
    """Steps from one episode of an arm to its next show the spread, free of the effect and of drift."""
    whole = np.isfinite(pairs.log_durations) & ~pairs.censored
    steps = np.concatenate([np.diff(pairs.log_durations[whole[:, column], column]) for column in (0, 1)])
    if len(steps) < _FEWEST_FOR_SPREAD:
        return None
    level = LEVEL / (arm_count - 1)
    critical = norm.isf(level / 2)
    blocks = (critical + norm.ppf(POWER)) ** 2 * np.mean(steps**2) / math.log(1 - shortening) ** 2
    # Even if the arm wins every block, the test needs enough of them to reach its level.
    blocks = max(blocks / _RANK_EFFICIENCY + critical**2 / 2, math.log2(2 / level))
    return arm_count * max(0, math.ceil(blocks / whole.mean()) - assigned)
