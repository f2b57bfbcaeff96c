"""Channel names: matching them loosely, keeping them apart, and telling what is not a brain signal."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache
from pathlib import PureWindowsPath

_PREFIX = re.compile(r"^(eeg|ieeg|seeg|ecog|pol)[\s_:]+(?=\S)", re.IGNORECASE)
_SUFFIX = re.compile(r"(?<=\S)\s*[-_]\s*ref\d?$", re.IGNORECASE)
_COPY = re.compile(r"#\d+$")
_NOT_BRAIN = {
    "ECG": r".*e[ck]g.*",
    "EOG": r".*eog.*|[lr]oc",
    "EMG": r".*emg.*|chin\d*",
    "trigger or marker": r"(dig)?d?trig(ger)?s?\d*|status|(patient)?events?(markers?|button)?\d*|mk|stim"
    r"|mark(er)?s?\d*|ttl\d*|sync|photic.*|annotations?",
    "not a brain signal": r"s[ap]o2.*|osat|hr|pr|rr|(heart)?rate|pulse(rate)?|plet(h.*)?|resp(ir.*|oro.*|\d*)"
    r"|airflow|temp(erature.*|rectal|body)?|(et)?co2.*|vns|gsr\d*|ibi|bursts|suppr|battery"
    r"|acc(el)?([xyz]|channel\d)|gyro[xyz]",
}
# Known by their spelling: DC1 or STI1 may be contacts, but DC01 and STI 014 are amplifier inputs.
_NOT_BRAIN_AS_SPELT = {"trigger or marker": r"STI ?\d{3}", "not a brain signal": r"DC0\d|\$.*|BIO \d+"}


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


def not_brain_reasons(labels: Sequence[str]) -> list[str | None]:
    """Say for each label why it is not a brain signal, or give None."""
    reasons = [_not_brain(label) for label in labels]
    # Where brain channels are marked "EEG Fp1" and so on, the amplifier's spare inputs are bare numbers.
    if sum(label.upper().startswith("EEG ") for label in labels) > len(labels) / 2:
        for row, label in enumerate(labels):
            if re.fullmatch(r"\d+|[A-Z]", label.strip()):
                reasons[row] = "unassigned input"
    # DC01 gives away DC10 and later, and a Natus headbox's oximeter gives away its DC1 to DC16.
    if any(re.fullmatch(r"DC0\d|OSAT", bare_name(label)) for label in labels):
        for row, label in enumerate(labels):
            if re.fullmatch(r"DC\d\d?", bare_name(label)):
                reasons[row] = "not a brain signal"
    return reasons


def _not_brain(label: str) -> str | None:
    bare = bare_name(label)
    if label.strip() == "POL E":
        return "ground"
    if re.fullmatch(r"[-.]+\d*|-+-\d+|n/a|none|unused|dummy\d*|empty", bare.lower()):
        return "dummy"
    squeezed = re.sub(r"[\s_.-]", "", bare.lower())
    for patterns, text in ((_NOT_BRAIN, squeezed), (_NOT_BRAIN_AS_SPELT, bare)):
        for reason, pattern in patterns.items():
            if re.fullmatch(pattern, text):
                return reason
    return None


def is_same_file(written: str, name: str) -> bool:
    """Tell whether a table's entry means the file `name`, whatever folder, suffix or case it has."""
    entry, file = PureWindowsPath(written.casefold()), PureWindowsPath(name.casefold())
    return file.stem in (entry.name, entry.stem if entry.suffix[1:].isalpha() else None)
