"""The `rp2` module for the model: PIO blocks that execute the opcodes they are given, tick for tick.

Only the instructions and calls that the drivers need exist, so anything else fails.
"""

from .rules import NEVER_NS, require
from .state_machine import StateMachine

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_INSTRUCTION_WORDS = 32


class Program:
    """What `rp2.asm_pio` makes. Side-set is one optional pin."""

    def __init__(
        self,
        *,
        out_init: "tuple[int, ...]" = (),
        sideset_init: "int | None" = None,
        out_shiftdir: int = 0,
        fifo_join: int = 0,
    ) -> None:
        self.opcodes: list[int] = []
        self.drives = [mode == Block.OUT_LOW for mode in out_init]
        self.has_side = sideset_init == Block.OUT_LOW
        self.shifts_right = out_shiftdir == Block.SHIFT_RIGHT
        self.joined = fifo_join == Block.JOIN_TX

    def word(self, opcode: int) -> "Program":
        self.opcodes.append(opcode)
        return self

    def side(self, level: int) -> None:
        require(self.has_side, "the program has no side-set pin")
        self.opcodes[-1] |= 0x1000 | level << 11


class Block:
    """One of `rp2.PIO`."""

    IN_LOW, OUT_LOW, SHIFT_RIGHT, JOIN_TX = 0, 2, 1, 1

    def __init__(self) -> None:
        self.programs: list[Program] = []
        self.flags = 0

    def load(self, program: Program) -> None:
        if sum(len(each.opcodes) for each in self.programs + [program]) > _INSTRUCTION_WORDS:
            raise OSError(12)
        self.programs.append(program)

    def remove_program(self, program: Program) -> None:
        self.programs.remove(program)


class _Blocks(Block):
    """`rp2.PIO` itself: the constants, and a block for each number."""

    def __init__(self) -> None:
        self._blocks = (Block(), Block())

    def __call__(self, number: int) -> Block:
        return self._blocks[number]


class Rp2:
    """The module. Its machines run only when something is about to touch them, or looks at their pins."""

    def __init__(self, pico: "Any") -> None:
        self._pico = pico
        self.reset()

    def reset(self) -> None:
        self.PIO = _Blocks()
        self.machines: list[StateMachine] = []

    def asm_pio(self, **options: "Any") -> "Any":
        def assemble(function: "Any") -> Program:
            # Like the real assembler, this hides the function's globals and runs it twice.
            names = function.__globals__
            hidden = names.copy()
            names.clear()
            try:
                for _ in range(2):
                    program = Program(**options)
                    names["word"] = program.word
                    function()
            finally:
                names.clear()
                names.update(hidden)
            return program

        return assemble

    def StateMachine(self, number: int, program: Program, **settings: "Any") -> "Any":
        block = self.PIO(number >> 2)
        block.load(program)
        machine = StateMachine(self._pico, block, number, program, **settings)
        self.machines = [each for each in self.machines if each.number != number] + [machine]
        return machine

    def wake(self, now_ns: int) -> None:
        for machine in self.machines:
            machine.wake(now_ns)

    def catch_up(self) -> None:
        """Run the machines up to the present, in the order of their ticks."""
        now_ns = self._pico.now_ns
        while True:
            first, first_ns = None, NEVER_NS
            for machine in self.machines:
                if machine.next_ns < first_ns:
                    first, first_ns = machine, machine.next_ns
            if first is None or first_ns > now_ns:
                return
            first.step()
