"""The model is only worth something if it refuses what the data sheet forbids."""

import numpy as np
import pytest

from phasestim_bench.pico import PicoModel
from phasestim_bench.rules import RuleBroken
from tests.bench.drivers import ArrayElectrodes, description


class Host:
    def __init__(self, wait_ms=130, baudrate=1_000_000, phase=1, input_uv=1000.0, charged_ms=0):
        electrodes = ArrayElectrodes(np.array([[input_uv]]), 250)
        self.pico = pico = PicoModel(description(reference="differential")["front_end"], electrodes)
        pico.chips[0].charged_ns = charged_ms * 1_000_000
        self.select = pico.Pin(17, pico.Pin.OUT, value=1)
        pins = {"sck": pico.Pin(18), "mosi": pico.Pin(19), "miso": pico.Pin(16)}
        self.spi = pico.SPI(0, baudrate=baudrate, polarity=0, phase=phase, **pins)
        pico.sleep_ms(wait_ms)

    def send(self, text, before_us=3, after_us=10):
        sent = bytes.fromhex(text)
        received = bytearray(len(sent))
        self.select.value(0)
        self.spi.write_readinto(sent, received)
        self.pico.sleep_us(before_us)
        self.select.value(1)
        self.pico.sleep_us(after_us)
        return received

    def converting(self, channel_setting="60"):
        for command in ("11", "43 00 e0", f"45 00 {channel_setting}"):
            self.send(command)
        self.pico.sleep_ms(150)
        self.send("08")
        self.pico.sleep_ms(17)
        return self


def test_registers_start_at_the_data_sheets_values():
    host = Host()
    host.send("11")
    assert host.send("20 17" + "00" * 24)[2:].hex() == "3e96c06000" + "61" * 8 + "00" * 7 + "0f000000"


def test_the_chip_is_deaf_until_vcap1_has_charged():
    host = Host(charged_ms=700)
    for identity in (0, 0x3E):
        host.send("11")
        assert host.send("20 00 00")[2] == identity
        host.pico.sleep_ms(600)


@pytest.mark.parametrize(
    ("input_uv", "setting", "code"),
    [
        (1000, "60", "00aec3"),
        (-1000, "00", "fff8b8"),
        (187_500, "60", "7fffff"),
        (-2e5, "60", "800000"),
        (9, "61", "000000"),
    ],
)
def test_one_step_is_the_reference_over_the_gain_and_2_to_the_23(input_uv, setting, code):
    assert Host(input_uv=input_uv).converting(setting).send("12" + "00" * 27)[1:7].hex() == "c00000" + code


def test_continuous_mode_needs_no_command_and_must_be_read_in_time():
    host = Host().converting()
    host.send("10")
    host.pico.sleep_ms(4)
    assert host.send("00" * 27)[:6].hex() == "c0000000aec3"
    host.pico.sleep_ms(4)
    host.select.value(0)
    host.spi.write_readinto(bytes(9), bytearray(9))
    with pytest.raises(RuleBroken, match="overwrote"):
        host.pico.sleep_ms(4)


def test_start_does_not_disturb_conversions_and_stop_lets_one_more_finish():
    host = Host().converting()
    chip = host.pico.chips[0]
    due_ns, edges = chip.next_ready_ns, chip.ready_edges
    host.send("08")
    host.send("0a")
    assert chip.next_ready_ns == due_ns
    host.pico.sleep_ms(50)
    assert chip.ready_edges == edges + 1


def test_the_lead_off_bits_of_unsensed_inputs_are_not_to_be_trusted():
    host = Host().converting()
    for command in ("4f 01 03 01", "57 00 02"):
        host.send(command)
    host.pico.sleep_ms(4)
    assert host.send("12" + "00" * 27)[1:4].hex() == "cfcfe0"


@pytest.mark.parametrize(
    ("command", "rule"),
    [
        ("20 00", "middle of a command"),
        ("40 00 3e", "read-only"),
        ("52 00 00", "read-only"),
        ("41 00 06", "reserved bits"),
        ("43 00 8c", "reserved bits"),
        ("41 00 97", "rate is reserved"),
        ("45 00 70", "gain is reserved"),
        ("45 00 80", "must be shorted"),
        ("37 01 00 00", "no such register"),
        ("13", "no such command"),
        ("04 08", "not been carried out"),
    ],
)
def test_forbidden_commands(command, rule):
    host = Host()
    host.send("11")
    with pytest.raises(RuleBroken, match=rule):
        host.send(command)


def test_forbidden_sequences_and_timing():
    with pytest.raises(RuleBroken, match="mode 1"):
        Host(phase=0)
    with pytest.raises(RuleBroken, match="power-on"):
        Host(wait_ms=120).send("11")
    with pytest.raises(RuleBroken, match="only SDATAC"):
        Host().send("20 00 00")
    with pytest.raises(RuleBroken, match="within 4 cycles"):
        Host().send("11", before_us=1)
    for commands, rule in [(["06", "11"], "not been carried out"), (["20 00 00"], "4 cycles each")]:
        host = Host(baudrate=8_000_000)
        host.send("11")
        with pytest.raises(RuleBroken, match=rule):
            for command in commands:
                host.send(command, after_us=2)
    host = Host()
    for command in ("11", "43 00 e0", "08"):
        host.send(command)
    with pytest.raises(RuleBroken, match="reference"):
        host.pico.sleep_ms(20)
