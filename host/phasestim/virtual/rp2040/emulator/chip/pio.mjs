// The registers of a PIO block. rp2040js's own ignores the clock dividers, and runs on the host's time.
import { BasePeripheral } from '../library.mjs';
import { Owner } from './gpio.mjs';
import { StateMachine } from './state_machine.mjs';

const [CTRL, FSTAT, FDEBUG, FLEVEL, TXF, RXF, IRQ, IRQ_FORCE] = [0, 4, 8, 0xc, 0x10, 0x20, 0x30, 0x34];
const [PADOUT, PADOE, CFGINFO, PROGRAM, MACHINES, INTR] = [0x3c, 0x40, 0x44, 0x48, 0xc8, 0x128];
const [CLKDIV, EXECCTRL, SHIFTCTRL, ADDR, INSTR, PINCTRL, MACHINE_BYTES] = [0, 4, 8, 0xc, 0x10, 0x14, 0x18];
const [RX_UNDERFLOW, TX_OVERFLOW] = [8, 16];
const FIRST_IRQ = 7;

export class Pio extends BasePeripheral {
  constructor(mcu, gpio, number) {
    super(mcu, `PIO${number}`);
    this.gpio = gpio;
    this.number = number;
    this.program = new Uint16Array(32);
    this.flags = this.debugFlags = 0;
    this.values = this.directions = 0;
    /** For each of the two interrupt lines: enable, force, and a place for its status. */
    this.irqRegisters = new Uint32Array(6);
    this.machines = [0, 1, 2, 3].map((index) => new StateMachine(this, index));
    this.machines.forEach((machine) => this.queuesChanged(machine));
  }

  showPins() {
    const { gpio, values, directions } = this;
    const owner = Owner.PIO0 + this.number;
    if (values !== gpio.values[owner] || directions !== gpio.enables[owner]) gpio.put(owner, values, directions);
  }

  wake() {
    for (const machine of this.machines) machine.wake();
  }

  setFlags(flags) {
    if (flags === this.flags) return;
    this.flags = flags;
    this.wake();
    this.updateInterrupts();
  }

  queuesChanged(machine) {
    const request = 8 * this.number + machine.index;
    this.rp2040.dma.request(request, !machine.txFull);
    this.rp2040.dma.request(request + 4, machine.rx.length > 0);
    if ((this.irqRegisters[0] | this.irqRegisters[3]) & 255) this.updateInterrupts();
  }

  gather(bitsOf) {
    return this.machines.reduce((all, machine) => all | (bitsOf(machine) << machine.index), 0);
  }

  get events() {
    return this.gather((machine) => (machine.rx.length > 0) | (!machine.txFull << 4)) | ((this.flags & 15) << 8);
  }

  updateInterrupts() {
    const { irqRegisters, events } = this;
    for (let line = 0; line < 2; line++) {
      irqRegisters[3 * line + 2] = (events & irqRegisters[3 * line]) | irqRegisters[3 * line + 1];
      this.rp2040.setInterrupt(FIRST_IRQ + 2 * this.number + line, irqRegisters[3 * line + 2] !== 0);
    }
  }

  readUint32(offset) {
    offset &= 0xfff;
    if (offset > INTR) return this.irqRegisters[(offset - INTR - 4) >> 2] ?? 0;
    if (offset === INTR) return this.events;
    if (offset >= MACHINES) return this.readMachine(...this.machineAt(offset));
    if ((offset & ~15) === RXF) return this.take(this.machines[(offset >> 2) & 3]);
    // prettier-ignore
    switch (offset) {
      case CTRL: return this.gather((machine) => machine.enabled);
      case FSTAT: return this.gather((m) => m.rxFull | (!m.rx.length << 8) | (m.txFull << 16) | (!m.tx.length << 24));
      case FDEBUG: return this.debugFlags;
      case FLEVEL: return this.gather((m) => (m.tx.length | (m.rx.length << 4)) << (7 * m.index));
      case IRQ: return this.flags;
      case PADOUT: return this.values;
      case PADOE: return this.directions;
      case CFGINFO: return 0x200404;
      default: return 0;
    }
  }

  writeUint32(offset, value) {
    if (offset > INTR) {
      this.irqRegisters[(offset - INTR - 4) >> 2] = value;
      this.updateInterrupts();
    } else if (offset >= MACHINES && offset < INTR) this.writeMachine(...this.machineAt(offset), value);
    else if (offset >= PROGRAM) this.program[(offset - PROGRAM) >> 2] = value;
    else if ((offset & ~15) === TXF) this.give(this.machines[(offset >> 2) & 3], value);
    else if (offset === FDEBUG) {
      this.debugFlags &= ~this.rawWriteValue;
      this.wake(); // a machine that is still stalled sets its flag again
    } else if (offset === IRQ) this.setFlags(this.flags & ~this.rawWriteValue);
    else if (offset === IRQ_FORCE) this.setFlags(this.flags | (value & 255));
    else if (offset === CTRL) {
      for (const machine of this.machines) {
        const bits = value >> machine.index;
        if (bits & 0x10) machine.restart();
        if (bits & 0x100) machine.restartClock();
        machine.setEnabled(!!(bits & 1));
      }
    }
  }

  machineAt(offset) {
    return [this.machines[Math.floor((offset - MACHINES) / MACHINE_BYTES)], (offset - MACHINES) % MACHINE_BYTES];
  }

  readMachine(machine, register) {
    // prettier-ignore
    switch (register) {
      case CLKDIV: return machine.clockDivider;
      case EXECCTRL: return machine.execControl | ((machine.inserted >= 0) << 31);
      case SHIFTCTRL: return machine.shiftControl;
      case ADDR: return machine.pc;
      case INSTR: return this.program[machine.pc];
      default: return machine.pinControl;
    }
  }

  writeMachine(machine, register, value) {
    if (register === CLKDIV) {
      machine.clockDivider = value;
      machine.restartClock();
    } else if (register === EXECCTRL) machine.execControl = value & 0x7fffffff;
    else if (register === SHIFTCTRL) machine.setShiftControl(value);
    else if (register === INSTR) machine.force(value & 0xffff);
    else if (register === PINCTRL) machine.pinControl = value | 0;
    this.queuesChanged(machine);
  }

  give(machine, word) {
    if (machine.txFull) this.debugFlags |= 1 << (TX_OVERFLOW + machine.index);
    else machine.tx.push(word | 0);
    this.queuesChanged(machine);
    machine.wake();
  }

  take(machine) {
    if (!machine.rx.length) this.debugFlags |= 1 << (RX_UNDERFLOW + machine.index);
    if (machine.rxFull) machine.wake();
    const word = machine.rx.shift() ?? 0;
    this.queuesChanged(machine);
    return word >>> 0;
  }
}
