"""An `rp2040` board that senses a signal through its modelled front end, for tests and benchmarks."""

from contextlib import contextmanager

from phasestim.board.flash import flash
from phasestim.board.hardware import set_hardware
from phasestim.board.virtual_board import VirtualBoard
from phasestim.plan.hardware import suggest_hardware
from phasestim.recording import from_array
from phasestim.virtual.bench import write_signal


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
