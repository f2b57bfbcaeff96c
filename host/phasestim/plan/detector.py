"""The settings of the seizure detector and of the coherence warning, and their words in a plan image."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from phasestim.plan.schema import Model, Name
from phasestim.plan.sensing import MAX_WINDOW_HOPS, Sensing

MAX_RULES, MAX_TERMS = 4, 256
LEARNING_WINDOWS = 8
"""A baseline that is learnt from the stream gives no changes until it has seen this many strides."""
PAUSE_S = 1.0
"""How long a rule gathers no evidence after a swell above its ceiling."""

_Q4, _Q8, _Q12, _Q15, _Q16 = 2**4, 2**8, 2**12, 2**15, 2**16
_NO_BOUND_OCTAVES = 64
_Octaves = Annotated[float, Field(ge=-_NO_BOUND_OCTAVES, le=_NO_BOUND_OCTAVES)]
_DIRECTION_BITS = {"drop": 1, "rise": 2, "both": 3}
_Positive = Annotated[float, Field(gt=0, le=1e6)]
# The order of keys must not change a plan's image.
_BY_NAME = AfterValidator(lambda values: dict(sorted(values.items())))
_Weights = Annotated[dict[str, _Positive], _BY_NAME]


class Rule(Model):
    """Weights, by feature name, for rises above the baseline and falls below it, both in spreads.

    The weighted sum is usually `rest`. Above `threshold` it gathers evidence, and at best
    (half as far again above `rest`) it raises the alarm after `persistence_s`.

    It starts no alarm while the swell, which is the mean rise of all amplitudes and line lengths, is below
    `floor_octaves` or above `ceiling_octaves`.
    """

    name: Name
    threshold: _Positive
    rest: Annotated[float, Field(ge=0)] = 0.0
    persistence_s: Annotated[float, Field(gt=0, le=120)]
    floor_octaves: _Octaves | None = None
    ceiling_octaves: _Octaves | None = None
    rises: _Weights = Field(default_factory=dict)
    falls: _Weights = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check(self) -> Self:
        weights = [*self.rises.values(), *self.falls.values()]
        if not 1 <= len(weights) <= MAX_TERMS:
            raise ValueError(f"a rule needs 1 to {MAX_TERMS} rises and falls, not {len(weights)}")
        if self.bounds[0] >= self.bounds[1]:
            raise ValueError("ceiling_octaves must be above floor_octaves")
        least = max(max(weights) / 7.99, self.rest / 255)
        if self.threshold - self.rest < least:
            raise ValueError(f"threshold must be at least {least:.3g} above rest")
        if max(weights) * _Q12 < self.threshold - self.rest:
            raise ValueError("the weights are too small for the threshold, and would all round to 0")
        return self

    @property
    def bounds(self) -> tuple[float, float]:
        """The floor and the ceiling in octaves, out of reach where there is none."""
        floor, ceiling = self.floor_octaves, self.ceiling_octaves
        return (
            -_NO_BOUND_OCTAVES if floor is None else floor,
            _NO_BOUND_OCTAVES if ceiling is None else ceiling,
        )


class Detector(Model):
    """Rules, any of which raises the alarm, and how baselines are kept.

    Attributes:
        release_s: the alarm ends after this long with every rule below 3/4 of its threshold.
        longest_s: or after this long, when the signal is taken to be the new baseline.
        baseline_windows: how many windows, one from each stride, a baseline remembers.
        doubt_octaves: this over the windows that a baseline has seen is added to its spread.
        follows_gain: take a like change of all amplitudes for a change of gain, not for a seizure.
        resting_values: baselines to start from, in microvolts or as MPC. Others are learnt from the stream.
    """

    rules: Annotated[tuple[Rule, ...], Field(min_length=1, max_length=MAX_RULES)]
    release_s: _Positive = 4.0
    longest_s: _Positive = 180.0
    baseline_windows: Annotated[int, Field(ge=LEARNING_WINDOWS, le=4096)] = 256
    doubt_octaves: Annotated[float, Field(ge=0, le=100)] | None = None
    follows_gain: bool = True
    resting_values: Annotated[dict[str, Annotated[float, Field(ge=0)]], _BY_NAME] = Field(
        default_factory=dict
    )

    def check_against(self, sensing: Sensing) -> None:
        """Raise `ValueError` unless the sensing measures all that is used here."""
        kinds = {feature.name: feature.kind for feature in sensing.features}
        for name in (*self.resting_values, *(name for r in self.rules for name in (*r.rises, *r.falls))):
            if name not in kinds:
                raise ValueError(f"the detector uses {name[:80]!r}, which the sensing does not measure")
        for name, value in self.resting_values.items():
            if value > (1 if kinds[name] == "mpc" else 2**16 * sensing.uv_per_count):
                raise ValueError(f"the resting value of {name!r} is {value:g}, more than it can ever be")


class CoherenceWarning(Model):
    """The coherence-drop rule, or its mirror, on the pairs of `sensing.bands[band]`, in its windows.

    Attributes:
        mean_windows: the running mean is of all windows up to this many, and exponential from then on.
        threshold: how far the summed differences from the mean must go.
        noise_limit: and by how many of their own standard deviations. 0 gives the rule as published.
        drift_limit: to start a warning, they must also pass this many times their usual size.
    """

    direction: Annotated[Literal["drop", "rise", "both"], BeforeValidator(lambda text: str(text).lower())] = (
        "drop"
    )
    band: Annotated[int, Field(ge=0)] = 0
    smoothed_windows: Annotated[int, Field(ge=1, le=32)] = 4
    summed_windows: Annotated[int, Field(ge=1, le=32)] = 10
    mean_windows: Annotated[int, Field(ge=64, le=65536)] = 720
    threshold: Annotated[float, Field(ge=0.001, le=32)] = 0.4
    noise_limit: Annotated[float, Field(ge=0, le=50)] = 6.0
    drift_limit: Annotated[float, Field(ge=0, le=50)] | None = None

    @property
    def noise_factor(self) -> float:
        """The noise limit over the mean step between windows, which a change of level hardly moves."""
        shares = np.convolve(np.ones(self.summed_windows), np.ones(self.smoothed_windows))
        deviation_per_step = math.sqrt(math.pi) / 2  # for independent, normal windows
        return self.noise_limit * deviation_per_step * float(np.linalg.norm(shares)) / self.smoothed_windows

    def check_against(self, sensing: Sensing) -> None:
        """Raise `ValueError` unless the sensing measures all that is used here."""
        if self.band >= len(sensing.bands) or not sensing.bands[self.band].pairs:
            raise ValueError(f"warning.band is {self.band}, and must count from 0 to a band that has pairs")


def detector_words(sensing: Sensing, detector: Detector) -> list[int]:
    """The settings of the core's baselines and rules."""
    places = {feature.name: place for place, feature in enumerate(sensing.features)}
    is_mpc = {feature.name: feature.kind == "mpc" for feature in sensing.features}

    def hops(time_s: float) -> int:
        return max(1, round(time_s / sensing.hop_s))

    words = [detector.baseline_windows, detector.follows_gain, len(detector.resting_values)]
    for name, value in detector.resting_values.items():
        words += [places[name], round(value * (_Q15 if is_mpc[name] else _Q4 / sensing.uv_per_count))]
    words += [hops(detector.release_s), hops(detector.longest_s), len(detector.rules)]
    for rule in detector.rules:
        scale = _Q12 / (rule.threshold - rule.rest)
        terms = [(places[name], weight) for name, weight in rule.rises.items()]
        terms += [(places[name], -weight) for name, weight in rule.falls.items()]
        words += [round(scale * rule.rest), hops(rule.persistence_s), len(terms)]
        words += [round(scale * weight) << 16 | place for place, weight in terms]
    return words


