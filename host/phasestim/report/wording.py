"""A plan in plain words, for the terminal and the top of a report."""

from collections.abc import Callable

from phasestim.fitting.detector.trade_off import OperatingPoint
from phasestim.plan import Plan, Stimulation, margins
from phasestim.support.words import counted, listed

WHAT_RUNS = {
    "sim": "the firmware under CPython, on this computer",
    "unix": "real MicroPython with the native module, on this computer",
    "qemu": "real MicroPython with the ARM native module, on an emulated Cortex-M",
    "rp2040": "stock MicroPython for the Pico with the ARM native module, on an emulated RP2040",
}


def plan_in_words(plan: Plan, unit: Callable[[str], str] = str) -> list[str]:
    """Return a few paragraphs: whose plan it is, what it senses, and how it stimulates or why it does not.

    Units are in ASCII, which any terminal takes, unless `unit` rewrites them.
    """
    paragraphs = [_origin(plan), _sensing(plan), *_stimulation(plan, unit), *_grading(plan)]
    paragraphs += _locking(plan)
    if overlap := plan.evidence.get("sites"):
        paragraphs.append(
            f"Of the {len(overlap['drivers'])} drivers and the {len(overlap['locking'])} sites that phase "
            f"locking gives, {len(overlap['shared'])} are shared: {listed(overlap['shared'])}."
        )
    if plan.trial:
        paragraphs.append(f"In a trial, each episode gets one of these arms: {listed(plan.arms)}.")
    return paragraphs


def trade_off_in_words(point: OperatingPoint) -> str:
    """What false alarms cost at one operating point, and whether there was signal enough to tell."""
    rate, (fewest, most), limit = (
        point.false_alarms_per_hour_wanted,
        point.bursts_per_day,
        point.bursts_per_day_limit,
    )
    measured = point.false_alarms > rate * point.hours
    pace = f"the measured {point.false_alarms / max(point.hours, 1e-9):.3g}" if measured else f"{rate:g}"
    verdict = "within" if most < limit else "which may use up" if fewest < limit else "which would use up"
    cost = (
        f"At {pace} an hour, false alarms draw {fewest:,.0f} to {most:,.0f} bursts a day, {verdict} the "
        f"plan's limit of {limit:,}. Seizures need their own."
    )
    if point.supported:
        return cost
    return (
        f"{cost} The baseline is too short to support a rate of {rate:g}: that takes "
        f"{duration(3600 * point.hours_needed)} without a seizure, "
        f"and there were {duration(3600 * point.hours)}."
    )


def arms_in_words(plan: Plan) -> dict[str, str]:
    """What each arm of the plan's trial gives, by its name."""
    return {
        arm.name: "no pulses"
        if arm.is_sham
        else f"{_timing(each)} on {listed(each.channels)}: {each.amplitude_ma:g} mA and "
        f"{each.pulse_width_us:g} us a phase, for {each.burst_s:g} s"
        for arm, each in zip(plan.trial.arms if plan.trial else (), plan.arms.values(), strict=True)
    }


def _timing(stimulation: Stimulation) -> str:
    if not stimulation.aims:
        return f"{stimulation.frequency_hz:.4g} Hz"
    return f"locked at {listed(f'{phase_deg:g}' for phase_deg in stimulation.aims)} degrees"


def duration(time_s: float) -> str:
    """As in "45 s", "4.5 min" and "10.0 h"."""
    if time_s < 600:
        return f"{time_s:.0f} s"
    return f"{time_s / 60:.1f} min" if time_s < 7200 else f"{time_s / 3600:.1f} h"


def typeset(unit: str) -> str:
    """Write "uC/cm2" with its proper signs."""
    return unit.replace("cm2", "cm\N{SUPERSCRIPT TWO}").replace("u", "\N{MICRO SIGN}")


def _origin(plan: Plan) -> str:
    inputs = plan.provenance.inputs if plan.provenance else ()
    if not inputs:
        return f"Plan for {plan.patient}."
    seizures = counted(sum(len(each.seizures) for each in inputs), "seizure")
    length = duration(sum(each.duration_s for each in inputs))
    recordings = counted(len(inputs), "recording")
    return f"Plan for {plan.patient}, from {seizures} in {recordings} ({length})."


def _sensing(plan: Plan) -> str:
    sensing = plan.sensing
    pairs = counted(sum(len(band.pairs) for band in sensing.bands), "pair")
    labels = [band.label for band in sensing.bands if band.pairs]
    bands = f", follows the phase coherence of {pairs} in {listed(labels)}" if labels else ""
    warns = " It also warns of a change in coherence." if plan.warning else ""
    return (
        f"The board senses {counted(len(sensing.channels), 'channel')} at {sensing.sampling_rate_hz} Hz"
        f"{bands}, and decides every {sensing.hop_s:g} s whether a seizure has begun.{warns}"
    )


def _locking(plan: Plan) -> list[str]:
    stimulation, tracker = plan.stimulation, plan.tracker
    if not (stimulation and stimulation.aims and tracker):
        return []
    aims = "; ".join(f"{phase:g} degrees on {listed(sites)}" for phase, sites in stimulation.aims.items())
    error_deg = plan.evidence.get("tracker", {}).get("mean_abs_error_deg")
    return [
        f"Pulses are locked to {tracker.channel} in {tracker.low_hz:g}-{tracker.high_hz:g} Hz ({aims}), "
        f"on the steadiest {tracker.share:.0%} of cycles and never above {stimulation.ceiling_hz:g} Hz."
        + (f" On the fitted seizures they miss by {error_deg:.0f} degrees on average." if error_deg else "")
    ]


def _grading(plan: Plan) -> list[str]:
    """The stimulation fit's own account of its evidence, which is about what it found, not what was set."""
    found = (plan.evidence.get("stimulation") or {}).get("recurring") or {}
    if not (plan.stimulation and found.get("summary")):
        return []
    first, *others = found["summary"]
    fitted = found["frequency_hz"], tuple(found["channels"])
    if fitted != (plan.stimulation.frequency_hz, plan.stimulation.channels):
        first = f"The locking itself gives {fitted[0]:.2f} Hz on {listed(fitted[1])}. {first}"
    return [first, *others]


def _stimulation(plan: Plan, unit: Callable[[str], str]) -> list[str]:
    stimulation, limits = plan.stimulation, plan.limits
    if stimulation is None:
        return [f"No stimulation is proposed. {plan.no_stimulation_reason or ''}".rstrip()]
    imf = f" (IMF {stimulation.imf})" if stimulation.imf else ""
    where = f"{stimulation.frequency_hz:.2f} Hz{imf} on {listed(stimulation.channels)}"
    if not plan.stimulates:
        return [
            f"Proposed stimulation: {where}. The plan only senses until it is given an amplitude, a pulse "
            "width and a contact area."
        ]
    charges = {margin.name: margin for margin in margins(plan)}
    density, shannon = charges["charge density"], charges["Shannon k"]
    return [
        f"On a detection{' or a warning' if stimulation.on_warning else ''} it stimulates at {where}: "
        f"{stimulation.amplitude_ma:g} mA and {stimulation.pulse_width_us:g} {unit('us')} a phase, for "
        f"{stimulation.burst_s:g} s, at most {limits.per_episode} times an episode "
        f"and {limits.per_day} a day.",
        f"Charge density is {density.value:.3g} {unit(density.unit)} (limit {density.highest:g}), "
        f"and Shannon k is {shannon.value:.2f} (limit {shannon.highest:g}).",
    ]
