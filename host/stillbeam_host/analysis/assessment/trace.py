"""A run as `assess` needs it: evenly spaced rows, each with the setting that was in force."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from stillbeam import MultiModeEKF
from stillbeam.companion import STATES

from ...log import Log, tones
from ...log.arrays import channel
from ...rig import Rig, schema

OFF = -1  # the setting with no control. The others are the controllers' numbers
LIGHT_DAMPING = 0.003  # assumed of a mode until the data or a calibration say otherwise
_LONGEST_GAP = 100_000  # rows: every mode has forgotten by then


class KnownMode(NamedTuple):
    frequency_hz: float
    damping_ratio: float

    @property
    def time_constant_s(self) -> float:
        """In which a free swing falls by a factor of e."""
        return 1 / (2 * np.pi * self.frequency_hz * max(self.damping_ratio, 1e-4))


def calibrated_modes(rig: Rig) -> list[KnownMode]:
    calibrated = [part for part in rig.parts if part.kind is MultiModeEKF]
    tables = [table for part in calibrated[:1] for table in part.arguments["modes"]]
    return [KnownMode(each["frequency_hz"], each["damping_ratio"]) for each in tables]


@dataclass(frozen=True)
class Trace:
    """`y` and `drive` have a column for each channel, and NaN in the rows that were not logged.

    `drive` is the controller's volts, and `shaking` the amplitude of the PRBS that is added to it.
    """

    rig: Rig
    decimation: int
    y: np.ndarray
    drive: np.ndarray
    setting: np.ndarray
    shaking: np.ndarray
    supervisor: np.ndarray
    strikes: np.ndarray  # the rows at which the stinger fired
    modes: list[KnownMode]
    tones_hz: list[float] = field(default_factory=list)  # that the estimator followed
    estimated_hz: float | None = None  # its last word on the lowest mode
    tripped: bool = False
    warnings: list[str] = field(default_factory=list)

    @property
    def step_s(self) -> float:
        return self.rig.ts * self.decimation

    @property
    def vibration(self) -> list[int]:
        """The numbers of the sensors that read no stroke."""
        return [at for at, each in enumerate(self.rig.sensors) if not each.limits]

    def name(self, setting: int) -> str:
        return "off" if setting == OFF else self.rig.names("controller")[setting]

    def rails(self, sensor: int) -> list[float]:
        """The least and the greatest that it can read."""
        own = self.rig.sensors[sensor]
        return sorted((code - own.zero) * own.scale for code in (0, own.codes - 1))


def _steady_tones(log: Log) -> list[float]:
    """Those that lasted most of the time for which their estimator was logged."""
    found = (log[tones.column(number, "frequency_hz")] for number in tones.used(log))
    logged = np.isfinite(log.get("frequency_hz", 0)).sum()
    return [float(np.nanmedian(each)) for each in found if 2 * np.isfinite(each).sum() > logged]


def from_log(log: Log) -> Trace:
    """Up to its first fault."""
    rig, every = schema.parse(log.header["rig"], "the log's rig", None), log.header["decimation"]
    count = max(int(np.argmax(np.r_[log["fault"], 1] > 0)), 1)
    strides = np.clip(np.diff(log["sample"][:count]) // every, 1, _LONGEST_GAP)
    rows = np.r_[0, np.cumsum(strides)]
    latest = np.searchsorted(rows, np.arange(rows[-1] + 1), "right") - 1

    def signals(name: str, channels: int) -> np.ndarray:
        found = np.full((len(latest), channels), np.nan)
        for at in range(channels):
            found[rows, at] = log[channel(name, at)][:count]
        return found

    control, shaking = (each[latest] for each in log.commanded())
    supervisor = log.get("supervisor", 0 * log["fault"])[latest]
    drive = signals("u", len(rig.actuators))
    for at, actuator in enumerate(rig.actuators):
        asked = np.clip(signals("demand", at + 1)[:, at], *actuator.limits) * control
        drive[:, at] = np.where(shaking > 0, asked * connected(supervisor), drive[:, at])

    warnings = list(log.warnings)
    if log.fault:
        warnings.append(f"the loop tripped at {log['time_s'][count - 1]:.4g} s: {log.fault}")
    if retuned := [at for at, change in log.changes if set(change) - {"loop"}]:
        warnings.append(f"the tuning changed at {retuned[0]:.4g} s, and the result mixes both")
    estimate = log["frequency_hz"][count - 1] if "frequency_hz" in log else np.nan
    return Trace(
        rig,
        every,
        signals("y", len(rig.sensors)),
        drive,
        np.where(control, log["controller"][latest], OFF),
        shaking,
        supervisor,
        rows[np.diff(log["stinger"][:count], prepend=0) > 0],
        calibrated_modes(rig),
        _steady_tones(log),
        float(estimate) if estimate > 0 else None,
        bool(log.fault),
        warnings,
    )


def connected(supervisor: np.ndarray) -> np.ndarray:
    """Where those states let the controller drive."""
    return np.isin(supervisor, [STATES.index("on"), STATES.index("on trial")])


def runs(values: np.ndarray) -> list[slice]:
    """Those of the true values."""
    edges = np.flatnonzero(np.diff(values, prepend=False, append=False)).reshape(-1, 2)
    return [slice(*each) for each in edges.tolist()]


def length(piece: slice) -> int:
    return piece.stop - piece.start


def about_its_trend(y: np.ndarray) -> np.ndarray:
    """Each column less its straight line, which is the sensor's offset and drift."""
    time, known = np.linspace(-1, 1, len(y)), np.isfinite(y[:, 0])
    if known.sum() < 3:
        return np.full_like(y, np.nan)
    slope, offset = np.polyfit(time[known], y[known], 1)
    return y - offset - slope * time[:, None]
