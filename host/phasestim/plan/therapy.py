"""Where and how a plan stimulates, and the limits that it sets itself."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from phasestim.plan.schema import Model, Name, refuse_repeats

MAX_SITES = 256
_Positive = Annotated[float, Field(gt=0, le=1e6)]


class Stimulation(Model):
    """Bursts of biphasic pulses. Without amplitude, width and area, the plan only senses."""

    frequency_hz: Annotated[float, Field(ge=1e-3, le=1e6)]
    channels: Annotated[tuple[Name, ...], Field(min_length=1, max_length=MAX_SITES)]
    imf: Annotated[int, Field(ge=1)] | None = None
    amplitude_ma: _Positive | None = None
    pulse_width_us: _Positive | None = None
    contact_area_cm2: _Positive | None = None
    burst_s: _Positive = 1.0
    settle_s: Annotated[float, Field(ge=0, le=1e6)] = 0.25
    on_warning: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        refuse_repeats(self.channels, "the site")
        names = ("amplitude_ma", "pulse_width_us", "contact_area_cm2")
        missing = [name for name in names if getattr(self, name) is None]
        if 0 < len(missing) < len(names):
            raise ValueError(f"give {' and '.join(missing)} too: the charge limits need all three")
        return self

    @property
    def period_us(self) -> int:
        return max(1, round(1e6 / self.frequency_hz))

    @property
    def pulses(self) -> int:
        """How many whole periods fit a burst, and at least one."""
        return max(1, int(self.burst_s * 1e6 / self.period_us + 0.01))


class Limits(Model):
    """How often a board may stimulate. `check_plan` holds these to the ceilings built into the core."""

    refractory_s: _Positive = 2.0
    episode_gap_s: _Positive = 30.0
    per_episode: Annotated[int, Field(ge=1, le=10**6)] = 5
    per_day: Annotated[int, Field(ge=1, le=10**6)] = 200
