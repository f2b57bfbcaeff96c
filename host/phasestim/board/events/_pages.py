"""From the pages of a board's event log to its events. The layout is in docs/reference/protocol.md."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from phasestim_firmware import protocol
from phasestim_firmware.events import next_record, parse

_KINDS = {
    value: name.removeprefix("LOG_").lower()
    for name, value in vars(protocol).items()
    if name.startswith("LOG_")
} | {protocol.LOG_BURST: "therapy"}
_CAUSES = {protocol.CAUSE_SEIZURE: "seizure", protocol.CAUSE_WARNING: "warning", protocol.CAUSE_TEST: "test"}
_DAY_S = 86400


class Context(NamedTuple):
    """What holds for the records that follow it. The `set_` words tie the board's clock to the calendar."""

    number: int
    cleared: int
    boot: int
    run_s: int
    run_us: int
    plan_low: int
    plan_high: int
    set_s: int
    set_day: int
    set_ms: int

    @property
    def plan_crc(self) -> int | None:
        return self.plan_high << 16 | self.plan_low or None

    @property
    def calendar_s(self) -> float:
        """The Unix time at `set_s` on the board's clock, or 0."""
        return self.set_day * _DAY_S + self.set_ms / 1000


@dataclass
class Stored:
    """An event on the board's clock, which starts at each boot. `fields` are those of `LoggedEvent`."""

    number: int
    kind: str
    clock_s: float
    context: Context
    fields: dict[str, Any] = field(default_factory=dict)


class Names(NamedTuple):
    """A plan's channels and outputs, in the order of their bits."""

    channels: Sequence[str] = ()
    outputs: Sequence[str] = ()


def decode_pages(pages: Iterable[bytes], names: Mapping[int | None, Names]) -> list[Stored]:
    """The events of intact pages, given oldest first. `names` is by the plan's CRC."""
    events: list[Stored] = []
    number = 0
    for record in (record for page in pages for record in _records(page)):
        if record is None:
            number += 1
            continue
        kind, (seconds, micros, *values), text = record
        clock_s = seconds + micros / 1e6
        reason = text.decode(errors="replace") or None
        if kind == protocol.LOG_CONTEXT:
            context = Context(*values[: len(Context._fields)])
            number = context.number
        elif kind == protocol.LOG_PULSES:
            _complete_burst(events, number, clock_s, values, reason)
        elif kind >= protocol.LOG_BOOT:
            event = Stored(number, _KINDS.get(kind, f"kind_{kind}"), clock_s, context, {"reason": reason})
            _add_values(event, kind, values, names.get(context.plan_crc, Names()))
            events.append(event)
            number += 1
    return events


def _records(page: bytes) -> Iterator[tuple[int, list[int], bytes] | None]:
    start = protocol.PAGE_HEADER_BYTES
    while start:
        yield parse(page, start)
        start = next_record(page, start)


def _add_values(event: Stored, kind: int, values: list[int], names: Names) -> None:
    fields = event.fields
    if kind == protocol.LOG_BURST:
        cause, planned, sites, arm, episode = values[:5]
        event.kind = "test_burst" if cause == protocol.CAUSE_TEST else "therapy" if sites else "sham"
        fields.update(cause=_CAUSES.get(cause), planned_pulses=planned, outcome="unknown")
        fields.update(channels=_named(sites, names.outputs), arm=arm or None, episode=episode or None)
    elif kind == protocol.LOG_DETECTION_END:
        fields.update(duration_s=values[0] / 1000, cut_short=bool(values[1]))
    elif kind == protocol.LOG_EPISODE:
        fields.update(arm=values[0], episode=values[1], cause="restart" if values[2] else "seizure")
    elif kind == protocol.LOG_ARMED:
        fields.update(duration_s=values[0] / 1000 or None)
    elif kind == protocol.LOG_BAD_CHANNELS:
        fields.update(channels=_named(values[1] << 16 | values[0], names.channels))
    elif kind == protocol.LOG_REPLAY:
        fields.update(reason=replay_summary(*values[:2]))


def replay_summary(detections: int, therapies: int) -> str:
    return f"detections {detections}, therapies {therapies}; no pin moved"


def _complete_burst(
    events: list[Stored], number: int, began_s: float, values: list[int], reason: str | None
) -> None:
    """The count belongs to the last burst, unless a record since then is missing: that may be its own."""
    for back, burst in enumerate(reversed(events), 1):
        if burst.number != number - back:
            return
        if "outcome" in burst.fields:
            break
    else:
        return
    outcome, pulses, held_ms, duration_ms = values[:4]
    burst.fields.update(reason=reason, pulses=pulses, held_fire_s=held_ms / 1000 or None)
    if outcome == protocol.BURST_NOT_STARTED or (burst.kind != "sham" and not pulses):
        burst.kind = "withheld"
        # A locked burst that gave no pulse is no fault: its sham would have done the same.
        said = "held fire" if outcome == protocol.BURST_WHOLE else "not started"
        burst.fields.update(outcome=said, reason=reason or "no pulse left the pins")
        return
    burst.fields.update(outcome="cut" if outcome == protocol.BURST_CUT else "whole")
    burst.fields.update(delay_s=round(began_s - burst.clock_s, 6), duration_s=duration_ms / 1000)
    burst.clock_s = began_s


def _named(bits: int, names: Sequence[str]) -> tuple[str, ...]:
    """By name under the plan that the board holds now, and by number under an earlier one."""
    chosen = (bit for bit in range(bits.bit_length()) if bits >> bit & 1)
    return tuple(names[bit] if bit < len(names) else f"#{bit + 1}" for bit in chosen)
