"""What the two rules make of seizures whose results are given."""

import pytest

from phasestim.analysis.termination.choice import choose_against_chance, choose_as_published
from phasestim.analysis.termination.imfs import ImfLocking
from phasestim.analysis.termination.seizure import LockedRhythm, Locking, Termination, published_imf

CHANNELS = tuple("ABCDEFGH")


def rhythm(frequency_hz, sites="ABCD", **doubts):
    doubts = {"always_there": False, "zero_lag": False, "interference": False} | doubts
    return LockedRhythm(5, frequency_hz, tuple(sites), (), 6, plv=0.9, baseline_plv=0.1, **doubts)


def seizure(*rhythms, imf=5, sites="ABCD"):
    return Termination(
        "rec",
        10,
        40,
        baseline_s=20,
        channels=CHANNELS,
        imfs=(ImfLocking(imf, 15, 0.8, 0.2, 0.3, 0.9, None, 0.001, True),),
        rhythms=rhythms,
        published=Locking(imf, 15, tuple(sites), (), 7),
        published_channel_hz=(14, 15, 16, 17, 30, 30, 30, 30),
    )


def against_chance(*seizures):
    return choose_against_chance(dict(enumerate(seizures)))


@pytest.mark.parametrize(
    ("tm_plv", "imf"),
    [
        ((0.31, 0.28, 0.26, 0.38, 0.75, 0.35), 5),
        ((0.48, 0.69, 0.41, 0.43, 0.48, 0.45), 2),
        ((0.73, 0.93, 0.80, 0.62, 0.34, 0.53), 2),
    ],
)
def test_the_papers_table_two(tm_plv, imf):
    assert published_imf(enumerate(tm_plv, 1)) == imf


def test_sites_are_those_common_to_the_seizures():
    choice = against_chance(seizure(rhythm(15.0, "ABCD")), seizure(rhythm(15.2, "BCDE")))
    assert (choice.frequency_hz, choice.channels, choice.warnings) == (15.1, tuple("BCD"), ())


def test_seizures_that_share_no_site_give_no_proposal():
    choice = against_chance(seizure(rhythm(15, "ABCD")), seizure(rhythm(15, "EFGH")))
    assert choice.frequency_hz is None
    assert "share no site" in choice.reason


def test_frequencies_that_disagree_are_not_averaged():
    choice = against_chance(seizure(rhythm(15)), seizure(rhythm(60.9)))
    assert choice.frequency_hz is None
    assert "disagree" in choice.reason


def test_a_majority_decides_and_the_dissent_is_named():
    choice = against_chance(seizure(rhythm(15)), seizure(rhythm(90, "EFGH")), seizure(rhythm(15)))
    assert (choice.frequency_hz, [vote.seizure for vote in choice.agreeing]) == (15, [0, 2])
    assert "2 of 3 seizures" in choice.warnings[0] and "90.0 Hz" in choice.warnings[0]


def test_a_resting_rhythm_does_not_stand_in_for_agreement():
    resting = rhythm(10, always_there=True)
    assert against_chance(seizure(rhythm(15), resting), seizure(rhythm(90), resting)).frequency_hz is None


@pytest.mark.parametrize(("doubt", "words"), [("always_there", "baseline too"), ("zero_lag", "zero lag")])
def test_doubtful_locking_is_proposed_with_a_warning(doubt, words):
    choice = against_chance(seizure(rhythm(15, **{doubt: True})))
    assert choice.frequency_hz == 15
    assert [words in warning for warning in choice.warnings] == [True]


@pytest.mark.parametrize(("resting_hz", "warnings"), [(32, 1), (35, 0), (8, 0)])
def test_an_overtone_in_the_baseline_gives_a_warning(resting_hz, warnings):
    assert (
        len(against_chance(seizure(rhythm(16), rhythm(resting_hz, always_there=True))).warnings) == warnings
    )


def test_the_published_frequency_is_the_mean_at_the_common_sites():
    choice = choose_as_published({0: seizure(sites="ABE"), 1: seizure(sites="ABF")})
    assert (choice.frequency_hz, choice.channels, choice.imf) == (14.5, ("A", "B"), 5)


def test_the_published_rule_reports_disagreement_on_the_imf():
    choice = choose_as_published({0: seizure(imf=2), 1: seizure(imf=5)})
    assert choice.frequency_hz is None
    assert "disagree on the IMF" in choice.reason


def test_seizures_that_all_agree_are_not_said_to_disagree():
    choice = against_chance(seizure(rhythm(15)), seizure(rhythm(15.1)))
    assert choice.frequency_hz == pytest.approx(15.05)
    assert not any("disagree" in warning for warning in choice.warnings)
