"""An MNE `Raw`, and the formats that MNE opens."""

import struct
import warnings
from collections.abc import Sequence
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import Any

from phasestim.errors import InputError, warn
from phasestim.recording._formats.libraries import library
from phasestim.recording.source import Channel, Contents, Mark, Samples, Source, StartTime

_BRAIN_TYPES = {"eeg", "seeg", "ecog", "dbs"}
_EGI_SAMPLE_BYTES = {2: 2, 4: 4, 6: 8}
_HARMLESS_WARNINGS = ("naming conventions", "head radius", "montage", "position")


def open_with_mne(path: Path, kind: str | None = None, reader: str = "read_raw", **options: Any) -> Contents:
    return _contents(path, kind, _open(path, reader, **options))


def open_eeglab(path: Path) -> Contents:
    with path.open("rb") as file:
        if file.read(10) == b"MATLAB 7.3":
            library("pymatreader", path, "EEGLAB files saved as MATLAB 7.3")
    raw = _open(path, "read_raw_eeglab")
    data = Path(raw.filenames[0])
    if data.suffix.lower() == ".fdt":
        size, needed = data.stat().st_size, 4 * len(raw.ch_names) * int(raw.n_times)
        if size != needed:
            raise InputError(
                f"{path}: it describes {needed:,} bytes of samples, but {data.name} has {size:,}."
            )
    return _contents(path, "EEGLAB", raw)


def open_egi(path: Path) -> Contents:
    if path.is_dir():
        for module in ("mffpy", "defusedxml"):
            library(module, path, "EGI .mff")
    else:
        _check_egi_size(path)
    return open_with_mne(path, "EGI", "read_raw_egi", events_as_annotations=True)


def _check_egi_size(path: Path) -> None:
    with path.open("rb") as file:
        version, width, count, event_count = struct.unpack(">i18xh6xih", file.read(36).ljust(36))
    if version not in _EGI_SAMPLE_BYTES:
        raise InputError(f"{path}: this is not a continuous EGI .raw file. Export it unsegmented, or as EDF.")
    needed = 36 + 4 * event_count + count * (width + event_count) * _EGI_SAMPLE_BYTES[version]
    sizes = f"{path}: the header describes {needed:,} bytes, but the file has {path.stat().st_size:,}."
    if path.stat().st_size < needed:
        raise InputError(f"{sizes} Copy it again.")
    if path.stat().st_size > needed:
        warn(f"{sizes} The rest is not read.")


def _open(path: Path, reader: str, **options: Any) -> Any:
    import mne

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        raw = getattr(mne.io, reader)(path.absolute(), verbose="warning", **options)
    for warning in caught:
        text = str(warning.message)
        if warning.category is RuntimeWarning and not any(part in text for part in _HARMLESS_WARNINGS):
            warn(f"{path}: MNE says: {text}")
    _read(str(path), raw, [0], raw.n_times - 1, raw.n_times)  # A file that is cut short fails here.
    return raw


def _contents(path: Path, kind: str | None, raw: Any) -> Contents:
    files = [Path(file) for file in raw.filenames if file and Path(file).is_file()]
    return raw_contents(str(path), raw, f"{kind or path.suffix.lstrip('.').upper()}, through MNE", files)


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
        cropped_s=float(raw.first_time),
    )


def _read(name: str, raw: Any, rows: Sequence[int], start: int, stop: int) -> Samples:
    try:
        return raw.get_data(list(rows), int(start), int(stop), verbose="error").astype(float, order="C")
    except Exception as error:  # Each of MNE's readers fails in its own way.
        raise InputError(
            f"{name}: MNE cannot read the samples: {error}. The file may be cut short."
        ) from error
