"""Settings files that people edit by hand: a strict base model, and reading JSON into one."""

import difflib
import json
from collections import Counter
from collections.abc import Iterable
from typing import Annotated, Any, Self, TypeVar

from pydantic import BaseModel, ConfigDict, StringConstraints, ValidationError, model_validator

from phasestim.errors import InputError

Name = Annotated[str, StringConstraints(min_length=1, max_length=120)]
_PROBLEMS_SHOWN = 3


class Model(BaseModel):
    """Frozen settings. Keys may be in any letter case; an unknown key is an error that names it."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        keys = [str(key).strip().lower() for key in given]
        refuse_repeats(keys, "the key")
        for key, spelt, value in zip(keys, given, given.values(), strict=True):
            if key not in cls.model_fields:
                near = difflib.get_close_matches(key[:80], cls.model_fields, n=1)
                hint = f"Did you mean {near[0]!r}?" if near else f"The keys are {', '.join(cls.model_fields)}"
                raise ValueError(f"unknown key {str(spelt)[:80]!r}. {hint}")
            # pydantic would take true for the number 1.
            if isinstance(value, bool) and cls.model_fields[key].annotation is not bool:
                raise ValueError(f"{key} cannot be {json.dumps(value)}")
        return dict(zip(keys, given.values(), strict=True))

    def changed(self, **changes: Any) -> Self:
        """Return a validated copy with these fields replaced. Raises `InputError`."""
        return validated(type(self), {**dict(self), **changes}, type(self).__name__)


AnyModel = TypeVar("AnyModel", bound=BaseModel)


def validated(model: type[AnyModel], content: Any, origin: str) -> AnyModel:
    """Build a model, or raise `InputError` that names the place and the cause."""
    try:
        return model.model_validate(content)
    except ValidationError as error:
        # A list whose only item is wrong is also reported as too short.
        problems = [p for p in error.errors() if p["type"] != "too_short"] or error.errors()
        text = "; ".join(map(_explain, problems[:_PROBLEMS_SHOWN]))
        raise InputError(f"{origin}: {text}{'' if text.endswith('?') else '.'}") from None


def parse_json(text: str, origin: str) -> Any:
    """Parse JSON, refusing a key given twice, of which other readers silently keep the last."""
    try:
        return json.loads(text, object_pairs_hook=_as_object)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{origin}: this is not JSON: {error.msg} at line {error.lineno}, column {error.colno}."
        ) from None
    except RecursionError:
        raise InputError(f"{origin}: this JSON is nested too deeply.") from None
    except ValueError as error:
        raise InputError(f"{origin}: {error}.") from None


def refuse_repeats(names: Iterable[str], kind: str) -> None:
    """Raise `ValueError` for the first name that is given twice."""
    for name, count in Counter(names).items():
        if count > 1:
            raise ValueError(f"{kind} {name[:80]!r} is given twice. Remove one")


def _as_object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    refuse_repeats((key for key, _ in pairs), "the key")
    return dict(pairs)


def _explain(problem: Any) -> str:
    place = ".".join(str(part)[:80] for part in problem["loc"])
    message = problem["msg"].removeprefix("Value error, ")
    if problem["type"] == "missing":
        return f"{place} is missing"
    if problem["type"] != "value_error":
        message = message[0].lower() + message[1:]
        if not isinstance(problem["input"], dict | list | tuple):
            message += f", not {json.dumps(problem['input'], default=str)[:40]}"
    return f"{place}: {message}" if place else message
