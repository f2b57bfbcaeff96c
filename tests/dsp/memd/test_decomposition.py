"""What the default path finds in planted signals, and the traps that other tools fall into."""

import numpy as np
import pytest

from phasestim.dsp._directions import even_directions, hammersley_directions
from phasestim.dsp._sifter import supported_instruction_sets
from phasestim.dsp.memd import memd, na_memd, na_memd_segments
from tests.dsp.memd.signals import RATE_HZ, eeg_like, extremum_counts, tone

both_methods = pytest.mark.parametrize("decompose", [memd, na_memd])


def frequencies_hz(imfs):
    crossings = np.count_nonzero(np.diff(imfs > 0), axis=-1).mean(axis=-1)
    return crossings / 2 * RATE_HZ / imfs.shape[-1]


@pytest.mark.parametrize("channel_count", [2, 3, 16, 33, 256])
def test_planted_tones_come_apart(channel_count):
    rng, shape = np.random.default_rng(0), (channel_count, 300)
    fast, slow = tone(rng, *shape, 53), tone(rng, *shape, 12)
    imfs = memd(fast + slow, max_imfs=2)
    for imf, truth in zip(imfs, (fast, slow), strict=False):
        assert np.std((imf - truth)[:, 50:-50]) < 0.1 * truth.std()


def test_noise_channels_make_a_bank_of_octave_filters():
    frequencies = frequencies_hz(na_memd(eeg_like(0)))
    np.testing.assert_allclose(frequencies[:5], [187, 88, 45, 25, 15], rtol=0.15)


def test_noise_never_enters_the_signal():
    x = eeg_like(0, 3, 300)
    x[1] = 42
    imfs = na_memd(x)
    assert len(imfs) > 6
    assert not imfs[:-1, 1].any()
    assert (imfs[-1, 1] == 42).all()


def test_seed_decides_the_noise():
    x = eeg_like(0, 1, 200)
    assert np.array_equal(na_memd(x, 3), na_memd(x, 3))
    assert not np.allclose(na_memd(x, 3)[0], na_memd(x, 4)[0])


def test_single_precision_follows_double():
    """Rounding can move an extremum, and the later sifts with it: hence the median."""
    errors = []
    for seed in range(7):
        x = eeg_like(seed, 4, 400)
        errors.append(np.abs(na_memd(x, max_imfs=5) - na_memd(x, max_imfs=5, precision="double")).max())
    assert np.median(errors) < 1e-4


@both_methods
@pytest.mark.parametrize("scale", [1e-6, -1e6, 1e-300, 1e299])
def test_scaling_the_input_only_scales_the_output(decompose, scale):
    x = eeg_like(1, 4, 300)
    if decompose is na_memd:
        scale = abs(scale)  # the noise does not change sign with the signal
    np.testing.assert_allclose(decompose(x * scale) / scale, decompose(x), rtol=0, atol=1e-9)


def test_offsets_go_to_the_residue():
    x, offsets = np.round(100 * eeg_like(2, 3, 300)), np.array([[1e9], [-3e4], [0]])
    np.testing.assert_allclose(memd(x + offsets)[:-1], memd(x)[:-1], rtol=0, atol=1e-9)


@pytest.mark.parametrize("dtype", ["int16", ">i2", "uint8", "int64", "float16", "float32"])
def test_any_real_type_reads_as_its_values(dtype):
    x = eeg_like(3, 3, 200)
    if np.dtype(dtype).kind in "iu":  # from end to end of the range, where differences would wrap
        x = np.clip(x * np.iinfo(dtype).max / 2, np.iinfo(dtype).min / 1.00001, np.iinfo(dtype).max / 1.00001)
    x = x.astype(dtype)
    assert np.array_equal(memd(x), memd(x.astype(float)))


def test_any_memory_layout_reads_the_same_and_is_left_alone():
    x = eeg_like(4, 3, 200)
    x.flags.writeable = False
    for other in (np.asfortranarray(x), np.repeat(x, 2, axis=1)[:, ::2], x.tolist()):
        assert np.array_equal(memd(other), memd(x))


@both_methods
@pytest.mark.parametrize("flat", [slice(0, 300), slice(350, 650), slice(700, 1000)], ids=str)
def test_a_flat_stretch_does_not_end_the_sifting(decompose, flat):
    x = eeg_like(5, 3, 1000)
    x[:, flat] = 0
    imfs = decompose(x)
    assert len(imfs) >= 8
    assert extremum_counts(imfs[-1]).max() <= 4


