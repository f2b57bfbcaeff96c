"""From decision to first pulse on the `rp2040` board: python -m tests.benchmarks.safety_delay [SEIZURES]"""

import sys

import numpy as np

from phasestim.board.events import read_events
from phasestim.plan import Limits
from phasestim.virtual.bench import measure_bursts
from tests.plans import example_frames, example_plan
from tests.virtual.rp2040.sensing import sensing_board

PERIOD_S = 32


def main(seizures=12):
    """Twelve seizures fill the ledger's pages once, and the first page of events to past its half."""
    plan = example_plan(limits=Limits(episode_gap_s=5))
    hop_s = plan.sensing.hop_samples / plan.sensing.sampling_rate_hz
    with sensing_board(plan, example_frames(plan, PERIOD_S, (4, 22))) as (board, client):
        board.emulator.charge_cache_misses()
        client.arm()
        for _ in range(seizures):
            board.emulator.run(PERIOD_S)
        state = client.status()
        client.disarm()
        logged = [event for event in read_events(client).events if event.kind == "therapy"]
        bursts = measure_bursts(board.state)
    bursts = [burst for burst in bursts if burst.pin == bursts[0].pin]
    starts_s = np.array([burst.start_s for burst in bursts])
    # From the pins alone: a decision rests on the last frame of a hop.
    delays_ms = 1000 * ((starts_s + 1 / plan.sensing.sampling_rate_hz) % hop_s)
    print(f"{len(bursts)} bursts; armed {state.armed}, overruns {state.overruns}, heap {state.heap_free}")
    print(f"at the pins: median {np.median(delays_ms):.1f} ms, worst {delays_ms.max():.1f} ms")
    print(f"by the log: worst {1000 * max(event.delay_s for event in logged):.1f} ms")
    print(f"log against pins: {1e6 * np.abs([event.time_s for event in logged] - starts_s).max():.0f} us")
    assert [event.pulses for event in logged] == [burst.pulses for burst in bursts]


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
