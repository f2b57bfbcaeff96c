"""A plan as a board stores it: 32-bit words for the core, the plan's JSON for the host, and a CRC-32."""

import hashlib
import struct
import zlib

import numpy as np

from phasestim.errors import InputError
from phasestim.plan.detector import detector_words, quick_words, warning_words
from phasestim.plan.files import parse_plan
from phasestim.plan.filters import design_band
from phasestim.plan.model import Plan
from phasestim.plan.safety import check_plan, pulse_words
from phasestim.plan.sensing import Band, Sensing
from phasestim.plan.therapy import Stimulation
from phasestim.plan.tracker import Tracker, lock_words
from phasestim.plan.trial import Trial
from phasestim_firmware.boards.base import ALL_SITES
from phasestim_firmware.frontend.outputs import output_names, stimulated_sites

MAX_IMAGE_BYTES = 24576
_MAGIC = b"PSPL"
_NEWEST_FORMAT = 2
_HEADER = struct.Struct("<4s4I")  # magic, format, image bytes, settings words, patient
_CRC_BYTES = 4
_MAX_OUTPUTS_PER_HOP = 1024
_QUICK_SECTION, _LOCK_SECTION, _TRIAL_SECTION, _DRIFT_SECTION = 1, 2, 3, 4


def encode_plan(plan: Plan, check_safety: bool = True) -> bytes:
    """Return the image. `check_safety=False` is for testing that a board refuses an unsafe plan by itself."""
    if check_safety:
        check_plan(plan)
    words = [
        *sensing_words(plan.sensing),
        *_therapy_words(plan),
        *detector_words(plan.sensing, plan.detector),
    ]
    words += warning_words(plan.warning)
    sections = _sections(plan)
    words += [word for tag in sorted(sections) for word in (tag, *sections[tag])]
    text = plan.model_dump_json(exclude={"evidence", "provenance"}, exclude_none=True).encode()
    text += b" " * (-len(text) % 4)
    size = _HEADER.size + 4 * len(words) + len(text) + _CRC_BYTES
    if size > MAX_IMAGE_BYTES:
        raise InputError(
            f"The plan takes {size:,} bytes, and a board stores at most {MAX_IMAGE_BYTES:,}. "
            "Use fewer bands, higher lower edges or shorter names."
        )
    header = _HEADER.pack(
        _MAGIC, _NEWEST_FORMAT if sections else 1, size, len(words), patient_id(plan.patient)
    )
    body = header + struct.pack(f"<{len(words)}i", *(min(max(w, -(2**31)), 2**31 - 1) for w in words)) + text
    return body + zlib.crc32(body).to_bytes(_CRC_BYTES, "little")


def _sections(plan: Plan) -> dict[int, list[int]]:
    """The optional sections, by the core's tags. A plan that needs none keeps format 1, for older boards."""
    sections: dict[int, list[int]] = {}
    if quick := quick_words(plan.sensing, plan.detector):
        sections[_QUICK_SECTION] = quick
    if plan.tracker and plan.stimulation and plan.stimulates:
        sections[_LOCK_SECTION] = _lock_words(plan, plan.tracker, plan.stimulation)
    if plan.trial:
        sections[_TRIAL_SECTION] = _trial_words(plan, plan.trial)
    if plan.warning and plan.warning.drift_limit:
        sections[_DRIFT_SECTION] = [round(16 * plan.warning.drift_limit)]
    return sections


def decode_plan(image: bytes) -> Plan:
    """Return the plan in an image, without its evidence and provenance."""
    if len(image) < _HEADER.size + _CRC_BYTES or not image.startswith(_MAGIC):
        raise InputError("This is not a plan image.")
    _, image_format, _, settings_words, _ = _HEADER.unpack_from(image)
    if not 1 <= image_format <= _NEWEST_FORMAT:
        raise InputError(f"The plan image has format {image_format}. Install a newer phasestim to read it.")
    if zlib.crc32(image[:-_CRC_BYTES]) != plan_crc(image):
        raise InputError("The plan image is damaged: its CRC does not match. Flash the plan again.")
    text = image[_HEADER.size + 4 * settings_words : -_CRC_BYTES]
    return parse_plan(text.decode(errors="replace"), "The plan image")


