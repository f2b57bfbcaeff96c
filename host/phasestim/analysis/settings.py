"""Bands, and the checks that the analyses' settings share. Light, for the command line's sake."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, get_args

from phasestim.errors import InputError

_MOST_BANDS = 16
_MOST_SURROGATES = 2000
LONGEST_PERIOD_S = 6 * 3600


@dataclass(frozen=True)
class FrequencyBand:
    """A named band. With no upper edge it reaches the Nyquist frequency."""

    name: str
    low_hz: float
    high_hz: float = math.inf

    def __post_init__(self) -> None:
        if not 0.1 <= self.low_hz < self.high_hz:
            raise InputError(
                f"the band {self.low_hz:g}-{self.high_hz:g} Hz must start between 0.1 Hz and its end."
            )

    @classmethod
    def parse(cls, text: str) -> "FrequencyBand":
        """Read "LOW-HIGH", in hertz."""
        found = re.fullmatch(r"\s*(\d+(?:\.\d+)?)\s*[-:]\s*(\d+(?:\.\d+)?)\s*(?:hz)?\s*", text, re.IGNORECASE)
        if not found:
            raise InputError(f"cannot read the band {text!r}. Write it in hertz as LOW-HIGH, such as 30-80.")
        low_hz, high_hz = map(float, found.groups())
        return cls(f"{low_hz:g}-{high_hz:g} Hz", low_hz, high_hz)


class SurrogateTest(Protocol):
    @property
    def level(self) -> float: ...

    @property
    def surrogates(self) -> int: ...


def option_label(name: str) -> str:
    return f"{name} (--{name.replace('_', '-')})"


def check_ranges(settings: object, **ranges: tuple[float, float]) -> None:
    for name, (lowest, highest) in ranges.items():
        value = getattr(settings, name)
        if value is not None and not lowest <= value <= highest:
            raise InputError(f"{option_label(name)} must be from {lowest:g} to {highest:g}, not {value}.")


def check_choices(settings: object, **kinds: object) -> None:
    """Refuse a setting that is none of its `Literal` type's values."""
    for name, kind in kinds.items():
        if (value := getattr(settings, name)) not in (choices := get_args(kind)):
            raise InputError(f"{option_label(name)} must be {' or '.join(choices)}, not {value!r}.")


def check_counts(settings: object, **ranges: tuple[float, float]) -> None:
    for name in ranges:
        if not hasattr(getattr(settings, name) or 0, "__index__"):
            raise InputError(f"{option_label(name)} must be a whole number, not {getattr(settings, name)!r}.")
    check_ranges(settings, **ranges)


def check_test(settings: SurrogateTest) -> None:
    check_ranges(settings, level=(0.001, 0.5))
    check_counts(settings, surrogates=(1, _MOST_SURROGATES), seed=(0, math.inf))
    if (needed := math.ceil(1 / settings.level) - 1) > settings.surrogates:
        raise InputError(
            f"{settings.surrogates} surrogates cannot reach a level of {settings.level:g}. "
            f"Give --surrogates {needed} or more."
        )


def check_bands(bands: Sequence[FrequencyBand]) -> None:
    if not all(isinstance(band, FrequencyBand) for band in bands):
        raise InputError("give each band as FrequencyBand(name, low_hz, high_hz).")
    if not 1 <= len({band.name for band in bands}) == len(bands) <= _MOST_BANDS:
        raise InputError(f"give 1 to {_MOST_BANDS} bands, each once.")
