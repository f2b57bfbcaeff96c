"""Runs the firmware's capture, which virtual boards skip, on `rp2040-pio-emulator` and a model of DMA.

Addresses and request numbers are those of the Pico SDK's headers.
"""

import importlib.util
import sys
from collections import defaultdict, deque
from dataclasses import replace
from itertools import islice
from types import SimpleNamespace
from unittest.mock import patch

from pioemu import State, emulate

TO_SM2, FROM_SM2, FROM_SM3, SM2_PINS = 0x50300018, 0x50300028, 0x5030002C, 0x5030010C
CHIPS = {"RP2040": (0x40054028, 0x4004C000, 36), "RP2350": (0x400B0028, 0x400A0000, 48)}
IRQ, MOV_PINS = 6, 0xA000


class Machine:
    def __init__(self, silicon, program, pins):
        self.silicon, self.program, self.pins = silicon, program, pins
        driven = 1 << pins["sideset_base"] if "sideset_base" in pins else 0
        self.state, self.running, self.levels = State(pin_directions=driven), False, 0

    def active(self, running):
        self.running = running

    def put(self, word):
        self.state.transmit_fifo.append(word)

    def exec(self, opcode):
        if opcode >> 13 != IRQ:
            self.state = replace(next(self._steps([opcode], None))[1], program_counter=0)

    def run(self, read_pins=None):
        """One pass through the program. Yields the words that it pushes."""
        opcodes = [opcode for opcode in self.program.opcodes if opcode >> 13 != IRQ]
        for before, state in islice(self._steps(opcodes, read_pins), 10_000):
            self.state = state
            while state.receive_fifo:
                yield state.receive_fifo.popleft()
            if before.program_counter == len(opcodes) - 1 and state.program_counter == 0:
                return
        raise AssertionError("the program stalled")

    def _steps(self, opcodes, read_pins):
        control, options = self.silicon.memory[SM2_PINS], self.program.options
        base, count, side = control & 31, control >> 20 & 63, self.pins.get("sideset_base")

        def inputs(state: State):
            return read_pins(self.levels | ~state.pin_directions, state.clock) if read_pins else 0

        for before, state in emulate(
            opcodes,
            stop_when=lambda *_: False,
            initial_state=self.state,
            input_source=inputs,
            auto_push=options.get("autopush", False),
            push_threshold=options.get("push_thresh", 32),
            shift_isr_right=False,
            shift_osr_right=False,
            out_base=base,
            out_count=count,
            side_set_base=side or 0,
            side_set_count=side is not None,
        ):
            # Unlike the chip, this emulator does not map `mov pins` as it does `out pins`.
            if opcodes[before.program_counter] & 0xE0E0 == MOV_PINS:
                self.levels = (state.pin_values & (1 << count) - 1) << base
            if side is not None:
                self.levels = self.levels & ~(1 << side) | state.pin_values & 1 << side
            yield before, state


class Program:
    def __init__(self, **options):
        self.options, self.opcodes = options, []

    def __call__(self, function):
        with patch.dict(function.__globals__, word=lambda opcode: self.opcodes.append(opcode) or self):
            function()
        return self

    def side(self, level):
        self.opcodes[-1] |= level << 12


class Channel:
    def __init__(self, silicon):
        self.silicon, self.channel, self.closed = silicon, len(silicon.channels) + 3, False
        silicon.channels[self.channel] = self

    def pack_ctrl(self, **fields):
        return SimpleNamespace(**{"enable": 1, "bswap": 0} | fields)

    def config(self, read, write, count, ctrl):
        self.read, self.write = self.silicon.address_of(read), self.silicon.address_of(write)
        self.count = self.reload = count
        self.ctrl = ctrl

    def active(self, running):
        assert running or not any(each.ctrl.enable for each in self.silicon.channels.values())
        self.busy = running

    def close(self):
        self.closed = not self.busy

    def transfer(self):
        silicon, ctrl = self.silicon, self.ctrl
        assert self.busy and ctrl.treq_sel == silicon.requests.get(self.read, 63) and not ctrl.ring_sel
        word = silicon.load(self.read).to_bytes(4, "big" if ctrl.bswap else "little")
        wraps = (1 << (ctrl.ring_size or 32)) - 1
        self.read = self.read & ~wraps | self.read + 4 * ctrl.inc_read & wraps
        target, self.write = self.write, self.write + 4 * ctrl.inc_write
        self.count -= 1
        self.busy = self.count > 0
        silicon.store(target, word)
        if not self.busy and ctrl.chain_to != self.channel:
            silicon.channels[ctrl.chain_to].trigger()

    def trigger(self):
        self.busy, self.count = True, self.reload
        while self.busy and self.read not in (FROM_SM2, FROM_SM3):
            self.transfer()


