"""Speed, memory and scaling of the analyses, in CPU time on one thread.

Run: python -m tests.benchmarks.analyses_speed [memory] [mpc] [scaling] [synchrony]
`mpc` needs the `benchmark` extra. Exits with 1 if a target is missed.
"""

import argparse
import resource
import sys
import time

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from threadpoolctl import threadpool_limits

from phasestim.analysis.directed.analysis import analyze_directed
from phasestim.analysis.states.analysis import analyze_states
from phasestim.analysis.trend.analysis import analyze_trend
from phasestim.analysis.trend.settings import TrendSettings
from phasestim.dsp.filters import fir_bandpass
from phasestim.dsp.phase import unit_phasors, windowed_mpc
from phasestim.recording import from_array
from tests.analysis.signals import pink
from tests.benchmarks import synchrony_speed


def cpu_s(work):
    start = time.process_time()
    work()
    return time.process_time() - start


def noise(channels, duration_s, rate_hz):
    rng = np.random.default_rng(0)
    return np.array([pink(rng, 1, duration_s * rate_hz)[0].astype(np.float32) for _ in range(channels)])


def memory():
    """Runs first, because the peak is that of the whole process. More surrogates cost time, not memory."""
    recording = from_array(noise(20, 901, 1000), 1000, seizures=[(900, 901)])
    spent_s = cpu_s(lambda: analyze_trend(recording, TrendSettings(surrogates=19)))
    peak_mb = (
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    )
    print(f"trend, 20 channels, 15 min at 1 kHz, 19 surrogates: {spent_s:.0f} s, peak {peak_mb:.0f} MB")
    return peak_mb < 1000


def mpc():
    from mne_connectivity import spectral_connectivity_time

    samples = noise(64, 300, 500).astype(float)
    epochs = sliding_window_view(samples, 500, axis=1)[:, ::250].swapaxes(0, 1)
    own_s = cpu_s(lambda: windowed_mpc(unit_phasors(fir_bandpass(samples, 500, 13, 30)), 500, 250))
    # One wavelet is the peer's cheapest way to cover the band.
    options = {"method": "plv", "sfreq": 500, "mode": "cwt_morlet", "n_cycles": 3, "verbose": False}
    peer_s = cpu_s(lambda: spectral_connectivity_time(epochs, [21.0], **options))
    print(
        f"all-pairs MPC, 64 channels, 5 min at 500 Hz: {own_s:.2f} s; mne-connectivity {peer_s:.1f} s; "
        f"{peer_s / own_s:.0f} times faster (target: 10).\n"
        "  Phases here: FIR 13-30 Hz and Hilbert, over the record. There: a 21 Hz wavelet, in each window."
    )
    return peer_s >= 10 * own_s


def scaling():
    def states(samples, duration_s):
        analyze_states(from_array(samples, 500, seizures=[(duration_s / 3, duration_s * 2 / 3)]))

    def trend(samples, duration_s):
        recording = from_array(samples, 500, seizures=[(duration_s - 1, duration_s)])
        analyze_trend(recording, TrendSettings(surrogates=19, components=0))

    def directed(samples, duration_s):
        analyze_directed(from_array(samples, 500))

    short, long = noise(16, 90, 500), noise(16, 900, 500)
    ratios = []
    for analysis in (states, trend, directed):
        short_s = min(cpu_s(lambda run=analysis: run(short, 90)) for _ in range(2))
        long_s = cpu_s(lambda run=analysis: run(long, 900))
        ratios.append(long_s / short_s)
        print(f"{analysis.__name__}, 16 channels: {short_s:.2f} s for 90 s, x{ratios[-1]:.1f} for 900 s")
    return max(ratios) < 15


def main():
    parts = {
        "memory": memory,
        "mpc": mpc,
        "scaling": scaling,
        "synchrony": lambda: not synchrony_speed.main(),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="|".join(parts))
    names = parser.parse_args().names or parts
    if unknown := set(names) - set(parts):
        parser.error(f"there is no benchmark {unknown.pop()}")
    met = [part() for name, part in parts.items() if name in names]
    return 0 if all(met) else 1


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())
