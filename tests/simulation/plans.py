"""A plan made by hand for the virtual patient, so that tests of the loop need no fit."""

from phasestim.plan import Detector, Limits, Plan, Rule, Sensing, Stimulation

DRIVERS = ("F08", "D03", "G05", "J07")
"""The driver set that the paper stimulates."""


def loop_plan(channels=("J07", "G05"), sites=DRIVERS, frequency_hz=20, **sensing):
    """Fires after 1 s in which the line length stands far above its resting 4 uV a sample."""
    lengths = [f"line length {name}" for name in channels]
    rule = Rule(name="length", threshold=3.5, persistence_s=1, rises=dict.fromkeys(lengths, 1 / len(lengths)))
    pulses = {"amplitude_ma": 2, "pulse_width_us": 160, "contact_area_cm2": 0.06}
    return Plan(
        patient="virtual",
        sensing=Sensing(**{"sampling_rate_hz": 256, "channels": channels, "uv_per_count": 0.25} | sensing),
        detector=Detector(
            rules=[rule], release_s=0.5, follows_gain=False, resting_values=dict.fromkeys(lengths, 8)
        ),
        stimulation=Stimulation(frequency_hz=frequency_hz, channels=sites, **pulses),
        limits=Limits(per_day=2000),
    )
