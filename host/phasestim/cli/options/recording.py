"""The options of every command that reads recordings."""

import glob
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from phasestim.cli.options.gather import gather
from phasestim.cli.output import note
from phasestim.errors import InputError, warn

if TYPE_CHECKING:
    from phasestim.recording import Recording

RecordingArgument = Annotated[Path, typer.Argument(metavar="REC", help="A recording.", show_default=False)]
RecordingsArgument = Annotated[
    list[Path],
    typer.Argument(metavar="REC...", help="The recordings, all of one patient.", show_default=False),
]


class _Montage(StrEnum):
    AS_RECORDED = "as-recorded"
    BIPOLAR = "bipolar"
    AVERAGE = "average"


def _option(kind: Any, flag: str, metavar: str, help_text: str) -> Any:
    return Annotated[kind | None, typer.Option(flag, metavar=metavar, help=help_text, show_default=False)]


_OPTIONS = {
    "channels": _option(list[str], "--channels", "A,B,...", "Use only these channels, in this order."),
    "seizures": _option(
        list[str],
        "--seizure",
        "ONSET:OFFSET",
        "A seizure, in seconds or as 23:59:30-00:01:10, or 'none'; replaces the file's marks. Repeatable. "
        "With several recordings, write REC=ONSET:OFFSET.",
    ),
    "events": _option(
        list[str],
        "--events",
        "FILE",
        "Take the marks from this table, spreadsheet, CHB-MIT summary or Siena list. "
        "With several recordings and a file for each, write REC=FILE.",
    ),
    "seizure_labels": _option(
        list[str], "--seizure-label", "TEXT", "Another label for a seizure or its onset."
    ),
    "seizure_end_labels": _option(
        list[str], "--seizure-end-label", "TEXT", "Another label for a seizure's end."
    ),
    "sampling_rate_hz": _option(float, "--fs", "HZ", "The sampling rate of files that state none."),
    "unit": _option(str, "--unit", "V|mV|uV", "The unit of files that state none."),
    "variable": _option(
        str, "--variable", "NAME", "The array or stream to read from a file that has several."
    ),
    "montage": _option(_Montage, "--montage", "|".join(_Montage), "Re-reference the channels."),
    "pairs": _option(
        list[str],
        "--pairs",
        "A-B,C-D,...|FILE",
        "A bipolar montage of these pairs, or of those in a text file.",
    ),
}


@dataclass(frozen=True)
class ReadOptions:
    """What the user said about how to read recordings."""

    channels: Sequence[str] = ()
    seizures: Sequence[str] = ()
    events: Sequence[str] = ()
    seizure_labels: Sequence[str] = ()
    seizure_end_labels: Sequence[str] = ()
    sampling_rate_hz: float | None = None
    unit: str | None = None
    variable: str | None = None
    montage: str | None = None
    pairs: Sequence[str] = ()

    def shared(self) -> dict[str, Any]:
        """The arguments of `read_recording` that are the same for every file."""
        channels = [name.strip() for text in self.channels for name in text.split(",") if name.strip()]
        return {
            "channels": channels if self.channels else None,
            "sampling_rate_hz": self.sampling_rate_hz,
            "unit": self.unit,
            "montage": self.montage and str(self.montage),
            "seizure_labels": self.seizure_labels,
            "seizure_end_labels": self.seizure_end_labels,
            "variable": self.variable,
        } | ({"pairs": [pair for text in self.pairs for pair in _pairs(text)]} if self.pairs else {})

    def open(self, path: Path, quiet: bool = False) -> "Recording":
        """Open one recording."""
        return self.open_all([path], quiet)[0]

    def open_all(self, paths: Sequence[Path], quiet: bool = False) -> list["Recording"]:
        """Open recordings, not aligned. Unless `quiet`, name the channels left out on standard error."""
        from phasestim.recording import read_recording

        paths = _distinct_files(paths)
        seizures, events = self._seizures_by_file(paths), self._events_by_file(paths)
        if len(paths) > 1:  # --seizure corrects one file in a list that serves them all.
            events = {path: file for path, file in events.items() if path not in seizures}
        recordings = [
            read_recording(path, seizures=seizures.get(path), events=events.get(path), **self.shared())
            for path in paths
        ]
        _warn_of_shared_marks([recording for recording in recordings if recording.path in events])
        if not quiet:
            _note_left_out(recordings)
        return recordings

    def _seizures_by_file(self, paths: Sequence[Path]) -> dict[Path, list[str]]:
        by_file: dict[Path, list[str]] = {}
        for text in self.seizures:
            name, _, times = text.rpartition("=")
            if not name and len(paths) > 1 and times != "none":
                if len(self.seizures) > 1:
                    raise InputError(
                        "With several recordings, say which one each --seizure is in: "
                        f"--seizure {paths[0].name}={times}"
                    )
                warn(f"--seizure {times} is applied to every recording. For one alone, write REC={times}.")
            for path in [_named_file(name, paths, "--seizure")] if name else paths:
                by_file.setdefault(path, []).extend([] if times == "none" else [times])
        return by_file

    def _events_by_file(self, paths: Sequence[Path]) -> dict[Path, Path]:
        named = [text.partition("=") for text in self.events if "=" in text and not os.path.exists(text)]
        shared = [Path(text) for text in self.events if "=" not in text or os.path.exists(text)]
        by_file = {_named_file(name, paths, "--events"): Path(file).expanduser() for name, _, file in named}
        if len(shared) > 1 or len(by_file) < len(named):
            raise InputError("A recording takes one --events file. Say which is whose: --events REC=FILE")
        rest = [path for path in paths if path not in by_file]
        return by_file | dict.fromkeys(rest, shared[0]) if shared else by_file


