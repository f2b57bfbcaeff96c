"""A user's own bipolar pairs, from a text file."""

import re

from phasestim.errors import InputError
from phasestim.recording._cells import is_comment, split
from phasestim.recording.names import name_key
from phasestim.support.files import PathLike
from phasestim.support.text import read_text

_HEADING = re.compile(
    r"(anode|cathode|pair|channel|contact|electrode|name|first|second|ref(erence)?)s?[ _]?[12]?"
)


def read_pairs(path: PathLike) -> list[str]:
    """Return names such as "LA1-LA2", from lines that hold such names, or two contacts each."""
    pairs = []
    for number, line in enumerate(read_text(path).split("\n"), 1):
        cells = [cell for cell in split(re.sub("[\t;|]", ",", line), ",") if cell]
        if not cells or is_comment(cells[0]) or all(_HEADING.fullmatch(cell.lower()) for cell in cells):
            continue
        if len(cells) == 1 and "-" not in name_key(cells[0]):
            cells = cells[0].split()
        if all(re.search(r"[\dz]-.*[^\W\d]", name_key(cell)) for cell in cells) or (
            len(cells) == 1 and "-" in line
        ):
            pairs += cells
        elif len(cells) == 2:
            pairs.append("-".join(cells))
        else:
            raise InputError(f"{path}, line {number}: {line[:40]!r} is not a pair. Write LA1-LA2 or LA1,LA2.")
    if not pairs:
        raise InputError(f"{path}: there is no pair in it. Write one on each line, as in LA1-LA2.")
    return pairs
