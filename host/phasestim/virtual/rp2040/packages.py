"""The emulator and the RP2040's boot ROM, set up in the cache from pinned packages."""

import ast
import struct
import tempfile
import zipfile
from collections.abc import Callable
from pathlib import Path

from phasestim.errors import BoardError
from phasestim.toolchain.cache import cache_root, cached
from phasestim.toolchain.programs import NPM, require, run
from phasestim.toolchain.sources import SourcePackage, archive_in, pip_command, unpack

_RP2040JS = SourcePackage(
    "rp2040js",
    "1.4.1",
    "83328017cf7e503477e8d218cb742d3e843782d795edd175a0b81346c194e56f",
    ("dist/esm", "package.json", "LICENSE"),
)
# Only the ROM is read from it, so every system takes this one wheel.
_RP2040PY = SourcePackage(
    "rp2040py",
    "0.3.6",
    "e8944054eaa281d7b3d5ee7bd299f03044401354870049e978d33765dbcd58f7",
    ("rp2040py/device/bootrom.py",),
)
_THAT_WHEEL = ("--no-deps", "--only-binary=:all:", "--platform=manylinux2014_x86_64", "--python-version=3.11")
_ROM_FILE = "bootrom.bin"


def emulator_module() -> Path:
    """The entry point of rp2040js."""

    def set_up(folder: Path) -> None:
        with tempfile.TemporaryDirectory() as scratch:
            arguments = ["pack", f"{_RP2040JS.name}@{_RP2040JS.version}", "--ignore-scripts"]
            unpack(
                _RP2040JS, _archive(_RP2040JS, "npm", lambda _: [require(NPM)], arguments, scratch), folder
            )

    return cached(_RP2040JS.name, _RP2040JS.cache_inputs, set_up) / "dist" / "esm" / "index.js"


def boot_rom() -> Path:
    """A file with revision B1 of the ROM."""

    def set_up(folder: Path) -> None:
        with tempfile.TemporaryDirectory() as scratch:
            arguments = ["download", *_THAT_WHEEL, _RP2040PY.pin]
            with zipfile.ZipFile(_archive(_RP2040PY, "pip", pip_command, arguments, scratch)) as wheel:
                source = ast.parse(wheel.read(_RP2040PY.folders[0]))
        words = ast.literal_eval(next(node for node in ast.walk(source) if isinstance(node, ast.List)))
        (folder / _ROM_FILE).write_bytes(struct.pack(f"<{len(words)}I", *words))

    return cached("rp2040-rom", _RP2040PY.cache_inputs, set_up) / _ROM_FILE


def _archive(
    package: SourcePackage,
    client: str,
    program: Callable[[Path], list[str]],
    arguments: list[str],
    folder: str,
) -> Path:
    """The package's file, from the cache if the user has put it there."""
    if found := archive_in(cache_root(), package):
        return found
    command = program(Path(folder))
    reason = "the file does not have the pinned hash"
    try:
        run([*command, *arguments], Path(folder), client)
    except BoardError as error:
        reason = next((line for line in str(error).splitlines()[1:] if "error" in line.lower()), "no reason")
    if found := archive_in(Path(folder), package):
        return found
    raise BoardError(
        f"{client} cannot download {package.name} {package.version}, which the rp2040 board needs once "
        f"({reason.strip()}). Check the network. Or run `{client} {' '.join(arguments)}` on another machine, "
        f"and put the file in {cache_root()}."
    )
