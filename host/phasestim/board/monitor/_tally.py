"""Keeping count of what a watched board sends."""

import math
from array import array
from collections import deque
from dataclasses import dataclass
from typing import Literal

import numpy as np

from phasestim.board.client import BoardClient
from phasestim.board.replies import BoardState, LiveUpdate
from phasestim.core.records import FIRST_FEATURE, Flag, Records
from phasestim.plan import Plan
from phasestim.recording.source import DAY_S

_SCORES_KEPT = 240
_RISES = {Flag.SEIZURE: "detection", Flag.WARNING: "coherence warning"}


@dataclass(frozen=True)
class Notice:
    """Something that happened, `time_s` after the first frame that was watched."""

    time_s: float
    text: str


@dataclass(frozen=True)
class LinkHealth:
    """Counts since watching began.

    `lost_frames` never reached the host: the board's input overran, or the host looked too late.
    """

    retransmissions: int
    reconnections: int
    discarded_bytes: int
    lost_frames: int


@dataclass(frozen=True)
class Snapshot:
    """A board at one moment.

    `flags`, `mpc` (by feature name) and `bad_channels` are of the latest window. `scores` end with it, and
    are NaN where a window was not judged. `notices` are those since the last snapshot.
    """

    board: str
    plan: Plan
    source: Literal["live", "replay"]
    time_s: float
    state: BoardState
    flags: Flag
    scores: tuple[float, ...]
    mpc: dict[str, float]
    bad_channels: tuple[str, ...]
    detections: int
    therapies: int
    therapies_today: int
    link: LinkHealth
    notices: tuple[Notice, ...]


class Tally:
    """Keeps 24 bytes of each window, and all the notices. `origin` is the position of the first frame."""

    def __init__(
        self, client: BoardClient, plan: Plan, source: Literal["live", "replay"], blind: bool = False
    ) -> None:
        self._client, self.plan, self.source = client, plan, source
        self._arm_names = list(plan.arms) if plan.trial and not (blind or plan.trial.blind) else []
        self.state = client.status()
        self.origin = 0 if source == "replay" else None
        self.frame_count = 0
        self.notices: list[Notice] = []
        self.state_is_stale = False
        self._headers = array("i")
        self._scores: deque[float] = deque(maxlen=_SCORES_KEPT)
        self._flags = Flag(0)
        self._latest: Records | None = None
        self._therapies_s: list[float] = []
        self._detections = self._told = self._lost_frames = 0
        self._withheld = False
        self._link_at_start = self._link_counts()

    @property
    def time_s(self) -> float:
        return self.frame_count / self.plan.sensing.sampling_rate_hz

    @property
    def start_s(self) -> float:
        """When the first frame came, in the time of the board's own log."""
        return (self.origin or 0) / self.plan.sensing.sampling_rate_hz

    @property
    def records(self) -> Records:
        """Every window so far, without its features."""
        return Records(self.plan.sensing, np.array(self._headers, np.int32).reshape(-1, FIRST_FEATURE))

    @property
    def link(self) -> LinkHealth:
        repeats, reconnections, discarded = np.subtract(self._link_counts(), self._link_at_start).tolist()
        return LinkHealth(repeats, reconnections, discarded, self._lost_frames)

    def add(self, update: LiveUpdate) -> None:
        for position, frames in update.blocks:
            if self.origin is None:
                self.origin = position
            if self.source == "live":
                self._lost_frames += position - self.origin - self.frame_count
            self.frame_count = position + len(frames) - self.origin
        if len(update.records) and self.origin is not None:
            self._add_records(Records(self.plan.sensing, update.records))

    def read_state(self) -> None:
        """Ask the board how it is, and note what has changed."""
        before, self.state = self.state, self._client.status()
        now, self.state_is_stale = self.state, False
        if self.source == "live" and now.live_problem != before.live_problem:
            self._note(self.time_s, now.live_problem or "the input is sound again")
        if now.armed != before.armed:
            self._note(self.time_s, "armed" if now.armed else f"disarmed: {now.disarm_reason}")

    def snapshot(self) -> Snapshot:
        sensing, latest = self.plan.sensing, self._latest
        values = latest.features[-1].tolist() if latest else [math.nan] * len(sensing.features)
        bad = np.flatnonzero(latest.bad_channels[-1]) if latest else ()
        new, self._told = tuple(self.notices[self._told :]), len(self.notices)
        today = self.state.live_therapies_today
        if self.source == "replay":  # Its ledger is a new one, of which the board's status says nothing.
            today = sum(time_s > self.time_s - DAY_S for time_s in self._therapies_s)
        return Snapshot(
            board=self._client.name,
            plan=self.plan,
            source=self.source,
            time_s=self.time_s,
            state=self.state,
            flags=self._flags,
            scores=tuple(self._scores),
            mpc={f.name: value for f, value in zip(sensing.features, values, strict=True) if f.kind == "mpc"},
            bad_channels=tuple(sensing.channels[channel] for channel in bad),
            detections=self._detections,
            therapies=len(self._therapies_s),
            therapies_today=today,
            link=self.link,
            notices=new,
        )

    def _add_records(self, records: Records) -> None:
        self._headers.extend(records.words[:, :FIRST_FEATURE].ravel().tolist())
        self._scores.extend(np.where(records.has(Flag.VALID), records.score, np.nan).tolist())
        times_s = (records.times_s - self.start_s).tolist()
        for time_s, flags, arm in zip(times_s, records.flags.tolist(), records.arms.tolist(), strict=True):
            self._add_flags(time_s, Flag(flags & sum(Flag)), arm)
        self._latest = records

    def _add_flags(self, time_s: float, flags: Flag, arm: int) -> None:
        rose, fell, self._flags = flags & ~self._flags, self._flags & ~flags, flags
        for flag, name in _RISES.items():
            if flag in rose | fell:
                self._note(time_s, name if flag in rose else f"{name} over")
        if Flag.SEIZURE in rose:
            self._detections += 1
        if Flag.THERAPY in flags:
            self._therapies_s.append(time_s)
            self._note(
                time_s, f"therapy, arm {self._arm_names[arm - 1]}" if arm and self._arm_names else "therapy"
            )
            self.state_is_stale = True
        if Flag.WITHHELD in flags and not self._withheld:
            self._note(time_s, "therapy withheld by a limit")
        self._withheld = bool(flags & (Flag.SEIZURE | Flag.WARNING)) and (
            self._withheld or Flag.WITHHELD in flags
        )

    def _note(self, time_s: float, text: str) -> None:
        self.notices.append(Notice(round(time_s, 6), text))

    def _link_counts(self) -> tuple[int, int, int]:
        link = self._client.link
        return link.retransmissions, link.reconnections, link.discarded_bytes + self.state.discarded_bytes
