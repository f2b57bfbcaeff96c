"""MEF3, through pymef. Each block of each channel has a time stamp."""

import weakref
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from phasestim.errors import InputError, warn
from phasestim.recording._formats.libraries import Reopened, library
from phasestim.recording._formats.records import Records, scaled
from phasestim.recording._formats.stamps import stamped
from phasestim.recording._formats.tracks import Track, in_natural_order, tracks_contents
from phasestim.recording.source import DAY_S, Contents, Samples, StartTime, read_into
from phasestim.support.text import decode, existing_file

_HEADER_BYTES = 1024
_INDEX = [
    ("position", "<i8"),
    ("stamp", "<i8"),
    ("first", "<i8"),
    ("count", "<u4"),
    ("size", "<u4"),
    ("", "V24"),
]
_BLOCKS_CHECKED, _SIZES_IN_BLOCK = 50_000, 32
_STAMP_JITTER_S = 1e-3


class _Session(Reopened):
    def open(self) -> Any:
        pymef = library("pymef.mef_session", self.path, "MEF3")
        try:
            session = pymef.MefSession(str(self.path), "")
        except RuntimeError as error:
            raise InputError(
                f"{self.path}: {error}. A session with a password is not read; export it without."
            ) from error
        weakref.finalize(self, session.close)
        return session

    def read(self, channel: str, rows: Sequence[int], start: int, stop: int) -> Samples:
        samples = (
            self.opened.read_ts_channels_sample(channel, [int(start), int(stop)]) if start < stop else []
        )
        if samples is None or len(samples) != stop - start:
            raise InputError(
                f"{self.path}: pymef cannot read {channel} from sample {start:,}. It is damaged."
            )
        return np.array(samples, float)[None]


def open_mef(path: Path) -> Contents:
    files = sorted(path.glob("*.timd/*.segd/*.tdat"))
    if not files:
        raise InputError(f"{path}: it holds no channel with samples (.timd). Copy the whole folder.")
    for file in files:
        _check_whole(file, max(2, _BLOCKS_CHECKED // len(files)))
    session = _Session(path)
    described = session.opened.session_md["time_series_channels"]
    order = sorted(
        described, key=lambda n: (_one(described[n], "acquisition_channel_number"), in_natural_order(n))
    )
    tracks = [_track(session, name, described[name]) for name in order]
    holders = [session.opened.session_md, *described.values()]
    holders += [segment for channel in described.values() for segment in channel["segments"].values()]
    records = [record for holder in holders for record in holder.get("records_info", {}).get("records", ())]
    contents = tracks_contents("MEF3", tracks, dict.fromkeys(_events(records)))
    zone_s = int(described[order[0]]["section_3"]["GMT_offset"][0])
    start = None
    with suppress(ValueError, OverflowError, OSError):
        first_s = min(track.times.first_s for track in tracks) + (zone_s if abs(zone_s) < DAY_S else 0)
        start = replace(StartTime.of(datetime.fromtimestamp(first_s, UTC)), in_utc=abs(zone_s) >= DAY_S)
    return replace(contents, start=start, may_hold_nan=True, data_files=files)


def _check_whole(data: Path, block_count: int) -> None:
    """pymef's C code trusts the index and each block's sizes, and crashes where they are wrong."""
    existing_file(data.with_suffix(".tmet"))
    index = Records.of(existing_file(data.with_suffix(".tidx")), _HEADER_BYTES, _INDEX)
    last = index.read(index.count - 1, index.count)[0]
    needed, size = int(last["position"]) + int(last["size"]), existing_file(data).stat().st_size
    if size < needed:
        raise InputError(f"{data}: its index needs {needed:,} bytes, but it has {size:,}. Copy it again.")
    entries = index.read(0, index.count)[np.unique(np.linspace(0, index.count - 1, block_count).astype(int))]
    sizes = np.empty((len(entries), 2), "<u4")
    read_into(data, zip((entries["position"].clip(0) + _SIZES_IN_BLOCK).tolist(), sizes, strict=True))
    if (sizes != np.column_stack([entries["count"], entries["size"]])).any():
        raise InputError(f"{data}: its blocks are not where its index says. It is damaged; copy it again.")


def _one(channel: Any, key: str) -> Any:
    return channel["section_2"][key][0]


def _track(session: _Session, name: str, channel: Any) -> Track:
    after_pause, counts, _, stamps_us = session.opened.get_channel_toc(name)
    count, claimed = int(counts.sum()), int(_one(channel, "number_of_samples"))
    if count != claimed:
        warn(
            f"{session.path}: {name} claims {claimed:,} samples, but its blocks hold {count:,}. The fewer "
            "are read."
        )
    stamps = np.cumsum(counts) - counts, stamps_us / 1e6
    times = stamped(
        session.path,
        float(_one(channel, "sampling_frequency")),
        min(count, claimed),
        [stamps],
        _STAMP_JITTER_S,
        regular=after_pause.mean() < 0.5,
    )
    gain = float(_one(channel, "units_conversion_factor"))
    unit = decode(_one(channel, "units_description")) if gain else None
    return Track(name, unit or None, scaled(partial(session.read, name), gain or 1.0), times)


def _events(records: Sequence[Any]) -> Iterator[tuple[float, float, str]]:
    for record in records:
        header, body = record["record_header"][0], record.get("record_body")
        fields = {key: body[key][0] for key in body.dtype.names or ()} if body is not None else {}
        kind, onset_us, length_us = decode(header["type_string"]), header["time"], fields.get("duration", 0)
        text = decode(bytes(fields.get("text", b"")) or bytes(fields.get("epoch_type", b""))).partition("\0")[
            0
        ]
        if kind == "Seiz":
            onset_us, text = fields["earliest_onset"], "seizure"
            length_us = fields["latest_offset"] - onset_us
        yield int(onset_us) / 1e6, max(0, int(length_us)) / 1e6, text.strip() or kind
