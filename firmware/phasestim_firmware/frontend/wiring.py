"""Match a plan to a board description. The host and the board both refuse by these rules."""

from .outputs import stimulated_sites

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# A description with any of the optional pins is of format 2, which firmware that would ignore them refuses.
FORMATS = (1, 2)
OPTIONAL_PINS = (
    ("inhibit_pin", "the inhibit input"),
    ("armed_pin", "the armed indicator"),
    ("blanking_pin", "the blanking output"),
)
INPUTS_PER_CHIP = 8
MAX_CHIPS = 4
ADC_PINS = (26, 27, 28)
ADS1299_GAINS = (1, 2, 4, 6, 8, 12, 24)
ADS1299_REFERENCE_UV = 4_500_000

# GP23 to GP25 and GP29 serve the Pico's own regulator, LED and radio.
_HEADER_PINS = tuple(range(23)) + (26, 27, 28)
# The lead and the widest pulse fit the shortest period.
_MOST_BLANKING_US = (("blanking_before_us", 1000), ("blanking_after_us", 20_000))
_ADC_REFERENCE_UV = 3_300_000
_ADC_RATES_HZ = (128, 200, 250, 256, 400, 500, 512, 1000)
_ADS1299_RATES_HZ = (250, 500, 1000)
# Half a second of more would not fit a Pico's heap.
_MAX_CHIP_READS_PER_S = 2000
# The range of scales that the ring's 32-bit arithmetic holds to 0.1 %.
_COUNTS_PER_STEP_RANGE = (1 / 4096, 1024)


class Wiring:
    """What the drivers need to run one plan. Inputs are numbered from 0 here."""

    def __init__(self, description: "Any", plan: "Any") -> None:
        check_description(description)
        sensing = plan["sensing"]
        self.front_end = description["front_end"]
        self.rate_hz = sensing["sampling_rate_hz"]
        rates_hz = sampling_rates_hz(self.front_end)
        if self.rate_hz not in rates_hz:
            raise ValueError(
                "the plan samples at %d Hz, but this front end offers %s Hz. Fit it again with --hardware"
                % (self.rate_hz, _listed(rates_hz))
            )
        inputs = {_key(name): number - 1 for name, number in description["inputs"].items()}
        self.channels, self.averaged = _derivations(sensing, inputs)
        """Each channel's (input, subtracted input or None); the inputs whose mean all channels lose."""
        used = {number for pair in self.channels for number in pair if number is not None}
        self.inputs = self.averaged + sorted(used - set(self.averaged))
        self.gain, uv_per_step = _scale(self.front_end, sensing["uv_per_count"])
        self.counts_per_step = uv_per_step / sensing["uv_per_count"]
        if not _COUNTS_PER_STEP_RANGE[0] <= self.counts_per_step <= _COUNTS_PER_STEP_RANGE[1]:
            raise ValueError(
                "the front end's gain of %s is too far from the plan's scale of %s uV per count"
                % (self.gain, sensing["uv_per_count"])
            )
        self.output_pins = output_pins(description)
        self.site_pins = _site_pins(stimulated_sites(plan), description["outputs"])
        self.inhibit_pin, self.armed_pin, self.blanking_pin = (
            description.get(key) for key, _ in OPTIONAL_PINS
        )
        blanks = self.blanking_pin is not None
        self.blanking_before_us = description["blanking_before_us"] if blanks else 0
        self.blanking_after_us = description["blanking_after_us"] if blanks else 0


def output_pins(description: "Any") -> "list[int]":
    """Every pin that is driven low while nothing happens."""
    pins = list(description["outputs"].values()) + [
        description.get("armed_pin"),
        description.get("blanking_pin"),
    ]
    return [pin for pin in pins if pin is not None]


def optional_pins(description: "Any") -> "list[tuple[str, int]]":
    """The role and number of each optional pin that is described."""
    return [(role, description[key]) for key, role in OPTIONAL_PINS if description.get(key) is not None]


def references(sensing: "Any") -> "list[str]":
    """The electrodes whose mean the montage subtracts, if any."""
    return sensing.get("reference_channels") or []


def input_count(front_end: "Any") -> int:
    if front_end["type"] == "adc":
        return len(front_end["pins"])
    return INPUTS_PER_CHIP * len(front_end["cs_pins"])


def sampling_rates_hz(front_end: "Any") -> "tuple[int, ...]":
    if front_end["type"] == "adc":
        return _ADC_RATES_HZ
    chips = len(front_end["cs_pins"])
    return tuple(rate for rate in _ADS1299_RATES_HZ if rate * chips <= _MAX_CHIP_READS_PER_S)


def spi_bus(pin: int) -> int:
    """The SPI controller that a pin belongs to."""
    return pin >> 3 & 1


def front_end_pins(front_end: "Any") -> "list[tuple[str, int]]":
    """The role and number of each pin. Raises ValueError for a pin that cannot have its role."""
    return _adc_roles(front_end) if front_end["type"] == "adc" else _ads1299_roles(front_end)


