"""Where and how fast to stimulate, from the way a patient's seizures end."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from phasestim.analysis.termination.settings import WINDOW_S
from phasestim.analysis.termination.study import Rule, study_terminations
from phasestim.recording import Recording
from phasestim.support.progress import Progress, no_progress

__all__ = ["StimulationFit", "fit_stimulation"]


@dataclass(frozen=True)
class StimulationFit:
    """A frequency and sites. With no proposal, `frequency_hz` is None and `reason` says why.

    `evidence` is JSON; `TerminationStudy.from_evidence` reads it back.
    """

    frequency_hz: float | None
    channels: tuple[str, ...]
    imf: int | None
    reason: str | None
    evidence: dict[str, Any]


def fit_stimulation(
    recordings: Sequence[Recording],
    *,
    seed: int = 0,
    rule: Rule = "chance",
    window_s: float = WINDOW_S,
    progress: Progress = no_progress,
) -> StimulationFit:
    """Find the rhythm to which channels lock as a patient's seizures end.

    Args:
        recordings: one patient's, with the same channel names (see `align_recordings`).
        seed: of the noise in the decomposition and in the surrogates.
        rule: "chance" proposes only locking that beats chance. "published" takes the IMF with the
            largest TM-PLV whatever chance gives. The evidence holds the result of both.
        window_s: how much of each seizure's end to use, in whole seconds.

    Raises:
        InputError: if no seizure is marked, or an option or a recording is out of range.
    """
    study = study_terminations(recordings, seed=seed, rule=rule, window_s=window_s, progress=progress)
    choice = study.choice
    return StimulationFit(
        choice.frequency_hz, choice.channels, choice.imf, choice.reason, study.to_evidence()
    )
