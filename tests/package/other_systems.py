"""Hold the libraries in the wheels of `make wheels` to this host's bits: `make other-systems`.

Small C programs call them under Wine and QEMU. Nothing can run macOS here, so its libraries are only linked.
"""

import os
import runpy
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np
from cffi import FFI

from phasestim import _native
from phasestim.core.host_core import HostCore
from phasestim.plan import encode_plan
from tests.core.test_trial import trial_plan
from tests.dsp.memd import native
from tests.dsp.memd.other_processors import jobs
from tests.plans import example_frames, example_plan, largest_plan

ROOT = Path(__file__).resolve().parents[2]
TARGETS = runpy.run_path(str(ROOT / "csrc" / "bindings" / "compilers.py"))["TARGETS"]
RUNNERS = {
    "linux-x86_64": [],
    "linux-aarch64": ["qemu-aarch64", "-L", "/usr/aarch64-linux-gnu"],
    "windows-x86_64": ["wine"],
    "macos-arm64": None,
}
DRIVERS = {"core": "core/run_core.c", "memd": "dsp/memd/driver.c", "neural_mass": "simulation/driver.c"}


def link(target, source, library, program):
    name = library.stem.removeprefix("lib")
    command = [sys.executable, "-m", "ziglang", "cc", "-target", target.triple, f"-I{ROOT / 'csrc' / name}"]
    command += ["-include", Path(__file__).with_name("binary_streams.h"), source, library, "-o", program]
    subprocess.run(command, check=True)
    return program


def check_exports(target, library):
    """Linking fails if the library lacks a function that Python will ask it for."""
    ffi = FFI()
    ffi.cdef(runpy.run_path(str(ROOT / "csrc/bindings" / f"cffi_{library.stem[3:]}.py"))["DECLARATIONS"])
    names = [key.split()[1] for key in ffi._parser._declarations if key.startswith("function ")]
    source = library.with_name("exports.c")
    declared = "".join(f"void {name}(void);\n" for name in names)
    source.write_text(f"{declared}int main(void) {{ {' '.join(f'{name}();' for name in names)} }}\n")
    link(target, source, library, library.with_name("exports.exe"))
    return len(names)


def check_core(command, folder):
    windows = 0
    for plan in (example_plan(), example_plan(3, 2048, 3), largest_plan()[0], trial_plan(8)):
        image, frames = encode_plan(plan), np.tile(example_frames(plan, 40, (10, 22)), (3, 1))
        (folder / "image").write_bytes(image)
        frames.tofile(folder / "frames")
        printed = subprocess.run([*command, "image", "frames"], cwd=folder, capture_output=True, check=True)
        expected = HostCore(image).feed(frames)
        assert printed.stdout == expected.tobytes()
        windows += len(expected)
    return f"{windows} windows of the core"


def check_memd(command):
    _, signal, sifting = next(jobs())
    paths = ["portable"]
    paths += [
        path
        for path in ("avx2", "avx512")
        if not native.run_driver(command, path, signal, sifting).returncode
    ]
    for path in paths:
        native.assert_same_bits(command, path, jobs())
    return f"MEMD ({', '.join(paths)})"


def model_output(command):
    drive = np.random.default_rng(0).normal([[100.0], [0]], [[35.0], [5]], (2, 11 * 5000))
    return subprocess.run(
        [*command, "11", "5000"], input=drive.tobytes(), capture_output=True, check=True
    ).stdout


def check(system, folder, own_model):
    target = TARGETS[system]
    (wheel,) = (ROOT / "dist").glob(f"*{target.wheel_tag}.whl")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(folder)
    folder /= "phasestim/_native"
    functions = sum(check_exports(target, library) for library in folder.glob(f"lib*{target.library_suffix}"))
    if RUNNERS[system] is None:
        return f"all {functions} functions link; nothing was run"
    commands = {}
    for name, driver in DRIVERS.items():
        library = folder / f"lib{name}{target.library_suffix}"
        commands[name] = [
            *RUNNERS[system],
            link(target, ROOT / "tests" / driver, library, folder / f"{name}.exe"),
        ]
    assert model_output(commands["neural_mass"]) == own_model
    same = check_core(commands["core"], folder), check_memd(commands["memd"]), "the neural mass model"
    return f"all {functions} functions link; the same bits in {', '.join(same)}"


def main():
    with tempfile.TemporaryDirectory() as scratch:
        os.environ.update(WINEPREFIX=f"{scratch}/wine", WINEDEBUG="-all")
        library, driver = _native.FOLDER / "libneural_mass.so", ROOT / "tests" / DRIVERS["neural_mass"]
        own_model = model_output([link(TARGETS["linux-x86_64"], driver, library, Path(scratch, "own"))])
        assert np.frombuffer(own_model).std() > 1
        for system in sys.argv[1:] or RUNNERS:
            print(f"{system}: {check(system, Path(scratch, system), own_model)}", flush=True)
        subprocess.run(["wineserver", "--wait"], check=False)


if __name__ == "__main__":
    main()
