"""The optional libraries, imported when a file needs one."""

import importlib
from typing import Any

from phasestim.errors import InputError


def library(module: str, path: object, kind: str) -> Any:
    """Return a module of the `formats` extra, which is needed to read `path` as `kind`."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{path}: reading {kind} needs {module.partition('.')[0]}, which cannot be imported ({error}). "
            'Install the formats extra: pip install "phasestim[formats]"'
        ) from error
