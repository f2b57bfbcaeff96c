// A file of the edges on some pins, as a logic analyser would give it. It holds the last run that had any.
import fs from 'node:fs';

const MAX_EDGES = 1_000_000;

export class EdgeLog {
  constructor(path) {
    this.path = path;
    this.pins = this.high = this.count = 0;
    this.unwritten = '';
  }

  /** Have the next edge start the file afresh. */
  newRun() {
    this.flush();
    if (!this.high) this.count = 0;
  }

  note(high, timeUs) {
    const changed = (high ^ this.high) & (this.pins | this.high);
    for (let pin = 0; changed >> pin && this.count < MAX_EDGES; pin++) {
      if (!((changed >> pin) & 1)) continue;
      if (!this.count++) fs.writeFileSync(this.path, 'time_us,pin,level\n');
      this.unwritten += `${timeUs},${pin},${(high >> pin) & 1}\n`;
    }
    this.high ^= changed;
  }

  flush() {
    if (this.unwritten) fs.appendFileSync(this.path, this.unwritten);
    this.unwritten = '';
  }
}
