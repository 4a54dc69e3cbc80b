"""The tick's whole numbers: its registers, and the records that it logs.

A build writes each of these constants where it is used, so this module never reaches a board.
"""

from ..core.estimator import HEALTH, INPUTS, SENSORS
from ..core.layout import length, offset

CONVERTERS = tuple(["adc%d" % i for i in range(SENSORS)] + ["dac%d" % i for i in range(INPUTS)])
CODES = CONVERTERS + ("stinger", "verdict", "supervisor")  # the registers that kernels see
LAYOUT = CODES + (
    "fault",
    "sample",  # the number of the next one
    "busy",
    "mail",  # 1 while a change waits
    "stung",  # the stinger's level, as last written
    "period",  # this and the times below are in microseconds
    "began",
    "took",
    "interval",  # since the tick before, or a period for the first
    "longest",
    "jitter",
    "overruns",
    "strain",  # rises with each overrun, and falls with each tick in time
    "every",  # one sample in so many is logged; 0 is none
    "wait",
    "first",  # the first sample logged since `every` was set, or UNKNOWN
    "head",
    "tail",
    "records",  # in the ring
    "width",  # floats in a record
    "choice",  # of estimator and controller, as STATUS holds it
    "reported",  # how many values that estimator logs
    "stages",  # kernels before the last
    "sensor_count",
    "actuator_count",
    "feeding",  # 1 with a watchdog
    "mailed_at",
    "cycles",  # that counter, when this tick began
    "megahertz",  # its rate
    ("low", INPUTS),
    ("neutral", INPUTS),
    ("high", INPUTS),
    ("shift", SENSORS),  # from a reading of READ_BITS to the sensor's own code
    # Only the tick in machine code uses the rest.
    ("stale", SENSORS),  # for each accelerometer: ticks with no sign of a new sample
    "bus_failed",  # then the accelerometers are left alone
    ("received", 3),  # bytes from one of them
)


def _at(*names: str) -> "list[int]":
    return [offset(LAYOUT, name) for name in names]


ADC, DAC, STINGER, VERDICT = _at("adc0", "dac0", "stinger", "verdict")
(SUPERVISOR,) = _at("supervisor")  # a number from supervisor_states.py
FAULT, SAMPLE, BUSY, STUNG = _at("fault", "sample", "busy", "stung")
MAIL, MAILED_AT, FEEDING = _at("mail", "mailed_at", "feeding")
PERIOD, BEGAN, TOOK, LONGEST = _at("period", "began", "took", "longest")
JITTER, OVERRUNS, STRAIN = _at("jitter", "overruns", "strain")
EVERY, WAIT, FIRST, HEAD, TAIL = _at("every", "wait", "first", "head", "tail")
RECORDS, WIDTH, CHOICE, REPORTED, STAGES = _at("records", "width", "choice", "reported", "stages")
SENSOR_COUNT, ACTUATOR_COUNT = _at("sensor_count", "actuator_count")
LOW, NEUTRAL, HIGH, SHIFT = _at("low", "neutral", "high", "shift")
INTERVAL, CYCLES, MEGAHERTZ = _at("interval", "cycles", "megahertz")
STALE, BUS_FAILED, RECEIVED = _at("stale", "bus_failed", "received")
CONVERTER_COUNT = length(CONVERTERS)

# `Tick.wiring`, a list of the objects that an exchange needs. Buffers are there as addresses.
WIRES = (
    "registers", "tick", "read", "write", "stages", "finish", ("arguments", 4),
    "reported", "demand", "halves", "words",
)  # fmt: skip
REGISTERS_WIRE = offset(WIRES, "registers")
STAGES_WIRE, FINISH_WIRE = offset(WIRES, "stages"), offset(WIRES, "finish")
REPORTED_WIRE, DEMAND_WIRE = offset(WIRES, "reported"), offset(WIRES, "demand")
HALVES_WIRE, WORDS_WIRE, WIRE_COUNT = offset(WIRES, "halves"), offset(WIRES, "words"), length(WIRES)

READ_BITS = 16
WRAP = 0x3FFFFFFF  # counters and clocks stay small integers on a 32-bit board
UNKNOWN = WRAP
FROZEN_US = 50_000  # with no new sample from an accelerometer: five at the slowest rate
# The firmware's way into a timer's callback and out again, which no clock in a tick can see.
DISPATCH_US = 3  # about 400 instructions on an STM32F4, rounded up

# A record has 16-bit numbers in one ring. In another it has floats: the demands, then the
# estimator's reported values, rounded up to a chunk.
RECORD = ("status", ("adc", SENSORS), ("dac", INPUTS), "supervisor")
HALVES = length(RECORD)
LOGGED_STATUS, LOGGED_ADC, LOGGED_DAC = (offset(RECORD, name) for name in ("status", "adc", "dac"))
LOGGED_SUPERVISOR = offset(RECORD, "supervisor")
DEMANDS = INPUTS
CHUNK = 5
FIRST_REPORTED = length(HEALTH)

STATUS = (("fault", 5), ("stinger", 1), ("estimator", 5), ("controller", 5))  # in bits
STINGER_BIT, ESTIMATOR_BIT = offset(STATUS, "stinger"), offset(STATUS, "estimator")
CONTROLLER_BIT = offset(STATUS, "controller")
