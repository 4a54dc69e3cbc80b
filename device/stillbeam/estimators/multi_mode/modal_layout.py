"""The buffer of `MultiModeEKF`, for `n` modes."""

from ...core.estimator import EVIDENCE, HEALTH
from ...core.layout import phasors, table
from ..disturbance import tone_layout

# The work of a window, in the order in which its parts take their turns.
TURNS = (
    "weighing", "proving", "judging", "adopting", "forgetting", "steadying", "aligning",
    "searching", "sending",
)  # fmt: skip
FEW = 3  # so many modes are unrolled, and need no common parameter
FOLLOWED = 6  # the others change only with these
ENERGIES = ("reading", "lowest", "input", "reference", "frozen", "candidate")
PAIRS = ((0, 0), (0, 1), (0, 2), (1, 1), (1, 2), (2, 2))  # of a mode's parameters, in `P`

# The regression of actuator.py.
TERMS = ("gain", "crosstalk", "missed")
PRODUCTS = ("gain_gain", "gain_crosstalk", "crosstalk_crosstalk", "gain_missed", "crosstalk_missed")
_ACTUATOR = (
    "change", "crosstalk", "missed", "odds", "pending", "unconfirmed", "awaited",
    "probing", "before", "unexplained",  # a window's energy before the probe, and left during it
)  # fmt: skip
_ADMISSION = (
    "last", "older", "oldest", "falls",  # the lowest mode's energy, and for how long it has fallen
    "clamped",  # the inputs' energy in this window, while they stood still
    "sudden", "struck", "changing", "lulled",  # after a jump, a blow, an adopted change, a lull
    "least", "most", "faded",  # the innovation's energy since the blow, and while it was explained
)  # fmt: skip
_COMMON = (
    "variance", "pace", "first_variance",
    "step", "lately", "lead", "adopted",  # in this sample, this window, before it, and for good
    "support", "dissent", "beyond", "taken", "scale", "kept",
)  # fmt: skip
_VERDICT = ("overall", "weight", "per_explained", "held", "credible", "plausible")


def _vectors(size: int, *names: str) -> tuple:
    return tuple((name, size) for name in names)


def _reported(n: int) -> tuple:
    return ("position", ("angle", n), ("gain", n), "offset") + tone_layout.REPORTED


def _mode(n: int, sensors: int, inputs: int) -> tuple:
    """In the order of their use, so that they load and store in blocks.

    Past the delay, a mode obeys ahead' = pole ahead + drive u. Its `pace` is about its angle, as
    far as the mode is trusted, and a `lever` is pace * pole / drive.
    """
    swing = phasors((), "at_peak", "before_peak")
    fields = (
        phasors((inputs,), "drive") + phasors((), "over_delay") + phasors((sensors,), "correction")
    )
    fields += phasors((), "ahead", "state", "reference", "of_reading")
    fields += phasors((), "of_input") if sensors == inputs == 1 else ()
    fields += phasors((), "pole") + phasors((inputs,), "static")
    fields += phasors((sensors,), "shape") if sensors > 1 else ()
    fields += ("wide", "radius") + phasors((inputs,), "calibrated") + _vectors(3, "frozen", "tried")
    fields += ("explained",) + phasors((3,), "slopes") + phasors((), "pull") + (("PH", 3),)
    fields += phasors((), "candidate") + (("parameters", 3), ("P", len(PAIRS)))
    fields += ("along", "per_angle", "lead", "agrees") if n > FEW else ()
    fields += _vectors(
        3, "first_information", "first_variance", "least", "most", "adopted", "proposed"
    )
    fields += (
        "proposed_trust",
        "pending",
        "odds",
        "first_odds",
        "discount",
        "safe_gain",
        "size",
        "trust",
        "pace",
    )
    # How it swings with the tone that is being tended, and with a volt of it at each actuator.
    return (
        fields
        + phasors((inputs,), "lever")
        + (("with_tone", swing),)
        + table("with_volt", inputs, swing)
    )


def _for_control(n: int, sensors: int, inputs: int) -> tuple:
    modes = table("mode", n, _mode(n, sensors, inputs))
    return HEALTH + _reported(n) + tone_layout.for_control(sensors, inputs) + modes


def _observer(sensors: int, inputs: int, taps: int, extras: int, hums: int) -> tuple:
    sensor = (("feedthrough", inputs, taps),) + _vectors(inputs, "deflection", "at_rest")
    source: tuple = phasors((sensors,), "path") + (("held", taps),)
    fields = ("started", "hum_limit", "hum_power", "offset_gain") + _vectors(
        sensors, "scale", "offsets", "drift", "total", "last_mean", "mean_before"
    )
    if extras:
        source += phasors((extras,), "extra_drive")
        fields += phasors((extras,), "extra", "extra_pole")
        fields += _vectors(extras, "extra_gain", "extra_most")
    if hums:
        fields += phasors((hums,), "hum_turn") + _vectors(hums, "hum_powers")
    return table("sensor", sensors, sensor) + table("input", inputs, source) + fields


def _own(n: int, sensors: int, inputs: int, taps: int, extras: int, hums: int) -> tuple:
    # What the loops over the modes share. Each of `missed` gathers a prediction first.
    missed = _vectors(sensors, "frozen", "candidate", "reference", "of_reading", "of_input")
    shared = _vectors(inputs, "change", "notched_change") + ("valid", "direct", "spread")
    shared += (("predicted", sensors), ("missed", missed), ("innovation", sensors), "weight")
    shared += (("common", (("slope", sensors),) + _COMMON),) if n > FEW else ()
    window = (
        ("last_input", inputs), "level", "pace", "redundancy", ("energy", ENERGIES),
        ("sums", PRODUCTS + _vectors(sensors, *TERMS) + ("count",)), ("normal", PRODUCTS),
        ("actuator", _ACTUATOR), "actuator_gain", "rescaled", "taken", "failed", "restarted",
        "diverged", "waiting", "waited", ("verdict", _VERDICT), ("admission", _ADMISSION),
        "window", "remaining",
    )  # fmt: skip
    rest = shared + _observer(sensors, inputs, taps, extras, hums) + window + TURNS + EVIDENCE
    return rest + tone_layout.own(sensors, inputs)


def layouts(n: int, sensors: int, inputs: int, taps: int, extras: int, hums: int) -> tuple:
    """What a log holds; the buffer's beginning, which a controller reads; and the rest."""
    rest = _own(n, sensors, inputs, taps, extras, hums)
    return _reported(n), _for_control(n, sensors, inputs), rest
