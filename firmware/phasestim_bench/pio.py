"""The `rp2` module for the model: one PIO block that executes the opcodes it is given, cycle for cycle.

Only the instructions and calls that the drivers need exist, so anything else fails.
"""

from collections import deque

from .rules import NEVER_NS, require

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_JMP, _PUSH_PULL, _MOV, _IRQ = 0, 4, 5, 6
_PINS, _X, _Y, _NULL, _ISR, _OSR = 0, 1, 2, 3, 6, 7
_WORD = 0xFFFFFFFF
_FIFO_WORDS = 4
_INSTRUCTION_WORDS = 32


class Program:
    def __init__(self, out_init: "tuple[int, ...]") -> None:
        self.opcodes: list[int] = []
        self.out_init = out_init


class Block:
    """`rp2.PIO`, and `rp2.PIO(0)`."""

    IN_LOW = 0
    OUT_LOW = 2

    def __init__(self) -> None:
        self.programs: list[Program] = []

    def __call__(self, number: int) -> "Block":
        require(number == 0, "only the first PIO block is modelled")
        return self

    def load(self, program: Program) -> None:
        if program not in self.programs:
            if sum(len(each.opcodes) for each in self.programs + [program]) > _INSTRUCTION_WORDS:
                raise OSError(12)
            self.programs.append(program)

    def remove_program(self, program: Program) -> None:
        self.programs.remove(program)


class Rp2:
    """The module."""

    def __init__(self, pico: "Any") -> None:
        self.PIO = Block()
        self.machines: dict[int, StateMachine] = {}
        self._pico = pico

    def asm_pio(self, *, out_init: "tuple[int, ...]" = ()) -> "Any":
        def assemble(function: "Any") -> Program:
            # Like the real assembler, this hides the function's globals and runs it twice.
            program = Program(out_init)
            names = function.__globals__
            hidden = names.copy()
            names.clear()
            try:
                for sink in ([], program.opcodes):
                    names["word"] = sink.append
                    function()
            finally:
                names.clear()
                names.update(hidden)
            return program

        return assemble

    def StateMachine(self, number: int, program: Program, *, freq: int, out_base: "Any" = None) -> "Any":
        require(0 <= number < 4, "only the first PIO block is modelled")
        self.PIO.load(program)
        self.machines[number] = StateMachine(self._pico, program, freq, out_base)
        return self.machines[number]


class StateMachine:
    def __init__(self, pico: "Any", program: Program, freq: int, out_base: "Any") -> None:
        self._divider_q8 = pico.system_hz * 256 // freq
        if not 256 <= self._divider_q8 <= 65536 * 256:
            raise ValueError("freq out of range")
        self.program = program
        self.handler: Any = None
        self.pending = False
        self.next_ns = NEVER_NS
        self._pico = pico
        self._registers = [0] * 8
        self._to_machine: deque[int] = deque((), _FIFO_WORDS)  # noqa: RUF037
        self._from_machine: deque[int] = deque((), _FIFO_WORDS)  # noqa: RUF037
        self._active = False
        self._counter = self._origin_ns = self._cycles = 0
        self._pins = [pico.pins[out_base.number + index] for index in range(len(program.out_init))]
        for pin, mode in zip(self._pins, program.out_init):
            pin.give_to_pio(mode == Block.OUT_LOW)

    def active(self, value: int) -> None:
        self._active = bool(value)
        self.next_ns = NEVER_NS
        self._wake()

    def restart(self) -> None:
        """As on the chip, this keeps the queues, X, Y and the pins."""
        self._counter = self._registers[_ISR] = 0

    def exec(self, opcode: int) -> None:
        require(not self._active, "instructions are only forced on a stopped machine")
        counter = self._counter
        self._execute(opcode, self._pico.now_ns)
        self._counter = counter

    def put(self, value: int) -> None:
        require(len(self._to_machine) < _FIFO_WORDS, "put would block")
        self._to_machine.append(value & _WORD)
        self._wake()

    def get(self) -> int:
        require(len(self._from_machine), "get would block")
        word = self._from_machine.popleft()
        require(word < 1 << 30, "a word this large needs the heap on a 32-bit processor")
        return word

    def rx_fifo(self) -> int:
        return len(self._from_machine)

    def irq(self, *, handler: "Any", hard: bool = False) -> None:
        require(hard or handler is None, "a soft interrupt would make the sampling jitter")
        self.handler = handler
        self.pending = False

    def run_until(self, now_ns: int) -> None:
        while self.next_ns <= now_ns:
            opcode = self.program.opcodes[self._counter]
            cycles = self._execute(opcode, self.next_ns)
            if not cycles:
                self.next_ns = NEVER_NS
                return
            self._cycles += cycles + (opcode >> 8 & 31)
            kilohertz_q8 = self._pico.system_hz // 1000 * 256
            self.next_ns = self._origin_ns + self._cycles * self._divider_q8 * 1_000_000 // kilohertz_q8

    def _wake(self) -> None:
        if self._active and self.next_ns == NEVER_NS:
            self.next_ns = self._origin_ns = self._pico.now_ns
            self._cycles = 0

    def _execute(self, opcode: int, now_ns: int) -> int:
        """Returns the cycles taken, or 0 for a stall."""
        kind, operand, low = opcode >> 13, opcode >> 5 & 7, opcode & 31
        if kind == _JMP:
            return self._jump(operand, low)
        if kind == _MOV:
            self._move(operand, low, now_ns)
        elif kind == _IRQ:
            require(opcode & 0xFF == 0x10, "only the machine's own interrupt is modelled")
            self.pending = self.handler is not None
        else:
            require(kind == _PUSH_PULL and operand in (0, 4, 5), "this instruction is not modelled")
            if not self._transfer(operand):
                return 0
        self._counter = (self._counter + 1) % len(self.program.opcodes)
        return 1

    def _jump(self, condition: int, target: int) -> int:
        require(condition in (2, 4), "only counting jumps are modelled")
        register = _X if condition == 2 else _Y
        count = self._registers[register]
        spins = target == self._counter  # a delay loop, which is taken in one step
        self._registers[register] = _WORD if spins else count - 1 & _WORD
        self._counter = target if count and not spins else (self._counter + 1) % len(self.program.opcodes)
        return count + 1 if spins else 1

    def _move(self, destination: int, source: int, now_ns: int) -> None:
        require(source < 16 and source & 7 in (_X, _Y, _NULL, _ISR, _OSR), "this source is not modelled")
        value = self._registers[source & 7] ^ (_WORD if source & 8 else 0)
        if destination == _PINS:
            for index in range(len(self._pins)):
                self._pins[index].drive_from_pio(value >> index & 1, now_ns)
        else:
            require(destination in (_X, _Y, _ISR, _OSR), "this destination is not modelled")
            self._registers[destination] = value

    def _transfer(self, operand: int) -> bool:
        registers = self._registers
        if not operand:
            if len(self._from_machine) < _FIFO_WORDS:
                self._from_machine.append(registers[_ISR])
            registers[_ISR] = 0
        elif len(self._to_machine):
            registers[_OSR] = self._to_machine.popleft()
        elif operand & 1:
            return False
        else:
            registers[_OSR] = registers[_X]
        return True
