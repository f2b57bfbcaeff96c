"""Building MicroPython for the emulated Cortex-M, from `firmware/ports/qemu`.

The steps are those of MicroPython's `mkrules.mk`, run without make, which cannot take paths with spaces.
"""

import os
import re
import shutil
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from phasestim.support.sources import source_root
from phasestim.toolchain.cache import cached
from phasestim.toolchain.native import CPU_FLAGS
from phasestim.toolchain.programs import ARM_GCC, identity, require, run
from phasestim.toolchain.sources import MICROPYTHON_VERSION, micropython_source

_IMAGE = "micropython.elf"
_DOING = "Building MicroPython for the emulator"
_SHARED_SOURCES = (
    "libc/printf.c",
    "readline/readline.c",
    "runtime/gchelper_native.c",
    "runtime/gchelper_thumb1.s",
    "runtime/interrupt_char.c",
    "runtime/pyexec.c",
    "runtime/stdout_helpers.c",
    "runtime/sys_stdio_mphal.c",
)
_OTHER_PROCESSORS = re.compile(r"(arm|aarch64|mips|powerpc|x64|x86|xtensa|xtensawin)\.c$")
PORT_FLAGS = (*CPU_FLAGS["armv6m"], "-std=gnu99", "-Os", "-DNDEBUG", "-ffunction-sections")
# As in the stock Pico build, the interpreter's hot files are compiled for speed.
_FAST_SOURCES = ("py/vm.c", "py/map.c", "py/gc.c", "py/mpz.c")


def micropython_image() -> Path:
    """The path of the emulator's MicroPython, built on first use. Its generated headers lie beside it."""
    port = source_root() / "firmware" / "ports" / "qemu"
    files = sorted(path for path in port.iterdir() if path.suffix in (".c", ".h", ".ld"))

    def build(folder: Path) -> None:
        with tempfile.TemporaryDirectory() as scratch:
            tree = Path(scratch)
            for name in ("py", "shared", "extmod"):
                shutil.copytree(micropython_source() / name, tree / name)
            shutil.copytree(port, tree / "port", copy_function=shutil.copyfile)
            shutil.move(_compile(tree), folder / _IMAGE)
            shutil.move(tree / "genhdr", folder)

    return cached("qemu", [Path(__file__), MICROPYTHON_VERSION, identity(ARM_GCC), *files], build) / _IMAGE


def _compile(tree: Path) -> Path:
    gcc = [require(ARM_GCC), *PORT_FLAGS, "-I.", "-Iport"]
    sources = [path.relative_to(tree).as_posix() for path in (*tree.glob("py/*.c"), *tree.glob("port/*.c"))]
    sources = [source for source in sources if not _OTHER_PROCESSORS.search(source)]
    sources = sorted([*sources, *(f"shared/{name}" for name in _SHARED_SOURCES)])

    def compile_one(source: str) -> str:
        speed = ["-O2"] if source in _FAST_SOURCES else []
        run([*gcc, *speed, "-c", source, "-o", f"{source}.o"], tree, _DOING)
        return f"{source}.o"

    _generate_headers(tree, gcc, [source for source in sources if source.endswith(".c")])
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        objects = list(pool.map(compile_one, sources))
    linking = ["-nostartfiles", "-Wl,--gc-sections", "-T", "port/link.ld", "--specs=nano.specs"]
    run([*gcc, *linking, *objects, "-lm", "-o", _IMAGE], tree, _DOING)
    return tree / _IMAGE


def _generate_headers(tree: Path, gcc: list[str], sources: list[str]) -> None:
    """Collect the interned strings, modules and root pointers that the sources declare."""
    headers = tree / "genhdr"
    headers.mkdir()

    def script(name: str, *arguments: str) -> str:
        return run([sys.executable, f"py/{name}.py", *arguments], tree, _DOING)

    def write(name: str, text: str) -> str:
        (headers / name).write_text(text, encoding="utf-8")
        return f"genhdr/{name}"

    # A fixed banner keeps the image, and so the instruction counts, the same from day to day.
    banner = {"GIT_TAG": f"v{MICROPYTHON_VERSION}", "GIT_HASH": "none", "BUILD_DATE": "QEMU"}
    write("mpversion.h", "".join(f'#define MICROPY_{key} "{value}"\n' for key, value in banner.items()))
    expanded = run([*gcc, "-E", "-P", "-DNO_QSTR", *sources], tree, _DOING)

    def declared(pattern: str) -> list[str]:
        return sorted(set(re.findall(pattern, expanded)))

    modules = write("modules.txt", "\n".join(declared(r"MP_REGISTER_\w*MODULE\w*\(.*?\);")))
    write("moduledefs.h", script("makemoduledefs", modules))
    pointers = write("pointers.txt", "\n".join(declared(r"MP_REGISTER_ROOT_POINTER\(.*?\);")))
    write("root_pointers.h", script("make_root_pointers", pointers))

    # The Q(...) lines go through the preprocessor in quotes, which keep it from expanding them.
    lines = (tree / "py/qstrdefs.h").read_text(encoding="utf-8").splitlines()
    lines += [f"Q({name})" for name in ("/lib", "/rom", *declared(r"MP_QSTR_(\w+)"))]
    quoted = write("quoted.h", "\n".join(f'"{line}"' if line.startswith("Q(") else line for line in lines))
    lines = run([*gcc, "-E", quoted], tree, _DOING).splitlines()
    strings = write("strings.h", "\n".join(line[1:-1] if line.startswith('"Q(') else line for line in lines))
    write("qstrdefs.generated.h", script("makeqstrdata", strings))
