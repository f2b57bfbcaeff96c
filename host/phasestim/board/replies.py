"""What a board says, decoded. The layouts are in docs/reference/protocol.md."""

import json
import struct
import zlib
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from phasestim.board.refusals import plan_problem
from phasestim_firmware import protocol, storage

_MODES = {protocol.MODE_IDLE: "idle", protocol.MODE_REPLAY: "replay", protocol.MODE_LIVE: "live"}
_EVENTS = {
    protocol.EVENT_DETECTION: "detection",
    protocol.EVENT_THERAPY: "therapy",
    protocol.EVENT_WITHHELD: "withheld",
}


@dataclass(frozen=True)
class Identity:
    """The answer to HELLO."""

    name: str
    runtime: str
    virtual: bool
    request_bytes: int
    reply_bytes: int


@dataclass(frozen=True)
class BoardState:
    """The answer to STATUS. The counters belong to the running stream, or else to the last one."""

    armed: bool
    mode: str
    plan_crc: int | None
    plan_problem: str | None
    replay_only: bool
    damaged_plan_slots: int
    frames: int
    windows: int
    detections: int
    therapies: int
    replay_therapies_today: int
    live_therapies_today: int
    therapies_in_episode: int
    overruns: int
    clipped: int
    lead_off: int
    log_dropped: int
    discarded_bytes: int
    repeated_requests: int
    heap_free: int
    uptime_s: int
    reset_cause: str
    live_problem: str | None
    disarm_reason: str | None
    last_crash: str | None
    cpu_load: float | None = field(default=None, kw_only=True)
    """The share of the last 4 s in which the board did not sleep; None from older firmware."""


@dataclass(frozen=True)
class LogEntry:
    """Events at one window's end, `time_s` into the stream that `run` numbers, and the signal around them.

    `frames` is int16 (frame, channel) in counts, and the events fall after `frames_before` of them.
    """

    source: Literal["live", "replay"]
    number: int
    run: int
    time_s: float
    events: tuple[str, ...]
    plan_crc: int
    sampling_rate_hz: int
    channels: tuple[str, ...]
    uv_per_count: float | None
    frames_before: int
    frames: NDArray[np.int16] = field(repr=False, compare=False)


@dataclass(frozen=True)
class LiveUpdate:
    """What live input has brought since the last look.

    `blocks` holds (first frame's position, int16 (frame, channel)); a jump in position is a gap.
    `records` is int32 (window, word).
    """

    blocks: tuple[tuple[int, NDArray[np.int16]], ...]
    records: NDArray[np.int32]


def decode_identity(payload: bytes) -> Identity:
    request_bytes, reply_bytes, virtual = struct.unpack_from("<3I", payload)
    name, _, runtime = payload[12:].decode(errors="replace").partition("\n")
    return Identity(name, runtime, bool(virtual), request_bytes, reply_bytes)


def decode_state(payload: bytes) -> BoardState:
    layout = struct.Struct(f"<{len(protocol.STATUS_WORDS)}I")
    values = dict(zip(protocol.STATUS_WORDS, layout.unpack_from(payload), strict=True))
    lines = payload[layout.size :].decode(errors="replace").split("\n") + [""] * len(protocol.STATUS_TEXTS)
    problem = plan_problem(values.pop("plan_state"))
    values |= {
        "armed": bool(values["armed"]),
        "mode": _MODES.get(values["mode"], "unknown"),
        "plan_crc": None if problem else values["plan_crc"],
        "plan_problem": problem,
        "replay_only": bool(values.pop("plan_options") & protocol.REPLAY_ONLY),
        "frames": values.pop("frames_high") << 30 | values.pop("frames_low"),
    }
    values |= {name: line or None for name, line in zip(protocol.STATUS_TEXTS, lines, strict=False)}
    values["cpu_load"] = values["cpu_load"] and float(values["cpu_load"])
    return BoardState(**values)


