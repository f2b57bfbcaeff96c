"""The unit of the bare numbers in a table of marks. One that is not understood is asked for."""

import re

from phasestim.errors import InputError, warn
from phasestim.recording._cells import number, seconds_per_unit, words
from phasestim.recording._marks.clock import Timeline
from phasestim.recording._marks.table_layout import Columns, Row, heading_words

_SAMPLES = {"sample", "samples", "samp", "index", "idx", "point", "points", "pts", "pnt", "pnts", "datapoint"}
# Words that say which time a column holds. Any other word may be a unit.
_NO_UNIT = re.compile(
    r"onsets?|offsets?|t?(start|stop|end|min|max)s?|beg(in(n|ning)?)?|ende|from|to|until|finish|on|off|times?"
    r"|timestamps?|t|duration|dur|length|dauer|seizures?|sz|szr|seiz|ictal|event|annotation|mark|i?eeg|ecog|seeg"
    r"|lfp|electr\w+|clinical|behaviou?ral|rel(ative)?|elapsed|since|after|in|of|the|at|recording|file|hh?|mm|ss"
    r"|anfall|crise|zeit|unequivocal|earliest|first|last|total|date"
)
_UNIT_IN_TITLE = re.compile(
    r"(?:\bin\s+|\bunits?\W+|[(\[])([^\W\d]+)(?= *(?:$|[^\w ]|from|since|after))",
    re.IGNORECASE | re.MULTILINE,
)


def unit_s(columns: Columns, row: Row, role: str, timeline: Timeline) -> float:
    """Return the seconds in one unit of a row's onset, end or duration."""
    if number(columns.cell(row.cells, role)) is None:
        return 1.0  # The cell is a time of day, or names its own unit.
    heading = columns.heading(role)
    if own := _named(heading, timeline):
        return own
    if written := columns.cell(row.cells, "unit"):
        return _named(written, timeline) or _ask(row, f"the unit {written!r} is not known")
    titled = (_named(word, timeline) for word in _UNIT_IN_TITLE.findall(columns.title))
    if stated := next(filter(None, titled), None):
        return stated
    if unknown := [word for word in heading_words(heading) if not _NO_UNIT.fullmatch(word)]:
        return _ask(row, f"the heading {heading!r} does not say its unit, since {unknown[0]!r} is not known")
    other = columns.heading("end" if role == "onset" else "onset")
    shared = _named(other, timeline) or 1.0
    if role == "duration" and shared != 1 and number(columns.cell(row.cells, role)):
        return _ask(row, f"{heading!r} could be in seconds, or in the unit of {other!r}")
    return shared


def warn_of_samples_across_gaps(name: object, columns: Columns, timeline: Timeline) -> None:
    if timeline.has_gaps and _SAMPLES.intersection(heading_words(columns.heading("onset"))):
        warn(
            f"{name}: sample numbers are taken to run on through the gaps of {timeline.name}. If not, "
            "give seconds."
        )


def _named(text: str, timeline: Timeline) -> float | None:
    own = heading_words(text)
    if _SAMPLES.intersection(own):
        return 1 / timeline.rate_hz
    return None if "mm" in words(text) else seconds_per_unit(" ".join(own))


def _ask(row: Row, problem: str) -> float:
    raise InputError(
        f"{row.where}: {problem}. Put the unit in the heading, as in 'onset (s)', '(ms)', '(min)' or "
        "'(samples)'."
    )
