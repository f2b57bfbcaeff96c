"""Streaming a recording through the plan on a board."""

from dataclasses import dataclass

import numpy as np

from phasestim.board.opening import Board, open_board
from phasestim.core.detect import Detections, summarise
from phasestim.core.records import Flag, Records, without_features
from phasestim.core.signal import BoardSignal
from phasestim.plan import decode_plan, plan_crc
from phasestim.recording import Recording, read_recording
from phasestim.support.files import PathLike
from phasestim.support.progress import Progress, no_progress

__all__ = ["Replayed", "replay"]


@dataclass(frozen=True)
class Replayed(Detections):
    """What a board made of a recording. `withheld_windows` called for therapy that a limit forbade."""

    board: str
    plan_crc: int
    withheld_windows: int


def replay(
    recording: Recording | PathLike,
    board: Board,
    state: PathLike | None = None,
    *,
    fresh: bool = False,
    progress: Progress = no_progress,
) -> Replayed:
    """Stream a recording through the plan on a disarmed board. No pin moves.

    The board logs the events, and counts the therapies towards the limits of later replays. With `fresh` it
    keeps nothing and counts from zero, so that the result is that of `detect`.
    """
    opened = read_recording(recording)
    words = []
    with open_board(board, state) as client:
        image = client.read_image()
        plan = decode_plan(image)
        signal = BoardSignal(plan.sensing, opened, progress)
        with client.replay(scratch=fresh) as stream:
            for block in signal:
                stream.gap(block.gap_frames)
                words.append(without_features(plan.sensing, stream.feed(block.frames)))
    records = Records(plan.sensing, np.concatenate(words), has_features=False)
    return Replayed(
        **vars(summarise(plan, signal, records)),
        board=client.name,
        plan_crc=plan_crc(image),
        withheld_windows=int(records.has(Flag.WITHHELD).sum()),
    )
