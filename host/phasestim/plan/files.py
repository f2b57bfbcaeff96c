"""A plan as a JSON file."""

import json
from typing import Any

from phasestim.errors import InputError
from phasestim.plan.model import FORMAT, Plan
from phasestim.plan.schema import parse_json, validated
from phasestim.support.files import PathLike, write_atomically
from phasestim.support.text import read_text

MAX_PLAN_BYTES = 16 * 2**20
_LINE_WIDTH = 110


def load_plan(source: Plan | PathLike) -> Plan:
    """Read a plan from a JSON file in any common encoding; a `Plan` is passed through.

    Safety is checked when a plan is encoded, so an unsafe one can still be opened and mended.
    """
    if isinstance(source, Plan):
        return source
    return parse_plan(read_text(source, MAX_PLAN_BYTES), str(source))


def parse_plan(text: str, origin: str) -> Plan:
    """Read a plan from JSON text. `origin` begins any error message."""
    content = parse_json(text, origin)
    given = (
        {key.strip().lower(): value for key, value in content.items()} if isinstance(content, dict) else {}
    )
    if given.keys().isdisjoint({"sensing", "detector", "stimulation"}):
        raise InputError(f"{origin}: this is not a plan. `phasestim fit REC... -o PLAN` writes one.")
    if type(given.get("format", FORMAT)) not in (int, float):
        raise InputError(f'{origin}: "format" must be a number, as in "format": {FORMAT}.')
    if given.get("format", FORMAT) != FORMAT:
        raise InputError(
            f"{origin}: the plan has format {str(given['format'])[:20]}, and this version of phasestim "
            f"reads format {FORMAT}. Install a newer one."
        )
    plan = validated(Plan, content, origin)
    if "format" not in given:
        raise InputError(f'{origin}: the plan does not say its format. Add "format": {FORMAT}.')
    return plan


def save_plan(plan: Plan, path: PathLike) -> None:
    """Write a plan as JSON, whole or not at all."""
    write_atomically(path, _laid_out(json.loads(plan.model_dump_json()), "") + "\n")


def _laid_out(value: Any, indent: str) -> str:
    """Indent as usual, but keep short groups and rows of numbers on one line."""
    line = json.dumps(value, ensure_ascii=False)
    if not isinstance(value, dict | list) or len(indent) + len(line) <= _LINE_WIDTH - 20:
        return line
    inner = indent + "  "
    if isinstance(value, dict):
        items = [f"{json.dumps(key, ensure_ascii=False)}: {_laid_out(v, inner)}" for key, v in value.items()]
        return "{\n" + ",\n".join(inner + item for item in items) + f"\n{indent}}}"
    if not any(isinstance(item, dict | list) for item in value):
        return line
    return "[\n" + ",\n".join(inner + _laid_out(item, inner) for item in value) + f"\n{indent}]"
