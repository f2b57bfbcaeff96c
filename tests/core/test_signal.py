import numpy as np
import pytest

from phasestim.core.detect import detect
from phasestim.core.signal import FULL_SCALE, BoardSignal, choose_scale
from phasestim.errors import InputError, PhasestimWarning
from phasestim.plan import save_plan
from phasestim.recording import from_array, write_edf
from tests.plans import example_frames, example_plan

PLAN = example_plan(stimulating=False)
NAMES = PLAN.sensing.channels
MICROVOLTS = example_frames(PLAN, 40, (20, 30)).T * PLAN.sensing.uv_per_count


def counts(recording, sensing=PLAN.sensing):
    return np.concatenate([block.frames for block in BoardSignal(sensing, recording)])


def test_channels_are_found_by_name_and_lose_their_offset():
    shuffled = from_array(MICROVOLTS[::-1] + 50_000, 500, [f"EEG {name.lower()}-Ref" for name in NAMES[::-1]])
    expected = MICROVOLTS - np.median(MICROVOLTS[:, :500], axis=1, keepdims=True)
    np.testing.assert_allclose(counts(shuffled), expected.T / PLAN.sensing.uv_per_count, atol=0.51)


def test_the_plans_montage_and_rate_are_applied():
    sensing = PLAN.sensing.changed(channels=["E1-E2"], montage="bipolar", bands=[])
    tone = 100 * np.sin(2 * np.pi * 10 * np.arange(9994) / 999.412)
    found = counts(from_array(np.array([3 * tone, tone]), 999.412, ["E1", "E2"]), sensing)[:, 0]
    expected = 800 * np.sin(2 * np.pi * 10 * np.arange(len(found)) / 500)
    assert np.std((found - expected)[100:-100]) < 2


def test_clipping_is_counted_and_named():
    samples = MICROVOLTS.copy()
    samples[2, 1000:1007] = 1e6
    with pytest.warns(PhasestimWarning, match="7 samples .* clipped .* E3"):
        found = detect(PLAN, from_array(samples, 500, NAMES))
    assert found.clipped_samples == 7


def test_a_recording_in_the_wrong_unit_is_pointed_out():
    with pytest.warns(PhasestimWarning, match="--unit"):
        counts(from_array(MICROVOLTS * 1e-4, 500, NAMES))


def test_a_missing_channel_is_named():
    with pytest.raises(InputError, match="E8"):
        detect(PLAN, from_array(MICROVOLTS[:7], 500, NAMES[:7]))


@pytest.mark.filterwarnings("ignore::phasestim.errors.PhasestimWarning")
def test_times_stay_true_after_a_gap():
    samples = MICROVOLTS.copy()
    samples[:, 2000:4500] = np.nan
    whole, broken = (detect(PLAN, from_array(x, 500, NAMES)) for x in (MICROVOLTS, samples))
    assert broken.windows == whole.windows - 10
    assert [event.onset_s for event in broken.detections] == [
        pytest.approx(whole.detections[0].onset_s, abs=0.5)
    ]


@pytest.mark.parametrize("gain", [0.01, 1, 300])
def test_the_scale_leaves_headroom_and_wastes_few_bits(gain):
    recording = from_array(MICROVOLTS * gain, 500, NAMES, seizures=[(20, 30)])
    largest = np.abs(MICROVOLTS).max() * gain / choose_scale([recording])
    assert FULL_SCALE / 10 < largest < FULL_SCALE / 3


def test_detect_as_a_command(cli, tmp_path):
    plan, recording, events = (tmp_path / name for name in ("plan.json", "night.edf", "events.tsv"))
    save_plan(example_plan(), plan)
    write_edf(recording, from_array(MICROVOLTS, 500, NAMES))
    (detection,) = cli("detect", plan, recording, "--json", "-o", events).json["detections"]
    assert 20 < detection["onset_s"] < 26 and 30 <= detection["offset_s"] <= 40
    assert float(events.read_text().splitlines()[1].split("\t")[0]) == detection["onset_s"]
    assert "Detections: 1." in cli("detect", plan, recording).out
    for arguments, cause in [
        ((plan, tmp_path / "absent.edf"), "no such file"),
        ((recording, plan), "night.edf"),
        ((plan, recording, "-o", plan), "already uses"),
    ]:
        refused = cli("detect", *arguments)
        assert (refused.status, refused.out) == (2, "") and cause in refused.err
