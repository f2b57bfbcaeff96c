// An RP2040 from one reset to the next: rp2040js, with the parts of this folder in place of its own.
import { Clock } from '../clock.mjs';
import { RP2040 } from '../library.mjs';
import { Adc } from './adc.mjs';
import { Stop, cpu, flash, flushCache, ram, registers, rom, run } from './cpu.mjs';
import { Dma } from './dma.mjs';
import { Gpio, Owner, Pads } from './gpio.mjs';
import { Pio } from './pio.mjs';
import { connectSpi } from './spi.mjs';

const [WFE, WFI, SEV] = [0xbf20, 0xbf30, 0xbf40];
const [ENTRY_CYCLES, RETURN_CYCLES] = [15, 10];
const [SECOND_STAGE, TOP_OF_RAM] = [0x10000000, 0x20042000];
// Peripherals keep exact time, but a running processor hears of their interrupts up to this much later.
const SHORTEST_RUN_CYCLES = 256;
const HAD_POWER_ON_RESET = 0x100;

export class Chip {
  /** `before` is the chip whose watchdog has fired, or null at power-on. */
  constructor(flashMemory, bench, meter, before) {
    this.clock = new Clock(before?.clock.poweredNs ?? 0);
    this.mcu = new RP2040(this.clock);
    this.flashMemory = flashMemory;
    this.meter = meter;
    this.asleep = this.inReset = this.writingFlash = false;
    this.owedCycles = 0;
    this.shareMemory();
    this.replacePeripherals(bench);
    this.watchCore();
    this.watchdog = this.mcu.peripherals[0x40058];
    this.watchdog.scratchData.set(before?.watchdog.scratchData ?? []);
    this.watchdog.reason = before?.watchdog.reason ?? 0;
    this.watchdog.onWatchdogTrigger = () => {
      this.inReset = true;
      this.watchdog.timer.set(0xffffff);
      this.clock.halt();
    };
    this.mcu.core.PC = SECOND_STAGE;
    this.mcu.core.SP = TOP_OF_RAM;
  }

  shareMemory() {
    const { mcu } = this;
    const view = (Kind, bytes) => new Kind(bytes.buffer, bytes.byteOffset, bytes.length / (Kind.BYTES_PER_ELEMENT ?? 1));
    Object.assign(mcu, { sram: ram, sramView: view(DataView, ram), bootrom: view(Uint32Array, rom) });
    Object.assign(mcu, { flash, flashView: view(DataView, flash), flash16: view(Uint16Array, flash) });
    mcu.core.registers = registers;
    flushCache();
  }

  replacePeripherals(bench) {
    const { mcu } = this;
    const quiet = () => {};
    mcu.logger = { debug: quiet, info: quiet, warn: quiet, error: quiet };
    const gpio = (this.gpio = new Gpio(mcu));
    mcu.dma = new Dma(mcu, (address) => {
      if (this.writingFlash && address >>> 28 === 1) bench.broke('DMA read the flash while it was being written');
    });
    const blocks = [new Pio(mcu, gpio, 0), new Pio(mcu, gpio, 1)];
    gpio.onAwaitedInput = () => blocks.forEach((block) => block.wake());
    Object.assign(mcu.peripherals, {
      0x40014: gpio,
      0x4001c: new Pads(mcu, gpio),
      0x4004c: new Adc(mcu, (input) => bench.voltsAt(input)),
      0x50000: mcu.dma,
      0x50200: blocks[0],
      0x50300: blocks[1],
    });
    // What SIO and PWM ask of rp2040js's pins.
    const checkForUpdates = () => {
      gpio.put(Owner.PWM, mcu.pwm.gpioValue, mcu.pwm.gpioDirection);
      gpio.put(Owner.SIO, mcu.sio.gpioValue, mcu.sio.gpioOutputEnable);
    };
    mcu.gpio.fill({ checkForUpdates });
    Object.defineProperty(mcu, 'gpioValues', { get: () => gpio.sample() });
    connectSpi(mcu, gpio, 0);
    connectSpi(mcu, gpio, 1);
    this.flashMemory.identifyTo(mcu);
    mcu.peripherals[0x40060].readUint32 = () => (Math.random() < 0.5 ? 1 : 0); // the ring oscillator's random bit
    mcu.peripherals[0x40064].readUint32 = () => HAD_POWER_ON_RESET;
  }

  watchCore() {
    const { mcu, clock } = this;
    const { core } = mcu;
    mcu.setInterrupt = (irq, level) => {
      core.setInterrupt(irq, level);
      if (this.asleep && core.interruptsUpdated) clock.halt();
    };
    const leave = core.exceptionReturn.bind(core);
    core.exceptionReturn = (kind) => {
      this.owedCycles += RETURN_CYCLES;
      leave(kind);
    };
    mcu.onBreak = () => {
      const address = core.PC - 2;
      if (!this.flashMemory.functions.has(address)) this.fault('a breakpoint or a panic');
      const durationNs = this.flashMemory.call(address, mcu);
      this.writingFlash = true;
      clock.runTo(clock.nanos + durationNs);
      this.writingFlash = false;
      this.meter.flashNs += durationNs;
      core.PC = core.LR & ~1;
    };
  }

  fault(cause) {
    const { PC, LR } = this.mcu.core;
    throw new Error(`The RP2040 stopped at 0x${PC.toString(16)}, called from 0x${LR.toString(16)}: ${cause}.`);
  }

  /** Run until `endNs` on its clock, or a reset. A sleep is cut short, and this returns, at `sleepEndNs()`. */
  runTo(endNs, sleepEndNs) {
    const { clock, mcu, meter } = this;
    const { core } = mcu;
    while (clock.nanos < endNs && !this.inReset) {
      if (core.interruptsUpdated && core.checkForInterrupts()) {
        this.asleep = false;
        this.owedCycles += ENTRY_CYCLES;
      }
      // A masked interrupt ends a sleep too.
      if (this.asleep && (core.pendingInterrupts & core.enabledInterrupts || core.pendingPendSV)) this.asleep = false;
      if (this.asleep) {
        const fromNs = clock.nanos;
        const untilNs = Math.min(endNs, sleepEndNs());
        if (untilNs <= fromNs) return;
        clock.runTo(untilNs);
        meter.sleepNs += clock.nanos - fromNs;
        continue;
      }
      const cycleNs = 1e9 / mcu.clkSys;
      const budget = Math.max(SHORTEST_RUN_CYCLES, (Math.min(clock.nextNs, endNs) - clock.nanos) / cycleNs) | 0;
      const cycles = run(core, budget) + this.owedCycles;
      this.owedCycles = 0;
      clock.runTo(clock.nanos + cycles * cycleNs);
      if (cpu.stop === Stop.UNALIGNED) this.fault('an unaligned access');
      if (cpu.stop === Stop.NO_CODE) this.fault('there is no code there');
      if (cpu.stop === Stop.OTHER_INSTRUCTION && !core.interruptsUpdated) {
        const taken = this.runOther();
        clock.runTo(clock.nanos + taken * cycleNs);
      }
    }
  }

  runOther() {
    const { core } = this.mcu;
    const opcode = this.mcu.readUint16(core.PC);
    if (opcode !== WFE && opcode !== WFI && opcode !== SEV) return core.executeInstruction();
    core.PC += 2;
    this.asleep = opcode === WFI || (opcode === WFE && !core.eventRegistered);
    if (opcode !== WFI) core.eventRegistered = opcode === SEV;
    return 2;
  }
}
