"""Rules of the tree that import-linter has no contract for."""

import grimp
import pytest

PACKAGES = "phasestim", "phasestim_firmware", "phasestim_bench"


@pytest.fixture(scope="module")
def imports():
    graph = grimp.build_graph(*PACKAGES, cache_dir=None)
    return {(a, b) for a in graph.modules for b in graph.find_modules_directly_imported_by(a)}


def test_a_private_module_is_imported_only_inside_its_own_package(imports):
    private = [(a, b) for a, b in imports if "._" in b]
    assert private
    assert not [(a, b) for a, b in private if not f"{a}.".startswith(b.partition("._")[0] + ".")]


def test_no_two_modules_import_each_other(imports):
    assert not [(a, b) for a, b in imports if a < b and (b, a) in imports]
