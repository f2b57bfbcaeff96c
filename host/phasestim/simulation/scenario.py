"""What kind of patient to simulate, and the model that follows from it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from phasestim.analysis.directed.control import focus
from phasestim.analysis.directed.file import read_focus
from phasestim.errors import InputError
from phasestim.simulation._checks import check_range
from phasestim.simulation.model import Feedback, Model
from phasestim.simulation.network import (
    MAX_COUPLING,
    Network,
    Period,
    analysed_network,
    paper_network,
    tree_network,
)
from phasestim.support.files import PathLike

__all__ = ["Scenario"]

_MAX_GAIN_MV = 20
_SPONTANEOUS_INFLOW = 1000.0  # What the best-fed node of the paper's network receives.


class _Defaults(NamedTuple):
    focus_gain_mv: float
    gain_mv: float
    foci_of_paper_network: tuple[str, ...]
    slow_terms: dict[str, Any]


# Chosen for untreated seizures of about 30 s, two minutes apart, with a steady rhythm and a baseline first.
_SLOW_TERMS = {
    "facilitation": Feedback(850, 0.35),
    "exhaustion": Feedback(-700, 30),
    "feedback_limit": 60,
    "first_exhaustion": 0.02,
    "balanced": True,
}
_KINDS = {
    "spontaneous": _Defaults(4.49, 3.5, ("J07",), _SLOW_TERMS),
    "paper": _Defaults(4.75, 3.0, ("F08", "M09"), {}),
}


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A virtual patient.

    Attributes:
        kind: "spontaneous" seizures start and stop by themselves; in "paper" the foci spike all the time.
        network: a `Network`, the JSON of `analyze directed`, or a number of nodes. By default, the paper's.
        seizure: which seizure of that JSON to take, from 1. By default, all of them pooled.
        coupling: in "spontaneous", the K that each node receives in all, by default 1000. In "paper", the K
            of every edge, by default 200 or the JSON's weights. A `Network` is by default taken as it is.
        switch_s: start with the network from before the onset, and change to the one after it at this time.
        foci: the nodes of high gain. By default the paper's or the JSON's, or else that of most out-edges.
        focus_gain_mv, gain_mv: A of the foci, and of the other nodes.
        resected: nodes that are removed. Their channels hold only electrode noise.
    """

    kind: Literal["spontaneous", "paper"] = "spontaneous"
    network: Network | PathLike | int | None = None
    seizure: int | None = None
    coupling: float | None = None
    switch_s: float | None = None
    foci: Sequence[str] = ()
    focus_gain_mv: float | None = None
    gain_mv: float | None = None
    resected: Sequence[str] = ()

    def __post_init__(self) -> None:
        if self.kind not in _KINDS:
            raise InputError(f"The scenario must be spontaneous or paper, not {self.kind!r}.")
        for option, gain_mv in (("--gain-mv", self.gain_mv), ("--focus-gain-mv", self.focus_gain_mv)):
            if gain_mv is not None:
                check_range(option, gain_mv, 0, _MAX_GAIN_MV)
        if self.coupling is not None:
            check_range("--coupling", self.coupling, 0, MAX_COUPLING)
        if self.seizure is not None and self.network_file is None:
            raise InputError("--network-seizure chooses from the JSON of `analyze directed`. Add --network.")
        if self.switch_s is not None and not (self.network is None or self.network_file):
            raise InputError("--switch-s needs a network before the onset: the paper's, or from --network.")

    @property
    def network_file(self) -> PathLike | None:
        return None if isinstance(self.network, Network | int | np.integer | None) else self.network


def build_model(scenario: Scenario, stand_in: Network | None = None) -> Model:
    """Read the network, unless `stand_in` takes its place, and set each node's gain."""
    defaults, network = _KINDS[scenario.kind], stand_in or _network(scenario, "after")
    if scenario.foci or (scenario.network is None and stand_in is None):
        foci = network.nodes(scenario.foci or defaults.foci_of_paper_network)
    elif scenario.network_file and (named := read_focus(scenario.network_file, scenario.seizure)):
        foci = network.nodes(named)
    else:
        foci = [focus(network.coupling.mean(axis=0)) or 0]
    if scenario.switch_s is not None:
        network = _network(scenario, "before").then(network, scenario.switch_s)
    gains_mv = np.full(len(network.channels), _given_or(scenario.gain_mv, defaults.gain_mv), float)
    gains_mv[foci] = _given_or(scenario.focus_gain_mv, defaults.focus_gain_mv)
    gains_mv[network.nodes(scenario.resected)] = 0
    names = tuple(network.channels[node] for node in foci)
    return Model(_coupled(network, scenario), gains_mv, names, **defaults.slow_terms)


def _network(scenario: Scenario, period: Period) -> Network:
    if scenario.network is None:
        return paper_network(period)
    if isinstance(scenario.network, Network):
        return scenario.network
    if isinstance(scenario.network, int | np.integer):
        return tree_network(scenario.network)
    return analysed_network(scenario.network, scenario.seizure, period)


def _coupled(network: Network, scenario: Scenario) -> Network:
    if scenario.coupling is None and (scenario.kind == "paper" or isinstance(scenario.network, Network)):
        return network
    coupling = _given_or(scenario.coupling, _SPONTANEOUS_INFLOW)
    return network.with_edges_of(coupling) if scenario.kind == "paper" else network.with_inflow_of(coupling)


def _given_or(given: float | None, default: float) -> float:
    return default if given is None else given
