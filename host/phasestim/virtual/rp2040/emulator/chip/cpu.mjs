// The Cortex-M0+ instructions that touch only registers and memory, with their cycle counts. rp2040js's own
// core is several times slower, and runs the rest: peripheral access, exceptions and system instructions.

export const FLASH_BYTES = 2 << 20;
const ROM_BYTES = 16 << 10;
const RAM = 0x20000000;
const RAM_BYTES = 264 << 10;
const BANK_BYTES = 2 << 20;
const OUTSIDE_BANKS = 0xcfe00000 | 0;

export const Stop = { BUDGET: 0, OTHER_INSTRUCTION: 1, UNALIGNED: 2, NO_CODE: 3 };

// ROM, flash and RAM are three banks of one buffer, so that one formula finds any of their addresses.
const memory = new ArrayBuffer(4 * BANK_BYTES);
const bytes = new Uint8Array(memory);
const halves = new Uint16Array(memory);
const words = new Int32Array(memory);
const place = (address) => ((address >>> 7) & 0x600000) | (address & 0x1fffff);

export const rom = bytes.subarray(0, ROM_BYTES);
export const flash = bytes.subarray(BANK_BYTES, BANK_BYTES + FLASH_BYTES);
export const ram = bytes.subarray(2 * BANK_BYTES, 2 * BANK_BYTES + RAM_BYTES);
const r = new Int32Array(16);
export const registers = new Uint32Array(r.buffer);

// The flash cache has 1024 sets of two 8-byte lines. The line used last comes first in its set.
const cachedLines = new Int32Array(2048);
export const cpu = { stop: Stop.BUDGET, cacheMisses: 0, missCycles: 0 };

export function flushCache() {
  cachedLines.fill(0);
}

function fetchCycles(line) {
  const set = (line & 1023) << 1;
  if (cachedLines[set] === line) return 0;
  const other = cachedLines[set + 1];
  cachedLines[set + 1] = cachedLines[set];
  cachedLines[set] = line;
  if (other === line) return 0;
  cpu.cacheMisses++;
  return cpu.missCycles;
}

const carryOfSum = (x, y, sum) => ((x & y) | ((x | y) & ~sum)) >>> 31;
const carryOfDifference = (x, y, difference) => ((x & ~y) | ((x | ~y) & ~difference)) >>> 31;
const isRam = (address) => (address - RAM) >>> 0 < RAM_BYTES;

function listedRegisters(opcode) {
  let count = 0;
  for (let list = opcode & 255; list; list &= list - 1) count++;
  return count;
}

/**
 * Run for at least `budget` cycles, or up to an instruction that is not for this function, and return the
 * cycles taken. `cpu.stop` says which. While it runs, N and V are the signs of `n` and `v`, and Z is `z === 0`.
 */
