// What is on the Pico's pins. It is wired as the board's stored description says, and outlasts the Pico's resets.
// The state folder's files are those of `phasestim_bench/hardware.py`.
import fs from 'node:fs';
import { flash } from '../chip/cpu.mjs';
import { Ads1299 } from './ads1299.mjs';
import { EdgeLog } from './edge_log.mjs';
import { Electrodes } from './electrodes.mjs';
import { readFile } from './littlefs.mjs';

const [RECORD_GENERATION, RECORD_HEADER_BYTES, RECORD_CRC_BYTES] = [4, 16, 4];
const [FIRST_ADC_PIN, MID_SCALE_V] = [26, 1.65];
const FILTER_DELAY_PERIODS = 1.5;
const DOUT_DELAY_NS = 32;
const DRDY_PULSE_CYCLES = 4;

export class Bench {
  constructor(files, settings, flashMemory) {
    this.files = files;
    this.settings = settings;
    this.flashMemory = flashMemory;
    this.chips = [0, 1, 2, 3].map((number) => new Ads1299(this, number));
    this.wired = [];
    this.frontEnd = {};
    this.description = {};
    this.flashWritesSeen = -1;
    this.electrodes = new Electrodes(null);
    this.leadOff = this.stalled = this.inhibited = this.adcIsNew = false;
    this.brokenRules = new Set();
    this.held = new Map();
    this.triggers = new EdgeLog(files.pulses);
    this.indicators = new EdgeLog(files.pins);
    this.signalStartNs = 0;
  }

  broke(rule) {
    this.brokenRules.add(rule);
  }

  attach({ gpio, clock }) {
    this.gpio = gpio;
    this.clock = clock;
    this.conversion = clock.createAlarm(() => this.convert());
    this.readyPulse = clock.createAlarm(() => this.setReady(false));
    gpio.onLevels = (changed, levels) => this.onLevels(changed, levels);
    gpio.onConfigure = (pin) => {
      this.rewire();
      this.adcIsNew ||= pin >= FIRST_ADC_PIN;
    };
    this.logEdges(0);
    this.wire();
  }

  /** Follow the stored description, if the flash has changed. */
  rewire() {
    if (this.flashWritesSeen === this.flashMemory.writes) return;
    this.flashWritesSeen = this.flashMemory.writes;
    const description = this.storedDescription();
    if (JSON.stringify(description) === JSON.stringify(this.description)) return;
    for (const pin of [this.frontEnd.drdy_pin, this.frontEnd.miso_pin, this.description.inhibit_pin]) {
      if (Number.isInteger(pin)) this.gpio.drive(pin, null);
    }
    this.description = description;
    this.frontEnd = description.front_end ?? {};
    this.wire();
  }

  storedDescription() {
    const found = this.files.descriptions.flatMap((path) => {
      try {
        const record = readFile(flash, path);
        const text = record.toString('utf8', RECORD_HEADER_BYTES, record.length - RECORD_CRC_BYTES);
        return [[record.readUInt32LE(RECORD_GENERATION), text ? JSON.parse(text) : null]];
      } catch {
        return []; // never written, or torn
      }
    });
    return found.sort(([first], [second]) => (second - first) << 2)[0]?.[1] ?? {};
  }

  wire() {
    const { cs_pins: selects = [], sck_pin } = this.frontEnd;
    const { outputs = {}, armed_pin, blanking_pin } = this.description;
    const maskOf = (pins) => pins.reduce((mask, pin) => (Number.isInteger(pin) ? mask | (1 << pin) : mask), 0);
    this.wired = this.chips.slice(0, selects.length);
    this.wired.forEach((chip, number) => (chip.selected = !((this.gpio.levels >> selects[number]) & 1)));
    this.selectPins = maskOf(selects);
    this.clockPin = maskOf([sck_pin]);
    this.triggers.pins = maskOf(Object.values(outputs));
    this.indicators.pins = maskOf([armed_pin, blanking_pin]);
    this.setInhibited(this.inhibited);
    this.held.forEach((level, pin) => this.hold(pin, level));
    this.ready = true;
    this.setReady(false);
    this.scheduleConversion();
  }

  /** Hold a pin high or low from outside, or with null let it go. */
  hold(pin, level) {
    this.held.set(pin, level);
    this.gpio.drive(pin, level);
  }

