"""Lab Streaming Layer's XDF, through pyxdf. The format has no index, so it is parsed once, into a spool."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from phasestim.errors import InputError, warn
from phasestim.recording._formats.libraries import library
from phasestim.recording._formats.stamps import jitter_s, stamped
from phasestim.recording._formats.stored import Spool, read_channels
from phasestim.recording._formats.tracks import chosen_stream
from phasestim.recording.source import Channel, Contents

_USUAL_DELAY_S = 0.05  # Stamps that jitter at all come from a computer, which may stall for this long.
_BRAIN_TYPES = {"eeg", "ieeg", "ecog", "seeg", "lfp", "exg", "dbs"}


def open_xdf(path: Path, variable: str | None) -> Contents:
    pyxdf = library("pyxdf", path, "XDF")
    with _faults_told(path):
        listed = pyxdf.resolve_streams(str(path))
        texts = [own["stream_id"] for own in listed if own["channel_format"] == "string"]
        signals = [own for own in listed if own["stream_id"] not in texts and own["nominal_srate"] > 0]
        names = [own["name"] for own in signals]
        streams = {
            own["name"] + (f"#{own['stream_id']}" if names.count(own["name"]) > 1 else ""): own
            for own in signals
        }
        if not streams:
            raise InputError(f"{path}: it holds no stream of numbers at a regular rate.")
        likely = [key for key, own in streams.items() if str(own["type"]).lower() in _BRAIN_TYPES]
        chosen = chosen_stream(path, streams, variable, likely)
        taker = _Taker(chosen)
        loaded, _ = pyxdf.load_xdf(
            str(path), select_streams=[chosen["stream_id"], *texts], on_chunk=taker, dejitter_timestamps=False
        )
    stream = next(own for own in loaded if own["info"]["stream_id"] == chosen["stream_id"])
    count, rate_hz = taker.spool.row_count, float(stream["info"]["nominal_srate"][0])
    claimed = _entry(stream.get("footer", {}), "info", "sample_count")
    if claimed is None or abs(int(claimed) - count) > 1:
        footer = "has no footer" if claimed is None else f"should have {int(claimed):,}"
        warn(f"{path}: {chosen['name']} holds {count:,} samples and {footer}. The file may be cut short.")
    stamps_s = stream["time_stamps"]
    firsts = np.concatenate([np.zeros(0, int), *taker.firsts])[: len(stamps_s)]
    slack_s = jitter_s(firsts, stamps_s, rate_hz)
    slack_s = max(slack_s, _USUAL_DELAY_S) if slack_s * rate_hz > 0.1 else 0.5 / rate_hz
    times = stamped(path, rate_hz, count, [(firsts, stamps_s)], slack_s, regular=True)
    source = times.axis.source(partial(read_channels, taker.spool.matrix(), 0))
    events = (
        (stamp_s, 0.0, " ".join(row).strip())
        for own in loaded
        if own is not stream
        for stamp_s, row in zip(own["time_stamps"].tolist(), own["time_series"], strict=True)
    )
    channels = _channels(path, stream["info"], chosen["channel_count"], source.rate_hz)
    return Contents(f"XDF ({chosen['name']})", channels, lambda rate_hz: source, times.marks(events))


class _Taker:
    """Takes a stream's samples from pyxdf, and leaves it only the stamps that do not follow from the rate."""

    def __init__(self, stream: dict[str, Any]) -> None:
        self._id = stream["stream_id"]
        self.spool = Spool(
            stream["channel_count"], "f4" if stream["channel_format"] in ("float32", "int16") else "f8"
        )
        self.firsts: list[Any] = []

    def __call__(self, values: Any, stamps_s: Any, header: Any, stream_id: int) -> tuple[Any, Any, Any]:
        if stream_id != self._id:
            return values, stamps_s, header
        odd = np.abs(np.diff(stamps_s) * float(header["info"]["nominal_srate"][0]) - 1) > 1e-3
        kept = np.flatnonzero((np.r_[True, odd] | np.r_[odd, True])[: len(stamps_s)])
        self.firsts.append(kept + self.spool.row_count)
        self.spool.append(values)
        return np.zeros((len(kept), 0)), stamps_s[kept], header


@contextmanager
def _faults_told(path: Path) -> Iterator[None]:
    """pyxdf skips what is damaged, and says so only in its log."""

    class Teller(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if record.levelno >= logging.ERROR:
                faults.append(record.getMessage())

    faults: list[str] = []
    logger, teller = logging.getLogger("pyxdf"), Teller()
    logger.addHandler(teller)
    try:
        yield
    finally:
        logger.removeHandler(teller)
    if faults:
        warn(f"{path}: pyxdf says: {faults[0]}")


def _entry(node: Any, *keys: str) -> Any:
    """Follow keys through pyxdf's form of XML, in which each element may be a list."""
    for key in keys:
        node = node.get(key) if isinstance(node, dict) else None
        node = node[0] if isinstance(node, list) and node else node
    return node


def _channels(path: Path, info: Any, count: int, rate_hz: float) -> list[Channel]:
    described = (_entry(info, "desc", "channels") or {}).get("channel") or [{}] * count
    if len(described) != count:
        warn(
            f"{path}: it describes {len(described)} channels but holds {count}, so their names are not used."
        )
        described = [{}] * count
    kinds = [_entry(own, "type") or "" for own in described]
    typed = any(kind.lower() in _BRAIN_TYPES for kind in kinds)
    return [
        Channel(
            _entry(own, "label") or _entry(own, "name") or "",
            rate_hz,
            _entry(own, "unit"),
            f"type {kind}" if typed and kind and kind.lower() not in _BRAIN_TYPES else None,
        )
        for own, kind in zip(described, kinds, strict=True)
    ]
