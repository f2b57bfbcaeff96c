import os
import shutil
import subprocess
import sys

import pytest

import phasestim_firmware
from phasestim.errors import BoardError
from phasestim.toolchain import cache
from phasestim.toolchain.build import firmware_folder
from phasestim.toolchain.native import MODULE_FILE, core_folder, native_module
from phasestim.toolchain.packaging import package_firmware
from phasestim.toolchain.sources import micropython_source

# From MicroPython's py/persistentcode.h.
ARCHITECTURE_CODES = {"x64": 2, "armv6m": 4, "armv7emsp": 7}


@pytest.fixture
def only_apt(tmp_path, monkeypatch):
    """A machine with a package manager and no compiler."""
    (tmp_path / "apt-get").touch(mode=0o755)
    monkeypatch.setenv("PATH", str(tmp_path))


def test_build_makes_every_architecture_in_the_format_that_boards_load(cli, tmp_path, arm_gcc, micropython):
    built = cli("firmware", "build", "--out", tmp_path / "a folder", "--json")
    assert built.status == 0, built.err
    assert [build["arch"] for build in built.json["builds"]] == list(ARCHITECTURE_CODES)
    for build in built.json["builds"]:
        folder = tmp_path / "a folder" / build["arch"]
        module = (folder / MODULE_FILE).read_bytes()
        assert module[:3] == bytes([ord("M"), 6, ARCHITECTURE_CODES[build["arch"]] << 2 | 3])
        assert (build["folder"], build["module_bytes"]) == (str(folder), len(module))
        assert (folder / phasestim_firmware.__name__ / "boards" / "pico.mpy").is_file()


def test_names_may_repeat_and_have_any_case(cli, arm_gcc):
    built = cli("firmware", "build", "--arch", "ARMv6M", "--arch", "armv6m")
    assert built.status == 0 and built.out.count("\narmv6m") == 1


def test_an_unknown_architecture_gets_the_choices(cli):
    refused = cli("firmware", "build", "--arch", "avr")
    assert refused.status == 2 and "'avr'" in refused.err and "x64, armv6m, armv7emsp" in refused.err


def test_an_output_that_is_a_file_is_refused_and_kept(cli, tmp_path, arm_gcc):
    (tmp_path / "notes").write_text("mine")
    refused = cli("firmware", "build", "--arch", "armv6m", "--out", tmp_path / "notes")
    assert refused.status == 2 and "not a writable folder" in refused.err
    assert (tmp_path / "notes").read_text() == "mine"


@pytest.mark.skipif(sys.platform != "linux", reason="other systems have other installers")
@pytest.mark.parametrize(
    ("arguments", "packages"),
    [
        (("firmware", "build", "--arch", "armv7emsp"), "gcc-arm-none-eabi libnewlib-arm-none-eabi"),
        (("status", "--board", "qemu"), "qemu-system-arm gcc-arm-none-eabi libnewlib-arm-none-eabi"),
    ],
)
def test_a_missing_program_gets_the_command_that_installs_it(cli, only_apt, arguments, packages):
    refused = cli(*arguments)
    assert refused.status == 3
    assert refused.err.strip().endswith(f"sudo apt-get install --no-install-recommends {packages}")


def test_an_error_in_the_c_is_shown(tmp_path, arm_gcc):
    core = shutil.copytree(core_folder(), tmp_path / "core")
    (core / "added.c").write_text("int broken = ;\n")
    with pytest.raises(BoardError, match=r"(?s)Compiling the core for armv6m failed.*added\.c:1"):
        native_module("armv6m", core=core)


def test_a_build_from_an_empty_cache_gives_the_same_bytes(request, arm_gcc):
    usual, source = native_module("armv6m").read_bytes(), micropython_source().parent
    cache = request.getfixturevalue("empty_cache")
    shutil.copytree(source, cache / source.name)
    assert native_module("armv6m").is_relative_to(cache)
    assert native_module("armv6m").read_bytes() == usual


def test_packaged_firmware_needs_no_compiler_and_no_download(
    cli, request, tmp_path, monkeypatch, arm_gcc, micropython
):
    monkeypatch.setattr(cache, "PACKAGED", tmp_path)
    assert package_firmware(tmp_path, list(ARCHITECTURE_CODES))
    unused = request.getfixturevalue("empty_cache")
    request.getfixturevalue("only_apt")
    built = cli("firmware", "build", "--json")
    assert built.status == 0 and len(built.json["builds"]) == 3 and not unused.exists()
    environment = os.environ | {"MICROPYPATH": str(firmware_folder("x64"))}
    script = "import phasestim_core, phasestim_firmware.main; print(phasestim_core.check(b'no plan'))"
    assert subprocess.check_output([micropython, "-c", script], env=environment).split() == [b"1"]


def test_firmware_that_cannot_be_packaged_is_named(tmp_path, capsys, only_apt):
    assert not package_firmware(tmp_path, ["armv6m"])
    assert "first use" in capsys.readouterr().err and not list(tmp_path.rglob("*.mpy"))