  /** The inhibit input is a switch to ground, which opens to inhibit. */
  setInhibited(inhibited) {
    const pin = this.description.inhibit_pin;
    this.inhibited = inhibited;
    if (Number.isInteger(pin)) this.gpio.drive(pin, this.held.get(pin) ?? (inhibited ? null : false));
  }

  /** Take note of the files that stand for faults, and write out the edges so far. */
  visitFiles() {
    this.leadOff = fs.existsSync(this.files.lead_off);
    this.stalled = fs.existsSync(this.files.stall);
    this.setInhibited(fs.existsSync(this.files.inhibit));
    this.flush();
  }

  flush() {
    this.triggers.flush();
    this.indicators.flush();
  }

  onLevels(changed, levels) {
    const { wired, frontEnd } = this;
    const nowNs = this.clock.poweredNs;
    if (changed & this.selectPins) {
      frontEnd.cs_pins.forEach((pin, number) => (changed >> pin) & 1 && wired[number].select(!((levels >> pin) & 1), nowNs));
      if (!wired.some((chip) => chip.selected)) this.gpio.drive(frontEnd.miso_pin, null);
    }
    if (changed & this.clockPin & levels) {
      let bit = 0;
      for (const chip of wired) if (chip.selected) bit |= chip.shiftOut(nowNs);
      this.gpio.drive(frontEnd.miso_pin, bit, DOUT_DELAY_NS);
    } else if (changed & this.clockPin) {
      let commanded = false;
      for (const chip of wired) if (chip.selected && chip.shiftIn((levels >> frontEnd.mosi_pin) & 1, nowNs)) commanded = true;
      this.setReady(false); // whether or not the chip is selected
      if (commanded) this.scheduleConversion();
    }
    if (changed & (this.triggers.pins | this.indicators.pins)) this.logEdges(levels);
  }

  setReady(ready) {
    if (ready !== this.ready && this.wired.length) this.gpio.drive(this.frontEnd.drdy_pin, !ready);
    this.ready = ready;
  }

  scheduleConversion() {
    const [first, ...others] = this.wired;
    for (const chip of others) chip.setClock(first.drivesClock, this.clock.poweredNs);
    const dueNs = Math.min(...this.wired.map((chip) => chip.nextReadyNs)) - this.clock.epochNs;
    if (dueNs === Infinity) this.conversion.cancel();
    else if (dueNs !== this.conversion.dueNs) this.conversion.at(dueNs);
  }

  convert() {
    const [first] = this.wired;
    const dueNs = Math.min(...this.wired.map((chip) => chip.nextReadyNs));
    const signals = first.nextReadyNs === dueNs;
    if (signals && !first.conversions) this.startSignal(FILTER_DELAY_PERIODS * first.periodCycles * first.cycleNs);
    for (const chip of this.wired) {
      if (chip.nextReadyNs === dueNs) chip.convert(this.electrodes, this.leadOff, this.frontEnd.reference === 'srb1');
    }
    if (signals && !this.stalled) this.setReady(true);
    // If nobody reads, DRDY rises just before the next result.
    if (signals && first.nextReadyNs !== Infinity) {
      this.readyPulse.at(first.nextReadyNs - this.clock.epochNs - DRDY_PULSE_CYCLES * first.cycleNs);
    }
    this.scheduleConversion();
  }

  voltsAt(adcInput) {
    const nowNs = this.clock.poweredNs;
    const input = this.frontEnd.pins?.indexOf(FIRST_ADC_PIN + adcInput) ?? -1;
    if (input < 0) return 0;
    if (this.adcIsNew) this.startSignal(0);
    this.adcIsNew = false;
    const frame = this.electrodes.frame(Math.floor(((nowNs - this.signalStartNs) / 1e9) * this.electrodes.rateHz + 0.5));
    return MID_SCALE_V + (frame[input] * this.frontEnd.amplifier_gain) / 1e9;
  }

  /** The recording plays from its start, which was `agoNs` ago, and edges are timed from there. */
  startSignal(agoNs) {
    this.electrodes.close();
    this.electrodes = new Electrodes(this.files.signal);
    this.signalStartNs = this.clock.poweredNs - agoNs;
    this.triggers.newRun();
    this.indicators.newRun();
  }

  logEdges(high) {
    const timeUs = Math.round((this.clock.poweredNs - this.signalStartNs) / 1e3);
    this.triggers.note(high, timeUs);
    this.indicators.note(high, timeUs);
  }
}
