// The DMA controller (RP2040 data sheet, 2.5), without its sniffer: one transfer a cycle, shared in turn.
import { BasePeripheral } from '../library.mjs';

const CHANNELS = 12;
const FIRST_IRQ = 11;
const [READ, WRITE, COUNT, CTRL] = [0, 1, 2, 3];
// Each channel shows its four registers in four orders, and the last of each starts it.
const ALIASES = [READ, WRITE, COUNT, CTRL, CTRL, READ, WRITE, COUNT, CTRL, COUNT, READ, WRITE, CTRL, WRITE, COUNT, READ];
const [INTR, INTS0, INTS1, TIMER0, MULTI_TRIGGER, ABORT, DEBUG] = [0x400, 0x40c, 0x41c, 0x420, 0x430, 0x444, 0x800];
const [ENABLE, INCREMENT_READ, INCREMENT_WRITE, RING_ON_WRITE] = [1, 1 << 4, 1 << 5, 1 << 10];
const [QUIET, SWAP_BYTES, BUSY] = [1 << 21, 1 << 22, 1 << 24];
const [FIRST_PWM_REQUEST, FIRST_TIMER_REQUEST, PERMANENT_REQUEST] = [24, 59, 63];
const LATENCY_CYCLES = 4;

const swapped = (word) => (word << 24) | ((word & 0xff00) << 8) | ((word >> 8) & 0xff00) | (word >>> 24);
const requestOf = (channel) => (channel.registers[CTRL] >> 15) & 63;
/** Wraps of a PWM slice and ticks of a timer ask for one transfer each; other requests are levels. */
const isPulse = (request) => request >> 3 === FIRST_PWM_REQUEST >> 3 || request >= FIRST_TIMER_REQUEST;

export class Dma extends BasePeripheral {
  constructor(mcu, onRead) {
    super(mcu, 'DMA');
    this.onRead = onRead;
    this.channels = Array.from({ length: CHANNELS }, (_, index) => ({
      index,
      registers: new Uint32Array(4),
      left: 0,
      credit: 0,
    }));
    this.busy = this.finished = this.lastServed = 0;
    this.asking = new Uint8Array(64);
    this.asking[PERMANENT_REQUEST] = 1;
    this.shared = new Uint32Array((DEBUG - INTR) >> 2);
    this.alarm = mcu.clock.createAlarm(() => this.run());
    this.timers = [0, 1, 2, 3].map((timer) => mcu.clock.createAlarm(() => this.pulse(FIRST_TIMER_REQUEST + timer)));
  }

  request(number, asking) {
    const was = this.asking[number];
    this.asking[number] = asking ? 1 : 0;
    if (asking && !was) this.wake();
  }

  setDREQ(number) {
    if (isPulse(number)) this.pulse(number);
    else this.request(number, true);
  }

  clearDREQ(number) {
    this.request(number, false);
  }

  pulse(number) {
    for (const channel of this.channels) {
      if ((this.busy >> channel.index) & 1 && requestOf(channel) === number) {
        channel.credit++;
        this.pace(channel);
        this.wake();
      }
    }
  }

  /** Set the pacing timer, if the channel has one, for its next tick. */
  pace(channel) {
    const timer = requestOf(channel) - FIRST_TIMER_REQUEST;
    const fraction = this.timers[timer] ? this.shared[((TIMER0 - INTR) >> 2) + timer] : 0;
    if (!(fraction >>> 16)) return;
    const periodNs = (Math.max(1, (fraction & 0xffff) / (fraction >>> 16)) * 1e9) / this.rp2040.clkSys;
    this.timers[timer].at((Math.floor((this.rp2040.clock.nanos + 0.25) / periodNs) + 1) * periodNs);
  }

  wake() {
    if (this.busy && !this.alarm.isSet) this.alarm.schedule((LATENCY_CYCLES * 1e9) / this.rp2040.clkSys);
  }

  start(channel) {
    if (!(channel.registers[CTRL] & ENABLE) || (this.busy >> channel.index) & 1) return;
    channel.left = channel.registers[COUNT];
    channel.credit = 0;
    if (!channel.left) return;
    this.busy |= 1 << channel.index;
    this.pace(channel);
    this.wake();
  }

