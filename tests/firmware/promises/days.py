"""Generated days: what is planted in the signal, and what people and faults do to the board."""

from dataclasses import dataclass, field
from functools import cache

import numpy as np

from phasestim.fitting.tracker.therapy import LockSettings, locked
from phasestim.plan import CoherenceWarning, Limits, Rule
from phasestim.recording import from_array
from phasestim.workflows.trial.design import design_trial
from tests.plans import example_frames, example_plan

RATE_HZ = 100
CHANNELS = 4
_LOOP_S = 120
_TROUBLES = ("saturate", "flatten", "one_channel", "gap", "busy", "restart", "cut", "cut_in_write", "crash")
_TROUBLES += ("flash", "disarm", "inhibit", "lead_off", "test_burst")
_WARNING = CoherenceWarning(smoothed_windows=1, summed_windows=3, threshold=0.8, noise_limit=0)


@dataclass
class Day:
    """Spans are (start, end) in seconds. An action is (time, name, argument); `world.py` carries it out."""

    duration_s: float
    seizures: list = field(default_factory=list)
    warnings: list = field(default_factory=list)
    stuck: list = field(default_factory=list)
    """(start, end, channels, level)"""
    actions: list = field(default_factory=list)
    writes_cost_samples: bool = False
    seed: int = 0

    def frames(self, start, count):
        """int16 (frame, channel), from this frame since the day began."""
        index = np.arange(start, start + count)
        rest, warning, seizure = _loops()
        frames = rest[index % len(rest)]

        def during(span):
            return slice(*(max(round(time_s * RATE_HZ) - start, 0) for time_s in span[:2]))

        for spans, loop in ((self.warnings, warning), (self.seizures, seizure)):
            for span in spans:
                frames[during(span)] = loop[index[during(span)] % len(loop)]
        for span in self.stuck:
            frames[during(span), span[2]] = span[3]
        return frames


@cache
def _loops():
    """At rest the first two channels move together; a warning parts them; a seizure is large."""
    plan = example_plan(CHANNELS, RATE_HZ, 1)
    warning, seizure = example_frames(plan, _LOOP_S, None), example_frames(plan, _LOOP_S, (0, _LOOP_S))
    rest = warning.copy()
    for loop in (rest, seizure):
        loop[:, 1] = loop[:, 0] + loop[:, 1] // 16
    return rest, warning, seizure


@cache
def plan_with(*, focal=False, on_warning=False, frequency_hz=15.0, burst_s=1.0, kind="fixed", **limits):
    plan = example_plan(CHANNELS, RATE_HZ, 1, limits=Limits(**limits), warning=_WARNING)
    if focal:
        rule = Rule(name="focus", threshold=3.5, persistence_s=1, rises={plan.sensing.features[0].name: 1})
        plan = plan.changed(detector=plan.detector.changed(rules=[rule]))
    changes = {"on_warning": on_warning, "frequency_hz": frequency_hz, "burst_s": burst_s}
    plan = plan.changed(stimulation=plan.stimulation.changed(**changes))
    if kind == "locked":
        return plan.changed(tracker=_tracker(), stimulation=plan.stimulation.changed(phase_deg=0))
    return design_trial(plan, ["sham", "fitted"]) if kind == "trial" and not on_warning else plan


@cache
def _tracker():
    plan = example_plan(CHANNELS, RATE_HZ, 1)
    counts = example_frames(plan, 60, (10, 50)).T
    recording = from_array(
        counts * plan.sensing.uv_per_count, RATE_HZ, plan.sensing.channels, seizures=[(10, 50)]
    )
    return locked(
        plan, [recording], LockSettings(lock_phase_deg=0, lock_channel="E1", lock_band_hz=(12, 18))
    ).tracker


def generated_day(seed, duration_s, seizure_every_s=120, trouble_every_s=70):
    """Half of the trouble comes during a seizure, where it can do most harm."""
    rng = np.random.default_rng(seed)
    day = Day(duration_s, writes_cost_samples=bool(seed % 2), seed=seed)
    day.actions += [(0, "flash", _any_plan(rng, duration_s / seizure_every_s)), (1, "arm", None)]
    time_s = 20.0
    while (time_s := time_s + 3 + rng.exponential(seizure_every_s)) < duration_s:
        if rng.random() < 0.4:
            day.warnings.append((time_s, time_s := time_s + rng.uniform(15, 40)))
        day.seizures.append((time_s, time_s := time_s + rng.choice([8, 30, 60, 120]) * rng.uniform(0.8, 1.2)))
    for _ in range(round(duration_s / trouble_every_s)):
        time_s = rng.uniform(5, duration_s)
        if day.seizures and rng.random() < 0.5:
            onset_s, end_s = day.seizures[rng.integers(len(day.seizures))]
            time_s = rng.uniform(onset_s, min(end_s, onset_s + rng.choice([15, 100])))
        over_s = _add_trouble(day, rng, time_s, duration_s / seizure_every_s)
        if rng.random() < 0.85:
            day.actions.append((over_s + rng.uniform(0.5, 8), "arm", rng.choice([None, None, 45.0])))
    day.actions = sorted((act for act in day.actions if act[0] < duration_s), key=lambda act: act[0])
    return day


def _add_trouble(day, rng, time_s, seizures):
    """Plant one thing, and return when it is over."""
    kind = str(rng.choice(_TROUBLES))
    length_s = rng.choice([0.2, 5, 40, 100]) * rng.uniform(0.8, 1.2)
    if kind in ("saturate", "flatten", "one_channel"):
        channels = [int(rng.integers(CHANNELS))] if kind == "one_channel" else list(range(CHANNELS))
        level = (
            0 if kind == "flatten" else int(rng.choice([32767, -32768, 0] if len(channels) == 1 else [32767]))
        )
        day.stuck.append((time_s, time_s + length_s, channels, level))
    elif kind in ("gap", "busy", "inhibit", "lead_off", "cut"):
        length_s = length_s / 10 + 0.1
        day.actions.append((time_s, kind, length_s))
    else:
        length_s = 0
        argument = {"flash": _any_plan(rng, seizures), "cut_in_write": int(rng.integers(8))}.get(kind)
        day.actions.append((time_s, kind, argument))
    return time_s + length_s


def _any_plan(rng, seizures):
    return plan_with(
        kind=str(rng.choice(["fixed", "fixed", "locked", "trial"])),
        focal=bool(rng.integers(2)),
        on_warning=bool(rng.integers(2)),
        frequency_hz=float(rng.choice([15, 130])),
        burst_s=float(rng.choice([0.3, 1, 3])),
        refractory_s=float(rng.choice([0.5, 2, 6])),
        episode_gap_s=float(rng.choice([10, 30])),
        per_episode=int(rng.choice([2, 5, 5])),
        per_day=int(rng.choice([np.clip(seizures, 2, 2000), 2000])),
    )