def check_description(description: "Any") -> None:
    """Raise ValueError unless a Pico can be wired as described."""
    if description["format"] not in FORMATS:
        raise ValueError("the board description is not of format 1 or 2. Update the firmware")
    front_end = description["front_end"]
    if front_end["type"] not in ("ads1299", "adc"):
        raise ValueError("the front end must be ads1299 or adc")
    roles = front_end_pins(front_end) + optional_pins(description)
    roles += [("the output for " + site, pin) for site, pin in description["outputs"].items()]
    for role, pin in roles:
        if pin not in _HEADER_PINS:
            raise ValueError("%s is GP%d, which is not free on a Pico. Use 0 to 22 or 26 to 28" % (role, pin))
    _check_distinct("%s and %s are both on GP%s", roles)
    if description.get("blanking_pin") is not None:
        for key, most_us in _MOST_BLANKING_US:
            if not 0 <= description[key] <= most_us:
                raise ValueError("%s must be from 0 to %d" % (key, most_us))
    inputs = list(description["inputs"].items())
    for name, number in inputs:
        if not 1 <= number <= input_count(front_end):
            raise ValueError(
                "%s is on input %d, but the front end has inputs 1 to %d"
                % (name, number, input_count(front_end))
            )
    _check_distinct("%s and %s are both on input %s", inputs)
    for names in (description["inputs"], description["outputs"]):
        _check_distinct("%s and %s are the same name, %s", [(name, _key(name)) for name in names])


def _adc_roles(front_end: "Any") -> "list[tuple[str, int]]":
    pins = front_end["pins"]
    if not pins or any(pin not in ADC_PINS for pin in pins):
        raise ValueError("the ADC's pins must be among %s" % _listed(ADC_PINS))
    return [("input %d" % (index + 1), pin) for index, pin in enumerate(pins)]


def _ads1299_roles(front_end: "Any") -> "list[tuple[str, int]]":
    if not 1 <= len(front_end["cs_pins"]) <= MAX_CHIPS:
        raise ValueError("cs_pins must hold one pin for each of 1 to %d chips" % MAX_CHIPS)
    bus = spi_bus(front_end["sck_pin"])
    for role, position in (("sck_pin", 2), ("mosi_pin", 3), ("miso_pin", 0)):
        choices = [
            pin for pin in _HEADER_PINS if pin & 3 == position and (role == "sck_pin" or spi_bus(pin) == bus)
        ]
        if front_end[role] not in choices:
            raise ValueError(
                "%s is GP%d, which the Pico's SPI cannot use here. Choose from %s"
                % (role, front_end[role], _listed(choices))
            )
    roles = [(role, front_end[role]) for role in ("sck_pin", "mosi_pin", "miso_pin", "drdy_pin")]
    return roles + [("chip select %d" % (chip + 1), pin) for chip, pin in enumerate(front_end["cs_pins"])]


def _check_distinct(message: str, named_values: "Any") -> None:
    owners = {}  # type: dict[Any, str]
    for name, value in named_values:
        if value in owners:
            raise ValueError(message % (owners[value], name, value))
        owners[value] = name


def _derivations(sensing: "Any", inputs: "dict[str, int]") -> "tuple[list[Any], list[int]]":
    averaged = references(sensing)
    missing = [name for name in averaged if _key(name) not in inputs]
    channels = []  # type: list[Any]
    for name in sensing["channels"]:
        if _key(name) in inputs:
            channels.append((inputs[_key(name)], None))
            continue
        pair = None if averaged else _contact_pair(_key(name), inputs)
        channels.append(pair)
        if pair is None and name not in missing:
            missing.append(name)
    if missing:
        hint = ", or both contacts of each pair," if sensing["montage"] == "bipolar" else ""
        raise ValueError(
            "no input is wired to %s. List these%s under inputs in the board description"
            % (_listed(missing), hint)
        )
    return channels, [inputs[_key(name)] for name in averaged]


def _contact_pair(name: str, inputs: "dict[str, int]") -> "tuple[int, int] | None":
    """The inputs of a channel named FIRST-SECOND. A contact's own name may hold a hyphen."""
    for index, character in enumerate(name):
        first, second = name[:index], name[index + 1 :]
        if character == "-" and first in inputs and second in inputs:
            return inputs[first], inputs[second]
    return None


def _scale(front_end: "Any", uv_per_count: float) -> "tuple[Any, float]":
    """The gain, and the microvolts of one step of a 24-bit sample."""
    if front_end["type"] == "adc":
        gain = front_end["amplifier_gain"]
        return gain, _ADC_REFERENCE_UV / gain / (1 << 24)
    needed_uv = 32768 * uv_per_count + 1000 * front_end["electrode_offset_mv"]
    gain = max([1] + [gain for gain in ADS1299_GAINS if ADS1299_REFERENCE_UV / gain >= needed_uv])
    return gain, ADS1299_REFERENCE_UV / gain / (1 << 23)


def _site_pins(sites: "list[str]", outputs: "dict[str, int]") -> "list[int]":
    pins = {_key(site): pin for site, pin in outputs.items()}
    missing = [site for site in sites if _key(site) not in pins]
    if missing:
        raise ValueError(
            "no trigger pin is wired for %s. List these sites under outputs in the board description"
            % _listed(missing)
        )
    return [pins[_key(site)] for site in sites]


def _key(name: str) -> str:
    # MicroPython changes the case of ASCII letters only, and the host must agree with it.
    return "".join(char.upper() if char < "\x80" else char for char in name if char != " ")


def _listed(items: "Any") -> str:
    shown = ", ".join(str(item) for item in items[:8])
    return shown if len(items) <= 8 else "%s and %d more" % (shown, len(items) - 8)
