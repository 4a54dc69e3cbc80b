"""The estimator that `stillbeam calibrate` sets up."""

import math
from collections import namedtuple

from ...core.checks import flat, number, positive
from ...core.engines import Kernel, load
from ...core.estimator import SIGNALS, Estimator
from ...core.layout import length, offset
from ..disturbance import tone_layout
from ..disturbance.tone_layout import TONES
from .modal_layout import layouts

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


Mode = namedtuple("Mode", ("frequency_hz", "damping_ratio", "gain", "phase_deg"))
Tone = namedtuple("Tone", ("frequency_hz", "uncontrolled", "amplitude", "volts"))
_TONE_ANGLE = offset(tone_layout.tone(1, 1), "angle")


class MultiModeEKF(Estimator):
    """Observes up to twelve modes, with four sensors and two actuators, and follows their changes.

    `modes` begins with the structure's lowest, and the first six are followed singly.
    `delay` is in samples, `feedthrough` weighs the
    latest inputs, newest first, and `noise_floor` is each sensor's deviation at rest.
    `strokes` has a number for each sensor: 0 if it reads the vibration, or else the amplitude up
    to which a tone's cancelling may drive the stroke that it reads.
    docs/estimators.md has the tables' keys.
    """

    FORMS = ("lqr_modes", "mpc_modes")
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
        noise_floor: "Any",
        delay: int = 0,
        feedthrough: "Any" = (),
        hum: "Any" = (),
        slow: "Any" = (),
        follow: bool = True,
        strokes: "Any" = (),
        engine: "str | None" = None,
    ) -> None:
        # A rig's buffers come filled from the PC, so its board need not load the code for that.
        model = None
        if not self._deferring:
            try:
                checked = load("estimators.multi_mode.modal_model", "ModalModel")
            except ImportError:
                raise ValueError("to make a MultiModeEKF here, list it as an [[extra]] and deploy")
            model = checked(ts, modes, noise_floor, delay, feedthrough, hum, slow)
        n, delay, sizes = len(modes), int(delay), [abs(each) for each in flat(feedthrough)]
        self.sensors = sensors = len(flat(modes[0].get("shape", 1)))
        self.inputs = inputs = len(flat(modes[0]["gain"]))
        taps = max(len(sizes) // (sensors * inputs), delay + 2)
        states = [each for each in hum if each.get("cancel", 1)] + list(slow)
        extras = tuple(int(each.get("sensor", 1)) - 1 for each in states)
        self._slow = tuple(range(len(states) - len(slow), len(states)))  # among the extras
        crosstalk_tap = sizes.index(max(sizes)) if any(sizes) and sensors == inputs == 1 else delay

        self.guess_hz = float(modes[0]["frequency_hz"])
        self.sizes = n, sensors, inputs, taps, len(extras), len(hum)
        self.reported, self.for_control, rest = layouts(*self.sizes)
        own = self.for_control + rest + self.TUNING
        options: tuple = delay, crosstalk_tap, extras, len(hum)
        numbers = (n, sensors, inputs, taps, delay, crosstalk_tap, len(hum))
        variant = "_%d_%dx%d_%d_%d_%d_%d_" % numbers + "".join(str(each) for each in extras)
        if strokes:
            most = tuple(number("strokes", each, 0) for each in flat(strokes))[:sensors]
            if len(most) < sensors or most[0]:
                raise ValueError("strokes needs a number for each sensor, and 0 for the first")
            options += (most,)
            variant += "_s" + "".join("%d" % bool(each) for each in most)
        super().__init__(Kernel(__name__, (own, SIGNALS), variant, options), ts, engine)
        self.tune(noise_floor=(flat(noise_floor) or [None])[0], follow=follow)
        if model:
            model.fill(self)
            self._units = model.units()

    def _checked(self, name: str, value: "Any") -> "Any":
        return positive(name, value) if name == "noise_floor" else number(name, value, 0)

    @property
    def modes(self) -> "list[Mode]":
        """As now estimated, in the order given. An aliased mode has its apparent frequency."""
        found = []
        for at, (angle, gain) in enumerate(zip(self._cells("angle"), self._cells("gain"))):
            names = "radius", "static.re", "static.im"
            radius, re, im = (self._cells("mode%d.%s" % (at, name))[0] for name in names)
            decay = -math.log(radius)
            size = math.sqrt(min(angle % (2 * math.pi), -angle % (2 * math.pi)) ** 2 + decay**2)
            hertz, degrees = size / (2 * math.pi * self.ts), math.degrees(math.atan2(im, re))
            found.append(Mode(hertz, decay / size, gain, degrees))
        return found

    @property
    def tones(self) -> "list[Tone]":
        """Those that it follows, lowest first. Amplitudes are in the reading, without control and
        as it is, and `volts` is that of the input."""
        first = offset(self.layout, "tone0.slot")
        width = length(tone_layout.tone(self.sensors, self.inputs))
        # One slice, so that an interrupt cannot move the tones meanwhile.
        cells = self.buffer[first : first + TONES * width]
        found = [cells[at : at + 4] for at in range(_TONE_ANGLE, len(cells), width)]
        per_angle = 1 / (2 * math.pi * self.ts)
        return sorted(Tone(each[0] * per_angle, *each[1:]) for each in found if each[0])

    @property
    def innovation(self) -> "Any":
        """The latest `y` less its prediction: a number, or a list for several sensors."""
        cells = [a / b for a, b in zip(self._cells("innovation"), self._cells("scale"))]
        return cells if self.sensors > 1 else cells[0]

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
        """The first sensor's predicted `y`, less its offset and the hum."""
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
