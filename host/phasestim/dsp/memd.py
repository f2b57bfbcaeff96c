"""Multivariate empirical mode decomposition (MEMD) and its noise-assisted form (NA-MEMD)."""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from threading import Event
from typing import Literal, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from phasestim.dsp import _memd_checks as checks
from phasestim.dsp._directions import even_directions, hammersley_directions
from phasestim.dsp._sifter import Sifting, instruction_set, sift_modes
from phasestim.errors import InputError
from phasestim.support.process import core_count
from phasestim.support.progress import Progress, no_progress

__all__ = ["memd", "na_memd", "na_memd_segments"]

_DIRECTION_SETS = {"even": even_directions, "hammersley": hammersley_directions}


class _Options(TypedDict, total=False):
    max_imfs: int | None
    directions: Literal["even", "hammersley"]
    direction_count: int | None
    precision: Literal["single", "double"]
    thresholds: tuple[float, float, float]
    max_sifts: int


def memd(x: ArrayLike, **options: Unpack[_Options]) -> NDArray[np.float64]:
    """Split a signal into intrinsic mode functions (IMFs) whose scales line up across channels.

    Args:
        x: (channel, sample), 2 to 256 channels of finite real numbers in any unit.
        max_imfs: stop after this many IMFs and leave the rest in the residue. Default: all.
        directions: "even" (default), or "hammersley" to reproduce other tools.
        direction_count: default 64, or twice the channel count if that is more.
        precision: of the envelopes, "single" (default) or "double".
        thresholds: (usual, worst, fraction), default (0.075, 0.75, 0.075). Sifting stops once
            |mean| / amplitude passes `usual` on at most `fraction` of the samples, and `worst` nowhere.
        max_sifts: the most sifts for one IMF. Default 1000.

    Returns:
        float64 (IMF, channel, sample) in the unit of `x`: the fastest IMF first and the residue
        last, so that the first axis sums to `x`.

    Raises:
        InputError: for a NaN, a wrong shape, a signal past the size limits or a bad option.
    """
    signal = checks.checked_signal(x, "x", min_channels=2, noise_channels=0)
    return _decompose(signal, np.empty((0, signal.shape[1])), _sifting(len(signal), **options))


def na_memd(
    x: ArrayLike,
    seed: int = 0,
    *,
    noise_channels: int = 4,
    noise_variance: float = 0.06,
    **options: Unpack[_Options],
) -> NDArray[np.float64]:
    """`memd` beside channels of white noise, which hold each IMF to about an octave.

    The noise is never added to `x`, and its channels are dropped from the result.

    Args:
        x: (channel, sample), 1 to 256 channels.
        seed: of the noise.
        noise_channels: how many to add, 1 to 64.
        noise_variance: of each, as a fraction of the mean variance of the channels of `x`.
        options: as for `memd`.

    Returns:
        float64 (IMF, channel, sample), as for `memd`.
    """
    noise = _Noise(seed, noise_channels, noise_variance)
    signal = checks.checked_signal(x, "x", min_channels=1, noise_channels=noise.channels)
    return _decompose(signal, noise.beside(signal), _sifting(len(signal) + noise.channels, **options))


