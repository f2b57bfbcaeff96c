import numpy as np
import pytest

from phasestim.dsp.memd import memd, na_memd, na_memd_segments
from phasestim.errors import InputError
from tests.dsp.memd.signals import eeg_like

GOOD = eeg_like(0, 3, 50)


def spoiled(value):
    x = GOOD.copy()
    x[2, 17] = value
    return x


@pytest.mark.parametrize("decompose", [memd, na_memd, lambda x: na_memd_segments([GOOD, x])])
@pytest.mark.parametrize(
    ("x", "message"),
    [
        (spoiled(np.nan), "NaN at channel 2, sample 17"),
        (spoiled(-np.inf), "-inf at channel 2, sample 17"),
        (spoiled(1e308), r"within 1e\+300"),
        (np.ma.masked_invalid(spoiled(np.nan)), "masked samples"),
        (GOOD[0], r"shape \(channel, sample\), not \(50,\)"),
        (GOOD[np.newaxis], r"not \(1, 3, 50\)"),
        (GOOD[:, :4], "at least 5 samples, not 4"),
        (GOOD[:, :0], "at least 5 samples, not 0"),
        (GOOD[:0], "256 channels, not 0"),
        (np.zeros((600, 16)), "transpose"),
        (np.zeros((257, 600)), "256 channels, not 257"),
        (np.broadcast_to(0.0, (2, 10**10)), "Cut it into segments"),
        (np.broadcast_to(0.0, (256, 200_000)), "Cut it into segments"),
        (GOOD * 1j, "real numbers, not complex"),
        (GOOD > 0, "real numbers, not bool"),
        ("recording.edf", "real numbers"),
        (None, "real numbers"),
        ([[1, 2, 3, 4, 5], [1, 2]], "rows of one length"),
    ],
)
def test_bad_signal(decompose, x, message):
    with pytest.raises(InputError, match=message):
        decompose(x)


def test_one_channel_is_pointed_to_na_memd():
    with pytest.raises(InputError, match="na_memd can take a single channel"):
        memd(GOOD[:1])


def test_the_bad_segment_is_named():
    with pytest.raises(InputError, match="segment 1 holds NaN"):
        na_memd_segments([GOOD, spoiled(np.nan)])
    with pytest.raises(InputError, match="segments must be a list"):
        na_memd_segments(3)


@pytest.mark.parametrize(
    ("option", "values"),
    [
        ("seed", [-1, 0.5, None]),
        ("noise_channels", [0, 65, True]),
        ("noise_variance", [0, np.nan, "0.1"]),
        ("threads", [0, 1.5]),
        ("max_imfs", [0, "3"]),
        ("max_sifts", [0, np.inf]),
        ("directions", ["random", 64]),
        ("direction_count", [6, 10**6]),
        ("precision", ["half", np.float32]),
        ("thresholds", [0.1, (0.1, 0.5), (0.5, 0.1, 0.1), (0.1, 0.5, 2), (np.nan, 0.5, 0.1)]),
    ],
)
def test_bad_option(option, values):
    for value in values:
        with pytest.raises(InputError, match=f"^{option} must be"):
            na_memd_segments([GOOD], **{option: value})


def test_unknown_option():
    with pytest.raises(TypeError, match=r"'max_imf'.*max_imfs"):
        memd(GOOD, max_imf=3)


def test_unknown_instruction_set(monkeypatch):
    monkeypatch.setenv("PHASESTIM_SIMD", "neon")
    with pytest.raises(InputError, match=r"PHASESTIM_SIMD is 'neon'.*portable"):
        memd(GOOD)
