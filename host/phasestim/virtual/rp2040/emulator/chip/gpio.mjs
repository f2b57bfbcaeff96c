// The 30 pins, as bit masks. rp2040js has an object for each, which is too slow for a bus clocked by PIO.
import { BasePeripheral } from '../library.mjs';

const PINS = 30;
const IO_IRQ = 13;
export const Owner = { SPI: 1, PWM: 4, SIO: 5, PIO0: 6, PIO1: 7 };
const [INTR, INTE, INTF, INTS] = [0xf0, 0x100, 0x110, 0x120];
const [PULL_UP, INPUT_ENABLE, OUTPUT_DISABLE, PAD_AT_RESET] = [0x08, 0x40, 0x80, 0x56];
const SYNCHRONISER_NS = 16;

const maskWhere = (values, test) => values.reduce((mask, value, pin) => mask | (test(value) ? 1 << pin : 0), 0);

export class Gpio extends BasePeripheral {
  constructor(mcu) {
    super(mcu, 'IO_BANK0');
    this.controls = new Uint32Array(PINS).fill(0x1f);
    this.pads = new Uint32Array(PINS).fill(PAD_AT_RESET);
    this.ownedBy = new Int32Array(8);
    this.values = new Int32Array(8);
    this.enables = new Int32Array(8);
    this.levels = this.inputs = this.outputs = this.outputEnables = 0;
    this.outsideDriven = this.outsideLevels = 0;
    this.lagging = 0;
    this.laggingUntilNs = 0.5;
    this.rose = this.fell = 0;
    this.irqEnables = new Uint32Array(4);
    this.irqForces = new Uint32Array(4);
    this.irqPins = 0;
    /** Inputs on which a state machine waits. */
    this.awaited = 0;
    this.onAwaitedInput = this.onLevels = this.onConfigure = () => {};
    this.configure();
  }

  /** What a peripheral puts on the pins that it owns. */
  put(owner, values, enables) {
    this.values[owner] = values;
    this.enables[owner] = enables;
    this.combineOwners();
  }

  /** Drive a pin from outside, or with null let it go. Peripherals see the new level after `delayNs`. */
  drive(pin, level, delayNs = 0) {
    const bit = 1 << pin;
    const before = this.inputs;
    this.outsideDriven = level === null ? this.outsideDriven & ~bit : this.outsideDriven | bit;
    this.outsideLevels = level ? this.outsideLevels | bit : this.outsideLevels & ~bit;
    this.settle();
    if (delayNs) {
      this.lagging = (before ^ this.inputs) & bit;
      this.laggingUntilNs = this.rp2040.clock.nanos + delayNs + SYNCHRONISER_NS;
    }
  }

  sample() {
    return this.rp2040.clock.nanos < this.laggingUntilNs ? this.inputs ^ this.lagging : this.inputs;
  }

  configure() {
    const { controls, pads } = this;
    this.ownedBy.forEach((_, owner) => (this.ownedBy[owner] = maskWhere(controls, (c) => (c & 31) === owner)));
    // An override is two bits: the upper one forces the signal low, and the lower one then inverts it.
    const override = (shift) => ({
      kept: maskWhere(controls, (control) => !((control >> shift) & 2)),
      inverted: maskWhere(controls, (control) => (control >> shift) & 1),
    });
    [this.outputOverride, this.enableOverride, this.inputOverride] = [8, 12, 16].map(override);
    this.pulledUp = maskWhere(pads, (pad) => pad & PULL_UP);
    this.readable = maskWhere(pads, (pad) => pad & INPUT_ENABLE);
    this.drivable = maskWhere(pads, (pad) => !(pad & OUTPUT_DISABLE));
    this.combineOwners();
  }

