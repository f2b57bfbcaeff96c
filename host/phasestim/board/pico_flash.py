"""Preparing the flash of the `rp2040` board as a user prepares a Pico's: MicroPython, then the installer."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from phasestim.board import install
from phasestim.board.staging import files_for
from phasestim.errors import InputError
from phasestim.support.files import write_atomically
from phasestim.toolchain.cache import cached, digest
from phasestim.toolchain.native import MODULE_FILE
from phasestim.virtual.process import BoardProcess
from phasestim.virtual.rp2040.control import FLASH_FILE
from phasestim.virtual.rp2040.uf2 import FLASH_BYTES, HOW_TO_GET_ONE, chosen_uf2, read_uf2

_INSTALLED_FILE = "rp2040-firmware.json"
_BOOT_S = 5


@contextmanager
def firmware_installed(board: BoardProcess) -> Iterator[None]:
    """Power the board on inside this context, and it runs this version of the firmware afterwards.

    A new state folder starts from a cached image. An older one is upgraded, and keeps what it has stored.
    """
    flash, note = board.state / FLASH_FILE, board.state / _INSTALLED_FILE
    uf2 = chosen_uf2()
    micropython = read_uf2(uf2) if uf2 else b""
    firmware = digest(content.hex() for content in files_for("armv6m", "pico").values())
    installed = json.dumps({"format": 1, "firmware": firmware}).encode()
    if flash.exists():
        _update_micropython(flash, micropython)
    elif micropython:
        write_atomically(note, installed)
        write_atomically(flash, _new_image(micropython, firmware).read_bytes())
    else:
        raise InputError(f"The rp2040 board runs your own copy of MicroPython. {HOW_TO_GET_ONE}")
    yield
    if not note.exists() or note.read_bytes() != installed:
        _install_on(board)
        write_atomically(note, installed)
    if board.module:
        board.emulator.run(_BOOT_S)
        note.unlink()
        with install.board_files(board.port) as files:
            files.fs_writefile(f"/lib/{MODULE_FILE}", board.module.read_bytes())


def write_blank_flash(state: Path, micropython: bytes) -> None:
    """The flash of a new Pico to which only the UF2 file has been copied."""
    write_atomically(state / FLASH_FILE, micropython.ljust(FLASH_BYTES, b"\xff"))


def _update_micropython(flash: Path, micropython: bytes) -> None:
    if not flash.is_file() or flash.stat().st_size != FLASH_BYTES:
        raise InputError(f"{flash}: this is not a whole flash image. Delete it to start with an empty board.")
    image = flash.read_bytes()
    if not image.startswith(micropython):
        write_atomically(flash, micropython + image[len(micropython) :])


def _new_image(micropython: bytes, firmware: str) -> Path:
    def build(folder: Path) -> None:
        write_blank_flash(folder, micropython)
        with BoardProcess("rp2040", folder) as board:
            _install_on(board)

    return cached("rp2040-flash", [hashlib.sha256(micropython).hexdigest(), firmware], build) / FLASH_FILE


def _install_on(board: BoardProcess) -> None:
    board.emulator.run(_BOOT_S)
    install.install_firmware(board.port)
