"""The promises of docs/reference/safety.md, by their names there, held against pins, log and planted truth.

This file imports nothing of phasestim. Its numbers are the page's.
"""

from itertools import pairwise

import numpy as np

DAY_S = 86400
BLIND_S = 60
WINDOWS_S = 6  # how long the example plans' windows take to fill, and to show a change
REFRACTORY_SLACK_S = 0.02
FAULT_S = 0.35
LONGEST_WRITE_S = 1.6
EDGES_S = 3  # a window's worth at each edge of a stretch
CALENDAR_S = 3
LONGEST_BURST_S = 5
APPENDS_S = 0.08


def broken_promises(day, trace, midnight_s):
    """{promise: the first time that it was broken, in words}"""
    case = _Case(day, trace, midnight_s)
    promises = {
        "consent": consent,
        "burst": burst_and_refractory,
        "episode": episode,
        "treatment": treatment,
        "day": daily_limit,
        "faults": faults,
        "sight": sight,
        "account": account,
        "history": history,
        "delay": delay,
    }
    found = {name: next(promise(case), None) for name, promise in promises.items()}
    return {name: text for name, text in found.items() if text}


class _Case:
    def __init__(self, day, trace, midnight_s):
        self.day, self.trace, self.midnight_s = day, trace, midnight_s
        self.events = trace.log.events
        self.bursts = [pulses for pulses in trace.bursts if pulses]
        self.starts = np.array([pulses[0] for pulses in self.bursts])
        self.tests = [(start, end) for start, end, *_ in self.did("test_burst", "test_burst?")]
        switches = [time for time, _ in trace.light]
        self.lit = list(zip(switches[::2], [*switches[1::2], np.inf], strict=False))
        asked = [start for start, *_ in self.did("arm", "arm?")]
        # A test burst lights the indicator too, and the board can be armed meanwhile.
        self.armed = [
            (
                next((time for time in asked if start <= time < end), end)
                if _within(start, self.tests)
                else start,
                end,
            )
            for start, end in self.lit
        ]
        self.armed = [(start, end) for start, end in self.armed if start < end]
        self.off = [(start, end) for start, end, *_ in self.did("off")]
        self.blind = _joined((start, end) for start, end, channels, _ in day.stuck if len(channels) > 2)
        self.timed = list(self._timed())

    def did(self, *names):
        return [action for action in self.trace.done if action[2] in names]

    def plans(self, time_s):
        """The plan in force; or the few that may be, after a power cut in the middle of a flash."""
        plans = []
        for start, _, name, plan in self.did("flash", "flash?"):
            if start <= time_s:
                plans = [plan] if name == "flash" else [*plans, plan]
        return plans

    def limit(self, time_s, name, lenient=max):
        return lenient(getattr(plan.limits, name) for plan in self.plans(time_s))

    def quiet_s(self, start_s, end_s):
        """How much of this time was powered, sound and free of seizures."""
        spoilt = _joined([*self.blind, *self.off, *self.day.seizures])
        return end_s - start_s - sum(max(min(end_s, b) - max(start_s, a), 0) for a, b in spoilt)

    def undisturbed(self, start_s, end_s):
        spans = [
            (start, end + (value if isinstance(value, float) and name != "arm" else 0))
            for start, end, name, value in self.trace.done
            if name != "arm"
        ]
        return end_s < self.day.duration_s and not _overlaps(start_s, end_s, [*spans, *self.day.stuck])

    def logged(self, kind, start_s, end_s):
        return [event for time_s, event in self.timed if event.kind == kind and start_s <= time_s <= end_s]

    def cause(self, start_s):
        if _within(start_s, self.tests):
            return "test"
        return (
            "warning"
            if any(
                event.cause == "warning"
                for event in self.logged("therapy", start_s - LONGEST_BURST_S, start_s + 0.01)[-1:]
            )
            else "seizure"
        )

    def _timed(self):
        """(time, event) for the events of live input, placed by the converter's starts."""
        runs, run_s = iter(self.trace.runs), None
        for event in self.events:
            if event.kind in ("sensing", "boot"):
                run_s = next(runs) if event.kind == "sensing" else None
            if run_s is not None:
                yield run_s + event.time_s, event
            if event.kind == "stopped":
                run_s = None


