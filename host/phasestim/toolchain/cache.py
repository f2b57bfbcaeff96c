"""A per-user cache of build products, shared safely by concurrent processes."""

import hashlib
import json
import os
import shutil
from collections.abc import Callable, Iterable
from pathlib import Path

from filelock import FileLock
from platformdirs import user_cache_path

from phasestim import _native
from phasestim.errors import InputError

PACKAGED = _native.FOLDER
"""Products that came with the package."""
_SIZES_FILE = ".sizes.json"


def cache_root() -> Path:
    """The cache folder: `PHASESTIM_CACHE`, or the system's place for a user's caches."""
    return Path(os.environ.get("PHASESTIM_CACHE") or user_cache_path("phasestim")).absolute()


def is_cached(name: str, inputs: Iterable[Path | str]) -> bool:
    """Whether `cached` would have nothing to build."""
    return _is_whole(_folder(name, inputs))


def cached(name: str, inputs: Iterable[Path | str], build: Callable[[Path], object]) -> Path:
    """The folder that `build` fills, made once for each set of `inputs`.

    The folder appears whole or not at all, so a build that is killed leaves nothing to trust.
    One that has lost files since, as to a disk cleaner, is built again.
    """
    folder = _folder(name, inputs)
    if _is_whole(folder):
        return folder
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder.with_name(f".{name}.lock")).acquire()
    except OSError as error:
        raise InputError(
            f"{folder.parent}: cannot keep the build cache there: {error.strerror}. "
            "Set PHASESTIM_CACHE to a writable folder."
        ) from error
    with lock:
        if not _is_whole(folder):
            _fill(folder, folder.with_name(f".{name}.partial"), build)
    return folder


def digest(inputs: Iterable[Path | str]) -> str:
    """A short hash of texts and files. Files count by name and content."""
    total = hashlib.sha256()
    for item in inputs:
        content = item.name.encode() + item.read_bytes() if isinstance(item, Path) else os.fsencode(item)
        total.update(hashlib.sha256(content).digest())
    return total.hexdigest()[:16]


def _folder(name: str, inputs: Iterable[Path | str]) -> Path:
    product = f"{name}-{digest(inputs)}"
    return (PACKAGED if _is_whole(PACKAGED / product) else cache_root()) / product


def _fill(folder: Path, staging: Path, build: Callable[[Path], object]) -> None:
    shutil.rmtree(staging, ignore_errors=True)
    staging.mkdir()
    try:
        build(staging)
        files = [path for path in staging.rglob("*") if path.is_file() and path.name != _SIZES_FILE]
        sizes = {path.relative_to(staging).as_posix(): path.stat().st_size for path in files}
        (staging / _SIZES_FILE).write_text(json.dumps(sizes))
        shutil.rmtree(folder, ignore_errors=True)
        staging.rename(folder)
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def _is_whole(folder: Path) -> bool:
    try:
        sizes = json.loads((folder / _SIZES_FILE).read_text())
        return all((folder / name).stat().st_size == size for name, size in sizes.items())
    except (OSError, ValueError):
        return False
