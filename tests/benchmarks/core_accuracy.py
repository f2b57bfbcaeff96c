"""How far the core's MPC is from the float model and from SciPy, on synthetic and on real signals."""

import os
from itertools import pairwise, product
from pathlib import Path

import numpy as np

from phasestim.core.signal import BoardSignal, choose_scale
from phasestim.plan import Band, Sensing
from phasestim.recording import read_recording
from tests.core import textbook
from tests.core.test_accuracy import BANDS, largest_mpc_error, rms
from tests.plans import example_sensing

FILTERS = (textbook.same_gain, textbook.windowed_sinc, textbook.butterworth)


def synthetic(band):
    for rate_hz in (100, 256, 500, 2048):
        sensing = example_sensing(rate_hz=rate_hz, bands=[band])
        yield sensing, textbook.pink_frames(sensing, 60, rms_counts=50)


def real(band):
    folder = Path(os.environ["PHASESTIM_DATA"]) / "recordings"
    for path in sorted([*folder.glob("siena/*.edf"), *folder.glob("ecog76/*.edf")]):
        recording = read_recording(path)
        names = recording.channels[:8]
        sensing = Sensing(
            sampling_rate_hz=recording.sampling_rate_hz,
            channels=names,
            uv_per_count=choose_scale([recording]),
            mains_hz=recording.mains_hz(),
            bands=[Band(low_hz=band[0], high_hz=band[1], pairs=list(pairwise(names)))],
        )
        yield sensing, np.concatenate([block.frames for block in BoardSignal(sensing, recording)])


def main():
    print("signal, band: largest from the float model; rms from SciPy with same gain, firwin, Butterworth")
    for source, band in product([synthetic, real] if "PHASESTIM_DATA" in os.environ else [synthetic], BANDS):
        cases = list(source(band))
        largest = max(largest_mpc_error(*case) for case in cases)
        errors = [
            np.concatenate([textbook.errors_against_scipy(*case, f) for case in cases]) for f in FILTERS
        ]
        print(
            f"| {source.__name__} | {band[0]}-{band[1]} | {largest:.4f} |",
            *(f"{rms(e):.3f} |" for e in errors),
        )


if __name__ == "__main__":
    main()
