"""The reply to STATUS."""

from . import heap, protocol
from .buffers import move, put30
from .core_words import INFO_THERAPIES_IN_EPISODE
from .framing import HEADER_BYTES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .controller import Controller
    from .link import Link


def put_status(link: "Link", controller: "Controller", uptime_s: int, last_crash: str, cpu_load: str) -> int:
    """Fill the reply's payload in the order of `STATUS_WORDS` and `STATUS_TEXTS`; return its size."""
    heap_free = heap.free_bytes()
    plan, live, counters = controller.plans.plan, controller.live, controller.counters
    running = live.stream if live else controller.replay
    lent = running.ledger if running else None
    words = (
        0,
        controller.plans.state,
        plan.options if plan else 0,
        controller.plans.slots.damaged_slots,
        int(controller.is_armed()),
        protocol.MODE_LIVE if live else protocol.MODE_REPLAY if running else protocol.MODE_IDLE,
        counters.frames_low,
        counters.frames_high,
        counters.windows,
        counters.detections,
        counters.therapies,
        controller.replay_ledger.count_today(plan, lent is controller.replay_ledger),
        controller.live_ledger.count_today(plan, lent is controller.live_ledger),
        running.core.info(INFO_THERAPIES_IN_EPISODE) if running else 0,
        live.front_end.overruns if live else 0,
        live.front_end.clipped if live else 0,
        live.front_end.lead_off if live else 0,
        controller.journal.dropped,
        link.request.discarded_bytes,
        link.repeated_requests,
        heap_free,
        uptime_s,
    )
    for index, word in enumerate(words):
        put30(link.reply, HEADER_BYTES + 4 * index, word)
    if plan:
        move(link.reply, HEADER_BYTES, plan.crc, 0, 4)
    texts = (
        controller.storage.board.reset_cause(),
        live.problem() if live else controller.live_problem,
        live.disarm_reason if live else "",
        last_crash,
        cpu_load,
    )
    size = 4 * len(words)
    return size + link.put_text(size, "\n".join([text.replace("\n", " ") for text in texts]))
