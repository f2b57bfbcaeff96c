"""Writing files so that a failure loses nothing."""

import csv
import io
import os
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from phasestim.errors import InputError

PathLike = str | os.PathLike[str]
# `fit -o *.edf`, with the plan's name forgotten, makes the first recording the output.
_RECORDING_SUFFIXES = {".edf", ".bdf", ".vhdr", ".eeg", ".fif", ".set", ".mat", ".npy", ".npz"}
_RETRY_WAITS_S = (0.01, 0.05, 0.2, 0.5, 1.0)


def check_writable(path: PathLike) -> None:
    """Refuse an output path before long work is spent on it."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"{target}: this is a folder. Give a file name.")
    folder = next(parent for parent in target.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"{target}: cannot write there, because {folder} is not a writable folder.")


def check_outputs(outputs: Iterable[PathLike | None], inputs: Iterable[PathLike | None]) -> None:
    """Refuse outputs that cannot be written, or that would replace an input or each other."""
    taken = {os.path.realpath(path) for path in inputs if path is not None}
    for path in (path for path in outputs if path is not None):
        check_writable(path)
        if os.path.realpath(path) in taken:
            raise InputError(f"{path}: this command already uses that file. Give the output another name.")
        if Path(path).suffix.lower() in _RECORDING_SUFFIXES and Path(path).exists():
            raise InputError(f"{path}: this would write over a recording. Give the output another name.")
        taken.add(os.path.realpath(path))


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path, with the same suffix, that replaces `path` if the block succeeds."""
    target = Path(os.path.realpath(path))
    check_writable(path)
    if target.exists() and not target.is_file():
        raise InputError(f"{path}: this is not an ordinary file. Give a file name.")
    temporary = target.with_name(f".{os.urandom(6).hex()}{target.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        _replace(temporary, target)
    except OSError as error:
        raise InputError(f"{path}: cannot write the file: {error.strerror or error}.") from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def _replace(source: Path, target: Path) -> None:
    """Windows refuses while any program has either file open, as a virus scanner has for a moment."""
    for wait_s in _RETRY_WAITS_S if sys.platform == "win32" else ():
        with suppress(PermissionError):
            return os.replace(source, target)
        time.sleep(wait_s)
    try:
        os.replace(source, target)
    except PermissionError as error:
        if sys.platform != "win32":
            raise
        raise OSError("it is read-only, or another program has it open. Close it and try again") from error


def write_atomically(path: PathLike, content: str | bytes) -> None:
    """Write bytes, or text as UTF-8, whole or not at all."""
    with atomic_path(path) as temporary:
        temporary.write_bytes(content.encode() if isinstance(content, str) else content)


def write_table(path: PathLike, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write CSV, or TSV for a `.tsv` path, in which no text can become a spreadsheet formula."""
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t" if Path(path).suffix == ".tsv" else ",", lineterminator="\n")
    writer.writerow(map(_as_plain_text, header))
    writer.writerows(map(_as_plain_text, row) for row in rows)
    write_atomically(path, text.getvalue())


def _as_plain_text(cell: object) -> object:
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + cell
    return cell
