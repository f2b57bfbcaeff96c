"""Runs under MicroPython: pages on real littlefs. Arguments: the firmware's folder and a check's name."""

import os
import sys

sys.path[:] = [sys.argv[1], __file__.rsplit("/", 1)[0]]

import pico_rig  # noqa: E402

from phasestim_firmware import protocol, storage  # noqa: E402
from phasestim_firmware.boards.pages import FlashBoard  # noqa: E402
from phasestim_firmware.controller import share_flash  # noqa: E402
from phasestim_firmware.events import EventLog  # noqa: E402
from phasestim_firmware.ledger import Ledger  # noqa: E402

pico_rig.SECTORS = 212  # a Pico W's


class Flash(pico_rig.Flash):
    erases = 0

    def ioctl(self, request, block):
        self.erases += request == 6
        return super().ioctl(request, block)


class Board(FlashBoard):
    def ticks_ms(self):
        return flash.erases


class Core:
    count = 0

    def save_ledger(self, state):
        state[0] = self.count

    def info(self, item):
        return self.count


flash, core = Flash(), Core()


def boot():
    pico_rig.mount(flash)
    store = storage.Storage(Board("/phasestim", flash))
    log = EventLog(store, share_flash(store.board.log_room_bytes)[2])
    log.note_plan(protocol.LOG_BOOT, b"")
    return store, Ledger(store, storage.LIVE_LEDGER_SLOTS), log


def burst(ledger, log):
    core.count += 1
    ledger.save(core)
    assert log.note(protocol.LOG_BURST, "x" * 60)


def erases():
    """Prints the erases on the way to 180 bursts, over three boots."""
    waited = 0
    for _ in range(3):
        _, ledger, log = boot()
        assert ledger.state[0] == core.count
        for _ in range(60):
            ledger.save(core, True)
            if log.wants_page:
                log.prepare()
            before = flash.erases
            burst(ledger, log)
            waited += flash.erases - before
    print(waited, boot()[2].extent()[3])


def copied():
    """A user's copy of a page makes its block uncertain. The copy must stay as it is."""
    _store, ledger, log = boot()
    burst(ledger, log)
    with open("/phasestim/slot04.bin", "rb") as file:
        page = file.read()
    with open("/copy.bin", "wb") as file:
        file.write(page)
    burst(*boot()[1:])
    with open("/copy.bin", "rb") as file:
        print(file.read() == page, boot()[1].state[0])


def power_cuts():
    """Tear each step of three bursts, one of which renews the ledger's pages."""
    _, ledger, log = boot()
    for _ in range(46):
        core.count += 1
        ledger.save(core)
    before, steps = bytes(flash.memory), 0
    while True:
        flash.memory[:], core.count, stored = before, 46, 46
        _, ledger, log = boot()
        flash.steps_left = steps
        try:
            for _ in range(3):
                burst(ledger, log)
                stored += 1
            break
        except pico_rig.PowerCut:
            flash.connection, flash.steps_left = None, -1
        _, ledger, log = boot()
        assert stored <= ledger.state[0] <= stored + 1 and not ledger.lost
        assert stored - 43 <= log.extent()[3] <= stored - 41
        steps += 1
    print(steps)


def full():
    """Prints the free blocks with the largest plans and every log full."""
    pico_rig.mount(flash)
    board = Board("/phasestim", flash)
    live, replay, pages = share_flash(board.log_room_bytes)
    for slot, size in enumerate([25620] * 2 + [4116] * 2 + [4095] * (4 + pages) + [12092] * (live + replay)):
        board.write_slot(slot, bytes(size))
    print(os.statvfs("/")[3])


globals()[sys.argv[2]]()
