"""What the rule finds, as a plan's evidence stores it."""

from dataclasses import dataclass
from typing import Literal

from phasestim.analysis.termination.choice import Choice

Grade = Literal["confirmed", "unconfirmed"]
Basis = Literal["rhythm", "discharge", "imf"]
Finding = Literal["new", "interference", "no gain", "not larger", "no lasting lag", "no rhythm", "uncertain"]


@dataclass(frozen=True)
class SeizureGain:
    """Some pairs' mean PLV at one seizure's end and in its baseline.

    Without a baseline, `baseline_plv` is the chance level. `error` is the standard error of their
    difference, and `growth` the locked power at the end over the baseline's. It is `held_out` if
    other seizures chose the pairs.
    """

    seizure: int
    plv: float
    baseline_plv: float
    error: float
    growth: float | None
    finding: Finding
    held_out: bool = False

    @property
    def gain(self) -> float:
        return self.plv - self.baseline_plv


@dataclass(frozen=True)
class Candidate:
    """Locking in a whole IMF, or in a `narrow` rhythm within it.

    `plv`, `baseline_plv`, `gain` and its 95 % `interval` are means over the `seizures` that were held out,
    if any were. `finding` is "new" if it is in more than half of all, and else the commonest other one.
    """

    imf: int
    frequency_hz: float
    narrow: bool
    plv: float
    baseline_plv: float
    gain: float
    interval: tuple[float, float]
    finding: Finding
    seizures: tuple[SeizureGain, ...]

    @property
    def new_in(self) -> tuple[int, ...]:
        return tuple(each.seizure for each in self.seizures if each.finding == "new")

    @property
    def label(self) -> str:
        hz = f"{self.frequency_hz:.1f} Hz"
        return f"the rhythm at {hz}" if self.narrow else f"IMF {self.imf} ({hz})"


@dataclass(frozen=True)
class Discharge:
    """How fast the new activity at the sites repeats: its `waves`, or else its `bursts`.

    `first_hz` and `last_hz` are the rate early and late in the window, and `drift` its standard deviation
    there over its mean. `regularity` is 1 if each cycle is a copy of the last, and near 0 for noise.
    """

    of: Literal["waves", "bursts"]
    rate_hz: float
    first_hz: float
    last_hz: float
    drift: float
    regularity: float


@dataclass(frozen=True)
class Recurrence(Choice):
    """The choice, with its evidence. `chosen` is its place among the `candidates`.

    Attributes:
        basis: whose frequency is proposed.
        imf_hz: the mean frequency of `imf` at the sites.
        drift, spread: the proposed frequency's standard deviation over its mean, within an ending and
            between seizures.
        band_hz, lead_channel: where the proposed frequency's phase can be followed.
        pairs: the strongest 120 kept pairs, as two channels and a PLV.
        summary: all this in sentences.
    """

    grade: Grade | None = None
    has_baseline: bool = False
    candidates: tuple[Candidate, ...] = ()
    chosen: int | None = None
    basis: Basis | None = None
    imf_hz: float | None = None
    discharge: Discharge | None = None
    drift: float | None = None
    spread: float | None = None
    band_hz: tuple[float, float] | None = None
    lead_channel: str | None = None
    pairs: tuple[tuple[str, str, float], ...] = ()
    summary: tuple[str, ...] = ()
