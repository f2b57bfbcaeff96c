"""Where and how fast to stimulate, from the way a patient's seizures end."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from phasestim.analysis.termination.recurring.result import Grade, Recurrence
from phasestim.analysis.termination.settings import WINDOW_S
from phasestim.analysis.termination.study import Rule, study_terminations
from phasestim.recording import Recording
from phasestim.support.progress import Progress, no_progress

__all__ = ["StimulationFit", "fit_stimulation"]


@dataclass(frozen=True)
class StimulationFit:
    """A frequency and sites. With no proposal, `frequency_hz` is None and `reason` says why.

    `evidence` is JSON; `TerminationStudy.from_evidence` reads it back. Only the default rule gives a
    `grade`, and the `band_hz` and `lead_channel` in which the frequency's phase can be followed.
    """

    frequency_hz: float | None
    channels: tuple[str, ...]
    imf: int | None
    reason: str | None
    evidence: dict[str, Any]
    grade: Grade | None = None
    band_hz: tuple[float, float] | None = None
    lead_channel: str | None = None


def fit_stimulation(
    recordings: Sequence[Recording],
    *,
    seed: int = 0,
    rule: Rule = "recurring",
    window_s: float = WINDOW_S,
    progress: Progress = no_progress,
) -> StimulationFit:
    """Find the frequency and sites at which channels lock as a patient's seizures end.

    Args:
        recordings: one patient's, with the same channel names (see `align_recordings`).
        seed: of the noise in the decomposition and in the surrogates.
        rule: "recurring" proposes locking that is new at the seizures' ends and comes back in seizures
            held out. "chance" proposes a narrow rhythm that beats chance, even a resting one. "published"
            takes the IMF with the largest TM-PLV. The evidence always holds the result of these two.
        window_s: how much of each seizure's end to use, in whole seconds.

    Raises:
        InputError: if no seizure is marked, or an option or a recording is out of range.
    """
    study = study_terminations(
        recordings,
        seed=seed,
        rule=rule,
        window_s=window_s,
        brief_chance=rule == "recurring",
        progress=progress,
    )
    choice, found = study.choice, study.recurring or Recurrence()
    return StimulationFit(
        frequency_hz=choice.frequency_hz,
        channels=choice.channels,
        imf=choice.imf,
        reason=choice.reason,
        evidence=study.to_evidence(),
        grade=found.grade,
        band_hz=found.band_hz,
        lead_channel=found.lead_channel,
    )
