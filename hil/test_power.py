"""Whenever the power goes, the board comes back disarmed, with the old plan or the new one, whole."""

import itertools
import random
import threading
import time

import pytest

from phasestim.board.flash import flash
from phasestim.errors import BoardError
from phasestim.plan import encode_plan, plan_crc
from phasestim_firmware import protocol, storage

from .examples import OTHER_PLAN, PLAN, SEIZURE, assert_exact
from .fuzzing import words

OLD, NEW = encode_plan(PLAN), encode_plan(OTHER_PLAN)
RECORD_BYTES = len(storage.record_buffer(len(NEW)))
FLASH_PAGE_BYTES = 256


class Interrupted(Exception):
    pass


def survivor(client):
    """The image that the board came back with, after checking that it is whole and the board disarmed."""
    found = client.status()
    image = client.read_image()
    assert image in (OLD, NEW)
    assert (found.plan_crc, found.armed, found.last_crash) == (plan_crc(image), False, None)
    return image


def test_a_cut_after_each_request_of_a_flash(rig, monkeypatch):
    rig.client.flash_image(OLD)
    outcomes = []
    for allowed in itertools.count(1):
        send, sent = rig.client.request, []

        def counted(kind, payload=b"", send=send, sent=sent, allowed=allowed):
            send(kind, payload)
            sent.append(kind)
            if len(sent) == allowed:
                raise Interrupted

        with monkeypatch.context() as patch, pytest.raises(Interrupted):
            patch.setattr(rig.client, "request", counted)
            rig.client.flash_image(NEW)
        outcomes.append(survivor(rig.reboot()))
        if sent[-1] == protocol.STORE_PLAN:
            break
    assert outcomes == [OLD] * (allowed - 1) + [NEW]


def cut_points():
    """Bytes written before the cut: in each slot, all of the header and of the CRC, and every flash page."""
    in_slot = {*range(storage.RECORD_HEADER_BYTES + 1), *range(RECORD_BYTES - 4, RECORD_BYTES + 1)}
    in_slot |= set(range(0, RECORD_BYTES, FLASH_PAGE_BYTES))
    return [slot * (RECORD_BYTES + 1) + count for slot in range(2) for count in sorted(in_slot)]


def cutting_client(rig):
    if not rig.client.identity.virtual:
        pytest.skip("a Pico's firmware cannot cut its own power in the middle of a write")
    return rig.client


def test_a_cut_at_each_step_of_writing_both_slots(rig):
    client = cutting_client(rig)
    for written in cut_points():
        client.flash_image(OLD)
        client.upload(NEW)
        client.request(protocol.CUT_POWER, words(written))
        client.link.send(protocol.STORE_PLAN, words(len(NEW), 0))
        client.take_over()
        assert survivor(client) == (NEW if written >= RECORD_BYTES else OLD), f"after {written} bytes"


def test_a_cut_in_the_first_flash_leaves_no_plan(powered_rig):
    client = cutting_client(powered_rig)
    client.request(protocol.CUT_POWER, words(RECORD_BYTES // 2))
    with pytest.raises(BoardError, match="restarted in the middle"):
        client.flash_image(NEW)
    client = powered_rig.reboot()
    assert client.status().plan_crc is None
    assert flash(PLAN, client).verified
    assert client.status().damaged_plan_slots == 0


def test_the_process_killed_while_flashing(powered_rig):
    rng = random.Random(0)
    powered_rig.client.flash_image(OLD)
    for _ in range(6):
        client = powered_rig.client
        stored = []
        begun = threading.Event()

        def flash_for_ever(client=client, stored=stored, begun=begun):
            try:
                for image in itertools.cycle((NEW, OLD)):
                    client.flash_image(image)
                    stored.append(image)
                    begun.set()
            except BoardError:
                begun.set()

        flashing = threading.Thread(target=flash_for_ever)
        flashing.start()
        begun.wait()
        time.sleep(rng.uniform(0, 0.05))
        powered_rig.virtual.cut_power()
        flashing.join()
        assert stored
        image = survivor(powered_rig.reboot())
    assert_exact(powered_rig.client, image, [SEIZURE])


def spoil(content, where=0.5):
    content = bytearray(content)
    content[int(where * (len(content) - 1))] ^= 0x10
    return bytes(content)


@pytest.mark.parametrize("slot", [0, 1])
def test_one_corrupt_slot_does_not_bring_back_an_older_plan(powered_rig, slot):
    powered_rig.client.flash_image(OLD)
    powered_rig.client.flash_image(NEW)
    client = powered_rig.reboot_with_changed_slots([slot], spoil)
    assert survivor(client) == NEW
    assert client.status().damaged_plan_slots == 1


@pytest.mark.parametrize("where", [0, 0.5, 1], ids=["header", "image", "crc"])
def test_with_both_slots_corrupt_the_board_stays_safe_and_says_why(powered_rig, where):
    powered_rig.client.flash_image(OLD)
    client = powered_rig.reboot_with_changed_slots([0, 1], lambda content: spoil(content, where))
    found = client.status()
    assert (found.plan_crc, found.armed, found.damaged_plan_slots) == (None, False, 2)
    assert "corrupt" in found.plan_problem
    with pytest.raises(BoardError, match="corrupt"):
        client.arm()
    with pytest.raises(BoardError, match="corrupt"), client.replay():
        pass
    client.flash_image(NEW)
    assert survivor(powered_rig.reboot()) == NEW
