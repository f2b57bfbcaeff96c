"""What works on this computer, and the command that mends each thing that does not."""

import importlib.metadata
import importlib.util
import os
import platform
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from phasestim._version import __version__
from phasestim.errors import PhasestimError
from phasestim.support.files import check_writable
from phasestim.support.progress import Progress, no_progress
from phasestim.support.words import listed
from phasestim.toolchain import programs
from phasestim.toolchain.cache import cache_root
from phasestim.toolchain.native import builds_x64
from phasestim.toolchain.prebuilt import prebuilt_module

__all__ = ["Check", "Diagnosis", "doctor"]

_REINSTALL = "pip install --force-reinstall --no-deps ."
_EXTRAS = {"formats": "optional readers", "cluster": "cohorts on a cluster"}


@dataclass(frozen=True)
class Check:
    """`fix` says how to mend what does not work; it is None where this system cannot have it."""

    name: str
    ok: bool
    detail: str
    fix: str | None = None


@dataclass(frozen=True)
class Diagnosis:
    """`usable` says that fitting and the `sim` board work. The other checks are of optional parts."""

    version: str
    python: str
    system: str
    usable: bool
    checks: tuple[Check, ...]


def doctor(progress: Progress = no_progress) -> Diagnosis:
    """Try each part of phasestim. Nothing is downloaded or compiled, and no serial port is opened."""
    essential = [_tried("compiled code", _compiled_code, _REINSTALL), _tried("board sim", _sim, _REINSTALL)]
    optional = [_vector_path, _unix, _qemu, _rp2040, _firmware, _ports, _extras, _cache]
    checks = list(essential)
    for done, find in enumerate(optional if essential[0].ok else ()):
        progress("Checking", done, len(optional))
        checks += find()
    system = f"{platform.system()} {platform.machine()}"
    usable = all(check.ok for check in essential)
    return Diagnosis(__version__, platform.python_version(), system, usable, tuple(checks))


def _tried(name: str, attempt: Callable[[], str], fix: str) -> Check:
    try:
        return Check(name, True, attempt())
    except (PhasestimError, ImportError, OSError) as error:
        return Check(name, False, str(error).partition("\n")[0], fix)


def _compiled_code() -> str:
    for name in ("core", "detector", "memd", "neural_mass", "tracker"):
        importlib.import_module(f"phasestim._native.{name}")
    return "the core, MEMD and the virtual patient load"


def _started(kind: str) -> str:
    from phasestim.board.opening import open_board

    with open_board(kind) as client:
        client.status()
    return "starts and answers"


def _sim() -> str:
    return _started("sim")


def _vector_path() -> Iterator[Check]:
    from phasestim.dsp.memd import vector_path

    def found() -> str:
        portable = "NEON" if platform.machine().lower() in ("arm64", "aarch64") else "128-bit vectors"
        return {"avx512": "AVX-512", "avx2": "AVX2", "portable": portable}[vector_path()]

    unset = "set PHASESTIM_SIMD=" if sys.platform == "win32" else "unset PHASESTIM_SIMD"
    yield _tried("vector path", found, unset)


def _unix() -> Iterator[Check]:
    from phasestim.virtual.process import micropython_executable

    if not builds_x64():
        yield Check("board unix", False, "it runs only on x86-64 Linux; sim does the same job")
    elif not micropython_executable():
        yield Check("board unix", False, "MicroPython is not installed", _install_extra("micropython"))
    elif not prebuilt_module("x64"):
        yield _needing("board unix", "its firmware is built on first use", "gcc")
    else:
        yield _tried("board unix", lambda: _started("unix"), _install_extra("micropython"))


def _qemu() -> Iterator[Check]:
    if os.name != "posix":
        yield Check("board qemu", False, "it needs pseudo-terminals, which this system lacks")
    else:
        yield _needing("board qemu", "QEMU and the ARM compiler are there", programs.QEMU, programs.ARM_GCC)


def _rp2040() -> Iterator[Check]:
    from phasestim.virtual.rp2040.uf2 import HOW_TO_GET_ONE, UF2_VARIABLE, chosen_uf2, read_uf2

    name, uf2 = "board rp2040", chosen_uf2()
    needed = [programs.NODE, programs.NPM, *([] if prebuilt_module("armv6m") else [programs.ARM_GCC])]
    tools = _needing(name, f"Node.js is there, and MicroPython in {uf2}", *needed)
    if not tools.ok:
        yield tools
    elif uf2 is None:
        yield Check(name, False, f"{UF2_VARIABLE} is not set", HOW_TO_GET_ONE)
    else:
        try:
            read_uf2(uf2)
        except PhasestimError as error:
            yield Check(name, False, str(error).removesuffix(f". {HOW_TO_GET_ONE}"), HOW_TO_GET_ONE)
        else:
            yield tools


def _firmware() -> Iterator[Check]:
    if prebuilt_module("armv6m") and prebuilt_module("armv7emsp"):
        yield Check("Pico firmware", True, "ready for Pico and Pico 2")
    else:
        yield _needing("Pico firmware", "it is built on first use, with one download", programs.ARM_GCC)


def _needing(name: str, detail: str, *needed: str) -> Check:
    if absent := programs.absent(*needed):
        return Check(name, False, f"cannot find {' or '.join(absent)}", programs.install_command(*absent))
    return Check(name, True, detail)


def _ports() -> Iterator[Check]:
    from serial.tools.list_ports import comports

    ports = sorted(port for port in comports() if port.vid)
    if not ports:
        yield Check("serial ports", False, "no USB serial port", "plug in a board that runs MicroPython")
    for port in ports:
        # Opening a port could reset the board, or take it from another program.
        if os.name != "posix" or os.access(port.device, os.R_OK | os.W_OK):
            yield Check(f"port {port.device}", True, port.description)
        else:
            fix = f"sudo usermod -aG {_owning_group(port.device)} $USER  # then log in again"
            yield Check(f"port {port.device}", False, "you may not open it", fix)


def _owning_group(device: str) -> str:
    import grp

    try:
        return grp.getgrgid(os.stat(device).st_gid).gr_name
    except (OSError, KeyError):
        return "dialout"


def _extras() -> Iterator[Check]:
    for extra, name in _EXTRAS.items():
        wanted = _packages_of(extra)
        if absent := [package for package in wanted if not _is_installed(package)]:
            yield Check(name, False, f"{listed(absent)} not installed", _install_extra(extra))
        else:
            yield Check(name, True, listed(wanted))


def _packages_of(extra: str) -> list[str]:
    from packaging.requirements import Requirement

    every = map(Requirement, importlib.metadata.requires("phasestim") or ())
    optional = [need for need in every if need.marker and not need.marker.evaluate({"extra": ""})]
    return [need.name for need in optional if need.marker and need.marker.evaluate({"extra": extra})]


def _is_installed(package: str) -> bool:
    return any(importlib.metadata.distributions(name=package))


def _install_extra(extra: str) -> str:
    # With phasestim installed, pip adds the extra's packages and looks for no other phasestim.
    return f'pip install "phasestim[{extra}]"'


def _cache() -> Iterator[Check]:
    def writable() -> str:
        check_writable(cache_root() / "product")
        return str(cache_root())

    setting = "set" if sys.platform == "win32" else "export"
    yield _tried("build cache", writable, f"{setting} PHASESTIM_CACHE=FOLDER")
