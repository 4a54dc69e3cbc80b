"""The frames that the loop sends, read here as a PC would."""

import ast
import base64
import struct
import zlib
from array import array
from typing import NamedTuple

import pytest

from stillbeam.runtime import buffers, registers, stream
from stillbeam.runtime.faults import INTERRUPTED, STUCK
from watched_loop import Watched

SAMPLES, SNAPSHOT, CHANGE, GAP, END = range(5)
HALVES, WORDS, WRAP = 8, 7, 2**30


class Frame(NamedTuple):
    kind: int
    number: int
    sample: int
    body: bytes


def decoded(line):
    data = base64.b64decode(line.removeprefix(b"#"), validate=True)
    assert line[:1] == b"#" and zlib.crc32(data[:-4]) == int.from_bytes(data[-4:], "little")
    return data[:-4]


class Listened(Watched):
    """Its sensor's code is 1000 more than the sample's number, counted from `first`."""

    def __init__(self, first=0):
        super().__init__([lambda: 1000 + (self.r[registers.SAMPLE] - first) % WRAP << 4])
        self.r, self.sent, self.room = self.loop._tick.registers, bytearray(), 50
        self.r[registers.SAMPLE], self.first = first, first
        self.hardware.send = self.send

    def send(self, data):
        self.sent += data[: self.room]
        return len(data[: self.room])

    def frames(self, *kinds):
        lines = map(decoded, bytes(self.sent).splitlines())
        found = [Frame(*struct.unpack("<BHI", each[:7]), each[7:]) for each in lines]
        assert [each.number for each in found] == list(range(len(found)))
        return [each for each in found if each.kind in kinds or not kinds]

    def logged(self, every=1):
        """The samples, after checking that each record is its own sample's."""
        found = []
        for frame in self.frames(SAMPLES):
            count = len(frame.body) // (2 * HALVES + 4 * WORDS)
            numbers = [(frame.sample - self.first) % WRAP + every * n for n in range(count)]
            codes = array("H", frame.body[: 2 * HALVES * count])[1::HALVES]
            assert 0 < count <= 16 and [code - 1000 for code in codes] == numbers
            found += numbers
        return found


def drained(sending):
    for _ in range(20):
        if sending.poll():
            return
    raise AssertionError("the stream never ends")


@pytest.mark.parametrize("heading", [b"", b"a", b"ab", b"seven.."])
def test_a_frame_in_pieces_is_one_line_of_base_64_with_its_checksum(heading):
    body = [array("H", range(2)), array("f", range(131)), array("H"), array("d", range(64))]
    pieces = list(map(bytes, stream._encoded(heading, map(memoryview, body))))
    line = b"".join(pieces)
    assert decoded(line[:-1]) == heading + b"".join(map(bytes, body))
    assert line.endswith(b"\n") and max(map(len, pieces)) <= 640


@pytest.mark.parametrize("first", [0, WRAP - 25])
@pytest.mark.parametrize("every", [1, 3])
def test_a_recording_is_a_snapshot_then_its_samples_then_a_snapshot_and_the_end(first, every):
    seen = Listened(first)
    stream.record(seen.loop, 60, (every, 7, WORDS), [])
    assert seen.logged(every) == list(range(0, 60, every)) and not seen.frames(GAP)
    marks = [(each.kind, each.sample) for each in seen.frames(SNAPSHOT, END)]
    last = (first + 60) % WRAP
    assert marks == [(SNAPSHOT, first), (SNAPSHOT, last), (END, last)]
    assert (seen.frames()[0].kind, seen.frames()[-1].kind) == (SNAPSHOT, END)
    assert (seen.loop.running, seen.loop._listener, seen.loop._tick.ring) == (False, None, None)


@pytest.mark.parametrize(("every", "marks"), [(1, [0, 128, 256, 260]), (2, [0, 256, 260])])
def test_a_snapshot_comes_every_128_records_and_holds_the_codes_and_every_part(every, marks):
    seen = Listened()
    stream.record(seen.loop, 260, (every, 32, WORDS), [])
    snapshots = seen.frames(SNAPSHOT)
    assert [each.sample for each in snapshots] == marks
    parts = (seen.io, seen.loop.estimator, seen.loop.controller)
    codes = array("i", [1259, 0, 0, 0, 2048, 0])
    assert snapshots[-1].body == bytes(codes) + b"".join(bytes(each.buffer) for each in parts)


def test_a_snapshot_that_waits_keeps_its_own_state_when_another_is_taken():
    seen = Listened()
    sending = stream.Stream(seen.loop, seen.send, 1, 32, WORDS)
    seen.loop.start()
    for _ in range(2):
        seen.volts(2)
        assert sending.snapshot() and sending.snapshot()  # the second replaces the first
    drained(sending)
    first_codes = [(each.sample, array("i", each.body[:4])[0]) for each in seen.frames(SNAPSHOT)]
    assert first_codes == [(0, 0), (2, 1001), (4, 1003)]
    seen.r[registers.BUSY] = 1
    assert not sending.snapshot()


