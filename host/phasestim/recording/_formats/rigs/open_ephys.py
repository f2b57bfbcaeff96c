"""Open Ephys: the binary format, and the older one with a .continuous file for each channel."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from phasestim.errors import InputError, warn
from phasestim.recording._formats.containers import read_npy
from phasestim.recording._formats.libraries import library
from phasestim.recording._formats.records import Records, chained, interleaved, scaled, whole_records
from phasestim.recording._formats.stamps import Stamps, counter_stamps, stamped
from phasestim.recording._formats.stored import FlatMatrix
from phasestim.recording._formats.tracks import Track, chosen_stream, in_natural_order, tracks_contents
from phasestim.recording.source import Channel, Contents, RowReader
from phasestim.support.text import decode, existing_file, read_text
from phasestim.support.words import listed

STRUCTURE = "structure.oebin"
_OTHER_INPUT = re.compile(r"(.*[_-])?(ADC|AUX|AI)\d+|.*SYNC")
_NOT_AMPLIFIER = "not an amplifier channel"
_HEADER_BYTES, _RECORD_SAMPLES = 1024, 1024


def open_binary(name: Path, structures: Sequence[Path], variable: str | None) -> Contents:
    """Open the recordings of one experiment, which share a clock, as one."""
    experiments = sorted({structure.parent.parent for structure in structures}, key=in_natural_order)
    if len(experiments) > 1:
        raise InputError(
            f"{name}: it holds several experiments or nodes. Give one: {listed(experiments, 6)}."
        )
    layouts = [_streams(structure) for structure in structures]
    with_brain = [key for key, own in layouts[0].items() if not all(map(_left_out, own["channels"]))]
    likely = [key for key in with_brain if "LFP" in key] or with_brain
    stream = chosen_stream(name, layouts[0], variable, likely)
    described, rate_hz = stream["channels"], float(stream["sample_rate"])
    samples, counters, files = [], [], []
    for structure, layout in zip(structures, layouts, strict=True):
        own = layout.get(stream["folder_name"].strip("/"), {})
        if _essence(own) != _essence(stream):
            raise InputError(f"{structure.parent}: its channels differ from the first recording's. Give one.")
        files.append(
            existing_file(structure.parent / "continuous" / stream["folder_name"] / "continuous.dat")
        )
        held = whole_records(files[-1], 0, 2 * len(described))
        counter, count = _counter(files[-1].parent, held)
        samples.append((interleaved(files[-1], 0, count, len(described), "<i2"), count))
        counters.append((counter, count))
    count = sum(own_count for _, own_count in samples)
    times = stamped(name, rate_hz, count, counter_stamps(partial(chained(counters), [0]), count, rate_hz))
    source = times.axis.source(scaled(chained(samples), [channel["bit_volts"] for channel in described]))
    channels = [
        Channel(
            c["channel_name"], source.rate_hz, c.get("units") or ("V" if _left_out(c) else "uV"), _left_out(c)
        )
        for c in described
    ]
    marks = times.marks(event for structure in structures for event in _messages(structure, rate_hz))
    return Contents("Open Ephys", channels, lambda rate_hz: source, marks, None, False, files)


def _streams(structure: Path) -> dict[str, Any]:
    streams = {own["folder_name"].strip("/"): own for own in json.loads(read_text(structure))["continuous"]}
    if not streams:
        raise InputError(f"{structure}: it lists no continuous signal.")
    return streams


def _essence(stream: dict[str, Any]) -> object:
    return stream.get("sample_rate"), [
        (c["channel_name"], c["bit_volts"]) for c in stream.get("channels", ())
    ]


def _left_out(channel: dict[str, Any]) -> str | None:
    return _NOT_AMPLIFIER if _OTHER_INPUT.fullmatch(channel["channel_name"]) else None


def _numbers_file(folder: Path) -> Path:
    """Before version 0.6 the sample numbers were called time stamps."""
    return folder / ("sample_numbers.npy" if (folder / "sample_numbers.npy").exists() else "timestamps.npy")


def _counter(folder: Path, held: int) -> tuple[RowReader, int]:
    file = existing_file(_numbers_file(folder))
    numbers = read_npy(file)[""]
    if not isinstance(numbers, FlatMatrix) or numbers.dtype.kind == "f":
        raise InputError(
            f"{folder}: sample_numbers.npy is missing, so pauses cannot be found. Copy it again."
        )
    # After a crash the array's header is out of date, so the file's size counts.
    count = whole_records(file, numbers.first_byte, numbers.dtype.itemsize)
    if count != held:
        warn(
            f"{folder}: {file.name} has {count:,} samples, but continuous.dat has {held:,}. The fewer are "
            "read."
        )
    return interleaved(file, numbers.first_byte, count, 1, numbers.dtype), min(count, held)


def _messages(structure: Path, rate_hz: float) -> Iterator[tuple[float, float, str]]:
    for event in json.loads(read_text(structure)).get("events", ()):
        folder = structure.parent / "events" / event["folder_name"]
        if (folder / "text.npy").exists():
            numbers = np.load(_numbers_file(folder)) / float(event.get("sample_rate") or rate_hz)
            for stamp_s, text in zip(numbers.tolist(), np.load(folder / "text.npy").tolist(), strict=True):
                yield stamp_s, 0, decode(text) if isinstance(text, bytes) else text


def open_continuous(name: Path, paths: Sequence[Path]) -> Contents:
    neo = library("neo.rawio.openephysrawio", name, "Open Ephys .continuous files")
    tracks = [_track(neo, path) for path in paths]
    tracks.sort(key=lambda track: (bool(track.left_out), in_natural_order(track.label)))
    if len({track.label for track in tracks}) < len(tracks):
        raise InputError(
            f"{name}: several files hold one channel, so they are of several experiments or processors. "
            "Put each set in a folder of its own."
        )
    again = re.search(r"\d(_\d+)$", paths[0].stem)
    notes = paths[0].parent / f"messages{again[1] if again else ''}.events"
    lines = decode(notes.read_bytes()).replace("\0", "").splitlines() if notes.exists() else []
    found = filter(None, (re.fullmatch(r"(\d+)[, ]+(.+)", line) for line in lines))
    rate_hz = tracks[0].times.axis.rate_hz
    events = [
        (int(f[1]) / rate_hz, 0.0, f[2].strip()) for f in found if not re.match("Software [Tt]ime", f[2])
    ]
    return replace(tracks_contents("Open Ephys", tracks, events), data_files=paths)


def _track(neo: Any, path: Path) -> Track:
    header = neo.read_file_header(path)
    records, rate_hz = Records.of(path, _HEADER_BYTES, neo.continuous_dtype), header["sampleRate"]

    def stamps() -> Iterator[Stamps]:
        for first, stop in records.blocks():
            block = records.read(first, stop)
            if len(bad := np.flatnonzero(block["nb_sample"] != _RECORD_SAMPLES)):
                raise InputError(f"{path}: record {first + bad[0] + 1} is damaged. Copy the file again.")
            yield np.arange(first, stop) * _RECORD_SAMPLES, block["timestamp"] / rate_hz

    label = header.get("channel", path.stem).strip("'")
    left_out = _left_out({"channel_name": label})
    read = scaled(partial(records.read_fields, ["samples"]), header["bitVolts"])
    times = stamped(path, rate_hz, records.count * _RECORD_SAMPLES, stamps())
    return Track(label, "V" if left_out else "uV", read, times, left_out)
