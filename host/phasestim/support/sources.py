"""Where the C sources, the emulator port and the board suite are, in a checkout or in a wheel."""

from pathlib import Path


def source_root() -> Path:
    """The folder that holds `csrc`, `hil` and `firmware/ports`."""
    package = Path(__file__).resolve().parents[1]
    bundled = package / "_bundled"
    return bundled if bundled.is_dir() else package.parents[1]
