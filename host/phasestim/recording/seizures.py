"""The `Seizure`, and the checks that every mark passes."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

from phasestim.errors import InputError, warn

_ROUNDING_S = 0.01  # Tables of marks commonly keep two decimals.
_FIX = "Correct the mark, or pass --seizure ONSET:OFFSET."


@dataclass(frozen=True)
class Seizure:
    """A seizure, in seconds from the recording's start. `offset_s` is None if no end is marked."""

    onset_s: float
    offset_s: float | None = None
    label: str = field(default="", compare=False, repr=False)
    """The text that was taken to mean this seizure."""


SeizureLike = Seizure | Sequence[float | None]


def seconds(time_s: float) -> str:
    """Write a time for a message, to the millisecond."""
    return f"{round(time_s, 3):.12g} s"


def checked_seizures(
    name: str, seizures: Iterable[SeizureLike], duration_s: float, rate_hz: float, source: str | None = None
) -> tuple[Seizure, ...]:
    """Return seizures in order, with overlapping ones joined; refuse any outside the recording."""
    slack_s = max(_ROUNDING_S, 1 / rate_hz)
    fix = f"The mark is from {source}. {_FIX}" if source else _FIX
    result: list[Seizure] = []
    for seizure in sorted(map(_as_seizure, seizures), key=lambda s: (s.onset_s, s.offset_s is None)):
        onset_s, offset_s = seizure.onset_s, seizure.offset_s
        ends = f"but the recording ends at {seconds(duration_s)}. {fix}"
        if onset_s < -slack_s:
            raise InputError(f"{name}: a seizure starts at {seconds(onset_s)}, before the recording. {fix}")
        if offset_s is not None and offset_s <= onset_s:
            raise InputError(
                f"{name}: the seizure that starts at {seconds(onset_s)} ends at {seconds(offset_s)}, "
                f"which is not later. {fix}"
            )
        if onset_s >= duration_s:
            until = "" if offset_s is None else f" and ends at {seconds(offset_s)}"
            raise InputError(f"{name}: the seizure starts at {seconds(onset_s)}{until}, {ends}")
        if offset_s is not None and offset_s > duration_s + slack_s:
            raise InputError(f"{name}: the seizure ends at {seconds(offset_s)}, {ends}")
        offset_s = None if offset_s is None else min(offset_s, duration_s)
        seizure = replace(seizure, onset_s=max(0.0, onset_s), offset_s=offset_s)
        last = result[-1] if result else None
        if last is None or (seizure.onset_s > last.onset_s and seizure.onset_s >= (last.offset_s or 0)):
            result.append(seizure)
        elif seizure != last and offset_s is not None:
            result[-1] = replace(last, offset_s=max(offset_s, last.offset_s or 0))
            warn(
                f"{name}: the seizures marked at {seconds(last.onset_s)} and {seconds(onset_s)} overlap, "
                "and are taken as one."
            )
    return tuple(result)


def _as_seizure(given: SeizureLike) -> Seizure:
    try:
        onset, offset = (given.onset_s, given.offset_s) if isinstance(given, Seizure) else given
        times = float(onset), None if offset is None else float(offset)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        raise InputError(
            f"Give seizures as a list of (onset_s, offset_s), such as [(60, 95)]; found {given!r} in it."
        ) from None
    if not all(math.isfinite(time_s) for time_s in times if time_s is not None):
        raise InputError(f"A seizure's times must be finite; found {given!r}. Use None for an unknown end.")
    return Seizure(*times, label=given.label if isinstance(given, Seizure) else "")
