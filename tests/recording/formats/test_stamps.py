import warnings

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from phasestim.recording import read_recording
from tests.recording.formats.rig_files import counts_of, save_open_ephys

COUNTS = counts_of(20_000)


@given(st.dictionaries(st.integers(1, 19_999), st.integers(1, 50_000), max_size=6))
def test_every_sample_lies_at_its_own_number(tmp_path_factory, skips):
    steps = np.ones(20_000, int)
    steps[list(skips)] += np.array(list(skips.values()), int)
    numbers = np.cumsum(steps)
    with warnings.catch_warnings(action="error"):
        samples = read_recording(save_open_ephys(tmp_path_factory.mktemp("a"), COUNTS, numbers)).read()
    assert_array_equal(np.flatnonzero(np.isfinite(samples[0])), numbers - 1)
    assert_allclose(samples[:, numbers - 1], 0.195 * COUNTS[:3])
