"""Small files for the tests, written by other libraries or byte by byte, never by phasestim."""

import warnings
from datetime import time

import edfio
import h5py
import numpy as np
import pybv

from phasestim.recording import read_recording

NAMES = ("LA1", "LA2", "LA3", "RH1")
RATE_HZ = 256


def noise_uv(channel_count=4, duration_s=4, rate_hz=RATE_HZ, seed=0):
    return np.random.default_rng(seed).normal(0, 40, (channel_count, round(duration_s * rate_hz))).round(2)


def read(source, **options):
    """Return a recording and the text of its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        recording = read_recording(source, **options)
    return recording, "\n".join(str(warning.message) for warning in caught)


def times(recording):
    return [(seizure.onset_s, seizure.offset_s) for seizure in recording.seizures]


def gaps(recording):
    return [(gap.start_s, gap.end_s) for gap in recording.gaps]


def save_edf(path, samples_uv=None, names=NAMES, rate_hz=RATE_HZ, marks=(), start=time(0), unit="uV"):
    samples = noise_uv(len(names), rate_hz=rate_hz) if samples_uv is None else samples_uv
    signals = [
        edfio.EdfSignal(row, rate_hz, label=name, physical_dimension=unit)
        for row, name in zip(samples, names, strict=True)
    ]
    notes = [edfio.EdfAnnotation(*mark) for mark in marks]
    edfio.Edf(signals, starttime=start, annotations=notes or None).write(path)
    return path


def save_long_edf(path, marks=(), start=time(23, 55), duration_s=600):
    """Ten minutes across midnight, in few samples."""
    return save_edf(path, noise_uv(2, duration_s, 8), NAMES[:2], 8, marks, start)


def save_stamped_edf(path, counts, stamps_s, variant="+D", marks=b""):
    """Write (channel, record, sample) microvolts as one-second records with these time stamps."""
    channel_count, record_count, per_record = counts.shape
    signals = [
        (name, "", "uV", -32768, 32767, -32768, 32767, "", per_record, "") for name in NAMES[:channel_count]
    ]
    signals.append(("EDF Annotations", "", "", -1, 1, -32768, 32767, "", 40, ""))
    header = f"{0:<168}01.01.2012.00.00{256 * (len(signals) + 1):<8}EDF{variant:<41}{record_count:<8}{1:<8}"
    header += f"{len(signals):<4}"
    for column, width in zip(zip(*signals, strict=True), (16, 80, 8, 8, 8, 8, 8, 80, 8, 32), strict=True):
        header += "".join(f"{value:<{width}}" for value in column)
    records = [
        counts[:, record].astype("<i2").tobytes()
        + (f"+{stamp_s}\x14\x14\0".encode() + marks * (record == 0)).ljust(80, b"\0")
        for record, stamp_s in enumerate(stamps_s)
    ]
    path.write_bytes(header.encode() + b"".join(records))
    return path


def save_brainvision(path, samples_uv, names=NAMES, rate_hz=RATE_HZ, **options):
    with warnings.catch_warnings(action="ignore"):  # pybv advises against any unit but microvolts.
        pybv.write_brainvision(
            data=samples_uv * 1e-6,
            sfreq=rate_hz,
            ch_names=list(names),
            fname_base=path.stem,
            folder_out=path.parent,
            **options,
        )
    return path


def save_text(path, rows, header=(), separator=",", encoding="utf-8", decimal="."):
    lines = [separator.join(str(cell).replace(".", decimal) for cell in row) for row in rows]
    path.write_bytes("\r\n".join([*header, *lines, ""]).encode(encoding))
    return path


def save_mat73(path, variables):
    """Lay variables out as MATLAB does: transposed, texts in UTF-16, and cells as references."""

    def store(group, name, value):
        if isinstance(value, dict):
            for key, item in value.items():
                store(group.require_group(name), key, item)
            return None
        if isinstance(value, str):
            values, kind = np.array([[ord(letter)] for letter in value], np.uint16), "char"
        elif isinstance(value, list):
            cells = [store(hidden, f"{name}{len(hidden)}", item).ref for item in value]
            values, kind = np.array([cells], h5py.ref_dtype), "cell"
        else:
            values, kind = np.atleast_2d(value).T, "double"
        stored = group.create_dataset(name, data=values, compression="gzip" if kind == "double" else None)
        stored.attrs["MATLAB_class"] = np.bytes_(kind)
        return stored

    with h5py.File(path, "w", userblock_size=512) as file:
        hidden = file.create_group("#refs#")
        for name, value in variables.items():
            store(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM")
    return path


def recorded(recording):
    """Return the samples without the gaps."""
    return np.hstack([recording.read(*stretch) for stretch in recording.stretches()])
