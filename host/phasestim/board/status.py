"""What a board holds and has done."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from phasestim.board.client import BoardClient
from phasestim.board.opening import Board, open_board
from phasestim.board.replies import BoardState, LogEntry
from phasestim.core.host_core import HostCore
from phasestim.errors import warn
from phasestim.plan import Plan, decode_plan
from phasestim.recording import from_array, write_edf
from phasestim.support.files import PathLike, check_writable
from phasestim.support.progress import Progress, no_progress
from phasestim_firmware.protocol import ITEM_LIVE_LEDGER, LEDGER_BYTES
from phasestim_firmware.storage import RECORD_HEADER_BYTES

__all__ = ["Status", "status"]

_EDF_LABEL_LENGTH = 16
_FIRST_SECOND_TRIES = 5  # an emulated board's clock can be slow


@dataclass(frozen=True)
class TrialProgress:
    """How many live episodes the plan's trial has had, and the latest one's arm unless it is hidden."""

    episodes: int
    arm: str | None


@dataclass(frozen=True)
class Status(BoardState):
    """A board's state and counters, with its plan and log, and the files that the log was saved to."""

    board: str
    runtime: str
    plan: Plan | None
    log: tuple[LogEntry, ...]
    saved: tuple[Path, ...]
    trial: TrialProgress | None = None


def status(
    board: Board,
    state: PathLike | None = None,
    *,
    save_signal: PathLike | None = None,
    blind: bool = False,
    progress: Progress = no_progress,
) -> Status:
    """Read a board's state, plan and log, without disturbing live input, arming or another program.

    With `save_signal`, the signal around each log entry is written to that folder as EDF+. With `blind`, or a
    blind trial, the arm is hidden, and the plan comes without its trial, whose seed would tell it.
    """
    if save_signal is not None:
        check_writable(Path(save_signal) / "entry.edf")
    with open_board(board, state, as_guest=True) as client:
        found = client.status()
        if found.mode == "live" and not found.uptime_s and not client.identity.virtual:
            found = _after_a_second(client)
        plan = None if found.plan_problem else decode_plan(client.read_image())
        log = tuple(client.read_log(progress))
        trial = None
        if plan and plan.trial:
            count, is_blind = _trial_episodes(client), blind or plan.trial.blind
            trial = TrialProgress(count, plan.trial.arm_of(count).name if count and not is_blind else None)
            plan = plan.changed(trial=None) if is_blind else plan
    saved = () if save_signal is None else _save_signals(log, Path(save_signal))
    identity = client.identity
    return Status(
        **vars(found),
        board=identity.name,
        runtime=identity.runtime,
        plan=plan,
        log=log,
        saved=saved,
        trial=trial,
    )


def _trial_episodes(client: BoardClient) -> int:
    size = RECORD_HEADER_BYTES + LEDGER_BYTES
    ledger = client.read_item(ITEM_LIVE_LEDGER, size)[RECORD_HEADER_BYTES:]
    return HostCore(client.read_image(), ledger).trial_episodes if ledger else 0


def _after_a_second(client: BoardClient) -> BoardState:
    """A board that has only just started has no whole second over which to give its load."""
    for _ in range(_FIRST_SECOND_TRIES):
        time.sleep(1.1)
        if (found := client.status()).uptime_s:
            break
    return found


def _save_signals(log: tuple[LogEntry, ...], folder: Path) -> tuple[Path, ...]:
    if not log:
        warn("The board's log is empty, so there is no signal to save.")
    saved = []
    for entry in log:
        if entry.uv_per_count is None:
            warn(f"Log entry {entry.number} is not saved: its plan was stored without the signal's scale.")
            continue
        # The plan's CRC keeps the entries of different boards from replacing each other.
        path = folder / f"{entry.plan_crc:08x}-{entry.source}-{entry.number:06d}.edf"
        recording = from_array(
            entry.frames.T * entry.uv_per_count, entry.sampling_rate_hz, edf_labels(entry.channels)
        )
        event_s = entry.frames_before / entry.sampling_rate_hz
        write_edf(path, recording, notes=[(event_s, event) for event in entry.events])
        saved.append(path)
    return tuple(saved)


def edf_labels(channels: Sequence[str]) -> list[str]:
    """The channel names as EDF can hold them; numbered if that makes two alike."""
    plain = ["".join(c if " " <= c <= "~" else "_" for c in name) for name in channels]
    labels = [name[:_EDF_LABEL_LENGTH] for name in plain]
    if len(set(labels)) < len(labels):
        labels = [f"{number} {name}"[:_EDF_LABEL_LENGTH] for number, name in enumerate(plain, 1)]
    return labels
