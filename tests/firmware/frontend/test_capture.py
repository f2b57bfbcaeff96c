import random

import pytest

from phasestim_firmware.frontend.wiring import Wiring
from tests.bench.drivers import NAMES, description, settings
from tests.bench.silicon import CHIPS, FROM_SM2, FROM_SM3, Silicon

SCLK = 18
CLOCK_HZ = 150e6
ADS1299_CYCLE_S = 1.025 / 2.048e6


class Chips:
    """Shift registers on the bus, with the data sheet's timing. DOUT is the reader's first input."""

    def __init__(self, selects, frames):
        self._bits = {
            pin: f"{int.from_bytes(frame):0216b}" for pin, frame in zip(selects, frames, strict=True)
        }
        self._selected, self._clock, self._edge, self._out = [], 0, -1000, 0

    def __call__(self, levels, cycle):
        selected = [pin for pin in self._bits if not levels >> pin & 1]
        assert len(selected) <= 1
        if self._selected and not selected:
            assert not self._bits[self._selected[0]]
            assert (cycle - self._edge) / CLOCK_HZ > 4 * ADS1299_CYCLE_S
        if levels >> SCLK & 1 != self._clock:
            self._clock, self._edge = 1 - self._clock, cycle
            if self._clock:
                self._out, self._bits[selected[0]] = (
                    int(self._bits[selected[0]][0]),
                    self._bits[selected[0]][1:],
                )
        self._selected = selected
        return self._out


@pytest.mark.parametrize("chip", CHIPS)
@pytest.mark.parametrize("selects", [[5], [28, 1], [17, 21, 22], [26, 22, 21, 17]])
def test_each_chips_bytes_reach_the_ring_behind_the_time(chip, selects):
    silicon, size, noise = Silicon(chip), 4 + 28 * len(selects), random.Random(0)
    ring = bytearray(2 * size)
    capture = silicon.Capture(Wiring(description(cs_pins=selects), settings()), ring)
    capture.start()
    assert sorted(silicon.given_to_pio) == sorted([*selects, SCLK])
    for index in range(3):
        silicon.now_us, frames = noise.getrandbits(32), [noise.randbytes(27) for _ in selects]
        silicon.pass_on(FROM_SM3, [0])
        silicon.pass_on(FROM_SM2, silicon.machines[6].run(Chips(selects, frames)))
        assert ring[index % 2 * size :][:size] == silicon.now_us.to_bytes(4) + b"\0".join([*frames, b""])
        assert 4 * capture.channel.count == size * (1 + index % 2)
    capture.stop()
    capture.stop()
    assert all(each.closed for each in silicon.channels.values())
    assert not any(each.running for each in silicon.machines.values())


@pytest.mark.parametrize("chip", CHIPS)
@pytest.mark.parametrize("pins", [[27], [28, 26, 27]])
def test_the_adcs_inputs_are_converted_in_their_order_once_a_period(chip, pins):
    names, codes = NAMES[: len(pins)], (0xFFF, 0x801, 0x123)
    silicon, ring = Silicon(chip, codes.__getitem__), bytearray(4 + 4 * len(pins))
    wiring = Wiring(description(names, type="adc", pins=pins, amplifier_gain=1000), settings(names, 512))
    silicon.Capture(wiring, ring).start()
    ticker = silicon.machines[7]
    for silicon.now_us in (7, 2**32 - 1):
        silicon.pass_on(FROM_SM3, ticker.run())
        silicon.pass_on(FROM_SM2, silicon.machines[6].run())
        assert ring.hex() == f"{silicon.now_us:08x}" + "".join(f"{codes[pin - 26]:03x}00000" for pin in pins)
    assert ticker.state.clock / ticker.pins["freq"] == 2 / 512
