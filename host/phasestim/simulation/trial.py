"""A plan's trial, run on the virtual patient."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from phasestim._native.core import lib
from phasestim.analysis.trial.episodes import DAILY_LIMIT, Episode
from phasestim.core.records import Flag, Records
from phasestim.plan import Plan, Stimulation
from phasestim.recording import Seizure, intervals
from phasestim.simulation.closed_loop import Feed, Run, Trial
from phasestim.simulation.model import Model
from phasestim.simulation.stimuli import PulseTrain
from phasestim.simulation.virtual_patient import LONGEST_PAUSE_S, VirtualPatient
from phasestim.simulation.wiring import site_nodes


def arm_bursts(model: Model, plan: Plan) -> list[PulseTrain]:
    """What each arm does to the model. Raises `InputError` for a site that it lacks."""
    assert plan.trial
    arms = zip(plan.trial.arms, plan.arms.values(), strict=True)
    return [_burst(model, stimulation, arm.is_sham) for arm, stimulation in arms]


def run_trial(
    model: Model, plan: Plan, feed: Feed, seed: int, duration_s: float
) -> tuple[Trial, list[Episode]]:
    """Return what befell the patient, and the episodes as the board saw them."""
    sensing = plan.sensing
    sample_count = round(duration_s * sensing.sampling_rate_hz)
    headers, kept = np.zeros((sample_count // sensing.hop_samples, lib.PS_RECORD_FEATURES), np.int32), 0

    def keeping(frames: NDArray[np.int16]) -> NDArray[np.int32]:
        nonlocal kept
        records = feed(frames)
        headers[kept : kept + len(records)] = records[:, : lib.PS_RECORD_FEATURES]
        kept += len(records)
        return records

    settle_s = max(stimulation.settle_s for stimulation in plan.arms.values())
    run = Run(VirtualPatient(model, sensing.sampling_rate_hz, seed), sample_count)
    outcome = run.closed_loop(sensing, keeping, arm_bursts(model, plan), settle_s, plan)
    return outcome, list(episodes_in(plan, Records(sensing, headers)))


def episodes_in(plan: Plan, records: Records) -> Iterator[Episode]:
    """The episodes of an unbroken stream that began the trial."""
    names, times_s, arms = list(plan.arms), records.times_s, records.arms
    seizing, bursts, withheld = (records.has(flag) for flag in (Flag.SEIZURE, Flag.THERAPY, Flag.WITHHELD))
    for number, (first, stop) in enumerate(intervals.where(arms > 0), 1):
        own = first + np.flatnonzero(seizing[first:stop])
        is_limited = withheld[first:stop].any() and bursts[first:stop].sum() < plan.limits.per_episode
        is_open = bool(own[-1] == len(records) - 1)
        yield Episode(
            number=number,
            arm=names[arms[first] - 1],
            start_s=float(times_s[first]),
            end_s=float(times_s[own[-1]] + plan.sensing.hop_s),
            duration_s=len(own) * plan.sensing.hop_s,
            censored=is_open,
            cut_short="the run ended" if is_open else DAILY_LIMIT if is_limited else None,
        )


def true_seizures(outcome: Trial, duration_s: float) -> list[Seizure]:
    """The model's seizures, with no end for one that the run cut off."""
    return [
        each if (each.offset_s or 0) < duration_s - LONGEST_PAUSE_S else Seizure(each.onset_s)
        for each in outcome.seizures
    ]


def _burst(model: Model, stimulation: Stimulation, is_sham: bool) -> PulseTrain:
    assert stimulation.amplitude_ma and stimulation.pulse_width_us
    return PulseTrain(
        site_nodes(model.network, stimulation.channels),
        stimulation.frequency_hz,
        0 if is_sham else stimulation.amplitude_ma,
        stimulation.pulse_width_us,
        duration_s=stimulation.pulses / stimulation.frequency_hz,
    )
