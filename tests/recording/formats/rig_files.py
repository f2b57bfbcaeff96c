"""Files of animal rigs, written from the makers' layouts. `counts` is int16 (channel, sample)."""

import json
import struct

import numpy as np

from tests.recording.files import NAMES

UNIX_START_S = 1583143200  # 2020-03-02 10:00:00 UTC


def counts_of(sample_count, channel_count=4, seed=0):
    return np.random.default_rng(seed).normal(0, 200, (channel_count, sample_count)).astype("<i2")


def numbers_with_pause(count, at, skipped, first=1000):
    return first + np.arange(count) + skipped * (np.arange(count) >= at)


def _qstring(text):
    return struct.pack("<I", 2 * len(text)) + text.encode("utf-16-le")


def intan_header(kind, names, rate_hz):
    """Amplifier channels, and one input of the board's ADC."""
    is_rhs, notes = kind == "rhs", _qstring("") * 3
    if is_rhs:
        head = struct.pack("<Ihhfh8fh2f2h3f", 0xD69127AC, 3, 0, rate_hz, *[0] * 14, 1e-6, 0, 0)
    else:
        head = struct.pack("<Ihhfh6fh2f", 0xC6912702, 3, 0, rate_hz, *[0] * 10)
    head += notes + struct.pack("<hh", 0, 0) + _qstring("n/a") + struct.pack("<h", 1)
    head += _qstring("Port A") + _qstring("A") + struct.pack("<3h", 1, len(names) + 1, len(names))
    channels = [(f"A-{n:03}", name, 0) for n, name in enumerate(names)] + [("ANALOG-IN-1", "wheel", 3)]
    for n, (native, name, signal_type) in enumerate(channels):
        head += _qstring(native) + _qstring(name) + struct.pack("<4h", n, n, signal_type, 1)
        head += bytes(22 if is_rhs else 20)
    return head


