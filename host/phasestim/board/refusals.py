"""A board's refusals, in words."""

from phasestim.board.link import Refused
from phasestim.core.host_core import status_text
from phasestim.errors import BoardError, InputError, PhasestimError
from phasestim_firmware import protocol


def plan_problem(state: int) -> str | None:
    """Why a board in this plan state has no plan, or None if it has one."""
    if state == protocol.PLAN_GOOD:
        return None
    if state == protocol.PLAN_NONE:
        return "no plan is stored"
    if state == protocol.PLAN_DAMAGED:
        return "no intact plan is stored: what the plan slots hold is corrupt"
    if state == protocol.PLAN_TOO_LARGE:
        return "the stored plan does not fit in the board's memory"
    return f"the stored plan is refused, because {status_text(state - protocol.PLAN_REFUSED)}"


def error_for(refused: Refused, board: str, virtual: bool) -> PhasestimError:
    """The user's mistakes are an `InputError`; the board's and the link's are a `BoardError`."""
    reason, text = refused.reason, refused.text.rstrip(".")
    if reason == protocol.NO_PLAN:
        same_state = ", with the same --state folder" if virtual else ""
        kind = InputError if refused.number == protocol.PLAN_NONE else BoardError
        return kind(f"{board}: {plan_problem(refused.number)}. Run `phasestim flash PLAN` first{same_state}.")
    mistakes = {
        protocol.BAD_PLAN: f"the board refused the plan, because {status_text(refused.number)}. "
        "It keeps its old plan.",
        protocol.OTHER_PATIENT: "the board holds another patient's plan, and keeps it. "
        "To replace it, pass --force.",
        protocol.HARDWARE_MISFIT: f"this does not fit the board's hardware: {text}.",
        protocol.IS_ARMED: "the board is armed. Run `phasestim disarm` first.",
        protocol.CANNOT_ARM: f"cannot arm: {text}.",
        protocol.CANNOT_FIRE: f"cannot give a test burst: {text}.",
    }
    faults = {
        protocol.WRONG_VERSION: f"the board speaks protocol {refused.number}, and this program speaks "
        f"{protocol.VERSION}. Run `phasestim firmware install`.",
        protocol.NO_SESSION: "the board restarted in the middle of the command, and is disarmed. "
        "`phasestim status` may say why.",
        protocol.OTHER_SESSION: "another program has taken over the board. Close it and try again.",
        protocol.NO_REPLAY: "the board has ended the replay. Start it again.",
        protocol.STORAGE_FAILED: f"the board's storage failed ({text}). Check that it has free space.",
        protocol.NO_MEMORY: "the plan does not fit in the board's memory. Use fewer channels or pairs.",
    }
    if reason in mistakes:
        return InputError(f"{board}: {mistakes[reason]}")
    return BoardError(f"{board}: {faults.get(reason, f'the board refused a request: {text or reason}.')}")
