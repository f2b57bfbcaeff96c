"""Time of the synchrony curve, and of the stimulation fit, on 16 synthetic channels.

python -m tests.benchmarks.synchrony_speed
"""

import sys
import time

from phasestim.analysis.termination.synchrony import analyze_synchrony
from phasestim.fitting.stimulation.fit import fit_stimulation
from phasestim.simulation.patient import synthetic_patient

TARGET_TIMES_REAL_TIME = 15


def timed(function, *arguments):
    """Return (wall, CPU) seconds."""
    wall_s, cpu_s = time.perf_counter(), time.process_time()
    function(*arguments)
    return time.perf_counter() - wall_s, time.process_time() - cpu_s


def main():
    patient = synthetic_patient(0, channel_count=16)
    wall_s, cpu_s = timed(fit_stimulation, [patient.recording(index) for index in range(6)])
    print(f"stimulation fit, 6 seizures of 16 channels: {wall_s:.1f} s ({cpu_s:.1f} s of CPU)")

    times = {length_s: timed(analyze_synchrony, patient.rest(duration_s=length_s)) for length_s in (30, 300)}
    for length_s, (wall_s, cpu_s) in times.items():
        print(
            f"synchrony curve, 16 channels, {length_s} s: {wall_s:.1f} s ({cpu_s:.1f} s of CPU), "
            f"{length_s / wall_s:.0f} times real time (target {TARGET_TIMES_REAL_TIME})"
        )
    print(f"ten times the duration costs {times[300][1] / times[30][1]:.1f} times the CPU")
    return int(300 / times[300][0] < TARGET_TIMES_REAL_TIME)


if __name__ == "__main__":
    sys.exit(main())
