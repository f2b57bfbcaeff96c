"""The board description: a board's front end, which electrode is on which input, and the trigger pins."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Discriminator,
    Field,
    SerializerFunctionWrapHandler,
    Tag,
    model_serializer,
    model_validator,
)

from phasestim.errors import InputError
from phasestim.plan.model import Plan
from phasestim.plan.schema import Model, Name, parse_json, validated
from phasestim.recording.montage import is_bipolar_already
from phasestim.support.files import PathLike, write_atomically
from phasestim.support.text import read_text
from phasestim_firmware.frontend import wiring
from phasestim_firmware.protocol import MAX_DESCRIPTION_BYTES

__all__ = ["Hardware", "check_fit", "load_hardware", "save_hardware", "suggest_hardware"]

_MAX_FILE_BYTES = 2**20
_MOST_INPUTS = {"ads1299": wiring.MAX_CHIPS * wiring.INPUTS_PER_CHIP, "adc": len(wiring.ADC_PINS)}
_SUGGESTED_CS_PINS = (17, 21, 22, 26)
_SUGGESTED_OUTPUT_PINS = (*range(2, 16), 0, 1)

# pydantic would take true for the number 1.
_Whole = Annotated[int, BeforeValidator(lambda value: str(value) if isinstance(value, bool) else value)]
_Pin = Annotated[_Whole, Field(ge=0, le=99)]
_AnyCase = BeforeValidator(lambda text: str(text).strip().lower())


class Ads1299(Model):
    """One to four ADS1299 on one SPI bus. Pins are GP numbers."""

    type: Annotated[Literal["ads1299"], _AnyCase]
    sck_pin: _Pin
    mosi_pin: _Pin
    miso_pin: _Pin
    drdy_pin: _Pin
    cs_pins: tuple[_Pin, ...]
    reference: Annotated[Literal["srb1", "differential"], _AnyCase] = "srb1"
    bias: bool = True
    lead_off: bool = True
    electrode_offset_mv: Annotated[float, Field(ge=0, le=2000)] = 100.0


class Adc(Model):
    """The Pico's own converter, behind an amplifier that centres the signal in 0 to 3.3 V."""

    type: Annotated[Literal["adc"], _AnyCase]
    pins: tuple[_Pin, ...]
    amplifier_gain: Annotated[float, Field(gt=0, le=1e6)]


def _setting(content: Any, key: str) -> Any:
    """A JSON object's value for a key in any letter case, or None."""
    pairs = dict(content).items() if isinstance(content, dict | Model) else ()
    return next((value for name, value in pairs if str(name).strip().lower() == key), None)


_ByType = Discriminator(
    lambda front_end: str(_setting(front_end, "type")).strip().lower(),
    custom_error_type="front_end",
    custom_error_message='its "type" must be "ads1299" or "adc"',
)


