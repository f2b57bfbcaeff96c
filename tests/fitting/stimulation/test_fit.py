"""The whole stimulation fit, on planted signals."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

from phasestim.analysis.termination.study import TerminationStudy
from phasestim.errors import InputError, PhasestimWarning
from phasestim.fitting.stimulation.fit import fit_stimulation
from phasestim.recording import Seizure, from_array, from_source, read_recording
from tests.analysis.termination.signals import fit_quietly, names, planted, tone, wrap

SITES = [1, 2, 5, 7]


def quick(seed=0, frequency_hz=18, sites=SITES, **options):
    """A seizure from 25 to 40 s, at a rate that is cheap to decompose."""
    return planted(np.random.default_rng(seed), frequency_hz, sites, rate_hz=100, **options)


def assert_fitted(fit, frequency_hz, sites):
    assert fit.frequency_hz == pytest.approx(frequency_hz, rel=0.02), fit.reason
    assert fit.channels == names(sites)


def warned(fit, words):
    return any(words in warning for warning in fit.evidence["warnings"])


@pytest.fixture(scope="module")
def plain_fit():
    return fit_stimulation([wrap(*quick(), 100)])


@pytest.mark.parametrize(("frequency_hz", "channels", "imf"), [(15, 16, 5), (90, 8, 2)])
def test_the_papers_frequencies_come_from_the_papers_imfs(frequency_hz, channels, imf):
    sites = range(0, channels, 2)
    fit = fit_stimulation([wrap(*planted(np.random.default_rng(1), frequency_hz, sites, channels=channels))])
    assert_fitted(fit, frequency_hz, sites)
    assert fit.imf == imf


def test_a_rhythm_at_the_border_of_two_imfs_in_three_seizures():
    rng = np.random.default_rng(2)
    fit = fit_stimulation([wrap(*planted(rng, 37, SITES, rate_hz=250), 250) for _ in range(3)])
    assert_fitted(fit, 37, SITES)
    assert [vote["frequency_hz"] for vote in fit.evidence["chance"]["agreeing"]] == pytest.approx(
        [37] * 3, rel=0.005
    )


def test_a_fast_fractional_rate():
    signal = planted(np.random.default_rng(3), 71, SITES, rate_hz=999.412, baseline_s=0)
    fit = fit_quietly([wrap(*signal, 999.412)])
    assert_fitted(fit, 71, SITES)
    assert warned(fit, "No baseline")


def test_noise_is_refused_where_the_published_rule_picks_its_slowest_imf():
    fits = [fit_quietly([wrap(*quick(seed, sites=[], baseline_s=0), 100)]) for seed in range(20)]
    assert sum(fit.frequency_hz is None and "chance" in fit.reason for fit in fits) >= 19
    assert all(fit.evidence["published"]["frequency_hz"] < 8 for fit in fits)


def test_chance_is_what_independent_channels_give():
    imfs = fit_quietly([wrap(*quick(sites=[]), 100)]).evidence["seizures"][0]["imfs"]
    assert [imf["tm_plv"] for imf in imfs] == pytest.approx([imf["chance"] for imf in imfs], rel=0.12)


def test_the_published_rule_is_an_option_and_warns_of_chance():
    with pytest.warns(PhasestimWarning, match="no better than chance"):
        fit = fit_stimulation([wrap(*quick(sites=[]), 100)], rule="published")
    assert 4 < fit.frequency_hz < 8
    assert fit.evidence["chance"]["frequency_hz"] is None


def test_both_rules_agree_where_nearly_all_channels_are_locked():
    fit = fit_quietly([wrap(*quick(sites=range(7), amplitude=3), 100)], rule="published")
    assert fit.frequency_hz == pytest.approx(18, rel=0.05)
    assert set(fit.channels) <= set(fit.evidence["chance"]["channels"]) == set(names(range(7)))


def test_units_gains_offsets_and_channel_order_change_nothing(plain_fit):
    samples, mark = quick()
    order = np.random.default_rng(4).permutation(8)
    changed = 1e-6 * (samples * np.arange(1, 9)[:, None] + 5000)[order]
    fit = fit_stimulation([from_array(changed, 100, [f"E{row + 1}" for row in order], [mark], "planted")])
    assert (fit.frequency_hz, fit.channels, fit.imf) == (plain_fit.frequency_hz, names(SITES), plain_fit.imf)
    for ours, theirs in zip(
        *(each.evidence["seizures"][0]["imfs"] for each in (fit, plain_fit)), strict=True
    ):
        assert ours["tm_plv"] == pytest.approx(theirs["tm_plv"], abs=0.01)


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs a way to take cores away")
def test_one_core_gives_the_same_evidence(plain_fit):
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        assert fit_stimulation([wrap(*quick(), 100)]) == plain_fit
    finally:
        os.sched_setaffinity(0, cores)


def test_evidence_is_small_json_that_reads_back(plain_fit):
    text = json.dumps(plain_fit.evidence, allow_nan=False)
    assert len(text) < 6000
    study = TerminationStudy.from_evidence(json.loads(text))
    assert study.choice.channels == names(SITES)
    assert study.to_evidence() == plain_fit.evidence


@pytest.mark.parametrize(("key", "value", "place"), [("format", 2, "format"), ("seizures", [], "agreeing")])
def test_damaged_evidence_is_refused(plain_fit, key, value, place):
    with pytest.raises(InputError, match=f"damaged at .*{place}"):
        TerminationStudy.from_evidence(plain_fit.evidence | {key: value})


def test_flat_and_pinned_channels_are_left_out_and_named():
    samples, mark = quick()
    samples[0], samples[3, 3000:] = 7.0, 400.0
    fit = fit_quietly([wrap(samples, mark, 100)])
    assert_fitted(fit, 18, SITES)
    assert warned(fit, "ends: E1, E4.")


def test_a_derivation_listed_twice_is_not_a_locked_pair():
    samples, mark = quick(sites=[3])
    samples[6] = -samples[3]
    fit = fit_quietly([wrap(samples, mark, 100)])
    assert fit.frequency_hz is None
    assert warned(fit, "ends: E7.")


def test_interference_that_is_always_there_is_refused():
    samples, mark = quick(sites=[])
    fit = fit_quietly([wrap(samples + 100 * tone(samples.shape[1], 100, 33), mark, 100)])
    assert fit.frequency_hz is None
    assert "33 Hz, looks like interference" in fit.reason


def test_a_recording_at_rest_is_the_baseline_of_a_seizure_that_has_none():
    samples, _ = quick(sites=[])
    samples += 100 * tone(samples.shape[1], 100, 33)
    seizure = wrap(samples[:, :1500], Seizure(0, 15), 100)
    assert warned(fit_quietly([seizure]), "No baseline")
    assert (
        "interference" in fit_quietly([seizure, from_array(samples[:, 2000:], 100, seizure.channels)]).reason
    )


def test_a_shared_reference_is_no_rhythm():
    fit = fit_quietly([wrap(*quick(sites=[], noise="shared"), 100)])
    assert fit.frequency_hz is None
    assert "bipolar" in fit.reason


@pytest.mark.parametrize("channels", [2, 3])
def test_two_or_three_channels_are_enough_but_not_for_the_rule_against_chance(channels):
    recordings = [wrap(*quick(sites=range(channels), channels=channels), 100)]
    assert_fitted(fit_quietly(recordings), 18, range(channels))
    fit = fit_quietly(recordings, rule="chance")
    assert fit.frequency_hz is None
    assert "near 18.0 Hz" in fit.reason and "at least 4 channels" in fit.reason


def test_no_window_spans_a_gap():
    samples, mark = quick(amplitude=2)
    samples[:, 3250:3320] = np.nan
    with pytest.warns(PhasestimWarning, match="NaN"):
        recording = wrap(samples, mark, 100)
    fit = fit_quietly([recording])
    assert_fitted(fit, 18, SITES)
    assert (fit.evidence["seizures"][0]["window_start_s"], fit.evidence["seizures"][0]["window_s"]) == (34, 6)


def test_a_short_seizure_shortens_the_window():
    with pytest.warns(PhasestimWarning, match="5 s instead of 10 s: it is shorter than the window"):
        assert_fitted(fit_stimulation([wrap(*quick(seizure_s=5, amplitude=2), 100)]), 18, SITES)


@pytest.mark.parametrize(
    ("mark", "words"),
    [(Seizure(25, None), "end is not marked"), (Seizure(25, 27), "shorter than the 10 s window")],
)
def test_an_unusable_seizure_is_named_and_the_others_serve(mark, words):
    unusable = wrap(quick()[0], mark, 100, "unusable")
    assert words in fit_quietly([unusable]).reason
    fit = fit_quietly([unusable, wrap(*quick(), 100)])
    assert_fitted(fit, 18, SITES)
    assert warned(fit, "unusable at 25 s does not serve")


def test_only_the_window_and_a_baseline_are_read():
    samples, _ = quick(baseline_s=70)
    lengths = []

    def read(start, stop):
        lengths.append(stop - start)
        return samples[:, np.arange(start, stop) % samples.shape[1]]

    recording = from_source(read, 8700 * 1000, 100, names(range(8)), [(87 * 500 + 70, 87 * 500 + 85)])
    assert fit_quietly([recording]).frequency_hz == pytest.approx(18, rel=0.02)
    assert sum(lengths) < 100 * 100


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"rule": "best"}, "'chance' or 'published'"),
        ({"window_s": 2}, "from 3 to 60"),
        ({"window_s": 9.5}, "whole number"),
        ({"window_s": float("nan")}, "whole number"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(InputError, match=words):
        fit_stimulation([wrap(*quick(), 100)], **options)


@pytest.mark.parametrize(
    ("channels", "rate_hz", "marks", "words"),
    [
        (8, 100, [], "No seizure is marked"),
        (1, 100, [(1, 12)], "2 to 256 channels"),
        (257, 100, [(1, 12)], "2 to 256 channels"),
        (8, 20, [(1, 12)], "at least 50 Hz"),
    ],
)
def test_bad_recordings(channels, rate_hz, marks, words):
    samples = np.random.default_rng(0).standard_normal((channels, 1500))
    with pytest.raises(InputError, match=words):
        fit_stimulation([from_array(samples, rate_hz, seizures=marks)])


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak from /proc")
def test_six_seizures_of_sixteen_channels_take_under_500_mb():
    script = """
from phasestim.fitting.stimulation.fit import fit_stimulation
from phasestim.simulation.patient import synthetic_patient
patient = synthetic_patient(0, channel_count=16)
fit = fit_stimulation([patient.recording(index) for index in range(6)])
assert fit.channels == patient.sites and abs(fit.frequency_hz / patient.frequency_hz - 1) < 0.02, fit
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert int(done.stdout) < 500_000


def test_real_interference_does_not_win(real_data):
    recording = read_recording(real_data / "recordings" / "ecog76" / "sz3.edf")
    fit = fit_quietly([recording.pick(recording.channels[::4])])
    assert fit.evidence["published"]["imf"] == 1
    assert 5 < fit.frequency_hz < 8
