"""Storing a plan on a board."""

from dataclasses import dataclass

from phasestim.board.opening import Board, open_board
from phasestim.board.replies import encode_legend
from phasestim.errors import BoardError, warn
from phasestim.plan import Plan, encode_plan, load_plan, plan_crc
from phasestim.support.files import PathLike

__all__ = ["Flashed", "flash"]


@dataclass(frozen=True)
class Flashed:
    """A plan that a board has stored. `live_problem` says why the board is not sensing live input."""

    board: str
    verified: bool
    plan_crc: int
    image_bytes: int
    patient: str
    stimulates: bool
    live_problem: str | None


def flash(
    plan: Plan | PathLike,
    board: Board,
    state: PathLike | None = None,
    *,
    force: bool = False,
    replay_only: bool = False,
) -> Flashed:
    """Store a plan on a disarmed board, read it back, and check that the board runs it.

    The host and then the board check the safety limits; a board that refuses keeps its old plan. `force`
    replaces another patient's plan. `replay_only` stores a plan that need not fit the board's live hardware,
    and that can never be armed.
    """
    loaded = load_plan(plan)
    image = encode_plan(loaded)
    legend = encode_legend(loaded.sensing.channels, loaded.sensing.uv_per_count)
    with open_board(board, state) as client:
        client.flash_image(image, legend=legend, force=force, replay_only=replay_only)
        running = client.status()
        if running.plan_crc != plan_crc(image):
            raise BoardError(
                f"{client.name}: the board stored the plan, but does not run it. Flash it again."
            )
    if state is None and client.powered_by_host and client is not board:
        warn(f"Without --state DIR, the {client.name} board forgets the plan when this command ends.")
    return Flashed(
        client.name,
        True,
        plan_crc(image),
        len(image),
        loaded.patient,
        loaded.stimulates,
        running.live_problem,
    )