class Hardware(Model):
    """A board description. `inputs` maps electrodes to inputs, from 1; `outputs` maps sites to GP numbers."""

    format: _Whole
    front_end: Annotated[Annotated[Ads1299, Tag("ads1299")] | Annotated[Adc, Tag("adc")], _ByType]
    inputs: dict[Name, _Whole] = Field(default_factory=dict)
    outputs: dict[Name, _Pin] = Field(default_factory=dict)
    inhibit_pin: _Pin | None = None
    armed_pin: _Pin | None = None
    blanking_pin: _Pin | None = None
    blanking_before_us: _Whole = 100
    blanking_after_us: _Whole = 1500

    @model_serializer(mode="wrap")
    def _without_unused_keys(self, serialise: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """With no optional pin, a description is word for word one of format 1."""
        content = {key: value for key, value in serialise(self).items() if value is not None}
        if self.blanking_pin is None:
            content = {key: value for key, value in content.items() if not key.startswith("blanking_")}
        return content

    @model_validator(mode="after")
    def _check_wiring(self) -> Self:
        wiring.check_description(self.model_dump())
        if self.blanking_pin is None and any(
            getattr(self, key) != type(self).model_fields[key].default
            for key in ("blanking_before_us", "blanking_after_us")
        ):
            raise ValueError("blanking times are given, but no blanking_pin")
        # Whatever was written, firmware that would ignore an optional pin must refuse it.
        vars(self)["format"] = 2 if wiring.optional_pins(dict(self)) else 1
        if len(encode_hardware(self)) > MAX_DESCRIPTION_BYTES:
            raise ValueError(f"a board stores at most {MAX_DESCRIPTION_BYTES} bytes. Use shorter names")
        return self

    @property
    def input_count(self) -> int:
        """How many inputs the front end has, wired or not."""
        return wiring.input_count(self.front_end.model_dump())

    @property
    def sampling_rates_hz(self) -> tuple[int, ...]:
        """The rates at which a plan may sample."""
        return wiring.sampling_rates_hz(self.front_end.model_dump())


def load_hardware(source: PathLike | Hardware) -> Hardware:
    """Read a board description from a JSON file."""
    if isinstance(source, Hardware):
        return source
    return _parse(read_text(source, _MAX_FILE_BYTES), str(source))


def save_hardware(hardware: Hardware, path: PathLike) -> None:
    """Write a board description as JSON, with every default spelt out."""
    write_atomically(path, hardware.model_dump_json(indent=2) + "\n")


def encode_hardware(hardware: Hardware) -> bytes:
    """The description as a board stores it."""
    return hardware.model_dump_json().encode()


def decode_hardware(stored: bytes) -> Hardware:
    """The description that a board has stored."""
    return _parse(stored.decode(errors="replace"), "The board's description")


def check_fit(plan: Plan, hardware: Hardware) -> None:
    """Raise `InputError`, with the reason that the board would give, unless the plan can run live."""
    try:
        wiring.Wiring(hardware.model_dump(), _settings(plan))
    except ValueError as error:
        raise InputError(f"The plan does not fit the hardware: {error}.") from None


def suggest_hardware(
    plan: Plan,
    front_end: str = "ads1299",
    *,
    inhibit_pin: int | None = None,
    armed_pin: int | None = None,
    blanking_pin: int | None = None,
) -> Hardware:
    """Describe a Pico with an input for each of the plan's electrodes and a pin for each of its sites.

    `front_end` is "ads1299" or "adc". The plan's rate may not be among those that it offers.
    """
    settings = _settings(plan)
    electrodes = list(dict.fromkeys(settings["sensing"]["channels"] + wiring.references(settings["sensing"])))
    sites = wiring.stimulated_sites(settings)
    optional = {"inhibit_pin": inhibit_pin, "armed_pin": armed_pin, "blanking_pin": blanking_pin}
    free_pins = [pin for pin in _SUGGESTED_OUTPUT_PINS if pin not in optional.values()]
    if front_end not in _MOST_INPUTS:
        raise InputError(f"The front end must be {' or '.join(_MOST_INPUTS)}, not {front_end!r}.")
    if len(electrodes) > _MOST_INPUTS[front_end] or len(sites) > len(free_pins):
        raise InputError(
            f"The plan needs {len(electrodes)} inputs and {len(sites)} outputs, but a Pico with the "
            f"{front_end} front end has at most {_MOST_INPUTS[front_end]} and {len(free_pins)}. "
            "Fit the plan with fewer --channels."
        )
    paired = plan.sensing.montage == "bipolar" or is_bipolar_already(electrodes)
    described = {
        "format": 1,
        "front_end": _suggest_front_end(front_end, len(electrodes), paired),
        "inputs": {name: number for number, name in enumerate(electrodes, 1)},
        "outputs": dict(zip(sites, free_pins, strict=False)),
        **optional,
    }
    return validated(Hardware, described, "The board cannot be described")


def _settings(plan: Plan) -> dict[str, Any]:
    return plan.model_dump(mode="json", include={"sensing", "stimulation", "trial"})


def _suggest_front_end(kind: str, input_count: int, paired: bool) -> Ads1299 | Adc:
    if kind == "adc":
        return Adc(type="adc", pins=wiring.ADC_PINS[:input_count], amplifier_gain=1000.0)
    return Ads1299(
        type="ads1299",
        sck_pin=18,
        mosi_pin=19,
        miso_pin=16,
        drdy_pin=20,
        cs_pins=_SUGGESTED_CS_PINS[: math.ceil(input_count / wiring.INPUTS_PER_CHIP)],
        reference="differential" if paired else "srb1",
    )


def _parse(text: str, origin: str) -> Hardware:
    content = parse_json(text, origin)
    if _setting(content, "front_end") is None:
        raise InputError(
            f"{origin}: this is not a board description, as it has no front_end. "
            "`phasestim hardware template PLAN -o FILE` writes one."
        )
    if _setting(content, "format") not in (*wiring.FORMATS, *map(str, wiring.FORMATS)):
        raise InputError(f'{origin}: this version of phasestim reads descriptions with "format": 1 or 2.')
    return validated(Hardware, content, origin)
