"""The estimator that `stillbeam calibrate` sets up."""

import math
from collections import namedtuple

from ...core.checks import count, flat, number, positive
from ...core.engines import Kernel
from ...core.estimator import SIGNALS, Estimator
from ...core.layout import length, offset
from ..disturbance import tone_layout
from ..single_mode import radians_per_sample
from . import modal_layout
from . import modal_start as start
from .modal_constants import CORRELATED, HUM_SIGMAS, NOISE_MEMORY

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

MOST_MODES, MOST_EXTRAS, LONGEST_DELAY, MOST_TAPS = 6, 4, 48, 96
OFFSET_BANDWIDTH, HUM_BANDWIDTH = 0.03, 0.02  # shares of the lowest mode's angle
_HUM_RANGE = 1.5  # times its calibrated amplitude
_WINDOW_PERIODS, _SHORTEST_WINDOW = 0.72, 9

Mode = namedtuple("Mode", ("frequency_hz", "damping_ratio", "gain", "phase_deg"))
Tone = namedtuple("Tone", ("frequency_hz", "uncontrolled", "amplitude", "volts"))
_TONE_CELLS = length(tone_layout.TONE)
_TONE_ANGLE = offset(tone_layout.TONE, "angle")


class MultiModeEKF(Estimator):
    """Follows the frequency and gain of up to six modes behind one sensor and one actuator.

    `modes` begins with the structure's lowest. `delay` is in samples, `feedthrough` weighs the
    latest inputs, newest first, and `noise_floor` is the sensor's deviation at rest.
    docs/multi-mode.md has the tables' keys.
    """

    LQR_FORM = "_modes"
    TUNING = ("noise_floor", "follow")
    ESTIMATES = ("frequency_hz", "modes", "position", "offset", "innovation", "quiet")
    noise_floor: float
    follow: float
    ADAPTS = CALIBRATED = True

    def __init__(
        self,
        ts: float,
        modes: "list[dict]",
        *,
        noise_floor: float,
        delay: int = 0,
        feedthrough: "Any" = (),
        hum: "Any" = (),
        slow: "Any" = (),
        follow: bool = True,
        engine: "str | None" = None,
    ) -> None:
        positive("ts", ts)
        required, phase = ("frequency_hz", "damping_ratio", "gain"), {"phase_deg": 0.0}
        tables = start.entries("modes", modes, required, dict(phase, bandwidth=0.7, quadrature=0))
        n = count("the number of modes", len(tables), 1, MOST_MODES)
        found = [start.Mode(table, ts, table is tables[0]) for table in tables]
        hums = start.entries("hum", hum, ("frequency_hz", "amplitude"), {"cancel": 1})
        slows = start.entries("slow", slow, ("rate", "gain"), dict(phase, frequency_hz=0))
        extras = len(slows) + sum(1 for each in hums if each["cancel"])
        count("the number of slow states and cancelled hums", extras, 0, MOST_EXTRAS)
        delay = count("delay", delay, 0, LONGEST_DELAY)
        taps = [number("feedthrough", tap) for tap in flat(feedthrough)]
        count("the length of feedthrough", len(taps), 0, MOST_TAPS)
        sizes = [abs(each) for each in taps]
        crosstalk_tap = sizes.index(max(sizes)) if any(sizes) else delay
        taps += [0.0] * (delay + 2 - len(taps))
        taps[delay] += sum(mode.static.real for mode in found)

        self.reported, self.guess_hz = modal_layout.reported(n), tables[0]["frequency_hz"]
        layouts = modal_layout.layout(n, len(taps), extras, len(hums)) + self.TUNING, SIGNALS
        options = delay, crosstalk_tap, extras, len(hums)
        variant = "_%d_%d" % (n, len(taps)) + "_%d_%d_%d_%d" % options
        super().__init__(Kernel(__name__, layouts, variant, options), ts, engine)
        self["feedthrough"] = taps
        # Behind an accelerometer the feedthrough cancels the modes' static responses.
        seen = found[0].static.real
        self["deflection"] = seen * (sum(taps) * seen > 0.5 * abs(found[0].static) ** 2)
        self.tune(noise_floor=noise_floor, follow=follow)
        gains = start.discrete_gains([complex(m.bandwidth, -m.quadrature) for m in found])
        self._start_modes(found, gains)
        self._set("over_delay", [mode.pole**delay for mode in found])
        self._start_extras(hums, slows, found[0])

    def _set(self, name: str, values: "list[complex]") -> None:
        self[name + ".re"], self[name + ".im"] = [z.real for z in values], [z.imag for z in values]

    def _start_modes(self, modes: "list[start.Mode]", gains: "list[complex]") -> None:
        statics = [mode.static for mode in modes]
        self._set("calibrated", statics)
        self._set("static", statics)
        self._set("pole", [mode.pole for mode in modes])
        self._set("drive", [mode.static * (1 - mode.pole) for mode in modes])
        self._set("correction", gains)
        self["angle"], self["gain"] = [mode.angle for mode in modes], [abs(z) for z in statics]
        self["radius"] = [abs(mode.pole) for mode in modes]
        self["trust"] = self["odds"] = [1] * len(modes)
        self["wide"] = start.candidate_gains(modes)
        first, variances, self["least"], self["most"] = start.parameters(modes)
        self["parameters"] = self["frozen"] = self["proposed"] = self["adopted"] = first
        self["first_variance"], self["actuator_gain"] = variances, 1
        for i, variance in enumerate(variances):
            self["row%d.P" % i] = [variance * (i == j) for j in range(len(first))]

        period = start.time_scale(modes)
        self["offset_gain"] = OFFSET_BANDWIDTH * modes[0].angle
        self["window"] = window = max(round(_WINDOW_PERIODS * period), _SHORTEST_WINDOW)
        tone_layout.start(self, modes[0].angle, window / (window - len(modal_layout.TURNS)))
        self["pace"] = min(NOISE_MEMORY / period, 0.5)
        self["redundancy"] = max(CORRELATED * period, 1)

    def _start_extras(self, hums: list, slows: list, lowest: "start.Mode") -> None:
        self["hum_power"] = power = sum(each["amplitude"] ** 2 for each in hums) / 2
        self["hum_limit"] = HUM_SIGMAS * math.sqrt(power + self["noise_floor"] ** 2)
        rows, ts = [], self.ts
        poles = [start.phasor(1, radians_per_sample(ts, each["frequency_hz"])) for each in hums]
        if hums:
            self._set("hum_turn", poles)
            self["hum_powers"] = [each["amplitude"] ** 2 / 2 for each in hums]
        for each, pole in zip(hums, poles):
            if each["cancel"]:
                most = _HUM_RANGE * abs(each["amplitude"]) + self["noise_floor"]
                rows.append((pole, 0j, HUM_BANDWIDTH * lowest.angle, most))
        for each in slows:
            radius = math.exp(-number("rate", each["rate"], 0) * ts)
            pole = start.phasor(radius, 2 * math.pi * each["frequency_hz"] * ts)
            rows.append((pole, start.static_response(each) * ts, 0, 1e18))
        if rows:
            all_poles, drives, self["extra_gain"], self["extra_most"] = zip(*rows)
            self._set("extra_pole", list(all_poles))
            self._set("extra_drive", list(drives))

    def _checked(self, name: str, value: "Any") -> "Any":
        return positive(name, value) if name == "noise_floor" else number(name, value, 0)

    @property
    def modes(self) -> "list[Mode]":
        """As now estimated, in the order given. An aliased mode has its apparent frequency."""
        found = []
        columns = (flat(self[name]) for name in ("angle", "radius", "static.re", "static.im"))
        for angle, radius, re, im in zip(*columns):
            decay = -math.log(radius)
            size = math.sqrt(min(angle % (2 * math.pi), -angle % (2 * math.pi)) ** 2 + decay**2)
            hertz, degrees = size / (2 * math.pi * self.ts), math.degrees(math.atan2(im, re))
            found.append(Mode(hertz, decay / size, abs(complex(re, im)), degrees))
        return found

    @property
    def tones(self) -> "list[Tone]":
        """Those that it follows, lowest first. Amplitudes are in the reading, without control and
        as it is, and `volts` is that of the input."""
        first = offset(self.layout, "tone0.phasor.re")
        # One slice, so that an interrupt cannot move the tones meanwhile.
        cells = self.buffer[first : first + tone_layout.TONES * _TONE_CELLS]
        found = [cells[at : at + 4] for at in range(_TONE_ANGLE, len(cells), _TONE_CELLS)]
        per_angle = 1 / (2 * math.pi * self.ts)
        return sorted(Tone(each[0] * per_angle, *each[1:]) for each in found if each[0])

    @property
    def actuator_gain(self) -> float:
        """Over the calibrated one. It is negative if the actuator has been reversed."""
        return self["actuator_gain"]

    @property
    def frequency_hz(self) -> float:
        """Of the lowest mode."""
        return self.modes[0].frequency_hz

    @property
    def position(self) -> float:
        """The predicted `y`, less the sensor's offset and the hum."""
        return self["position"]

    @property
    def offset(self) -> float:
        return self["offset"]

    @property
    def quiet(self) -> bool:
        """True while the signal is too near the noise to learn from."""
        return not self["activity"] > 0

    def __repr__(self) -> str:
        hertz = ", ".join("%.4g" % mode.frequency_hz for mode in self.modes)
        notes = ", quiet" if self.quiet else ""
        notes += ", %d skipped" % self.skipped if self.skipped else ""
        notes += ", actuator's gain %.2g" % self.actuator_gain if self.actuator_gain != 1 else ""
        for each in self.tones:
            notes += ", tone at %.4g Hz: %.3g becomes %.3g with %.3g V" % each
        return "<%s %s Hz%s; %s>" % (type(self).__name__, hertz, notes, self.engine)
