"""The user's UF2 file of MicroPython, and copying it into a flash image as a Pico's boot ROM does."""

import os
import struct
from pathlib import Path

from phasestim.errors import InputError

UF2_VARIABLE = "PHASESTIM_PICO_UF2"
FLASH_BYTES = 2 << 20
HOW_TO_GET_ONE = (
    f"Download MicroPython 1.23 or later for the Raspberry Pi Pico from micropython.org, and set "
    f"{UF2_VARIABLE} to the .uf2 file's path."
)

_BLOCK = struct.Struct("<8I476sI")
_MAGIC = (0x0A324655, 0x9E5D5157, 0x0AB16F30)
_RP2040_FAMILY = 0xE48BFF56
_FLASH_ADDRESS = 0x10000000
_PAGE_BYTES = 256


def chosen_uf2() -> Path | None:
    """The file that the environment names, if it names one."""
    name = os.environ.get(UF2_VARIABLE, "").strip()
    return Path(name).expanduser() if name else None


def read_uf2(path: Path) -> bytes:
    """The start of the flash, as the file would leave it."""

    def refuse(problem: str) -> InputError:
        return InputError(f"{path}: {problem}. {HOW_TO_GET_ONE}")

    try:
        if not path.is_file():
            raise refuse("this is not a file" if path.exists() else "there is no such file")
        with path.open("rb") as file:
            content = file.read(2 * FLASH_BYTES)
    except OSError as error:
        raise refuse(f"cannot read it: {error.strerror}") from error
    blocks = list(_BLOCK.iter_unpack(content[: len(content) - len(content) % _BLOCK.size]))
    if not blocks or blocks[0][:2] != _MAGIC[:2]:
        raise refuse("this is not a UF2 file")
    image = bytearray()
    for place, (first, second, _, address, size, number, total, family, data, last) in enumerate(blocks):
        if (first, second, last) == _MAGIC and family != _RP2040_FAMILY:
            raise refuse("this is for another chip than the RP2040; a Pico 2 cannot be emulated")
        offset = address - _FLASH_ADDRESS
        whole = (first, second, last, size, number, total) == (*_MAGIC, _PAGE_BYTES, place, len(blocks))
        if not whole or not 0 <= offset <= FLASH_BYTES - size:
            raise refuse("the file is damaged or incomplete")
        image += b"\xff" * (offset + size - len(image))
        image[offset : offset + size] = data[:size]
    if b"MicroPython" not in image:
        raise refuse("the program in it is not MicroPython")
    return bytes(image)
