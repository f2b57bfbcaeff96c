// An ADS1299 as its pins show it, from the data sheet (SBAS499): commands, registers, timing, gain, clipping
// and lead-off comparators. It has no noise, no sinc filter, no bias amplifier and no daisy chain.

const CLOCK_HZ = 2_048_000;
const [WAKEUP, STANDBY, RESET, START, STOP, RDATAC, SDATAC, RDATA, RREG, WREG] = [2, 4, 6, 8, 10, 16, 17, 18, 32, 64];
const [CONFIG1, CONFIG3, CH1SET, SENSP, SENSN, STATP, STATN, MISC1, CONFIG4] = [1, 3, 5, 15, 16, 18, 19, 21, 23];
const DEFAULTS = [0x3e, 0x96, 0xc0, 0x60, 0, ...Array(8).fill(0x61), ...Array(7).fill(0), 0x0f, 0, 0, 0];
const GAINS = [1, 2, 4, 6, 8, 12, 24];
const REFERENCE_NV = 4.5e9;
const REFERENCE_START_NS = 150e6;
const POWER_ON_CYCLES = 2 ** 18;
const SHORTEST_SCLK_NS = 50;
const FRAME_BYTES = 27;
const NOTHING = new Uint8Array(0);

export class Ads1299 {
  /** Times are nanoseconds since the board was powered. */
  constructor(bench, number) {
    this.bench = bench;
    this.firstInput = 8 * number;
    this.registers = new Uint8Array(DEFAULTS.length);
    this.frame = new Uint8Array(FRAME_BYTES);
    this.clockedSinceNs = number ? Infinity : 0.5;
    this.selected = this.standby = this.stopping = false;
    this.byteEndNs = this.deselectedNs = this.busyUntilNs = this.roseNs = this.startedNs = -Infinity;
    this.conversions = this.bits = this.incoming = this.outgoing = 0;
    this.reset();
    this.forgetCommand();
  }

  get cycleNs() {
    return 1e9 / CLOCK_HZ / (1 + this.bench.settings.clock_error_ppm / 1e6);
  }

  get periodCycles() {
    return 128 << (this.registers[CONFIG1] & 7);
  }

  get drivesClock() {
    return !!(this.registers[CONFIG1] & 0x20);
  }

  /** Until its clock has run for a while and VCAP1 has charged to 1.1 V, the chip is held in reset. */
  isUp(nowNs) {
    const charged = nowNs >= this.bench.settings.vcap1_s * 1e9;
    return charged && nowNs - this.clockedSinceNs >= POWER_ON_CYCLES * this.cycleNs;
  }

  setClock(running, nowNs) {
    this.clockedSinceNs = running ? Math.min(this.clockedSinceNs, nowNs) : Infinity;
    if (!running) this.nextReadyNs = Infinity;
  }

  reset() {
    this.registers.set(DEFAULTS);
    this.continuous = true;
    this.referenceSinceNs = this.nextReadyNs = Infinity;
  }

  forgetCommand() {
    this.opcode = this.address = this.registersLeft = this.bits = this.replied = 0;
    this.reply = NOTHING;
  }

  require(holds, rule) {
    if (!holds) this.bench.broke(`ADS1299: ${rule}`);
  }

  select(selected, nowNs) {
    this.selected = selected;
    if (selected) {
      this.require(nowNs - this.deselectedNs >= 2 * this.cycleNs, 'CS must stay high for 2 clock cycles');
      if (this.continuous) this.latch();
    } else {
      this.require(nowNs - this.byteEndNs >= 4 * this.cycleNs, 'CS rose within 4 clock cycles of a byte');
      this.require(!this.opcode && !this.bits, 'CS rose in the middle of a command');
      this.deselectedNs = nowNs;
      this.forgetCommand();
    }
  }

  /** SCLK has risen. Returns DOUT. */
  shiftOut(nowNs) {
    if (nowNs - this.roseNs < SHORTEST_SCLK_NS) this.require(false, 'SCLK is over 20 MHz');
    this.roseNs = nowNs;
    if (this.bits === 0) this.outgoing = this.replied < this.reply.length ? this.reply[this.replied++] : 0;
    return (this.outgoing >> (7 - this.bits)) & 1;
  }

  /** SCLK has fallen. Returns whether that completed a byte which may have been a command. */
  shiftIn(bit, nowNs) {
    this.incoming = ((this.incoming << 1) | bit) & 255;
    if (++this.bits < 8) return false;
    this.bits = 0;
    const previousEndNs = this.byteEndNs;
    this.byteEndNs = nowNs;
    if (!(this.incoming || this.opcode) || !this.isUp(nowNs)) return false;
    this.require(nowNs >= this.busyUntilNs, 'the last command has not been carried out yet');
    if (this.opcode) {
      this.require(nowNs - previousEndNs >= 4 * this.cycleNs, "a command's bytes need 4 clock cycles each");
      this.registerStep(this.incoming, nowNs);
    } else this.command(this.incoming, nowNs);
    return true;
  }

