import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import phasestim
from phasestim.core.records import FIRST_FEATURE, Records
from phasestim.report import panels, style
from phasestim.report.fit.seizure_views import all_seizures, envelope, view_seizure
from phasestim.report.wording import duration, listed, plan_in_words
from tests.plans import example_plan, example_sensing


@given(st.integers(1, 40_000), st.data())
def test_an_envelope_keeps_a_single_spike_and_its_time(count, data):
    spike = data.draw(st.integers(0, count - 1))
    samples_uv = np.zeros((2, count))
    samples_uv[:, spike] = 7, -3
    thinned = envelope(phasestim.from_array(samples_uv, 100), 0, count / 100)
    assert len(thinned.times_s) <= 1500
    assert (thinned.high_uv[0].max(), thinned.low_uv[1].min()) == (7, -3)
    assert thinned.times_s[thinned.high_uv[0].argmax()] == pytest.approx(spike / 100, abs=count / 1e5 + 1e-9)


@given(st.integers(2, 20_000), st.data())
def test_a_series_keeps_its_extremes_and_never_bridges_a_gap(plan, count, data):
    after_gap = data.draw(st.integers(1, count - 1))
    words = np.zeros((count, FIRST_FEATURE), np.int32)
    words[:, 0] = (np.arange(count) + 1) * plan.sensing.hop_samples
    words[after_gap:, 0] += 1000 * plan.sensing.sampling_rate_hz
    values = np.random.default_rng(count).normal(size=count)
    times_s, drawn = panels.series(Records(plan.sensing, words), values)
    assert len(drawn) <= 3010
    assert (np.nanmin(drawn), np.nanmax(drawn)) == (values.min(), values.max())
    assert np.diff(times_s)[np.isfinite(np.diff(drawn))].max(initial=0) < 1000


@pytest.mark.parametrize("montage", ["as-recorded", "average"])
def test_the_decisions_drawn_are_those_of_detect(recording, montage):
    reference = recording.channels if montage == "average" else None
    plan = example_plan(sensing=example_sensing(4, 250, 3, montage=montage, reference_channels=reference))
    view = view_seizure(plan, *all_seizures([recording.with_montage(montage)]))
    found = phasestim.detect(plan, recording)
    assert found.detections and view.records.detections() == found.detections
    assert view.records.therapies() == [burst.onset_s for burst in found.therapies]


def test_the_scale_on_the_traces_is_true():
    wave_uv = 100 * np.sin(np.arange(1000) * np.pi / 10)
    axes = style.new_figure()[1][0, 0]
    panels.draw_traces(axes, envelope(phasestim.from_array([wave_uv + 5000, wave_uv], 100), 0, 10))
    spacing_uv, unit, *_ = axes.get_ylabel().split()
    assert unit == "\N{MICRO SIGN}V"
    assert [float(spacing_uv) * np.ptp(line.get_ydata()) for line in axes.lines] == pytest.approx([200, 200])


def test_words(plan):
    assert [duration(time_s) for time_s in (45, 900, 36000)] == ["45 s", "15.0 min", "10.0 h"]
    assert listed("ABCDE", 2) == "A, B and 3 more"
    words = " ".join(plan_in_words(plan))
    assert words.isascii() and "15.00 Hz (IMF 5) on E1, E2" in words and "5.33 uC/cm2 (limit 25)" in words
    unarmed = plan.stimulation.changed(amplitude_ma=None, pulse_width_us=None, contact_area_cm2=None)
    assert "only senses" in plan_in_words(plan.changed(stimulation=unarmed))[-1]
    assert "phase coherence" not in " ".join(plan_in_words(example_plan(pairs=0)))