  nextReady() {
    for (let step = 1; step <= CHANNELS; step++) {
      const index = (this.lastServed + step) % CHANNELS;
      if (!((this.busy >> index) & 1)) continue;
      const channel = this.channels[index];
      if (channel.registers[CTRL] & ENABLE && (channel.credit || this.asking[requestOf(channel)])) return channel;
    }
    return null;
  }

  run() {
    const { clock, clkSys } = this.rp2040;
    for (let channel = this.nextReady(); channel; ) {
      this.transfer(channel);
      this.alarm.cancel();
      if (!this.nextReady() || !this.alarm.continueAt(clock.nanos + 1e9 / clkSys)) return;
      channel = this.nextReady();
    }
  }

  transfer(channel) {
    const mcu = this.rp2040;
    const { registers, index } = channel;
    const control = registers[CTRL];
    const size = 1 << ((control >> 2) & 3);
    const source = (registers[READ] & -size) >>> 0;
    const target = (registers[WRITE] & -size) >>> 0;
    const ring = (control >> 6) & 15 ? (1 << ((control >> 6) & 15)) - 1 : -1;
    const advanced = (address, wraps) => (wraps ? (address & ~ring) | ((address + size) & ring) : address + size);
    if (control & INCREMENT_READ) registers[READ] = advanced(source, !(control & RING_ON_WRITE));
    if (control & INCREMENT_WRITE) registers[WRITE] = advanced(target, control & RING_ON_WRITE);
    this.lastServed = index;
    if (channel.credit) channel.credit--;
    const last = --channel.left === 0;
    if (last) this.busy &= ~(1 << index);

    this.onRead(source);
    const swaps = control & SWAP_BYTES;
    if (size === 1) mcu.writeUint8(target, mcu.readUint8(source));
    else if (size === 2) mcu.writeUint16(target, swaps ? swapped(mcu.readUint16(source)) >>> 16 : mcu.readUint16(source));
    else mcu.writeUint32(target, (swaps ? swapped(mcu.readUint32(source)) : mcu.readUint32(source)) >>> 0);

    if (!last) return;
    if (!(control & QUIET)) this.setFinished(this.finished | (1 << index));
    const chained = this.channels[(control >> 11) & 15];
    if (chained && chained !== channel) this.start(chained);
  }

  /** The status of an interrupt line, whose enable and force registers come just before `offset`. */
  pending(offset) {
    const at = (offset - INTR) >> 2;
    return (this.finished & this.shared[at - 2]) | this.shared[at - 1];
  }

  setFinished(finished) {
    this.finished = finished;
    this.rp2040.setInterrupt(FIRST_IRQ, this.pending(INTS0) !== 0);
    this.rp2040.setInterrupt(FIRST_IRQ + 1, this.pending(INTS1) !== 0);
  }

  readUint32(offset) {
    offset &= 0xfff;
    const channel = this.channels[(offset & ~DEBUG) >> 6];
    if (offset >= DEBUG) return channel && offset & 4 ? channel.registers[COUNT] : 0;
    if (channel) {
      const register = ALIASES[(offset >> 2) & 15];
      if (register === COUNT) return channel.left;
      return channel.registers[register] + (register === CTRL && (this.busy >> channel.index) & 1 ? BUSY : 0);
    }
    if (offset === INTR) return this.finished;
    return offset === INTS0 || offset === INTS1 ? this.pending(offset) : (this.shared[(offset - INTR) >> 2] ?? 0);
  }

  writeUint32(offset, value) {
    const channel = this.channels[offset >> 6];
    if (channel) {
      const register = ALIASES[(offset >> 2) & 15];
      channel.registers[register] = register === CTRL ? value & (BUSY - 1) : value;
      if ((offset & 15) !== 12) this.wake();
      else if (value) this.start(channel);
      else if (channel.registers[CTRL] & QUIET) this.setFinished(this.finished | (1 << channel.index));
    } else if (offset === INTR || offset === INTS0 || offset === INTS1) {
      this.setFinished(this.finished & ~this.rawWriteValue);
    } else if (offset === MULTI_TRIGGER) {
      this.channels.filter(({ index }) => (value >> index) & 1).forEach((each) => this.start(each));
    } else if (offset === ABORT) {
      this.channels.filter(({ index }) => (value >> index) & 1).forEach((each) => (each.left = 0));
      this.busy &= ~value;
    } else {
      this.shared[(offset - INTR) >> 2] = value;
      this.setFinished(this.finished);
    }
  }
}
