"""Deliveries made with numpy and struct alone, so that they owe nothing to the reader."""

import struct
from dataclasses import dataclass, replace

import numpy as np
import segyio
from helpers import DT, dithered, hyperbolas, pseudo_deblend

EPOCH = np.datetime64("2023-12-31T23:59:45", "ns")  # New Year passes during every survey
FFID, CHANNEL, CODE, SCALAR = (9, "i4"), (13, "i4"), (29, "i2"), (71, "i2")
SOURCE_X, SOURCE_Y, RECEIVER_X, RECEIVER_Y = ((byte, "i4") for byte in (73, 77, 81, 85))
DELAY, SAMPLES, INTERVAL = (109, "i2"), (115, "u2"), (117, "u2")
WORDS = {2: "i4", 3: "i2", 5: "f4", 6: "f8", 8: "i1", 9: "i8", 10: "u4", 11: "u2", 12: "u8"}


def sample_bytes(trace, code, order):
    if code == 1:
        return b"".join(struct.pack(order + "I", ibm_word(value)) for value in trace.tolist())
    if code in (7, 15, 16):
        size, end = 1 if code == 16 else 3, "big" if order == ">" else "little"
        return b"".join(int(value).to_bytes(size, end, signed=code == 7) for value in trace)
    return trace.astype(order + WORDS[code]).tobytes()


def ibm_word(value):
    size, power = abs(value), 64
    while size >= 1:
        size, power = size / 16, power + 1
    while 0 < size < 1 / 16:
        size, power = size * 16, power - 1
    return (value < 0) << 31 | power << 24 | int(size * 2**24) if size else 0


def put(content, field, order, value):
    byte, kind = field
    word = np.array(value).astype(order + kind).tobytes()
    content[byte - 1 : byte - 1 + len(word)] = word


def segy(traces, fields=None, order=">", code=5, binary=None, text=b"", header_bytes=240):
    """`fields` and `binary` map (byte, type) to values; `text` follows the binary header."""
    head = bytearray("C 1 A TEST".ljust(3200).encode("cp037") + bytes(400))
    words = {(3217, "u2"): 4000, (3221, "u2"): len(traces[0]) % 2**16, (3225, "i2"): code}
    for field, value in (words | {(3501, "u1"): 1} | (binary or {})).items():
        put(head, field, order, value)
    parts = [bytes(head), text]
    for row, trace in enumerate(traces):
        header = bytearray(header_bytes)
        if header_bytes > 240:
            header[472:480] = b"SEG00001"
        usual = {FFID: 1, CHANNEL: row + 1, CODE: 1, SAMPLES: len(trace) % 2**16, INTERVAL: 4000}
        for field, values in (usual | (fields or {})).items():
            put(header, field, order, values[row] if np.ndim(values) else values)
        parts += [bytes(header), sample_bytes(np.asarray(trace), code, order)]
    return b"".join(parts)


def stamps(seconds):
    return [f"{EPOCH + np.timedelta64(round(value * 1e9), 'ns')}Z" for value in seconds]


def clock_fields(seconds, basis=4):
    """The standard date and time words, which stop at whole seconds."""
    moments = [(EPOCH.astype("M8[s]") + int(value)).item().timetuple() for value in seconds]
    parts = [(it.tm_year, it.tm_yday, it.tm_hour, it.tm_min, it.tm_sec) for it in moments]
    words = {(157 + 2 * at, "i2"): column for at, column in enumerate(np.transpose(parts))}
    return words | {(167, "i2"): basis}


def table(**columns):
    rows = [list(columns), *zip(*columns.values(), strict=True)]
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def record(truth, times, starts, length):
    """(shot, receiver, time) traces fired at any times, sampled from any starts, exactly."""
    size = 2 ** int(np.log2(max(times.max(), np.max(starts)) / DT + 2 * length + 600) + 1)
    frequencies = np.fft.rfftfreq(size, DT)
    delays = np.exp(-2j * np.pi * frequencies * times[:, None, None])
    spectrum = (np.fft.rfft(truth, size) * delays).sum(axis=0)
    advances = (np.exp(2j * np.pi * frequencies * start) for start in starts)
    cuts = [np.fft.irfft(spectrum * advance, size)[:, :length] for advance in advances]
    return np.array(cuts, np.float32)


@dataclass(frozen=True)
class Line:
    """One record for each shot, as traces in the order of a file."""

    truth: np.ndarray  # (shot, receiver, time)
    times: np.ndarray
    traces: np.ndarray
    fields: dict

    @classmethod
    def shot(cls, shots=32, receivers=3, times=None, offsets=None):
        shot, receiver = np.divmod(np.arange(shots * receivers), receivers)
        if offsets is None:
            offsets = 12.5 * np.arange(shots)[:, None] - 50.0 * np.arange(receivers)
        truth = hyperbolas(offsets)
        times = 1 + dithered(shots, truth.shape[-1]) if times is None else times
        records = [pseudo_deblend(truth[:, at], times) for at in range(receivers)]
        fields = {FFID: 101 + shot, CHANNEL: 1 + receiver, CODE: np.ones(len(shot), int)}
        fields |= {SCALAR: -10, SOURCE_X: 1000 + 125 * shot, RECEIVER_X: 1000 + 500 * receiver}
        return cls(truth, times, np.stack(records, axis=1).reshape(len(shot), -1), fields)

    @property
    def records(self):
        return self.traces.reshape(len(self.times), self.truth.shape[1], -1)

    def take(self, rows):
        fields = {key: it[rows] if np.ndim(it) else it for key, it in self.fields.items()}
        return replace(self, traces=self.traces[rows], fields=fields)

    def having(self, fields):
        return replace(self, fields=self.fields | fields)

    def log(self, **more):
        return table(ffid=101 + np.arange(len(self.times)), time=stamps(self.times), **more)

    def write(self, folder, name="line.sgy", **options):
        (folder / name).write_bytes(segy(self.traces, self.fields, **options))
        (folder / "shots.csv").write_text(self.log())
        return folder / name


def volume(dataset, name="blended"):
    return dataset[name].transpose("source", "receiver", "time").values


def headers_of(path, *fields, width=240, samples=None):
    """Fields of each trace header of a big-endian file of 4-byte samples, by numpy."""
    content = np.fromfile(path, np.uint8)
    size = width + 4 * (samples or int(content[3220:3222].view(">u2")[0]))
    traces = content[3600:].reshape(-1, size)
    spans = ((traces[:, byte - 1 : byte - 1 + int(kind[1:])], kind) for byte, kind in fields)
    return [span.copy().view(">" + kind)[:, 0] for span, kind in spans]


def read_back(path, *names, **options):
    """The samples of a file and some of its header fields, by segyio."""
    with segyio.open(path, ignore_geometry=True, **options) as file:
        columns = [file.attributes(getattr(segyio.su, name))[:] for name in names]
        return file.trace.raw[:], *columns
