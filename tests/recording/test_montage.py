from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from phasestim.errors import InputError
from phasestim.recording import from_array, read_recording
from tests.recording.files import noise_uv, read, save_edf

CAP = ["Fp1", "Fp2", "F3", "F4", "C3", "C4", "P3", "P4", "O1", "O2", "F7", "F8", "T3", "T4", "T5", "T6"]
MIDLINE = ["Fz", "Cz", "Pz"]
CHAINS = "Fp1 F7 T3 T5 O1", "Fp2 F8 T4 T6 O2", "Fp1 F3 C3 P3 O1", "Fp2 F4 C4 P4 O2", "Fz Cz Pz"
BANANA = {f"{a}-{b}" for chain in CHAINS for a, b in pairwise(chain.split())}


def contacts(leads, count=8):
    return [f"{lead}{n}" for lead in leads for n in range(1, count + 1)]


def along(leads, count=8):
    return {f"{lead}{n}-{lead}{n + 1}" for lead in leads for n in range(1, count)}


def paired(names):
    return set(from_array(np.zeros((len(names), 2)), 100, names).with_montage("bipolar").channels)


@given(
    st.lists(
        st.sampled_from(["A", "B", "C", "F", "P", "O", "T", "M", "I", "TP", "C'", "LH"]),
        min_size=1,
        unique=True,
    ),
    st.integers(5, 16),
    st.sampled_from([[], ["Cz"], ["FCz"], ["Fz", "Cz"], MIDLINE]),
)
def test_leads_that_are_named_like_the_scalp_pair_only_within_themselves(leads, count, extra):
    assert paired([*contacts(leads, count), *extra]) == along(leads, count)


@given(
    st.permutations(
        [
            *CAP,
            *MIDLINE,
            "A1",
            "A2",
            "T1",
            "T2",
            "Sp1",
            "Sp2",
            "F9",
            "F10",
            "26",
            "27",
            "28",
            *contacts(["LA", "RH"]),
        ]
    )
)
def test_a_cap_beside_leads_in_any_order(names):
    assert paired(names) == BANANA | along(["LA", "RH"])


@pytest.mark.parametrize("cap_first", [True, False])
def test_a_lead_and_a_cap_that_share_names(cap_first):
    names = [*CAP, *MIDLINE, *contacts("C")] if cap_first else [*contacts("C"), *CAP, *MIDLINE]
    is_depth = np.roll(np.arange(len(names)) < 8, -8 * cap_first)
    bipolar = from_array(np.outer(is_depth, [1.0, 1.0]), 100, names).with_montage("bipolar")
    assert len(bipolar.channels) == 18 + 7 and not bipolar.read().any()


def test_a_dense_cap_has_no_leads():
    names = [
        *CAP,
        *MIDLINE,
        "F1",
        "F2",
        "F5",
        "F6",
        "C1",
        "C2",
        "C5",
        "C6",
        "FCz",
        *contacts(["FC", "CP"], 6),
    ]
    assert paired(names) == BANANA


def test_spellings_and_references():
    assert paired(["TA_8", "TA_9", "TA10", "TA 11"]) == {"TA_8-TA_9", "TA_9-TA10", "TA10-TA 11"}
    assert paired(["A-000", "A-001", "B-000", "B-001"]) == {"A-000-A-001", "B-000-B-001"}
    assert len(paired([*(f"{n}-G2" for n in contacts(["LA"])), *(f"{n}-LE" for n in CAP)])) == 7 + 16


def test_a_few_chosen_contacts_are_still_those_of_leads(tmp_path):
    path = save_edf(tmp_path / "a.edf", names=[*contacts("FC"), "Cz"])
    assert set(read_recording(path, channels=["F3", "F4", "C3", "C4"], montage="bipolar").channels) == {
        "F3-F4",
        "C3-C4",
    }


@pytest.mark.parametrize(
    "written", ["G1-G9,G2-G10", "Rat 7\ncathode;anode;notes\nG9;G1;a\n\nG10;g2\n", "# rows\nG1-G9\nG2 G10"]
)
def test_a_grid_is_named_and_takes_the_users_pairs(tmp_path, cli, written):
    path = save_edf(tmp_path / "a.edf", samples := noise_uv(16), contacts("G", 16))
    assert "--pairs" in read(path, montage="bipolar")[1]
    if "\n" in written:
        (tmp_path / "pairs.csv").write_text(written, "utf-16")
        written = tmp_path / "pairs.csv"
    done = cli("info", path, "--pairs", written, "--json")
    assert (done.json["pairs"], done.json["montage"], done.err) == (
        [["G1", "G9"], ["G2", "G10"]],
        "bipolar",
        "",
    )
    assert_allclose(read_recording(path, pairs=["G1-G9"]).read()[0], samples[0] - samples[8], atol=0.02)


def test_pairs_of_electrodes_that_have_no_neighbours(tmp_path):
    path = save_edf(tmp_path / "a.edf", names=["left", "right", "screw"])
    assert read_recording(path).derived("bipolar", ["left-screw"]).pairs == (("left", "screw"),)
    for options, message in [
        ({"pairs": ["left"]}, "not two"),
        ({"pairs": ["left-top"]}, "It has left, right"),
        ({"pairs": ["left-right"], "montage": "average"}, "--pairs"),
    ]:
        with pytest.raises(InputError, match=message):
            read_recording(path, **options)
