"""Giving a plan the arms of a trial."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from phasestim.errors import InputError, warn
from phasestim.plan import Arm, Plan, Stimulation, Trial, encode_plan, load_plan, save_plan
from phasestim.plan.schema import validated
from phasestim.plan.trial import SHAM
from phasestim.support.files import PathLike, check_outputs
from phasestim.support.words import listed
from phasestim_firmware.frontend.outputs import output_names

__all__ = ["design_trial"]

FITTED = "fitted"
USUAL_ARMS = (SHAM, FITTED)
_EXAMPLE = "fast:frequency_hz=130,burst_s=0.5"
# A comma starts a new setting only before KEY=, so that it can also separate sites.
_NEXT_SETTING = re.compile(r"[,;](?=\s*[\w-]+\s*=)")


def design_trial(
    plan: Plan | PathLike,
    arms: Sequence[str | Arm] = USUAL_ARMS,
    out: PathLike | None = None,
    *,
    seed: int = 0,
    blind: bool = False,
) -> Plan:
    """Return the plan with a trial, in place of any that it had, and write it to `out`.

    Args:
        arms: "sham", "fitted", or "NAME:KEY=VALUE,..." with keys of the plan's stimulation.
        seed: decides the order of the arms.
        blind: has `status` and `monitor` hide the arms.
    """
    check_outputs([out], [])
    base = load_plan(plan)
    if not (base.stimulation and base.stimulates):
        lack = "has no pulse settings" if base.stimulation else "proposes no stimulation"
        advice = (
            "Fit it with --amplitude-ma, --pulse-width-us and --contact-area-cm2."
            if base.stimulation
            else 'Write a "stimulation" of your own into it.'
        )
        raise InputError(f"The plan {lack}, so a trial has nothing to try. {advice}")
    given = [_parsed(arm) if isinstance(arm, str) else arm for arm in arms]
    tidied = [_tidied(arm, base, base.stimulation) for arm in given]
    trial = validated(Trial, {"seed": seed, "blind": blind, "arms": tidied}, "The trial")
    designed = base.changed(trial=trial)
    encode_plan(designed)  # holds every arm to the safety limits, and the plan to a board's size
    _warn_of_doses(base.stimulation, trial)
    if out is not None:
        save_plan(designed, out)
    return designed


def _parsed(text: str) -> Arm:
    name, _, settings = (part.strip() for part in text.partition(":"))
    if not name or "=" in name:
        raise InputError(f"The arm {text!r} needs a name before its settings, as in {_EXAMPLE}.")
    if not settings and name.casefold() not in USUAL_ARMS:
        raise InputError(f"The arm {name!r} is neither {SHAM} nor {FITTED}. Give settings, as in {_EXAMPLE}.")
    changes: dict[str, Any] = {}
    for setting in _NEXT_SETTING.split(settings) if settings else ():
        key, _, value = (part.strip() for part in setting.partition("="))
        key = key.lower().replace("-", "_")
        if not value or key in changes:
            fault = f"gives {key} twice" if value else f"has {setting.strip()!r}, which is not KEY=VALUE"
            raise InputError(f"The arm {name!r} {fault}. Write it as in {_EXAMPLE}.")
        changes[key] = _value(key, value)
    return validated(Arm, {"name": name, "changes": changes}, "The arm")


def _value(key: str, text: str) -> Any:
    """Text for pydantic to convert. Sites are A,B, offsets are A:30,B:60, and "none" unsets a key."""
    if text.lower() in ("none", "null"):
        return None
    items = [
        item.strip(" '\"") for item in re.split(r"[,;]|(?<!:)\+(?=\w)", text.strip("[]")) if item.strip()
    ]
    if key == "site_offsets_deg":
        return {site: degrees for site, _, degrees in (item.rpartition(":") for item in items)}
    return items if key == "channels" else text


def _tidied(arm: Arm, plan: Plan, stimulation: Stimulation) -> Arm:
    """Store values as the plan would, and sites as it spells them."""
    if stimulation.aims and "frequency_hz" in arm.changes and "phase_deg" not in arm.changes:
        warn(f"The arm {arm.name!r} has a frequency of its own, so it is not locked to the rhythm's phase.")
        arm = arm.changed(changes=arm.changes | {"phase_deg": None})
    changes: Mapping[str, Any] = arm.applied_to(stimulation).model_dump(mode="json", include=set(arm.changes))
    if "channels" in changes:
        known = {name.casefold(): name for name in (*plan.sensing.channels, *stimulation.channels)}
        changes = {**changes, "channels": [known.get(site.casefold(), site) for site in changes["channels"]]}
        if unknown := [site for site in changes["channels"] if site.casefold() not in known]:
            warn(
                f"The arm {arm.name!r} stimulates {listed(unknown)}, which the plan does not otherwise name."
            )
    return arm.changed(changes=changes)


def _warn_of_doses(stimulation: Stimulation, trial: Trial) -> None:
    for arm in trial.arms:
        if arm.applied_to(stimulation).amplitude_ma != stimulation.amplitude_ma:
            outputs = listed(output_names(stimulation.model_dump(), arm.changes), 4)
            warn(
                f"A trigger cannot set a current, so on live hardware the arm {arm.name!r} needs outputs "
                f"of its own ({outputs}), wired to a stimulator that is set to its amplitude. "
                "`phasestim hardware template` lists them."
            )
