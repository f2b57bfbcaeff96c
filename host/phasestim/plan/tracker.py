"""The tracker that follows a rhythm's phase, and the words of the image's phase-lock section."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Self

from pydantic import Field, model_validator

from phasestim.errors import InputError
from phasestim.plan.schema import Model, Name
from phasestim.plan.sensing import Sensing
from phasestim.plan.therapy import MAX_AIMED_SITES, Stimulation

MAX_TAPS, LARGEST_TAP, MAX_STEP_SAMPLES = 128, 8191, 256
DEFAULT_SHARE = 0.37
_TURN = 65536
_MAX_HOP_PULSES = 128
_LARGEST_WORD = 2**24 - 1
_Q8, _Q15, _Q23 = 2**8, 2**15, 2**23
_STEADY_WOBBLE = 0.004
"""A rhythm as steady as this is hit within a few degrees, so every cycle gets its pulse."""
_MOST_OVER_USUAL = 4
_CONVERTER_SPREAD_SAMPLES = 2

_Taps = Annotated[
    tuple[Annotated[int, Field(ge=-LARGEST_TAP, le=LARGEST_TAP)], ...],
    Field(min_length=1, max_length=MAX_TAPS),
]


class TrackerFilters(Model):
    """Fitted together, so none of these can be changed alone. Taps start from the newest rise.

    Attributes:
        delay_ms: from the last sample that a pulse rests on to the earliest time for it.
        frequency_hz: the rhythm's mean.
        gain: the core's amplitude for a rhythm of one count.
        usual_wobble: as a share of the amplitude, that the steadiest `share` of the fitted signal kept under.
        adaptation: what a pulse takes off the tolerated wobble. More keeps `share` better, on worse cycles.
    """

    sampling_rate_hz: Annotated[float, Field(gt=0, le=1e6)]
    step_samples: Annotated[int, Field(ge=1, le=MAX_STEP_SAMPLES)]
    delay_ms: Annotated[float, Field(ge=0, le=1000)]
    frequency_hz: Annotated[float, Field(gt=0, le=1e6)]
    gain: Annotated[float, Field(gt=0, le=1e9)]
    usual_wobble: Annotated[float, Field(ge=0, le=2)] = 0.0
    adaptation: Annotated[float, Field(ge=0, le=0.5)] = 0.1
    real: _Taps
    imaginary: _Taps
    next_rise: _Taps

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not len(self.real) == len(self.imaginary) == len(self.next_rise):
            raise ValueError("real, imaginary and next_rise must have as many taps")
        return self


class Tracker(Model):
    """The rhythm to which pulses are locked.

    Attributes:
        share: of the cycles, that get a pulse at least. The steadiest are chosen.
        weakest_uv: fire is held while the rhythm's amplitude is below this.
        artefact_ms: how long after a pulse its artefact is more than a smooth decay.
    """

    channel: Name
    low_hz: Annotated[float, Field(gt=0, le=1e6)]
    high_hz: Annotated[float, Field(gt=0, le=1e6)]
    share: Annotated[float, Field(ge=0.05, le=1)] = DEFAULT_SHARE
    weakest_uv: Annotated[float, Field(ge=0, le=1e18)] = 0.0
    artefact_ms: Annotated[float, Field(ge=0, le=1000)] = 2.0
    filters: TrackerFilters

    def check_against(self, sensing: Sensing) -> None:
        """Raise `ValueError` unless a board that senses this way can run the tracker."""
        if self.channel not in sensing.channels:
            raise ValueError(f"the tracker follows {self.channel}, which is not among the sensed channels")
        if self.filters.sampling_rate_hz != sensing.sampling_rate_hz:
            raise ValueError(
                f"the tracker was fitted at {self.filters.sampling_rate_hz:g} Hz, and the plan senses at "
                f"{sensing.sampling_rate_hz} Hz. Fit it again"
            )


def lock_words(
    tracker: Tracker, sensing: Sensing, bursts: Sequence[tuple[Stimulation, Mapping[str, int]]]
) -> list[int]:
    """The section. `bursts` are the plan's own and then its arms', each as `aims_words` takes it."""
    hop_s = sensing.hop_samples / sensing.sampling_rate_hz
    hop_pulses = max((len(each.aims) * (int(hop_s * each.ceiling_hz) + 2) for each, _ in bursts))
    if hop_pulses > _MAX_HOP_PULSES:
        raise InputError(
            f"A hop could hold {hop_pulses} locked pulses, and a board takes at most {_MAX_HOP_PULSES}. "
            "Use fewer phase offsets, a lower max_rate_hz or a shorter hop_s."
        )
    channel = sensing.channels.index(tracker.channel)
    words = [*tracker_words(tracker, channel, sensing.uv_per_count), hop_pulses, len(bursts)]
    return words + [word for burst in bursts for word in aims_words(*burst)]


def tracker_words(tracker: Tracker, channel: int, uv_per_count: float) -> list[int]:
    """The first words of the section, which owe nothing to the bursts."""
    filters = tracker.filters
    step, per_ms = filters.step_samples, filters.sampling_rate_hz / 1000
    step_s = step / filters.sampling_rate_hz
    words = [channel, step, (step - 1).bit_length(), round(_TURN * filters.frequency_hz * step_s)]
    words += [len(filters.real), *filters.real, *filters.imaginary, *filters.next_rise]

    artefact_samples = tracker.artefact_ms * per_ms + _CONVERTER_SPREAD_SAMPLES + step
    usual = max(filters.usual_wobble, _STEADY_WOBBLE)
    most = _MOST_OVER_USUAL * usual
    least = most if tracker.share == 1 else _STEADY_WOBBLE
    cycles_per_step = max(filters.frequency_hz, (tracker.low_hz + tracker.high_hz) / 2) * step_s
    settings = [
        filters.delay_ms * per_ms * _Q8,
        artefact_samples * _Q8,
        tracker.weakest_uv / uv_per_count * filters.gain,
        *(_Q23 * tolerance for tolerance in (usual, least, most)),
        _Q15 * math.expm1(filters.adaptation * tracker.share * cycles_per_step),
        _Q15 * -math.expm1(-filters.adaptation),
    ]
    return words + [min(round(setting), _LARGEST_WORD) for setting in settings]


def aims_words(stimulation: Stimulation | None, bits: Mapping[str, int]) -> list[int]:
    """What a burst aims at. `bits` gives each site's place among the outputs; a sham has none."""
    if stimulation is None or not stimulation.aims:
        return [500_000, 0]
    words = [math.ceil(1e6 / stimulation.ceiling_hz), len(stimulation.aims)]
    for phase_deg, names in stimulation.aims.items():
        # No board has pins for more outputs than there are bits.
        sites = sum(1 << bits[name] for name in names if name in bits) % 2**MAX_AIMED_SITES
        words += [round(phase_deg / 360 * _TURN) % _TURN, sites]
    return words
