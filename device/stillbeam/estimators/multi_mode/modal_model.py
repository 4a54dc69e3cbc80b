"""Checks the arguments of `MultiModeEKF`, and fills its buffer from them."""

import math

from ...core.checks import count, flat, number, positive
from ...core.estimator import INPUTS, SENSORS
from ..single_mode import radians_per_sample
from . import modal_start as start
from .candidate_start import start_candidate
from .modal_constants import HUM_SIGMAS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ...core.block import Block

MOST_MODES, MOST_EXTRAS, LONGEST_DELAY, MOST_TAPS = 12, 4, 48, 96
OFFSET_BANDWIDTH, HUM_BANDWIDTH = 0.03, 0.02  # shares of the lowest mode's angle
_HUM_DEFAULTS = {"cancel": 1, "sensor": 1}
_HUM_RANGE = 1.5  # times its calibrated amplitude


def _set(block: "Block", name: str, values: "list[complex]") -> None:
    block[name + ".re"], block[name + ".im"] = [z.real for z in values], [z.imag for z in values]


def _over(value: complex) -> complex:
    """Without squaring a size that is too small for a board's floats. Zero gives zero."""
    size = abs(value.real) + abs(value.imag)
    return 1 / (value * (1 / size)) * (1 / size) if size else 0j


def _channels(tables: "list[dict]", key: str, name: str, most: int) -> int:
    lengths = [len(each[key]) for each in tables]
    if min(lengths) != max(lengths):
        raise ValueError("every %s must have as many numbers as there are %s" % (key, name))
    return count("the number of %s (the length of %s)" % (name, key), lengths[0], 1, most)


def _rows(row: "Any", count: int) -> list:
    return list(row) if hasattr(row, "__len__") and len(row) == count else []


