"""Units of voltage, and what to do when a file states none."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from phasestim.errors import InputError, warn
from phasestim.recording.source import Channel, Samples
from phasestim.support.words import listed

_UV_PER_PREFIX = {
    "": 1e6,
    "m": 1e3,
    "milli": 1e3,
    "u": 1.0,
    "\u03bc": 1.0,
    "micro": 1.0,
    "n": 1e-3,
    "nano": 1e-3,
}
_NOT_VOLTAGE = re.compile(
    r"%|bpm|boolean|deg ?[cf]|\u00b0[cf]|mmhg|cmh2o|k?ohms?|l/(s|min)|m?g|m/s2|hz|m?bar|[u\u00b5]s|c|aru|bs|s"
)
# Brain signals span a few uV to a few mV, so these bounds leave no doubt between volts and microvolts.
_LARGEST_IN_VOLTS = 5e-3
_SMALLEST_IN_MICROVOLTS = 0.5
_PLAUSIBLE_UV = 5e-3, 5e5


def uv_per(unit: str | None) -> float | None:
    """Return the microvolts in one `unit`, or None if that is not a voltage."""
    text = unicodedata.normalize("NFKC", unit or "").replace(" ", "").lower()
    found = re.fullmatch(r"(.*?)(v|volts?)", text)
    return _UV_PER_PREFIX.get(found[1]) if found else None


def is_other_quantity(unit: str | None) -> bool:
    return bool(_NOT_VOLTAGE.fullmatch((unit or "").strip().lower()))


def check_unit(unit: str | None) -> None:
    if unit is not None and uv_per(unit) is None:
        raise InputError(f"--unit must be V, mV, uV or nV, not {unit!r}.")


def scales(
    name: str, channels: Sequence[Channel], rows: Sequence[int], unit: str | None, spreads: Samples
) -> Samples:
    """Return the microvolts per stored unit of every channel. `spreads` are the stored sizes of `rows`."""
    stated = np.array([uv_per(channel.unit) or np.nan for channel in channels])
    unstated = np.isnan(stated[list(rows)])
    given, own_unit = uv_per(unit), channels[rows[0]].unit
    if given is None:
        lacking = [channels[row] for row in rows if np.isnan(stated[row])]
        given = _assume(name, lacking, _typical(spreads[unstated])) if lacking else 1.0
    elif not unstated.any() and given not in stated[list(rows)]:
        if _is_plausible(_typical(spreads * stated[list(rows)])):
            warn(f"{name}: --unit {unit} is not used, because the file states its own: {own_unit}.")
        else:
            stated[:] = np.nan
    result = np.where(np.isnan(stated), given, stated)
    amplitude_uv = _typical(spreads * result[list(rows)])
    if (unit or not unstated.any()) and not _is_plausible(amplitude_uv):
        warn(
            f"{name}: in {unit or own_unit} the signals are about {amplitude_uv:.2g} uV, unlike EEG. "
            "If the unit is wrong, give the right one with --unit."
        )
    return result


def _typical(spreads: Samples) -> float:
    return float(np.median(spreads[spreads > 0])) if spreads.any() else 0.0


def _is_plausible(amplitude_uv: float) -> bool:
    return amplitude_uv == 0 or _PLAUSIBLE_UV[0] <= amplitude_uv <= _PLAUSIBLE_UV[1]


def _assume(name: str, channels: Sequence[Channel], amplitude: float) -> float:
    unknown = sorted({repr(channel.unit) for channel in channels if channel.unit})
    names = listed((channel.label for channel in channels), 4)
    problem = (
        f"the unit {listed(unknown)} of {names} is not known" if unknown else f"no unit is stated for {names}"
    )
    in_volts = 0 < amplitude < _LARGEST_IN_VOLTS
    if in_volts:
        choice = f"The values are about {amplitude:.1g}, so they are taken as volts"
    elif 0 < amplitude < _SMALLEST_IN_MICROVOLTS:
        choice = f"The values are taken as microvolts, but at about {amplitude:.1g} they may be millivolts"
    else:
        choice = "The values are taken as microvolts"
    warn(f"{name}: {problem}. {choice}. To say which, pass --unit V, mV or uV.")
    return 1e6 if in_volts else 1.0
