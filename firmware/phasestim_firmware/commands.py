"""One method for each request. Each reads the request's payload, and returns the size of its reply's."""

import sys

from . import heap, protocol
from .boards.base import Board
from .buffers import get30, move, put30, unpack
from .controller import Controller
from .framing import HEADER_BYTES
from .link import Link
from .load import LoadMeter
from .plans import label_record
from .refusal import refuse
from .status import put_status
from .storage import LOG_SLOTS, RECORD_HEADER_BYTES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .stream import Stream

_ON_THE_SAMPLE_PATH = (protocol.SAMPLES, protocol.PACKED_SAMPLES, protocol.GAP, protocol.WATCH)


class Commands:
    def __init__(
        self, board: Board, link: Link, controller: Controller, last_crash: str, load: LoadMeter
    ) -> None:
        self._board = board
        self._link = link
        self._controller = controller
        self._last_crash = last_crash
        self._load = load
        controller.log_boot(last_crash)
        self._upload: bytearray | None = None
        self._uploaded = 0
        self.uptime_s = 0
        self.lock_heap = False
        self._handlers = {
            protocol.HELLO: self._hello,
            protocol.EXIT: self._stop,
            protocol.RESTART: self._stop,
            protocol.STATUS: self._status,
            protocol.READ: self._read,
            protocol.UPLOAD_BEGIN: self._upload_begin,
            protocol.UPLOAD_DATA: self._upload_data,
            protocol.STORE_PLAN: self._store_plan,
            protocol.ERASE_PLAN: self._erase_plan,
            protocol.STORE_DESCRIPTION: self._store_description,
            protocol.REPLAY_BEGIN: self._replay_begin,
            protocol.SAMPLES: self._samples,
            protocol.PACKED_SAMPLES: self._packed_samples,
            protocol.GAP: self._gap,
            protocol.REPLAY_END: self._replay_end,
            protocol.ARM: self._arm,
            protocol.DISARM: self._disarm,
            protocol.WATCH: self._watch,
            protocol.LOCK_HEAP: self._lock_heap,
            protocol.CUT_POWER: self._cut_power,
            protocol.TEST_BURST: self._test_burst,
            protocol.EVENTS_EXTENT: self._log_extent,
            protocol.CLEAR_LOG: self._clear_log,
        }

    def carry_out(self, kind: int) -> int:
        if kind not in _ON_THE_SAMPLE_PATH:
            heap.set_locked(False)
        handler = self._handlers.get(kind)
        if handler is None:
            refuse(protocol.BAD_REQUEST, "unknown request")
        return handler()

    def _word(self, index: int) -> int:
        request = self._link.request
        offset = HEADER_BYTES + 4 * index
        if request.payload_bytes < 4 * index + 4 or request.buffer[offset + 3] > 0x3F:
            refuse(protocol.BAD_REQUEST, "a word is missing or over 30 bits")
        return get30(request.buffer, offset)

    def _hello(self) -> int:
        self._drop_upload()
        self.lock_heap = False
        self._controller.storage.cut_after_bytes = -1
        self._controller.watch.stop()
        self._controller.end_replay()
        if self._link.request.payload_bytes == 8:
            self._controller.log.set_calendar(self._word(0), self._word(1))
        reply = self._link.reply
        put30(reply, HEADER_BYTES, self._board.request_bytes)
        put30(reply, HEADER_BYTES + 4, self._board.reply_bytes)
        put30(reply, HEADER_BYTES + 8, int(self._board.virtual))
        version = sys.implementation.version
        runtime = "%s %d.%d.%d" % (sys.implementation.name, version[0], version[1], version[2])
        return 12 + self._link.put_text(12, self._board.name + "\n" + runtime)

    def _stop(self) -> int:
        self._controller.stop()
        return 0

    def _status(self) -> int:
        return put_status(self._link, self._controller, self.uptime_s, self._last_crash, self._load.text())

    def _read(self) -> int:
        """Stored records go out as they are, header and CRC included, and the host checks them."""
        item, offset, count = self._word(0), self._word(1), min(self._word(2), self._board.reply_bytes)
        controller = self._controller
        place = item - protocol.ITEM_LOG
        if item == protocol.ITEM_PLAN:
            controller.plans.require()
            slot = controller.plans.slots.slot
        elif item == protocol.ITEM_DESCRIPTION:
            slot = controller.descriptions.slot
        elif item in (protocol.ITEM_LIVE_LEDGER, protocol.ITEM_REPLAY_LEDGER):
            ledger = controller.live_ledger if item == protocol.ITEM_LIVE_LEDGER else controller.replay_ledger
            slot = ledger.slot
            count = max(0, min(count, RECORD_HEADER_BYTES + protocol.LEDGER_BYTES + 4 - offset))
            offset += ledger.offset if count else 0
        elif 0 <= item - protocol.ITEM_EVENTS < controller.log.pages:
            slot = item
        elif 0 <= place < protocol.LIVE_LOG_ENTRIES + protocol.REPLAY_LOG_ENTRIES:
            slot = LOG_SLOTS + place
        else:
            refuse(protocol.BAD_REQUEST, "unknown item")
        if slot < 0:
            return 0
        return self._board.read_slot(
            slot, offset, memoryview(self._link.reply)[HEADER_BYTES : HEADER_BYTES + count]
        )

    def _drop_upload(self) -> None:
        self._upload = None
        self._controller.journal.has_room = True

    def _upload_begin(self) -> int:
        self._drop_upload()
        self._controller.require_disarmed()
        size = self._word(0)
        if size > protocol.MAX_IMAGE_BYTES + protocol.MAX_LEGEND_BYTES:
            refuse(protocol.BAD_REQUEST, "the upload is too large")
        self._controller.journal.flush()
        self._controller.journal.has_room = False
        heap.collect()
        self._upload = self._controller.storage.new_record(size)
        self._uploaded = 0
        return 0

    def _upload_data(self) -> int:
        request = self._link.request
        start = RECORD_HEADER_BYTES + self._uploaded
        if self._upload is None or start + request.payload_bytes + 4 > len(self._upload):
            refuse(protocol.BAD_REQUEST, "the data are outside any upload")
        move(self._upload, start, request.buffer, HEADER_BYTES, request.payload_bytes)
        self._uploaded += request.payload_bytes
        return 0

    def _take_upload(self) -> bytearray:
        record = self._upload
        self._drop_upload()
        if record is None or RECORD_HEADER_BYTES + self._uploaded + 4 != len(record):
            refuse(protocol.BAD_REQUEST, "the upload is incomplete")
        if not self._controller.storage.still_holds(record):
            refuse(protocol.BAD_REQUEST, "the upload was interrupted")
        return record

    def _store_plan(self) -> int:
        image_bytes, options = self._word(0), self._word(1)
        record = self._take_upload()
        if not 0 <= self._uploaded - image_bytes <= protocol.MAX_LEGEND_BYTES:
            refuse(protocol.BAD_REQUEST, "the legend is too large")
        label_record(record, image_bytes, options)
        self._controller.store_plan(record, bool(options & protocol.FORCE))
        return 0

    def _erase_plan(self) -> int:
        self._controller.erase_plan()
        return 0

    def _store_description(self) -> int:
        record = self._take_upload()
        if self._uploaded > protocol.MAX_DESCRIPTION_BYTES:
            refuse(protocol.BAD_REQUEST, "the description is too large")
        self._controller.store_description(record)
        return 0

    def _replay_begin(self) -> int:
        stream = self._controller.begin_replay(bool(self._word(0) & protocol.SCRATCH))
        put30(self._link.reply, HEADER_BYTES, stream.frame_bytes)
        put30(self._link.reply, HEADER_BYTES + 4, stream.record_bytes)
        move(self._link.reply, HEADER_BYTES + 8, self._controller.plans.require().crc, 0, 4)
        return 12 + self._put_ledger(stream, 12)

    def _replay(self) -> "Stream":
        """The running replay, if the host agrees with it on the frames so far."""
        stream = self._controller.replay
        if stream is None:
            refuse(protocol.NO_REPLAY)
        if self._word(0) != stream.counters.frames_low:
            refuse(protocol.BAD_REQUEST, "the frames do not follow on from the last ones")
        return stream

    def _samples(self) -> int:
        stream = self._replay()
        request = self._link.request
        if (request.payload_bytes - 4) % stream.frame_bytes:
            refuse(protocol.BAD_REQUEST, "the samples are not whole frames")
        return self._take(
            stream, request.buffer, HEADER_BYTES + 4, (request.payload_bytes - 4) // stream.frame_bytes
        )

    def _packed_samples(self) -> int:
        stream, count = self._replay(), self._word(1)
        request, room = self._link.request, self._controller.watch.spare_room()
        if count > len(room) // stream.frame_bytes or not unpack(
            room, stream.frame_bytes // 2, count, request.buffer, HEADER_BYTES + 8, request.payload_bytes - 8
        ):
            refuse(protocol.BAD_REQUEST, "the packed samples are malformed")
        return self._take(stream, room, 0, count)

    def _take(self, stream: "Stream", frames: bytearray, offset: int, count: int) -> int:
        reply = self._link.reply
        journal = self._controller.journal
        last_start = self._board.reply_bytes - stream.record_bytes
        taken = 0
        size = 4
        while taken < count and size <= last_start:
            taken += stream.take(frames, offset + taken * stream.frame_bytes, count - taken)
            size += stream.core.record_into(reply, HEADER_BYTES + size)
            if journal.ready:
                journal.write_oldest()
        put30(reply, HEADER_BYTES, taken)
        return size

    def _gap(self) -> int:
        self._replay().gap(self._word(1))
        return 0

    def _replay_end(self) -> int:
        size = self._put_ledger(self._replay(), 0)
        self._controller.end_replay()
        return size

    def _put_ledger(self, stream: "Stream", offset: int) -> int:
        ledger = bytearray(protocol.LEDGER_BYTES)
        stream.core.save_ledger(ledger)
        move(self._link.reply, HEADER_BYTES + offset, ledger, 0, len(ledger))
        return len(ledger)

    def _arm(self) -> int:
        duration_ms = self._word(0)
        if duration_ms > protocol.MAX_ARMED_MS:
            refuse(protocol.BAD_REQUEST, "the time is too long")
        self._drop_upload()
        self._controller.arm(duration_ms)
        return 0

    def _test_burst(self) -> int:
        if self._word(0) != protocol.TEST_CONFIRMED:
            refuse(protocol.BAD_REQUEST, "a test burst must be confirmed")
        self._controller.test_burst()
        return 0

    def _log_extent(self) -> int:
        live = self._controller.live
        words = self._controller.log.extent() + (1 if live and live.bursts and live.bursts.running else 0,)
        for index, word in enumerate(words):
            put30(self._link.reply, HEADER_BYTES + 4 * index, word)
        return 4 * len(words)

    def _clear_log(self) -> int:
        self._controller.log.clear(self._word(0))
        return 0

    def _disarm(self) -> int:
        self._controller.disarm()
        return 0

    def _watch(self) -> int:
        return self._controller.watch.hand_over(self._link.reply, HEADER_BYTES)

    def _lock_heap(self) -> int:
        self.lock_heap = bool(self._word(0))
        return 0

    def _cut_power(self) -> int:
        if not self._board.virtual:
            refuse(protocol.BAD_REQUEST, "only a virtual board can rehearse a power cut")
        self._controller.storage.cut_after_bytes = self._word(0)
        return 0
