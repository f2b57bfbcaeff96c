import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest
from typer.main import get_command

import phasestim
from phasestim.cli.app import COMMANDS as TOP_COMMANDS
from phasestim.cli.app import build_app
from tests.package.interface import commands

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


COMMANDS = commands()


def unknown_options(words):
    """The options in a command line that its command does not have."""
    path = max((path for path in COMMANDS if tuple(words[: len(path)]) == path), key=len)
    known = {
        name for parameter in COMMANDS[path].params for name in (*parameter.opts, *parameter.secondary_opts)
    }
    return set(re.findall(r"(?<![\w-])--[a-z][\w-]*", " ".join(words))) - known - {"--help"}


@pytest.mark.parametrize("path", COMMANDS, ids=" ".join)
def test_every_command_has_an_example_and_is_in_the_manual(cli, path):
    outcome = cli(*path, "--help")
    assert outcome.status == 0
    assert " ".join(("Example: phasestim", *path)) in " ".join(outcome.out.split())
    for example in re.findall(r"Example: phasestim (.*)", COMMANDS[path].help):
        assert not unknown_options(example.split())
    assert not path or f"`{' '.join(path)}" in (ROOT / "docs" / "reference" / "commands.md").read_text()


def test_help_loads_nothing_heavy():
    program = "import sys; from phasestim.cli.app import *; [*map(build_app, COMMANDS)]; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout.split()
    assert "typer" in loaded
    assert not {"numpy", "pydantic", "matplotlib", "serial", "rich.console"} & set(loaded)


@pytest.mark.parametrize("name", sorted(set(phasestim.__all__) - {"__version__"}))
def test_every_public_name_is_documented(name):
    assert inspect.getdoc(getattr(phasestim, name))
    assert re.search(rf"`{name}\b", (ROOT / "docs" / "reference" / "commands.md").read_text())


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text())
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize(("folder", "most_words"), [("docs/guide", 6_000), ("docs", 29_999)])
def test_the_manual_stays_short(folder, most_words):
    assert sum(len(page.read_text().split()) for page in (ROOT / folder).rglob("*.md")) <= most_words


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_the_manuals_links_and_options_exist(page):
    text = page.read_text()
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        assert not anchor or anchor in anchors(linked), f"{target}#{anchor}"
    for line in re.findall(r"(?m)^(?: {4}|\$ )?phasestim ([a-z].*)", text):
        assert not unknown_options(line.split()), line
    assert page == PAGES[0] or page.relative_to(ROOT).as_posix() in PAGES[0].read_text()


def test_the_help_lists_every_command_and_a_misspelt_one_is_refused(cli):
    registered = {name for word in TOP_COMMANDS for name in get_command(build_app(word)).commands}
    assert registered == set(re.findall(r"(?m)^  ([a-z][a-z-]+)  ", cli("--help").out))
    misspelt = cli("flsh", "plan.json")
    assert misspelt.status == 2 and "flsh" in misspelt.err
