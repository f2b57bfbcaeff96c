"""The inlined glue must mean what its source means. The `qemu` and `rp2040` boards also run it."""

import ast
import builtins
import importlib
import sys
from pathlib import Path

import phasestim_firmware
from phasestim.toolchain.inlining import inlined

PACKAGE = {
    "small/__init__.py": "",
    "small/numbers.py": """
A, B, C = range(3)
NEGATIVE = -C - 1
LARGE = 1 << 40
NAMES = ("a", "b")
FOR_THE_HOST = ("unused",)
TWICE = 1
TWICE += 1
""",
    "small/inner/__init__.py": "",
    "small/inner/user.py": """
from .. import numbers
from ..numbers import NEGATIVE as MINUS, LARGE, TWICE
TYPE_CHECKING = False
if TYPE_CHECKING:
    import absent
_SUM = numbers.B + MINUS
class Base:
    def abstract(self):
        raise NotImplementedError
def result(table, default=_SUM):
    from ..numbers import C
    table[C] = table[numbers.B] = MINUS**2
    return table, default, LARGE, TWICE, numbers.NAMES[numbers.A]
""",
}


def run(sources, folder, monkeypatch):
    for name, text in sources.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    monkeypatch.syspath_prepend(folder)
    try:
        user = importlib.import_module("small.inner.user")
        return user.result({}), {name for name in (*vars(user), *vars(user.numbers)) if name.isupper()}
    finally:
        for name in [name for name in sys.modules if name.split(".")[0] == "small"]:
            del sys.modules[name]


def test_a_package_gives_the_same_results_without_its_constants(tmp_path, monkeypatch):
    before, _ = run(PACKAGE, tmp_path / "before", monkeypatch)
    after, names_left = run(inlined(PACKAGE), tmp_path / "after", monkeypatch)
    assert after == before == ({1: 9, 2: 9}, -2, 2**40, 2, "a")
    assert names_left == {"LARGE", "NAMES", "TWICE"}


def test_the_inlined_firmware_reads_no_constant_that_has_gone():
    root = Path(phasestim_firmware.__file__).parent
    sources = {path.relative_to(root.parent).as_posix(): path.read_text() for path in root.rglob("*.py")}
    trees = {path: list(ast.walk(ast.parse(text))) for path, text in inlined(sources).items()}
    stored = {
        path: {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}
        for path, nodes in trees.items()
    }
    by_stem = {Path(path).stem: names for path, names in stored.items()}
    for path, nodes in trees.items():
        known = stored[path] | set(dir(builtins))
        for node in nodes:
            if isinstance(node, ast.ImportFrom) and node.level and node.module:
                known |= {alias.name for alias in node.names} & by_stem.get(node.module.split(".")[-1], set())
        for node in nodes:
            match node:
                case ast.Name(name) if name.isupper():
                    assert name in known, (path, name)
                case ast.Attribute(ast.Name("protocol" | "core_words" as module), name):
                    assert name in by_stem[module], (path, name)


def test_a_double_assignment_stays_without_brackets():
    """With them, MicroPython builds a tuple, and the sample path must not allocate."""
    source = "def swap(a, b):\n    a, b = b + 1, (a, a)"
    assert inlined({"small/swap.py": source})["small/swap.py"] == source
