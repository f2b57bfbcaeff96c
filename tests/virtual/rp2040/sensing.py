"""An `rp2040` board that senses a signal through its modelled front end, for tests and benchmarks."""

from contextlib import contextmanager
from unittest.mock import patch

from phasestim.board import link
from phasestim.board.flash import flash
from phasestim.board.hardware import set_hardware
from phasestim.board.virtual_board import VirtualBoard
from phasestim.plan.hardware import suggest_hardware
from phasestim.recording import from_array
from phasestim.virtual.bench import write_signal

TURNAROUND_S = 0.001  # a frame of the bus


@contextmanager
def sensing_board(plan, frames, state=None, hardware=None):
    """Yields the board and a client. The int16 `frames` have just begun to play, and repeat."""
    sensing, hardware = plan.sensing, hardware or suggest_hardware(plan)
    recording = from_array(frames.T * sensing.uv_per_count, sensing.sampling_rate_hz, sensing.channels)
    with VirtualBoard("rp2040", state) as board, board.connect() as client:
        write_signal(board.state, recording, hardware, sensing.sampling_rate_hz)
        flash(plan, client)
        problem = set_hardware(hardware, client).live_problem
        assert problem is None, problem
        yield board, client


def replay_bytes_per_s(board, client, frames):
    """Bytes of samples in each emulated second, with a computer that answers in a millisecond."""
    # The emulator is slower than life, and a request that was sent again would count against the board.
    with patch.multiple(link, _SHORTEST_WAIT_S=10, _LONGEST_WAIT_S=10), client.replay(scratch=True) as replay:
        client.status()
        board.emulator.keep_step(TURNAROUND_S)
        began_s = board.emulator.meter().time_s
        replay.feed(frames)
        duration_s = board.emulator.meter().time_s - began_s
        board.emulator.keep_step(0)
    return frames.nbytes / duration_s
