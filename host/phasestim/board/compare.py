"""Proving a board against the host: the cffi core bit for bit, and the float model for the MPC."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import minimum_filter1d

from phasestim.board.client import BoardClient
from phasestim.board.opening import Board, open_board
from phasestim.core.float_model import FloatModel
from phasestim.core.host_core import HostCore
from phasestim.core.records import Records, word_names
from phasestim.core.signal import Block, BoardSignal
from phasestim.errors import InputError, warn
from phasestim.plan import Plan, decode_plan, encode_plan, plan_crc
from phasestim.recording import Recording, read_recording
from phasestim.support.files import PathLike
from phasestim.support.progress import Progress, no_progress

__all__ = ["MPC_TOLERANCE", "Comparison", "Difference", "Traces", "compare"]

MPC_TOLERANCE = 0.002
# Noise of 50 counts rms leaves more than this in any band. In an empty band the phase is rounding noise.
_WEAKEST_BAND_COUNTS = 6


@dataclass(frozen=True)
class Difference:
    """Where a board first departs from a reference. Windows count from 0; a missing value is None.

    Against the core the values are the record's integers, and against the float model they are MPC.
    """

    reference: Literal["core", "float model"]
    window: int
    time_s: float
    feature: str
    board_value: float | None
    reference_value: float | None


@dataclass(frozen=True, eq=False)
class Traces:
    """All that was compared. `model` is (window, feature), in the units of `Records.features`."""

    plan: Plan
    board: Records
    core: Records
    model: NDArray[np.float64]


@dataclass(frozen=True)
class Comparison:
    """`mismatches` counts the windows in which any bit differs from the core's, the times of the
    `locked_pulses` included.

    `max_mpc_error` is over the `mpc_values` whose filter and window have filled and whose channels are not
    flat or saturated; it is None if there are none. The tolerance is held against the `judged_mpc_values`
    among them, in whose band both channels have signal.
    """

    board: str
    plan_crc: int
    passed: bool
    windows: int
    mismatches: int
    mpc_values: int
    max_mpc_error: float | None
    judged_mpc_values: int
    first_difference: Difference | None
    traces: Traces = field(repr=False, compare=False)
    locked_pulses: int = 0


def compare(
    recording: Recording | PathLike,
    board: Board,
    state: PathLike | None = None,
    *,
    progress: Progress = no_progress,
) -> Comparison:
    """Run a recording through a disarmed board, and through both references with the plan read from it.

    The board keeps nothing of the run. A difference is a result with `passed` False, not an exception.
    """
    opened = read_recording(recording)
    with open_board(board, state) as client:
        image = client.read_image()
        plan = decode_plan(image)
        if encode_plan(plan) != image:
            warn(
                "Another version of phasestim flashed this plan, perhaps with other filters. Flash it again."
            )
        result = compare_blocks(client, image, plan, BoardSignal(plan.sensing, opened, progress))
    if not result.windows:
        raise InputError(f"{opened.name}: no stretch is as long as one hop, so there is nothing to compare.")
    return result


def compare_blocks(client: BoardClient, image: bytes, plan: Plan, blocks: Iterable[Block]) -> Comparison:
    """As `compare`, for at least one block of counts, and the image that the board holds, with its plan."""
    core, model = HostCore(image), FloatModel(plan.sensing)
    parts = []
    with client.replay(scratch=True) as stream:
        for block in blocks:
            core.gap(block.gap_frames)
            model.gap(block.gap_frames)
            stream.gap(block.gap_frames)
            parts.append((stream.feed(block.frames), core.feed(block.frames), model.feed(block.frames)))
    board_words, core_words, features = (np.concatenate(part) for part in zip(*parts, strict=True))
    traces = Traces(plan, Records(plan.sensing, board_words), Records(plan.sensing, core_words), features)
    return judge(client.name, plan_crc(image), traces)


def judge(board: str, crc: int, traces: Traces) -> Comparison:
    """Compare traces that are already at hand."""
    mismatches, difference = _against_core(traces)
    errors, counted, judged = mpc_errors(traces)
    if difference is None and len(beyond := np.argwhere(judged & (errors > MPC_TOLERANCE))):
        window, column = map(int, beyond[0])
        values = float(traces.board.features[window, column]), float(traces.model[window, column])
        name = traces.plan.sensing.features[column].name
        difference = Difference("float model", window, float(traces.core.times_s[window]), name, *values)
    return Comparison(
        board=board,
        plan_crc=crc,
        passed=difference is None,
        windows=max(len(traces.board), len(traces.core)),
        mismatches=mismatches,
        mpc_values=int(counted.sum()),
        max_mpc_error=float(errors[counted].max()) if counted.any() else None,
        judged_mpc_values=int(judged.sum()),
        first_difference=difference,
        traces=traces,
        locked_pulses=len(traces.core.pulses()),
    )


def _against_core(traces: Traces) -> tuple[int, Difference | None]:
    board, core = traces.board, traces.core
    shared, longer = min(len(board), len(core)), max(board, core, key=len)
    differs = board.words[:shared] != core.words[:shared]
    mismatches = int(differs.any(axis=1).sum()) + len(longer) - shared
    if not mismatches:
        return 0, None
    window, word = map(int, np.argwhere(differs)[0]) if differs.any() else (shared, 0)
    values = [int(side.words[window, word]) if window < len(side) else None for side in (board, core)]
    time_s = float((core if window < len(core) else board).times_s[window])
    return mismatches, Difference(
        "core", window, time_s, word_names(core.sensing, core.words.shape[1])[word], *values
    )


def mpc_errors(traces: Traces) -> tuple[NDArray[np.float64], NDArray[np.bool_], NDArray[np.bool_]]:
    """As (window, feature): the errors, which of them count, and which are judged."""
    sensing = traces.plan.sensing
    shared = min(len(traces.board), len(traces.model))
    model = traces.model[:shared]
    sound = dict(zip(sensing.channels, ~traces.core.bad_channels[:shared].T, strict=True))
    counted, judged = np.zeros((2, *model.shape), bool)
    has_signal: dict[tuple[int | None, str], NDArray[np.bool_]] = {}
    for column, feature in enumerate(sensing.features):
        if feature.kind == "amplitude" and feature.band is not None:
            # A short artefact amid silence lifts a window's mean, so look at the windows on either side too.
            reach = 2 * sensing.band_hops(sensing.bands[feature.band]) + 1
            lowest_counts = minimum_filter1d(model[:, column], reach) / sensing.uv_per_count
            has_signal[feature.band, feature.channels[0]] = lowest_counts >= _WEAKEST_BAND_COUNTS
        elif feature.kind == "mpc":
            first, second = feature.channels
            counted[:, column] = sound[first] & sound[second]
            judged[:, column] = has_signal[feature.band, first] & has_signal[feature.band, second]
    counted &= traces.core.settled[:shared]
    return np.abs(traces.board.features[:shared] - model), counted, judged & counted
