"""The drivers on the model, with plans given as the few settings that the front end reads."""

import numpy as np

from phasestim.core.module import intake
from phasestim.recording import from_array
from phasestim_bench.pico import PicoModel
from phasestim_firmware.frontend.hardware import LiveHardware
from phasestim_firmware.frontend.wiring import Wiring
from tests.plans import example_frames

MS = 1_000_000
NAMES = [f"A{number}" for number in range(1, 33)]


def description(inputs=NAMES[:4], outputs=None, **options):
    front_end = {
        "type": "ads1299",
        "sck_pin": 18,
        "mosi_pin": 19,
        "miso_pin": 16,
        "drdy_pin": 20,
        "cs_pins": [17, 21, 22, 26][: -(-len(inputs) // 8)],
        "reference": "srb1",
        "bias": True,
        "lead_off": True,
        "electrode_offset_mv": 100,
    }
    return {
        "format": 1,
        "front_end": options if options.get("type") == "adc" else front_end | options,
        "inputs": inputs if isinstance(inputs, dict) else {name: n for n, name in enumerate(inputs, 1)},
        "outputs": outputs or {},
    }


def settings(channels=NAMES[:4], rate_hz=500, montage="as-recorded", uv_per_count=0.25, sites=(), **more):
    return {
        "sensing": {
            "channels": list(channels),
            "sampling_rate_hz": rate_hz,
            "montage": montage,
            "uv_per_count": uv_per_count,
            **more,
        },
        "stimulation": {"channels": list(sites), "amplitude_ma": 1.0} if sites else None,
    }


class ArrayElectrodes:
    off = 0
    reference_off = False

    def __init__(self, inputs_uv, rate_hz):
        self.nanovolts = np.zeros((inputs_uv.shape[1], 32), np.int64)
        self.nanovolts[:, : len(inputs_uv)] = np.rint(1000 * inputs_uv.T)
        self.rate_hz = rate_hz

    def sample_nv(self, index, rate_hz):
        return self.nanovolts[index * self.rate_hz // rate_hz % len(self.nanovolts)].tolist()


class Bench:
    def __init__(self, described=None, plan=None, inputs_uv=None, wired=None, **model):
        self.wiring = Wiring(described or description(), plan or settings())
        inputs_uv = np.zeros((1, 1)) if inputs_uv is None else inputs_uv
        self.electrodes = ArrayElectrodes(inputs_uv, self.wiring.rate_hz)
        self.pico = PicoModel(self.wiring.front_end | (wired or {}), self.electrodes, **model)
        self.hardware = LiveHardware(self.pico, self.pico.rp2, self.pico, intake, self.pico.new_capture)
        self.width = len(self.wiring.channels)

    def open(self):
        self.front_end, self.trigger = self.hardware.open(self.wiring)
        return self

    def drain(self, most=64):
        """What is waiting, as (frame, channel) with NaN for lost frames."""
        parts, buffer = [], bytearray(2 * most * self.width)
        while True:
            parts.append(np.full((self.front_end.take_gap(), self.width), np.nan))
            count = self.front_end.read_into(buffer, most)
            parts.append(np.frombuffer(bytes(buffer), "<i2", count * self.width).reshape(count, self.width))
            if not count:
                return np.concatenate(parts)

    def run(self, duration_ms):
        parts = []
        for _ in range(duration_ms // 10):
            self.pico.run_ns(10 * MS)
            parts.append(self.drain())
        return np.concatenate(parts)


def seizure_recording(plan, duration_s, seizure_s):
    """The plan's example signal, on top of the tens of millivolts by which electrodes differ."""
    sensing = plan.sensing
    offsets_uv = np.linspace(-40_000, 30_000, len(sensing.channels))
    samples_uv = example_frames(plan, duration_s, seizure_s) * sensing.uv_per_count + offsets_uv
    return from_array(samples_uv.T, sensing.sampling_rate_hz, sensing.channels)


def sensed_frames(plan, hardware, recording, count):
    """The first frames that the drivers make of a recording, under CPython."""
    inputs_uv = recording.pick(hardware.inputs).read()
    bench = Bench(hardware.model_dump(), plan.model_dump(), inputs_uv).open()
    return bench.run(1000 * count // plan.sensing.sampling_rate_hz + 10)[:count].astype(np.int16)