def record_size(header: bytes) -> int:
    """The size of the stored record that begins with `header`, or 0 if it is none."""
    if len(header) < storage.RECORD_HEADER_BYTES or not header.startswith(storage.RECORD_SIGNATURE):
        return 0
    return storage.RECORD_HEADER_BYTES + word(header, storage.RECORD_LENGTH) + 4


def record_payload(record: bytes) -> bytes | None:
    """A stored record's payload, or None if the record is not intact."""
    if (
        not record
        or len(record) != record_size(record)
        or zlib.crc32(record[:-4]) != word(record, len(record) - 4)
    ):
        return None
    return record[storage.RECORD_HEADER_BYTES : -4]


def word(data: bytes, offset: int) -> int:
    return int(struct.unpack_from("<I", data, offset)[0])


def encode_legend(channels: tuple[str, ...], uv_per_count: float) -> bytes:
    """What a board copies into each log entry, so that its signal can be read under any later plan."""
    for names in (channels, [name[:16] for name in channels], []):
        legend = json.dumps({"channels": names, "uv_per_count": uv_per_count}, separators=(",", ":")).encode()
        if len(legend) <= protocol.MAX_LEGEND_BYTES:
            break
    return legend


def _decode_legend(legend: bytes, width: int) -> tuple[tuple[str, ...], float | None]:
    """The board never looks into a legend, so another program may have stored anything, or nothing."""
    numbered = tuple(f"ch{index + 1}" for index in range(width))
    try:
        content = json.loads(legend)
        names = tuple(map(str, content["channels"]))
        return names if len(names) == width else numbered, float(content["uv_per_count"])
    except (ValueError, LookupError, TypeError, RecursionError):
        return numbered, None


def decode_log_entry(record: bytes, source: Literal["live", "replay"]) -> LogEntry | None:
    """A log entry, or None if its write was cut short."""
    payload = record_payload(record)
    if payload is None:
        return None
    signal_start = protocol.ENTRY_HEADER_BYTES + word(payload, protocol.ENTRY_LEGEND_BYTES)
    rate_hz, width = word(payload, protocol.ENTRY_RATE_HZ), word(payload, protocol.ENTRY_CHANNELS)
    channels, uv_per_count = _decode_legend(payload[protocol.ENTRY_HEADER_BYTES : signal_start], width)
    position = word(payload, protocol.ENTRY_FRAMES_HIGH) << 30 | word(payload, protocol.ENTRY_FRAMES_LOW)
    return LogEntry(
        source=source,
        number=word(record, storage.RECORD_GENERATION),
        run=word(payload, protocol.ENTRY_RUN),
        time_s=position / rate_hz,
        events=tuple(name for bit, name in _EVENTS.items() if word(payload, protocol.ENTRY_EVENTS) & bit),
        plan_crc=word(payload, protocol.ENTRY_PLAN_CRC),
        sampling_rate_hz=rate_hz,
        channels=channels,
        uv_per_count=uv_per_count,
        frames_before=word(payload, protocol.ENTRY_FRAMES_BEFORE),
        frames=np.frombuffer(payload, "<i2", offset=signal_start).reshape(-1, width),
    )


def decode_update(payload: bytes, channel_count: int) -> LiveUpdate:
    blocks, records = [], []
    offset = 0
    while offset < len(payload):
        kind, size, low, high = struct.unpack_from("<HHII", payload, offset)
        offset += protocol.CHUNK_HEADER_BYTES + size
        data = payload[offset - size : offset]
        if kind == protocol.CHUNK_FRAMES:
            frames = np.frombuffer(data, "<i2").reshape(-1, channel_count)
            blocks.append(((high << 30 | low) - len(frames), frames))
        elif kind == protocol.CHUNK_RECORD:
            records.append(np.frombuffer(data, "<i4"))
    return LiveUpdate(tuple(blocks), np.array(records, np.int32) if records else np.empty((0, 0), np.int32))