def na_memd_segments(
    segments: Iterable[ArrayLike],
    seed: int = 0,
    *,
    noise_channels: int = 4,
    noise_variance: float = 0.06,
    threads: int | None = None,
    progress: Progress = no_progress,
    **options: Unpack[_Options],
) -> list[NDArray[np.float64]]:
    """`na_memd` of each segment, on all cores.

    Item i equals `na_memd(segments[i], seed, ...)` bit for bit, whatever the thread count and the
    other segments, so a long job can be handed over in batches to bound its memory.

    Args:
        segments: (segment, channel, sample), or (channel, sample) arrays of any sizes.
        threads: default one for each core that this process may use.
        progress: called in the caller's thread as segments finish.
        seed, noise_channels, noise_variance, options: as for `na_memd`.

    Returns:
        One (IMF, channel, sample) array for each segment. Their IMF counts may differ; with
        `max_imfs`, each has at most `max_imfs + 1` rows.
    """
    noise = _Noise(seed, noise_channels, noise_variance)
    workers = core_count() if threads is None else checks.whole_number("threads", threads, 1)
    if not isinstance(segments, Iterable):
        raise InputError(f"segments must be a list of (channel, sample) arrays, not {segments!r}.")
    signals = [
        checks.checked_signal(segment, f"segment {index}", min_channels=1, noise_channels=noise.channels)
        for index, segment in enumerate(segments)
    ]
    siftings = {count: _sifting(count + noise.channels, **options) for count in set(map(len, signals))}
    cancelled = Event()

    def decompose(signal: NDArray[np.float64]) -> NDArray[np.float64]:
        return _decompose(signal, noise.beside(signal), siftings[len(signal)], cancelled)

    results = []
    pool = ThreadPoolExecutor(workers, thread_name_prefix="memd")
    try:
        for imfs in pool.map(decompose, signals):
            results.append(imfs)
            progress("Decomposing", len(results), len(signals))
    finally:
        # After Ctrl-C or an error, do not wait for the work in hand.
        cancelled.set()
        pool.shutdown(cancel_futures=True)
    return results


class _Noise:
    """The checked noise settings of NA-MEMD."""

    def __init__(self, seed: int, channels: int, variance: float) -> None:
        self.seed = checks.whole_number("seed", seed, 0)
        self.channels = checks.whole_number("noise_channels", channels, 1, checks.MAX_NOISE_CHANNELS)
        self.variance = checks.positive_number("noise_variance", variance, 100)

    def beside(self, signal: NDArray[np.float64]) -> NDArray[np.float64]:
        """Noise channels for a signal of unit variance."""
        shape = (self.channels, signal.shape[1])
        return np.random.default_rng(self.seed).normal(0, np.sqrt(self.variance), shape)


def _sifting(channel_count: int, **options: Unpack[_Options]) -> Sifting:
    if unknown := options.keys() - _Options.__annotations__.keys():
        raise TypeError(f"unknown option {min(unknown)!r}; MEMD takes {', '.join(_Options.__annotations__)}")
    direction_set = checks.one_of("directions", options.get("directions", "even"), list(_DIRECTION_SETS))
    precision = checks.one_of("precision", options.get("precision", "single"), ["single", "double"])
    count, max_imfs = options.get("direction_count"), options.get("max_imfs")
    if count is None:
        count = max(64, 2 * channel_count)
    count = checks.whole_number("direction_count", count, channel_count, checks.MAX_DIRECTIONS)
    max_imfs = checks.MAX_IMFS if max_imfs is None else checks.whole_number("max_imfs", max_imfs, 1)
    return Sifting(
        thresholds=checks.checked_thresholds(options.get("thresholds", (0.075, 0.75, 0.075))),
        max_sifts=checks.whole_number("max_sifts", options.get("max_sifts", 1000), 1),
        max_imfs=min(max_imfs, checks.MAX_IMFS),
        double_precision=precision == "double",
        directions=_DIRECTION_SETS[direction_set](count, channel_count),
    )


def _decompose(
    signal: NDArray[np.float64], noise: NDArray[np.float64], sifting: Sifting, cancelled: Event | None = None
) -> NDArray[np.float64]:
    """Sift at zero mean and unit variance, so that neither units nor offsets can matter."""
    centred = signal - signal[:, :1]  # leaves a flat channel exactly zero
    peak = np.abs(centred).max()
    if peak == 0:
        return signal[np.newaxis].copy()
    centred /= peak  # before squaring, which could overflow
    centred -= centred.mean(axis=1, keepdims=True)
    spread = np.sqrt(np.mean(centred**2))
    centred /= spread
    modes = sift_modes(np.concatenate([centred, noise]), len(signal), sifting, cancelled)
    imfs = np.empty((len(modes) + 1, *signal.shape))
    imfs[-1] = signal
    while modes:  # frees each mode as it is copied
        index = len(modes) - 1
        imfs[-1] -= np.multiply(modes.pop(), peak * spread, out=imfs[index])
    return imfs


def vector_path() -> str:
    """The kernel in use: "avx512", "avx2" or "portable"."""
    return instruction_set()
