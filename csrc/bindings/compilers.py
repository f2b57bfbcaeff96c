"""Choosing the compiler for the host: the system's GCC or Clang, or else Zig's Clang from PyPI."""

import importlib.util
import os
import platform
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

ZIG_REQUIREMENT = "ziglang==0.16.0"

# It needs the C library's headers, a linker, and the vector types that make MEMD fast.
_PROBE = """#include <math.h>
typedef float lanes __attribute__((vector_size(16)));
lanes probe(lanes a) { return a * sqrtf(a[0]); }
"""


@dataclass(frozen=True)
class Target:
    """A system to build for: Zig's name for it, a wheel's, and Python's `sys.platform`."""

    triple: str
    wheel_tag: str
    system: str

    @property
    def library_suffix(self) -> str:
        return {"win32": ".dll", "darwin": ".dylib"}.get(self.system, ".so")


TARGETS = {
    "linux-x86_64": Target("x86_64-linux-gnu.2.28", "manylinux_2_28_x86_64", "linux"),
    "linux-aarch64": Target("aarch64-linux-gnu.2.28", "manylinux_2_28_aarch64", "linux"),
    "macos-arm64": Target("aarch64-macos.11.0", "macosx_11_0_arm64", "darwin"),
    "windows-x86_64": Target("x86_64-windows-gnu", "win_amd64", "win32"),
}


def this_system() -> Target:
    """The running Python's system. Its processor is the family's baseline, so the result can be shared."""
    tag = sysconfig.get_platform().replace("-", "_").replace(".", "_")
    # Python's own architecture counts: an x86 one may be running on an ARM computer.
    machine = tag.removeprefix("win_") if sys.platform == "win32" else platform.machine()
    family = {"amd64": "x86_64", "arm64": "aarch64", "win32": "x86"}.get(machine, machine)
    linux = "linux-gnu.2.28" if platform.libc_ver()[0] == "glibc" else "linux-musl"
    system = {"win32": "windows-gnu", "darwin": "macos.11.0"}.get(sys.platform, linux)
    if sys.platform == "darwin":
        tag = f"macosx_11_0_{machine}"  # a universal Python would claim both architectures
    return Target(f"{family}-{system}", tag, sys.platform)


def needs_zig(target: Target) -> bool:
    return target != this_system() or not system_compiler()


def compiler_for(target: Target) -> list[str]:
    """The command that compiles and links for `target`."""
    if not needs_zig(target):
        return list(system_compiler())
    if not importlib.util.find_spec("ziglang"):
        raise SystemExit(f"No suitable C compiler was found. Run: pip install {ZIG_REQUIREMENT}")
    # evex512 adds no instruction by itself. It lets the AVX-512 functions use their full width.
    processor = "baseline+evex512" if target.triple.startswith("x86_64") else "baseline"
    zig = [sys.executable, "-m", "ziglang", "cc", "-target", target.triple, f"-mcpu={processor}"]
    return [*zig, str(Path(__file__).with_name("cpu_model.c"))]


@cache
def system_compiler() -> tuple[str, ...]:
    """`$CC` or the usual compiler, if it can build a library. With `CC=zig`, none."""
    # Microsoft's compiler has no vector types, and GCC on Windows misaligns AVX values on the stack.
    if sys.platform == "win32" or os.environ.get("CC") == "zig":
        return ()
    # Without Apple's tools, cc is a stub that opens a dialog.
    if sys.platform == "darwin" and not _succeeds(["/usr/bin/xcode-select", "--print-path"]):
        return ()
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch, "probe.c")
        source.write_text(_PROBE, encoding="utf-8")
        for command in (shlex.split(os.environ.get("CC", "")), ["cc"], ["gcc"], ["clang"]):
            build = [*command, "-shared", "-fPIC", str(source), "-lm", "-o", str(source.with_suffix(".so"))]
            if command and shutil.which(command[0]) and _succeeds(build):
                return tuple(command)
    return ()


def _succeeds(command: list[str]) -> bool:
    try:
        return subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True).returncode == 0
    except OSError:
        return False
