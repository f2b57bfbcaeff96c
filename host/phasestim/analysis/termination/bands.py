"""Narrow Gaussian bands of a stretch of signal, and the exact frequency of what channels share in one."""

import numpy as np
from scipy import fft, ndimage, signal

LOWEST_HZ = 4.0
HIGHEST_HZ = 150.0
BLOCKS = 10
_RELATIVE_WIDTH = 0.08  # of a band: its standard deviation over its centre
_FLANK_RATIO = 1.6
_FEWEST_PHASES = 35
_VALLEY = 0.05  # of a peak's height: where its skirt ends


class Bands:
    """Narrow-band views of (channel, sample) signal. No band is narrower than `narrowest_hz`."""

    def __init__(self, samples: np.ndarray, rate_hz: float, narrowest_hz: float) -> None:
        count = samples.shape[1]
        self._duration_s = count / rate_hz
        self._hz = fft.rfftfreq(count, 1 / rate_hz)
        self._spectra = fft.rfft(signal.detrend(samples) * signal.windows.tukey(count, 0.06)) / np.sqrt(count)
        self._narrowest_hz = narrowest_hz

    def width_hz(self, centre_hz: float) -> float:
        return min(max(_RELATIVE_WIDTH * centre_hz, self._narrowest_hz), 0.25 * centre_hz)

    def independent_phases(self, centre_hz: float) -> float:
        """Return how many independent phase differences a band of noise holds."""
        return np.sqrt(2 * np.pi) * self.width_hz(centre_hz) * self._duration_s

    def phasors(self, centre_hz: float) -> np.ndarray:
        """Return unit phasors in equal blocks of time: (block, channel, sample)."""
        band = self._band(centre_hz)
        # The band is shifted down to 0 Hz, which changes no phase difference and needs few samples.
        analytic = fft.ifft(band, BLOCKS * (band.shape[1] // BLOCKS + 2))
        return unit(analytic).reshape(len(band), BLOCKS, -1).swapaxes(0, 1)

    def locked_power(self, centre_hz: float) -> np.ndarray:
        """Return the size of every pair's cross-power: (channel, channel)."""
        band = self._band(centre_hz)
        return np.abs(band @ band.conj().T)

    def flank_power(self, centre_hz: float) -> np.ndarray:
        """Return each pair's locked power beside a band: the higher of the valleys on its two sides."""
        valleys = []
        for side in (-1, 1):
            flanks_hz = centre_hz * _FLANK_RATIO ** (side * np.array([0.5, 0.75, 1.0]))
            powers = [self.locked_power(hz) for hz in flanks_hz if hz < self._hz[-1]]
            valleys += [np.min(powers, axis=0)] if powers else []
        return np.max(valleys, axis=0)

    def locked_frequency_hz(self, rows: np.ndarray, centre_hz: float) -> float:
        """Return the mean frequency of what the channels `rows` have in common near `centre_hz`."""
        for _ in range(6):
            band = self._band(centre_hz)[rows]
            scale = 1 / np.maximum(np.linalg.norm(band, axis=1, keepdims=True), 1e-100)
            weights = scale * leading_weights((scale * band) @ (scale * band).conj().T)
            near = np.abs(self._hz - centre_hz) <= max(0.2 * centre_hz, 1.5)
            parts = weights * self._spectra[:, near][rows]
            # Leaving out each channel's product with itself leaves out its noise.
            locked = np.abs(parts.sum(axis=0)) ** 2 - (np.abs(parts) ** 2).sum(axis=0)
            # A shared background would pull towards the band's middle, so its level is taken off.
            locked = np.maximum(locked - 3 * max(np.median(locked), 0), 0)
            locked *= self._nearest_peak(self._hz[near], locked, centre_hz)
            if not locked.any():
                break
            centre_hz = float(np.clip(locked @ self._hz[near] / locked.sum(), LOWEST_HZ / 2, self._hz[-1]))
        return centre_hz

    def drift_hz(self, centre_hz: float) -> float:
        """Return the standard deviation, between blocks, of the frequency of the channels' common part."""
        band = self._band(centre_hz)
        count = 4 * BLOCKS * (band.shape[1] // BLOCKS + 2)
        common = fft.ifft((leading_weights(band @ band.conj().T) * band).sum(axis=0), count)
        turns = (np.roll(common, -1) * common.conj()).reshape(BLOCKS, -1).sum(axis=1)
        # Weighted by power, because a block without the rhythm has no frequency to speak of.
        spread_rad = np.sqrt(np.average(np.angle(turns / turns.sum()) ** 2, weights=np.abs(turns)))
        return float(spread_rad * count / self._duration_s / (2 * np.pi))

    def _nearest_peak(self, hz: np.ndarray, power: np.ndarray, centre_hz: float) -> np.ndarray:
        """Mark the peak that dominates a band, so that a second one beside it cannot pull the mean."""
        width_hz = self.width_hz(centre_hz)
        smooth = ndimage.gaussian_filter1d(power, 0.25 * width_hz * self._duration_s, mode="constant")
        top = np.argmax(smooth * np.exp(-(((hz - centre_hz) / width_hz) ** 2)))
        peaks, _ = ndimage.label(smooth >= _VALLEY * smooth[top])
        return peaks == peaks[top]

    def _band(self, centre_hz: float) -> np.ndarray:
        offset = (self._hz - centre_hz) / self.width_hz(centre_hz)
        inside = np.abs(offset) < 4
        gain = np.exp(-0.5 * offset[inside] ** 2)
        return self._spectra[:, inside] * (gain / np.linalg.norm(gain))


def narrowest_hz(duration_s: float) -> float:
    """A short window needs wider bands to hold enough independent phases."""
    return _FEWEST_PHASES / np.sqrt(2 * np.pi) / duration_s


def unit(values: np.ndarray) -> np.ndarray:
    """Return complex values at unit size; zero stays zero."""
    return values / np.maximum(np.abs(values), 1e-100)


def leading_weights(products: np.ndarray) -> np.ndarray:
    """Return the (channel, 1) weights that bring channels into step, from their Hermitian mean products."""
    return np.linalg.eigh(products)[1][:, -1:].conj()
