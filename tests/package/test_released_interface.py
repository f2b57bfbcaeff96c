"""Programs written against a release keep working. Never edit a list in `released`."""

from pathlib import Path

import pytest

from tests.package import interface

RELEASED = {
    line
    for path in Path(__file__).with_name("released").glob("*.txt")
    for line in path.read_text().splitlines()
}


def released(*kinds):
    lines = {line for line in RELEASED if line.split()[0] in kinds}
    assert lines
    return lines


def test_python_names_arguments_and_attributes_remain():
    now = interface.python_lines()
    assert not sorted(released("name", "attribute", "argument", "position", "optional") - now)


def test_a_released_function_asks_for_no_new_argument():
    old = released("argument")
    functions = {line.partition("(")[0] for line in old}
    now = interface.python_lines()
    added = [line for line in now - old if line.partition("(")[0] in functions]
    assert not [line for line in added if line.replace("argument", "optional", 1) not in now]


def test_commands_flags_and_choices_remain():
    assert not sorted(released("command", "flag") - interface.flag_lines())


def test_the_links_numbers_remain():
    assert not sorted(released("message") - interface.message_lines())


@pytest.mark.filterwarnings("ignore::phasestim.PhasestimWarning")
def test_json_keys_remain(tmp_path):
    assert not sorted(released("json") - interface.json_lines(tmp_path))
