"""The monitor on a terminal. Every state is given in words too, so nothing rests on colour."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.cells import cell_len, set_cell_size
from rich.console import Console, ConsoleOptions, RenderResult
from rich.live import Live
from rich.text import Text

from phasestim.board.monitor import Notice, Snapshot
from phasestim.core.records import Flag
from phasestim.report.monitor import text as words
from phasestim.support.words import printable

_FRAMES_PER_S = 4
_SILENT_S = 2.0
_LABEL_CELLS = 8
_GAUGE_CELLS, _GAUGE_TOP = 30, 3.0
_MOST_NOTICES = 6
_LONGEST_PAIR = 27
_BAR_CELLS = (20, 10, 5, 0)
_ALARM, _CALM = "bold yellow", "cyan"


class Screen:
    """Draws the latest snapshot to fit the terminal. It is drawn on a thread of its own."""

    def __init__(self, hint: str) -> None:
        self._hint = hint
        self._now: Snapshot | None = None
        self._heard_s = time.monotonic()
        self._notices: tuple[Notice, ...] = ()

    def show(self, now: Snapshot) -> None:
        self._notices = (*self._notices, *now.notices)[-_MOST_NOTICES:]
        self._now, self._heard_s = now, time.monotonic()

    def close(self) -> None:
        """Say that what stays on the terminal is no longer live."""
        self._hint, self._heard_s = "This was the last that was seen.", math.inf

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        now, (width, height) = self._now, options.size
        if now is None:
            return
        blocks = " .:-=+*#" if options.ascii_only else "".join(map(chr, range(0x2581, 0x2589)))
        top = [*self._state_lines(now, width, blocks)]
        spare = height - len(top) - 3  # a blank line, the hint, and the cursor's line
        notice_rows = max(1, min(_MOST_NOTICES, spare - 1 - len(now.mpc) // 4))
        recent = [words.notice_line(notice).strip() for notice in self._notices[::-1][:notice_rows]]
        recent = (recent or ["none yet"]) + [""] * notice_rows
        top += [_row("" if row else "Events", recent[row]) for row in range(notice_rows)]
        grid = _pair_grid(now, width, spare - notice_rows, blocks[-1])
        for line in (*top, Text(), *grid, Text(self._hint, "dim")):
            line.plain = _printable(line.plain, options.encoding)
            line.no_wrap, line.overflow = True, "crop"
            yield line

    def _state_lines(self, now: Snapshot, width: int, blocks: str) -> Iterator[Text]:
        minutes, seconds = divmod(int(now.time_s), 60)
        clock = f" {minutes // 60}:{minutes % 60:02}:{seconds:02}  "
        badge = f" {words.arming(now)} ", "bold reverse yellow" if now.state.armed else "reverse"
        yield Text.assemble(badge, (clock, "bold"), words.heading(now))
        yield _score_row(now, blocks[-1])
        yield _history_row(now, width, blocks)
        yield _row("Seen", words.counts(now.detections, now.therapies))
        yield _row("Limits", words.limits_used(now), Flag.WITHHELD in now.flags)
        faults = words.input_faults(now)
        yield _row("Input", faults or "no faults", bool(faults))
        faults, silent_s = words.link_faults(now.link), time.monotonic() - self._heard_s
        if silent_s > _SILENT_S:
            faults = f"NO ANSWER for {silent_s:.0f} s; what is shown is old"
        yield _row("Link", faults or "no faults", bool(faults))


@contextmanager
def live_screen(console: Console, hint: str) -> Iterator[Callable[[Snapshot], None]]:
    """Yield a function that takes snapshots. The last one stays on the terminal."""
    screen = Screen(hint)
    live = Live(
        screen,
        console=console,
        refresh_per_second=_FRAMES_PER_S,
        redirect_stdout=False,
        redirect_stderr=sys.stderr.isatty(),
    )

    def show(now: Snapshot) -> None:
        screen.show(now)
        live.start()  # Not sooner, so that a refusal stands alone.

    try:
        yield show
    finally:
        screen.close()
        live.stop()


def _row(label: str, text: str, alarming: bool = False) -> Text:
    return Text.assemble((label.ljust(_LABEL_CELLS), "dim"), (text, _ALARM if alarming else ""))


def _score_row(now: Snapshot, full: str) -> Text:
    score = now.scores[-1] if now.scores else math.nan
    filled = round(_GAUGE_CELLS * min(score / _GAUGE_TOP, 1)) if score > 0 else 0
    cells, threshold = (full * filled).ljust(_GAUGE_CELLS, "."), round(_GAUGE_CELLS / _GAUGE_TOP)
    row = _row("Score", "")
    row.append(cells[:threshold], _CALM).append("|", "bold").append(
        cells[threshold:], _ALARM if score > 1 else _CALM
    )
    alarmed = now.flags & (Flag.SEIZURE | Flag.WARNING)
    row.append(f" {words.value(score)} (threshold 1)  ").append(words.verdict(now), _ALARM if alarmed else "")
    return row


def _history_row(now: Snapshot, width: int, blocks: str) -> Text:
    """The latest scores, with the threshold at half height."""
    scores = now.scores[-max(1, width - _LABEL_CELLS) :]
    row = _row(f"{len(scores) * now.plan.sensing.hop_s:.0f} s", "")
    for score in scores:
        level = min(int(max(score, 0) * len(blocks) / 2), len(blocks) - 1) if math.isfinite(score) else None
        row.append(" " if level is None else blocks[level], _ALARM if score > 1 else _CALM)
    return row


def _pair_grid(now: Snapshot, width: int, rows: int, full: str) -> list[Text]:
    """Each band's pairs, down columns, with the longest bars that let all of them fit."""
    sensing, rows = now.plan.sensing, max(rows, 2)
    entries: list[tuple[str, float | None]] = []
    for place, band in enumerate(sensing.bands):
        pairs = [feature for feature in sensing.features if feature.kind == "mpc" and feature.band == place]
        entries += [(f"MPC {band.label}", None)] * bool(pairs)
        entries += [("/".join(pair.channels), now.mpc[pair.name]) for pair in pairs]
    if not entries:
        return [Text("The plan measures no MPC.")]
    name_cells = min(max(cell_len(name) for name, mpc in entries if mpc is not None), _LONGEST_PAIR)
    heading_cells = max(len(name) for name, mpc in entries if mpc is None)
    for bar_cells in _BAR_CELLS:
        cells = max(name_cells + len(" 0.00") + (bar_cells and bar_cells + 1), heading_cells) + 2
        columns = max(1, (width + 2) // cells)
        if columns * rows >= len(entries):
            break
    more = []
    if columns * rows < len(entries):
        entries, hidden = entries[: columns * (rows - 1)], entries[columns * (rows - 1) :]
        more = [Text(f"{sum(mpc is not None for _, mpc in hidden)} more pairs need a larger window", "dim")]
    lines = [Text() for _ in range(math.ceil(len(entries) / columns))]
    for place, (name, mpc) in enumerate(entries):
        cell = Text(name, "bold")
        if mpc is not None:
            bar = (full * round(bar_cells * mpc if mpc > 0 else 0)).ljust(bar_cells, ".")
            cell = Text.assemble(f"{_fitted(name, name_cells)} {words.value(mpc)} ", (bar, _CALM))
        cell.truncate(cells, pad=True)
        lines[place % len(lines)].append(cell)
    return lines + more


def _fitted(name: str, cells: int) -> str:
    return set_cell_size(name, cells) if cell_len(name) <= cells else set_cell_size(name, cells - 1) + "~"


def _printable(text: str, encoding: str) -> str:
    """Keep a name from driving the terminal, or from failing to encode."""
    return printable(text).encode(encoding, "replace").decode(encoding)
