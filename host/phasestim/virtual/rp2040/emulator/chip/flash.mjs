// The Pico's flash memory, kept in a file. rp2040js cannot write it, so the boot ROM's functions are served here.
import fs from 'node:fs';
import { flash, flushCache, rom } from './cpu.mjs';

// Typical times of the Winbond W25Q16JV.
const ERASE_NS_PER_BYTE = 45e6 / 4096;
const PROGRAM_NS_PER_BYTE = 0.4e6 / 256;
const FUNCTION_TABLE_POINTER = 0x14;
const SERVED = ['IF', 'EX', 'RE', 'RP', 'FC', 'CX'];
const BREAKPOINT = 0xbe00;
const SSI_DATA = 0x60;
const ANSWERS = { 0x9f: [0, 0xef, 0x40, 0x15], 0x4b: [0, 0, 0, 0, 0, 0xe6, 0x60, 0x58, 0x38, 0x83, 0x01, 0x02, 0x03] };

export class Flash {
  constructor(path, romPath) {
    this.file = fs.openSync(path, 'r+');
    fs.readSync(this.file, flash, 0, flash.length, 0);
    rom.set(fs.readFileSync(romPath));
    this.writes = 0;
    this.functions = new Map();
    const halves = new Uint16Array(rom.buffer, rom.byteOffset, rom.length / 2);
    for (let at = halves[FUNCTION_TABLE_POINTER / 2] / 2; halves[at]; at += 2) {
      const name = String.fromCharCode(rom[2 * at], rom[2 * at + 1]);
      if (!SERVED.includes(name)) continue;
      this.functions.set(halves[at + 1] & ~1, name);
      halves[halves[at + 1] >> 1] = BREAKPOINT;
    }
  }

  /** Carry out the function at `address`, and return how long that takes. */
  call(address, mcu) {
    const [offset, second, third] = mcu.core.registers;
    const name = this.functions.get(address);
    if (name === 'FC') flushCache();
    if (name !== 'RE' && name !== 'RP') return 0;
    const count = name === 'RE' ? second : third;
    for (let at = 0; at < count; at++) {
      flash[offset + at] = name === 'RE' ? 0xff : flash[offset + at] & mcu.readUint8(second + at);
    }
    fs.writeSync(this.file, flash, offset, count, offset);
    this.writes++;
    return count * (name === 'RE' ? ERASE_NS_PER_BYTE : PROGRAM_NS_PER_BYTE);
  }

  /** Answer the commands that ask for the chip's kind and serial number. */
  identifyTo(mcu) {
    const [ssi, chipSelect] = [mcu.peripherals[0x18000], mcu.peripherals[0x40018]];
    const [read, write] = [ssi.readUint32.bind(ssi), ssi.writeUint32.bind(ssi)];
    let answer = null;
    chipSelect.readUint32 = () => 0;
    chipSelect.writeUint32 = () => (answer = null);
    ssi.writeUint32 = (offset, value) => (offset === SSI_DATA ? (answer ??= [...(ANSWERS[value] ?? [])]) : write(offset, value));
    ssi.readUint32 = (offset) => (offset === SSI_DATA ? (answer?.shift() ?? 0) : read(offset));
  }
}
