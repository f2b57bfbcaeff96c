"""The plan: all that a board needs for one patient, and how it was arrived at."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from phasestim.plan.detector import CoherenceWarning, Detector
from phasestim.plan.schema import Model, Name
from phasestim.plan.sensing import Sensing
from phasestim.plan.therapy import Limits, Stimulation
from phasestim.plan.tracker import Tracker
from phasestim.plan.trial import Trial

FORMAT = 1


class Input(Model):
    """A recording that a plan was fitted to. `seizures` holds (onset_s, offset_s); an end may be unknown."""

    name: str
    sha256: str
    duration_s: float
    seizures: tuple[tuple[float, float | None], ...] = ()


class Provenance(Model):
    """What is needed to fit the same plan again, and what the fit warned of."""

    version: str
    inputs: tuple[Input, ...] = ()
    settings: dict[str, Any] = Field(default_factory=dict)
    warnings: tuple[str, ...] = ()


class Plan(Model):
    """One patient's plan. `evidence` and `provenance` are for people, and are not sent to a board."""

    format: Literal[1] = 1
    patient: Name
    stimulation: Stimulation | None = None
    no_stimulation_reason: Annotated[str, Field(max_length=10_000)] | None = None
    trial: Trial | None = None  # before `sensing`, where a board stops reading the text
    limits: Limits = Limits()
    sensing: Sensing
    detector: Detector
    warning: CoherenceWarning | None = None
    tracker: Tracker | None = None
    evidence: dict[str, Any] = Field(default_factory=dict)
    provenance: Provenance | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.detector.check_against(self.sensing)
        if self.warning:
            self.warning.check_against(self.sensing)
        elif self.stimulation and self.stimulation.on_warning:
            raise ValueError("stimulation.on_warning is set, but the plan has no warning rule")
        if self.trial and not self.stimulates:
            raise ValueError("a trial needs stimulation with an amplitude, a pulse width and a contact area")
        for name, stimulation in self.arms.items():
            if stimulation.amplitude_ma is None:
                raise ValueError(f"the arm {name!r} has no amplitude. Only sham goes without pulses")
            if stimulation.on_warning or (self.stimulation and self.stimulation.on_warning):
                raise ValueError("a trial cannot stimulate on warnings, which come before an arm is drawn")
        if self.tracker:
            self.tracker.check_against(self.sensing)
        elif any(each and each.aims for each in (self.stimulation, *self.arms.values())):
            raise ValueError("phase_deg is set, but the plan has no tracker. Fit it with --lock-phase")
        return self

    @property
    def arms(self) -> dict[str, Stimulation]:
        """What each arm of the trial gives, by name; sham is timed as its entry says, and gives nothing."""
        if not (self.trial and self.stimulation):
            return {}
        return {arm.name: arm.applied_to(self.stimulation) for arm in self.trial.arms}

    @property
    def stimulates(self) -> bool:
        """Whether the plan has sites and pulse settings. Otherwise it only senses."""
        return self.stimulation is not None and self.stimulation.amplitude_ma is not None
