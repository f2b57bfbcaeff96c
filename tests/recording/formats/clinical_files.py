"""Files of hospital systems. `counts` is int16 (channel, sample), at 200 Hz and from 10:00:00."""

import struct

import numpy as np

from tests.recording.files import NAMES
from tests.recording.formats.rig_files import UNIX_START_S

RATE_HZ = 200


def save_persyst(path, counts, sample_times="0=36000", comments="", **info):
    info = {"File": f"{path.stem}.dat", "FileType": "Interleaved", "SamplingRate": RATE_HZ} | info
    info = {"HeaderLength": 0, "Calibration": 0.1, "WaveformCount": 4, "DataType": 0} | info
    entries = "\n".join(f"{key}={value}" for key, value in info.items())
    names = "\n".join(f"{name}-Ref={n}" for n, name in enumerate(NAMES, 1))
    path.write_text(
        f"[FileInfo]\n{entries}\n[Patient]\nSex=\nHand=\nID=0\nBirthDate=01/01/80\nTestDate=2020.03.02\n"
        f"TestTime=10:00:00\n[ChannelMap]\n{names}\n[SampleTimes]\n{sample_times}\n[Comments]\n{comments}\n"
    )
    path.with_suffix(".dat").write_bytes(bytes(info["HeaderLength"]) + counts.T.tobytes())
    return path


def save_nicolet(path, counts):
    path.with_suffix(".head").write_text(
        f"start_ts=2020-03-02 10:00:00.000\nnum_samples={counts.shape[1]}\nsample_freq={RATE_HZ}\n"
        f"conversion_factor=0.1\nnum_channels=4\nelec_names=[{','.join(NAMES)}]\nsample_bytes={counts.itemsize}\n"
    )
    counts.T.tofile(path)
    return path


def _placed(size, *parts):
    content = bytearray(size)
    for position, part in parts:
        content[position : position + len(part)] = part
    return bytes(content)


def _nihon_frames(counts):
    return (np.vstack([counts, counts[:1]]).T.astype(np.int32) + 32768).astype("<u2").tobytes()


