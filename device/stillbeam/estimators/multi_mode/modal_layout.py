"""The buffer of `MultiModeEKF`, for `n` modes."""

from ...core.estimator import EVIDENCE, HEALTH
from ...core.layout import phasors, table
from ..disturbance import tone_layout

# The work of a window, in the order in which its parts take their turns.
TURNS = ("weighing", "judging", "adopting", "forgetting", "searching", "sending")
ENERGIES = ("reading", "lowest", "input", "reference", "frozen", "candidate")
PAIRS = ((0, 0), (0, 1), (0, 2), (1, 1), (1, 2), (2, 2))  # of a mode's parameters, in `P`

# The regression of actuator.py.
TERMS = ("gain", "crosstalk", "missed")
PRODUCTS = ("gain_gain", "gain_crosstalk", "crosstalk_crosstalk", "gain_missed", "crosstalk_missed")
_ACTUATOR = (
    "change", "crosstalk", "missed", "odds", "pending", "suspect", "awaited",
    "probing", "before", "unexplained",  # a window's energy before the probe, and left during it
)  # fmt: skip
_ADMISSION = (
    "last", "older", "oldest", "falls",  # the lowest mode's energy, and for how long it has fallen
    "clamped",  # samples of the window in which an input has stood still
    "sudden", "struck", "changing", "lulled",  # after a jump, a blow, an adopted change, a lull
    "least", "most", "faded",  # the innovation's energy since the blow, and while it was explained
)  # fmt: skip


def reported(n: int) -> tuple:
    return ("position", ("angle", n), ("gain", n), "offset") + tone_layout.REPORTED


def for_control(n: int, sensors: int, inputs: int) -> tuple:
    """The beginning of the buffer. Past the delay, a mode obeys ahead' = pole ahead + drive u."""
    modes = phasors((n,), "ahead", "pole", "over_delay") + (("trust", n),)
    modes += table("drive", inputs, (("re", n), ("im", n)))
    # How the states swing with the tone that was tended last, and with the volts that it needs.
    swing = phasors((n,), "forward", "backward")
    modes += (("with_tone", swing), ("with_needed", swing))
    return HEALTH + reported(n) + modes + tone_layout.for_control(sensors, inputs)


def _vectors(size: int, *names: str) -> tuple:
    return tuple((name, size) for name in names)


def _observer(n: int, sensors: int, inputs: int, taps: int, extras: int, hums: int) -> tuple:
    sensor = phasors((n,), "correction") + (("feedthrough", inputs, taps),)
    sensor += _vectors(inputs, "deflection", "at_rest")
    source = phasors((n,), "static", "calibrated") + (("held", taps),)
    fields = phasors((n,), "state") + (
        ("safe_gain", n), "started", "valid", "hum_limit", "hum_power", "offset_gain",
    ) + _vectors(
        sensors, "scale", "innovation", "offsets", "drift", "total", "last_mean", "mean_before"
    )  # fmt: skip
    if sensors > 1:
        sensor += phasors((n,), "shape")
    if extras:
        source += phasors((extras,), "extra_drive")
        fields += phasors((extras,), "extra", "extra_pole")
        fields += _vectors(extras, "extra_gain", "extra_most")
    if hums:
        fields += phasors((hums,), "hum_turn") + _vectors(hums, "hum_powers")
    return fields + table("sensor", sensors, sensor) + table("input", inputs, source)


def layout(n: int, sensors: int, inputs: int, taps: int, extras: int, hums: int) -> tuple:
    actuator = phasors((n,), "of_reading", "of_input") + (
        ("sums", PRODUCTS + _vectors(sensors, *TERMS) + ("count",)), ("normal", PRODUCTS),
        ("actuator", _ACTUATOR), "actuator_gain", "rescaled",
    )  # fmt: skip
    candidate = (
        phasors((n,), "reference", "candidate")
        + table("slope", 3, (("re", n), ("im", n)))
        + _vectors(n, "radius", "wide", "explained", "odds", "pending", "proved")
        + _vectors(3 * n, "parameters", "frozen", "proposed", "adopted", "least", "most")
        + (("first_variance", 3 * n), ("P", len(PAIRS), n), ("last_input", inputs))
        + ("level", "pace", "redundancy", "failed", "restarted", "waiting", "waited")
        + (("energy", ENERGIES), ("admission", _ADMISSION), "window", "elapsed")
    )
    observer = _observer(n, sensors, inputs, taps, extras, hums)
    own = EVIDENCE + tone_layout.own(sensors, inputs) + observer + actuator + candidate + TURNS
    return for_control(n, sensors, inputs) + own
