"""Turns a board's frames into a log's lines, as they come."""

import ast
import base64
import binascii
import datetime
import struct
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np

from stillbeam import __version__
from stillbeam.companion import fields, registers, stream

from ..errors import UserError
from . import lines
from .state import Parts, cell_names

_HEADING = struct.Struct(stream.HEADING)
_CHANGE = struct.Struct(stream.WRITE)
_CODES = struct.Struct(f"<{registers.CONVERTER_COUNT}i")
_HALVES = struct.Struct(f"<{registers.HALVES}H")
_STATUS_BITS = {name: (first, bits) for name, first, bits, _ in fields(registers.STATUS)}
WRAP = registers.WRAP


def _first(values: tuple[float, ...], count: int, width: int) -> tuple[float, ...]:
    """The first `count` values, and zeros up to `width`."""
    return values[:count] + (0.0,) * (width - count)


class Writer:
    """`source` describes the board: `board`, `engine`, `float_bits` and `decimation`."""

    def __init__(self, parts: Parts, source: dict[str, Any], write: Callable[[bytes], Any]) -> None:
        self._parts, self._source, self._write = parts, source, write
        self._doubles = source["engine"] in ("ulab", "numpy") and source["float_bits"] == 64
        self._number = 0
        self._frame = -1
        self._origin: int | None = None  # the board's number for the log's sample 0
        self.reached = 0
        self.samples = self.dropped = self.lost_frames = 0
        self.gaps: list[dict[str, int]] = []
        self.latest: np.ndarray | None = None  # rows, as in `lines.Record`
        self.snapshot: tuple[int, dict[str, Any]] = (0, {})  # the latest, with its sample
        self.header: dict[str, Any] = {}
        self.end: dict[str, Any] | None = None

    @property
    def tripped(self) -> bool:
        return self.latest is not None and bool(self.latest[-1, 1 + lines.LEADING.index("fault")])

    def take(self, line: bytes) -> bool:
        """False if the line is no frame. A damaged frame shows as missing once the next comes."""
        try:
            data = base64.b64decode(line[1:], validate=True)
        except binascii.Error:
            return False
        if line[:1] != b"#" or len(data) < _HEADING.size + 4:
            return False
        if zlib.crc32(data[:-4]) != int.from_bytes(data[-4:], "little"):
            return True
        kind, frame, sample = _HEADING.unpack_from(data)
        body = data[_HEADING.size : -4]
        lost, self._frame = (frame - self._frame - 1) & 0xFFFF, frame
        self.lost_frames += lost
        if self._origin is None:
            if kind != stream.SNAPSHOT:
                return True
            self._origin = sample
            self._begin(self._state(body))
        self._number += lost  # so that `check` sees the hole

        # The board's counter wraps; the log's does not.
        half = (WRAP + 1) // 2
        sample = self.reached + (sample - self._origin - self.reached + half & WRAP) - half
        self.reached = max(self.reached, sample)
        handlers = (self._records, self._snapshot, self._change, self._gap, self._end)
        handlers[kind](sample, body)
        return True

    def _line(self, kind: str, sample: int, content: Any) -> bytes:
        self._number += 1
        return lines.encode(self._number - 1, kind, sample, content)

    def _shortest(self, value: float) -> float:
        return value if self._doubles else float(f"{np.float32(value):.9g}")

    def _state(self, body: bytes) -> dict[str, Any]:
        held = dict(zip(registers.CONVERTERS, _CODES.unpack_from(body), strict=True))
        cells = np.frombuffer(body[_CODES.size :], "<f8" if self._doubles else "<f4").tolist()
        if len(cells) != sum(self._parts.sizes.values()):
            raise UserError("the rig on the board is from another Stillbeam: deploy it again")
        state, start = {"codes": held}, 0
        for part, size in self._parts.sizes.items():
            own = [self._shortest(cell) for cell in cells[start : start + size]]
            state[part], start = self._parts.named(part, own), start + size
        return state

    def _begin(self, state: dict[str, Any]) -> None:
        parts, rig = self._parts, self._parts.rig
        estimators = zip(parts.wiring.names["estimator"], parts.wiring.estimators, strict=True)
        self.header = {
            "stillbeam": __version__,
            "recorded": datetime.datetime.now().astimezone().isoformat(timespec="seconds"),
            **self._source,
            "ts": rig.ts,
            "sensors": [
                {"scale": s.scale, "zero": s.zero, "unit": s.unit}
                | ({"limits": s.limits} if s.limits else {})
                for s in rig.sensors
            ],
            "actuators": [{"scale": a.scale, "zero": a.zero} for a in rig.actuators],
            "estimators": [
                {"name": name, "type": type(each).__name__, "columns": cell_names(each.reported)}
                for name, each in estimators
            ],
            "controllers": rig.names("controller"),
            "rig": rig.table,
            "tuning": {part: parts.tuning(part, state[part]) for part in parts.blocks},
        }
        self._write(
            b"%s %d\n" % (lines.MAGIC, lines.VERSION) + self._line("header", 0, self.header)
        )

    def _row(self, halves: tuple[int, ...], words: tuple[float, ...]) -> tuple[list[int], tuple]:
        """A sample's whole numbers, and its other values."""
        parts = self._parts
        (sensors, actuators), controllers = parts.wiring.channels, parts.wiring.controllers
        status = {
            name: halves[registers.LOGGED_STATUS] >> first & (1 << bits) - 1
            for name, (first, bits) in _STATUS_BITS.items()
        }
        status["supervisor"] = halves[registers.LOGGED_SUPERVISOR]
        whole = [status[name] for name in lines.LEADING]
        whole += (
            halves[registers.LOGGED_ADC :][:sensors] + halves[registers.LOGGED_DAC :][:actuators]
        )
        # Past what the chosen parts report, the ring holds whatever came next in their buffers.
        outputs = controllers[status["controller"]].outputs if controllers else 0
        widths = [len(names) for names in parts.reported]
        reported = _first(words[registers.DEMANDS :], widths[status["estimator"]], max(widths))
        return whole, _first(words, outputs, actuators) + reported

    def _records(self, first: int, body: bytes) -> None:
        """A fast link brings one sample in a frame, too few for NumPy to pay."""
        words, step = struct.Struct(f"<{self._parts.ring_words}f"), self._source["decimation"]
        count = len(body) // (_HALVES.size + words.size)
        numbers, split = range(first, first + count * step, step), count * _HALVES.size
        records = _HALVES.iter_unpack(body[:split]), words.iter_unpack(body[split:])
        rows, written = [], []
        for number, (whole, values) in zip(numbers, map(self._row, *records), strict=True):
            if number >= 0:
                pattern = "%d " * len(whole) + "%.9g " * len(values)
                written.append(self._line("sample", number, pattern[:-1] % (*whole, *values)))
                rows.append((number, *whole, *values))
        self._write(b"".join(written))
        self.samples += len(rows)
        self.reached = max(self.reached, numbers[-1] + 1)
        self.latest = np.array(rows) if rows else self.latest

    def _snapshot(self, sample: int, body: bytes) -> None:
        self.snapshot = sample, self._state(body)
        self._write(self._line("snapshot", *self.snapshot))

    def _change(self, sample: int, body: bytes) -> None:
        written: dict[str, dict[int, float]] = {}
        for part, index, value in _CHANGE.iter_unpack(body):
            written.setdefault(list(self._parts.blocks)[part], {})[index] = self._shortest(value)
        change = {}
        for part, cells in written.items():
            named = self._parts.named(
                part, [cells.get(i, 0) for i in range(self._parts.sizes[part])]
            )
            change[part] = {
                n: named[n] for n, start, *_ in self._parts.fields[part] if start in cells
            }
        self._write(self._line("change", sample, change))

    def _gap(self, sample: int, body: bytes) -> None:
        (count,) = struct.unpack("<I", body)
        self.dropped += count
        self.gaps.append({"sample": sample, "samples": count})
        self._write(self._line("gap", sample, {"samples": count}))

    def _end(self, sample: int, body: bytes) -> None:
        self.end = ast.literal_eval(body.decode())
        self._write(self._line("end", sample, self.end))
