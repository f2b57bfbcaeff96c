import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from phasestim.dsp.memd import memd, na_memd
from tests.dsp.memd.signals import eeg_like, extremum_counts

shapes = st.tuples(st.integers(2, 10), st.integers(5, 130))
methods = st.sampled_from([memd, na_memd])
noisy_signals = st.builds(lambda seed, shape: eeg_like(seed, *shape), st.integers(0, 2**32), shapes)
# Hypothesis fills these mostly with one value, which makes spikes, steps and plateaus.
any_signals = arrays(np.int16, shapes) | arrays(float, shapes, elements=st.floats(-1e300, 1e300))


@given(methods, any_signals | noisy_signals)
def test_modes_are_finite_and_sum_to_the_input(decompose, x):
    imfs = decompose(x)
    assert imfs.shape[1:] == x.shape
    assert np.isfinite(imfs).all()
    assert np.abs(imfs.sum(axis=0) - x).max() <= 1e-12 * np.abs(x.astype(float)).max()


@given(methods, noisy_signals)
def test_modes_grow_slower_and_leave_no_oscillation(decompose, x):
    """The residue is whatever the modes leave, so an error in any of them would show there."""
    counts = extremum_counts(decompose(x)).mean(axis=1)
    assert (np.diff(counts) <= 1).all()
    assert counts[-1] <= 3


@given(methods, any_signals.filter(lambda x: x.dtype == np.int16) | noisy_signals, st.integers(-900, 900))
def test_a_power_of_two_scales_every_bit(decompose, x, exponent):
    assert np.array_equal(decompose(x * 2.0**exponent), decompose(x) * 2.0**exponent)


@given(methods, noisy_signals, st.floats(1e-12, 1e12))
def test_units_do_not_matter(decompose, x, scale):
    np.testing.assert_allclose(decompose(x * scale) / scale, decompose(x), rtol=0, atol=1e-5)


@given(noisy_signals, st.floats(-3, 3))
def test_a_mixture_of_channels_has_that_mixture_of_their_modes(x, weight):
    imfs = memd(np.vstack([x, x[0] + weight * x[1]]), precision="double")
    np.testing.assert_allclose(imfs[:, -1], imfs[:, 0] + weight * imfs[:, 1], rtol=0, atol=1e-9)


@given(noisy_signals)
def test_time_has_no_preferred_direction(x):
    forward, backward = (memd(signal, precision="double", max_imfs=2) for signal in (x, x[:, ::-1]))
    np.testing.assert_allclose(backward[..., ::-1], forward, rtol=0, atol=1e-9)
