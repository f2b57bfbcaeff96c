"""Nicolet's .head and .data, as in the EPILEPSIAE database. MNE, the tests' reference, checks no size."""

from contextlib import suppress
from datetime import datetime
from pathlib import Path

from phasestim.errors import InputError, warn
from phasestim.recording._cells import number
from phasestim.recording._formats.headers import companion, entries_of, positive
from phasestim.recording._formats.records import interleaved, scaled, whole_records
from phasestim.recording.source import Channel, Contents, Source, StartTime
from phasestim.support.text import existing_file, read_text


def open_nicolet(path: Path) -> Contents:
    entries = entries_of(read_text(path).split("\n"))
    rate_hz, width = positive(path, entries, "sample_freq"), int(positive(path, entries, "num_channels"))
    names = [name.strip() for name in entries.get("elec_names", "").strip("[]").split(",")]
    size = entries.get("sample_bytes", "2")
    if len(names) != width or size not in ("2", "4"):
        raise InputError(
            f"{path}: it states {width} channels of {size}-byte samples, and names {len(names)}. Mend the "
            "header."
        )
    data, claimed = existing_file(companion(path, None, ".data")), number(entries.get("num_samples", ""))
    count = whole_records(data, 0, width * int(size), int(claimed) if claimed else None)
    duration_s = number(entries.get("duration_in_sec", ""))
    if duration_s and abs(duration_s - (claimed or count) / rate_hz) > 1:
        warn(
            f"{path}: it states {duration_s:g} s, but holds {count:,} samples at {rate_hz:g} Hz, which "
            "are read."
        )
    gain = number(entries.get("conversion_factor", "")) or positive(path, entries, "conversion_factor")
    source = Source(scaled(interleaved(data, 0, count, width, f"<i{size}"), gain), count, rate_hz)
    start = None
    with suppress(ValueError):
        start = StartTime.of(datetime.fromisoformat(entries.get("start_ts", "")))
    channels = [Channel(name, rate_hz, "uV") for name in names]
    return Contents("Nicolet", channels, lambda rate_hz: source, (), start, False, [data])
