"""Packed frames: the host's packer against the documented bytes, and against both of the board's readers."""

import os
import subprocess

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from phasestim.board.packing import pack_frames
from phasestim.core.host_core import HostCore
from phasestim.plan import encode_plan
from phasestim.toolchain.native import native_module
from phasestim_firmware import commands, protocol
from phasestim_firmware.buffers import unpack
from tests.firmware.scripted import ScriptedBoard
from tests.plans import example_frames, example_plan

UNPACKING = """
import sys
from phasestim_core import unpack
for line in sys.stdin:
    channels, count, data = line.split()
    target, data = bytearray(2 * int(channels) * int(count)), bytes.fromhex(data)
    print(target.hex() if unpack(target, int(channels), int(count), data, 0, len(data)) else None)
"""


def unpacked(channels, count, data):
    target = bytearray(2 * channels * count)
    return bytes(target) if unpack(target, channels, count, data, 0, len(data)) else None


def test_the_documented_bytes():
    frames = np.array([[258, 7], [259, 7], [257, 7]], np.int16)
    assert pack_frames(frames, 99) == (3, bytes([2, 1, 7, 0, 2, 0b111000, 0, 0, 0, 0]))


@given(arrays(np.int16, st.tuples(st.integers(1, 50), st.integers(1, 4))), st.integers(140, 400))
def test_any_frames_come_back_and_keep_to_their_room(frames, most_bytes):
    count, data = pack_frames(frames, most_bytes)
    assert count and len(data) <= most_bytes
    assert unpacked(frames.shape[1], count, data) == frames[:count].tobytes()


def test_the_native_reader_agrees_on_whole_and_on_damaged_input(micropython):
    rng = np.random.default_rng(0)
    cases = []
    for bits in range(17):
        frames = rng.integers(0, 2**bits, (rng.integers(1, 70), rng.integers(1, 6))).astype(np.int16)
        count, data = pack_frames(frames, 9999)
        spoilt = bytearray(data)
        spoilt[2 * frames.shape[1]] += 1
        cases += [
            (frames.shape[1], count, each) for each in (data, data[:-1], data + b"\0", spoilt, data[:1])
        ]
    printed = subprocess.check_output(
        [micropython, "-c", UNPACKING],
        input="".join(f"{channels} {count} {data.hex()}\n" for channels, count, data in cases),
        env=os.environ | {"MICROPYPATH": str(native_module("x64").parent)},
        text=True,
    )
    expected = [unpacked(*case) for case in cases]
    assert printed.split() == [each.hex() if each else "None" for each in expected]
    assert all(expected[::5]) and not any(expected[1::5] + expected[2::5])


@pytest.mark.parametrize("knows_packing", [True, False])
def test_a_replay_to_a_real_board_is_exact_and_packed_if_it_can_be(boot, monkeypatch, knows_packing):
    monkeypatch.setattr(ScriptedBoard, "virtual", False)
    if not knows_packing:
        monkeypatch.setattr(commands.Commands, "_packed_samples", None)
    plan = example_plan(channel_count=2, pairs=1)
    frames = example_frames(plan, 4, None)
    board = boot()
    client = board.connect()
    client.flash_image(encode_plan(plan))
    sent, exchange = [], board.exchange
    monkeypatch.setattr(board, "exchange", lambda data: sent.append(data) or exchange(data))
    with client.replay(scratch=True) as replay:
        np.testing.assert_array_equal(replay.feed(frames), HostCore(encode_plan(plan)).feed(frames))
    assert (sum(map(len, sent)) < 0.7 * frames.nbytes) == knows_packing
    assert knows_packing or [data[3] for data in sent].count(protocol.PACKED_SAMPLES) == 1