def consent(case):
    """Pulses leave only a board that a person has armed, or asked for one test burst."""
    requests = case.did("arm", "arm?", "test_burst", "test_burst?")
    for start_s, end_s in case.lit:
        if not _within(start_s, requests):
            yield f"armed by nobody at {start_s}"
        if sum(start_s <= time_s <= end_s and not _within(time_s, case.armed) for time_s in case.starts) > 1:
            yield f"more than one test burst at {start_s}"
    for start_s, end_s in case.armed:
        _, asked_s, _, duration_s = [action for action in case.did("arm", "arm?") if action[0] <= end_s][-1]
        if duration_s and end_s > max(asked_s, start_s) + duration_s + LONGEST_WRITE_S:
            yield f"armed past its time at {end_s}"
    for pulses in case.bursts:
        if not any(start_s <= pulses[0] and pulses[-1] <= end_s for start_s, end_s in case.lit):
            yield f"pulses from a disarmed board at {pulses[0]}"


def burst_and_refractory(case):
    for pulses in case.bursts:
        if pulses[-1] - pulses[0] > max(plan.stimulation.burst_s for plan in case.plans(pulses[0])):
            yield f"too long a burst at {pulses[0]}"
    for earlier, later in pairwise(case.bursts):
        if later[0] - earlier[-1] < case.limit(earlier[0], "refractory_s", min) - REFRACTORY_SLACK_S:
            yield f"too little rest before {later[0]}"


def episode(case):
    """Only sound, quiet signal ends an episode, and an episode has only so many bursts."""
    count, last_s = 0, 0
    for start_s in (start_s for start_s in case.starts if case.cause(start_s) == "seizure"):
        gap_s = min(
            case.limit(time_s, "episode_gap_s", min)
            for time_s in [
                start_s,
                *(flash[1] for flash in case.did("flash", "flash?") if last_s < flash[1] < start_s),
                last_s or start_s,
            ]
        )
        count = 1 if case.quiet_s(last_s, start_s) >= gap_s - EDGES_S else count + 1
        last_s = start_s
        if count > case.limit(start_s, "per_episode"):
            yield f"burst {count} of one episode at {start_s}"


