"""The firmware's files, and copying them to a board that is at its raw REPL."""

import hashlib
from pathlib import PurePosixPath

from mpremote.transport_serial import SerialTransport

from phasestim.errors import BoardError
from phasestim.support.progress import Progress
from phasestim.toolchain.build import firmware_folder

_CHUNK_BYTES = 1024
_SPARE_BLOCKS = 6  # for `/lib`, and for folders that outgrow their first pair
_STAGING = "/phasestim.new"
_START_FILE = "/main.py"
_START_MARK = b"# Written by `phasestim firmware install`."
_START_CODE = """
import micropython

# A host's frames may hold Ctrl-C, which must not break off the imports.
micropython.kbd_intr(-1)
try:
    from phasestim_firmware.boards.{adapter} import main

    main()
finally:
    micropython.kbd_intr(3)
"""
BOARD_HELPERS = """
import os, sys
def exists(path):
    try:
        os.stat(path)
        return True
    except OSError:
        return False
def delete(path):
    if exists(path) and os.stat(path)[0] & 0x4000:
        for name in os.listdir(path):
            delete(path + '/' + name)
        os.rmdir(path)
    elif exists(path):
        os.remove(path)
def blocks(path, size):
    if exists(path) and os.stat(path)[0] & 0x4000:
        return 2 + sum(blocks(path + '/' + name, size) for name in os.listdir(path))
    return exists(path) and -(-os.stat(path)[6] // size)
def move(source, target):
    if os.stat(source)[0] & 0x4000:
        os.mkdir(target)
        for name in os.listdir(source):
            move(source + '/' + name, target + '/' + name)
    else:
        os.rename(source, target)
"""


def files_for(arch: str, adapter: str) -> dict[PurePosixPath, bytes]:
    """The files under `/lib`, and `main.py`. The model of the hardware stays on the host."""
    folder = firmware_folder(arch)
    names = {
        PurePosixPath(path.relative_to(folder).as_posix()): path for path in sorted(folder.rglob("*.mpy"))
    }
    files = {name: path.read_bytes() for name, path in names.items() if name.parts[0] != "phasestim_bench"}
    return files | {PurePosixPath("main.py"): _START_MARK + _START_CODE.format(adapter=adapter).encode()}


def _folders(files: dict[PurePosixPath, bytes]) -> list[PurePosixPath]:
    return sorted({parent for name in files for parent in (_STAGING / name).parents[:-1]})


def _make_room(repl: SerialTransport, files: dict[PurePosixPath, bytes], port: str) -> None:
    """Delete the old firmware first, if the flash cannot hold both. A folder takes two blocks."""
    size, _, _, free = repl.eval("os.statvfs('/')[:4] if hasattr(os, 'statvfs') else (4096, 0, 0, 1 << 20)")
    needed = sum(-(-len(content) // size) for content in files.values()) + _SPARE_BLOCKS
    needed += 2 * len(_folders(files))
    if free >= needed:
        return
    old = [f"/lib/{name}" for name in _top_names(files)]
    free += repl.eval(f"sum(blocks(path, {size}) for path in {old!r})")
    if free < needed:
        raise BoardError(
            f"{port}: the firmware needs {(needed - free) * size // 1024} KB more free space in the board's "
            "flash. Delete some of your own files from it, with mpremote."
        )
    for path in [_START_FILE] * _has_our_main(repl) + old:
        repl.exec(f"delete({path!r})")


def _top_names(files: dict[PurePosixPath, bytes]) -> list[str]:
    return sorted({name.parts[0] for name in files} - {"main.py"})


def _has_our_main(repl: SerialTransport) -> bool:
    return bool(
        repl.eval(f"exists({_START_FILE!r})") and repl.fs_readfile(_START_FILE).startswith(_START_MARK)
    )


def unstage(repl: SerialTransport) -> None:
    """Delete whatever `stage` has copied."""
    repl.exec(f"delete({_STAGING!r})")


def stage(repl: SerialTransport, files: dict[PurePosixPath, bytes], port: str, progress: Progress) -> None:
    """Copy the files to a folder of their own, and check them. The board must have run `BOARD_HELPERS`."""
    unstage(repl)
    _make_room(repl, files, port)
    for folder in _folders(files):
        repl.exec(f"os.mkdir({str(folder)!r})")
    for done, (name, content) in enumerate(files.items()):
        progress("Copying", done, len(files))
        repl.fs_writefile(str(_STAGING / name), content, _CHUNK_BYTES)
        if repl.fs_hashfile(str(_STAGING / name), "sha256", _CHUNK_BYTES) != hashlib.sha256(content).digest():
            raise BoardError(
                f"{port}: {name} read back differently, so it was not put in place. Try again; "
                "if it happens again, the board's flash is failing."
            )


def put_in_place(repl: SerialTransport, files: dict[PurePosixPath, bytes]) -> str | None:
    """Swap the staged files in. With no `main.py` meanwhile, a power cut cannot start a mixture."""
    saved_as = None
    if repl.eval(f"exists({_START_FILE!r})") and not _has_our_main(repl):
        copy = 1
        while repl.eval(f"exists({(saved_as := f'/main_old{copy}.py')!r})"):
            copy += 1
        repl.exec(f"os.rename({_START_FILE!r}, {saved_as!r})")
    repl.exec(f"delete({_START_FILE!r})\nexists('/lib') or os.mkdir('/lib')")
    for name in _top_names(files):
        repl.exec(f"delete('/lib/{name}')\nmove('{_STAGING}/{name}', '/lib/{name}')")
    repl.exec(f"os.rename('{_STAGING}/main.py', {_START_FILE!r})\ndelete({_STAGING!r})")
    return saved_as
