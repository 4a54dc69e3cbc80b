"""A log as NumPy arrays, in the user's units. It needs nothing but the log's own header."""

import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from stillbeam.companion import FAULTS, frequency_and_damping

from ..errors import UserError
from . import commands, lines, tones
from .tones import Tone


def channel(name: str, number: int) -> str:
    return f"{name}{number + 1}" if number else name


def _one_mode(reported: dict[str, np.ndarray], ts: float) -> dict[str, np.ndarray]:
    d11, d12, d21, d22 = (reported.pop(f"change_{i}") for i in range(4))
    b1, b2 = reported.pop("drive_0"), reported.pop("drive_1")
    stiffness = d11 * d22 - d12 * d21

    def modal(trace: float, determinant: float) -> tuple[float, float]:
        try:
            return frequency_and_damping(trace, -determinant, ts)
        except (ValueError, ArithmeticError):  # of an estimate that ran away
            return np.nan, np.nan

    frequency, damping = np.frompyfunc(modal, 2, 2)(d11 + d22, stiffness)
    return {
        "position": reported.pop("state_0"),
        "velocity": reported.pop("state_1") / ts,
        "frequency_hz": frequency.astype(float),
        "damping_ratio": damping.astype(float),
        "static_gain": (d12 * b2 - d22 * b1) / stiffness,
    } | reported


def _several_modes(reported: dict[str, np.ndarray], ts: float) -> dict[str, np.ndarray]:
    for mode in range(sum(name.startswith("angle_") for name in reported)):
        apparent = np.abs(np.angle(np.exp(1j * reported.pop(f"angle_{mode}"))))
        reported[channel("frequency_hz", mode)] = apparent / (2 * np.pi * ts)
        reported[channel("gain", mode)] = reported.pop(f"gain_{mode}")
    return reported


def _whole_numbers(header: dict[str, Any]) -> list[str]:
    """The names of a row's first values."""
    names = ["sample", *lines.leading(header.get("format", lines.VERSION))]
    names += [channel("adc", i) for i in range(len(header["sensors"]))]
    return names + [channel("dac", i) for i in range(len(header["actuators"]))]


def tone_reports(header: dict[str, Any], rows: np.ndarray, number: int) -> np.ndarray:
    """Those of the estimator with that number, for `tones`."""
    names, own = _whole_numbers(header), header["estimators"][number]["columns"]
    if tones.REPORTED[0] not in own:
        return tones.NO_REPORTS
    first = len(names) + len(header["actuators"])
    wanted = [0, *(first + own.index(name) for name in tones.REPORTED)]
    return rows[:, wanted][rows[:, names.index("estimator")] == number]


def snapshot_reports(header: dict[str, Any], sample: int, state: dict[str, Any]) -> list:
    """The tones' reports in a snapshot, for each estimator."""
    return [tones.in_snapshot(sample, state.get(each["name"], {})) for each in header["estimators"]]


def columns(
    header: dict[str, Any], rows: np.ndarray, snapshots: Sequence[list] = ()
) -> dict[str, np.ndarray]:
    """`snapshots` are from `snapshot_reports`."""
    sensors, actuators, names = header["sensors"], header["actuators"], _whole_numbers(header)
    whole = {name: rows[:, at].astype(np.int64) for at, name in enumerate(names)}
    found = {"time_s": whole["sample"] * header["ts"]}
    for signal, code, channels in (("y", "adc", sensors), ("u", "dac", actuators)):
        for i, each in enumerate(channels):
            found[channel(signal, i)] = (whole[channel(code, i)] - each["zero"]) * each["scale"]

    first = len(names) + len(actuators)
    for number, estimator in enumerate(header["estimators"]):
        chosen = whole["estimator"] == number
        reported = {name: rows[chosen, first + at] for at, name in enumerate(estimator["columns"])}
        if "change_3" in reported:
            with np.errstate(all="ignore"):
                reported = _one_mode(reported, header["ts"])
        elif estimator["type"] == "MultiModeEKF":
            with np.errstate(all="ignore"):
                reported = _several_modes(reported, header["ts"])
        if tones.REPORTED[0] in reported:
            reports = [tone_reports(header, rows, number), *(each[number] for each in snapshots)]
            running, timing = chosen & (whole["fault"] == 0), (header["ts"], header["decimation"])
            by_tone = tones.columns(np.concatenate(reports), whole["sample"], running, *timing)
            reported = {name: reported[name] for name in reported if name not in tones.REPORTED}
            reported |= {name: values[chosen] for name, values in by_tone.items()}
        for name, values in reported.items():
            found.setdefault(name, np.full(len(rows), np.nan))[chosen] = values
    demands = {channel("demand", i): rows[:, len(names) + i] for i in range(len(actuators))}
    return found | demands | whole


class Log(Mapping[str, np.ndarray]):
    """Columns by name, with a row for each logged sample. docs/logs.md lists them.

    `changes` and `gaps` are lists of (time in seconds, what). `fault` is the first, or None.
    """

    def __init__(self, path: Path) -> None:
        self.changes: list[tuple[float, dict[str, Any]]] = []
        self.gaps: list[tuple[float, int]] = []
        self.counters: dict[str, Any] = {}
        self.header: dict[str, Any] = {}
        self.warnings: list[str] = []
        self._commanded: list[tuple[int, dict[str, float]]] = []
        blocks, snapshots = [], []
        for record in lines.read(path):
            if record.kind == "damaged":
                raise UserError(f"{path} is damaged at line {record.line}: its checksum fails")
            if record.kind == "header":
                self.header = record.content
            elif not self.header:
                raise UserError(f"{path} has lost its header")
            elif record.kind == "samples":
                blocks.append(record.content)
            elif record.kind == "snapshot":
                snapshots.append(snapshot_reports(self.header, record.sample, record.content))
            elif record.kind == "change":
                self.changes.append((record.sample * self.header["ts"], record.content))
            elif record.kind == "gap":
                self.gaps.append((record.sample * self.header["ts"], record.content["samples"]))
            elif record.kind == "missing":
                self.warnings.append(f"{path} has lost records before line {record.line}")
            elif record.kind == "end":
                self.counters = record.content
            if record.kind in ("snapshot", "change"):
                self._commanded.append((record.sample, commands.among(record.content)))
        if not blocks:
            raise UserError(f"{path} holds no samples")
        self._columns = columns(self.header, np.concatenate(blocks), snapshots)
        if warning := self.counters.pop("warning", None):
            self.warnings.append(warning)
        faults = self["fault"][self["fault"] > 0]
        self.fault = self.counters.pop("fault", None) or (
            FAULTS[faults[0]] if faults.size else None
        )

    @property
    def strikes(self) -> list[float]:
        """When the stinger fired."""
        return self["time_s"][np.diff(self["stinger"], prepend=0) > 0].tolist()

    def commanded(self) -> commands.Commanded:
        """Whether control was switched on at each row, and how hard the PRBS shook."""
        return commands.at_samples(self._commanded, self["sample"])

    @property
    def tones(self) -> list[Tone]:
        """Each tone that the estimator followed, in the order in which they began."""
        return tones.summary(self)

    def __getitem__(self, name: str) -> np.ndarray:
        return self._columns[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __repr__(self) -> str:
        return f"<Log of {len(self['sample'])} samples: {', '.join(self)}>"


def open_log(path: str | os.PathLike) -> Log:
    """Read a log that `stillbeam record` wrote."""
    try:
        return Log(Path(path))
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise UserError(f"{path} does not follow the log format ({error!r})") from None
