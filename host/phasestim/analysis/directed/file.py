"""Reading a network back from the JSON of `analyze directed`."""

from typing import Annotated, Literal

import numpy as np
from pydantic import BaseModel, Field, ValidationError

from phasestim.errors import InputError
from phasestim.support.files import PathLike
from phasestim.support.text import read_text

__all__ = ["read_network"]

FORMAT = 1


class _Edge(BaseModel):
    source: str
    target: str
    weight: Annotated[float, Field(ge=0, allow_inf_nan=False)]


class _Network(BaseModel):
    channels: Annotated[tuple[str, ...], Field(min_length=1, max_length=1024)]
    edges: list[_Edge]
    focus: str | None = None


class _Seizure(BaseModel):
    before: _Network | None
    after: _Network


class _Analysis(BaseModel):
    format: Literal[1]
    seizures: list[_Seizure]
    pooled: _Network | None


def read_network(
    path: PathLike, seizure: int | None = None, period: Literal["before", "after"] = "after"
) -> tuple[tuple[str, ...], np.ndarray]:
    """Return the channels and the [source, target] weights of one network in a saved analysis.

    `seizure` counts from 1. None takes the network pooled over all seizures, after their onsets.
    """
    network = _read(path, seizure, period)
    nodes = {name: node for node, name in enumerate(network.channels)}
    if len(nodes) < len(network.channels):
        raise InputError(f"{path}: a channel is listed twice. Name each once.")
    weights = np.zeros((len(nodes), len(nodes)))
    for edge in network.edges:
        if edge.source not in nodes or edge.target not in nodes:
            raise InputError(f"{path}: the edge {edge.source} -> {edge.target} is not between its channels.")
        weights[nodes[edge.source], nodes[edge.target]] = edge.weight
    return network.channels, weights


def read_focus(path: PathLike, seizure: int | None = None) -> str | None:
    """Return the focus that the analysis named for that network after the onset, if any."""
    return _read(path, seizure, "after").focus


def _read(path: PathLike, seizure: int | None, period: str) -> _Network:
    try:
        analysis = _Analysis.model_validate_json(read_text(path))
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"]))
        raise InputError(
            f"{path}: this is not the JSON of `phasestim analyze directed`, format {FORMAT} "
            f"({place + ': ' if place else ''}{first['msg']}). Write it with that command's --out."
        ) from None
    return _choose(analysis, str(path), seizure, period)


def _choose(analysis: _Analysis, name: str, seizure: int | None, period: str) -> _Network:
    count = len(analysis.seizures)
    if period not in ("before", "after"):
        raise InputError(f"the period must be before or after, not {period!r}.")
    if seizure is None and period == "after" and analysis.pooled:
        return analysis.pooled
    if seizure is None and count == 1:
        seizure = 1
    if seizure is None or not 1 <= seizure <= count:
        raise InputError(f"{name}: choose one of its seizures, by a number from 1 to {count}.")
    network: _Network | None = getattr(analysis.seizures[seizure - 1], period)
    if network is None:
        raise InputError(f"{name}: seizure {seizure} has no network before its onset. Take the one after it.")
    return network