export function run(core, budget) {
  let pc = r[15] & ~1;
  let n = core.N ? -1 : 0, z = core.Z ? 0 : 1, c = core.C ? 1 : 0, v = core.V ? -1 : 0;
  let cycles = 0, line = -1, stop = Stop.OTHER_INSTRUCTION;
  // prettier-ignore
  running: for (; ; pc = (pc + 2) | 0, cycles = (cycles + 1) | 0) {
    if (cycles >= budget) { stop = Stop.BUDGET; break; }
    if (pc >>> 3 !== line) {
      line = pc >>> 3;
      if (pc >>> 21 === 0x80) cycles = (cycles + fetchCycles(line)) | 0;
      else if (pc & OUTSIDE_BANKS) { stop = Stop.NO_CODE; break; }
    }
    const op = halves[place(pc) >> 1];
    // `access` is as in the register-offset encodings: STR, STRH, STRB, LDRSB, LDR, LDRH, LDRB, LDRSH.
    let d = op & 7, x = 0, y = 0, address = 0, access = 0;
    switch (op >> 11) {
      case 0: // LSLS by a constant
        x = r[(op >> 3) & 7]; y = (op >> 6) & 31;
        if (y) c = (x >>> (32 - y)) & 1;
        r[d] = n = z = x << y; continue;
      case 1: // LSRS by a constant, in which 0 stands for 32
        x = r[(op >> 3) & 7] >>> (((op >> 6) - 1) & 31) | 0;
        c = x & 1; r[d] = n = z = x >>> 1; continue;
      case 2: // ASRS by a constant
        x = r[(op >> 3) & 7] >> (((op >> 6) - 1) & 31);
        c = x & 1; r[d] = n = z = x >> 1; continue;
      case 3: // ADDS and SUBS of three operands
        x = r[(op >> 3) & 7]; y = op & 0x400 ? (op >> 6) & 7 : r[(op >> 6) & 7];
        if (op & 0x200) { n = (x - y) | 0; c = carryOfDifference(x, y, n); v = (x ^ y) & (x ^ n); }
        else { n = (x + y) | 0; c = carryOfSum(x, y, n); v = (x ^ n) & (y ^ n); }
        r[d] = z = n; continue;
      case 4: r[(op >> 8) & 7] = n = z = op & 255; continue; // MOVS
      case 5: // CMP
        x = r[(op >> 8) & 7]; n = z = (x - (op & 255)) | 0;
        c = (x | ~n) >>> 31; v = x & ~n; continue;
      case 6: // ADDS
        x = r[(op >> 8) & 7]; r[(op >> 8) & 7] = n = z = (x + (op & 255)) | 0;
        c = (x & ~n) >>> 31; v = ~x & n; continue;
      case 7: // SUBS
        x = r[(op >> 8) & 7]; r[(op >> 8) & 7] = n = z = (x - (op & 255)) | 0;
        c = (x | ~n) >>> 31; v = x & ~n; continue;
      case 8:
        if (op & 0x400) { // any two registers
          d |= (op >> 4) & 8; y = (op >> 3) & 15;
          y = y === 15 ? (pc + 4) | 0 : r[y];
          x = d === 15 ? (pc + 4) | 0 : r[d];
          switch ((op >> 8) & 3) {
            case 0: y = (x + y) | 0; break; // ADD
            case 1: n = z = (x - y) | 0; c = carryOfDifference(x, y, n); v = (x ^ y) & (x ^ n); continue; // CMP
            case 2: break; // MOV
            default: // BX and BLX. A negative target returns from an exception.
              if (y < 0) break running;
              if (op & 0x80) r[14] = pc + 3;
              d = 15;
          }
          if (d === 15) { pc = ((y & ~1) - 2) | 0; cycles++; } else r[d] = y;
          continue;
        }
        x = r[d]; y = r[(op >> 3) & 7];
        switch ((op >> 6) & 15) {
          case 0: n = x & y; break;
          case 1: n = x ^ y; break;
          case 2: // LSLS
            y &= 255; if (y) c = y > 32 ? 0 : (x >>> (32 - y)) & 1;
            n = y > 31 ? 0 : x << y; break;
          case 3: // LSRS
            y &= 255; if (y) c = y > 32 ? 0 : (x >>> (y - 1)) & 1;
            n = y > 31 ? 0 : (x >>> y) | 0; break;
          case 4: // ASRS
            y &= 255; if (y) c = (x >> (y > 32 ? 31 : y - 1)) & 1;
            n = x >> (y > 31 ? 31 : y); break;
          case 5: n = (x + y + c) | 0; c = carryOfSum(x, y, n); v = (x ^ n) & (y ^ n); break; // ADCS
          case 6: n = (x + ~y + c) | 0; c = carryOfDifference(x, y, n); v = (x ^ y) & (x ^ n); break; // SBCS
          case 7: n = (x >>> y) | (x << -y); if (y & 255) c = n >>> 31; break; // RORS
          case 8: n = z = x & y; continue; // TST
          case 9: n = (0 - y) | 0; c = y === 0 ? 1 : 0; v = y & n; break; // RSBS
          case 10: n = z = (x - y) | 0; c = carryOfDifference(x, y, n); v = (x ^ y) & (x ^ n); continue; // CMP
          case 11: n = z = (x + y) | 0; c = carryOfSum(x, y, n); v = (x ^ n) & (y ^ n); continue; // CMN
          case 12: n = x | y; break;
          case 13: n = Math.imul(x, y); break;
          case 14: n = x & ~y; break;
          default: n = ~y;
        }
        r[d] = z = n; continue;
      case 9: address = (((pc + 4) & ~3) + ((op & 255) << 2)) | 0; d = (op >> 8) & 7; access = 4; break;
      case 10: case 11: address = (r[(op >> 3) & 7] + r[(op >> 6) & 7]) | 0; access = (op >> 9) & 7; break;
      case 12: case 13: address = (r[(op >> 3) & 7] + ((op >> 4) & 124)) | 0; access = (op >> 9) & 4; break;
      case 14: case 15: address = (r[(op >> 3) & 7] + ((op >> 6) & 31)) | 0; access = ((op >> 9) & 4) | 2; break;
      case 16: case 17: address = (r[(op >> 3) & 7] + ((op >> 5) & 62)) | 0; access = ((op >> 9) & 4) | 1; break;
      case 18: case 19: address = (r[13] + ((op & 255) << 2)) | 0; d = (op >> 8) & 7; access = (op >> 9) & 4; break;
      case 20: r[(op >> 8) & 7] = ((pc + 4) & ~3) + ((op & 255) << 2); continue; // ADR
      case 21: r[(op >> 8) & 7] = r[13] + ((op & 255) << 2); continue;
      case 22: case 23:
        switch ((op >> 8) & 15) {
          case 0: r[13] += (op & 128 ? -4 : 4) * (op & 127); continue;
          case 2: // SXTH, SXTB, UXTH, UXTB
            y = op & 0x40 ? 24 : 16; x = r[(op >> 3) & 7] << y;
            r[d] = op & 0x80 ? x >>> y : x >> y; continue;
          case 4: case 5: // PUSH
            x = y = place(r[13]) >> 2;
            if (op & 256) words[--x] = r[14];
            for (d = 7; d >= 0; d--) if ((op >> d) & 1) words[--x] = r[d];
            r[13] -= (y - x) << 2; cycles = (cycles + y - x) | 0; continue;
          case 12: case 13: // POP
            x = y = place(r[13]) >> 2;
            if (op & 256 && core.IPSR !== 0 && words[x + listedRegisters(op)] < 0) break running;
            for (d = 0; d < 8; d++) if ((op >> d) & 1) r[d] = words[x++];
            if (op & 256) { pc = ((words[x++] & ~1) - 2) | 0; cycles += 2; }
            r[13] += (x - y) << 2; cycles = (cycles + x - y) | 0; continue;
          default: break running;
        }
      case 24: case 25: // STM, LDM
        address = r[(op >> 8) & 7];
        if (address & 3) { stop = Stop.UNALIGNED; break running; }
        if (!isRam(address)) break running;
        x = y = place(address) >> 2;
        if (op & 0x800) { for (d = 0; d < 8; d++) if ((op >> d) & 1) r[d] = words[x++]; }
        else for (d = 0; d < 8; d++) if ((op >> d) & 1) words[x++] = r[d];
        d = (op >> 8) & 7;
        if (!(op & 0x800 && (op >> d) & 1)) r[d] = address + ((x - y) << 2);
        cycles = (cycles + x - y) | 0; continue;
      case 26: case 27: // conditional branches, in pairs of which the second is the opposite
        switch ((op >> 9) & 7) {
          case 0: x = z === 0 ? 1 : 0; break;
          case 1: x = c; break;
          case 2: x = n >>> 31; break;
          case 3: x = v >>> 31; break;
          case 4: x = z === 0 ? 0 : c; break;
          case 5: x = ~(n ^ v) >>> 31; break;
          case 6: x = z === 0 ? 0 : ~(n ^ v) >>> 31; break;
          default: break running;
        }
        if (x !== ((op >> 8) & 1)) { pc = (pc + 2 + ((op << 24) >> 23)) | 0; cycles++; }
        continue;
      case 28: pc = (pc + 2 + ((op << 21) >> 20)) | 0; cycles++; continue; // B
      case 30: // BL, within 4 MB
        y = halves[place(pc + 2) >> 1];
        if (y < 0xf800) break running;
        r[14] = pc + 5; pc = (pc + 2 + (((op << 21) >> 9) | ((y & 0x7ff) << 1))) | 0; cycles += 2; continue;
      default: break running;
    }
    if (address & (0x10130013 >> (access << 2)) & 3) { stop = Stop.UNALIGNED; break; }
    if (!isRam(address)) {
      if (access < 3 || address & OUTSIDE_BANKS) break;
      if (address >>> 28 === 1) cycles = (cycles + fetchCycles(address >>> 3)) | 0;
    }
    x = place(address);
    switch (access) {
      case 0: words[x >> 2] = r[d]; break;
      case 1: halves[x >> 1] = r[d]; break;
      case 2: bytes[x] = r[d]; break;
      case 3: r[d] = (bytes[x] << 24) >> 24; break;
      case 4: r[d] = words[x >> 2]; break;
      case 5: r[d] = halves[x >> 1]; break;
      case 6: r[d] = bytes[x]; break;
      default: r[d] = (halves[x >> 1] << 16) >> 16;
    }
    cycles++;
  }
  r[15] = pc;
  core.N = n < 0;
  core.Z = z === 0;
  core.C = c !== 0;
  core.V = v < 0;
  cpu.stop = stop;
  return cycles;
}
