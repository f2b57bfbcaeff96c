"""Reading back what a fit left in its plan."""

from dataclasses import dataclass

from pydantic import TypeAdapter, ValidationError
from scipy.special import gammaincinv

from phasestim.analysis.termination.study import TerminationStudy
from phasestim.errors import InputError
from phasestim.fitting.detector.trade_off import OperatingPoint
from phasestim.plan import Plan


@dataclass(frozen=True)
class SeizureScore:
    recording: str
    onset_s: float
    latency_s: float | None


@dataclass(frozen=True)
class Scores:
    seizures: int
    detected: int
    false_alarms: int
    hours: float
    median_latency_s: float | None
    each: tuple[SeizureScore, ...]

    @property
    def most_false_alarms_per_hour(self) -> float | None:
        """The one-sided 95 % bound on a Poisson rate. It shows how little a short quiet stretch proves."""
        return float(gammaincinv(self.false_alarms + 1, 0.95)) / self.hours if self.hours > 0 else None


@dataclass(frozen=True)
class DetectorEvidence:
    false_alarms_per_hour_wanted: float
    training: Scores
    held_out: Scores | None
    trade_off: tuple[OperatingPoint, ...] = ()

    @property
    def chosen(self) -> OperatingPoint | None:
        return next((point for point in self.trade_off if point.chosen), None)


def detector_evidence(plan: Plan) -> DetectorEvidence | None:
    """None for a plan that was written by hand or read from a board."""
    if "detector" not in plan.evidence:
        return None
    try:
        return TypeAdapter(DetectorEvidence).validate_python(plan.evidence["detector"])
    except ValidationError as error:
        place = ".".join(map(str, error.errors()[0]["loc"])) or "its top"
        raise InputError(f"The detector's evidence is damaged at {place}. Fit the plan again.") from error


def stimulation_evidence(plan: Plan) -> TerminationStudy | None:
    """None if the fit did not look for a rhythm."""
    if "stimulation" not in plan.evidence:
        return None
    return TerminationStudy.from_evidence(plan.evidence["stimulation"])
