// A Pico as a process. Its one argument is JSON that names its files. It prints its port, then answers each
// line of JSON on standard input with one on standard output, and ends when its input does.
import readline from 'node:readline';
import { Bench } from './bench/bench.mjs';
import { Chip } from './chip/chip.mjs';
import { cpu } from './chip/cpu.mjs';
import { Flash } from './chip/flash.mjs';
import { Usb } from './usb.mjs';

const SLICE_NS = 1e6;
const NAP_MS = 10;
const FILE_VISIT_MS = 20;
// How far emulated time may lead or trail the computer's before the difference is forgotten.
const SLACK_NS = 100e6;
const RESET_NS = 1e6;

const { files, settings } = JSON.parse(process.argv[2]);
const meter = { sleepNs: 0, flashNs: 0 };
const flashMemory = new Flash(files.flash, files.rom);
const bench = new Bench(files, settings, flashMemory);
const usb = new Usb(wake);
let chip = null;
let nap = null;
/** The time since power-on that the computer's clock has reached. */
let pacedNs = 0;
let pacedAtMs = performance.now();
let visitedAtMs = -Infinity;
/** While a measurement runs, time is not paced. */
let measurement = null;

function leaveReset() {
  if (chip) chip.clock.nanos += RESET_NS;
  chip = new Chip(flashMemory, bench, meter, chip);
  bench.attach(chip);
  usb.attach(chip);
}

/** How long the chip may sleep for now, on its own clock. Work is never held back. */
function sleepEndNs() {
  if (usb.working) return Math.min(usb.bus.dueNs, usb.enumeration.dueNs);
  if (measurement) return Infinity;
  return usb.turnaroundNs ? usb.lastPacketNs + usb.turnaroundNs : pacedNs - chip.clock.epochNs;
}

function turn() {
  nap = null;
  const nowMs = performance.now();
  const { clock } = chip;
  pacedNs += (nowMs - pacedAtMs) * 1e6 * bench.electrodes.speed;
  pacedNs = Math.max(clock.poweredNs - SLACK_NS, Math.min(pacedNs, clock.poweredNs + SLACK_NS * bench.electrodes.speed));
  pacedAtMs = nowMs;
  if (nowMs - visitedAtMs > FILE_VISIT_MS) {
    visitedAtMs = nowMs;
    bench.visitFiles();
  }
  const lastNs = (measurement?.endNs ?? Infinity) - clock.epochNs;
  let waits = false;
  while (!waits && !chip.inReset && clock.nanos < lastNs && performance.now() - nowMs < 2) {
    const endNs = Math.min(clock.nanos + SLICE_NS, lastNs);
    chip.runTo(endNs, sleepEndNs);
    waits = clock.nanos < endNs;
  }
  bench.flush(); // first, so that whoever hears of a pulse from the board finds it in the file
  usb.flush();
  if (clock.nanos >= lastNs) {
    measurement = null;
    answer();
  }
  if (chip.inReset) leaveReset();
  if (waits) nap = setTimeout(turn, NAP_MS);
  else setImmediate(turn);
}

function wake() {
  if (nap === null) return;
  clearTimeout(nap);
  turn();
}

function answer() {
  const reading = {
    time_s: chip.clock.poweredNs / 1e9,
    sleep_s: meter.sleepNs / 1e9,
    flash_s: meter.flashNs / 1e9,
    cache_misses: cpu.cacheMisses,
    clock_hz: chip.mcu.clkSys,
    signal_start_s: bench.signalStartNs / 1e9,
    high_pins: chip.gpio.levels,
    broken_rules: [...bench.brokenRules],
  };
  console.log(JSON.stringify(reading));
}

function obey({ run_s, miss_cycles, plugged, unplug_after_bytes, turnaround_s, hold, ...others }) {
  Object.assign(settings, others);
  cpu.missCycles = miss_cycles ?? cpu.missCycles;
  if (plugged !== undefined) usb.setPlugged(plugged);
  usb.unplugAfterBytes = unplug_after_bytes ?? usb.unplugAfterBytes;
  if (turnaround_s !== undefined) usb.turnaroundNs = turnaround_s * 1e9;
  if (hold) bench.hold(...hold);
  bench.visitFiles();
  if (run_s) measurement = { endNs: chip.clock.poweredNs + run_s * 1e9 };
  else answer();
  wake();
}

process.on('uncaughtException', (error) => {
  console.error(error.constructor === Error ? error.message : error);
  process.exit(1);
});
leaveReset();
console.log(await usb.listen());
readline
  .createInterface({ input: process.stdin })
  .on('line', (line) => obey(JSON.parse(line)))
  .on('close', () => process.exit(0));
turn();
