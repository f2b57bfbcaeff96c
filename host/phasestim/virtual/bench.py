"""The files through which a virtual board's modelled electrodes and trigger pins are reached."""

import json
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from phasestim.errors import InputError, warn
from phasestim.plan.hardware import Hardware
from phasestim.recording import Recording
from phasestim.support.files import PathLike, atomic_path
from phasestim.support.progress import Progress, no_progress
from phasestim_bench import electrodes
from phasestim_bench.hardware import PINS_FILE, PULSES_FILE, SIGNAL_FILE

MAX_SPEED = 100
_MAX_SIGNAL_BYTES = 2**31
_BLOCK_FRAMES = 2**15
_LARGEST_NV = 2**31 - 1
_SHORTEST_PAUSE_US = 100_000


@dataclass(frozen=True)
class Burst:
    """Pulses on one GP pin. `duration_s` is their count over their rate; one pulse has neither."""

    pin: int
    start_s: float
    pulses: int
    rate_hz: float | None
    width_us: float
    duration_s: float | None


def write_signal(
    state: PathLike,
    recording: Recording,
    hardware: Hardware,
    rate_hz: int,
    speed: int = 1,
    progress: Progress = no_progress,
) -> tuple[str, ...]:
    """Put a recording on the described inputs, `speed` times faster than life, and name those that got it.

    The board picks it up when live input next starts. Through a gap each voltage stays where it was.
    """
    if not 1 <= speed <= MAX_SPEED:
        raise InputError(f"The speed must be from 1 to {MAX_SPEED}, not {speed}.")
    sources = _sources(recording.resampled(rate_hz), hardware)
    frame_count = next(iter(sources.values())).sample_count
    if 4 * len(sources) * frame_count > _MAX_SIGNAL_BYTES:
        raise InputError(f"{recording.name}: a virtual board plays at most 2 GB. Use a shorter recording.")
    inputs = [hardware.inputs[name] for name in sources]
    header = {"format": electrodes.FORMAT, "rate_hz": rate_hz, "inputs": inputs, "speed": speed}
    latest_uv = np.zeros((len(sources), 1))
    with atomic_path(Path(state) / SIGNAL_FILE) as temporary, temporary.open("wb") as file:
        file.write(json.dumps(header).encode() + b"\n")
        for start in range(0, frame_count, _BLOCK_FRAMES):
            progress("Writing the signal", start, frame_count)
            block_uv = np.vstack([source.read(start, start + _BLOCK_FRAMES) for source in sources.values()])
            block_uv = _held_through_gaps(np.hstack([latest_uv, block_uv]))[:, 1:]
            latest_uv = block_uv[:, -1:]
            file.write(np.rint(1000 * block_uv.T).clip(-_LARGEST_NV, _LARGEST_NV).astype("<i4").tobytes())
    return tuple(sources)


def read_pulses(state: PathLike, *, indicators: bool = False) -> dict[int, NDArray[np.int64]]:
    """For each trigger's GP number, (pulse, [rise, fall]) in microseconds from the signal's start.

    With `indicators`, the same for the armed and blanking pins.
    """
    path = Path(state) / (PINS_FILE if indicators else PULSES_FILE)
    edges: dict[int, list[int]] = {}
    # The last piece is empty, or a line that the board is still writing.
    for line in path.read_bytes().split(b"\n")[1:-1] if path.exists() else ():
        try:
            time_us, pin, _ = map(int, line.split(b","))
        except ValueError:
            raise InputError(f"{path}: the file is damaged. Delete it, and run the board again.") from None
        edges.setdefault(pin, []).append(time_us)
    whole = {pin: times[: len(times) // 2 * 2] for pin, times in edges.items()}
    return {pin: np.array(times, np.int64).reshape(-1, 2) for pin, times in whole.items()}


def measure_bursts(state: PathLike, *, indicators: bool = False) -> tuple[Burst, ...]:
    """Measure, as an oscilloscope would, the last run in which the virtual board in `state` fired.

    With `indicators`, measure its armed and blanking pins instead of its triggers.
    """
    if not Path(state).is_dir():
        raise InputError(f"{state}: no such folder. Give the --state of a sim, unix or rp2040 board.")
    bursts = []
    for pin, pulses in read_pulses(state, indicators=indicators).items():
        intervals_us = np.diff(pulses[:, 0])
        pauses = np.flatnonzero(intervals_us > intervals_us.min(initial=2**62) + _SHORTEST_PAUSE_US)
        bursts += [_measured(pin, burst) for burst in np.split(pulses, pauses + 1) if len(burst)]
    return tuple(sorted(bursts, key=lambda burst: (burst.start_s, burst.pin)))


def _measured(pin: int, pulses: NDArray[np.int64]) -> Burst:
    rises_us, falls_us = pulses.T.tolist()
    span_us = rises_us[-1] - rises_us[0]
    rate_hz = 1e6 * (len(pulses) - 1) / span_us if span_us else None
    width_us = (sum(falls_us) - sum(rises_us)) / len(pulses)
    return Burst(pin, rises_us[0] / 1e6, len(pulses), rate_hz, width_us, rate_hz and len(pulses) / rate_hz)


def _sources(recording: Recording, hardware: Hardware) -> dict[str, Recording]:
    """A one-channel recording for each input: its electrode, or the pair across a differential input."""
    sources = {}
    for name in hardware.inputs:
        for montage in ("as-recorded", "bipolar"):
            with suppress(InputError):
                sources[name] = recording.derived(montage, [name])
                break
    if not sources:
        raise InputError(
            f"{recording.name} has none of the board's inputs ({', '.join(hardware.inputs) or 'none'}). "
            "Use a recording of the plan's patient."
        )
    if missing := [name for name in hardware.inputs if name not in sources]:
        warn(f"{recording.name} lacks {', '.join(missing)}; these inputs stay at 0 V.")
    return sources


def _held_through_gaps(samples: NDArray[np.float64]) -> NDArray[np.float64]:
    last_known = np.maximum.accumulate(np.where(np.isnan(samples), 0, np.arange(samples.shape[1])), axis=1)
    return np.take_along_axis(samples, last_known, axis=1)
