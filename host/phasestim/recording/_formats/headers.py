"""Text headers of KEY=VALUE lines, and the files that they name."""

import math
from collections.abc import Iterable, Mapping
from pathlib import Path, PureWindowsPath

from phasestim.errors import InputError, warn
from phasestim.recording._cells import number
from phasestim.support.text import sibling

FIX = "The header is damaged; export the recording again."


def entries_of(lines: Iterable[str]) -> dict[str, str]:
    """Return the values by lower-case key."""
    return {key.strip().lower(): value.strip() for key, _, value in (line.partition("=") for line in lines)}


def positive(path: Path, entries: Mapping[str, str], key: str) -> float:
    value = number(entries.get(key.lower(), ""))
    if value is None or not 1e-9 < value < math.inf:
        raise InputError(
            f"{path}: {key} must be a positive number, not {entries.get(key.lower(), '')!r}. {FIX}"
        )
    return value


def companion(header: Path, stated: str | None, suffix: str) -> Path:
    """Find a file that the header names. People rename the files and leave the header as it was."""
    name = PureWindowsPath((stated or header.stem + suffix).replace("$b", header.stem)).name
    named, namesake = sibling(header, name), sibling(header, header.stem + (Path(name).suffix or suffix))
    if named and namesake and named.name.lower() != namesake.name.lower():
        warn(f"{header}: the header names {name}, which is read, although {namesake.name} lies beside it.")
    return named or namesake or header.parent / name