  latch() {
    this.reply = this.frame;
    this.replied = 0;
  }

  command(opcode, nowNs) {
    const onRegisters = (opcode & 0xe0) === RREG || (opcode & 0xe0) === WREG;
    if (this.standby && opcode !== WAKEUP) return this.require(false, 'only WAKEUP may be sent in standby');
    if (this.continuous && (onRegisters || opcode === RDATA)) return this.require(false, 'SDATAC must come first');
    if (opcode === RDATA) return this.latch();
    if (onRegisters) {
      this.opcode = opcode & 0xe0;
      this.address = opcode & 0x1f;
      return;
    }
    this.require([WAKEUP, STANDBY, RESET, START, STOP, RDATAC, SDATAC].includes(opcode), 'no such command');
    this.busyUntilNs = nowNs + (opcode === RESET ? 18 : 4) * this.cycleNs;
    this.standby = opcode === STANDBY;
    this.reply = NOTHING;
    if (opcode === RDATAC || opcode === SDATAC) this.continuous = opcode === RDATAC;
    else if (opcode === RESET) this.reset();
    else if (opcode === START && (this.stopping || this.nextReadyNs === Infinity)) this.start(nowNs);
    else if (opcode === STOP) this.stopping = true; // the conversion in progress completes
    else if (opcode === STANDBY) this.nextReadyNs = Infinity;
  }

  registerStep(byte, nowNs) {
    if (!this.registersLeft) {
      this.registersLeft = (byte & 0x1f) + 1;
      this.require(this.address + byte < this.registers.length, 'no such register');
      if (this.opcode === RREG) this.reply = this.registers.slice(this.address, this.address + this.registersLeft);
      this.replied = 0;
      return;
    }
    if (this.opcode === WREG) this.write(this.address++, byte, nowNs);
    if (!--this.registersLeft) this.opcode = 0;
  }

  write(address, value, nowNs) {
    if (address === 0 || address === STATP || address === STATN) return;
    this.registers[address] = value;
    if (address === CONFIG3) this.referenceSinceNs = value & 0x80 ? Math.min(this.referenceSinceNs, nowNs) : Infinity;
    if (address === CONFIG1 && this.nextReadyNs !== Infinity) this.start(nowNs);
  }

  /** The filter settles for four periods and nine cycles before the first result. */
  start(nowNs) {
    this.stopping = false;
    this.conversions = 0;
    this.nextReadyNs = nowNs + (4 * this.periodCycles + 9) * this.cycleNs;
  }

  /** Finish the conversion that is due at `nextReadyNs`. */
  convert(electrodes, leadOff, sharedReference) {
    const { registers } = this;
    this.require(this.nextReadyNs - this.referenceSinceNs >= REFERENCE_START_NS, 'the reference has not settled');
    const index = Math.floor((this.conversions++ * electrodes.rateHz * this.periodCycles) / CLOCK_HZ);
    const nanovolts = electrodes.frame(index);
    const positiveOff = leadOff ? 0xff : 0;
    const negativeOff = !!registers[MISC1] === sharedReference ? 0 : 0xff;
    // The status of an input that is not sensed is undefined, so here it is the worst case: off.
    const comparing = registers[CONFIG4] & 2 ? 0xff : 0;
    registers[STATP] = (positiveOff | ~registers[SENSP]) & comparing;
    registers[STATN] = (negativeOff | ~registers[SENSN]) & comparing;

    const frame = new Uint8Array(FRAME_BYTES);
    for (let word = 0; word < 9; word++) {
      let code = 0xc00000 | (registers[STATP] << 12) | (registers[STATN] << 4);
      if (word) {
        const setting = registers[CH1SET + word - 1];
        const scaled = (nanovolts[this.firstInput + word - 1] * GAINS[(setting >> 4) & 7] * 2 ** 23) / REFERENCE_NV;
        const clipped = positiveOff | negativeOff ? 0x7fffff : Math.max(-0x800000, Math.min(Math.round(scaled), 0x7fffff));
        code = setting & 0x87 ? 0 : clipped;
      }
      frame[3 * word] = code >> 16;
      frame[3 * word + 1] = code >> 8;
      frame[3 * word + 2] = code;
    }
    this.frame = frame;
    if (this.continuous && this.selected) {
      this.require(this.replied % FRAME_BYTES === 0 && !this.bits, 'a conversion overwrote a frame that was being read');
      this.latch();
    }
    this.nextReadyNs = this.stopping ? Infinity : this.nextReadyNs + this.periodCycles * this.cycleNs;
  }
}
