"""Checks the arguments of `MultiModeEKF`, and fills its buffer from them."""

import math

from ...core.checks import count, flat, number, positive
from ..disturbance.tone_start import start_tones
from ..single_mode import radians_per_sample
from . import modal_layout
from . import modal_start as start
from .modal_constants import CORRELATED, HUM_SIGMAS, NOISE_MEMORY

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ...core.block import Block

MOST_MODES, MOST_EXTRAS, LONGEST_DELAY, MOST_TAPS = 6, 4, 48, 96
OFFSET_BANDWIDTH, HUM_BANDWIDTH = 0.03, 0.02  # shares of the lowest mode's angle
_HUM_RANGE = 1.5  # times its calibrated amplitude
_WINDOW_PERIODS, _SHORTEST_WINDOW = 0.72, 9


def _set(block: "Block", name: str, values: "list[complex]") -> None:
    block[name + ".re"], block[name + ".im"] = [z.real for z in values], [z.imag for z in values]


class ModalModel:
    def __init__(
        self, ts: float, modes: "Any", delay: int, feedthrough: "Any", hum: "Any", slow: "Any"
    ) -> None:
        self._ts = positive("ts", ts)
        required, phase = ("frequency_hz", "damping_ratio", "gain"), {"phase_deg": 0.0}
        tables = start.entries("modes", modes, required, dict(phase, bandwidth=0.7, quadrature=0))
        count("the number of modes", len(tables), 1, MOST_MODES)
        self._modes = [start.Mode(table, ts, table is tables[0]) for table in tables]
        self._hums = start.entries("hum", hum, ("frequency_hz", "amplitude"), {"cancel": 1})
        self._slows = start.entries("slow", slow, ("rate", "gain"), dict(phase, frequency_hz=0))
        extras = len(self._slows) + sum(1 for each in self._hums if each["cancel"])
        count("the number of slow states and cancelled hums", extras, 0, MOST_EXTRAS)
        self._delay = count("delay", delay, 0, LONGEST_DELAY)
        self._taps = [number("feedthrough", tap) for tap in flat(feedthrough)]
        count("the length of feedthrough", len(self._taps), 0, MOST_TAPS)

    def fill(self, block: "Block") -> None:
        modes, delay = self._modes, self._delay
        taps = self._taps + [0.0] * (delay + 2 - len(self._taps))
        taps[delay] += sum(mode.static.real for mode in modes)
        block["feedthrough"] = taps
        # Behind an accelerometer the feedthrough cancels the modes' static responses.
        seen = modes[0].static.real
        block["deflection"] = seen * (sum(taps) * seen > 0.5 * abs(modes[0].static) ** 2)
        _set(block, "over_delay", [mode.pole**delay for mode in modes])
        self._start_modes(block)
        self._start_extras(block)

    def _start_modes(self, block: "Block") -> None:
        modes = self._modes
        gains = start.discrete_gains([complex(m.bandwidth, -m.quadrature) for m in modes])
        statics = [mode.static for mode in modes]
        _set(block, "calibrated", statics)
        _set(block, "static", statics)
        _set(block, "pole", [mode.pole for mode in modes])
        _set(block, "drive", [mode.static * (1 - mode.pole) for mode in modes])
        _set(block, "correction", gains)
        block["angle"], block["gain"] = [mode.angle for mode in modes], [abs(z) for z in statics]
        block["radius"] = [abs(mode.pole) for mode in modes]
        block["trust"] = block["odds"] = [1] * len(modes)
        block["wide"] = start.candidate_gains(modes)
        first, variances, block["least"], block["most"] = start.parameters(modes)
        block["parameters"] = block["frozen"] = block["proposed"] = block["adopted"] = first
        block["first_variance"], block["actuator_gain"] = variances, 1
        for i, variance in enumerate(variances):
            block["row%d.P" % i] = [variance * (i == j) for j in range(len(first))]

        period = start.time_scale(modes)
        block["offset_gain"] = OFFSET_BANDWIDTH * modes[0].angle
        block["window"] = window = max(round(_WINDOW_PERIODS * period), _SHORTEST_WINDOW)
        start_tones(block, modes[0].angle, window / (window - len(modal_layout.TURNS)))
        block["pace"] = min(NOISE_MEMORY / period, 0.5)
        block["redundancy"] = max(CORRELATED * period, 1)

    def _start_extras(self, block: "Block") -> None:
        hums, slows, lowest = self._hums, self._slows, self._modes[0]
        block["hum_power"] = power = sum(each["amplitude"] ** 2 for each in hums) / 2
        block["hum_limit"] = HUM_SIGMAS * math.sqrt(power + block["noise_floor"] ** 2)
        rows, ts = [], self._ts
        poles = [start.phasor(1, radians_per_sample(ts, each["frequency_hz"])) for each in hums]
        if hums:
            _set(block, "hum_turn", poles)
            block["hum_powers"] = [each["amplitude"] ** 2 / 2 for each in hums]
        for each, pole in zip(hums, poles):
            if each["cancel"]:
                most = _HUM_RANGE * abs(each["amplitude"]) + block["noise_floor"]
                rows.append((pole, 0j, HUM_BANDWIDTH * lowest.angle, most))
        for each in slows:
            radius = math.exp(-number("rate", each["rate"], 0) * ts)
            pole = start.phasor(radius, 2 * math.pi * each["frequency_hz"] * ts)
            rows.append((pole, start.static_response(each) * ts, 0, 1e18))
        if rows:
            all_poles, drives, block["extra_gain"], block["extra_most"] = zip(*rows)
            _set(block, "extra_pole", list(all_poles))
            _set(block, "extra_drive", list(drives))
