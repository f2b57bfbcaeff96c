"""A board's events by day and hour."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import datetime

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from phasestim.board.events import EventLog, LoggedEvent
from phasestim.report.style import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY, new_figure
from phasestim.support.words import counted

_DAY_S = 86400
# Kind: label, marker, colour, and height within a day's row.
_MARKS = {
    "warning": ("warning", "d", PURPLE, -0.3),
    "detection": ("detection", "v", BLUE, -0.2),
    "therapy": ("therapy", "|", RED, 0.02),
    "sham": ("sham", "|", GREY, 0.02),
    "test_burst": ("test burst", "+", GREEN, 0.02),
    "withheld": ("withheld", "^", ORANGE, 0.24),
    "fault": ("fault or crash", "x", "black", 0.3),
    "crash": ("", "x", "black", 0.3),
}
_SPANS = {
    "sensing": (("stopped", "boot"), "#E4E4E4"),
    "armed": (("disarmed", "boot"), SKY + "70"),
}

Day = tuple[int, int]
"""0 and the date's ordinal; or, where there is no date, 1 and the day since the log's first event."""


def timeline_figure(log: EventLog) -> Figure:
    """One row for each day that has something to show, in this computer's time zone."""
    marks = [(event, *_place(event)) for event in log.events if event.kind in _MARKS]
    spans = {kind: list(_stretches(log.events, kind)) for kind in _SPANS}
    days = sorted({day for _, day, _ in marks} | {piece[0] for pieces in spans.values() for piece in pieces})
    rows = {day: row for row, day in enumerate(days)}
    lost = f", {log.dropped:,} more dropped" if log.dropped else ""
    height_in = min(0.42 * max(len(days), 2), 24)
    figure, axes = new_figure(
        2, size_in=(11, height_in + 2.8), title=f"{log.board}: {counted(len(log.events), 'event')}{lost}"
    )
    calendar, hours = axes[:, 0]
    calendar.get_gridspec().set_height_ratios([height_in, 1.2])

    for kind, pieces in spans.items():
        if pieces:
            day, start_h, length_h = zip(*pieces, strict=True)
            calendar.barh(
                [rows[each] for each in day], length_h, 0.84, start_h, color=_SPANS[kind][1], label=kind
            )
    for kind, (label, marker, colour, lift) in _MARKS.items():
        if points := [(hour, rows[day] + lift) for event, day, hour in marks if event.kind == kind]:
            size = 8 if marker == "|" else 4
            calendar.plot(
                *zip(*points, strict=True), marker, color=colour, markersize=size, label=label, clip_on=False
            )
    _label_days(calendar, days, Counter((day, event.kind) for event, day, _ in marks))

    dated = any(day[0] == 0 for day in days)
    detections_h = [hour for event, day, hour in marks if event.kind == "detection" and day[0] == (not dated)]
    hours.bar(np.arange(24) + 0.5, np.histogram(detections_h, np.arange(25))[0], 0.9, color=BLUE)
    hours.locator_params(axis="y", integer=True, nbins=3)
    hours.set_ylim(bottom=0)
    zone = datetime.now().astimezone().tzname()
    hours.set(
        ylabel="detections",
        xlabel=f"hour of the day ({zone})" if dated else "hour since the log's first event",
    )
    for panel in (calendar, hours):
        panel.set(xlim=(0, 24), xticks=range(0, 25, 3))
    if days:
        figure.legend(loc="outside lower center", ncols=9, frameon=False, fontsize=9)
    else:
        calendar.text(12, 0, "The board has not sensed live input.", horizontalalignment="center")
    return figure


def _label_days(axes: Axes, days: Sequence[Day], counts: Counter[tuple[Day, str]]) -> None:
    rows = range(0, len(days), 1 + len(days) // 100)
    names = [
        f"day {number + 1}, date unknown" if undated else f"{datetime.fromordinal(number):%a %Y-%m-%d}"
        for undated, number in days
    ]
    axes.set_yticks(rows, [names[row] for row in rows], fontsize=8)
    axes.set_ylim(max(len(days), 1) - 0.5, -0.5)
    totals = axes.secondary_yaxis("right")
    texts = [f"{counts[day, 'detection']:,} / {counts[day, 'therapy']:,}" for day in days]
    totals.set_yticks(rows, [texts[row] for row in rows], fontsize=8)
    totals.tick_params(length=0)
    totals.spines["right"].set_visible(False)
    axes.set_title("detections / therapies", fontsize=8, loc="right")


def _place(event: LoggedEvent) -> tuple[Day, float]:
    if event.time is None:
        return (1, int(event.elapsed_s // _DAY_S)), event.elapsed_s % _DAY_S / 3600
    local = event.time.astimezone()
    return (0, local.toordinal()), local.hour + local.minute / 60 + local.second / 3600


def _stretches(events: Sequence[LoggedEvent], kind: str) -> Iterator[tuple[Day, float, float]]:
    """(day, start, length) in hours. After a power cut, a stretch ends at the last event before it."""
    ends, began, last = _SPANS[kind][0], None, None
    for event in events:
        if began and last and event.kind in ends:
            yield from _by_day(began, last if event.kind == "boot" else event)
            began = None
        if event.kind == kind or (event.kind == "therapy" and not began):  # its start may be overwritten
            began = began or event
        last = event
    if began and last:
        yield from _by_day(began, last)


def _by_day(first: LoggedEvent, last: LoggedEvent) -> Iterator[tuple[Day, float, float]]:
    ((undated, first_day), start_h), ((last_undated, last_day), end_h) = _place(first), _place(last)
    for day in range(first_day, last_day + 1) if undated == last_undated else ():
        left_h = start_h if day == first_day else 0.0
        if (length_h := (end_h if day == last_day else 24.0) - left_h) > 0:
            yield (undated, day), left_h, length_h