  combineOwners() {
    const { ownedBy, values, enables, outputOverride, enableOverride } = this;
    let value = values[Owner.SPI] & ownedBy[Owner.SPI];
    let enable = enables[Owner.SPI] & ownedBy[Owner.SPI];
    for (let owner = Owner.PWM; owner <= Owner.PIO1; owner++) {
      value |= values[owner] & ownedBy[owner];
      enable |= enables[owner] & ownedBy[owner];
    }
    this.outputs = (value & outputOverride.kept) ^ outputOverride.inverted;
    this.outputEnables = ((enable & enableOverride.kept) ^ enableOverride.inverted) & this.drivable;
    this.settle();
  }

  settle() {
    const outside = (this.outsideLevels & this.outsideDriven) | (this.pulledUp & ~this.outsideDriven);
    const levels = (this.outputs & this.outputEnables) | (outside & ~this.outputEnables);
    const inputs = (levels & this.readable & this.inputOverride.kept) ^ this.inputOverride.inverted;
    const changedLevels = levels ^ this.levels;
    const changedInputs = inputs ^ this.inputs;
    this.levels = levels;
    this.inputs = inputs;
    this.rose |= changedInputs & inputs;
    this.fell |= changedInputs & ~inputs;
    if (changedInputs & this.irqPins) this.updateInterrupt();
    if (changedInputs & this.awaited) {
      this.awaited = 0;
      this.onAwaitedInput();
    }
    if (changedLevels) this.onLevels(changedLevels, levels);
  }

  /** Four bits for each of eight pins: low, high, fell and rose. */
  events(group) {
    let events = 0;
    for (let pin = 8 * group; pin < Math.min(8 * group + 8, PINS); pin++) {
      const found = (((this.inputs >> pin) & 1) + 1) | (((this.fell >> pin) & 1) << 2) | (((this.rose >> pin) & 1) << 3);
      events |= found << (4 * (pin & 7));
    }
    return events;
  }

  pending(group) {
    return (this.irqEnables[group] && this.events(group) & this.irqEnables[group]) | this.irqForces[group];
  }

  updateInterrupt() {
    this.rp2040.setInterrupt(IO_IRQ, !!(this.pending(0) | this.pending(1) | this.pending(2) | this.pending(3)));
  }

  readUint32(offset) {
    if (offset < INTR) {
      const pin = offset >> 3;
      const status = [[this.outputs, 9], [this.outputEnables, 13], [this.levels, 17], [this.inputs, 19]];
      return offset & 4 ? this.controls[pin] : status.reduce((all, [mask, bit]) => all | (((mask >> pin) & 1) << bit), 0);
    }
    const group = (offset >> 2) & 3;
    const register = offset & ~15;
    if (register === INTR) return this.events(group);
    if (register === INTE) return this.irqEnables[group];
    if (register === INTF) return this.irqForces[group];
    return register === INTS ? this.pending(group) : 0;
  }

  writeUint32(offset, value) {
    if (offset < INTR) {
      this.onConfigure(offset >> 3);
      if (offset & 4) this.controls[offset >> 3] = value;
      return this.configure();
    }
    const group = (offset >> 2) & 3;
    const register = offset & ~15;
    if (register === INTE) this.irqEnables[group] = value;
    if (register === INTF) this.irqForces[group] = value;
    for (let pin = 8 * group; pin < 8 * group + 8; pin++) {
      const shift = 4 * (pin & 7);
      const cleared = register === INTR ? this.rawWriteValue >> shift : 0;
      if (cleared & 4) this.fell &= ~(1 << pin);
      if (cleared & 8) this.rose &= ~(1 << pin);
      this.irqPins = (this.irqEnables[group] >> shift) & 15 ? this.irqPins | (1 << pin) : this.irqPins & ~(1 << pin);
    }
    this.updateInterrupt();
  }
}

export class Pads extends BasePeripheral {
  constructor(mcu, gpio) {
    super(mcu, 'PADS_BANK0');
    this.gpio = gpio;
  }

  readUint32(offset) {
    return this.gpio.pads[(offset >> 2) - 1] ?? 0;
  }

  writeUint32(offset, value) {
    this.gpio.pads[(offset >> 2) - 1] = value;
    this.gpio.configure();
  }
}
