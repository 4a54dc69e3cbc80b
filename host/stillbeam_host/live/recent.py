"""The last seconds of a log that is still being written, in a fixed amount of memory."""

import io
import os
from typing import Any, BinaryIO

import numpy as np

from ..log import lines, tones
from ..log.arrays import columns, snapshot_reports, tone_reports

_SPAN_S, _FEWEST_ROWS, _MOST_ROWS = 10, 500, 20_000
_MOST_BYTES = 1 << 21  # at a time: a window that has fallen further behind skips ahead


class Recent:
    """`columns` are a log's, with the newest row last, and NaN where nothing was logged."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._unread = file, b""
        file.readline()
        self.header: dict[str, Any] = next(lines.records(io.BytesIO(file.readline()))).content
        self.step_s = self.header["ts"] * self.header["decimation"]
        self.rows = int(np.clip(_SPAN_S / self.step_s, _FEWEST_ROWS, _MOST_ROWS))
        self.columns: dict[str, np.ndarray] = {}
        self.control = True  # whether it is switched on
        self.tones: list[list[float]] = []  # each one's `tones.QUANTITIES`
        self._reports: dict[int, np.ndarray] = {}  # the latest of each tone, by estimator
        self._newest = -1

    def _lines(self) -> bytes:
        if os.fstat(self._file.fileno()).st_size - self._file.tell() > _MOST_BYTES:
            self._file.seek(-_MOST_BYTES // 2, os.SEEK_END)
            self._unread = b""  # the part of a line that comes next fails its checksum
        whole, end, self._unread = (self._unread + self._file.read()).rpartition(b"\n")
        return whole + end

    def _hear(self, estimator: int, reports: np.ndarray) -> None:
        earlier = self._reports.get(estimator, tones.NO_REPORTS)
        self._reports[estimator] = tones.latest(np.concatenate([earlier, reports]))

    def _append(self, rows: np.ndarray) -> None:
        found = columns(self.header, rows)
        places = found["sample"] // self.header["decimation"]
        moved, self._newest = min(places[-1] - self._newest, self.rows), places[-1]
        places = places - self._newest + self.rows - 1
        shown = places >= 0
        for name, values in found.items():
            if name not in self.columns:
                self.columns[name] = np.full(self.rows, np.nan)
            own = self.columns[name]
            own[: self.rows - moved], own[self.rows - moved :] = own[moved:], np.nan
            own[places[shown]] = values[shown]
        in_use = int(found["estimator"][-1])
        self._hear(in_use, tone_reports(self.header, rows, in_use))
        self.tones = tones.present(self._reports[in_use], self.header["ts"])

    def update(self) -> None:
        blocks = []
        for kind, sample, content, _ in lines.records(io.BytesIO(self._lines())):
            if kind == "samples":
                blocks.append(content)
            elif kind in ("snapshot", "change"):
                loop = content.get("loop", {})
                self.control = loop.get("control", self.control) and not loop.get("control_wait")
            for each in enumerate(
                snapshot_reports(self.header, sample, content) if kind == "snapshot" else ()
            ):
                self._hear(*each)
        if blocks:
            self._append(np.concatenate(blocks))
