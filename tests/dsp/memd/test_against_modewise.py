"""modewise reproduces the Matlab code of the method's authors."""

import numpy as np
import pytest

from phasestim.dsp._directions import hammersley_directions
from phasestim.dsp._sifter import Sifting, sift_modes
from phasestim.dsp.memd import memd
from tests.dsp.memd.signals import RATE_HZ, eeg_like, with_noise_channels

modewise = pytest.importorskip("modewise")


def peer(x, **options):
    return modewise.memd(x, RATE_HZ, **options).modes[::-1]


def classic(x, **options):
    return memd(x, directions="hammersley", precision="double", **options)


def assert_agree(ours, theirs, x):
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-9 * np.abs(x).max())


def test_benchmark_job():
    x = with_noise_channels(eeg_like(0))
    assert_agree(classic(x), peer(x), x)


@pytest.mark.parametrize("shape", [(3, 12), (3, 300), (4, 257), (5, 40), (8, 200), (13, 96)], ids=str)
def test_other_sizes(shape):
    x = eeg_like(1, *shape)
    assert_agree(classic(x), peer(x), x)


def test_other_options():
    x, thresholds = eeg_like(2, 4, 200), (0.05, 0.5, 0.05)
    ours = classic(x, direction_count=21, thresholds=thresholds, max_imfs=4)
    assert_agree(ours, peer(x, num_directions=21, thresholds=thresholds, max_imfs=4), x)


@pytest.mark.parametrize("plateau_samples", [2, 3])
def test_a_plateau_counts_at_its_middle(plateau_samples):
    x = np.repeat(eeg_like(3, 4, 80), plateau_samples, axis=1)
    assert_agree(classic(x, max_imfs=3), peer(x, max_imfs=3), x)


def test_signal_with_more_knots_than_the_store_holds():
    x = np.random.default_rng(4).standard_normal((3, 12_000))
    options = {"max_imfs": 1, "thresholds": (0.15, 1.5, 0.1)}
    assert_agree(classic(x, **options), peer(x, **options), x)


@pytest.mark.parametrize("channel_count", [2, 77, 256])
def test_channel_counts_that_the_peer_refuses(channel_count):
    """A plane of signal has the same modes in a space of any size, if the directions go with it."""
    plane = eeg_like(5, 2, 150)
    basis = np.linalg.qr(np.random.default_rng(5).standard_normal((channel_count, 2)))[0]
    directions = hammersley_directions(64, 3)[:, :2] @ basis.T
    sifting = Sifting(directions, (0.075, 0.75, 0.075), max_sifts=1000, max_imfs=4, double_precision=True)
    theirs = peer(np.vstack([plane, np.zeros(150)]), max_imfs=4)[:4, :2]
    assert_agree(sift_modes(basis @ plane, channel_count, sifting), basis @ theirs, plane)


def test_real_eeg(real_data):
    edfio = pytest.importorskip("edfio")
    signals = edfio.read_edf(real_data / "recordings" / "siena" / "PN00-1.edf").signals[:6]
    x = np.array([signal.get_data_slice(100, 101) for signal in signals])
    assert_agree(classic(x), peer(x), x)
