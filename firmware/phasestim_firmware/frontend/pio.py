"""Loading a PIO program into a state machine, and unloading it."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    def word(opcode: int) -> Any:
        """Supplied by `rp2.asm_pio` while it runs a program's function."""


# Added to an opcode, these move the program's side-set pin in the same cycle.
SIDE_LOW = 0x20000
SIDE_HIGH = 0x30000

PULL = 0x8080  # pull noblock


class Machines:
    """The state machines of one driver."""

    def __init__(self, rp2: "Any") -> None:
        self._rp2 = rp2
        self._loaded: list[Any] = []

    def load(self, number: int, opcodes: "Any", options: "dict[str, Any]", **settings: "Any") -> "Any":
        """A stopped machine whose program wraps from its last opcode to its first.

        `options` are those of `rp2.asm_pio`, and `settings` those of `rp2.StateMachine`.
        """
        has_side = "sideset_init" in options

        # The assembler hides this module's globals while it runs the function.
        def emit() -> None:
            for opcode in opcodes:
                emitted = word(opcode & 0xFFFF)
                if has_side and opcode >> 17:
                    emitted.side(opcode >> 16 & 1)

        program = self._rp2.asm_pio(**options)(emit)
        state_machine = self._rp2.StateMachine(number, program, **settings)
        self._loaded.append((number >> 2, state_machine, program))
        return state_machine

    def any_loaded(self) -> bool:
        return bool(self._loaded)

    def unload(self) -> None:
        """Stop them all, and free their share of each block's 32 instructions."""
        while self._loaded:
            block, state_machine, program = self._loaded.pop()
            state_machine.active(0)
            self._rp2.PIO(block).remove_program(program)


def preset(state_machine: "Any", move_from_osr: int, value: int) -> None:
    """Set a register of a machine that is not waiting for a word."""
    state_machine.put(value)
    state_machine.exec(PULL)
    state_machine.exec(move_from_osr)
