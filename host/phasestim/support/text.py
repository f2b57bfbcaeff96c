"""Text files as people save them: any common encoding and line ending."""

import codecs
import os
import stat
from collections.abc import Iterator
from pathlib import Path

from phasestim.errors import InputError
from phasestim.support.files import PathLike

MAX_TEXT_BYTES = 64 * 2**20
_MAX_LINE_CHARACTERS = 2**24
_MARKED_ENCODINGS = (  # UTF-32 comes first, because its little-endian mark begins with UTF-16's.
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _as_western(error: UnicodeError) -> tuple[str, int]:
    """Read bytes that are not UTF-8 as Windows-1252, or as Latin-1 where that has no character."""
    assert isinstance(error, UnicodeDecodeError)
    byte = error.object[error.start : error.start + 1]
    return byte.decode("cp1252", "ignore") or byte.decode("latin-1"), error.start + 1


codecs.register_error("phasestim-western", _as_western)


def decode(raw: bytes) -> str:
    """Decode a label from a binary file: UTF-8 where it is valid, otherwise Western European."""
    return raw.decode("utf-8", "phasestim-western")


def existing_file(path: PathLike) -> Path:
    """Return `path` if it is a readable file, and otherwise say what it is."""
    file = Path(path)
    try:
        mode = file.stat().st_mode
        if stat.S_ISDIR(mode):
            raise InputError(f"{file}: this is a folder. Give a file.")
        if not stat.S_ISREG(mode):
            raise InputError(f"{file}: this is a pipe or a device. Save its contents to a file first.")
        file.open("rb").close()
    except (FileNotFoundError, NotADirectoryError):
        if file.is_symlink():
            raise InputError(
                f"{file}: this link points to a file that does not exist. "
                "In a DataLad data set, fetch it with `datalad get`."
            ) from None
        raise InputError(f"{file}: no such file. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(f"{file}: cannot read the file: {error.strerror}.") from error
    return file


def sibling(path: Path, name: str) -> Path | None:
    """Return the file called `name`, in any letter case, in the folder of `path`."""
    if os.path.lexists(path.parent / name):
        return path.parent / name
    return next((file for file in path.parent.glob("*") if file.name.casefold() == name.casefold()), None)


def read_text(path: PathLike, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """Return a whole text file, without byte-order mark and with every line ending as a newline."""
    size = existing_file(path).stat().st_size
    if size > max_bytes:
        raise InputError(
            f"{path}: the file has {size:,} bytes, and the limit for this kind is {max_bytes:,}. "
            "Check that it is the right file."
        )
    return "\n".join(read_lines(path))


def read_lines(path: PathLike) -> Iterator[str]:
    """Yield the lines of a text file of any size, without their endings."""
    file = existing_file(path)
    with file.open("rb") as raw:
        encoding = _encoding(raw.read(4096))
    errors = "phasestim-western" if encoding == "utf-8" else "strict"
    try:
        with file.open(encoding=encoding, errors=errors) as text:
            while line := text.readline(_MAX_LINE_CHARACTERS):
                if "\0" in line:
                    raise InputError(f"{file}: this is not a text file. Save it as plain text, in UTF-8.")
                if len(line) == _MAX_LINE_CHARACTERS:
                    raise InputError(f"{file}: a line is longer than {_MAX_LINE_CHARACTERS:,} characters.")
                # Files joined end to end carry a byte-order mark on later lines too.
                yield line.removesuffix("\n").lstrip("\ufeff").rstrip("\x1a")
    except UnicodeError as error:
        raise InputError(
            f"{file}: the file begins as {encoding.upper()} text, but is damaged. Save it again, in UTF-8."
        ) from error


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKED_ENCODINGS:
        if head.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows as a zero in every second byte, since digits and separators are ASCII.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 32:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"
