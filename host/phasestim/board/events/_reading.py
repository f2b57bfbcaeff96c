"""Reading the event log from a board that may be writing it meanwhile."""

import struct
import time
from dataclasses import replace
from itertools import groupby

from phasestim.board.client import BoardClient
from phasestim.board.events._model import EventLog
from phasestim.board.events._pages import Context, Names, Stored, decode_pages, replay_summary
from phasestim.board.events._times import place_in_time
from phasestim.board.link import Refused
from phasestim.errors import BoardError, InputError, warn
from phasestim.plan import decode_plan
from phasestim.support.progress import Progress, no_progress
from phasestim_firmware import protocol
from phasestim_firmware.boards.base import PAGE_BYTES
from phasestim_firmware.events import context_of
from phasestim_firmware.frontend.outputs import stimulated_sites

_LOOK_EVERY_S = 0.05


def read_events(
    client: BoardClient, progress: Progress = no_progress, patience_s: float = 6.0, pages: int | None = None
) -> EventLog:
    """Read the log, or its newest `pages`. A running burst gets `patience_s` to end and be counted."""
    deadline_s = time.monotonic() + patience_s
    while (extent := _extent(client))[-1] and time.monotonic() < deadline_s:
        time.sleep(_LOOK_EVERY_S)
    size, newest, cleared, next_number, running = extent
    found = []
    for back in range(min(size, pages or size)):
        progress("Reading the events", back, size)
        page = client.read_item(protocol.ITEM_EVENTS + (newest - back) % size, PAGE_BYTES)
        context = context_of(page)
        # A page that the board has begun since is in the place of the oldest.
        if context and (not back or context[0] < next_number):
            found.append(page)
            if context[0] <= cleared:
                break
    stored = [event for event in decode_pages(found[::-1], _names(client)) if event.number < next_number]
    older = [] if cleared or pages else _from_snippets(client)
    events = place_in_time(older + stored, cleared or -len(older), time.time())
    bursts = [index for index, event in enumerate(events) if event.outcome]
    if running and bursts and events[bursts[-1]].outcome == "unknown":
        last = bursts[-1]
        events = (*events[:last], replace(events[last], outcome="running"), *events[last + 1 :])
    return EventLog(client.name, events, next_number - cleared - len(events) + len(older), next_number)


def _extent(client: BoardClient) -> tuple[int, ...]:
    try:
        return struct.unpack_from("<5I", client.request(protocol.EVENTS_EXTENT))
    except BoardError as error:
        if not isinstance(error.__cause__, Refused) or error.__cause__.reason != protocol.BAD_REQUEST:
            raise
    warn(f"{client.name}: this firmware keeps only snippets of signal. Run `phasestim firmware install`.")
    return (0,) * 5


def _names(client: BoardClient) -> dict[int | None, Names]:
    crc = client.status().plan_crc
    try:
        plan = None if crc is None else decode_plan(client.read_image())
    except InputError:  # another program may have stored an image without the plan's text
        return {}
    return {crc: Names(plan.sensing.channels, stimulated_sites(plan.model_dump(mode="json")))} if plan else {}


def _from_snippets(client: BoardClient) -> list[Stored]:
    """What firmware without an event log noted in its snippets. Numbers and boots count up to -1."""
    runs = groupby(client.read_log(only_unlogged=True), lambda entry: (entry.source, entry.run))
    found = [list(entries) for _, entries in runs]
    events = []
    for boot, entries in enumerate(found, -len(found)):
        crc = entries[0].plan_crc
        context = Context(0, 0, boot, 0, 0, crc & 0xFFFF, crc >> 16, 0, 0, 0)
        noted = [(kind, entry.time_s) for entry in entries for kind in entry.events]
        if entries[0].source == "replay":
            kinds = [kind for kind, _ in noted]
            summary = replay_summary(kinds.count("detection"), kinds.count("therapy"))
            events.append(Stored(0, "replay", noted[-1][1], context, {"reason": summary}))
        else:
            for kind, time_s in noted:
                events.append(
                    Stored(0, kind, time_s, context, {"outcome": "unknown"} if kind == "therapy" else {})
                )
    return [replace(event, number=number) for number, event in enumerate(events, -len(events))]
