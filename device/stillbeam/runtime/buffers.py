"""The loop's own buffer of floats, which the kernels in this folder share."""

from ..core.estimator import SIGNALS
from ..core.layout import length, offset
from ..signals.prbs import SEQUENCE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import NamedTuple, Protocol

    class Stroke(NamedTuple):
        """What is known of an actuator's stroke."""

        actuator: int
        sensor: int  # which reads the travel if it is `measured`, or else the mount's acceleration
        measured: bool
        modelled: bool  # the force of a volt is known
        delay: int  # in samples

    class Offers(Protocol):
        """What the parts in use declare: see core/estimator.py and core/controller.py."""

        adapts: bool
        calibrated: bool
        guesses: bool
        listens: bool
        controls: bool
        cancels: bool
        tracks_drive: bool
        strokes: "tuple[Stroke, ...]"


# What the loop's methods write. Times are in samples.
COMMANDS = (
    "control", "control_wait", "excite_left", "amplitude0", "amplitude1", "strike_wait",
    "strike_every", "pulse",
)  # fmt: skip
_FAULTS = (
    "window", "patience", "runaway", "elapsed", "due", "turn0", "turn1",
    "effort", "last_effort", "heard", "last_heard", "silent", "verdict",
    "span", "clearance",  # of the first sensor's codes; from the nearer end
)  # fmt: skip
_SUPERVISOR = (
    "pace",  # periods of the lowest mode, as far as the rig knows it, in a sample
    "cycle", "deviation", "level_sum", "tested_sum", "extreme", "cycle_ended",  # so far
    "connected", "passed", "fade",  # 1 if the state lets the demand through; how much is; the pace
    "reach", "probe",  # the shares of the limit and of the PRBS's amplitude that it allows
    "state", "cause",  # see supervisor_states.py
    "driving", "pausing", "probing", "reconsidering",
    "level", "work", "clipped",  # of the last cycle
    "tested_power",  # what a test watches: the level, or a calibrated estimator's innovation
    "mismatch",  # from 0 to 1: how likely the model is to be wrong
    "fits", "tones", "machine", "revisions", "revised", "relearnt",  # from a calibrated estimator
    "overwork", "tone_alarm", "allowance", "clipped_grace",
    "highest", "lowest",  # the level's peak, and its least value since
    "worked",  # 1 from more than gentle work until rest
    "driven_level", "driven_power", "paused_level",
    "baseline", "usual_level",  # the level that a force keeps up without control, and with it
    "block", "counted", "block_sum", "last_block", "votes", "falls", "hidden",  # of a test
    "probed", "failures",
    "proven",  # 1 once control has brought a vibration to rest
    "blow_level",
    "glance", "glanced", "glance_sum", "glance_ended",  # its samples; those so far, and their power
    "glance_power", "calm_power", "spurts", "surged",  # see supervisor_surges.py
    "known_power", "strayed",  # the tones' when the baseline was found; overwork since it changed
    "driven_tones",  # how many were known before a test
    "centring",  # the pace of the actuators' `bias`
    "cancelling",  # above 0 while the controller works against a tone
    "failing",  # 1 while the controller leaves more of a tone than it means to
    "withheld",  # 1 once cancelling has been stopped
    "unreached",  # radians a sample of a tone that the controller leaves
)  # fmt: skip
_MISFIT = ("misfit", "usual_noise", "usual_inflation")
_SHARED = SIGNALS + COMMANDS + ("pulse_left",) + _FAULTS + _SUPERVISOR + _MISFIT
_SENSOR = (
    "scale", "zero", "lowest", "highest", "last", "stride", "centre",
    "accepted", "usual_step", "in_step",  # the last code that was no glitch; 1 if it is the latest
)  # fmt: skip
_ACTUATOR = (
    "scale",
    "zero",
    "low",
    "high",
    "centre",
    "bias",
    "work_sum",
    ("prbs", SEQUENCE + ("hold",)),
)

_MOTION = ("travel", "speed", "outside")
_POLARITY = (  # see polarity_equations.py
    "sign", "known", "probing", "contradiction", "confirmed", "alarmed",
    "pace", ("slow", 3), "step",  # of the slow parts; the probe's steps in a sample
    "shared", "felt", "driven", "steps",  # sums over a probe
)  # fmt: skip
_STROKE = (  # see stroke_equations.py
    "angle", "kept", "per_volt", "per_unit",  # a sample's radians, and the speed that outlasts it
    ("gains", 3), ("heard", _MOTION), ("driven", _MOTION),
    ("polarity", _POLARITY), ("stops", 2),
    "mean", "weight", "least_weight",  # of the mount's acceleration
    ("ends", 2), ("brakes", 2), "lead",  # the lower side's comes first
    "armed", "memory",  # samples for which it may still brake, and may after any drive
    "tremor", "restraint",  # the outside force's fading peak; the demand is divided by 1 + this
    "allowed", "least_allowed",  # volts, with no model
)  # fmt: skip


def loop_layout(sensors: int, actuators: int, strokes: tuple = ()) -> tuple:
    channels: list[tuple] = [("sensor%d" % i, _SENSOR) for i in range(sensors)]
    channels += [("actuator%d" % i, _ACTUATOR) for i in range(actuators)]
    channels += [("stroke%d" % e.actuator, _STROKE + (("held", e.delay + 1),)) for e in strokes]
    return _SHARED + tuple(channels)


def _at(*names: str) -> "list[int]":
    return [offset(_SHARED, name) for name in names]


CONTROL, CONTROL_WAIT, EXCITE_LEFT = _at("control", "control_wait", "excite_left")
AMPLITUDE0, AMPLITUDE1, WINDOW = _at("amplitude0", "amplitude1", "window")
STRIKE_WAIT, STRIKE_EVERY, PULSE = _at("strike_wait", "strike_every", "pulse")
STATE, CAUSE, CONNECTED, PROBE = _at("state", "cause", "connected", "probe")
OVERWORK, FAILURES, CLIPPED_GRACE = _at("overwork", "failures", "clipped_grace")
WITHHELD, UNREACHED = _at("withheld", "unreached")
MISFIT, USUAL_NOISE = _at("misfit", "usual_noise")

# The sensors' fields follow the shared ones, and the actuators' follow those.
FIRST_CHANNEL, SENSOR_CELLS, ACTUATOR_CELLS = length(_SHARED), length(_SENSOR), length(_ACTUATOR)
SCALE, ZERO = offset(_SENSOR, "scale"), offset(_SENSOR, "zero")  # and an actuator's likewise

# A loop's list of buffers. The parts' go on from there, and then scratch.
_ORDER = ("registers", "loop", "parts")
REGISTERS_BUFFER, LOOP_BUFFER, PART_BUFFERS = (offset(_ORDER, name) for name in _ORDER)
