"""The suite's usual plan and signal, small enough for a slow link."""

import numpy as np

from phasestim.board.compare import compare_blocks
from phasestim.core.signal import Block
from phasestim.plan import decode_plan, encode_plan
from tests.plans import example_frames, example_plan

PLAN = example_plan(channel_count=4, rate_hz=200, pairs=4)
OTHER_PLAN = PLAN.changed(limits=PLAN.limits.changed(per_day=PLAN.limits.per_day + 1))
IMAGE = encode_plan(PLAN)
SEIZURE = example_frames(PLAN, duration_s=16, seizure_s=(6, 12))


def assert_exact(client, image, blocks):
    """Stream blocks, or plain frames, and hold the board to both references. Returns the comparison."""
    blocks = [Block(0, block) if isinstance(block, np.ndarray) else block for block in blocks]
    result = compare_blocks(client, image, decode_plan(image), blocks)
    assert result.first_difference is None
    assert result.windows > 0
    assert client.status().frames == sum(block.gap_frames + len(block.frames) for block in blocks)
    return result
