import json

from cffi import FFI

from phasestim import _native, doctor
from phasestim.toolchain import programs
from phasestim.workflows import doctor as checks


def by_name(found):
    return {check["name"]: check for check in json.loads(found.out)["checks"]}


def test_all_that_the_tests_install_is_found_to_work(cli):
    outcome = cli("doctor", "--json")
    found = by_name(outcome)
    assert outcome.status == 0
    for name in ("compiled code", "board sim", "vector path", "optional readers", "build cache"):
        assert found[name]["ok"], found[name]


def test_what_is_missing_comes_with_its_mend(cli, monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    monkeypatch.setenv("PHASESTIM_CACHE", str(tmp_path / "file"))
    monkeypatch.setenv("PHASESTIM_SIMD", "abacus")
    monkeypatch.delenv("PHASESTIM_PICO_UF2", raising=False)
    monkeypatch.setattr(programs.shutil, "which", lambda name, **_: name if name == "apt-get" else None)
    monkeypatch.setattr(checks, "_is_installed", lambda package: package != "neo")
    monkeypatch.setattr(checks, "prebuilt_module", lambda arch: None)
    outcome = cli("doctor", "--json")
    mends = {name: check["fix"] for name, check in by_name(outcome).items() if not check["ok"]}
    assert outcome.status == 0
    assert "PHASESTIM_CACHE" in mends["build cache"] and "PHASESTIM_SIMD" in mends["vector path"]
    assert mends["optional readers"] == 'pip install "phasestim[formats]"'
    assert "qemu-system-arm" in mends["board qemu"] and "gcc-arm-none-eabi" in mends["Pico firmware"]
    assert mends["board rp2040"]


def test_a_library_that_does_not_load_makes_the_install_unusable(monkeypatch):
    ffi = FFI()

    def broken(name):
        return _native.open_library(ffi, "__init__.py")

    monkeypatch.setattr(checks.importlib, "import_module", broken)
    found = doctor()
    assert not found.usable
    assert "does not load here" in found.checks[0].detail and "reinstall" in found.checks[0].fix
