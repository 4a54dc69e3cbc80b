"""From the controller's demand and the excitation to the DAC's codes, and the verdict on faults."""

from ..core.ops import TINY, at_least, at_most, clip, rows, where
from ..signals import prbs_equations as prbs
from . import fault_equations, stroke_equations, supervisor_equations

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..core.ops import Fields, Scalar
    from .buffers import Offers, Stroke


def _values(fields: "Fields", layout: tuple) -> list:
    values: list = []
    for entry in layout:
        if isinstance(entry, str):
            values.append(getattr(fields, entry))
        else:
            cells: Any = getattr(fields, entry[0])
            values += list(cells) if len(entry) == 2 else [cell for row in cells for cell in row]
    return values


def _stinger(codes: "Fields", s: "Fields") -> None:
    wait = s.strike_wait
    now = abs(wait - 1) < 0.5
    left = where(now, s.pulse, s.pulse_left)
    codes.stinger = firing = where(left > 0, 1.0, 0.0)
    s.pulse_left = left - firing
    s.strike_wait = where(now, s.strike_every, at_least(wait - 1, 0.0))


def _within_stroke(s: "Fields", stroke: "Stroke", code: "Scalar", strength: "Scalar") -> "Scalar":
    at, sensor = stroke.actuator, getattr(s, "sensor%d" % stroke.sensor)
    actuator, guard = getattr(s, "actuator%d" % at), getattr(s, "stroke%d" % at)
    volts = (code - actuator.zero) * actuator.scale
    reading = (sensor.accepted - sensor.zero) * sensor.scale
    volts = stroke_equations.guarded(
        guard, stroke, volts, s.u[at], reading, strength, actuator.prbs.sign
    )
    return clip(actuator.zero + volts / actuator.scale, actuator.low, actuator.high)


def _command(
    codes: "Fields",
    s: "Fields",
    widths: tuple,
    damping: list,
    probe: "Scalar",
    strokes: tuple,
    strength: "Scalar",
) -> None:
    for i, bits in enumerate(widths):
        actuator = getattr(s, "actuator%d" % i)
        exciting = where(s.excite_left > 0, 1.0, probe)
        shaking = exciting * actuator.prbs.sign * getattr(s, "amplitude%d" % i)
        code = actuator.zero + shaking / actuator.scale + (damping[i] if i < len(damping) else 0.0)
        code = clip(code, actuator.low, actuator.high)
        for stroke in strokes:
            code = _within_stroke(s, stroke, code, strength) if stroke.actuator == i else code
        # The tick turns a code that is out of bounds into the neutral one. Storing truncates.
        beyond = 1 << bits
        setattr(codes, "dac%d" % i, where(abs(code) < beyond, code + 0.5, beyond))


def _reaches(controller: "Fields") -> list:
    """For each output, the volts that it can swing to either side."""
    limits = [controller.limits] if len(controller.limits.shape) == 1 else controller.limits
    # A range that goes only one way from 0 V still has room for a swing.
    return [at_least(at_most(-low, high), 0.25 * (high - low)) for low, high in limits]


def _let_through(
    s: "Fields",
    actuator: "Fields",
    volts: "Scalar",
    holding: "Scalar",
    passed: "Scalar",
    offers: "Offers",
) -> "Scalar":
    """What the supervisor allows of a demand, in codes from neutral."""
    if offers.adapts:  # such a model can take a drifting sensor for a steady deflection
        swing = volts - holding - actuator.bias
        actuator.bias += s.centring * swing
        if offers.guesses:
            most = s.reach * abs(actuator.scale) * 0.5 * (actuator.high - actuator.low)
            swing = clip(swing, -most, most)
        volts = holding + swing
    return volts * (passed / actuator.scale)


def _supervise(s: "Fields", widths: tuple, demands: list, parts: tuple, offers: "Offers") -> None:
    estimator, controller = parts
    sensors = zip(rows(s, "sensor", len(widths)), widths)
    readings = [(each, each.accepted * (1 / (1 << bits))) for each, bits in sensors]
    travels = [each.sensor for each in offers.strokes if each.measured]  # which are no vibration
    readings = [each for at, each in enumerate(readings) if at not in travels]
    shares = [volts / (reach + TINY) for volts, reach in zip(demands, _reaches(controller))]
    actuators = rows(s, "actuator", len(shares))
    supervisor_equations.watch(s, readings, list(zip(actuators, shares)), estimator, offers)
    if offers.cancels:
        controller.withheld = s.withheld
        s.failing, s.unreached = s.control * at_most(sum(controller.failing), 1.0), 0.0
        s.cancelling = s.control * sum(controller.engaged)
        for angle in controller.unreached:
            s.unreached = at_least(s.unreached, angle)


def step(
    codes: "Fields",
    s: "Fields",
    estimator: "Fields",
    controller: "Fields",
    sensor_bits: tuple,
    actuator_bits: tuple,
    reported: tuple,
    demand: tuple,
    offers: "Offers",
    part: str = "whole",
) -> None:
    """The "early" part and then the "late" one come to the same as the whole: the early one gives
    the codes, and the late one judges."""
    controlling = where(s.control_wait > 0, 0.0, s.control)
    demands = [controlling * volts for volts in _values(controller, demand)]
    if part != "late":
        actuators = rows(s, "actuator", len(actuator_bits))
        for i, actuator in enumerate(actuators):
            held = getattr(codes, "dac%d" % i) - actuator.zero
            s.effort += abs(held) * (2 / (actuator.high - actuator.low))
            prbs.step(actuator.prbs)
        holding = controlling * controller.holding if offers.guesses else 0.0
        passed = controlling * s.passed
        steps = [
            _let_through(s, *each, holding, passed, offers) for each in zip(actuators, demands)
        ]
        if offers.tracks_drive:
            controller.applied = controller.applied * passed
        strength = estimator.actuator_gain if offers.calibrated else 1.0
        _command(codes, s, actuator_bits, steps, controlling * s.probe, offers.strokes, strength)
    if part == "early":
        return

    codes.supervisor = s.state
    s.control_wait = at_least(s.control_wait - 1, 0.0)
    s.excite_left -= where(s.excite_left > 0, 1.0, 0.0)
    _stinger(codes, s)
    if offers.controls:
        _supervise(s, sensor_bits, demands, (estimator, controller), offers)

    adc = [getattr(codes, "adc%d" % i) for i in range(len(sensor_bits))]
    fault_equations.watch_sensors(
        s, adc, sensor_bits, estimator, offers.listens, bool(actuator_bits)
    )
    values = _values(estimator, reported) + _values(controller, demand)
    codes.verdict = fault_equations.verdict(s, estimator, values)