def with_read_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the recording options, gathered into its parameter of type `ReadOptions`."""
    return _with_options(command, list(_OPTIONS))


def with_replay_options(command: Callable[..., None]) -> Callable[..., None]:
    """As `with_read_options`, without the montage, for commands in which a plan decides that."""
    return _with_options(command, [name for name in _OPTIONS if name not in ("montage", "pairs")])


def with_cohort_options(command: Callable[..., None]) -> Callable[..., None]:
    """As `with_read_options`, with only those that can hold for every subject of a data set."""
    return _with_options(
        command, ["channels", "seizure_labels", "seizure_end_labels", "unit", "variable", "montage", "pairs"]
    )


def _with_options(command: Callable[..., None], names: Sequence[str]) -> Callable[..., None]:
    options = {name: (_OPTIONS[name], None) for name in names}
    return gather(command, ReadOptions, options, "read")


def _pairs(text: str) -> list[str]:
    from phasestim.recording.pairs import read_pairs

    if os.path.isfile(text) or text.lower().endswith((".txt", ".csv", ".tsv")):
        return read_pairs(text)
    return [pair.strip() for pair in text.split(",") if pair.strip()]


def _distinct_files(given: Sequence[Path]) -> list[Path]:
    """Expand the wildcards that Windows shells leave alone, and refuse a file that is given twice."""
    paths: dict[str, Path] = {}
    for pattern in map(Path, given):
        matches = [] if os.path.exists(pattern) else sorted(glob.glob(str(pattern)))
        for path in [Path(match) for match in matches] or [pattern]:
            if os.path.realpath(path) in paths:
                raise InputError(f"{path} is given twice, so its seizures would count twice. Give it once.")
            paths[os.path.realpath(path)] = path
    return list(paths.values())


def _named_file(name: str, paths: Sequence[Path], flag: str) -> Path:
    matches = [path for path in paths if os.path.realpath(path) == os.path.realpath(name)]
    matches = matches or [path for path in paths if name in (path.name, path.stem)]
    if len(matches) != 1:
        raise InputError(
            f"{flag}: {name!r} names {len(matches)} of the recordings, and must name one: "
            f"{', '.join(map(str, paths))}."
        )
    return matches[0]


def _warn_of_shared_marks(recordings: Sequence["Recording"]) -> None:
    marks = [(recording.seizure_source, recording.seizures) for recording in recordings if recording.seizures]
    if len(marks) > 1 and len(set(marks)) == 1:
        warn(
            f"{marks[0][0]} gives every recording the same seizure times. If they differ, add a column "
            "'file', or write --events REC=FILE."
        )


def left_out_text(excluded: Mapping[str, str]) -> str:
    """List the channels that were left out, by reason."""
    by_reason: dict[str, list[str]] = {}
    for name, reason in excluded.items():
        by_reason.setdefault(reason, []).append(name)
    return "; ".join(f"{', '.join(names)} ({reason})" for reason, names in by_reason.items())


def _note_left_out(recordings: Sequence["Recording"]) -> None:
    files: dict[str, list[str]] = {}
    for recording in recordings:
        if recording.excluded:
            files.setdefault(left_out_text(recording.excluded), []).append(recording.name)
    for text, names in files.items():
        note(f"{names[0]}{f' and {len(names) - 1} more' if len(names) > 1 else ''}: left out {text}.")
