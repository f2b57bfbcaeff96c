"""What a board measures: its channels, rate, scale, windows and bands."""

from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from phasestim.plan.schema import Model, Name, refuse_repeats

MIN_RATE_HZ, MAX_RATE_HZ = 100, 2048
MAX_CHANNELS, MAX_PAIRS, MAX_BANDS = 32, 64, 6
MIN_HOP_SAMPLES, MAX_HOP_SAMPLES, MAX_WINDOW_HOPS = 16, 2048, 32
HIGHEST_EDGE = 0.475
"""A band's upper edge, as a share of the sampling rate: its filter needs room to fall before Nyquist."""

_Seconds = Annotated[float, Field(gt=0, le=1000)]


@dataclass(frozen=True)
class Feature:
    """One number in each window. `band` is a place in `Sensing.bands`; a line length has none."""

    kind: Literal["line_length", "amplitude", "mpc"]
    band: int | None
    channels: tuple[str, ...]
    name: str


class Band(Model):
    """A pass band, with the pairs whose MPC is measured in it.

    Amplitude is measured on each channel of a pair, and on `channels` besides. `window_s` is that of
    the sensing unless given.
    """

    low_hz: Annotated[float, Field(ge=0.25)]
    high_hz: float
    pairs: tuple[tuple[Name, Name], ...] = ()
    channels: tuple[Name, ...] = ()
    window_s: _Seconds | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.high_hz < self.low_hz + 1:
            raise ValueError(f"high_hz must be at least 1 Hz above low_hz, not {self.label}")
        if not self.pairs and not self.channels:
            raise ValueError("a band needs pairs or channels")
        for first, second in self.pairs:
            if first == second:
                raise ValueError(f"{first} is paired with itself")
        refuse_repeats((" / ".join(sorted(pair)) for pair in self.pairs), "the pair")
        return self

    @property
    def label(self) -> str:
        return f"{self.low_hz:g}-{self.high_hz:g} Hz"


class Sensing(Model):
    """The signal that a board takes, as 16-bit counts of `uv_per_count`, and what it measures on it.

    Attributes:
        amplitude_window_s: a shorter window than `window_s` for line lengths and amplitudes, which need
            less signal than an MPC does.
        stride_hops: channels are judged over this many hops, and baselines learn once in as many.
    """

    sampling_rate_hz: Annotated[int, Field(ge=MIN_RATE_HZ, le=MAX_RATE_HZ)]
    channels: Annotated[tuple[Name, ...], Field(min_length=1, max_length=MAX_CHANNELS)]
    montage: Annotated[
        Literal["as-recorded", "bipolar", "average"], BeforeValidator(lambda text: str(text).lower())
    ] = "as-recorded"
    reference_channels: Annotated[tuple[Name, ...], Field(min_length=2, max_length=1024)] | None = None
    uv_per_count: Annotated[float, Field(ge=1e-12, le=1e12)]
    mains_hz: Literal[50, 60] | None = None
    hop_s: _Seconds = 0.5
    window_s: _Seconds = 1.0
    amplitude_window_s: _Seconds | None = None
    stride_hops: Literal[1, 2, 4, 8] | None = None
    bands: Annotated[tuple[Band, ...], Field(max_length=MAX_BANDS)] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        refuse_repeats(self.channels, "the channel")
        if (self.montage == "average") != (self.reference_channels is not None):
            raise ValueError("reference_channels must be given with the average montage, and only with it")
        if not MIN_HOP_SAMPLES <= self.hop_samples <= MAX_HOP_SAMPLES:
            raise ValueError(
                f"hop_s of {self.hop_s:g} is {self.hop_samples} samples, and must be "
                f"{MIN_HOP_SAMPLES} to {MAX_HOP_SAMPLES}"
            )
        self._check_window(self.window_s)
        self._check_window(self.amplitude_window_s or self.window_s, "amplitude_window_s")
        if self.stride_samples > MAX_HOP_SAMPLES:
            raise ValueError(f"a stride has {self.stride_samples} samples, and may have {MAX_HOP_SAMPLES}")
        for band in self.bands:
            self._check_band(band)
        refuse_repeats(map(self._band_name, self.bands), "the band")
        if (pairs := sum(len(band.pairs) for band in self.bands)) > MAX_PAIRS:
            raise ValueError(f"the bands have {pairs} pairs, and a board takes at most {MAX_PAIRS}")
        return self

    def _check_window(self, window_s: float, key: str = "window_s") -> None:
        hops = window_s / self.hop_s
        if abs(hops - round(hops)) > 0.01 or not 1 <= round(hops) <= MAX_WINDOW_HOPS:
            raise ValueError(
                f"{key} of {window_s:g} must be a whole number of hops of {self.hop_s:g} s, "
                f"from 1 to {MAX_WINDOW_HOPS}"
            )

    def _check_band(self, band: Band) -> None:
        self._check_window(band.window_s or self.window_s)
        if band.high_hz > HIGHEST_EDGE * self.sampling_rate_hz:
            raise ValueError(
                f"the band {band.label} is too high for {self.sampling_rate_hz} Hz. "
                f"It may reach {HIGHEST_EDGE * self.sampling_rate_hz:g} Hz"
            )
        for name in (*band.channels, *(name for pair in band.pairs for name in pair)):
            if name not in self.channels:
                raise ValueError(f"the band {band.label} uses {name}, which is not among the channels")

    @property
    def hop_samples(self) -> int:
        return round(self.hop_s * self.sampling_rate_hz)

    @property
    def window_hops(self) -> int:
        """The window of the line length."""
        return round((self.amplitude_window_s or self.window_s) / self.hop_s)

    @property
    def stride_samples(self) -> int:
        return self.hop_samples * (self.stride_hops or 1)

    def amplitude_hops(self, band: Band) -> int:
        """The window of a band's amplitudes."""
        hops = self.band_hops(band)
        return min(hops, self.window_hops) if self.amplitude_window_s else hops

    def band_hops(self, band: Band) -> int:
        """The window of a band."""
        return round((band.window_s or self.window_s) / self.hop_s)

    def band_channels(self, band: Band) -> tuple[str, ...]:
        """The channels that a band filters, in the order of `channels`."""
        used = {*band.channels, *(name for pair in band.pairs for name in pair)}
        return tuple(name for name in self.channels if name in used)

    @property
    def features(self) -> tuple[Feature, ...]:
        """The features in the order of a record: line lengths, then each band's amplitudes and MPCs."""
        features = [Feature("line_length", None, (name,), f"line length {name}") for name in self.channels]
        for place, band in enumerate(self.bands):
            label = self._band_name(band)
            features += [
                Feature("amplitude", place, (name,), f"amplitude {name} {label}")
                for name in self.band_channels(band)
            ]
            features += [Feature("mpc", place, (a, b), f"MPC {a} / {b} {label}") for a, b in band.pairs]
        return tuple(features)

    def _band_name(self, band: Band) -> str:
        own_window = self.band_hops(band) != round(self.window_s / self.hop_s)
        return f"{band.label} over {band.window_s:g} s" if own_window else band.label