def save_nihon_kohden(path, blocks, names=NAMES, log=(), extended=False):
    """`blocks` are (HHMMSS, counts), and `log` is (text, stored HHMMSS, clock HHMMSS)."""
    version = b"EEG-1200A V01.00" if extended else b"EEG-1100C V01.00"
    codes = b"".join(struct.pack("B9x", code) for code in range(len(names)))
    body, starts = b"", []
    for clock, counts in blocks:
        starts.append(0x17FE + len(body))
        sizes = struct.pack("<HI6xB", 0xC000 | RATE_HZ, counts.shape[1] * 10 // RATE_HZ, len(names))
        body += b"\1" + bytes(19) + bytes.fromhex(f"200302{clock}") + sizes + codes
        body += b"" if extended else _nihon_frames(counts)
    at = 0x17FE + len(body)
    if extended:
        pointers = (18, struct.pack("<I", at + 30)), (50, struct.pack("<I", at + 60))
        body += _placed(132, *pointers, (128, struct.pack("<H", len(names)))) + codes + _nihon_frames(counts)
    top = (0, version), (0x81, version), (0x91, struct.pack("<BI", 1, 0x400))
    control = bytes([len(blocks)]) + b"".join(struct.pack("<I16x", start) for start in starts)
    path.write_bytes(
        _placed(0x17FE, *top, (0x3EE, struct.pack("<I", at * extended)), (0x411, control)) + body
    )
    path.with_suffix(".21E").write_text(
        "[ELECTRODE]\n" + "".join(f"{n:04}={x}\n" for n, x in enumerate(names))
    )
    entries = b"".join(struct.pack("20s25s", t.encode(), f"{a}(200302{b})".encode()) for t, a, b in log)
    path.with_suffix(".LOG").write_bytes(
        _placed(0x414, *top, (0x401, version), (0x412, bytes([len(log)]))) + entries
    )
    path.with_suffix(".PNT").write_bytes(_placed(512, (0, version), (0x40, b"20200302100000")))
    return path


def save_micromed(path, counts, names=NAMES, pieces=(), notes=()):
    """`pieces` are (recorded, stored) sample numbers, and `notes` are (stored sample, text)."""
    electrodes = (
        struct.pack("<2x6s6s5ih8xH82x", name.encode(), b"G2", 0, 65535, 32768, -3200, 3200, 0, 1)
        for name in names
    )
    zones = {
        "ORDER": np.arange(len(names), dtype="<u2").tobytes(),
        "LABCOD": b"".join(electrodes),
        "NOTE": b"".join(struct.pack("<I40s", at, text.encode()) for at, text in notes) + bytes(44),
        "FLAGS": b"",
        "TRONCA": b"".join(struct.pack("<II", *piece) for piece in pieces),
    }
    rest = "IMPED_B,IMPED_E,MONTAGE,COMPRESS,AVERAGE,HISTORY,DVIDEO,EVENT A,EVENT B,TRIGGER"
    table = body = b""
    for name, content in (zones | dict.fromkeys(rest.split(","), b"")).items():
        table += struct.pack("<8sII", name.ljust(8).encode(), 640 + len(body), len(content) or 12)
        body += content + bytes(12)
    sizes = struct.pack("<I4H", 640 + len(body), len(names), 2 * len(names), RATE_HZ, 2)
    head = _placed(640, (128, bytes([2, 3, 120, 10, 0, 0])), (138, sizes), (175, b"\4" + table))
    path.write_bytes(head + body + (counts.T.astype(np.int32) + 32768).astype("<u2").tobytes())
    return path


def save_mef(path, segments, records=(), rate_hz=RATE_HZ, names=NAMES):
    """`segments` are (seconds, counts). pymef writes it."""
    from pymef.mef_session import MefSession

    session = MefSession(str(path), "", read_metadata=False, new_session=True)
    subject = {"recording_time_offset": 0, "DST_start_time": 0, "DST_end_time": 0, "GMT_offset": 3600}
    stored = 0
    for number, (at_s, counts) in enumerate(segments):
        span_us = [round((UNIX_START_S + t) * 1e6) for t in (at_s, at_s + counts.shape[1] / rate_hz)]
        for position, (name, row) in enumerate(zip(names, counts, strict=True)):
            signal = {
                "sampling_frequency": rate_hz,
                "units_conversion_factor": 0.1,
                "units_description": "uV",
            }
            signal |= {"acquisition_channel_number": position, "start_sample": stored}
            session.write_mef_ts_segment_metadata(name, number, "", "", *span_us, signal, subject)
            session.write_mef_ts_segment_data(name, number, "", "", min(rate_hz, 5000), row.astype("i4"))
        stored += counts.shape[1]
    if records:
        session.write_mef_records("", "", UNIX_START_S * 10**6, span_us[1], 0, list(records))
    return path


def save_neuroscan(path, counts, claimed=None):
    end = 900 + 75 * len(counts) + counts.nbytes
    fields = {370: ("<H", len(counts)), 376: ("<H", RATE_HZ), 886: ("<i", end)}
    fields |= {864: ("<i", counts.shape[1] if claimed is None else claimed)}
    packed = ((at, struct.pack(*field)) for at, field in fields.items())
    head = _placed(900, (0, b"Version 3.0"), (225, b"03/02/20\0\x0010:00:00"), *packed)
    for name in NAMES:
        head += _placed(
            75,
            (0, name.encode()),
            (19, struct.pack("<2f", 1, len(head))),
            (59, struct.pack("<f8xf", 204.8, 0.1)),
        )
    path.write_bytes(head + counts.T.tobytes() + struct.pack("<Bii", 2, 0, 0))
    return path


def save_egi(path, samples_uv):
    width, count = samples_uv.shape
    head = struct.pack(">i6hi5hih", 4, 2020, 3, 2, 10, 0, 0, 0, RATE_HZ, width, 1, 0, 0, count, 0)
    path.write_bytes(head + samples_uv.T.astype(">f4").tobytes())
    return path