def plan_crc(image: bytes) -> int:
    """The CRC-32 that ends an image, by which a board names its plan."""
    return int.from_bytes(image[-_CRC_BYTES:], "little")


def patient_id(label: str) -> int:
    """The 30 bits by which a board tells patients apart. Letter case does not matter."""
    return int.from_bytes(hashlib.sha256(label.strip().casefold().encode()).digest()[:4], "little") >> 2


def sensing_words(sensing: Sensing) -> list[int]:
    """The first settings of an image."""
    hop, stride = sensing.hop_samples, sensing.stride_samples
    # A channel is stuck when 3/4 of its samples repeat. It pops when one step is 20 times the mean one
    # and a sixth of a stride's line length, which a seizure's spikes are not.
    stuck_limit, pop_divisor = stride * 3 // 4, min(stride // 20, 6)
    words = [sensing.sampling_rate_hz, len(sensing.channels), hop, sensing.window_hops]
    words += [stuck_limit, pop_divisor, len(sensing.bands)]
    return words + [word for band in sensing.bands for word in _band_words(sensing, band)]


def _band_words(sensing: Sensing, band: Band) -> list[int]:
    design, names = design_band(sensing, band), sensing.band_channels(band)
    if sensing.hop_samples > design.decimation * _MAX_OUTPUTS_PER_HOP:
        raise InputError(
            f"With the band {band.label}, a hop may have at most {_MAX_OUTPUTS_PER_HOP} samples."
        )
    words = [design.decimation, design.cic_shift, design.gain_shift, design.half_taps]
    words += [sensing.band_hops(band), len(names), len(band.pairs)]
    words += map(sensing.channels.index, names)
    words += [names.index(name) for pair in band.pairs for name in pair]
    taps = design.taps[: design.half_taps + 1]
    return words + np.column_stack([taps.real, taps.imag]).astype(int).ravel().tolist()


def _therapy_words(plan: Plan) -> list[int]:
    words, stimulation, limits = [0] * 8, plan.stimulation, plan.limits
    if stimulation and plan.stimulates:
        # Arms that were blanked for different times would have their seizures measured differently.
        settle_s = max(each.settle_s for each in (stimulation, *plan.arms.values()))
        words = _burst_words(stimulation, len(stimulation.channels))
        words += [round(1000 * settle_s), stimulation.on_warning]
    times_ms = [round(1000 * limits.refractory_s), round(1000 * limits.episode_gap_s)]
    return [*words, *times_ms, limits.per_episode, limits.per_day]


def _burst_words(stimulation: Stimulation, sites: int) -> list[int]:
    amplitude_ua, width_us, area = pulse_words(stimulation)
    return [sites, amplitude_ua, width_us, stimulation.period_us, stimulation.pulses, area]


def _lock_words(plan: Plan, tracker: Tracker, own: Stimulation) -> list[int]:
    settings = plan.model_dump(mode="json", include={"stimulation", "trial"})
    outputs = stimulated_sites(settings)
    bursts = [(own, {site: place for place, site in enumerate(own.channels)})]
    for arm in plan.trial.arms if plan.trial else ():
        stimulation = plan.arms[arm.name]
        places = map(outputs.index, output_names(settings["stimulation"], arm.changes))
        bursts.append(
            (stimulation, {} if arm.is_sham else dict(zip(stimulation.channels, places, strict=True)))
        )
    return lock_words(tracker, plan.sensing, bursts)


def _trial_words(plan: Plan, trial: Trial) -> list[int]:
    settings = plan.model_dump(mode="json", include={"stimulation", "trial"})
    outputs = stimulated_sites(settings)
    words = [(trial.seed ^ 2**31) - 2**31, trial.tag, len(trial.arms)]
    for arm, stimulation in zip(trial.arms, plan.arms.values(), strict=True):
        sites = sum(1 << outputs.index(name) for name in output_names(settings["stimulation"], arm.changes))
        # No board has pins for more outputs than there are bits, so such a plan is only ever replayed.
        words += _burst_words(stimulation, 0 if arm.is_sham else min(sites, ALL_SITES))
    return words
