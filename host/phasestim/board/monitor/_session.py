"""One session of watching a board, from its checks to the state that the board is left in."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from phasestim.board.client import BoardClient
from phasestim.board.link import Refused
from phasestim.board.monitor._feeds import live_updates, replay_updates
from phasestim.board.monitor._recorder import Recorder
from phasestim.board.monitor._tally import LinkHealth, Notice, Snapshot, Tally
from phasestim.board.opening import Board, open_board
from phasestim.board.replies import BoardState, LiveUpdate
from phasestim.core.detect import therapies_in
from phasestim.core.records import Event
from phasestim.core.signal import BoardSignal
from phasestim.errors import BoardError, InputError, PhasestimError, warn
from phasestim.plan import decode_plan, plan_crc
from phasestim.recording import Recording, read_recording
from phasestim.support.files import PathLike, check_outputs
from phasestim_firmware import protocol

_STATE_EVERY_S, _SNAPSHOT_EVERY_S = 1.0, 0.1
_ARMED_MARGIN_S = 10.0
_SLOWEST = 0.1

Left = Literal["armed", "disarmed", "off"]
LEFT_IN_WORDS: dict[Left, str] = {
    "armed": "The board is still armed. `phasestim disarm` stops it.",
    "disarmed": "The board is disarmed, and its outputs are low.",
    "off": "The virtual board is disarmed and switched off.",
}


@dataclass(frozen=True)
class Monitored:
    """What was seen. Times count from the first frame, which came `start_s` into the board's own stream.

    `left` is the board's state at the end, as read back from it; "off" is a virtual board that was started
    for this session alone. `recording` is the EDF+ file, if one was written.
    """

    board: str
    plan_crc: int
    source: Literal["live", "replay"]
    interrupted: bool
    left: Left
    start_s: float
    duration_s: float
    windows: int
    detections: list[Event]
    warnings: list[Event]
    therapies: list[Event]
    notices: list[Notice]
    mpc: dict[str, float]
    link: LinkHealth
    state: BoardState
    recording: Path | None


def monitor(
    board: Board,
    state: PathLike | None = None,
    *,
    replay: Recording | PathLike | None = None,
    speed: float = 1.0,
    duration_s: float | None = None,
    record: PathLike | None = None,
    arm: bool = False,
    leave_armed: bool = False,
    blind: bool = False,
    show: Callable[[Snapshot], None] = lambda snapshot: None,
    stop: threading.Event | None = None,
) -> Monitored:
    """Watch a board's live input, or a replay, until the time is up, the replay ends or it is interrupted.

    An interrupt (Ctrl-C, or setting `stop`) disarms the board and returns. Any other end leaves the board
    armed or disarmed as it was found.

    Args:
        replay: a recording to stream instead of live input. The board keeps nothing of it, and no pin moves.
        speed: of a replay, in times life; 0 is as fast as the board goes.
        duration_s: how much signal to watch.
        record: a new EDF+ file for the signal and the notices. It is written even if the link is lost.
        arm: arm the board while it is watched.
        leave_armed: never disarm the board.
        blind: leave a trial's arms out of the notices, as a blind trial does by itself.
        show: called with a `Snapshot` up to ten times a second. Frames are lost if it is slow.

    Raises:
        InputError: if the board has no plan or no live input, or the settings conflict.
        BoardError: if the link is lost. The message says what is known of the board's state.
    """
    _check_settings(replay is not None, speed, duration_s, record, arm)
    played = None if replay is None else read_recording(replay)
    check_outputs([record], [played.path if played else None])
    stop = stop or threading.Event()
    with open_board(board, state) as client, ExitStack() as stack:
        image = client.read_image()
        plan = decode_plan(image)
        if played:
            signal = BoardSignal(plan.sensing, played)
            updates = replay_updates(
                client.begin_replay(scratch=True), signal, plan.sensing, duration_s, speed
            )
        else:
            updates = live_updates(client, plan.sensing, duration_s)
        tally = Tally(client, plan, "replay" if played else "live", blind)
        if tally.state.mode == "idle":
            raise _no_live_input(client, tally.state)
        recorder = (
            None if record is None else stack.enter_context(closing(Recorder(Path(record), plan.sensing)))
        )
        arming, failure = arm and not tally.state.armed and not stop.is_set(), None
        try:
            if arming:
                client.arm(None if leave_armed else _armed_for_s(duration_s))
                tally.read_state()
            _follow(updates, tally, recorder, show, stop)
        except KeyboardInterrupt:
            stop.set()
        except Exception as error:  # The board is put in order and the signal saved, whatever went wrong.
            failure = error
        left: Left | None = None
        try:
            left = _leave(client, tally, not leave_armed and (stop.is_set() or arming), failure)
        except BoardError as error:
            failure = failure or error
        if client.powered_by_host and client is not board:
            left = "off"
        notes = [(notice.time_s, notice.text) for notice in tally.notices]
        try:
            saved = recorder.save(notes) if recorder else None
        except InputError as error:
            failure, saved = failure or error, None
    if isinstance(failure, PhasestimError):
        kept = f" The signal so far is in {saved}." if saved else ""
        words = LEFT_IN_WORDS[left] if left else _last_known(tally.state)
        raise type(failure)(f"{failure} {words}{kept}") from failure
    if failure:
        raise failure
    assert left  # Only a failure leaves it unknown.
    if recorder and not saved:
        warn(f"No signal came, so {record} is not written.")
    return _result(tally, plan_crc(image), stop.is_set(), left, saved)


def _check_settings(
    replaying: bool, speed: float, duration_s: float | None, record: PathLike | None, arm: bool
) -> None:
    if duration_s is not None and not 0 < duration_s < 1e9:
        raise InputError(f"--for must be a time in seconds above 0, not {duration_s:g}.")
    if speed and not _SLOWEST <= speed < math.inf:
        raise InputError(f"--speed must be {_SLOWEST} or more, or 0 for as fast as possible, not {speed:g}.")
    if speed != 1 and not replaying:
        raise InputError("--speed is for --replay. Live input comes at its own pace.")
    if arm and replaying:
        raise InputError("A replay never drives an output. Leave out --arm or --replay.")
    if record is not None and Path(record).suffix.lower() != ".edf":
        raise InputError(f"{record}: the signal is recorded as EDF+. Give a name that ends in .edf.")


def _no_live_input(client: BoardClient, found: BoardState) -> InputError:
    command = "hardware connect REC" if client.identity.virtual else "hardware set FILE"
    remedy = "flash it without --replay-only" if found.replay_only else f"run `phasestim {command}` first"
    return InputError(
        f"{client.name} has no live input: {found.live_problem}. Pass --replay REC, or {remedy}."
    )


def _armed_for_s(duration_s: float | None) -> float | None:
    """A timed session has the board disarm itself soon after, in case this program is killed."""
    if duration_s is None or 1000 * (duration_s + _ARMED_MARGIN_S) > protocol.MAX_ARMED_MS - 1000:
        return None
    return duration_s + _ARMED_MARGIN_S


def _follow(
    updates: Iterator[LiveUpdate],
    tally: Tally,
    recorder: Recorder | None,
    show: Callable[[Snapshot], None],
    stop: threading.Event,
) -> None:
    asked_s, shown_s = time.monotonic(), -math.inf
    for update in updates:
        tally.add(update)
        if recorder:
            for position, frames in update.blocks:
                recorder.add(position - (tally.origin or 0), frames)
        if stop.is_set():
            return
        now_s = time.monotonic()
        if tally.state_is_stale or now_s - asked_s >= _STATE_EVERY_S:
            asked_s = now_s
            tally.read_state()
        if now_s - shown_s >= _SNAPSHOT_EVERY_S:
            shown_s = now_s
            show(tally.snapshot())
    tally.read_state()
    show(tally.snapshot())


def _leave(client: BoardClient, tally: Tally, disarm: bool, failure: Exception | None) -> Left | None:
    """End the watch or the replay, and read back the board's state. None if another program has the board."""
    refusal = failure and failure.__cause__
    if not disarm and isinstance(refusal, Refused) and refusal.reason == protocol.OTHER_SESSION:
        return None
    client.take_over()  # A new session is in step even if a request was cut short.
    if disarm:
        client.disarm()
    tally.read_state()
    return "armed" if tally.state.armed else "disarmed"


def _last_known(found: BoardState) -> str:
    if found.armed:
        return (
            "The board was armed when last heard, and may still be: run `phasestim disarm` or cut its power."
        )
    return "The board was disarmed when last heard."


def _result(tally: Tally, crc: int, interrupted: bool, left: Left, saved: Path | None) -> Monitored:
    records, last = tally.records, tally.snapshot()

    def since_start(event: Event) -> tuple[float, float]:
        return round(event.onset_s - tally.start_s, 6), round(event.offset_s - tally.start_s, 6)

    return Monitored(
        board=last.board,
        plan_crc=crc,
        source=last.source,
        interrupted=interrupted,
        left=left,
        start_s=tally.start_s,
        duration_s=tally.time_s,
        windows=len(records),
        detections=[Event(*since_start(event)) for event in records.detections()],
        warnings=[Event(*since_start(event)) for event in records.warnings()],
        therapies=[Event(*since_start(burst)) for burst in therapies_in(tally.plan, records)],
        notices=tally.notices,
        mpc=last.mpc,
        link=last.link,
        state=last.state,
        recording=saved,
    )
