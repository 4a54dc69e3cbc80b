"""What the writer makes of frames that were packed by hand."""

import base64
import io
import struct
import zlib

import numpy as np
import pytest

from stillbeam.core.layout import offset
from stillbeam_host import rig
from stillbeam_host.errors import UserError
from stillbeam_host.log import lines
from stillbeam_host.log.state import Parts
from stillbeam_host.log.writer import Writer

SAMPLES, SNAPSHOT, CHANGE, GAP, END = range(5)
KALMAN = {"model": {"A": [[0.9]], "B": [[0.1]], "C": [[1]]}, "Q": 1e-3, "R": 1e-2}
KEYS = {
    "ts": 0.02,
    "sensor": [
        {"pin": "PA1", "scale": -8, "offset": 0.75, "unit": "mm"},
        {"pin": "PA2", "scale": 4, "offset": 1.5, "unit": "g"},
    ],
    "actuator": [
        {"pin": "PA4", "gain": 16, "offset": 1.5, "limits": 5},
        {"pin": "PA5", "gain": -32, "offset": 0.75, "limits": 5},
    ],
    "estimator": [{"type": "DKF", "frequency_hz": 5}, {"type": "KalmanFilter", **KALMAN}],
    "controller": [{"type": "LQR"}, {"type": "LQR", "name": "gentle", "effort": 50}],
}


@pytest.fixture(scope="module")
def parts():
    return Parts(rig.from_table(rig.default_table() | KEYS))


class Wire:
    """The board's end of a recording that has begun at `origin`, and the log so far."""

    def __init__(self, parts, origin=1000, cells="<f4", **source):
        self.parts, self.frames, self._file = parts, 0, io.BytesIO()
        source = {"engine": "thumb", "float_bits": 32, "decimation": 1} | source
        self.writer = Writer(parts, source, self._file.write)
        state = 0.1 + np.arange(sum(parts.sizes.values()))
        self.state = struct.pack("<6i", *range(11, 17)) + state.astype(cells).tobytes()
        self.send(SNAPSHOT, origin, self.state)

    def send(self, kind, sample, body, spoil=0):
        data = struct.pack("<BHI", kind, self.frames % 65_536, sample) + body
        self.frames += 1
        crc = struct.pack("<I", zlib.crc32(data) ^ spoil)
        assert self.writer.take(b"#" + base64.b64encode(data + crc))

    def samples(self, first, *statuses, spoil=0):
        halves = [[status, 21, 22, 23, 24, 31, 32, 3] for status in statuses]
        words = [0.5 + np.arange(self.parts.ring_words)] * len(statuses)
        body = np.array(halves, "<u2").tobytes() + np.array(words, "<f4").tobytes()
        self.send(SAMPLES, first, body, spoil)

    def records(self):
        return list(lines.records(io.BytesIO(self._file.getvalue().partition(b"\n")[2])))


def test_the_header_describes_each_channel_and_the_snapshot_names_each_cell(parts):
    header, snapshot = (each.content for each in Wire(parts).records())
    assert header["sensors"] == [
        {"scale": -24 / 4096, "zero": 1024, "unit": "mm"},
        {"scale": 12 / 4096, "zero": 2048, "unit": "g"},
    ]
    assert header["actuators"] == [
        {"scale": 48 / 4096, "zero": 2048},
        {"scale": -96 / 4096, "zero": 1024},
    ]
    assert (header["ts"], header["controllers"]) == (0.02, ["lqr", "gentle"])
    assert [each["type"] for each in header["estimators"]] == ["DKF", "KalmanFilter"]
    assert list(snapshot.pop("codes").values()) == [11, 12, 13, 14, 15, 16]
    cells = np.hstack([value for part in snapshot.values() for value in part.values()])
    assert (np.float32(cells) == np.float32(0.1 + np.arange(len(cells)))).all()
    tuning = header["tuning"]
    assert tuning["gentle"]["effort"] == snapshot["gentle"]["effort"] != tuning["lqr"]["effort"]
    settings = {"control", "amplitude0", "amplitude1", "sensor1.scale", "sensor1.zero", "window"}
    settings |= {"actuator1.low", "actuator1.high", "strike_every", "patience", "runaway"}
    assert settings <= set(tuning["loop"]) and not {"y", "control_wait"} & set(tuning["loop"])


