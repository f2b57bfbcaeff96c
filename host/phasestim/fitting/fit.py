"""From one patient's recordings to a plan."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from phasestim._version import __version__
from phasestim.analysis.periods import Recordings, open_recordings
from phasestim.analysis.termination.settings import SHORTEST_WINDOW_S, WINDOW_S
from phasestim.core.host_core import HostCore
from phasestim.errors import InputError, noting_warnings, warn
from phasestim.fitting.detector.fit import check_detector_settings, fit_detector
from phasestim.fitting.detector.trade_off import daily_limits, warn_if_limit_is_used_up
from phasestim.fitting.patient_label import patient_label
from phasestim.fitting.plan_rate import plan_rate_hz
from phasestim.fitting.stimulation.fit import fit_stimulation
from phasestim.fitting.tracker.therapy import LockSettings, check_lock_settings, locked
from phasestim.plan import Input, Limits, Plan, Provenance, Stimulation, encode_plan
from phasestim.plan.hardware import Hardware, check_fit, load_hardware
from phasestim.plan.safety import check_therapy
from phasestim.plan.schema import validated
from phasestim.plan.sensing import MAX_CHANNELS
from phasestim.recording import Recording, align_recordings
from phasestim.recording.names import name_key
from phasestim.support.files import PathLike
from phasestim.support.progress import Progress, no_progress
from phasestim.support.words import listed

__all__ = ["FitSettings", "fit"]


@dataclass(frozen=True, kw_only=True)
class FitSettings(LockSettings):
    """All that shapes a plan besides the recordings. The plan's provenance keeps a copy.

    Those of phase-locked pulses, from `lock_phase_deg` on, are described in `LockSettings`.

    Attributes:
        seed: of every random choice.
        patient: a label; by default it is taken from the files' names.
        sense_only: fit the detector alone.
        rule: "recurring" proposes locking that is new at the seizures' ends and comes back; "chance", a
            narrow rhythm that beats chance; "published", the largest TM-PLV.
        sites: from phase "locking", or the directed network's "drivers".
        termination_s: how much of each seizure's end the stimulation fit uses.
        frequency_hz: stimulate at this frequency instead of the fitted one.
        amplitude_ma, pulse_width_us, contact_area_cm2: all three, or the plan only senses.
        burst_s: the length of one therapy.
        false_alarms_per_hour: the rate that the detector aims to stay under.
        therapies_per_day: the plan's limit on bursts in any 24 hours.
        warning: whether the board also warns of a "drop" or a "rise" in coherence.
        stimulate_on_warning: let such a warning start therapy.
        max_channels: the most channels that the board may sense.
        rates_hz: the sampling rates that the board offers; by default, any.
    """

    seed: int = 0
    patient: str | None = None
    sense_only: bool = False
    rule: Literal["recurring", "chance", "published"] = "recurring"
    sites: Literal["locking", "drivers"] = "locking"
    termination_s: float = WINDOW_S
    frequency_hz: float | None = None
    amplitude_ma: float | None = None
    pulse_width_us: float | None = None
    contact_area_cm2: float | None = None
    burst_s: float = 1.0
    false_alarms_per_hour: float = 0.1
    therapies_per_day: int = Limits().per_day
    warning: Literal["off", "drop", "rise", "both"] = "off"
    stimulate_on_warning: bool = False
    max_channels: int = MAX_CHANNELS
    rates_hz: Sequence[int] = ()


def fit(
    recordings: Recordings,
    *,
    hardware: Hardware | PathLike | None = None,
    progress: Progress = no_progress,
    **settings: Any,
) -> Plan:
    """Fit one patient's stimulation frequency, sites and detector. The same inputs give the same plan.

    Args:
        recordings: at least one must have a seizure marked; the others count as baseline.
        hardware: a board description, whose inputs and rates the plan keeps to.
        **settings: the fields of `FitSettings`.

    Raises:
        InputError: for a recording or a setting that cannot be used, or unsafe pulses.
    """
    chosen, board = FitSettings(**settings), None if hardware is None else load_hardware(hardware)
    if board:
        limit = min(chosen.max_channels, board.input_count)
        chosen = dataclasses.replace(
            chosen, max_channels=limit, rates_hz=chosen.rates_hz or board.sampling_rates_hz
        )
    check_settings(chosen)
    with noting_warnings() as noted:
        opened = open_recordings(recordings)
        plan = _fit(opened, chosen, board, progress)
        if board:
            _warn_unless_wired(plan, board)
    provenance = Provenance(
        version=__version__,
        inputs=tuple(map(_as_input, opened)),
        settings=dataclasses.asdict(chosen) | {"rates_hz": list(chosen.rates_hz)},
        warnings=tuple(dict.fromkeys(noted)),
    )
    return plan.changed(provenance=provenance)


def _fit(
    opened: Sequence[Recording], settings: FitSettings, board: Hardware | None, progress: Progress
) -> Plan:
    aligned = align_recordings(opened)
    _check_marks(aligned, settings)
    if settings.lock_channel:
        aligned[0].pick([settings.lock_channel])
    rate_hz = plan_rate_hz(aligned[0], settings.rates_hz)
    sensed = _wired_channels(aligned[0], board)
    stimulation, reason, evidence = _stimulation(aligned, settings, progress)
    as_sensed = [recording.pick(sensed).resampled(rate_hz) for recording in aligned]
    locks = settings.lock_phase_deg is not None
    limits = daily_limits(settings.therapies_per_day)
    detector = fit_detector(
        as_sensed,
        seed=settings.seed,
        false_alarms_per_hour=settings.false_alarms_per_hour,
        max_channels=settings.max_channels - (locks and len(sensed) > settings.max_channels),
        warning=settings.warning,
        limits=limits,
        progress=progress,
    )
    plan = Plan(
        patient=settings.patient or patient_label(opened),
        stimulation=stimulation,
        no_stimulation_reason=reason,
        limits=limits,
        sensing=detector.sensing,
        detector=detector.detector,
        warning=detector.warning,
        evidence=evidence | {"detector": detector.evidence},
    )
    if locks:
        plan = locked(plan, as_sensed, settings)
    if plan.stimulates:
        warn_if_limit_is_used_up(settings.false_alarms_per_hour, limits)
    HostCore(encode_plan(plan))  # A plan that no board would take must fail here, not at the bench.
    return plan


def _stimulation(
    aligned: Sequence[Recording], settings: FitSettings, progress: Progress
) -> tuple[Stimulation | None, str | None, dict[str, Any]]:
    if settings.sense_only:
        return None, "Only sensing was asked for.", {}
    if len(aligned[0].channels) < 2:
        return None, "Phase locking needs at least 2 channels.", {}
    found = fit_stimulation(
        aligned, seed=settings.seed, rule=settings.rule, window_s=settings.termination_s, progress=progress
    )
    evidence, sites, reason = {"stimulation": found.evidence}, found.channels, found.reason
    frequency_hz = settings.frequency_hz or found.frequency_hz
    if settings.sites == "drivers":
        from phasestim.analysis.directed.analysis import driver_sites

        sites = tuple(driver_sites(list(aligned), seed=settings.seed))
        shared = [site for site in sites if site in found.channels]
        evidence["sites"] = {"drivers": list(sites), "locking": list(found.channels), "shared": shared}
        if not sites:
            reason = "The directed network shows no drivers."
        elif not frequency_hz:
            reason = f"{reason} To stimulate the drivers all the same, give --frequency-hz."
    if not (sites and frequency_hz):
        return None, reason, evidence
    imf = None if settings.frequency_hz else found.imf
    return _pulses(settings, round(frequency_hz, 3), sites, imf), None, evidence


def _pulses(settings: FitSettings, frequency_hz: float, sites: Sequence[str], imf: int | None) -> Stimulation:
    names = ("amplitude_ma", "pulse_width_us", "contact_area_cm2", "burst_s")
    given = {name: getattr(settings, name) for name in names}
    given |= {"frequency_hz": frequency_hz, "channels": sites, "imf": imf}
    return validated(Stimulation, given | {"on_warning": settings.stimulate_on_warning}, "Stimulation")


def check_settings(settings: FitSettings) -> None:
    """Refuse what can be refused before minutes are spent on the fit."""
    pulses = _pulses(
        settings, 100 if settings.frequency_hz is None else settings.frequency_hz, ["site"], None
    )
    check_therapy(pulses, daily_limits(settings.therapies_per_day))
    check_lock_settings(settings, settings.sense_only, settings.max_channels - (settings.warning != "off"))
    if settings.sense_only and (pulses.amplitude_ma or settings.frequency_hz or settings.sites != "locking"):
        raise InputError("--sense-only fits no stimulation. Leave it out, or the stimulation settings.")
    if settings.stimulate_on_warning and settings.warning == "off":
        raise InputError("--stimulate-on-warning needs a warning rule. Add --warning drop, rise or both.")
    if settings.sites not in ("locking", "drivers"):
        raise InputError(f"sites must be 'locking' or 'drivers', not {settings.sites!r}.")
    check_detector_settings(settings.false_alarms_per_hour, settings.max_channels, settings.warning)
    if settings.patient is not None and not (
        0 < len(settings.patient) <= 80 and settings.patient.isprintable()
    ):
        raise InputError("--patient must be a label of 1 to 80 printable characters.")


def _check_marks(recordings: Sequence[Recording], settings: FitSettings) -> None:
    marks = [(recording, seizure) for recording in recordings for seizure in recording.seizures]
    if not marks:
        where = recordings[0].name if len(recordings) == 1 else f"any of the {len(recordings)} recordings"
        raise InputError(f"No seizure is marked in {where}. Pass --seizure ONSET:OFFSET or --events FILE.")
    lengths_s = [
        None if seizure.offset_s is None else seizure.offset_s - seizure.onset_s for _, seizure in marks
    ]
    if not settings.sense_only and None not in lengths_s:
        longest_s = max(length_s or 0 for length_s in lengths_s)
        if longest_s < SHORTEST_WINDOW_S:
            raise InputError(
                f"The seizures are too short for the stimulation fit: the longest lasts {longest_s:.3g} s, "
                f"and its window needs at least {SHORTEST_WINDOW_S} s. Check the marks, or pass --sense-only."
            )


def _wired_channels(recording: Recording, board: Hardware | None) -> Sequence[str]:
    """The channels that a board can sense: all of them, unless its description names its inputs."""
    if board is None or not board.inputs:
        return recording.channels
    wired = set(map(name_key, board.inputs))
    keys = {name: name_key(name) for name in recording.channels}
    sensed = [name for name, key in keys.items() if key in wired or wired.issuperset(key.split("-"))]
    if not sensed:
        raise InputError(
            f"No channel of {recording.name} is among the board's inputs: {listed(board.inputs)}."
        )
    return sensed


def _warn_unless_wired(plan: Plan, board: Hardware) -> None:
    try:
        check_fit(plan, board)
    except InputError as error:
        warn(f"{error} Until then it can only be replayed.")


def _as_input(recording: Recording) -> Input:
    return Input(
        name=recording.name,
        sha256=recording.content_hash(),
        duration_s=round(recording.duration_s, 6),
        seizures=tuple((seizure.onset_s, seizure.offset_s) for seizure in recording.seizures),
    )
