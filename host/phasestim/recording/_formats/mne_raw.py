"""An MNE `Raw`, and the formats that MNE opens."""

import warnings
from collections.abc import Sequence
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import Any

from phasestim.errors import InputError, warn
from phasestim.recording.source import Channel, Contents, Mark, Samples, Source, StartTime

_BRAIN_TYPES = {"eeg", "seeg", "ecog", "dbs"}
_HARMLESS_WARNINGS = ("naming conventions", "head radius", "montage", "position")


def open_with_mne(path: Path) -> Contents:
    import mne

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        raw = mne.io.read_raw(path.absolute(), verbose="warning")
    for warning in caught:
        text = str(warning.message)
        if warning.category is RuntimeWarning and not any(part in text for part in _HARMLESS_WARNINGS):
            warn(f"{path}: MNE says: {text}")
    files = [Path(file) for file in raw.filenames if file and Path(file).is_file()]
    return raw_contents(str(path), raw, f"{path.suffix.lstrip('.').upper()}, through MNE", files)


def raw_contents(name: str, raw: Any, kind: str = "MNE Raw", files: Sequence[Path] = ()) -> Contents:
    rate_hz, types = float(raw.info["sfreq"]), raw.get_channel_types()
    # `create_info` calls channels "misc" unless told otherwise.
    usable = _BRAIN_TYPES if _BRAIN_TYPES.intersection(types) else {"misc"}
    channels = [
        Channel(
            label,
            rate_hz,
            None if own_type == "misc" else "V",
            "marked bad" if label in raw.info["bads"] else None if own_type in usable else f"type {own_type}",
        )
        for label, own_type in zip(raw.ch_names, types, strict=True)
    ]
    notes = raw.annotations
    marks = [
        # MNE counts from before any cropping, and gives some formats' instants the length of a sample.
        Mark(
            round(float(onset_s - raw.first_time), 9), float(length_s * (length_s * rate_hz > 1.5)), str(text)
        )
        for onset_s, length_s, text in zip(notes.onset, notes.duration, notes.description, strict=True)
    ]
    began = raw.info["meas_date"]
    source = Source(partial(_read, name, raw), int(raw.n_times), rate_hz)
    return Contents(
        kind,
        channels,
        lambda rate_hz: source,
        marks,
        began and StartTime.of(began + timedelta(seconds=raw.first_time)),
        data_files=files,
        mains_hz=raw.info["line_freq"],
    )


def _read(name: str, raw: Any, rows: Sequence[int], start: int, stop: int) -> Samples:
    try:
        return raw.get_data(list(rows), int(start), int(stop), verbose="error").astype(float, order="C")
    except Exception as error:  # Each of MNE's readers fails in its own way.
        raise InputError(
            f"{name}: MNE cannot read the samples: {error}. The file may be cut short."
        ) from error
