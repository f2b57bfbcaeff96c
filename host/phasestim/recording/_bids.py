"""BIDS: the sidecars of a recording, and the recordings in a data set."""

import json
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from phasestim.errors import InputError, warn
from phasestim.recording._cells import SEPARATORS, is_missing, number, split
from phasestim.recording.names import distinct_names, name_key
from phasestim.recording.source import Channel
from phasestim.support.files import PathLike
from phasestim.support.text import read_text, sibling
from phasestim.support.words import listed

# Of one recording in several formats, the earliest here is read.
_SUFFIXES = (".edf", ".bdf", ".vhdr", ".set", ".fif", ".mefd", ".nwb", ".trc", ".lay", ".xdf", ".rhd", ".rhs")
_RECORDING = re.compile(r"sub-.*_i?eeg\.\w+", re.IGNORECASE)
_COMPANIONS = {".vhdr": (".eeg", ".vmrk", ".dat"), ".set": (".fdt",), ".lay": (".dat",)}
_NO_SIGNALS = re.compile(
    r"\..*|.*\.(json|tsv|nii|nii\.gz|bv[ae][lc]|jpe?g|png|tiff?|pdf|md|html)", re.IGNORECASE
)
_BRAIN_TYPES = {"EEG", "SEEG", "ECOG", "DBS", "IEEG", "LFP"}
_LEVELS = 4  # The data type's folder, the session's, the subject's and the data set's.


@dataclass(frozen=True)
class Stated:
    """What a JSON sidecar says of the signals."""

    rate_hz: float | None = None
    mains_hz: float | None = None


def bids_subjects(folder: PathLike) -> dict[str, list[Path]]:
    """Return each subject of a BIDS folder, such as "sub-01", with its EEG and iEEG recordings, all sorted.

    A subject without recordings has an empty list. `folder` may be one subject's own.
    """
    return {name: _recordings(subject) for name, subject in _subjects(Path(folder)).items()}


def passed_over(folder: PathLike) -> dict[str, list[Path]]:
    """Return each subject's files that may hold signals, but are no part of what `bids_subjects` lists."""
    others = {}
    for name, subject in _subjects(Path(folder)).items():
        read = {
            str(path.with_suffix(suffix)).lower()
            for path in _recordings(subject)
            for suffix in (path.suffix, *_COMPANIONS.get(path.suffix.lower(), ()))
        }
        others[name] = [path for path in _entries(subject) if str(path).lower() not in read]
    return others


def _entries(folder: Path) -> Iterator[Path]:
    """Yield what may hold signals. A folder with a suffix, such as .mefd, is one recording."""
    for path in sorted(folder.iterdir()):
        if path.is_dir() and not (path.suffix or path.is_symlink() or path.name.startswith(".")):
            yield from _entries(path)
        elif not _NO_SIGNALS.fullmatch(path.name) and not (path.is_dir() and not path.suffix):
            yield path


def _recordings(subject: Path) -> list[Path]:
    found = [
        path
        for pattern in ("*", "*eeg/*", "ses-*/*eeg/*")
        for path in subject.glob(pattern)
        if _RECORDING.fullmatch(path.name) and path.suffix.lower() in _SUFFIXES
    ]
    found.sort(key=lambda path: -_SUFFIXES.index(path.suffix.lower()))
    return sorted({path.with_suffix(""): path for path in found}.values())


def _subjects(root: Path) -> dict[str, Path]:
    if not root.is_dir():
        raise InputError(f"{root}: there is no such folder. Give the one that holds the sub-* folders.")
    subjects = {path.name: path for path in sorted(root.glob("sub-*")) if path.is_dir()}
    if not subjects and root.resolve().name.startswith("sub-"):
        subjects = {root.resolve().name: root}
    if not subjects:
        raise InputError(f"{root}: this is not a BIDS data set, since it holds no sub-* folder.")
    return subjects


def _stem(path: Path) -> str:
    return re.sub(r"_(i?eeg|meg|raw)$", "", Path(path.name.removesuffix(".gz")).stem)


