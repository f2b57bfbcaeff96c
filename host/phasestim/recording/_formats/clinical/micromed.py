"""Micromed TRC, whose header and notes Neo reads."""

from pathlib import Path

from phasestim.errors import warn
from phasestim.recording._formats.libraries import library
from phasestim.recording._formats.records import interleaved, scaled, whole_records
from phasestim.recording._formats.stamps import stamped, stored_marks
from phasestim.recording.seizures import seconds
from phasestim.recording.source import Channel, Contents, StartTime

_UNITS = {"1": "V", "percent": "%", "dimensionless": "bpm"}  # Neo's names for them.


def open_micromed(path: Path) -> Contents:
    file = library("neo.rawio.micromedrawio", path, "Micromed TRC").MicromedRawIO(str(path))
    file.parse_header()
    described, stored = file.header["signal_channels"], file.get_analogsignal_buffer_description(0, 0, "0")
    rate_hz, width, dtype = float(described["sampling_rate"][0]), len(described), stored["dtype"]
    pieces = file.info_segments  # The number of a piece's first sample: as recorded, and as stored.
    frame_bytes = width * int(dtype[1:])
    first_byte = stored["file_offset"] - pieces[0][1] * frame_bytes
    count = whole_records(path, first_byte, frame_bytes)
    if pieces[-1][1] >= count:
        warn(
            f"{path}: a piece should begin at sample {pieces[-1][1]:,}, but there are {count:,}. It is "
            "cut short."
        )
    pieces = [(0, 0)] * (pieces[0][1] > 0) + [piece for piece in pieces if piece[1] < count]
    times = stamped(
        path, rate_hz, count, [([at for _, at in pieces], [true / rate_hz for true, _ in pieces])]
    )
    if times.first_s:
        warn(
            f"{path}: it was cut from {seconds(times.first_s)} into a longer recording. The header's time "
            "of day is "
            "taken to be that of its first sample."
        )
    read = scaled(
        interleaved(path, first_byte, count, width, f"<{dtype}"), described["gain"], described["offset"]
    )
    source = times.axis.source(read)
    events = []
    for piece in range(file.segment_count(0)):
        for index, kind in enumerate(file.header["event_channels"]["name"].tolist()):
            firsts, sizes, texts = file.get_event_timestamps(0, piece, index)
            for row, text in enumerate(texts.tolist()):
                label = text.partition("\0")[0].strip() if kind == "Note" else f"{kind} {text}"
                onset_s = (int(firsts[row]) - file.info_segments[0][0]) / rate_hz
                events.append((onset_s, 0.0 if sizes is None else int(sizes[row]) / rate_hz, label))
    channels = [
        Channel(name.partition("\0")[0], source.rate_hz, _UNITS.get(unit, unit))
        for name, unit in described[["name", "units"]].tolist()
    ]
    start = StartTime.of(file.raw_annotations["blocks"][0]["rec_datetime"])
    marks = [*times.marks(), *stored_marks(times.axis, events)]
    return Contents("Micromed TRC", channels, lambda rate_hz: source, marks, start, may_hold_nan=False)
