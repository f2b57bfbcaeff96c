"""Whether a trend is one of synchrony.

A rhythm that grows on each channel by itself raises correlation and MPC too, since a window then holds few
independent cycles. But its lags differ from one moment to the next. So the last segment is cut into blocks,
and the measure is taken from the products of different blocks alone, which chance does not raise.
"""

from collections.abc import Sequence

import numpy as np

_FEWEST_BLOCKS, _MOST_BLOCKS = 4, 8
_MOST_SEGMENTS = 30


def lasting_change(
    analytic: np.ndarray, best: int, partners: Sequence[int], measure: str, segment: int, window: int
) -> float:
    """Return by how many standard errors these pairs lock more in the last `segment` samples than before."""
    blocks = int(np.clip(segment // window, _FEWEST_BLOCKS, _MOST_BLOCKS))
    count, block = min(analytic.shape[1] // segment, _MOST_SEGMENTS), segment // blocks
    if not partners or count < 3 or not block:
        return 0.0
    # Earlier segments are spread over the whole period.
    ends = np.linspace(segment, analytic.shape[1], count).astype(int)

    def in_blocks(channel: int) -> np.ndarray:
        values = np.array([analytic[channel, end - blocks * block : end] for end in ends], complex)
        values = values.reshape(count, blocks, block)
        values = values.real if measure == "correlation" else values / (np.abs(values) + 1e-30)
        return values / (np.linalg.norm(values, axis=-1, keepdims=True) + 1e-30)

    own = in_blocks(best)
    products = np.array([np.vecdot(own, in_blocks(partner)) for partner in partners])
    scatters = products.var(axis=-1, ddof=1)
    locking = np.abs(products.mean(axis=-1)) ** 2 - scatters / blocks
    earlier, scatter = locking[:, :-1].mean(axis=1), scatters[:, -1]
    # Real products scatter along one axis, and complex ones along two.
    variances = (2 * earlier.clip(0) * scatter / blocks + scatter**2 / (blocks * (blocks - 1))) * (
        2 if measure == "correlation" else 1
    )
    variance = variances.sum() + locking[:, :-1].sum(axis=0).var(ddof=1) / (count - 1)
    return float((locking[:, -1] - earlier).sum() / np.sqrt(variance + 1e-12))
