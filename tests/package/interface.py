"""What programs rely on, as lines of text. A later release must still have each line of an earlier one.

At a release: `python -m tests.package.interface > tests/package/released/COMMIT.txt`.
"""

import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import os
import re
import shutil
import sys
import tempfile
import typing
from pathlib import Path

from typer.main import get_command

import phasestim
from phasestim.cli.app import COMMANDS, build_app, main
from phasestim_firmware import protocol

PUBLIC_MODULES = "phasestim", "phasestim.plan", "phasestim.recording"
DOSE = "--amplitude-ma 2 --pulse-width-us 160 --contact-area-cm2 0.06"
BOARD = "--board sim --state board"
RUNS = (
    "demo --board sim --out demo",
    "info 0.edf",
    f"fit 0.edf 1.edf -o plan.json --rule chance {DOSE}",
    f"fit 0.edf 1.edf -o published.json --rule published --warning drop {DOSE}",
    "evaluate 0.edf 1.edf",
    "detect plan.json 0.edf",
    f"flash plan.json {BOARD}",
    f"replay 0.edf {BOARD}",
    f"compare 0.edf {BOARD}",
    f"status {BOARD}",
    "hardware template plan.json -o board.json",
    f"hardware set board.json {BOARD}",
    f"hardware connect 0.edf {BOARD}",
    f"hardware show {BOARD}",
    f"arm --for 0.2 {BOARD}",
    f"monitor --for 0.5 {BOARD}",
    f"disarm {BOARD}",
    f"hardware clear {BOARD}",
    "hil --board sim --select first_flash",
    "analyze synchrony 0.edf --before-s 3 --after-s 3",
    "analyze states 0.edf 1.edf --band 4-30",
    "analyze trend 0.edf --band 4-30 --surrogates 19 --rule published",
    "analyze directed 0.edf --surrogates 19",
    "analyze coherence-drop 0.edf --noise-limit 0",
    "simulate --duration-s 300 -o simulated.edf",
    f"fit simulated.edf -o loop.json --rule chance --sites drivers --frequency-hz 5 {DOSE}",
    "simulate --plan loop.json --duration-s 60 --seeds 2 --other-hz 20",
    "cohort bids -o cohort --workers 1 --sense-only",
)
# Objects whose keys are users' names, such as channels, and not the product's.
NAMED_BY_USERS = {"rises", "falls", "resting_values", "inputs", "outputs", "excluded"}


def python_lines():
    lines, seen = set(), set()
    for module in map(importlib.import_module, PUBLIC_MODULES):
        for name in module.__all__:
            lines.add(f"name {module.__name__}.{name}")
            lines |= _describe(getattr(module, name), seen)
    return lines


def _describe(item, seen):
    """A function's arguments or a class's attributes, and those of the product's classes that they give."""
    if not callable(item) or not getattr(item, "__module__", "").startswith("phasestim.") or item in seen:
        return set()
    seen.add(item)
    if not inspect.isclass(item):
        return _arguments(item.__qualname__, item) | _given(item, seen, "return")
    fields = [*getattr(item, "model_fields", ()), *getattr(item, "_fields", ())]
    fields += [field.name for field in dataclasses.fields(item)] if dataclasses.is_dataclass(item) else []
    members = {
        name: member
        for base in reversed(item.__mro__)
        if base.__module__.startswith("phasestim.")
        for name, member in vars(base).items()
        if not name.startswith(("_", "model_"))
    }
    lines = {f"attribute {item.__name__}.{name}" for name in (*fields, *members) if name[0] != "_"}
    if any(getattr(importlib.import_module(m), item.__name__, None) is item for m in PUBLIC_MODULES):
        lines |= set() if issubclass(item, BaseException) else _arguments(item.__name__, item)
    for name, member in members.items():
        if inspect.isfunction(member):
            lines |= _arguments(f"{item.__name__}.{name}", member)
    return lines | _given(item, seen, *fields)


def _arguments(name, function):
    lines = set()
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        lines.add(f"argument {name}({parameter.name})")
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            lines.add(f"position {name}({parameter.name}) {position}")
        if parameter.default is not parameter.empty:
            lines.add(f"optional {name}({parameter.name})")
    return lines


def _given(item, seen, *names):
    try:
        hints = typing.get_type_hints(item)
    except NameError:  # a type that is imported for the checker alone
        return set()
    lines, kinds = set(), [hints[name] for name in names if name in hints]
    while kinds:
        kind = kinds.pop()
        kinds += typing.get_args(kind)
        if inspect.isclass(kind):
            lines |= _describe(kind, seen)
    return lines


def commands():
    """Every command and group, by its words."""
    found = {(): get_command(build_app(None))}
    waiting = [((word,), get_command(build_app(word)).commands[word]) for word in COMMANDS]
    while waiting:
        path, command = waiting.pop(0)
        found[path] = command
        waiting += [((*path, name), child) for name, child in getattr(command, "commands", {}).items()]
    return found


def flag_lines():
    lines = set()
    for path, command in commands().items():
        words = " ".join(("phasestim", *path))
        lines.add(f"command {words}")
        for parameter in command.params:
            for flag in (name for name in (*parameter.opts, *parameter.secondary_opts) if name[0] == "-"):
                lines.add(f"flag {words} {flag}")
                lines |= set() if parameter.required else {f"flag {words} {flag} is optional"}
        for flag, choices in re.findall(r"(--[\w-]+) [<\[]?([\w-]+(?:\|[\w-]+)+)", _printed(*path, "--help")):
            lines |= {f"flag {words} {flag} {choice}" for choice in choices.split("|")}
    return lines


def message_lines():
    """The numbers of the link's messages. Sizes and counts may grow."""
    grows = re.compile(r".*(_BYTES|_WORDS|_COUNT|VERSION)|MAX_.*")
    numbers = {name: value for name, value in vars(protocol).items() if type(value) is int and name[0] != "_"}
    return {f"message {name} {value}" for name, value in numbers.items() if not grows.fullmatch(name)}


def json_lines(folder):
    """Run each command in `folder`, and list the keys that it prints."""
    patient = phasestim.synthetic_patient(seed=1, channel_count=6)
    lines = set()
    with contextlib.chdir(folder):
        os.makedirs("bids/sub-01/ieeg")
        for index in range(2):
            phasestim.write_edf(f"{index}.edf", patient.recording(index))
            shutil.copy(f"{index}.edf", f"bids/sub-01/ieeg/sub-01_task-a_run-{index}_ieeg.edf")
        for run in RUNS:
            printed = json.loads(_printed(*run.split(), "--json"))
            command = re.match(r"(analyze |hardware )?\S+", run)[0]
            rule = re.search(r" --rule \w+|$", run)[0] if command == "fit" else ""
            lines |= {f"json {command}{rule} {key}" for key in _keys(printed)}
    return lines


def _printed(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            main(list(arguments))
        except SystemExit as stop:
            assert not stop.code, f"{arguments}: {err.getvalue()}"
    return out.getvalue()


def _keys(value, path=""):
    if isinstance(value, list):
        return {key for item in value for key in _keys(item, f"{path}[]")}
    if not isinstance(value, dict) or path.rpartition(".")[2] in NAMED_BY_USERS:
        return set()
    named = {f"{path}.{key}": item for key, item in value.items() if re.fullmatch(r"[a-z][a-z0-9_]*", key)}
    return set(named).union(*(_keys(item, key) for key, item in named.items()))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        everything = python_lines() | flag_lines() | message_lines() | json_lines(Path(scratch))
    sys.stdout.writelines(f"{line}\n" for line in sorted(everything))