@pytest.mark.parametrize(
    ("engine", "bits", "cells"),
    [("ulab", 64, "<f8"), ("numpy", 64, "<f8"), ("ulab", 32, "<f4"), ("scalar", 64, "<f4")],
)
def test_only_an_interpreted_engine_with_doubles_sends_doubles(parts, engine, bits, cells):
    snapshot = Wire(parts, cells=cells, engine=engine, float_bits=bits).records()[1].content
    assert snapshot["loop"]["y"][0] == (0.1 if cells == "<f8" else 0.100000001)


def test_a_state_of_another_size_is_refused(parts):
    with pytest.raises(UserError, match="deploy it again"):
        Wire(parts, cells="<f8")


def test_a_row_has_the_status_the_codes_and_only_what_the_chosen_parts_report(parts):
    wire = Wire(parts, decimation=5)
    wire.samples(1000, 1 << 5 | 1 << 11, 17 | 1 << 6)
    first, second = wire.records()[-1].content.tolist()
    codes, reported, fewer = (
        [21, 22, 31, 32],
        [2.5 + at for at in range(10)],
        len(parts.reported[1]),
    )
    assert first == [0, 0, 1, 0, 1, 3, *codes, 0.5, 0, *reported]
    assert second == [5, 17, 0, 1, 0, 3, *codes, 0.5, 0, *reported[:fewer], *[0] * (10 - fewer)]
    writer = wire.writer
    assert (writer.samples, writer.reached, writer.tripped) == (2, 6, True)
    assert writer.latest.tolist() == [first, second]


def test_samples_count_from_the_first_snapshot_across_the_counters_wrap(parts):
    wire = Wire(parts, origin=2**30 - 1)
    wire.samples(2**30 - 3, 0, 0, 0)
    wire.samples(0, 0, 0)
    wire.send(SNAPSHOT, 2, wire.state)
    *_, samples, snapshot = wire.records()
    assert samples.content[:, 0].tolist() == [0, 1, 2] and not wire.writer.tripped
    assert (wire.writer.samples, snapshot.sample, wire.writer.snapshot[0]) == (3, 3, 3)


def test_a_change_names_only_the_fields_that_were_written(parts):
    wire, layout = Wire(parts), parts.blocks["gentle"].layout
    part, limits = list(parts.blocks).index("gentle"), offset(layout, "limits")
    writes = [(part, limits, -2), (part, limits + 1, 3), (part, offset(layout, "effort"), 0.25)]
    wire.send(CHANGE, 1007, b"".join(struct.pack("<HHd", *each) for each in writes))
    assert wire.records()[-1][:3] == ("change", 7, {"gentle": {"limits": [-2, 3], "effort": 0.25}})


def test_gaps_add_up_and_a_damaged_frame_leaves_a_hole(parts):
    wire = Wire(parts)
    wire.send(GAP, 1000, struct.pack("<I", 30))
    wire.samples(1030, 0, spoil=1)
    wire.samples(1031, 0, spoil=1)
    wire.send(GAP, 1032, struct.pack("<I", 8))
    wire.samples(1040, 0, spoil=1)
    wire.send(END, 1041, b"{'fault': None}")
    assert [each[:3] for each in wire.records()[2:]] == [
        ("gap", 0, {"samples": 30}),
        ("missing", -1, 2),
        ("gap", 32, {"samples": 8}),
        ("missing", -1, 1),
        ("end", 41, {"fault": None}),
    ]
    writer = wire.writer
    assert (writer.dropped, writer.lost_frames, writer.end) == (38, 3, {"fault": None})
    assert writer.gaps == [{"sample": 0, "samples": 30}, {"sample": 32, "samples": 8}]


def test_the_frames_counter_wraps_with_none_lost(parts):
    wire = Wire(parts)
    wire.frames = 65_535
    wire.samples(1000, 0)
    lost = wire.writer.lost_frames
    wire.samples(1001, 0)
    assert wire.writer.lost_frames == lost == 65_534


@pytest.mark.parametrize("line", [b"", b"hello", b"# a note", b"#abcd", b"x" + b"abcd" * 8])
def test_what_a_board_prints_is_no_frame(parts, line):
    assert not Wire(parts).writer.take(line)
