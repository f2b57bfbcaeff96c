"""The optional libraries, imported when a file needs one."""

import importlib
from abc import ABC, abstractmethod
from functools import cached_property
from pathlib import Path
from typing import Any

from phasestim.errors import InputError


def library(module: str, path: object, kind: str) -> Any:
    """Return a module of the `formats` extra, which is needed to read `path` as `kind`."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{path}: reading {kind} needs {module.partition('.')[0]}, which cannot be imported ({error}). "
            'Install the extra phasestim[formats]: in the source folder, pip install ".[formats]"'
        ) from error


class Reopened(ABC):
    """A library's handle on a file, opened at first use, so that a recording can go to another process."""

    def __init__(self, path: Path) -> None:
        self.path = path.absolute()

    def __reduce__(self) -> tuple[type, tuple[Path]]:
        return type(self), (self.path,)

    @abstractmethod
    def open(self) -> Any: ...

    @cached_property
    def opened(self) -> Any:
        return self.open()