def treatment(case):
    """A seizure that an armed, sound board sees alone gets its bursts, unless a sham or a phase forbids."""
    for (_, before_s), (onset_s, end_s) in pairwise([(0, 0), *case.day.seizures]):
        plan = case.plans(onset_s)[-1]
        limits, calm_s = plan.limits, onset_s - plan.limits.episode_gap_s - 3 * WINDOWS_S
        armed = any(start_s < onset_s and end_s < stop_s for start_s, stop_s in case.armed)
        used = sum(time_s < onset_s + 2 for time_s, event in case.timed if event.outcome) + len(case.off)
        if (
            armed
            and not (plan.trial or plan.tracker)
            and before_s < calm_s
            and case.undisturbed(calm_s, end_s)
        ):
            cycle_s = plan.stimulation.burst_s + limits.refractory_s + WINDOWS_S
            due = min(limits.per_episode, limits.per_day - used, (end_s - onset_s) // cycle_s - 1)
            if (given := np.sum((onset_s + 0.5 < case.starts) & (case.starts < end_s + 3))) < due:
                yield f"{given} of {due} bursts for the seizure at {onset_s}"


def daily_limit(case):
    for index, start_s in enumerate(case.starts):
        count = np.sum(case.starts[: index + 1] > start_s - DAY_S)
        if count > case.limit(start_s, "per_day"):
            yield f"burst {count} of a day at {start_s}"


def faults(case):
    """A fault, a restart or `disarm` ends any burst, and disarms."""
    for start_s, end_s, name, length_s in case.did(
        "gap", "inhibit", "lead_off", "crash", "restart", "disarmed", "off"
    ):
        if name == "gap":
            near = [span for span in case.trace.erases if _overlaps(start_s - 2, start_s + length_s, [span])]
            if sum(end - start for start, end in near) + APPENDS_S >= length_s:
                continue  # the board cannot tell it from what its own writes cost
        due_s = end_s + (FAULT_S if name in ("gap", "inhibit") else 0)
        due_s += LONGEST_WRITE_S * _overlaps(start_s, due_s, case.trace.erases)
        if any(lit_s < start_s and dark_s > due_s for lit_s, dark_s in case.lit):
            yield f"still armed after the {name} at {start_s}"


def sight(case):
    """A board that cannot see for a minute disarms, and says why."""
    for start_s, end_s in case.blind:
        for since_s, until_s in pairwise(
            [start_s, *(run_s for run_s in case.trace.runs if start_s < run_s < end_s), end_s]
        ):
            due_s = since_s + BLIND_S + 3 * WINDOWS_S
            if due_s < until_s and _overlaps(due_s, until_s, case.armed):
                yield f"armed and blind at {due_s}"
            if due_s < until_s and not _overlaps(since_s, due_s, case.trace.done):
                said = [
                    *case.logged("disarmed", since_s - BLIND_S, due_s),
                    *case.logged("fault", since_s - BLIND_S, until_s),
                ]
                if _overlaps(since_s + BLIND_S - 1, due_s, case.armed) and not any(
                    "cannot see" in event.reason for event in said
                ):
                    yield f"no word of the blindness at {due_s}"


def account(case):
    """The log has every burst, with when it began and its pulses, and none that the pins did not see."""
    unmatched = {pulses[0]: len(pulses) for pulses in case.bursts}
    for time_s, event in case.timed:
        if event.kind not in ("therapy", "test_burst"):
            continue
        slack_s = LONGEST_BURST_S if event.pulses is None else 0.001
        began_s = next((start_s for start_s in unmatched if -0.001 <= start_s - time_s <= slack_s), None)
        pulses = unmatched.pop(began_s, 0)
        if event.pulses is None and not _overlaps(
            time_s, time_s + LONGEST_BURST_S + LONGEST_WRITE_S, case.off
        ):
            yield f"no count for the burst at {time_s}, though the power stayed"
        if event.pulses is not None and (event.pulses != pulses or not pulses):
            yield f"{event.pulses} pulses logged at {time_s}, and {pulses} at the pins"
        # A phase-locked burst may hold fire, and so be whole with fewer pulses.
        is_fixed = event.pulses is not None and not any(plan.tracker for plan in case.plans(time_s))
        if is_fixed and (event.outcome == "whole") != (pulses == event.planned_pulses):
            yield f"the burst at {time_s} is wrongly called {event.outcome}"
        if event.time and abs(event.time.timestamp() - case.midnight_s - time_s) > CALENDAR_S:
            yield f"the wrong date for the burst at {time_s}"
    for start_s in unmatched:
        yield f"the burst at {start_s} is not in the log"
    if case.trace.log.dropped > len(case.off):  # a power cut can tear the record that is being written
        yield f"{case.trace.log.dropped} events dropped"


def history(case):
    """Arming, disarming with its reason, crashes, warnings and detections outlast the power."""
    for start_s, end_s in case.armed:
        if not case.logged("armed", start_s - LONGEST_WRITE_S - FAULT_S, start_s + FAULT_S):
            yield f"the arming at {start_s} is not in the log"
        told = any(
            event.reason
            for event in case.logged("disarmed", end_s - LONGEST_WRITE_S - FAULT_S, end_s + FAULT_S)
        )
        if not told and not _overlaps(end_s, end_s + FAULT_S, case.off):
            yield f"the disarming at {end_s} is not in the log"
    if sum(event.kind == "crash" for event in case.events) < len(case.did("crash")):
        yield "a crash is not in the log"
    seizures = case.day.seizures
    for kind, spans in (("warning", case.day.warnings), ("detection", seizures)):
        for start_s, end_s in spans:
            alone = not _overlaps(
                start_s - 40, start_s - 0.1, seizures + case.day.warnings if kind == "warning" else seizures
            )
            sensed = any(run_s < start_s - 60 for run_s in case.trace.runs) and not _overlaps(
                0, start_s, case.did("crash")[1:]
            )
            if (
                alone
                and sensed
                and case.undisturbed(start_s - 60, end_s)
                and not case.logged(kind, start_s - 40, end_s)
            ):
                yield f"the {kind} at {start_s} is not in the log"


def delay(case):
    """No erase begins between a decision and its first pulse."""
    begun = [(start_s, start_s) for start_s, _ in case.trace.erases]
    for time_s, event in case.timed:
        if event.cause != "test" and event.delay_s and _overlaps(time_s - event.delay_s, time_s, begun):
            yield f"the burst at {time_s} waited for an erase"


def _within(time_s, spans):
    return _overlaps(time_s, time_s, spans)


def _overlaps(start_s, end_s, spans):
    return any(span[0] <= end_s and start_s <= span[1] for span in spans)


def _joined(spans):
    joined = []
    for start, end in sorted(spans):
        if joined and start <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(end, joined[-1][1])
        else:
            joined.append((start, end))
    return joined
