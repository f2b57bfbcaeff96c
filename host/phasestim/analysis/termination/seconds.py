"""What each second's decomposition shows of every IMF and pair of channels."""

from collections.abc import Sequence

import numpy as np

from phasestim.analysis.termination.bands import unit
from phasestim.analysis.termination.segments import decompose, imf_count
from phasestim.dsp.phase import instantaneous_frequency_hz, mean_phasor_products


class ImfSeconds:
    """Phase locking in separately decomposed seconds.

    Attributes:
        pair_at: (channel, channel), each pair's place on the pair axis.
        plv: (second, IMF, pair).
        lasting_plv: (IMF, pair), the part of a second's PLV that has the lag of the other seconds.
            Independent signals give 0 on average, however narrow their bands.
        lag_rad: (IMF, pair), over all seconds.
        size, channel_hz: (second, IMF, channel), an IMF's rms and mean frequency.
        hz, m_plv: (second, IMF), means over channels and over pairs.
        complete: (IMF), whether every second holds it.
    """

    def __init__(self, segments: Sequence[np.ndarray], rate_hz: float, seed: int) -> None:
        channel_count = len(segments[0])
        rows, columns = np.triu_indices(channel_count, 1)
        self.pair_at = np.zeros((channel_count, channel_count), np.int32)
        self.pair_at[rows, columns] = self.pair_at[columns, rows] = np.arange(len(rows))
        self.count = len(segments)
        # One more than the curve uses, because a strong rhythm can push 5 Hz into a later IMF.
        measures = [
            (
                mean_phasor_products(phasors)[:, rows, columns],
                imfs.std(axis=-1),
                instantaneous_frequency_hz(phasors, rate_hz).mean(axis=-1, dtype=float),
            )
            for imfs, phasors in decompose(segments, rate_hz, imf_count(rate_hz) + 1, seed)
        ]
        products, self.size, self.channel_hz = map(np.array, zip(*measures, strict=True))
        total = products.sum(axis=0, dtype=complex)
        self.plv = np.minimum(np.abs(products), 1)
        self.lasting_plv = np.zeros(total.shape)
        for second in products:
            self.lasting_plv += (second * unit(total - second).conj()).real / self.count
        self.lag_rad = np.angle(total)
        self.m_plv = self.plv.mean(axis=2, dtype=float)
        self.mean_square = (self.plv**2).mean(axis=(0, 2), dtype=float)
        self.hz = self.channel_hz.mean(axis=2)
        self.complete = ((self.m_plv > 0) & (self.hz > 0)).all(axis=0)