def _sidecars(path: Path, ending: str) -> list[Path]:
    """Return the files such as *_events.tsv that apply to a recording, the most specific first."""
    own = [sibling(path, f"{stem}{joint}{ending}") for stem in (_stem(path), path.stem) for joint in "_.-"]
    found = [file for file in own if file]
    if path.name.startswith(
        "sub-"
    ):  # BIDS lets a file with fewer entities, here or higher up, stand for many.
        entities = set(_stem(path).split("_"))
        for folder in Path(os.path.abspath(path)).parents[:_LEVELS]:
            files = [
                file for file in folder.glob(f"*_{ending}") if set(file.name.split("_")[:-1]) <= entities
            ]
            found += sorted(files, key=lambda file: -len(file.name))
            if not re.fullmatch(r"i?eeg|meg|(ses|sub)-.*", folder.name):
                break
    if not found and (bare := sibling(path, ending)):
        alike = [file for file in path.parent.glob(f"*{path.suffix}") if not file.name.startswith(".")]
        found = [bare] if len(set(alike) - {bare}) == 1 else []
    return found


def events_beside(path: Path) -> Path | None:
    return next((file for ending in ("events.tsv", "events.csv") for file in _sidecars(path, ending)), None)


def stated_beside(path: Path) -> Stated:
    kind = path.stem.rpartition("_")[2]
    files = _sidecars(path, f"{kind}.json") if kind in ("eeg", "ieeg") else []
    fields: dict[str, object] = {}
    for file in reversed(files):
        try:
            fields.update(json.loads(read_text(file)))
        except (ValueError, TypeError, RecursionError) as error:
            warn(f"{file}: this sidecar is not used, since it is not a JSON object: {error}")
    return Stated(*(number(str(fields.get(key))) for key in ("SamplingFrequency", "PowerLineFrequency")))


def described_beside(path: Path, channels: Sequence[Channel]) -> Sequence[Channel]:
    """Apply channels.tsv: its bad channels and types, and its names and units where the file has none."""
    file = next(iter(_sidecars(path, "channels.tsv")), None)
    if file is None:
        return channels
    rows = _channel_rows(file)
    names = distinct_names(row["name"] for row in rows)
    row_of = dict(zip(map(name_key, names), rows, strict=True))
    own_keys = [name_key(name) for name in distinct_names(channel.label for channel in channels)]
    matched = [row_of.get(key) for key in own_keys]
    # Writers rename duplicates, so a row that matches no name stands for the channel in its place.
    in_order = len(rows) == len(channels) and all(
        m in (None, row) for m, row in zip(matched, rows, strict=True)
    )
    if in_order and (any(matched) or not any(channel.label for channel in channels)):
        matched = list(rows)
    if unused := [row["name"] for row in rows if not any(row is match for match in matched)]:
        warn(f"{file}: it lists channels that {path.name} does not have: {listed(unused, 6)}.")
    typed = any(row.get("type", "").upper() in _BRAIN_TYPES for row in rows)
    return [_described(c, row, typed) if row else c for c, row in zip(channels, matched, strict=True)]


def _channel_rows(file: Path) -> list[dict[str, str]]:
    lines = read_text(file).split("\n")
    for index, line in enumerate(lines):
        separator = next(s for s in SEPARATORS if s is None or s in line)
        headings = [cell.lower() for cell in split(line, separator)]
        if "name" in headings:
            rows = [dict(zip(headings, split(row, separator), strict=False)) for row in lines[index + 1 :]]
            return [row for row in rows if row.get("name")]
    raise InputError(
        f"{file}: there is no column 'name', so its bad channels are not known. Mend or remove it."
    )


def _described(channel: Channel, row: Mapping[str, str], typed: bool) -> Channel:
    kind, unit = row.get("type", "").upper(), row.get("units", "")
    reason = None
    if row.get("status", "").lower() == "bad":
        reason = "bad in channels.tsv"
    elif typed and kind not in _BRAIN_TYPES and not is_missing(kind):
        reason = f"type {kind} in channels.tsv"
    return replace(
        channel,
        label=channel.label or row["name"],
        unit=channel.unit or (None if is_missing(unit) else unit),
        left_out=channel.left_out or reason,
    )
