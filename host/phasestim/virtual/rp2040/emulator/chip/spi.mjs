// Puts the words of one of rp2040js's SPI controllers on the pins, bit by bit.
import { Owner } from './gpio.mjs';

// The controllers take turns in groups of eight pins, whose roles repeat in fours.
const [RECEIVE_PINS, CLOCK_PINS, SEND_PINS] = [0x11111111, 0x44444444, 0x88888888];
const [IDLES_HIGH, SAMPLES_LATE] = [1 << 6, 1 << 7];

export function connectSpi(mcu, gpio, number) {
  const spi = mcu.spi[number];
  const own = 0x00ff00ff << (8 * number);
  let sending = 0, received = 0, halfBit = 0, halfBitNs = 0;

  function show(clockHigh, bit) {
    const values = ((clockHigh ? CLOCK_PINS : 0) | (bit ? SEND_PINS : 0)) & own;
    gpio.put(Owner.SPI, (gpio.values[Owner.SPI] & ~own) | values, CLOCK_PINS | SEND_PINS);
  }

  const alarm = mcu.clock.createAlarm(() => {
    const idlesHigh = !!(spi.control0 & IDLES_HIGH);
    do {
      if (halfBit === 2 * spi.dataBits) {
        show(idlesHigh, sending & 1);
        return spi.completeTransmit(received);
      }
      const second = !!(halfBit & 1);
      if (second) received = (received << 1) | (gpio.sample() & gpio.ownedBy[Owner.SPI] & own & RECEIVE_PINS ? 1 : 0);
      const active = second !== !!(spi.control0 & SAMPLES_LATE);
      show(active !== idlesHigh, (sending >> (spi.dataBits - 1 - (halfBit++ >> 1))) & 1);
    } while (alarm.continueAt(mcu.clock.nanos + halfBitNs));
  });

  spi.onTransmit = (word) => {
    sending = word;
    received = halfBit = 0;
    halfBitNs = 5e8 / spi.clockFrequency;
    alarm.schedule(halfBitNs);
  };
  spi.updateDMATx();
}
