import shutil

import pytest

from phasestim._native.core import lib
from phasestim.board.virtual_board import VirtualBoard
from phasestim.errors import BoardError, InputError
from phasestim.plan import encode_plan, plan_crc
from phasestim.toolchain.native import core_folder, native_module
from phasestim.virtual.qemu import qemu_command
from tests.plans import example_frames, example_plan, largest_plan, state_bytes
from tests.toolchain.whole_firmware import flash_for_live_input

pytestmark = pytest.mark.usefixtures("qemu")
IMAGE = encode_plan(example_plan())


def test_flash_persists_in_a_folder_of_any_name(tmp_path):
    state = tmp_path / "a,b c=é%"
    with VirtualBoard("qemu", state) as board, board.connect() as client:
        client.flash_image(IMAGE)
    with VirtualBoard("qemu", state) as board, board.connect() as client:
        assert client.read_image() == IMAGE


def test_a_state_folder_that_the_board_cannot_name_is_refused(tmp_path):
    with pytest.raises(InputError, match="shorter"):
        qemu_command(tmp_path.joinpath(*["x" * 200] * 6))


def test_an_unaligned_access_faults_as_on_a_pico(tmp_path):
    core = shutil.copytree(core_folder(), tmp_path / "core")
    load, source = "*(const int16_t *)(end + ", (core / "fixed.h").read_text()
    assert load in source
    (core / "fixed.h").write_text(source.replace(load, load + "1 + "))
    with VirtualBoard("qemu", module=native_module("armv6m", core=core)) as board, board.connect() as client:
        client.flash_image(IMAGE)
        with pytest.raises(BoardError, match="unaligned access"):
            client.begin_replay().feed(example_frames(example_plan(), 1))


def test_the_largest_plan_replaces_itself_beside_live_input_in_a_pico_s_heap(tmp_path):
    plan, image = largest_plan()
    assert len(image) == lib.PS_MAX_IMAGE_BYTES and state_bytes(image) > lib.PS_MAX_STATE_BYTES - 512
    for flashes in (3, 0):
        status = flash_for_live_input(plan, image, tmp_path, flashes)
        assert (status.plan_crc, status.live_problem, status.last_crash) == (plan_crc(image), None, None)
