"""Which marks mean a seizure. A label is taken only if every word in it is understood."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache

from phasestim.errors import warn
from phasestim.recording._cells import words as _words
from phasestim.recording.seizures import Seizure, seconds
from phasestim.recording.source import Mark
from phasestim.support.words import listed

ROW_LABEL = "seizure (listed)"
"""The label of a row in a file that lists nothing but seizures."""

_SEIZURE_WORDS = {"sz", "szr", "seiz", "seizure", "seizures", "ictal", "ictus"}
_SEIZURE_CODES = {"fnsz", "gnsz", "spsz", "cpsz", "absz", "tnsz", "cnsz", "tcsz", "atsz", "mysz"}  # Temple's.
_EEG_WORDS = {"eeg", "ieeg", "ecog", "seeg", "electrographic", "electrical", "electric"}
_START_WORDS = {"onset", "start", "starts", "started", "begin", "begins", "beginning", "on"}
_END_WORDS = {"offset", "end", "ends", "ended", "stop", "stops", "stopped", "termination", "off"}
# "Z" is how Nihon Kohden systems begin a reader's note.
_HARMLESS_WORDS = {"z", "of", "the", "definite", "unequivocal", "clear"}
# These describe a seizure only beside a word for one: "left onset" may note a spread.
_DESCRIBING_WORDS = {
    *("event", "listed", "epileptic", "subclinical", "electroclinical", "typical", "habitual", "n", "nr"),
    *("focal", "generalized", "generalised", "tonic", "clonic", "myoclonic", "atonic", "absence", "partial"),
    *("complex", "simple", "aware", "impaired", "awareness", "bilateral", "gtc", "first", "second", "third"),
    *("left", "right", "l", "r", "temporal", "frontal", "parietal", "occipital", "mesial", "lobe"),
    *("fas", "fias", "fbtc", "fbtcs", "gtcs", "tcs", "cps", "sps", "to", "motor", "nonmotor", "hyperkinetic"),
    *("convulsive", "nonconvulsive", "spontaneous", "secondarily", "racine", "stage", "grade", "hippocampal"),
}
_DOUBT = re.compile(
    r"\?|\b(possibl[ey]|probabl[ey]|maybe|unsure|unclear|uncertain|suspected|questionable|doubtful|false"
    r"|arte?i?facts?|pnes|exclude|ignore|(no|not|non)\W+(an? )?(seizure|sz|ictal|epileptic)"
    r"|(stage|racine|grade) ?0)\b",
    re.IGNORECASE,
)
_MARKER_TYPE = re.compile(r"^(comment|stimulus|response|marker|annotation|userdefined)/", re.IGNORECASE)
_CONTACTS_THEN_ONSET = re.compile(r"([a-z']{1,5} ?\d++([-, ]+\d++)*+[, ]++)+onset", re.IGNORECASE)
_LONGEST_LABEL = 500
_SAME_SEIZURE_S = 30.0
_LONGEST_NOTED_SEIZURE_S = 600.0


class _Meaning(Enum):
    NAMED_ONSET = auto()  # By the user.
    ONSET = auto()
    ONSET_AT_CONTACTS = auto()  # "AD1-3 onset", which could also note a spread.
    END = auto()
    UNCLEAR = auto()
    OTHER = auto()


@dataclass(frozen=True)
class Labels:
    """Labels that the user names, on top of the usual ones."""

    onsets: Sequence[str] = ()
    ends: Sequence[str] = ()

    def names(self, label: str) -> bool:
        return _is_among(label, [*self.onsets, *self.ends])


def _is_among(label: str, named: Sequence[str]) -> bool:
    spellings = {_plain(label), _plain(label.partition("/")[2])} - {""}  # BrainVision's "Stimulus/S  1".
    return not spellings.isdisjoint(map(_plain, named))


def is_doubtful(text: str) -> bool:
    return bool(_DOUBT.search(text.replace("_", " ")))


def is_edge(text: str) -> bool:
    """Tell a text that says nothing but "start" or "end"."""
    return text.lower() in (_START_WORDS | _END_WORDS) - {"on", "off"}


def mentions_seizure(label: str, labels: Labels) -> bool:
    return _meaning(label, labels) is not _Meaning.OTHER


def seizures_in(name: str, marks: Sequence[Mark], labels: Labels) -> tuple[list[Seizure], list[Mark]]:
    """Return the seizures that the marks make clear, and the marks that mention one but are unclear."""
    meanings = {label: _meaning(label, labels) for label in {mark.label for mark in marks}}
    seizures: list[Seizure] = []
    unclear = []
    onsets: list[Mark] = []
    # At one instant an end comes first: it closes the seizure before.
    for mark in sorted(
        dict.fromkeys(marks), key=lambda m: (m.onset_s, meanings[m.label] is not _Meaning.END)
    ):
        meaning = meanings[mark.label]
        if meaning is _Meaning.UNCLEAR:
            unclear.append(mark)
        elif meaning is _Meaning.END:
            found = _from_onsets(name, onsets, meanings, mark, unclear)
            if not found and not any(s.offset_s and abs(s.offset_s - mark.onset_s) < 1 for s in seizures):
                unclear.append(mark)
            seizures += found
            onsets = []
        elif meaning is not _Meaning.OTHER:
            onsets.append(mark)
    seizures += _from_onsets(name, onsets, meanings, None, unclear)
    return seizures, sorted(unclear, key=lambda mark: mark.onset_s)


def _from_onsets(
    name: str, onsets: Sequence[Mark], meanings: dict[str, _Meaning], end: Mark | None, unclear: list[Mark]
) -> list[Seizure]:
    """Turn the onset marks since the last end into seizures; `end` closes the last of them."""
    clear = [mark for mark in onsets if meanings[mark.label] is not _Meaning.ONSET_AT_CONTACTS]
    if end and len(onsets) == 1 and not clear:
        clear = list(onsets)
        warn(
            f"{name}: took {clear[0].label!r} at {seconds(clear[0].onset_s)} as a seizure's onset, since it "
            f"is the only onset before {end.label!r}. If that is wrong, pass --seizure ONSET:OFFSET."
        )
    unclear += [
        mark for mark in onsets if meanings[mark.label] is _Meaning.ONSET_AT_CONTACTS and mark not in clear
    ]
    if end and any(meanings[mark.label] is _Meaning.NAMED_ONSET for mark in clear):
        clear = [mark for mark in clear if meanings[mark.label] is _Meaning.NAMED_ONSET or _lasts(mark)]
    if end:
        clear = _without_notes(clear, end)
    seizures: list[Seizure] = []
    for mark in clear:
        offset_s = round(mark.onset_s + mark.duration_s, 9) if _lasts(mark) else None
        last = seizures[-1] if seizures else None
        is_near = last and mark.label != ROW_LABEL and mark.onset_s - last.onset_s <= _SAME_SEIZURE_S
        if last and is_near and last.offset_s is None:
            seizures[-1] = Seizure(last.onset_s, offset_s, last.label)
            if mark.onset_s > last.onset_s:
                warn(
                    f"{name}: {last.label!r} at {seconds(last.onset_s)} and {mark.label!r} at "
                    f"{seconds(mark.onset_s)} are taken as one seizure, from the first."
                )
        elif not (last and offset_s is None and mark.onset_s < (last.offset_s or 0)):
            seizures.append(Seizure(mark.onset_s, offset_s, mark.label))
    if end and seizures:
        last = seizures[-1]
        if last.offset_s is None or (last.offset_s - last.onset_s <= 1):
            seizures[-1] = Seizure(last.onset_s, end.onset_s, f"{last.label} ... {end.label}")
        elif abs(last.offset_s - end.onset_s) > 1:
            unclear.append(end)
    return seizures


def _without_notes(onsets: Sequence[Mark], end: Mark) -> list[Mark]:
    """Drop a bare "seizure" that someone noted between a seizure's marked start and its end."""
    starts_s = [m.onset_s for m in onsets if not _lasts(m) and _START_WORDS.intersection(_words(m.label))]
    if not starts_s or end.onset_s - starts_s[-1] > _LONGEST_NOTED_SEIZURE_S:
        return list(onsets)
    return [mark for mark in onsets if mark.onset_s <= starts_s[-1] or _lasts(mark)]