def intan_blocks(kind, counts, numbers):
    stored = (counts.astype(np.int32) + 32768).astype("<u2")
    rows = [stored, *([0 * stored] if kind == "rhs" else []), stored[:1]]
    blocks = np.vstack(rows).reshape(-1, len(numbers) // 128, 128).transpose(1, 0, 2)
    stamps = numbers.astype("<i4").reshape(-1, 128).view("<u2")
    return np.hstack([stamps, blocks.reshape(len(stamps), -1)]).tobytes()


def save_intan(path, counts, numbers, rate_hz=1000):
    kind = path.suffix[1:]
    path.write_bytes(intan_header(kind, NAMES, rate_hz) + intan_blocks(kind, counts, numbers))
    return path


def save_intan_parts(folder, counts, numbers, by_channel):
    (folder / "info.rhd").write_bytes(intan_header("rhd", NAMES, 1000))
    numbers.astype("<i4").tofile(folder / "time.dat")
    counts[0].tofile(folder / ("board-ANALOG-IN-1.dat" if by_channel else "analogin.dat"))
    for name, own in (
        [(f"amp-A-{n:03}", row) for n, row in enumerate(counts)] if by_channel else [("amplifier", counts.T)]
    ):
        own.tofile(folder / f"{name}.dat")
    return folder / "info.rhd"


def open_ephys_folder(recording, names, rate_hz, has_messages=False):
    """Write structure.oebin, and return the folder for the samples."""
    channels = [{"channel_name": n, "bit_volts": 0.195, "units": "V" if "ADC" in n else "uV"} for n in names]
    stream = {"folder_name": "Board-100.Rhythm/", "sample_rate": rate_hz, "num_channels": len(names)}
    events = [{"folder_name": "MessageCenter/", "channel_name": "Messages", "sample_rate": rate_hz}]
    (folder := recording / "continuous" / stream["folder_name"]).mkdir(parents=True)
    structure = {"continuous": [stream | {"channels": channels}], "events": events * has_messages}
    (recording / "structure.oebin").write_text(json.dumps(structure))
    return folder


def save_open_ephys(recording, counts, numbers, messages=()):
    folder = open_ephys_folder(recording, ["CH1", "CH2", "CH3", "ADC1"], 1000, bool(messages))
    counts.T.tofile(folder / "continuous.dat")
    np.save(folder / "sample_numbers.npy", numbers)
    if messages:
        (events := recording / "events" / "MessageCenter").mkdir(parents=True)
        np.save(events / "sample_numbers.npy", [number for number, _ in messages])
        np.save(events / "timestamps.npy", [number / 1000 for number, _ in messages])
        np.save(events / "text.npy", np.array([text for _, text in messages], "S"))
    return recording


def save_continuous(folder, counts, numbers):
    for n, row in enumerate(counts, 1):
        fields = {"format": "'Open Ephys Data Format'", "version": 0.4, "channel": f"'CH{n}'"}
        fields |= {"date_created": "'2-Mar-2020 100000'", "sampleRate": 1000, "bitVolts": 0.195}
        header = "".join(f"header.{key} = {value};\n" for key, value in fields.items()).ljust(1024).encode()
        records = (
            struct.pack("<qHH", numbers[at], 1024, 0)
            + row[at : at + 1024].astype(">i2").tobytes()
            + bytes(10)
            for at in range(0, len(row), 1024)
        )
        (folder / f"100_CH{n}.continuous").write_bytes(header + b"".join(records))
    return folder


def neuralynx_header(name, rate_hz):
    return (
        (
            "######## Neuralynx Data File Header\r\n-FileType NCS\r\n-FileVersion 3.4\r\n-RecordSize 1044\r\n"
            '-TimeCreated 2020/03/02 10:59:40\r\n-ApplicationName Pegasus "2.1.3 "\r\n'
            f"-AcquisitionSystem AcqSystem1 ATLAS\r\n-SamplingFrequency {rate_hz}\r\n-ADBitVolts "
            "0.000000195\r\n"
            f"-AcqEntName {name}\r\n-NumADChannels 1\r\n-ADChannel {sum(name.encode())}\r\n-InputRange "
            "6390\r\n-InputInverted True\r\n"
        )
        .encode()
        .ljust(2**14, b"\0")
    )


def neuralynx_records(row, numbers, rate_hz, sizes=512):
    records = np.zeros(len(row) // 512, "<u8,<u4,<u4,<u4,(512,)<i2")
    records["f0"] = UNIX_START_S * 10**6 + np.rint(numbers[::512] * 1e6 / rate_hz)
    records["f2"], records["f3"], records["f4"] = rate_hz, sizes, row.reshape(-1, 512)
    return records.tobytes()


def save_ncs(path, row, numbers, rate_hz=1000, sizes=512, stated_hz=None):
    header = neuralynx_header(path.stem.partition("_")[0], stated_hz or rate_hz)
    path.write_bytes(header + neuralynx_records(row, numbers, rate_hz, sizes))
    return path


def save_nev(path, events):
    records = (
        struct.pack("<6xQ42x128s", UNIX_START_S * 10**6 + round(time_s * 1e6), text.encode())
        for time_s, text in events
    )
    path.write_bytes(neuralynx_header("Events", 1000) + b"".join(records))


def nsx_header(names, rate_hz, major=2, ticks_hz=30_000):
    magic, minor = (b"NEURALCD", 3) if major == 2 else (b"BRSMPGRP", 0)
    sizes = 314 + 66 * len(names), 30_000 // rate_hz, ticks_hz
    head = struct.pack("<8sBBI272xII8HI", magic, major, minor, *sizes, 2020, 3, 1, 2, 10, 0, 0, 0, len(names))
    ranges = -32764, 32764, -8191, 8191
    return head + b"".join(
        struct.pack("<2sH16s2x4h16s20x", b"CC", n + 1, name.encode(), *ranges, b"uV")
        for n, name in enumerate(names)
    )


def save_nsx(path, packets, major=2, ticks_hz=30_000):
    """`packets` are (seconds, counts)."""
    layout = "<BII" if major == 2 else "<BQI"
    body = (struct.pack(layout, 1, round(at_s * ticks_hz), c.shape[1]) + c.T.tobytes() for at_s, c in packets)
    path.write_bytes(nsx_header(NAMES, 1000, major, ticks_hz) + b"".join(body))
    return path


def save_blackrock_comments(path, comments):
    head = struct.pack("<8sBBHIIII", b"NEURALEV", 2, 3, 1, 336, 104, 30_000, 30_000).ljust(336, b"\0")
    spike = struct.pack("<IH98x", 5, 1)
    packets = (
        struct.pack("<IH6x92s", round(at_s * 30_000), 0xFFFF, text.encode()) for at_s, text in comments
    )
    path.write_bytes(head + spike + b"".join(packets))


def save_xdf(path, samples_uv, stamps_s, markers=(), stamped_every=1):
    def chunk(tag, content):
        return struct.pack("<BIH", 4, len(content) + 2, tag) + content

    def header(number, name, count, rate_hz, kind, desc=""):
        fields = {"name": name, "type": name, "channel_count": count, "nominal_srate": rate_hz}
        fields |= {"channel_format": kind, "desc": desc}
        xml = "".join(f"<{key}>{value}</{key}>" for key, value in fields.items())
        clock = b"".join(chunk(4, struct.pack("<Idd", number, at_s, 0)) for at_s in (0, 5))
        return chunk(2, struct.pack("<I", number) + f"<info>{xml}</info>".encode()) + clock

    described = "".join(f"<channel><label>{n}</label><unit>microvolts</unit></channel>" for n in NAMES)
    content = b"XDF:" + chunk(1, b"<info><version>1.0</version></info>")
    content += header(1, "EEG", 4, 250, "float32", f"<channels>{described}</channels>")
    content += header(2, "Markers", 1, 0, "string") + header(3, "Gaze", 2, 60, "float32")
    frames = [
        (b"\0" if n % stamped_every else struct.pack("<Bd", 8, stamp_s)) + frame.astype("<f4").tobytes()
        for n, (stamp_s, frame) in enumerate(zip(stamps_s, samples_uv.T, strict=True))
    ]
    for at in range(0, len(frames), 50):
        content += chunk(
            3, struct.pack("<IBI", 1, 4, len(frames[at : at + 50])) + b"".join(frames[at : at + 50])
        )
    for stamp_s, text in markers:
        content += chunk(3, struct.pack("<IBIBdBB", 2, 4, 1, 8, stamp_s, 1, len(text)) + text.encode())
    footer = f"<info><sample_count>{len(frames)}</sample_count></info>"
    path.write_bytes(content + chunk(6, struct.pack("<I", 1) + footer.encode()))
    return path
