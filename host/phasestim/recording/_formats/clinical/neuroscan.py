"""Neuroscan's .cnt, read by MNE. The header does not say how wide a sample is, so that is worked out here."""

import struct
from pathlib import Path

import numpy as np

from phasestim.errors import InputError, warn
from phasestim.recording._formats.mne_raw import open_with_mne
from phasestim.recording.source import Contents

_SETUP_BYTES, _CHANNEL_BYTES = 900, 75
_LARGEST_WITH_VALID_POSITIONS = 2 * 10**9


def open_neuroscan(path: Path) -> Contents:
    with path.open("rb") as file:
        setup = file.read(_SETUP_BYTES)
    if len(setup) < _SETUP_BYTES or not setup.startswith(b"Version"):
        raise InputError(f"{path}: this is neither a Neuroscan nor an ANT Neuro file. Export it as EDF.")
    width, claimed, end = struct.unpack_from("<H492xi18xi", setup, 370)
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
