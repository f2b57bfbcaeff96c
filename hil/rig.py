"""The board under test, and the care taken of a real one."""

from contextlib import contextmanager

from phasestim.board.client import BoardClient
from phasestim.board.install import board_files
from phasestim.board.link import Link
from phasestim.board.port import open_port
from phasestim.board.virtual_board import VirtualBoard
from phasestim.errors import InputError
from phasestim.plan import decode_plan, plan_crc, save_plan
from phasestim.plan.hardware import decode_hardware, save_hardware
from phasestim.virtual.rp2040.control import slot_path

_CONNECT_TIMEOUT_S = 30.0


class Rig:
    """One board. `virtual` is its process, or None if the suite has only its port."""

    def __init__(self, name, virtual=None):
        self.name = name
        self.virtual = virtual
        self.client = None

    @property
    def port(self):
        return self.virtual.port if self.virtual else self.name

    def connect(self, opener=open_port):
        """Replace `client`, without a word to the board from the old one."""
        self.disconnect()
        obituary = self.virtual.obituary if self.virtual else lambda: None
        link = Link(self.port, opener=opener, obituary=obituary)
        self.client = BoardClient(link, self.name, _CONNECT_TIMEOUT_S)
        return self.client

    def disconnect(self):
        if self.client:
            self.client.close()
        self.client = None

    def start_afresh(self):
        """Leave no plan; on a virtual board, also no ledger, log or signal."""
        if self.virtual is None:
            self.connect().erase_plan()
        elif self.name == "rp2040" or self.virtual.obituary():
            self.reboot(self._wipe)
        else:
            self.connect().disarm()
            self.client.write_description(b"")  # or live input would write again
            self._wipe()
            self.client.restart()

    def reboot(self, while_off=lambda: None):
        """Cut the power, or reset a board whose power the suite cannot cut."""
        if self.virtual is None:
            self.client.restart()
            return self.client
        self.virtual.cut_power()
        self.disconnect()
        while_off()
        self.virtual.power_on()
        return self.connect()

    def reboot_with_changed_slots(self, slots, change):
        """Have `change` alter the bytes of these slots, behind the firmware's back."""
        if self.name != "rp2040":
            paths = [self.virtual.state / f"slot{slot:02d}.bin" for slot in slots]
            return self.reboot(lambda: [path.write_bytes(change(path.read_bytes())) for path in paths])
        self.disconnect()
        with board_files(self.port) as files:
            for path in map(slot_path, slots):
                files.fs_writefile(path, change(files.fs_readfile(path)))
        return self.reboot()

    def _wipe(self):
        for path in self.virtual.state.glob("[!.]*"):
            path.unlink()


@contextmanager
def virtual_rig(kind, module=None):
    with VirtualBoard(kind, module=module) as virtual:
        rig = Rig(kind, virtual)
        try:
            rig.connect()
            yield rig
        finally:
            rig.disconnect()


@contextmanager
def real_rig(port, out_folder):
    """Take a board's description away, so that no test can move a pin. Put it and the plan back after."""
    rig = Rig(port)
    try:
        found = rig.connect().status()
        if found.armed:
            raise InputError(f"{port}: the board is armed. Run `phasestim disarm` first.")
        description = rig.client.read_description() or b""
        image, legend = (b"", b"") if found.plan_problem else rig.client.read_image_and_legend()
        _keep_copies(image, description, out_folder)
        try:
            rig.client.write_description(b"")
            yield rig
        finally:
            rig.connect().erase_plan()
            if image:
                rig.client.flash_image(image, legend=legend, replay_only=found.replay_only)
            rig.client.write_description(description)
    finally:
        rig.disconnect()


def _keep_copies(image, description, folder):
    """For the user to put back, should this process be killed."""
    if image:
        save_plan(decode_plan(image), folder / f"found-plan-{plan_crc(image):08x}.json")
    if description:
        save_hardware(decode_hardware(description), folder / "found-hardware.json")
