// One PIO state machine, timed by its divided clock (RP2040 data sheet, chapter 3).
// Stalls, delays and `jmp x--` to itself are waited out in one step, so they cost the host nothing.

const [SIDE_OPTIONAL, SIDE_DIRECTIONS, STATUS_OF_RX] = [1 << 30, 1 << 29, 1 << 4];
const [JOIN_RX, JOIN_TX] = [1 << 31, 1 << 30];
const [OUT_RIGHT, IN_RIGHT, AUTOPULL, AUTOPUSH] = [1 << 19, 1 << 18, 1 << 17, 1 << 16];
const [RX_STALL, TX_STALL] = [0, 24];
const NONE = -1;

const lowBits = (value, count) => (count === 32 ? value : value & ((1 << count) - 1));
const rotateLeft = (value, count) => (value << count) | (value >>> -count);

function reversed(value) {
  let result = 0;
  for (let bit = 0; bit < 32; bit++) result = (result << 1) | ((value >>> bit) & 1);
  return result;
}

export class StateMachine {
  constructor(block, index) {
    this.block = block;
    this.index = index;
    this.clock = block.rp2040.clock;
    this.alarm = this.clock.createAlarm(() => this.run());
    this.enabled = false;
    this.pc = this.x = this.y = this.osr = 0;
    this.tx = [];
    this.rx = [];
    this.clockDivider = 1 << 16;
    this.execControl = 31 << 12;
    this.shiftControl = OUT_RIGHT | IN_RIGHT;
    this.pinControl = 5 << 26;
    this.originNs = this.cycleNs = this.nextTick = 0.5;
    this.skippedTicksEach = 0;
    this.jumped = false;
    this.restartClock();
    this.restart();
  }

  get txFull() {
    return this.tx.length >= (this.shiftControl & JOIN_RX ? 0 : this.shiftControl & JOIN_TX ? 8 : 4);
  }

  get rxFull() {
    return this.rx.length >= (this.shiftControl & JOIN_TX ? 0 : this.shiftControl & JOIN_RX ? 8 : 4);
  }

  get osrEmpty() {
    return this.shiftedOut >= ((this.shiftControl >> 25) & 31 || 32);
  }

  get pushThreshold() {
    return (this.shiftControl >> 20) & 31 || 32;
  }

  setShiftControl(value) {
    if ((value ^ this.shiftControl) & (JOIN_RX | JOIN_TX)) this.tx.length = this.rx.length = 0;
    this.shiftControl = value | 0;
  }

  setEnabled(enabled) {
    if (enabled === this.enabled) return;
    this.pause();
    this.enabled = enabled;
    this.wake();
  }

  restart() {
    this.pause();
    this.isr = this.shiftedIn = 0;
    this.shiftedOut = 32;
    this.inserted = NONE;
    this.awaitingOwnIrq = false;
    this.wake();
  }

  restartClock() {
    this.pause();
    this.originNs = this.clock.nanos;
    this.cycleNs = 1e9 / this.block.rp2040.clkSys;
    this.cyclesPerTick = (this.clockDivider >>> 8) / 256 || 65536;
    this.nextTick = 0;
    this.wake();
  }

  /** Carry out an instruction that the processor has written. Its delay does not count. */
  force(instruction) {
    this.pause();
    this.inserted = instruction;
    this.awaitingOwnIrq = false;
    this.step();
    this.wake();
  }

  /** Have a stalled machine try again at its next tick. */
  wake() {
    if (!this.enabled || this.alarm.isSet) return;
    this.nextTick = this.ticksSoFar() + 1;
    this.alarm.at(this.timeOf(this.nextTick));
  }

  ticksSoFar() {
    return Math.floor((this.clock.nanos - this.originNs + 0.25) / this.cycleNs / this.cyclesPerTick);
  }

  timeOf(tick) {
    return this.originNs + Math.ceil(tick * this.cyclesPerTick) * this.cycleNs;
  }

  /** Stop here and now, giving back the turns of a skipped loop that have not yet had their time. */
  pause() {
    if (this.skippedTicksEach && this.alarm.isSet) {
      const turns = Math.max(0, Math.floor((this.nextTick - this.ticksSoFar() - 1) / this.skippedTicksEach));
      if (this.block.program[this.pc] & 0x80) this.y = turns | 0;
      else this.x = turns | 0;
    }
    this.skippedTicksEach = 0;
    this.alarm.cancel();
  }