def quick_words(sensing: Sensing, detector: Detector) -> list[int]:
    """The image's section for strides, short windows, doubt and bounds. Empty if the plan has none."""
    bounded = any(r.floor_octaves is not None or r.ceiling_octaves is not None for r in detector.rules)
    if not (bounded or sensing.stride_hops or sensing.amplitude_window_s or detector.doubt_octaves):
        return []
    stride_hops = sensing.stride_hops or 1
    words = [
        stride_hops.bit_length() - 1,
        sensing.window_hops if sensing.amplitude_window_s else MAX_WINDOW_HOPS,
    ]
    words += [round(_Q16 * (detector.doubt_octaves or 0)), round(PAUSE_S / sensing.hop_s)]
    # Short windows are noisy, so one high score must not undo a release that is nearly due.
    words += [stride_hops if stride_hops > 1 else 2**30]
    return words + [round(_Q8 * bound) for rule in detector.rules for bound in rule.bounds]


def warning_words(warning: CoherenceWarning | None) -> list[int]:
    """The settings of the core's coherence warning."""
    if warning is None:
        return [0] * 7
    words = [
        _DIRECTION_BITS[warning.direction],
        warning.band,
        warning.smoothed_windows,
        warning.summed_windows,
    ]
    return [*words, warning.mean_windows, round(_Q15 * warning.threshold), round(_Q4 * warning.noise_factor)]
