"""Channel names: matching them loosely, and keeping them apart."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from pathlib import PureWindowsPath

_PREFIX = re.compile(r"^(eeg|ieeg|seeg|ecog|pol)[\s_:]+(?=\S)", re.IGNORECASE)
_SUFFIX = re.compile(r"(?<=\S)\s*[-_]\s*ref\d?$", re.IGNORECASE)
_COPY = re.compile(r"#\d+$")


def bare_name(label: str) -> str:
    """Return a label without its type prefix, reference suffix and padding dots."""
    return _SUFFIX.sub("", _PREFIX.sub("", label.strip())).rstrip(". ") or label.strip()


@lru_cache(maxsize=2**14)
def name_key(name: str) -> str:
    """Return what two spellings of one channel have in common."""
    name = unicodedata.normalize("NFKC", name).strip().replace("\u2019", "'")
    name = re.sub("[\u2010-\u2015\u2212]", "-", name)
    label = _COPY.sub("", name)
    key = re.sub(r"\s", "", bare_name(label).casefold())
    return re.sub(r"(?<=[^\d.])0+(?=\d)", "", key) + name[len(label) :]


def distinct_names(labels: Iterable[str]) -> tuple[str, ...]:
    """Name every channel; the second with one name becomes NAME#2."""
    names: dict[str, str] = {}
    for position, label in enumerate(labels, 1):
        name = label = str(label).strip() or f"ch{position}"
        copy = 1
        while name_key(name) in names:
            copy += 1
            name = f"{label}#{copy}"
        names[name_key(name)] = name
    return tuple(names.values())


def is_same_file(written: str, name: str) -> bool:
    """Tell whether a table's entry means the file `name`, whatever folder, suffix or case it has."""
    entry, file = PureWindowsPath(written.casefold()), PureWindowsPath(name.casefold())
    return file.stem in (entry.name, entry.stem if entry.suffix[1:].isalpha() else None)
