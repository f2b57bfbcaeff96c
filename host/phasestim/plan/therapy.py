"""Where and how a plan stimulates, and the limits that it sets itself."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from phasestim.plan.schema import Model, Name, refuse_repeats
from phasestim.support.words import listed

MAX_SITES = 256
LONGEST_BURST_S = 5
MAX_AIMS, MAX_AIMED_SITES = 8, 30
LOWEST_CEILING_HZ, HIGHEST_CEILING_HZ = 2, 333
_CEILING_OVER_FREQUENCY = 1.3
_Degrees = Annotated[float, Field(ge=-360, le=360)]
_Positive = Annotated[float, Field(gt=0, le=1e6)]


class Stimulation(Model):
    """Bursts of biphasic pulses. Without amplitude, width and area, the plan only senses.

    With `phase_deg`, each pulse falls on that phase of the rhythm that the plan's tracker follows, plus its
    site's offset: 0 is the peak and 180 the trough. A site then gets no more pulses in a burst than it would
    at `frequency_hz`, and no two closer than `max_rate_hz` allows.
    """

    frequency_hz: Annotated[float, Field(ge=1e-3, le=1e6)]
    channels: Annotated[tuple[Name, ...], Field(min_length=1, max_length=MAX_SITES)]
    imf: Annotated[int, Field(ge=1)] | None = None
    amplitude_ma: _Positive | None = None
    pulse_width_us: _Positive | None = None
    contact_area_cm2: _Positive | None = None
    burst_s: _Positive = 1.0
    settle_s: Annotated[float, Field(ge=0, le=1e6)] = 0.25
    on_warning: bool = False
    phase_deg: _Degrees | None = None
    site_offsets_deg: dict[Name, _Degrees] | None = None
    max_rate_hz: Annotated[float, Field(ge=LOWEST_CEILING_HZ, le=HIGHEST_CEILING_HZ)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        refuse_repeats(self.channels, "the site")
        names = ("amplitude_ma", "pulse_width_us", "contact_area_cm2")
        missing = [name for name in names if getattr(self, name) is None]
        if 0 < len(missing) < len(names):
            raise ValueError(f"give {' and '.join(missing)} too: the charge limits need all three")
        if self.site_offsets_deg and self.phase_deg is not None:
            self._check_offsets(self.site_offsets_deg)
        return self

    def _check_offsets(self, offsets_deg: dict[str, float]) -> None:
        for name in offsets_deg:
            if name not in self.channels:
                raise ValueError(f"{name} has a phase offset, and the sites are {listed(self.channels)}")
        if len(self.aims) > MAX_AIMS or len(self.channels) > MAX_AIMED_SITES:
            raise ValueError(f"offsets may give at most {MAX_AIMS} phases to at most {MAX_AIMED_SITES} sites")

    @property
    def aims(self) -> dict[float, list[str]]:
        """The sites of each phase, from 0 to 360 degrees. Empty unless the pulses are locked."""
        aims: dict[float, list[str]] = {}
        if self.phase_deg is not None:
            for name in self.channels:
                phase_deg = self.phase_deg + (self.site_offsets_deg or {}).get(name, 0)
                aims.setdefault(round(phase_deg, 2) % 360, []).append(name)
        return dict(sorted(aims.items()))

    @property
    def ceiling_hz(self) -> float:
        """The fastest that locked pulses can follow one another at a site."""
        usual_hz = max(_CEILING_OVER_FREQUENCY * self.frequency_hz, LOWEST_CEILING_HZ)
        return self.max_rate_hz or min(usual_hz, HIGHEST_CEILING_HZ)

    @property
    def period_us(self) -> int:
        is_locked = self.phase_deg is not None
        return max(
            1, round(1e6 / min(self.frequency_hz, self.ceiling_hz if is_locked else self.frequency_hz))
        )

    @property
    def pulses(self) -> int:
        """How many whole periods fit a burst, and at least one."""
        count = int(self.burst_s * 1e6 / self.period_us + 0.01)
        # A period that was rounded up must not carry the longest burst over its limit.
        return max(1, count - (self.burst_s <= LONGEST_BURST_S < count * self.period_us / 1e6))


class Limits(Model):
    """How often a board may stimulate. `check_plan` holds these to the ceilings built into the core."""

    refractory_s: _Positive = 2.0
    episode_gap_s: _Positive = 30.0
    per_episode: Annotated[int, Field(ge=1, le=10**6)] = 5
    per_day: Annotated[int, Field(ge=1, le=10**6)] = 200
