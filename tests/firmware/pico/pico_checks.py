"""Runs under MicroPython: checks of the Pico adapter. Arguments: the firmware's folder and a check's name."""

import gc
import sys

sys.path[:] = [sys.argv[1], __file__.rsplit("/", 1)[0]]

import pico_rig  # noqa: E402

from phasestim_bench.pico import PicoModel  # noqa: E402
from phasestim_firmware import heap, main, storage  # noqa: E402

pico = PicoModel({"type": "adc"}, None)
rig = pico_rig.Rig(pico, "RP2350" if sys.argv[2].endswith("pico2") else "RP2040")

from phasestim_firmware.boards import pico as adapter  # noqa: E402

pico_rig.mount(rig.flash)


def record(fill, size):
    made = storage.record_buffer(size)
    made[storage.RECORD_HEADER_BYTES : -4] = bytes([fill]) * size
    return made


def stored_pair():
    """Boot: mount the flash afresh, and find the newest record."""
    pico_rig.mount(rig.flash)
    pair = storage.SlotPair(storage.Storage(adapter.PicoBoard()), storage.PLAN_SLOTS)
    found = pair.load()
    return pair, found and bytes(found[storage.RECORD_HEADER_BYTES : -4])


def power_cuts():
    """Tear each erase and each write in turn, with none, one and both slots in use."""
    old = None
    cuts = 0
    for fill, size in ((1, 9000), (2, 300), (3, 24576), (4, 64), (5, 5000)):
        stored_pair()
        before = bytes(rig.flash.memory)
        steps = 0
        while True:
            rig.flash.memory[:] = before
            pair, _ = stored_pair()
            rig.flash.steps_left = steps
            try:
                pair.save(record(fill, size))
            except pico_rig.PowerCut:
                cuts += 1
            finished = rig.flash.steps_left >= 0
            rig.flash.steps_left = -1
            pair, found = stored_pair()
            assert found == bytes([fill]) * size or (found == old and not finished), (fill, steps)
            if finished:
                break
            pair.save(record(9, 100))
            assert stored_pair()[1] == b"\x09" * 100
            steps += 1
            gc.collect()
        old = found
    print(cuts, "cuts")


def link():
    """Echo 2048 bytes, with the heap locked, in writes of up to several USB packets."""
    board = adapter.PicoBoard()
    assert rig.interrupt_character == -1
    buffer = bytearray(150)
    left = 2048
    heap.set_locked(True)
    while left:
        board.wait(20)
        count = board.read_into(buffer)
        board.write(buffer, count)
        board.feed_watchdog()
        board.outputs_low()
        left -= count
    assert board.read_into(buffer) == 0
    heap.set_locked(False)


def ticks():
    board = adapter.PicoBoard()
    pico.run_ns((2**30 - 3000) * 1000 - pico.now_ns)
    before = board.ticks_ms(), board.ticks_us()
    pico.run_ns(7_000_000)
    print(board.ticks_ms() - before[0], before[1], board.ticks_us())


def watchdog():
    causes = []

    def hang(board, core):
        causes.append(board.reset_cause())
        assert rig.watchdog.enabled
        bitten_scratch[:] = rig.watchdog.scratch

    main.run = hang
    bitten_scratch = []
    for _ in range(6):
        bitten_scratch.clear()
        adapter.main()
        assert not rig.watchdog.enabled and rig.interrupt_character == 3
        if not bitten_scratch:
            break
        rig.watchdog.scratch[:] = bitten_scratch
        rig.watchdog.caused_reset = True
    assert causes == ["power", "watchdog", "watchdog"], causes
    adapter.main()
    assert len(causes) == 4, "a soft reset at the REPL starts the firmware again"
    board = adapter.PicoBoard()
    try:
        board.reset()
    except pico_rig.Reset:
        print(board.name, adapter.PicoBoard().reset_cause())


watchdog_pico2 = watchdog
globals()[sys.argv[2]]()
