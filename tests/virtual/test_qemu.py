import shutil

import pytest

from phasestim._native.core import lib
from phasestim.board.virtual_board import VirtualBoard
from phasestim.errors import BoardError, InputError
from phasestim.plan import encode_plan, plan_crc
from phasestim.toolchain.native import core_folder, native_module
from phasestim.virtual.qemu import qemu_command
from phasestim_firmware.protocol import MAX_LEGEND_BYTES
from tests.plans import example_frames, example_plan, largest_plan, state_bytes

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


def test_the_largest_plan_replaces_itself_in_a_pico_s_heap(tmp_path):
    _, image = largest_plan()
    assert len(image) == lib.PS_MAX_IMAGE_BYTES and state_bytes(image) > lib.PS_MAX_STATE_BYTES - 512
    for flashes in (3, 0):
        with VirtualBoard("qemu", tmp_path) as board, board.connect() as client:
            for _ in range(flashes):
                client.flash_image(image, legend=b" " * MAX_LEGEND_BYTES)
            status = client.status()
        assert (status.plan_crc, status.last_crash) == (plan_crc(image), None)
        print(status.heap_free)
