"""The header of an EDF or BDF file, checked against the file's size."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from phasestim.errors import InputError, warn
from phasestim.recording.source import MAX_CHANNELS, MAX_DURATION_S, StartTime
from phasestim.support.text import decode

SIGNAL_FIELD_BYTES = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical minimum": 8,
    "physical maximum": 8,
    "digital minimum": 8,
    "digital maximum": 8,
    "filters": 80,
    "samples per record": 8,
    "reserved": 32,
}
BLOCK_BYTES = 256
_MOST_CLAIMED_PER_HELD = 1000  # Beyond this the count is nonsense, not a recording that was cut off.
_FIX = "The header is damaged; export the recording again."


@dataclass(frozen=True)
class EdfSignal:
    label: str
    unit: str
    physical: tuple[float, float]
    digital: tuple[float, float]
    per_record: int
    first_byte: int

    @property
    def is_annotations(self) -> bool:
        return self.label.upper() in ("EDF ANNOTATIONS", "BDF ANNOTATIONS")

    @property
    def has_scale(self) -> bool:
        spans = self.physical[1] - self.physical[0], self.digital[1] - self.digital[0]
        return all(math.isfinite(span) and span != 0 for span in spans)


@dataclass(frozen=True)
class EdfHeader:
    format: str
    sample_bytes: int
    header_bytes: int
    record_bytes: int
    record_count: int
    record_s: float
    signals: tuple[EdfSignal, ...]
    start: StartTime | None


def looks_like_edf(head: bytes) -> bool:
    return head.startswith((b"0       ", b"\xffBIOSEMI"))


def read_header(path: Path, for_marks: bool = False) -> EdfHeader:
    """Parse the header. The patient and recording fields, which may identify a person, are never read."""
    size = path.stat().st_size
    with path.open("rb") as file:
        fixed = file.read(BLOCK_BYTES)
        if len(fixed) < BLOCK_BYTES or not (looks_like_edf(fixed) or fixed[:8].strip(b"\0 ") == b"0"):
            raise InputError(
                f"{path}: this is not an EDF or BDF file: its {size:,} bytes do not begin with such a header."
            )
        count = _whole_number(path, _text(fixed[252:256]), "number of signals")
        header_bytes = BLOCK_BYTES * (count + 1)
        if not 1 <= count <= MAX_CHANNELS or header_bytes > size:
            raise InputError(
                f"{path}: the header claims {count} signals, in a file of {size:,} bytes; "
                f"1 to {MAX_CHANNELS} can be read, and each needs {BLOCK_BYTES} bytes of header. {_FIX}"
            )
        fields = {
            name: [_text(file.read(width)) for _ in range(count)]
            for name, width in SIGNAL_FIELD_BYTES.items()
        }
    if (stated := _whole_number(path, _text(fixed[184:192]), "size")) != header_bytes:
        raise InputError(
            f"{path}: the header claims to be {stated} bytes, but {count} signals make {header_bytes}. {_FIX}"
        )
    sample_bytes, family = (3, "BDF") if fixed[0] == 0xFF else (2, "EDF")
    signals, record_bytes = [], 0
    for row, label in enumerate(fields["label"]):
        per_record = _whole_number(path, fields["samples per record"][row], f"samples per record of {label}")
        if per_record < 0:
            raise InputError(f"{path}: the header claims {per_record} samples per record for {label}. {_FIX}")
        physical = _number(fields["physical minimum"][row]), _number(fields["physical maximum"][row])
        digital = _number(fields["digital minimum"][row]), _number(fields["digital maximum"][row])
        signals.append(EdfSignal(label, fields["unit"][row], physical, digital, per_record, record_bytes))
        record_bytes += per_record * sample_bytes
    if not any(signal.per_record for signal in signals if signal.is_annotations == for_marks):
        lack = "annotations." if for_marks else "signals. If it holds marks, give it to --events."
        raise InputError(f"{path}: the file holds no {lack}")
    record_s = _number(_text(fixed[244:252]))
    if not (0 < record_s <= MAX_DURATION_S or (for_marks and record_s == 0)):
        raise InputError(f"{path}: the header claims records of {_text(fixed[244:252])!r} seconds. {_FIX}")
    claimed = _whole_number(path, _text(fixed[236:244]), "number of records")
    record_count = _record_count(path, claimed, record_s, record_bytes, size - header_bytes)
    variant = _text(fixed[195:197]) if fixed[195:197] in (b"+C", b"+D") else ""
    start = _start_time(_text(fixed[168:176]), _text(fixed[176:184]))
    return EdfHeader(
        family + variant,
        sample_bytes,
        header_bytes,
        record_bytes,
        record_count,
        record_s,
        tuple(signals),
        start,
    )


def _record_count(path: Path, claimed: int, record_s: float, record_bytes: int, data_bytes: int) -> int:
    held, spare_bytes = divmod(data_bytes, record_bytes)
    sizes = (
        f"{path}: the header claims {claimed} records of {record_bytes} bytes, "
        f"but the file holds {data_bytes} bytes of records: {held} whole and {spare_bytes} bytes over."
    )
    if held == 0 or claimed < -1 or claimed > _MOST_CLAIMED_PER_HELD * held:
        raise InputError(f"{sizes} It is damaged or was not fully copied; copy or export it again.")
    if max(claimed, held) * record_s > MAX_DURATION_S:
        raise InputError(
            f"{path}: the header claims {claimed} records of {record_s:g} s, which is more than the limit "
            f"of {MAX_DURATION_S // 86400} days. {_FIX}"
        )
    if spare_bytes or claimed not in (-1, held):
        warn(f"{sizes} The whole records, {held * record_s:g} s, are read.")
    return held


def _text(field: bytes) -> str:
    if field.startswith(b"\x83\xca"):  # Japanese amplifiers write the micro sign in Shift JIS.
        field = b"u" + field[2:]
    return decode(field.replace(b"\0", b" ")).strip()


def _number(text: str) -> float:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return math.nan


def _whole_number(path: Path, text: str, meaning: str) -> int:
    if not _number(text).is_integer():
        raise InputError(f"{path}: the header's {meaning} is {text!r}, which is not a whole number. {_FIX}")
    return int(_number(text))


def _start_time(day_text: str, clock_text: str) -> StartTime | None:
    clock, calendar = ([int(part) for part in re.findall("[0-9]+", text)] for text in (clock_text, day_text))
    if len(clock) != 3 or clock[0] > 23 or max(clock[1:]) > 59:
        return None
    day = None
    with suppress(ValueError):
        day_of_month, month, year = calendar
        day = date(year + (1900 if year >= 85 else 2000), month, day_of_month)
    return StartTime(clock[0] * 3600 + clock[1] * 60 + clock[2], day)
