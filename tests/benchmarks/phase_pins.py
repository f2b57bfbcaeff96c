"""Phase-locked pulses at the pins of the emulated RP2040, on real rhythms through its modelled ADS1299.

python -m tests.benchmarks.phase_pins [CHANNELS]
"""

import os
import sys
from pathlib import Path

import numpy as np

from phasestim import read_recording
from phasestim.board.events import read_events
from phasestim.virtual.bench import read_pulses
from tests.core.locked import as_frames, locked_plan, pulses_s, records_of
from tests.fitting.tracker.truth import misses_deg
from tests.virtual.rp2040.sensing import sensing_board

RATE_HZ, DURATION_S = 500, 12
RHYTHMS = {
    "rat theta": ("rhythms/rat-theta.edf", "CA1", (6, 10)),
    "scalp alpha": ("healthy/rest00.edf", "O1", (7.5, 12.5)),
    "subthalamic beta": ("rhythms/stn-beta.edf", "LFP0", (13.5, 22.5)),
}


def halves(recording, channel):
    """In counts, of 400 rms."""
    signal = recording.pick([channel]).resampled(RATE_HZ).read()[0].astype(float)
    return np.array_split((signal - signal.mean()) * 400 / signal.std(), 2)


def at_the_pins(plan, counts, duration_s):
    """The pulses' times, and the log's bursts."""
    with sensing_board(plan, as_frames(plan, counts)) as (board, client):
        board.emulator.charge_cache_misses()
        client.arm()
        board.emulator.run(duration_s)
        client.disarm()
        bursts = [event for event in read_events(client).events if event.kind == "therapy"]
        return read_pulses(board.state)[2][:, 0] / 1e6, bursts


def main(channel_count):
    folder = Path(os.environ["PHASESTIM_DATA"]) / "recordings"
    print("| rhythm | pulses at the pins (host core) | error (host core) | from the core's, us |")
    for name, (path, channel, band_hz) in RHYTHMS.items():
        fitted, played = halves(read_recording(folder / path), channel)
        played = np.resize(played, (DURATION_S + 10) * RATE_HZ)
        plan = locked_plan(fitted, RATE_HZ, band_hz, channel_count)
        pins_s, bursts = at_the_pins(plan, played, DURATION_S)
        assert len(pins_s) == sum(burst.pulses for burst in bursts)
        core_s = pulses_s(records_of(plan, played))
        core_s = core_s[core_s < pins_s[-1] + 0.01]
        gaps_us = 1e6 * np.abs(pins_s[:, None] - core_s).min(axis=1)
        pins, core = (misses_deg(played, RATE_HZ, band_hz, each, 0).mean() for each in (pins_s, core_s))
        print(
            f"| {name} | {len(pins_s)} ({len(core_s)}) |",
            f"{pins:.1f} ({core:.1f}) | {np.median(gaps_us):.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 8)