@pytest.mark.parametrize(("every", "before"), [(1, [0, 1, 2, 3, 4]), (2, [0, 2, 4])])
def test_a_change_is_sent_between_the_samples_that_it_came_between(every, before):
    seen = Listened()
    sending = stream.Stream(seen.loop, seen.send, every, 32, WORDS)
    seen.loop.start()
    seen.volts(5)
    seen.loop.excite(0.25)
    seen.loop.use("linear_controller")  # which writes to no part
    seen.volts(4)
    drained(sending)
    assert [each.kind for each in seen.frames()] == [SNAPSHOT, SAMPLES, CHANGE, SAMPLES]
    _, _, change, after = seen.frames()
    assert (change.sample, after.sample) == (5, before[-1] + every)
    assert struct.unpack("<HHd", change.body) == (0, buffers.EXCITE_LEFT, 25)
    assert seen.logged(every) == list(range(0, 9, every))


@pytest.mark.parametrize("first", [0, WRAP - 25])
def test_a_full_ring_loses_one_stretch_which_is_declared(first):
    seen = Listened(first)
    sending = stream.Stream(seen.loop, seen.send, 1, 20, WORDS)
    seen.loop.start()
    seen.room = 0
    for _ in range(30):
        seen.volts(1)
        assert not sending.poll()
    seen.room = 50
    for _ in range(3):
        drained(sending)
        seen.volts(1)
    drained(sending)
    (gap,) = seen.frames(GAP)
    assert seen.logged() == [*range(19), 30, 31, 32]
    assert (gap.sample, gap.body) == ((first + 19) % WRAP, struct.pack("<I", 11))
    assert [each.sample for each in seen.frames(SNAPSHOT)] == [first, (first + 31) % WRAP]


def test_the_end_has_the_recordings_own_counters_and_the_loop_then_has_its_worst():
    seen = Listened()
    places = registers.LONGEST, registers.JITTER, registers.OVERRUNS
    for earlier, meanwhile, afterwards in (((90, 7, 2), (40, 30, 3), [90, 30, 5]),
                                           ((9, 70, 1), (40, 30, 0), [40, 70, 1])):  # fmt: skip
        del seen.sent[:]
        for at, value in zip(places, earlier, strict=True):
            seen.r[at] = value
        sending = stream.Stream(seen.loop, seen.send, 1, 8, WORDS)
        for at, value in zip(places, meanwhile, strict=True):
            seen.r[at] += value
        seen.loop._tick.trip(STUCK)
        seen.io["withheld"] = 1
        sending.close()
        drained(sending)
        end = ast.literal_eval(seen.frames(END)[0].body.decode())
        assert (end["worst_tick_us"], end["worst_jitter_us"], end["overruns"]) == meanwhile
        assert (end["fault"], end["warning"][:14]) == ("sensor stuck", "tones are left")
        assert [seen.r[at] for at in places] == afterwards


def test_a_running_loop_is_joined_where_it_is_acted_on_in_time_and_left_running():
    seen, when = Listened(), []
    seen.loop.start()
    seen.volts(5)
    actions = [(at, lambda: when.append(seen.loop.counters["samples"])) for at in (0, 4, 4, 99)]
    stream.record(seen.loop, 10, (1, 8, WORDS), actions)
    assert (when, seen.logged(), seen.loop.running) == ([5, 9, 9], list(range(5, 15)), True)
    assert seen.frames()[0][:3] == (SNAPSHOT, 0, 5)
    seen.r[registers.BUSY] = 1
    with pytest.raises(ValueError, match="too busy to be joined"):
        stream.record(seen.loop, 10, (1, 8, WORDS), [])
    assert seen.r[registers.EVERY] == 0


@pytest.mark.parametrize(("fault", "samples"), [(STUCK, 10), (INTERRUPTED, 4)])
def test_a_recording_outlasts_any_fault_but_ctrl_c_and_none_begins_after_one(fault, samples):
    seen = Listened()
    stream.record(seen.loop, 10, (1, 8, WORDS), [(3, lambda: seen.loop._tick.trip(fault))])
    assert seen.logged() == list(range(samples))
    del seen.sent[:]
    with pytest.raises(ValueError, match="tripped"):
        stream.record(seen.loop, 10, (1, 8, WORDS), [])
    assert not seen.sent


def test_a_recording_ends_on_request_and_in_time_if_the_loop_is_stopped_meanwhile():
    seen = Listened()
    stream.record(seen.loop, 99, (1, 8, WORDS), [], lambda: seen.loop.counters["samples"] == 4)
    assert seen.logged() == [0, 1, 2, 3]
    seen = Listened()
    stream.record(seen.loop, 10, (1, 8, WORDS), [(4, seen.loop.stop)])
    assert seen.logged() == [0, 1, 2, 3] and seen.hardware.micros() == 90_000
