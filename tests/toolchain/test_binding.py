"""The native module checks every argument, as a slip in the glue must not corrupt a board's memory."""

import os
import subprocess
import zlib
from pathlib import Path

from phasestim._native.core import lib
from phasestim.plan import encode_plan
from phasestim.toolchain.native import native_module
from tests.plans import example_plan

SEALED = bytes(range(60)) + zlib.crc32(bytes(range(60))).to_bytes(4, "little")
ANSWERS = {
    "native.check(image)": lib.PS_OK,
    "native.check(image[:-4])": lib.PS_ERROR_MALFORMED,
    "native.check(memoryview(b' ' + image)[1:])": lib.PS_ERROR_MALFORMED,
    "native.check(image[:-1] + bytes([image[-1] ^ 1]))": lib.PS_ERROR_CHECKSUM,
    "native.check(7)": TypeError,
    "native.Core(b'')": ValueError,
    "native.Core()": TypeError,
    "native.state_bytes(b'')": 0,
    "native.Core(image, bytearray(native.state_bytes(image))).flags()": -1,
    "native.Core(image, bytearray(native.state_bytes(image) - 1))": ValueError,
    "native.Core(image, memoryview(bytearray(9999))[1:])": ValueError,
    "native.drain(buffer, buffer)": OSError,
    "native.Core.restart(buffer)": TypeError,
    "native.Core.restart(7)": TypeError,
    "core.process(buffer, 0, 4)": 4,
    "core.process(buffer, 64, 0)": 0,
    "core.process(buffer, 2, 4)": ValueError,
    "core.process(buffer, 1, 1)": ValueError,
    "core.process(buffer, -2, 1)": ValueError,
    "core.process(buffer, 0, -1)": ValueError,
    "core.process(buffer, 0, 2**28)": ValueError,
    "core.process(buffer, 2**64, 1)": ValueError,
    "core.process(buffer, 0, 1.0)": TypeError,
    "core.flags()": -1,
    "core.record_into(buffer, 0)": 0,
    "core.process(bytes(16000), 0, 1000)": 246,
    "core.record_into(buffer, 0)  # a record is waiting": ValueError,
    "core.record_into(bytes(999), 0)": TypeError,
    "core.record_into(bytearray(999), 3)": 4 * (lib.PS_RECORD_FEATURES + 8 + 8 + 12),
    "core.gap(2**32 - 1)": None,
    "core.gap(2**32)": ValueError,
    "core.info(999)": -1,
    "core.save_ledger(bytearray(63))": ValueError,
    "core.load_ledger(bytes(63))": ValueError,
    "native.find(buffer, 9, 0, 999)": 9,
    "native.find(buffer, 9, 10, 999)": -1,
    "native.seal(buffer, 61)": ValueError,
    "native.seal(buffer, 60) or buffer.hex()": SEALED.hex(),
    "[native.is_sealed(buffer, count) for count in (59, 60, 61)]": [False, True, False],
    "native.move(buffer, 1, buffer, 0, 64)": ValueError,
    "native.move(buffer, 1, buffer, 0, 4) or list(buffer[:6])": [0, 0, 1, 2, 3, 5],
    "native.move(buffer, 0, buffer, 4, 9) or list(buffer[:10])": [3, 5, 6, 7, 8, 9, 10, 11, 12, 9],
}


def test_each_call_gives_its_answer_or_raises(micropython, tmp_path):
    (tmp_path / "image").write_bytes(encode_plan(example_plan()))
    command = [micropython, Path(__file__).with_name("binding_checks.py"), tmp_path / "image", *ANSWERS]
    environment = os.environ | {"MICROPYPATH": str(native_module("x64").parent)}
    printed = subprocess.check_output(command, env=environment, text=True).splitlines()
    expected = {call: getattr(answer, "__name__", repr(answer)) for call, answer in ANSWERS.items()}
    assert dict(zip(ANSWERS, printed, strict=True)) == expected
