// The converter (RP2040 data sheet, 4.9), without noise. rp2040js's own loses its place in a round robin.
import { BasePeripheral } from '../library.mjs';

const [CS, RESULT, FCS, FIFO, DIV, INTR, INTE, INTS] = [0, 4, 8, 0xc, 0x10, 0x14, 0x18, 0x20];
const [ENABLE, START_ONCE, START_MANY, READY] = [1, 1 << 2, 1 << 3, 1 << 8];
const [QUEUES, SHIFTS, REQUESTS, EMPTY, FULL, UNDERFLOW, OVERFLOW] = [1, 2, 8, 1 << 8, 1 << 9, 1 << 10, 1 << 11];
const [IRQ, DMA_REQUEST, QUEUE_WORDS, INPUTS] = [22, 36, 4, 5];
const CYCLE_NS = 1e9 / 48e6;
const CONVERSION_CYCLES = 96;
const REFERENCE_V = 3.3;

export class Adc extends BasePeripheral {
  constructor(mcu, voltsAt) {
    super(mcu, 'ADC');
    this.voltsAt = voltsAt;
    this.control = this.queueControl = this.divider = this.irqEnable = this.result = this.held = 0;
    this.queue = [];
    this.conversion = mcu.clock.createAlarm(() => this.finish());
    this.pacer = mcu.clock.createAlarm(() => this.start());
  }

  get filled() {
    return this.queue.length >= Math.max(1, (this.queueControl >> 24) & 15);
  }

  start() {
    const code = Math.round((this.voltsAt((this.control >> 12) & 7) / REFERENCE_V) * 4096);
    this.held = Math.max(0, Math.min(code, 4095));
    this.conversion.schedule(CONVERSION_CYCLES * CYCLE_NS);
    if (this.control & START_MANY) this.pacer.schedule(Math.max(CONVERSION_CYCLES, 1 + this.divider / 256) * CYCLE_NS);
  }

  finish() {
    this.result = this.held;
    if (this.queueControl & QUEUES) {
      if (this.queue.length === QUEUE_WORDS) this.queueControl |= OVERFLOW;
      else this.queue.push(this.queueControl & SHIFTS ? this.result >> 4 : this.result);
    }
    const round = (this.control >> 16) & 31;
    let input = (this.control >> 12) & 7;
    if (round) do input = (input + 1) % INPUTS; while (!((round >> input) & 1));
    this.control = (this.control & ~0x7000) | (input << 12);
    this.signal();
  }

  signal() {
    this.rp2040.dma.request(DMA_REQUEST, this.filled && this.queueControl & REQUESTS);
    this.rp2040.setInterrupt(IRQ, this.filled && this.irqEnable !== 0);
  }

  take() {
    if (!this.queue.length) this.queueControl |= UNDERFLOW;
    const word = this.queue.shift() ?? 0;
    this.signal();
    return word;
  }

  readUint32(offset) {
    const level = this.queue.length;
    // prettier-ignore
    switch (offset & 0xfff) {
      case CS: return this.control | (this.control & ENABLE && !this.conversion.isSet ? READY : 0);
      case RESULT: return this.result;
      case FCS: return this.queueControl | (level << 16) | (level ? 0 : EMPTY) | (level === QUEUE_WORDS ? FULL : 0);
      case FIFO: return this.take();
      case DIV: return this.divider;
      case INTR: return +this.filled;
      case INTE: return this.irqEnable;
      case INTS: return this.filled & this.irqEnable;
      default: return 0;
    }
  }

  writeUint32(offset, value) {
    if (offset === CS) {
      this.control = value & 0x1f700b;
      if (!(value & START_MANY)) this.pacer.cancel();
      const idle = !this.conversion.isSet && !this.pacer.isSet;
      if (value & ENABLE && value & (START_ONCE | START_MANY) && idle) this.start();
    } else if (offset === FCS) {
      this.queueControl = (value & 0xf00000f) | (this.queueControl & (UNDERFLOW | OVERFLOW) & ~this.rawWriteValue);
    } else if (offset === DIV) this.divider = value & 0xffffff;
    else if (offset === INTE) this.irqEnable = value & 1;
    this.signal();
  }
}
