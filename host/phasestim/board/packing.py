"""Packing frames without loss, for a link on which each byte costs the board far more than unpacking it."""

import numpy as np
from numpy.typing import NDArray

from phasestim_firmware.protocol import PACKED_BLOCK_FRAMES


def pack_frames(frames: NDArray[np.int16], most_bytes: int) -> tuple[int, bytes]:
    """How many of the int16 (frame, channel) fit in `most_bytes`, and their bytes."""
    first = frames[0].astype("<i2").tobytes()
    steps = np.diff(frames, axis=0, prepend=frames[:1]).astype(np.int32)  # modulo 2**16
    folded = np.pad(steps << 1 ^ steps >> 31, ((0, -len(frames) % PACKED_BLOCK_FRAMES), (0, 0)))
    blocks = folded.reshape(-1, PACKED_BLOCK_FRAMES, frames.shape[1]).transpose(0, 2, 1)
    widths = np.frexp(blocks.max(axis=2))[1]
    ends = len(first) + np.cumsum((1 + widths * PACKED_BLOCK_FRAMES // 8).sum(axis=1))
    rows = int(np.searchsorted(ends, most_bytes, side="right"))
    # A block's width goes before it as one more number, of eight bits.
    numbers = np.concatenate([widths[:rows, :, None], blocks[:rows]], axis=2).astype("<u2", order="C")
    sizes = np.repeat(widths[:rows, :, None], 1 + PACKED_BLOCK_FRAMES, axis=2)
    sizes[:, :, 0] = 8
    bits = np.unpackbits(numbers.view(np.uint8), bitorder="little")
    kept = bits[(np.arange(16) < sizes[..., None]).ravel()]
    return min(rows * PACKED_BLOCK_FRAMES, len(frames)), first + np.packbits(
        kept, bitorder="little"
    ).tobytes()
