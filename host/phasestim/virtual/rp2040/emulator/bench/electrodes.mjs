// The signal at the electrodes, from the file that `phasestim_bench/electrodes.py` describes.
import fs from 'node:fs';

const INPUTS = 32;
const LONGEST_HEADER_BYTES = 1024;

export class Electrodes {
  /** With no file, every input is at 0 V. */
  constructor(path) {
    this.nanovolts = new Int32Array(INPUTS);
    this.speed = this.rateHz = 1;
    this.frameCount = 0;
    if (!path || !fs.existsSync(path)) return;
    this.file = fs.openSync(path, 'r');
    const head = Buffer.alloc(LONGEST_HEADER_BYTES);
    fs.readSync(this.file, head, 0, head.length, 0);
    this.start = head.indexOf('\n') + 1;
    try {
      const header = JSON.parse(head.toString('utf8', 0, this.start));
      if (header.format !== 1 || !(header.speed >= 1)) throw new RangeError();
      ({ speed: this.speed, rate_hz: this.rateHz, inputs: this.inputs } = header);
      this.block = new Int32Array(this.rateHz * this.inputs.length);
    } catch {
      throw new Error(`${path}: the signal file is damaged. Delete it, and run \`phasestim hardware connect\` again.`);
    }
    this.frameCount = Math.floor((fs.fstatSync(this.file).size - this.start) / (4 * this.inputs.length));
    this.second = -1;
  }

  close() {
    if (this.file !== undefined) fs.closeSync(this.file);
  }

  /** Every input's voltage in one frame of the file, which repeats when it ends. */
  frame(index) {
    if (!this.frameCount) return this.nanovolts;
    const { block, inputs, rateHz } = this;
    index %= this.frameCount;
    if (Math.floor(index / rateHz) !== this.second) {
      this.second = Math.floor(index / rateHz);
      fs.readSync(this.file, block, 0, block.byteLength, this.start + this.second * block.byteLength);
    }
    const at = (index % rateHz) * inputs.length;
    for (let column = 0; column < inputs.length; column++) this.nanovolts[inputs[column] - 1] = block[at + column];
    return this.nanovolts;
  }
}
