// Emulated time, in nanoseconds. It has the interface that rp2040js's peripherals expect of a clock.

class Alarm {
  constructor(clock, ring) {
    this.clock = clock;
    this.ring = ring;
    this.dueNs = Infinity;
    this.next = null;
  }

  get isSet() {
    return this.dueNs !== Infinity;
  }

  schedule(delayNs) {
    this.at(this.clock.nanos + delayNs);
  }

  at(dueNs) {
    this.cancel();
    this.dueNs = dueNs;
    let before = this.clock.head;
    while (before.next !== null && before.next.dueNs <= dueNs) before = before.next;
    this.next = before.next;
    before.next = this;
  }

  cancel() {
    if (!this.isSet) return;
    let before = this.clock.head;
    while (before.next !== this) before = before.next;
    before.next = this.next;
    this.dueNs = Infinity;
  }

  /** For a ringing alarm with many steps: go on to `dueNs` if nothing comes first, or else ring again then. */
  continueAt(dueNs) {
    const clock = this.clock;
    if (dueNs <= clock.targetNs && dueNs < clock.nextNs) {
      clock.nanos = dueNs;
      return true;
    }
    this.at(dueNs);
    return false;
  }
}

export class Clock {
  /** `epochNs` is how long the board had been powered when the chip last left reset. */
  constructor(epochNs) {
    this.epochNs = epochNs;
    this.nanos = 0.5; // not a whole number, so that V8 keeps these fields as doubles from the start
    this.targetNs = 0.5;
    this.head = new Alarm(this, null);
  }

  get poweredNs() {
    return this.epochNs + this.nanos;
  }

  get nextNs() {
    return this.head.next === null ? Infinity : this.head.next.dueNs;
  }

  createAlarm(ring) {
    return new Alarm(this, ring);
  }

  /** Ring, in order, the alarms that are due by `targetNs`. One of them may call `halt`. */
  runTo(targetNs) {
    this.targetNs = targetNs;
    for (let alarm = this.head.next; alarm !== null && alarm.dueNs <= this.targetNs; alarm = this.head.next) {
      this.nanos = Math.max(this.nanos, alarm.dueNs);
      alarm.cancel();
      alarm.ring();
    }
    this.nanos = this.targetNs;
  }

  halt() {
    this.targetNs = this.nanos;
  }
}
