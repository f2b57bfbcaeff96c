"""Fit one patient, then compare each recording's detections through the chip model with those of `detect`.

Run as `python -m tests.benchmarks.live_against_replay REC...`, on recordings at 500 Hz without gaps.
"""

import sys

from phasestim.cli.output import table
from phasestim.core.detect import detect
from phasestim.core.host_core import HostCore
from phasestim.core.records import Records
from phasestim.fitting.fit import fit
from phasestim.plan import encode_plan
from phasestim.plan.hardware import suggest_hardware
from phasestim.recording import read_recording
from tests.bench.drivers import sensed_frames


def spans(events):
    return ", ".join(f"{event.onset_s:g}-{event.offset_s:g}" for event in events) or "none"


def main(paths):
    recordings = [read_recording(path) for path in paths]
    plan = fit(recordings, sense_only=True, max_channels=8, rates_hz=[500])
    rows = []
    for recording in recordings:
        frames = sensed_frames(plan, suggest_hardware(plan), recording, recording.sample_count)
        live = Records(plan.sensing, HostCore(encode_plan(plan)).feed(frames)).detections()
        replayed = detect(plan, recording).detections
        rows.append((recording.name, spans(live), spans(replayed), live == replayed))
    print(table(("recording", "live (s)", "replay (s)", "same"), rows))


if __name__ == "__main__":
    main(sys.argv[1:])
