"""Peak memory and CPU time of `info`, `fit` and `detect` on an hour of 32 channels at 30 kHz.

    python -m tests.benchmarks.rig_recording [FORMAT ...]

Each format needs 7 GB in the temporary folder. The exit status is 1 if a command passes 500 MB.
"""

import sys
import tempfile
from multiprocessing import get_context
from pathlib import Path

from tests.benchmarks.long_recording import LIMIT_MB, measure

RATE_HZ, CHANNEL_COUNT, PIECES = 30_000, 32, 56
SLOW_HZ, PIECE_S = 500, 64  # A piece is a whole number of every format's records.
PIECE = PIECE_S * RATE_HZ
SEIZURE_PIECES, ONSET_S, SEIZURE_S = (14, 40), 20, 30
NAMES = [f"{lead}{n}" for lead in ("LA", "LH", "RA", "RH") for n in range(1, 9)]


def pieces():
    """Yield the first sample and the counts of each piece: a synthetic patient, plus white noise."""
    import numpy as np

    from phasestim.simulation.patient import synthetic_patient

    patient = synthetic_patient(0, channel_count=CHANNEL_COUNT, sampling_rate_hz=SLOW_HZ, sites=range(6))

    def counts(recording):
        rng, moments = np.random.default_rng(0), np.arange(PIECE) * SLOW_HZ / RATE_HZ
        rows = (np.interp(moments, np.arange(len(row)), row) for row in recording.read(0, PIECE_S * SLOW_HZ))
        return np.array([(row / 0.195 + rng.integers(-40, 40, PIECE)).astype("<i2") for row in rows])

    rests = [counts(patient.rest(index, duration_s=PIECE_S)) for index in range(2)]
    for piece in range(PIECES):
        if piece in SEIZURE_PIECES:
            yield (
                piece * PIECE,
                counts(patient.recording(piece, baseline_s=ONSET_S, seizure_s=SEIZURE_S, after_s=20)),
            )
        else:
            yield piece * PIECE, rests[piece % 2]


def write(path):
    import h5py
    import numpy as np

    from tests.recording.formats import rig_files as files

    def append(file, content):
        with file.open("ab") as out:
            out.write(content)

    total = PIECES * PIECE
    if path.suffix == ".rhd":
        append(path, files.intan_header("rhd", NAMES, RATE_HZ))
    elif path.suffix == ".ns6":
        append(path, files.nsx_header(NAMES, RATE_HZ) + np.array([(1, 0, total)], "u1,<u4,<u4").tobytes())
    elif path.suffix == ".nwb":
        data = (file := h5py.File(path, "w")).create_dataset(
            "acquisition/a/data", (total, 32), "i2", chunks=(150_000, 32)
        )
        data.attrs.update(unit="volts", conversion=0.195e-6)
        file.create_dataset("acquisition/a/starting_time", data=0.0).attrs["rate"] = RATE_HZ
    elif path.name == "open-ephys":
        stream = files.open_ephys_folder(path, NAMES, RATE_HZ)
        np.save(stream / "sample_numbers.npy", np.arange(total))
    else:
        path.mkdir()
        for name in NAMES:
            append(path / f"{name}.ncs", files.neuralynx_header(name, RATE_HZ))
    for first, counts in pieces():
        numbers = first + np.arange(PIECE)
        if path.suffix == ".rhd":
            append(path, files.intan_blocks("rhd", counts, numbers))
        elif path.suffix == ".nwb":
            data[first : first + PIECE] = counts.T
        elif path.name == "neuralynx":
            for name, row in zip(NAMES, counts, strict=True):
                append(path / f"{name}.ncs", files.neuralynx_records(-row, numbers, RATE_HZ))
        else:
            append(path if path.suffix else stream / "continuous.dat", counts.T.tobytes())
    if path.suffix == ".nwb":
        file.close()


FORMATS = {
    "intan": "a.rhd",
    "open-ephys": "open-ephys",
    "neuralynx": "neuralynx",
    "blackrock": "a.ns6",
    "nwb": "a.nwb",
}


def main(formats):
    print("| format | command | peak MB | CPU s | result |\n|---|---|---|---|---|")
    marks = [f"--seizure={n * PIECE_S + ONSET_S}:{n * PIECE_S + ONSET_S + SEIZURE_S}" for n in SEIZURE_PIECES]
    peaks_mb = []
    for kind in formats:
        with tempfile.TemporaryDirectory() as folder:
            path, plan = Path(folder) / FORMATS[kind], Path(folder) / "plan.json"
            # A child inherits its parent's peak memory, so this process must stay small.
            writer = get_context("spawn").Process(target=write, args=(path,))
            writer.start()
            writer.join()
            for command, told in [
                (["info", path], lambda result: f"{result['duration_s']:g} s"),
                (
                    ["fit", path, "-o", plan, *marks],
                    lambda result: f"{(result['stimulation'] or {}).get('frequency_hz')} Hz",
                ),
                (["detect", plan, path], lambda result: f"{len(result['detections'])} detections"),
            ]:
                result, megabytes, cpu_s = measure(*command)
                print(
                    f"| {kind} | {command[0]} | {megabytes:.0f} | {cpu_s:.0f} | {told(result)} |", flush=True
                )
                peaks_mb.append(megabytes)
    return int(max(peaks_mb) > LIMIT_MB)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:] or list(FORMATS)))
