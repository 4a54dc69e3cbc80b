"""Decides when the loop must trip, and with which of the faults in faults.py.

Sensors are judged on their raw codes, a window at a time, so no estimate can excuse them.
"""

from ..core.ops import at_least, at_most, choose, repeat, where
from . import misfit_equations
from .faults import NOT_POSITIVE, RAILED, RAN_AWAY, SILENT, STUCK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..core.ops import Fields, Scalar

LARGEST = 1e18
RAIL = 1 / 256  # of the ADC's range, at either end
STILL = 1 / 32  # of it: a wider span is no dead sensor
DRIVEN = 0.05  # a mean share of the actuator's range
ABRUPT = 4  # codes a sample
LINGERS = 1 / 6  # of a window's effort still counts in the next


def watch_sensors(
    s: "Fields", adc: list, widths: tuple, estimator: "Fields", noise: bool, drives: bool = True
) -> None:
    """`noise` tells whether the estimator has an estimate of it. Unless the rig `drives` an
    actuator, a faulty sensor can do no harm."""
    sensors = [getattr(s, "sensor%d" % i) for i in range(len(adc))]
    for sensor, code in zip(sensors, adc):
        sensor.lowest = at_most(sensor.lowest, code)
        sensor.highest = at_least(sensor.highest, code)
        # A sensor that comes to rest ends in steps of one code. One that sticks does not.
        stride, sensor.last = abs(code - sensor.last), code
        sensor.stride = where(stride > 0, 0.5 * (sensor.stride + stride), sensor.stride)
    s.heard += estimator.activity
    s.elapsed += 1
    s.due = s.elapsed - s.window + 1
    repeat(s, 1, lambda: _take_turn(s, sensors, widths, estimator, noise), "due")
    if not drives:
        s.verdict = 0.0


def _take_turn(s: "Fields", sensors: list, widths: tuple, estimator: "Fields", noise: bool) -> None:
    """A window's work is spread over the samples after it, to keep the longest tick short."""
    codes = 1 << widths[0]

    def judge_fit(s: "Fields") -> None:
        if noise:
            lost = (s.silent >= s.patience) & (s.span >= STILL * codes)
            misfit_equations.judge(s, estimator, lost)
        s.elapsed -= s.window

    s.turn0, s.turn1 = 1 - s.turn0, s.turn0
    choose(s, (("turn0", lambda s: _judge_sensors(s, sensors, widths)), ("turn1", judge_fit)))


def _judge_sensors(s: "Fields", sensors: list, widths: tuple) -> None:
    s.span = sensors[0].highest - sensors[0].lowest
    s.clearance = at_most(sensors[0].lowest, (1 << widths[0]) - 1 - sensors[0].highest)
    enough = DRIVEN * s.window
    s.silent = where((s.effort > enough) & (s.heard < 1), s.silent + 1, 0.0)
    # An estimator that is lost hears nothing either, but then the codes move, or control drives.
    still = (s.span < STILL * (1 << widths[0])) & (s.excite_left * s.amplitude0 > 0)
    found = where(still & (s.silent >= s.patience), SILENT, 0.0)
    stuck = where(at_least(s.effort, LINGERS * s.last_effort) > enough, STUCK, 0.0)
    in_use = where(s.control + s.excite_left > 0, 1.0, 0.0)

    for sensor, bits in zip(sensors, widths):
        frozen = where(sensor.stride > ABRUPT, STUCK * in_use, stuck)
        found = where(sensor.highest > sensor.lowest, found, at_least(frozen, found))
        codes = 1 << bits
        margin = at_most(sensor.highest, codes - 1 - sensor.lowest)
        found = where(margin < RAIL * codes, RAILED * in_use, found)
        sensor.lowest, sensor.highest = codes - 1, 0

    s.verdict = found
    s.last_effort, s.last_heard = s.effort, s.heard
    s.effort = s.heard = 0


def verdict(s: "Fields", estimator: "Fields", values: list) -> "Scalar":
    """Every comparison is written so that NaN gives a fault."""
    found = where(estimator.negative_variance >= 0, s.verdict, NOT_POSITIVE)
    found = where(abs(values[0]) < s.runaway, found, RAN_AWAY)
    return where(sum(abs(value) for value in values) < LARGEST, found, RAN_AWAY)
