"""One PIO state machine, from chapter 3 of the RP2040's data sheet, with the calls of `rp2.StateMachine`."""

from collections import deque

from .rules import NEVER_NS, require

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_JMP, _WAIT, _OUT, _PUSH_PULL, _MOV, _IRQ = 0, 1, 3, 4, 5, 6
_PINS, _X, _Y, _NULL, _ISR, _OSR = 0, 1, 2, 3, 6, 7
_REGISTERS = (_X, _Y, _ISR, _OSR)
_SOURCES = (_X, _Y, _NULL, _ISR, _OSR)
_WORD = 0xFFFFFFFF
_FIFO_WORDS = 4
# The machines' dividers are not aligned with one another.
_PHASE_NS = 136


class StateMachine:
    def __init__(
        self,
        pico: "Any",
        block: "Any",
        number: int,
        program: "Any",
        *,
        freq: int,
        out_base: "Any" = None,
        in_base: "Any" = None,
        sideset_base: "Any" = None,
    ) -> None:
        self._divider_q8 = pico.system_hz * 256 // freq
        if not 256 <= self._divider_q8 <= 65536 * 256:
            raise ValueError("freq out of range")
        self.number, self.program = number, program
        self.next_ns = NEVER_NS
        self._pico, self._block = pico, block
        self._registers = [0] * 8
        self._room = 2 * _FIFO_WORDS if program.joined else _FIFO_WORDS
        self._to_machine: deque[int] = deque((), self._room)  # noqa: RUF037
        self._from_machine: deque[int] = deque((), _FIFO_WORDS)  # noqa: RUF037
        self._active = False
        self._counter = self._tick = 0
        self._origin_ns = pico.now_ns - _PHASE_NS * number
        self._kilohertz_q8 = pico.system_hz // 1000 * 256
        self._input, self._side = in_base, sideset_base
        self._pins = [pico.pins[out_base.number + index] for index in range(len(program.drives))]
        for pin, driven in zip(self._pins, program.drives):
            pin.give_to_pio(driven)
        if program.has_side:
            sideset_base.give_to_pio(True)

    def active(self, value: int) -> None:
        self._pico.rp2.catch_up()
        self._active = bool(value)
        if not value:
            self.next_ns = NEVER_NS
        self.wake(self._pico.now_ns)

    def restart(self) -> None:
        """As on the chip, this keeps the queues, X, Y and the pins."""
        require(not self._active, "only a stopped machine's restart is modelled")
        self._counter = self._registers[_ISR] = 0

    def exec(self, opcode: int) -> None:
        self._pico.rp2.catch_up()
        counter = self._counter
        require(self._execute(opcode, self._pico.now_ns), "a forced instruction stalled")
        self._counter = counter

    def put(self, value: "Any") -> None:
        if not isinstance(value, int):
            for index in range(len(value)):
                self.put(value[index])
            return
        require(self.tx_fifo() < self._room, "put would block")
        require(0 <= value < 1 << 30, "a word this large needs the heap on a 32-bit processor")
        self._to_machine.append(value)
        self.wake(self._pico.now_ns)

    def get(self) -> int:
        require(self.rx_fifo(), "get would block")
        word = self._from_machine.popleft()
        require(word < 1 << 30, "a word this large needs the heap on a 32-bit processor")
        self.wake(self._pico.now_ns)
        return word

    def rx_fifo(self) -> int:
        self._pico.rp2.catch_up()
        return len(self._from_machine)

    def tx_fifo(self) -> int:
        self._pico.rp2.catch_up()
        return len(self._to_machine)

    def wake(self, now_ns: int) -> None:
        """Have a stalled machine try again at its next tick."""
        if self._active and self.next_ns == NEVER_NS:
            tick_ns_q8 = self._divider_q8 * 1_000_000 * 256 // self._kilohertz_q8
            self._tick = (now_ns - self._origin_ns) * 256 // tick_ns_q8
            self._advance(1)

    def step(self) -> None:
        opcode = self.program.opcodes[self._counter]
        ticks = self._execute(opcode, self.next_ns)
        if ticks:
            self._advance(ticks + (opcode >> 8 & (7 if self.program.has_side else 31)))
        else:
            self.next_ns = NEVER_NS

    def _advance(self, ticks: int) -> None:
        self._tick += ticks
        cycles_q8 = self._tick * self._divider_q8
        milliseconds = cycles_q8 // self._kilohertz_q8  # apart, to stay among the small integers
        rest_ns = cycles_q8 % self._kilohertz_q8 * 1_000_000 // self._kilohertz_q8
        self.next_ns = self._origin_ns + 1_000_000 * milliseconds + rest_ns

    def _execute(self, opcode: int, now_ns: int) -> int:
        """Returns the ticks taken, or 0 for a stall."""
        kind, operand, low = opcode >> 13, opcode >> 5 & 7, opcode & 31
        side = opcode >> 11 & 1 if self.program.has_side and opcode & 0x1000 else None
        if kind == _JMP:
            return self._jump(operand, low)
        done = True
        if kind == _MOV:
            require(low < 16 and low & 7 in _SOURCES, "this source is not modelled")
            self._store(operand, self._registers[low & 7] ^ (_WORD if low & 8 else 0), side, now_ns)
        elif kind == _OUT:
            require(self.program.shifts_right and low, "only short shifts to the right are modelled")
            self._store(operand, self._registers[_OSR] & (1 << low) - 1, side, now_ns)
            self._registers[_OSR] >>= low
        elif kind == _WAIT:
            done = self._wait(operand >> 2, operand & 3, low, now_ns)
        elif kind == _IRQ:
            require(operand in (0, 2) and low < 8, "only raising and clearing a fixed flag are modelled")
            self._set_flag(low, not operand, now_ns)
        else:
            require(kind == _PUSH_PULL and not operand & 2, "this instruction is not modelled")
            done = self._pull(operand & 1) if operand & 4 else self._push(operand & 1)
        if side is not None:
            self._side.drive_from_pio(side, now_ns)
        if done:
            self._counter = (self._counter + 1) % len(self.program.opcodes)
        return int(done)

    def _jump(self, condition: int, target: int) -> int:
        require(condition in (2, 4), "only counting jumps are modelled")
        register = _X if condition == 2 else _Y
        count = self._registers[register]
        spins = target == self._counter  # a delay loop, which is taken in one step
        self._registers[register] = _WORD if spins else count - 1 & _WORD
        self._counter = target if count and not spins else (self._counter + 1) % len(self.program.opcodes)
        return count + 1 if spins else 1

    def _store(self, destination: int, value: int, side: "int | None", now_ns: int) -> None:
        if destination != _PINS:
            require(destination in _REGISTERS, "this destination is not modelled")
            self._registers[destination] = value
            return
        for index in range(len(self._pins)):
            if side is None or self._pins[index] is not self._side:  # side-set takes precedence
                self._pins[index].drive_from_pio(value >> index & 1, now_ns)

    def _wait(self, level: int, source: int, index: int, now_ns: int) -> bool:
        if source != 2:
            require(source == 1 and not index, "only the first input pin is modelled")
            return self._input.read() == level
        if self._block.flags >> index & 1 != level:
            return False
        if level:
            self._set_flag(index, False, now_ns)
        return True

    def _set_flag(self, index: int, raised: bool, now_ns: int) -> None:
        self._block.flags = self._block.flags & ~(1 << index) | raised << index
        self._pico.rp2.wake(now_ns)

    def _push(self, blocks: int) -> bool:
        require(not self.program.joined, "the queue back has been given up")
        if len(self._from_machine) < _FIFO_WORDS:
            self._from_machine.append(self._registers[_ISR])
        elif blocks:
            return False
        self._registers[_ISR] = 0
        return True

    def _pull(self, blocks: int) -> bool:
        if len(self._to_machine):
            self._registers[_OSR] = self._to_machine.popleft()
        elif blocks:
            return False
        else:
            self._registers[_OSR] = self._registers[_X]
        return True