def _lasts(mark: Mark) -> bool:
    """Some programs give every mark a nominal length, which in "sz onset" is not the seizure's."""
    return mark.duration_s != 0 and (
        not 0 < mark.duration_s <= 1 or _START_WORDS.isdisjoint(_words(mark.label))
    )


def _plain(label: str) -> str:
    return re.sub(r"\s+", "", label.casefold())


def _meaning(label: str, labels: Labels) -> _Meaning:
    if _is_among(label, labels.ends):
        return _Meaning.END
    if _is_among(label, labels.onsets):
        return _Meaning.NAMED_ONSET
    return _usual_meaning(_MARKER_TYPE.sub("", label[:_LONGEST_LABEL]))


@lru_cache(maxsize=2**12)
def _usual_meaning(label: str) -> _Meaning:
    if re.fullmatch(r"sz([_-](foc|gen|uo|um|nm)([_-]\w+)*)", label.strip().casefold()):  # SzCORE's types.
        return _Meaning.ONSET
    words = set(_words(label))
    seizure, starts, ends = (
        words & (_SEIZURE_WORDS | _SEIZURE_CODES),
        words & _START_WORDS,
        words & _END_WORDS,
    )
    unknown = words - seizure - starts - ends - _EEG_WORDS - _HARMLESS_WORDS
    unknown -= _DESCRIBING_WORDS if seizure else set()
    # "Start" or "EEG end" may be about the recording; "onset" and "electrographic end" are not.
    about_seizure = seizure or words & {"onset", "offset", "electrographic"}
    if not about_seizure:
        joined = _plain(label).replace("interictal", "").replace("preictal", "").replace("postictal", "")
        return _Meaning.UNCLEAR if re.search("seiz|^sz|ictal|anfall|crise", joined) else _Meaning.OTHER
    if _CONTACTS_THEN_ONSET.fullmatch(label.strip()) and unknown and not is_doubtful(label):
        return _Meaning.ONSET_AT_CONTACTS
    denied = unknown in ({"non"}, {"no"}, {"free"}) or unknown & {"pre", "post", "inter"}
    if seizure and denied and not ends and not re.search(r"\w.*\((pre|post|inter|no)", label.lower()):
        return _Meaning.OTHER
    if unknown or is_doubtful(label) or (starts and ends) or not (seizure or starts or ends):
        return _Meaning.UNCLEAR
    return _Meaning.END if ends else _Meaning.ONSET


def warn_of_unclear(name: str, unclear: Sequence[Mark], seizures: Sequence[Seizure]) -> None:
    """Name the unclear marks that could be a missed seizure, which notes made during one are not."""
    outside = [
        f"{mark.label!r} at {seconds(mark.onset_s)}"
        for mark in unclear
        if not any(s.onset_s <= mark.onset_s <= (s.offset_s or s.onset_s) for s in seizures)
    ]
    if outside:
        warn(
            f"{name}: not taken as a seizure, being unclear or an end with no onset: {listed(outside, 6)}. "
            "To take one, pass --seizure-label TEXT, --seizure-end-label TEXT or --seizure ONSET:OFFSET."
        )