  run() {
    do {
      const tick = this.nextTick;
      const ticks = this.step();
      if (!ticks) return;
      this.alarm.cancel(); // the step's own effects may have woken it
      this.nextTick = tick + ticks;
    } while (this.alarm.continueAt(this.timeOf(this.nextTick)));
  }

  /** Run one instruction, and return the ticks that it takes, or 0 if it stalls. */
  step() {
    const { block, pinControl, execControl, inserted } = this;
    const instruction = inserted === NONE ? block.program[this.pc] : inserted;
    this.inserted = NONE;
    this.jumped = false;
    this.skippedTicksEach = 0;
    const done = this.execute(instruction);
    if (this.shiftControl & AUTOPULL && this.osrEmpty && this.tx.length) this.pull();

    const sideBits = pinControl >>> 29;
    const optional = execControl & SIDE_OPTIONAL ? 1 : 0;
    const field = (instruction >> 8) & 31;
    if (sideBits && (!optional || field & 16)) {
      const side = field >> (5 - sideBits);
      this.setPins(execControl & SIDE_DIRECTIONS, (pinControl >> 10) & 31, sideBits - optional, side);
    }
    block.showPins();
    if (!done) {
      this.inserted = inserted;
      return 0;
    }
    if (!this.jumped && inserted === NONE) {
      this.pc = this.pc === ((execControl >> 12) & 31) ? (execControl >> 7) & 31 : (this.pc + 1) & 31;
    }
    const ticks = this.inserted === NONE ? 1 + lowBits(field, 5 - sideBits) : 1;
    return inserted === NONE && this.jumped ? ticks * (1 + this.skipLoop(instruction, ticks)) : ticks;
  }

  /** If the jump just taken counts down to itself, take all its turns but the last, and return how many. */
  skipLoop(instruction, ticks) {
    const kind = instruction & 0xe0e0;
    if ((kind !== 0x40 && kind !== 0x80) || this.block.program[this.pc] !== instruction) return 0;
    const turns = (kind === 0x40 ? this.x : this.y) >>> 0;
    if (kind === 0x40) this.x = 0;
    else this.y = 0;
    this.skippedTicksEach = ticks;
    return turns;
  }

  execute(instruction) {
    const which = (instruction >> 5) & 7;
    const operand = instruction & 31;
    switch (instruction >> 13) {
      case 0:
        if (this.holds(which)) this.jump(operand);
        return true;
      case 1:
        return this.wait(which >> 2, which & 3, operand);
      case 2:
        return this.shiftIn(this.read(which), operand || 32);
      case 3:
        return this.shiftOut(which, operand || 32);
      case 4:
        return which & 4 ? this.pullInstruction(which & 2, which & 1) : this.pushInstruction(which & 2, which & 1);
      case 5: {
        const value = this.read(operand & 7);
        this.move(which, operand & 8 ? ~value : operand & 16 ? reversed(value) : value);
        return true;
      }
      case 6:
        return this.irq(which & 2, which & 1, this.irqBit(operand));
      default:
        if (which & 3) this.move(which, operand);
        else this.setPins(which, (this.pinControl >> 5) & 31, (this.pinControl >> 26) & 7, operand);
        return true;
    }
  }

  holds(condition) {
    // prettier-ignore
    switch (condition) {
      case 0: return true;
      case 1: return this.x === 0;
      case 2: return (this.x = (this.x - 1) | 0) !== -1;
      case 3: return this.y === 0;
      case 4: return (this.y = (this.y - 1) | 0) !== -1;
      case 5: return this.x !== this.y;
      case 6: return ((this.block.gpio.sample() >> ((this.execControl >> 24) & 31)) & 1) === 1;
      default: return !this.osrEmpty;
    }
  }

  jump(address) {
    this.pc = address & 31;
    this.jumped = true;
  }

  wait(level, source, index) {
    const { block } = this;
    if (source === 2) {
      const bit = this.irqBit(index);
      if (!(block.flags & bit) !== !level) return false;
      if (level) block.setFlags(block.flags & ~bit);
      return true;
    }
    const pin = source ? (index + (this.pinControl >> 15)) & 31 : index;
    if (((block.gpio.inputs >> pin) & 1) === level) return true;
    block.gpio.awaited |= 1 << pin;
    return false;
  }