class ModalModel:
    def __init__(
        self,
        ts: float,
        modes: "Any",
        noise_floor: "Any",
        delay: int,
        feedthrough: "Any",
        hum: "Any",
        slow: "Any",
    ) -> None:
        self._ts = positive("ts", ts)
        required, phase = ("frequency_hz", "damping_ratio", "gain"), {"phase_deg": 0.0}
        optional = dict(phase, shape=1, shape_deg=0, bandwidth=0.7, quadrature=0)
        tables = start.entries("modes", modes, required, optional, ("gain",) + tuple(optional))
        count("the number of modes", len(tables), 1, MOST_MODES)
        self._hums = start.entries("hum", hum, ("frequency_hz", "amplitude"), _HUM_DEFAULTS)
        optional = dict(phase, frequency_hz=0, sensor=1)
        self._slows = start.entries("slow", slow, ("rate", "gain"), optional, ("gain", "phase_deg"))

        self._inputs = inputs = _channels(tables + self._slows, "gain", "actuators", INPUTS)
        sensors = _channels(tables, "shape", "sensors", SENSORS)
        noises = [
            positive("noise_floor", e) for e in start.spread("noise_floor", noise_floor, sensors)
        ]
        self._weights = [noises[0] / each for each in noises]
        self._modes = [start.Mode(each, ts, each is tables[0], self._weights) for each in tables]
        if sum(rate.real for mode in self._modes for rate in mode.rates) <= 0:
            raise ValueError("the modes' bandwidths must add up to more than 0")

        owners = [count("sensor", each["sensor"], 1, sensors) for each in self._hums + self._slows]
        states = [e["sensor"] for e in self._hums + self._slows if e.get("cancel", 1)]
        for each in owners:
            count(
                "the number of slow states and cancelled hums", states.count(each), 0, MOST_EXTRAS
            )
        self._delay = count("delay", delay, 0, LONGEST_DELAY)
        self._taps = [number("feedthrough", tap) for tap in flat(feedthrough)]
        paths = sensors * inputs
        if self._taps and paths > 1:
            lengths = [len(flat(path)) for row in feedthrough for path in _rows(row, inputs)]
            if lengths != [len(self._taps) // paths] * paths:
                raise ValueError(
                    "feedthrough must have a row for each of %d sensors, and in it a list for each"
                    " of %d actuators, all of one length" % (sensors, inputs)
                )
        count("the length of feedthrough", len(self._taps) // paths, 0, MOST_TAPS)

    def units(self) -> "list[complex]":
        """Each mode's state in the buffer, over the state that its table describes."""
        return [mode.unit for mode in self._modes]

    def fill(self, block: "Block") -> None:
        block["scale"] = self._weights
        for sensor in range(len(self._weights)):
            self._start_paths(block, sensor)
        self._start_observer(block)
        start_candidate(block, self._modes)
        self._start_extras(block)

    def _start_paths(self, block: "Block", sensor: int) -> None:
        modes, delay, inputs, weight = self._modes, self._delay, self._inputs, self._weights[sensor]
        length, name, rows = len(self._taps) // (inputs * len(self._weights)), "sensor%d.", []
        for at in range(inputs):
            first = (sensor * inputs + at) * length
            taps = [weight * each for each in self._taps[first : first + length]]
            taps += [0.0] * (delay + 2 - length)
            statics = [mode.shapes[sensor] * mode.statics[at] for mode in modes]
            taps[delay] += sum(statics).real
            # Behind an accelerometer the feedthrough cancels the modes' static responses.
            seen = statics[0].real
            deflection = seen * (sum(taps) * seen > 0.5 * abs(statics[0]) ** 2)
            rows.append((taps, deflection, -sum(statics).real))
        for field, values in zip(("feedthrough", "deflection", "at_rest"), zip(*rows)):
            block[name % sensor + field] = values

    def _start_observer(self, block: "Block") -> None:
        modes, sensors = self._modes, len(self._weights)
        gains = start.discrete_gains([rate for mode in modes for rate in mode.rates])
        safe = start.discrete_gains([complex(abs(sum(mode.rates).real)) for mode in modes])
        for at, mode in enumerate(modes):
            name, pole, own = "mode%d." % at, mode.pole, gains[at * sensors : (at + 1) * sensors]
            drives, pace = [each * (1 - pole) for each in mode.statics], abs(1 - pole)
            for field, values in (
                ("pole", [pole]), ("over_delay", [pole**self._delay]), ("drive", drives),
                ("static", mode.statics), ("calibrated", mode.statics),
                ("lever", [pace * pole * _over(each) for each in drives]),
                ("correction", [gain * _over(z) for gain, z in zip(own, mode.shapes)]),
            ):  # fmt: skip
                _set(block, name + field, values)
            if sensors > 1:
                _set(block, name + "shape", mode.shapes)
            block[name + "safe_gain"], block[name + "pace"] = safe[at].real, pace
        block["angle"], block["gain"] = [m.angle for m in modes], [abs(m.static) for m in modes]
        block["offset_gain"] = OFFSET_BANDWIDTH * modes[0].angle

    def _weight(self, table: dict) -> float:
        return self._weights[int(table["sensor"]) - 1]

    def _start_extras(self, block: "Block") -> None:
        hums, lowest, ts = self._hums, self._modes[0], self._ts
        sizes = [abs(each["amplitude"]) * self._weight(each) for each in hums]
        block["hum_power"] = power = sum(each**2 for each in sizes) / 2
        block["hum_limit"] = HUM_SIGMAS * math.sqrt(power + block["noise_floor"] ** 2)
        poles = [start.phasor(1, radians_per_sample(ts, each["frequency_hz"])) for each in hums]
        if hums:
            _set(block, "hum_turn", poles)
            block["hum_powers"] = [each**2 / 2 for each in sizes]
        rows = []
        for each, pole, size in zip(hums, poles, sizes):
            if each["cancel"]:
                most = _HUM_RANGE * size + block["noise_floor"]
                rows.append((pole, [0j] * self._inputs, HUM_BANDWIDTH * lowest.angle, most))
        for each in self._slows:
            radius = math.exp(-number("rate", each["rate"], 0) * ts)
            pole = start.phasor(radius, 2 * math.pi * each["frequency_hz"] * ts)
            drives = [z * ts * self._weight(each) for z in start.static_responses(each)]
            rows.append((pole, drives, 0, 1e18))
        if rows:
            all_poles, all_drives, block["extra_gain"], block["extra_most"] = zip(*rows)
            _set(block, "extra_pole", list(all_poles))
            for at, column in enumerate(zip(*all_drives)):
                _set(block, "input%d.extra_drive" % at, list(column))
