"""The buffer of `MultiModeEKF`, for `n` modes."""

from ...core.estimator import EVIDENCE, HEALTH
from ...core.layout import phasors, table
from ..disturbance import tone_layout

# The work of a window, in the order in which its parts take their turns.
TURNS = ("weighing", "judging", "adopting", "forgetting", "searching", "sending")
ENERGIES = ("reading", "lowest", "input", "reference", "frozen", "candidate")

# The regression of actuator.py.
TERMS = ("gain", "crosstalk", "missed")
PRODUCTS = ("gain_gain", "gain_crosstalk", "crosstalk_crosstalk", "gain_missed", "crosstalk_missed")
_ACTUATOR = (
    "change", "crosstalk", "missed", "odds", "pending", "suspect", "awaited",
    "probing", "before", "unexplained",  # a window's energy before the probe, and left during it
)  # fmt: skip
_ADMISSION = (
    "last", "older", "oldest", "falls",  # the lowest mode's energy, and for how long it has fallen
    "clamped",  # samples of the window in which the input has stood still
    "sudden", "struck", "changing", "lulled",  # after a jump, a blow, an adopted change, a lull
    "least", "most", "faded",  # the innovation's energy since the blow, and while it was explained
)  # fmt: skip


def reported(n: int) -> tuple:
    return ("position", ("angle", n), ("gain", n), "offset") + tone_layout.REPORTED


def for_control(n: int) -> tuple:
    """The beginning of the buffer. Past the delay, a mode obeys ahead' = pole ahead + drive u."""
    modes = phasors((n,), "ahead", "pole", "drive", "over_delay", "correction") + (("trust", n),)
    return HEALTH + reported(n) + modes + tone_layout.FOR_CONTROL


def _vectors(size: int, *names: str) -> tuple:
    return tuple((name, size) for name in names)


def layout(n: int, taps: int, extras: int, hums: int) -> tuple:
    observer = phasors((n,), "static", "state") + _vectors(taps, "inputs", "feedthrough") + (
        "deflection", "started", "valid", "innovation", "hum_limit", "hum_power", "offset_gain",
        "drift", "total", "last_mean", "mean_before",
    )  # fmt: skip
    if extras:
        observer += phasors((extras,), "extra", "extra_pole", "extra_drive")
        observer += _vectors(extras, "extra_gain", "extra_most")
    if hums:
        observer += phasors((hums,), "hum_turn") + _vectors(hums, "hum_powers")
    actuator = phasors((n,), "of_reading", "of_input") + (
        ("sums", PRODUCTS + TERMS + ("count",)), ("normal", PRODUCTS), ("actuator", _ACTUATOR),
        "actuator_gain", "rescaled",
    )  # fmt: skip
    candidate = (
        phasors((n,), "reference", "calibrated", "candidate", "candidate_pole")
        + _vectors(n, "radius", "wide", "explained", "odds", "pending", "proved")
        + _vectors(3 * n, "by_row", "parameters", "frozen", "proposed", "adopted", "least", "most")
        + _vectors(3 * n, "first_variance", "added")
        + ("last_input", "missed", "level", "pace", "redundancy", "failed", "restarted")
        + ("waiting", "waited")
        + (("energy", ENERGIES), ("admission", _ADMISSION), "window", "elapsed")
    )
    row = ("direct", "H", "factor", "move") + phasors((n,), "slope") + (("P", 3 * n),)
    own = EVIDENCE + tone_layout.OWN + observer + actuator + candidate + TURNS
    return for_control(n) + own + table("row", 3 * n, row)