  irqBit(index) {
    return 1 << (index & 16 ? (index & 4) | ((index + this.index) & 3) : index & 7);
  }

  irq(clear, wait, bit) {
    const { block } = this;
    if (!this.awaitingOwnIrq) block.setFlags(clear ? block.flags & ~bit : block.flags | bit);
    this.awaitingOwnIrq = !!(wait && block.flags & bit);
    return !this.awaitingOwnIrq;
  }

  read(source) {
    // prettier-ignore
    switch (source) {
      case 0: return rotateLeft(this.block.gpio.sample(), -(this.pinControl >> 15) & 31);
      case 1: return this.x;
      case 2: return this.y;
      case 5: return (this.execControl & STATUS_OF_RX ? this.rx : this.tx).length < (this.execControl & 15) ? -1 : 0;
      case 6: return this.isr;
      case 7: return this.osr;
      default: return 0;
    }
  }

  move(destination, value) {
    // prettier-ignore
    switch (destination) {
      case 0: return this.setPins(0, this.pinControl & 31, (this.pinControl >> 20) & 63, value);
      case 1: this.x = value; break;
      case 2: this.y = value; break;
      case 4: this.inserted = value & 0xffff; break;
      case 5: return this.jump(value);
      case 6: this.isr = value; this.shiftedIn = 0; break;
      case 7: this.osr = value; this.shiftedOut = 0; break;
    }
  }

  setPins(directions, base, count, value) {
    const { block } = this;
    const mask = rotateLeft(lowBits(-1, count), base);
    const bits = rotateLeft(value, base) & mask;
    if (directions) block.directions = (block.directions & ~mask) | bits;
    else block.values = (block.values & ~mask) | bits;
  }

  shiftIn(value, count) {
    const pushes = this.shiftControl & AUTOPUSH && this.shiftedIn + count >= this.pushThreshold;
    if (pushes && this.rxFull) return this.stall(RX_STALL);
    if (count === 32) this.isr = value;
    else if (this.shiftControl & IN_RIGHT) this.isr = (this.isr >>> count) | (value << -count);
    else this.isr = (this.isr << count) | lowBits(value, count);
    this.shiftedIn = Math.min(32, this.shiftedIn + count);
    return pushes ? this.pushInstruction(0, 1) : true;
  }

  shiftOut(destination, count) {
    // `step` refills the register, and that wakes the machine again.
    if (this.shiftControl & AUTOPULL && this.osrEmpty) return this.tx.length ? false : this.stall(TX_STALL);
    const right = this.shiftControl & OUT_RIGHT;
    const value = right ? lowBits(this.osr, count) : (this.osr >>> -count) | 0;
    this.osr = count === 32 ? 0 : right ? this.osr >>> count : this.osr << count;
    this.shiftedOut = Math.min(32, this.shiftedOut + count);
    if (destination === 4) this.setPins(1, this.pinControl & 31, (this.pinControl >> 20) & 63, value);
    else this.move(destination === 7 ? 4 : destination, value);
    if (destination === 6) this.shiftedIn = count;
    return true;
  }

  pushInstruction(onlyIfFull, blocks) {
    if (onlyIfFull && this.shiftedIn < this.pushThreshold) return true;
    if (this.rxFull) {
      this.stall(RX_STALL);
      if (blocks) return false;
    } else {
      this.rx.push(this.isr);
      this.block.queuesChanged(this);
    }
    this.isr = this.shiftedIn = 0;
    return true;
  }

  pullInstruction(onlyIfEmpty, blocks) {
    if ((onlyIfEmpty && !this.osrEmpty) || (this.shiftControl & AUTOPULL && this.shiftedOut === 0)) return true;
    if (this.tx.length) this.pull();
    else if (blocks) return this.stall(TX_STALL);
    else this.move(7, this.x);
    return true;
  }

  pull() {
    this.move(7, this.tx.shift());
    this.block.queuesChanged(this);
    this.wake();
  }

  stall(kind) {
    this.block.debugFlags |= 1 << (kind + this.index);
    return false;
  }
}
