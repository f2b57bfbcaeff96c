"""A plan made by hand, and a signal in which it finds a seizure, for tests that need no fit."""

import zlib
from itertools import combinations, islice

import numpy as np
from scipy.signal import lfilter

from phasestim._native.core import ffi, lib
from phasestim.plan import Band, Detector, Plan, Rule, Sensing, Stimulation, encode_plan

UV_PER_COUNT = 0.25
REST_COUNTS = 200
REST_STEP_COUNTS = 70  # the mean absolute step of example_frames at rest


def example_sensing(channel_count=8, rate_hz=500, pairs=12, bands=((4, 30),), **changes):
    channels = [f"E{index + 1}" for index in range(channel_count)]
    nearest_first = sorted(combinations(range(channel_count), 2), key=lambda pair: pair[1] - pair[0])
    chosen = [(channels[a], channels[b]) for a, b in islice(nearest_first, pairs // max(len(bands), 1))]
    settings = {
        "sampling_rate_hz": rate_hz,
        "channels": channels,
        "uv_per_count": UV_PER_COUNT,
        "bands": [Band(low_hz=low, high_hz=high, pairs=chosen, channels=channels) for low, high in bands],
    }
    return Sensing(**settings | changes)


def example_detector(sensing):
    """Fires when the line length doubles, from the first valid window on and for as long as that lasts."""
    lengths = [feature.name for feature in sensing.features if feature.kind == "line_length"]
    rule = Rule(
        name="length", threshold=3.5, persistence_s=1.0, rises=dict.fromkeys(lengths, 1 / len(lengths))
    )
    resting = dict.fromkeys(lengths, REST_STEP_COUNTS * sensing.uv_per_count)
    return Detector(rules=[rule], release_s=2.0, longest_s=1e6, follows_gain=False, resting_values=resting)


def example_plan(channel_count=8, rate_hz=500, pairs=12, stimulating=True, bands=((4, 30),), **changes):
    sensing = changes.pop("sensing", None) or example_sensing(channel_count, rate_hz, pairs, bands)
    stimulation = Stimulation(
        frequency_hz=15.0,
        channels=sensing.channels[:2],
        imf=5,
        amplitude_ma=2.0,
        pulse_width_us=160,
        contact_area_cm2=0.06,
    )
    settings = {
        "patient": "example",
        "sensing": sensing,
        "detector": example_detector(sensing),
        "stimulation": stimulation if stimulating else None,
    }
    return Plan(**settings | changes)


def example_frames(plan, duration_s=30, seizure_s=(15, 25), seed=0):
    """int16 (frame, channel): red noise, with a large 15 Hz rhythm from `seizure_s[0]` to `seizure_s[1]`."""
    sensing, rng = plan.sensing, np.random.default_rng(seed)
    shape = round(duration_s * sensing.sampling_rate_hz), len(sensing.channels)
    counts = lfilter([REST_COUNTS * np.sqrt(1 - 0.9**2)], [1, -0.9], rng.standard_normal(shape), axis=0)
    if seizure_s:
        times_s = np.arange(shape[0])[:, None] / sensing.sampling_rate_hz
        rhythm = np.sin(2 * np.pi * 15 * times_s + 0.4 * np.arange(shape[1]))
        during = (times_s >= seizure_s[0]) & (times_s < seizure_s[1])
        counts += during * (3 * counts + 1500 * rhythm)
    return np.round(counts).astype(np.int16)


def largest_plan(rate_hz=500):
    """A plan with the most channels and pairs, and its image, both at the core's limits of size."""
    sensing = example_sensing(
        32, rate_hz, 64, [(4, 30), (1, 4)] if rate_hz <= 500 else [(30, 80), (80, 200)], hop_s=0.1
    )
    plans = [
        example_plan(sensing=sensing.changed(bands=bands, window_s=hops / 10))
        for bands in ([band.changed(window_s=hops / 10) for band in sensing.bands] for hops in range(1, 33))
        for hops in range(1, 9, 2)
    ]
    plan = max(plans, key=lambda plan: state_bytes(encode_plan(plan)))
    body = bytearray(encode_plan(plan)[:-4].ljust(lib.PS_MAX_IMAGE_BYTES - 4))
    body[8:12] = lib.PS_MAX_IMAGE_BYTES.to_bytes(4, "little")
    return plan, bytes(body) + zlib.crc32(body).to_bytes(4, "little")


def state_bytes(image):
    """On this machine, or 0 if the core refuses the image."""
    size = ffi.new("uint32_t *")
    return (
        0 if lib.ps_check(ffi.from_buffer(np.frombuffer(image, "<u4").copy()), len(image), size) else size[0]
    )
