"""The options that shape a fit, for `fit`, `cohort` and `evaluate`. Each sets a field of `FitSettings`."""

from collections.abc import Callable
from enum import StrEnum
from typing import Annotated, Any

import typer

from phasestim.analysis.settings import FrequencyBand
from phasestim.cli.options.gather import gather
from phasestim.errors import InputError

_Rule = StrEnum("_Rule", "recurring chance published")
_Sites = StrEnum("_Sites", "locking drivers")
_Warning = StrEnum("_Warning", "off drop rise both")


def _option(kind: Any, default: Any, flag: str, metavar: str | None, help_text: str) -> tuple[Any, Any]:
    return Annotated[kind, typer.Option(flag, metavar=metavar, help=help_text, case_sensitive=False)], default


_STIMULATION = {
    "sense_only": _option(bool, False, "--sense-only", None, "Fit the detector alone."),
    "amplitude_ma": _option(
        float | None, None, "--amplitude-ma", "MA", "The current. Needs the width and the area too."
    ),
    "pulse_width_us": _option(float | None, None, "--pulse-width-us", "US", "The width of one phase."),
    "contact_area_cm2": _option(float | None, None, "--contact-area-cm2", "CM2", "The area of one contact."),
    "rule": _option(
        _Rule,
        _Rule.recurring,
        "--rule",
        None,
        "Locking that is new and comes back, a rhythm that beats chance, or as published.",
    ),
}
_DETECTOR = {
    "false_alarms_per_hour": _option(
        float, 0.1, "--false-alarms-per-hour", "RATE", "The rate that the detector aims to stay under."
    ),
    "therapies_per_day": _option(int, 200, "--therapies-per-day", "N", "The limit on bursts in 24 hours."),
    "warning": _option(_Warning, _Warning.off, "--warning", None, "Also warn of a change in coherence."),
    "max_channels": _option(int, 32, "--max-channels", "N", "The most channels to sense."),
}
_ONE_PATIENT = {
    "burst_s": _option(float, 1.0, "--burst-s", "S", "The length of one therapy."),
    "frequency_hz": _option(
        float | None, None, "--frequency-hz", "HZ", "Use this frequency, not the fitted one."
    ),
    "sites": _option(
        _Sites, _Sites.locking, "--sites", None, "Sites from phase locking, or the network's drivers."
    ),
    "termination_s": _option(float, 10.0, "--termination-s", "S", "How much of each seizure's end to use."),
    "stimulate_on_warning": _option(
        bool, False, "--stimulate-on-warning", None, "Let a warning start therapy."
    ),
    "rates_hz": _option(list[int] | None, None, "--rate", "HZ", "A rate that the board offers. Repeatable."),
    "patient": _option(str | None, None, "--patient", "LABEL", "By default, taken from the files' names."),
}
_LOCK = {
    "lock_phase_deg": _option(
        float | None, None, "--lock-phase", "DEG", "Put pulses on this phase: 0 is the peak, 180 the trough."
    ),
    "lock_channel": _option(
        str | None, None, "--lock-channel", "NAME", "Follow this channel, not the fit's."
    ),
    "lock_band_hz": _option(str | None, None, "--lock-band", "LOW-HIGH", "Follow this band, not the fit's."),
    "lock_offsets_deg": _option(
        list[str] | None, None, "--lock-offset", "SITE=DEG", "Add to one site's phase. Repeatable."
    ),
    "lock_share": _option(float | None, None, "--lock-share", "P", "The share of the cycles to fire on."),
    "lock_delay_ms": _option(float | None, None, "--lock-delay-ms", "MS", "Of converter and board."),
    "max_rate_hz": _option(float | None, None, "--max-rate-hz", "HZ", "The ceiling on locked pulses."),
}


class FitOptions(dict[str, Any]):
    """The settings that were given, as keyword arguments."""

    def __init__(self, **given: Any) -> None:
        super().__init__(
            {name: str(value) if isinstance(value, StrEnum) else value for name, value in given.items()}
        )
        if "lock_band_hz" in self:
            band = FrequencyBand.parse(self["lock_band_hz"])
            self["lock_band_hz"] = [band.low_hz, band.high_hz]
        if "lock_offsets_deg" in self:
            self["lock_offsets_deg"] = dict(map(_offset, self["lock_offsets_deg"]))


def _offset(text: str) -> tuple[str, float]:
    site, _, degrees = text.rpartition("=")
    try:
        return site.strip() or text, float(degrees if site else "")
    except ValueError:
        raise InputError(f"cannot read --lock-offset {text!r}. Write SITE=DEG, such as LTD5=90.") from None


def with_fit_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command every setting of a fit, gathered into its parameter of type `FitOptions`."""
    return gather(command, FitOptions, _STIMULATION | _DETECTOR | _ONE_PATIENT | _LOCK, "fit")


def with_cohort_fit_options(command: Callable[..., None]) -> Callable[..., None]:
    """As `with_fit_options`, with only those that can hold for every subject of a data set."""
    return gather(command, FitOptions, _STIMULATION | _DETECTOR, "fit")


def with_detector_options(command: Callable[..., None]) -> Callable[..., None]:
    """As `with_fit_options`, with only those of the detector."""
    return gather(command, FitOptions, _DETECTOR, "fit")
