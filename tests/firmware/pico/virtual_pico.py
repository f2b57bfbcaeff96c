"""Runs under MicroPython: a stock Pico as a host sees it, with a REPL, a raw REPL and `/main.py`.

Arguments: the folder of `firmware`; a folder that holds `flash.bin`, `setup.json` and `signal.bin`; and the
descriptors on which a test's orders come and reports go. Time passes when a test orders it.
"""

import io
import json
import os
import select
import sys

import vfs

sys.path[:] = [sys.argv[1], __file__.rsplit("/", 1)[0]]

import pico_rig  # noqa: E402

from phasestim_bench.electrodes import Electrodes  # noqa: E402
from phasestim_bench.pico import PicoModel  # noqa: E402
from phasestim_firmware import heap  # noqa: E402

RAW_BANNER = b"raw REPL; CTRL-B to exit\r\n"
BANNER = b'\r\nMicroPython\r\nType "help()" for more information.\r\n>>> '
PASTE_WINDOW = 256

orders, reports = open(int(sys.argv[3]), "rb"), open(int(sys.argv[4]), "wb")  # noqa: SIM115
vfs.mount(vfs.VfsPosix(sys.argv[2]), "/host")
with open("/host/setup.json") as file:
    setup = json.load(file)
electrodes = Electrodes("/host/signal.bin")
pico = PicoModel(setup["front_end"], electrodes)
rig = pico_rig.Rig(pico, setup["chip"], pico_rig.Flash("/host/flash.bin"))
sys.path[:] = ["", "/lib"]
send = sys.stdout.buffer.write
link_or_order = select.poll()
link_or_order.register(sys.stdin.buffer, select.POLLIN)
link_or_order.register(orders, select.POLLIN)
until_ns = None


def idle(longest_ms):
    """Let ordered time pass, or else wait for the link or an order. True if the link has a byte."""
    global until_ns
    if until_ns is not None:
        if pico.now_ns < until_ns:
            pico.run_ns(min(longest_ms * 1_000_000, until_ns - pico.now_ns))
            rig.watchdog.check()
            return False
        until_ns = None
        driven_low = [pin.number for pin in pico.pins if pin.is_driven and not pin.level]
        report = {"now_ns": pico.now_ns, "edges": pico.edges, "driven_low": driven_low}
        reports.write(json.dumps(report).encode() + b"\n")
    if not any(stream is orders for stream, _ in link_or_order.poll()):
        return True
    duration_ms, statement = json.loads(orders.readline() or sys.exit())
    until_ns = pico.now_ns + duration_ms * 1_000_000
    exec(statement, globals())
    return False


def run_until_high(pin):
    while not pico.pins[pin].level:
        pico.run_ns(20_000)


class Poll:
    """`select.poll`, except that waiting is when the model runs."""

    def __init__(self):
        self._poll = select.poll()
        self.register = self._poll.register

    def ipoll(self, timeout_ms):
        was_locked = heap.set_locked(False)
        if timeout_ms and not self._poll.poll(0):
            idle(timeout_ms)
        heap.set_locked(was_locked)
        return self._poll.ipoll(0)


fakes = rig.modules | {"select": pico_rig.Module(select, poll=Poll)}


def receive():
    while not idle(1000):
        pass
    try:
        return sys.stdin.buffer.read(1) or sys.exit()
    except OSError:
        sys.exit()


def forget_imports():
    """Keep only the fakes, and the one record of whether the heap is locked."""
    sys.modules.clear()
    sys.modules.update(fakes)
    sys.modules["phasestim_firmware.heap"] = heap


def run(source, names):
    """Run code and return the text of its exception, if any."""
    try:
        exec(source, names)
    except (Exception, KeyboardInterrupt) as error:
        heap.set_locked(False)
        text = io.StringIO()
        sys.print_exception(error, text)
        return text.getvalue().encode()
    return b""


def boot():
    """Run `main.py`. The REPL that follows must have Ctrl-C, and must outlast the watchdog."""
    forget_imports()
    pico_rig.mount(rig.flash)
    if "main.py" in os.listdir("/"):
        with open("/main.py") as file:
            source = file.read()
        send(run(source, {}))
    assert rig.interrupt_character == 3 and not rig.watchdog.enabled


def pasted():
    send(b"R\x01" + PASTE_WINDOW.to_bytes(2, "little") + b"\x01")
    # A whole firmware comes this way, so the loop allocates nothing.
    source, byte, size, read_into = bytearray(16384), bytearray(1), 0, sys.stdin.buffer.readinto
    while (read_into(byte) or sys.exit()) and byte[0] != 4:
        source[size] = byte[0]
        size += 1
        if size % PASTE_WINDOW == 0:
            send(b"\x01")
    send(b"\x04")
    return source[:size]


def raw_repl():
    send(b"\r\n" + RAW_BANNER + b">")
    names, line = {}, b""
    while (byte := receive()) != b"\x02":
        if byte == b"\x01" and line == b"\x05A":
            error = run(str(pasted(), "utf-8"), names)
            send(b"\x04" + error + b"\x04>")
        elif byte == b"\x01":
            send(RAW_BANNER + b">")
        elif byte == b"\x04":
            assert not line, "only raw-paste mode is modelled"
            forget_imports()
            names = {}
            send(b"OK\r\nMPY: soft reboot\r\n" + RAW_BANNER + b">")
        line = b"" if byte in b"\x01\x03\x04" else line + byte


def repl():
    boot()
    send(BANNER)
    while True:
        byte = receive()
        if byte == b"\x01":
            raw_repl()
        elif byte == b"\x04":
            send(b"\r\nMPY: soft reboot\r\n")
            boot()
        if byte in b"\x01\x02\x04":
            send(BANNER)
        elif byte in b"\r\x03":
            send(b"\r\n>>> ")


# A reset does not unwind the firmware's stack, so none of its clean-up runs.
rig.after_reset = repl
repl()
