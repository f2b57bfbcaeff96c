"""Sets of sample ranges, held as sorted (range, 2) arrays of start and stop."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

Spans = NDArray[np.int64]
NO_SPANS: Spans = np.zeros((0, 2), np.int64)


def union(parts: Iterable[ArrayLike]) -> Spans:
    """Join ranges that touch or overlap, and drop empty ones."""
    spans = np.concatenate([NO_SPANS, *(np.asarray(part, np.int64).reshape(-1, 2) for part in parts)])
    spans = spans[spans[:, 1] > spans[:, 0]]
    if not len(spans):
        return NO_SPANS
    spans = spans[np.argsort(spans[:, 0])]
    reach = np.maximum.accumulate(spans[:, 1])
    apart = spans[1:, 0] > reach[:-1]
    return np.column_stack([spans[np.r_[True, apart], 0], reach[np.r_[apart, True]]])


def complement(spans: Spans, count: int) -> Spans:
    """Return what `spans` leaves of the range 0 to `count`."""
    rest = np.r_[0, spans.ravel(), count].reshape(-1, 2)
    return rest[rest[:, 1] > rest[:, 0]]


def where(mask: NDArray[np.bool_]) -> Spans:
    """Return the runs of true values."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def within(spans: Spans, start: int, stop: int) -> list[list[int]]:
    """Return the parts of `spans` between `start` and `stop`."""
    first, last = np.searchsorted(spans[:, 1], start, "right"), np.searchsorted(spans[:, 0], stop)
    return spans[first:last].clip(start, stop).tolist()


def total(spans: Spans) -> int:
    return int(np.sum(spans[:, 1] - spans[:, 0]))


def blocks(spans: Iterable[Iterable[int]], length: int) -> Iterator[tuple[int, int]]:
    """Cut ranges into pieces of at most `length` samples."""
    for start, stop in spans:
        for first in range(start, stop, length):
            yield int(first), int(min(first + length, stop))
