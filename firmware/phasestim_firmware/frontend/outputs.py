"""The trigger outputs that a plan needs, by name."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def stimulated_sites(plan: "Any") -> "list[str]":
    """The plan's sites, and then the further outputs of its trial's arms. None if the plan only senses."""
    stimulation = plan.get("stimulation")
    if not (stimulation and stimulation.get("amplitude_ma")):
        return []
    names = list(stimulation["channels"])
    for arm in plan["trial"]["arms"] if plan.get("trial") else ():
        names += [name for name in output_names(stimulation, arm["changes"]) if name not in names]
    return names


def output_names(stimulation: "Any", changes: "Any") -> "list[str]":
    """An arm's outputs. A trigger cannot set a current, so another amplitude needs its own, as "A1@0.5mA"."""
    usual = "@%gmA" % stimulation["amplitude_ma"]
    dose = "@%gmA" % float(changes.get("amplitude_ma", stimulation["amplitude_ma"]))
    sites = changes.get("channels", stimulation["channels"])
    return [site if dose == usual else site + dose for site in sites]