class Silicon:
    """`adc_code(input)` is what the converter finds."""

    def __init__(self, chip, adc_code=None):
        self.timer, self.adc, adc_request = CHIPS[chip]
        self.requests = {FROM_SM2: 14, FROM_SM3: 15, self.adc + 12: adc_request}
        self.queues = {address: deque() for address in self.requests}
        self.memory = defaultdict(int, {self.adc + 8: 0x100})
        self.machines, self.channels, self.buffers, self.given_to_pio = {}, {}, [], []
        self._adc_code = adc_code

        def pin(number, mode=None, pull=None, alt=None):
            self.given_to_pio += [number] * (alt == 7)
            return number

        vars(pin).update(IN=0, PULL_UP=1, ALT=3, ALT_PIO1=7)

        def block(number):
            return SimpleNamespace(remove_program=id)

        block.OUT_LOW = 2
        modules = {
            "machine": SimpleNamespace(Pin=pin, ADC=id, mem32=self.memory),
            "rp2": SimpleNamespace(
                PIO=block, asm_pio=Program, StateMachine=self._machine, DMA=lambda: Channel(self)
            ),
            "uctypes": SimpleNamespace(addressof=self.address_of),
            "time": SimpleNamespace(sleep_us=id),
            "sys": SimpleNamespace(implementation=SimpleNamespace(_machine=f"Raspberry Pi Pico with {chip}")),
        }
        spec = importlib.util.find_spec("phasestim_firmware.frontend.capture")
        module, code = importlib.util.module_from_spec(spec), spec.loader.get_code(spec.name)
        with patch.dict(sys.modules, modules):
            exec(code, vars(module))
        self.Capture = module.Capture

    def pass_on(self, source, words):
        """Give a state machine's words to the channel that waits for them."""
        for word in words:
            self.queues[source].append(word)
            (waiting,) = (each for each in self.channels.values() if each.read == source)
            waiting.transfer()

    def address_of(self, buffer):
        if isinstance(buffer, int):
            return buffer
        if not any(each is buffer for each in self.buffers):
            self.buffers.append(buffer)
        place = next(place for place, each in enumerate(self.buffers) if each is buffer)
        return 0x20000004 + (place << 16)

    def load(self, address):
        if address in self.queues:
            return self.queues[address].popleft()
        return self.now_us if address == self.timer else int.from_bytes(self._ram(address), "little")

    def store(self, address, word):
        value = int.from_bytes(word, "little")
        if address == TO_SM2:
            self.machines[6].put(value)
        elif address == self.adc:
            assert value & 0xFFF == 5 and self.memory[self.adc + 8] == 0x1000009
            self.queues[self.adc + 12].append(self._adc_code(value >> 12))
        elif address & ~0x3C0 == 0x5000002C:
            self.channels[address >> 6 & 15].write = value
            self.channels[address >> 6 & 15].trigger()
        else:
            self._ram(address)[:] = word

    def _ram(self, address):
        place, at = divmod(address - 0x20000004, 1 << 16)
        return memoryview(self.buffers[place]).cast("B")[at : at + 4]

    def _machine(self, number, program=None, **pins):
        if program:
            self.machines[number] = Machine(self, program, pins)
        return self.machines[number]
