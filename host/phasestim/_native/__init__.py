"""The compiled C, the modules that the build writes to open it, and the ready firmware. Private."""

from pathlib import Path
from typing import Any

from phasestim.errors import InputError

FOLDER = Path(__file__).resolve().parent


def open_library(ffi: Any, name: str) -> Any:
    try:
        return ffi.dlopen(str(FOLDER / name))
    except OSError as error:
        raise InputError(
            f"{FOLDER / name}: this library does not load here ({error}). Install phasestim again."
        ) from error
