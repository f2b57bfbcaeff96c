"""Giving a command a set of options as one parameter."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any


def gather(
    command: Callable[..., None], kind: type, options: Mapping[str, tuple[Any, Any]], prefix: str
) -> Callable[..., None]:
    """Replace the parameter of type `kind` by `options`, each an annotation and a default.

    The command receives `kind(**values)`, without the values that are None.
    """
    own = inspect.signature(command, eval_str=True).parameters.values()
    (target,) = (parameter.name for parameter in own if parameter.annotation is kind)

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        given = {name: arguments.pop(f"{prefix}_{name}") for name in options}
        gathered = kind(**{name: value for name, value in given.items() if value is not None})
        command(**arguments, **{target: gathered})

    keyword = inspect.Parameter.KEYWORD_ONLY
    parameters = [parameter.replace(kind=keyword) for parameter in own if parameter.name != target]
    parameters += [
        inspect.Parameter(f"{prefix}_{name}", keyword, default=default, annotation=annotation)
        for name, (annotation, default) in options.items()
    ]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
