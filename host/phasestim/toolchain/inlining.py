"""Writing the glue's constants into its code, and leaving out what no board runs.

On a board each named constant costs about 40 bytes of heap, and each use of it a search. MicroPython's own
`const` saves that only for a private name within one file, and does not exist on the host.
"""

import ast
from collections.abc import Mapping
from functools import cache
from posixpath import dirname, join, normpath
from types import SimpleNamespace
from typing import Any

_SMALL_INTEGERS = range(-(2**30), 2**30)
_KNOWN_CONDITIONS = {
    "TYPE_CHECKING": False,
    "not TYPE_CHECKING and sys.implementation.name == 'micropython'": True,
}


def inlined(sources: Mapping[str, str]) -> dict[str, str]:
    """A package's sources, by path, as MicroPython needs them. Code outside the package loses the constants.

    A constant is a small integer that a module gives, once and at its top level, a name in capitals.
    """
    trees = {path: _ForMicroPython().visit(ast.parse(text, path)) for path, text in sources.items()}

    def imported(path: str, statement: ast.ImportFrom) -> dict[str, Any]:
        """The constants that a statement brings in. A module comes as a namespace of its own."""
        folder = join(dirname(path), *[".."] * (statement.level - 1))
        origin = normpath(join(folder, *(statement.module or "").split(".")))
        found: dict[str, Any] = {}
        for alias in statement.names if statement.level else ():
            if (module := f"{origin}/{alias.name}.py") in trees:
                found[alias.asname or alias.name] = SimpleNamespace(**constants(module))
            elif f"{origin}.py" in trees and alias.name in (theirs := constants(f"{origin}.py")):
                found[alias.asname or alias.name] = theirs[alias.name]
        return found

    @cache
    def constants(path: str) -> dict[str, Any]:
        nodes = ast.walk(trees[path])
        stored = [node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)]
        known: dict[str, Any] = {}
        for statement in trees[path].body:
            if isinstance(statement, ast.ImportFrom):
                known |= imported(path, statement)
            elif isinstance(statement, ast.Assign):
                values = _evaluated(statement, known)
                known |= values if all(stored.count(name) == 1 for name in values) else {}
        return known

    known_in = {path: dict(constants(path)) for path in trees}
    for path, tree in trees.items():
        for node in ast.walk(tree):  # functions import too
            known_in[path] |= imported(path, node) if isinstance(node, ast.ImportFrom) else {}
    trees = {path: _Inline(known_in[path]).visit(tree) for path, tree in trees.items()}
    used = {name for tree in trees.values() for name in _names_read(tree)}
    for tree in trees.values():
        tree.body = [statement for statement in tree.body if not _is_unused_literal(statement, used)]
    return {path: ast.unparse(_BareTuples().visit(tree)) for path, tree in trees.items()}


def _evaluated(statement: ast.Assign, known: dict[str, Any]) -> dict[str, int]:
    """What an assignment gives its names, if they are all constants."""
    values: dict[str, Any] = {}
    try:
        exec(ast.unparse(statement), {"__builtins__": {"range": range}, **known}, values)
    except (NameError, AttributeError):
        return {}
    fit = (
        name.isupper() and type(value) is int and value in _SMALL_INTEGERS for name, value in values.items()
    )
    return values if all(fit) else {}


def _names_read(tree: ast.AST) -> set[str]:
    names = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load):
            names.add(node.id)
        elif isinstance(node, ast.Attribute | ast.alias):
            names.add(node.attr if isinstance(node, ast.Attribute) else node.name)
    return names


def _is_unused_literal(statement: ast.stmt, used: set[str]) -> bool:
    match statement:
        case ast.Assign([ast.Name(name)], ast.Constant() | ast.Tuple() | ast.List()):
            return (name.isupper() or name == "__all__") and name not in used
    return False


class _Pruning(ast.NodeTransformer):
    def generic_visit(self, node: ast.AST) -> ast.AST:
        super().generic_visit(node)
        if getattr(node, "body", None) == []:
            node.body = [ast.Pass()]  # type: ignore[attr-defined]
        return node


class _ForMicroPython(_Pruning):
    def visit_If(self, node: ast.If) -> ast.AST | list[ast.stmt]:
        self.generic_visit(node)
        holds = _KNOWN_CONDITIONS.get(ast.unparse(node.test))
        return node if holds is None else node.body if holds else node.orelse

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST | None:
        statements = node.body[1:] if ast.get_docstring(node) else node.body
        is_abstract = [ast.unparse(statement) for statement in statements] == ["raise NotImplementedError"]
        return None if is_abstract else self.generic_visit(node)


class _Inline(_Pruning):
    def __init__(self, known: dict[str, Any]) -> None:
        self._modules = {name: value for name, value in known.items() if not isinstance(value, int)}
        self._numbers = {name: value for name, value in known.items() if isinstance(value, int)}

    def visit_Name(self, node: ast.Name) -> ast.AST:
        return _literal(self._numbers[node.id]) if node.id in self._numbers else node

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        module = self._modules.get(node.value.id) if isinstance(node.value, ast.Name) else None
        value = getattr(module, node.attr, None)
        return _literal(value) if isinstance(value, int) else self.generic_visit(node)

    def visit_Assign(self, node: ast.Assign) -> ast.AST | None:
        names = [each for target in node.targets for each in ast.walk(target) if isinstance(each, ast.Name)]
        defines = any(isinstance(name.ctx, ast.Store) and name.id in self._numbers for name in names)
        return None if defines else self.generic_visit(node)

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.AST | None:
        node.names = [alias for alias in node.names if (alias.asname or alias.name) not in self._numbers]
        return node if node.names else None


class _BareTuples(ast.NodeTransformer):
    """MicroPython does `a, b = x, y` without allocating, but not with the brackets that `unparse` adds."""

    def visit_Assign(self, node: ast.Assign) -> ast.AST:
        if isinstance(node.value, ast.Tuple) and len(node.value.elts) > 1:
            node.value = ast.Name(ast.unparse(node.value)[1:-1])
        return node


def _literal(value: int) -> ast.expr:
    """A negative constant would be printed without the brackets that it may need."""
    return ast.Constant(value) if value >= 0 else ast.UnaryOp(ast.USub(), ast.Constant(-value))
