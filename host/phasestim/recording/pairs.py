"""A user's own bipolar pairs, from a text file."""

import re

from phasestim.errors import InputError
from phasestim.recording._cells import is_comment, split
from phasestim.recording.names import name_key
from phasestim.support.files import PathLike
from phasestim.support.text import read_text

_FIRST, _SECOND = r"anode|first|active|contact.?1", r"cathode|second|ref\w*|contact.?2"
_HEADING = re.compile(r"(anode|cathode|pair|name|first|second|active|ref(erence)?)s?|channel|contact.?[12]")


def read_pairs(path: PathLike) -> list[str]:
    """Return names such as "LA1-LA2", from lines that hold such names, or two contacts each."""
    lines = enumerate(read_text(path).split("\n"), 1)
    rows = [(at, split(re.sub("[\t;|]", ",", line), ",")) for at, line in lines if not is_comment(line)]
    columns = None
    for position, (_, cells) in enumerate(rows):
        headed = [
            (column, cell.lower()) for column, cell in enumerate(cells) if _HEADING.fullmatch(cell.lower())
        ]
        if headed and (len(headed) > 1 or not headed[0][1].startswith("ref")):  # A contact may be called REF.
            roles = [
                [column for column, cell in headed if re.fullmatch(role, cell)] for role in (_FIRST, _SECOND)
            ]
            columns = [own[0] for own in roles] if all(roles) else [column for column, _ in headed]
            rows = rows[position + 1 :]
            break
    pairs = []
    for at, row in rows:
        cells = [
            cell for cell in (row if columns is None else [row[c] for c in columns if c < len(row)]) if cell
        ]
        if len(cells) == 1 and "-" not in name_key(cells[0]):
            cells = cells[0].split()
        if all(re.search(r"[\dz]-.*[^\W\d]", name_key(cell)) for cell in cells) or (
            len(cells) == 1 and "-" in cells[0]
        ):
            pairs += cells
        elif len(cells) == 2:
            pairs.append("-".join(cells))
        else:
            raise InputError(
                f"{path}, line {at}: {' '.join(cells)[:40]!r} is not a pair. Write LA1-LA2 or LA1,LA2."
            )
    if not pairs:
        raise InputError(f"{path}: there is no pair in it. Write one on each line, as in LA1-LA2.")
    return pairs
