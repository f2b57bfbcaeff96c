"""The native modules that came with the package, and spare its user a compiler and a download."""

from pathlib import Path

from phasestim.toolchain import cache
from phasestim.toolchain.native import MODULE_FILE, module_sources


def prebuilt_module(arch: str) -> Path | None:
    """The module that came with the package, unless there is none or the sources have changed since."""
    path = cache.PACKAGED / prebuilt_name(arch)
    return path if path.is_file() else None


def prebuilt_name(arch: str) -> Path:
    """The module's place in the package. Unlike a cached one's, it does not depend on the compiler."""
    return Path(f"prebuilt-{arch}-{cache.digest(module_sources())}", MODULE_FILE)
