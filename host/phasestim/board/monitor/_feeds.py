"""The two sources of frames and records. Each paces itself, and ends when its time is up."""

import math
import time
from collections.abc import Iterator

import numpy as np

from phasestim.board.client import BoardClient, Replay
from phasestim.board.replies import LiveUpdate
from phasestim.core.signal import BoardSignal
from phasestim.plan import Sensing

_LOOK_EVERY_S = 0.02
_STEP_S = 0.1
_STALLED_S = 2.0
_LONGEST_STEP_S = 2.0  # of signal; an emulated board takes this in well under a second


def live_updates(client: BoardClient, sensing: Sensing, duration_s: float | None) -> Iterator[LiveUpdate]:
    """Yield what live input brings, for `duration_s` of signal. If the input stalls, the clock counts."""
    started_s = heard_s = time.monotonic()
    limit_s, stop = duration_s or math.inf, math.inf
    while True:
        update = client.watch(len(sensing.channels))
        now_s = time.monotonic()
        if update.blocks:
            heard_s = now_s
            if duration_s:
                stop = min(stop, update.blocks[0][0] + _frames_in(duration_s, sensing))
        yield update
        reached = update.blocks and update.blocks[-1][0] + len(update.blocks[-1][1]) >= stop
        if reached or (now_s - heard_s > _STALLED_S and now_s - started_s > limit_s):
            return
        # The board drops what its one reply cannot hold, so hurry while replies are filling up.
        if sum(frames.nbytes for _, frames in update.blocks) < client.identity.reply_bytes / 4:
            time.sleep(_LOOK_EVERY_S)


def replay_updates(
    stream: Replay, signal: BoardSignal, sensing: Sensing, duration_s: float | None, speed: float
) -> Iterator[LiveUpdate]:
    """Feed a recording at `speed` times life, or with 0 as fast as the board takes it. Gaps take no time."""
    stop = _frames_in(duration_s, sensing) if duration_s else math.inf
    step = _frames_in(min(_STEP_S * speed, _LONGEST_STEP_S) or _LONGEST_STEP_S, sensing)
    due_s = time.monotonic()
    for block in signal:
        stream.gap(block.gap_frames)
        for frames in np.split(block.frames, range(step, len(block.frames), step)):
            position = stream.position
            if position >= stop:
                return
            taken = frames[: int(min(len(frames), stop - position))]
            yield LiveUpdate(((position, taken),), stream.feed(taken))
            if speed:
                # After a hold-up, go on at the same pace rather than race to catch up.
                due_s = max(due_s + len(taken) / sensing.sampling_rate_hz / speed, time.monotonic() - _STEP_S)
                time.sleep(max(0.0, due_s - time.monotonic()))


def _frames_in(time_s: float, sensing: Sensing) -> int:
    return max(1, round(time_s * sensing.sampling_rate_hz))
