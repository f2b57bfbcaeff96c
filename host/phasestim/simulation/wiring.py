"""Connecting a plan's channels and sites to the model's nodes."""

import numpy as np
from numpy.typing import NDArray

from phasestim.errors import InputError, warn
from phasestim.plan import Plan, Sensing
from phasestim.recording import from_array
from phasestim.recording.names import name_key
from phasestim.simulation.model import Model
from phasestim.simulation.network import Network, paper_network, tree_network
from phasestim.simulation.scenario import Scenario, build_model
from phasestim.support.words import listed


def model_for(plan: Plan, scenario: Scenario) -> Model:
    """Build the scenario's model. If it names no network, and the plan is not for the paper's, make one."""
    if scenario.network is not None or scenario.switch_s is not None or _suits(paper_network(), plan.sensing):
        return build_model(scenario)
    sites = plan.stimulation.channels if plan.stimulation else ()
    names = {name_key(name): name for name in (*plan.sensing.channels, *sites)}
    model = build_model(scenario, tree_network(list(names.values())))
    warn(
        f"The plan is not for the built-in network, so its channels were joined into a made-up one with "
        f"the focus at {listed(model.foci)}. That tries the loop, and says nothing about the plan's sites. "
        "For the patient's own network, pass the JSON of `analyze directed` as --network."
    )
    return model


def sensing_matrix(network: Network, sensing: Sensing) -> NDArray[np.float64]:
    """Return the (node, channel) weights that make the plan's channels from the nodes, in its montage."""
    nodes = from_array(np.eye(len(network.channels)), sensing.sampling_rate_hz, network.channels)
    # A network that was found in a montage has that montage's channels for its nodes.
    averaged_here = sensing.reference_channels is not None and network.has(sensing.reference_channels)
    derived = network.has(sensing.channels) and not averaged_here
    try:
        montage = ("as-recorded", None) if derived else (sensing.montage, sensing.reference_channels)
        return nodes.derived(montage[0], sensing.channels, montage[1]).read().T.astype(float)
    except InputError:
        missing = [name for name in sensing.channels if not network.has([name])]
        raise InputError(
            f"The plan senses {listed(missing)}, but the network has only {listed(network.channels)}. "
            "For --network, run `analyze directed` on the plan's recordings, with the same --montage."
        ) from None


def site_nodes(network: Network, sites: tuple[str, ...]) -> tuple[str, ...]:
    """Return the nodes under these sites. A bipolar site such as D03-D04 is one node, or else two."""
    names = [
        name
        for site in sites
        for name in (site.split("-") if not network.has([site]) and network.has(site.split("-")) else [site])
    ]
    return tuple(network.channels[node] for node in network.nodes(names))


def _suits(network: Network, sensing: Sensing) -> bool:
    try:
        sensing_matrix(network, sensing)
    except InputError:
        return False
    return True
