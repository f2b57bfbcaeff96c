"""All the C that a board runs builds with warnings as errors, by each compiler that builds it."""

import subprocess

import pytest

from phasestim.errors import BoardError
from phasestim.support.sources import source_root
from phasestim.toolchain.native import (
    ARCHITECTURES,
    builds_x64,
    compile_core,
    core_folder,
    native_module,
)
from phasestim.toolchain.port import PORT_FLAGS, micropython_image
from phasestim.toolchain.programs import ARM_GCC
from phasestim.toolchain.sources import micropython_source

WARNINGS = ("-Werror", "-Wall", "-Wextra", "-Wshadow", "-Wstrict-prototypes", "-Wvla", "-Wdouble-promotion")
# MicroPython's macros, which the binding and the port expand, would not pass these.
CORE_WARNINGS = (*WARNINGS, "-pedantic", "-Wconversion", "-Wmissing-prototypes", "-Wcast-qual")

pytestmark = pytest.mark.usefixtures("arm_gcc")
each_architecture = pytest.mark.parametrize("arch", [a for a in ARCHITECTURES if a != "x64" or builds_x64()])


@each_architecture
def test_the_core(arch, tmp_path):
    assert compile_core(arch, core_folder(), CORE_WARNINGS, tmp_path).stat().st_size


def test_the_core_as_the_host_builds_it(tmp_path):
    command = ["gcc", "-std=c99", "-O2", *CORE_WARNINGS, "-c", *core_folder().glob("*.c")]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@each_architecture
def test_the_binding(arch):
    assert native_module(arch, flags=WARNINGS).read_bytes() == native_module(arch).read_bytes()


def test_the_emulator_port(tmp_path):
    port = source_root() / "firmware" / "ports" / "qemu"
    includes = ["-I", port, "-isystem", micropython_source(), "-isystem", micropython_image().parent]
    command = [ARM_GCC, *PORT_FLAGS, *WARNINGS, *includes, "-c", *port.glob("*.c")]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_a_warning_does_fail_the_build(tmp_path):
    (tmp_path / "narrow.c").write_text("short narrow(int wide);\nshort narrow(int wide) { return wide; }\n")
    with pytest.raises(BoardError, match="conversion"):
        compile_core("armv6m", tmp_path, CORE_WARNINGS, tmp_path)
