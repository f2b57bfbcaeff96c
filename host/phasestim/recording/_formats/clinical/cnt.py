"""The two formats called .cnt, ANT Neuro's and Neuroscan's: read by MNE, and then checked."""

import struct
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path

import numpy as np

from phasestim.errors import InputError, warn
from phasestim.recording._formats.libraries import library
from phasestim.recording._formats.mne_raw import open_with_mne
from phasestim.recording._formats.stamps import stamped, stored_marks
from phasestim.recording.source import GAP_LABEL, JOIN_LABEL, Contents, Mark
from phasestim.support.text import read_text, sibling

_OLE_DAY_ZERO = datetime(1899, 12, 30)
_SETUP_BYTES, _CHANNEL_BYTES = 900, 75
_LARGEST_WITH_VALID_POSITIONS = 2 * 10**9


def open_cnt(path: Path) -> Contents:
    with path.open("rb") as file:
        setup = file.read(_SETUP_BYTES)
    return _open_ant(path) if setup.startswith((b"RIFF", b"RF64")) else _open_neuroscan(path, setup)


def _open_ant(path: Path) -> Contents:
    library("antio", path, "ANT Neuro files")
    contents = open_with_mne(path, "ANT Neuro", "read_raw_ant")
    source = contents.source_at(0)
    events = [
        (m.onset_s, m.duration_s, m.label.replace("BAD_disconnection", GAP_LABEL)) for m in contents.marks
    ]
    listing = sibling(path, f"{path.stem}.seg")
    if listing is None or contents.start is None or contents.start.day is None:
        # Impedances are noted at both ends of every segment.
        checks_s = sorted(onset_s for onset_s, _, text in events if text == "impedance")
        events += [(after, 0, JOIN_LABEL) for before, after in pairwise(checks_s) if after - before < 0.1]
        return replace(contents, marks=[Mark(*event) for event in events])
    # Each later segment has a day number, a fraction of a second, and its length.
    segments = np.array([line.split() for line in read_text(listing).split("\n")[1:] if line.strip()], float)
    days, fractions_s, counts = segments.reshape(-1, 3).T
    firsts = source.count - np.cumsum(counts[::-1])[::-1]
    if len(firsts) and firsts[0] <= 0:
        raise InputError(
            f"{listing}: it lists {counts.sum():,.0f} samples, but {path.name} has {source.count:,}."
        )
    began = datetime.combine(contents.start.day, datetime.min.time()) + timedelta(
        seconds=contents.start.clock_s
    )
    stamps_s = np.rint(days * 86400) + fractions_s - (began - _OLE_DAY_ZERO).total_seconds()
    times = stamped(path, source.rate_hz, source.count, [(np.r_[0, firsts], np.r_[0, stamps_s])], 0.002)
    opened = times.axis.source(source.read)
    return replace(
        contents, source_at=lambda rate_hz: opened, marks=[*times.marks(), *stored_marks(times.axis, events)]
    )


def _open_neuroscan(path: Path, setup: bytes) -> Contents:
    """The header does not say how wide a sample is, and its count of them is often wrong."""
    if len(setup) < _SETUP_BYTES or not setup.startswith(b"Version"):
        raise InputError(f"{path}: this is neither a Neuroscan nor an ANT Neuro file. Export it as EDF.")
    (width,), (claimed,), (end,) = (
        struct.unpack_from(*field) for field in (("<H", setup, 370), ("<i", setup, 864), ("<i", setup, 886))
    )
    first_byte, size = _SETUP_BYTES + _CHANNEL_BYTES * width, path.stat().st_size
    is_large = size >= _LARGEST_WITH_VALID_POSITIONS
    if end > size and not is_large:
        raise InputError(
            f"{path}: its samples should end at byte {end:,}, but it has {size:,}. Copy it again."
        )
    held_bytes = (size if is_large else end) - first_byte
    fitting = [own for own in (2, 4) if claimed * width * own == held_bytes]
    sample_bytes = fitting[0] if fitting else _sample_bytes(path, first_byte, min(held_bytes, 2**20))
    held = held_bytes // (sample_bytes * max(1, width))
    if not fitting:
        warn(
            f"{path}: the header claims {claimed:,} samples, and there is room for {held:,} of "
            f"{8 * sample_bytes} bits, "
            f"which is the width that the values suggest. {'The fewer' if claimed > 0 else 'These'} are read."
        )
    options = {"data_format": f"int{8 * sample_bytes}"}
    recount = {"recompute_n_samples": True} if not 0 < claimed <= held and not is_large else {}
    return open_with_mne(path, "Neuroscan", "read_raw_cnt", **options, **recount)


def _sample_bytes(path: Path, first_byte: int, byte_count: int) -> int:
    """In 32-bit samples every second word is a high one, which hardly varies."""
    low, high = np.fromfile(path, "<i2", max(0, byte_count) // 4 * 2, offset=first_byte).reshape(-1, 2).T
    return 4 if len(np.unique(high)) * 16 < len(np.unique(low)) else 2