def test_signals_without_oscillation_are_all_residue():
    time = np.arange(100.0)
    for x in (np.zeros((2, 100)), np.full((3, 100), 7.5), [time, time * 0.3], [time // 50, time // 50]):
        assert np.array_equal(memd(x), [x])
    assert np.array_equal(na_memd(np.ones((2, 100))), np.ones((1, 2, 100)))


def test_opposite_channels_are_seen():
    channel = eeg_like(6, 1, 300)[0]
    imfs = memd([channel, -channel])
    assert len(imfs) >= 5
    np.testing.assert_allclose(imfs[:, 0], -imfs[:, 1], rtol=0, atol=1e-12)


def test_shortest_signal():
    zigzag = np.array([[0, 1, -1, 1, 0], [0, 2, -2, 2, 0]])
    assert list(extremum_counts(memd(zigzag)[0])) == [3, 3]


def test_long_signal_is_as_accurate_at_its_end():
    rng, shape = np.random.default_rng(7), (2, 300_000)
    fast, slow = tone(rng, *shape, 11), tone(rng, *shape, 0.05)
    error = np.abs(memd(fast + 30 * slow, max_imfs=1, direction_count=8)[0] - fast)
    early, late = error[:, 500:20_000].max(), error[:, -20_000:-500].max()
    assert early < 0.03
    assert late == pytest.approx(early, rel=0.05)


def test_max_imfs_leaves_the_rest_in_the_residue():
    x = eeg_like(8, 3, 300)
    whole, first = memd(x), memd(x, max_imfs=2)
    np.testing.assert_allclose(first, [*whole[:2], whole[2:].sum(axis=0)], rtol=0, atol=1e-12)


def test_max_sifts_ends_a_rule_that_cannot_be_met():
    x, never = eeg_like(8, 3, 300), (1e-12, 1e-12, 0)
    once, twice = (memd(x, thresholds=never, max_sifts=sifts, max_imfs=1) for sifts in (1, 2))
    again = memd(once[0], thresholds=never, max_sifts=1, max_imfs=1)
    np.testing.assert_allclose(twice[0], again[0], rtol=0, atol=1e-4)
    assert np.abs(twice[0] - once[0]).max() > 0.01


@pytest.mark.parametrize("channel_count", [2, 3, 8, 20, 32, 80, 260])
def test_default_directions_favour_no_channel(channel_count):
    directions = even_directions(max(64, 2 * channel_count), channel_count)
    assert np.linalg.cond(directions) < 1.5
    np.testing.assert_allclose(np.linalg.norm(directions, axis=1), 1, atol=1e-3)


def test_classic_directions_are_lopsided():
    directions = hammersley_directions(64, 20)
    assert np.linalg.cond(directions.T @ directions) == pytest.approx(38, abs=1)


@pytest.mark.parametrize("precision", ["single", "double"])
@pytest.mark.parametrize("channel_count", [1, 8, 16, 37])
def test_every_instruction_set_gives_the_same_bits(monkeypatch, precision, channel_count):
    x = eeg_like(9, channel_count, 250)
    fastest = na_memd(x, precision=precision)
    for name in supported_instruction_sets():
        monkeypatch.setenv("PHASESTIM_SIMD", name)
        assert np.array_equal(na_memd(x, precision=precision), fastest)


@pytest.mark.parametrize("threads", [1, 2, 7, None])
def test_any_thread_count_gives_the_same_bits(threads):
    segments = [eeg_like(seed, 1 + seed % 3, 100 + 30 * seed) for seed in range(9)]
    steps = []
    results = na_memd_segments(iter(segments), 5, threads=threads, progress=lambda *step: steps.append(step))
    for imfs, segment in zip(results, segments, strict=True):
        assert np.array_equal(imfs, na_memd(segment, 5))
    assert steps == [("Decomposing", done, 9) for done in range(1, 10)]


def test_an_interrupt_abandons_the_work_in_hand():
    def interrupt(*_):
        raise KeyboardInterrupt

    endless = {"thresholds": (1e-30, 1e-30, 0), "max_sifts": 10**12}
    with pytest.raises(KeyboardInterrupt):
        na_memd_segments([np.ones((2, 50)), eeg_like(0)], threads=2, progress=interrupt, **endless)
