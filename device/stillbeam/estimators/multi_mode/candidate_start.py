"""How far each mode may change, and how long the candidate's windows are."""

import math

from ..disturbance.tone_start import start_tones
from .modal_constants import (
    COMMON_DEVIATION,
    COMMON_PACE,
    CORRELATED,
    DISCOUNT,
    LOWEST_DISCOUNT,
    LOWEST_ODDS,
    NOISE_MEMORY,
    ODDS,
)
from .modal_layout import FEW, PAIRS, TURNS
from .modal_start import Mode, discrete_gains, need, overlap, spacing

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...core.block import Block

# The candidate's gain on each state, as a share of the mode's angle.
_LOWEST_WIDTH, _WIDTH, _WIDEST = 0.87, 0.45, 0.93
_WIDTH_BY_NEED, _DOUBT_BY_NEED = 0.48, 0.2  # exponents
# First deviations of the relative frequency, and of the gain's two parts.
_LOWEST_DOUBT, _DOUBT = (0.19, 0.28, 0.035), (0.27, 0.56, 0.48)
_FAINT_DOUBT = 0.06, 0.08  # of the lowest mode's gain: a node can move off the sensor
_MOST_GAIN, _MOST_DOUBT = 8.0, 20.0  # the first gives way to the lowest mode's gain
_ABOVE_LOWEST = 1.5  # times its angle: an alias that came nearer could take the lowest mode's place
_CROWDED = 0.25  # of its frequency from a neighbour
_ELBOW = 0.06  # of the way to its neighbour is the most deviation that a crowded mode has by itself
_GAIN_BY_ITSELF = 0.07  # the most then for a higher one's gain: it has kept its shape
_BEAT = 2.0  # beats between two modes are needed to tell them apart
_CROWDED_PERIODS = 1.5  # unless they are crowded, and so move together
_WINDOW_PERIODS, _SHORTEST_WINDOW = 0.72, 15


def crowded(modes: "list[Mode]") -> bool:
    """Whether most modes have a near neighbour, other than by aliasing."""
    angles = [each.angle for each in modes if each.scale == each.angle]
    near = [sum(abs(angle - other) < _CROWDED * angle for other in angles) > 1 for angle in angles]
    return 2 * sum(near) > len(modes)


def among_neighbours(mode: Mode, modes: "list[Mode]", deviations: tuple) -> tuple:
    """Those of a mode by itself, where together.py makes the large changes."""
    gain = _MOST_DOUBT if mode is modes[0] else _GAIN_BY_ITSELF
    return tuple(map(min, deviations, (_ELBOW * spacing(mode, modes), gain, gain)))


def time_scale(modes: "list[Mode]") -> float:
    """Samples until a blow's trace leaves the observers: a period, unless modes are close."""
    slowest = modes[0].angle
    for mode in modes:
        for other in modes:
            if other is not mode:
                apart = abs(mode.angle - other.angle) + mode.decay + other.decay
                balance = min(abs(mode.static / other.static), abs(other.static / mode.static))
                # An aliased mode is faint after a blow, which lasts many of its cycles.
                balance *= (mode.angle * other.angle / (mode.scale * other.scale)) ** 2
                beats = _BEAT * min(1, 4 * balance) * (overlap(mode, other) + 1e-9)
                slowest = min(slowest, apart / beats)
    return 2 * math.pi / slowest


def candidate_gains(modes: "list[Mode]") -> "list[float]":
    widths = [_LOWEST_WIDTH * modes[0].angle]
    for mode in modes[1:]:
        width = min(_WIDTH * mode.scale, _WIDEST, spacing(mode, modes))
        widths.append(width * need(mode, modes[0]) ** _WIDTH_BY_NEED)
    return [each.real for each in discrete_gains([complex(each) for each in widths])]


def parameters(mode: Mode, lowest: Mode) -> "list[tuple]":
    """Their first values, deviations, least and most values, in the order of candidate.py."""
    rows: list[tuple]
    if mode is lowest:
        angle, (frequency, in_phase, quadrature) = lowest.angle, _LOWEST_DOUBT
        rows = [(angle, frequency * angle, 0.3 * angle, min(1.8 * angle, math.pi))]
        return list(zip(*(rows + [(1, in_phase, 0, 4), (0, quadrature, -1, 1)])))
    share, faint = need(mode, lowest) ** _DOUBT_BY_NEED, abs(lowest.static / mode.static)
    low, high = mode.angle - min(0.5 * mode.scale, 1.5), mode.angle + min(0.4 * mode.scale, 1.2)
    low = max(low, min(_ABOVE_LOWEST * lowest.angle, 0.8 * mode.angle))
    rows = [(mode.angle, share * _DOUBT[0] * min(mode.scale, math.pi), low, high)]
    for part in (0, 1):
        deviation = share * _DOUBT[1 + part] + min(_FAINT_DOUBT[part] * faint, _MOST_DOUBT)
        most = max(_MOST_GAIN, faint)
        rows.append((1 - part, deviation, -most, most))
    return list(zip(*rows))


def _start_mode(block: "Block", at: int, modes: "list[Mode]", together: bool) -> None:
    mode, name = modes[at], "mode%d." % at
    first, deviations, least, most = parameters(mode, modes[0])
    if together:
        deviations = among_neighbours(mode, modes, deviations)
        block[name + "along"] = mode.angle * (
            mode.scale == mode.angle
        )  # an alias may go either way
        block[name + "per_angle"] = 1 / mode.angle
    variances = [each * each for each in deviations]
    discount, odds = (DISCOUNT, ODDS) if at else (LOWEST_DISCOUNT, LOWEST_ODDS)
    values = {
        "radius": abs(mode.pole), "trust": 1, "discount": 1 / discount, "odds": 1 / odds,
        "first_odds": 1 / odds, "parameters": first, "frozen": first, "proposed": first,
        "adopted": first, "least": least, "most": most, "first_variance": variances,
        "first_information": [1 / each for each in variances],
        "P": [variances[i] * (i == j) for i, j in PAIRS],
    }  # fmt: skip
    for field, value in values.items():
        block[name + field] = value


def start_candidate(block: "Block", modes: "list[Mode]") -> None:
    together, period = len(modes) > FEW and crowded(modes), 2 * math.pi / modes[0].angle
    for at, wide in enumerate(candidate_gains(modes)):
        _start_mode(block, at, modes, together)
        block["mode%d.wide" % at] = wide
    block["actuator_gain"], samples = 1, time_scale(modes)
    if together:
        block["common.variance"] = block["common.first_variance"] = COMMON_DEVIATION**2
        block["common.pace"] = COMMON_PACE / period
    if together and len(modes[0].shapes) > 1:  # one sensor needs the beats to forget a blow
        samples = min(samples, _CROWDED_PERIODS * period)

    block["window"] = window = max(round(_WINDOW_PERIODS * samples), _SHORTEST_WINDOW)
    block["remaining"] = window - 1 - TURNS.index("forgetting")
    block["pace"] = min(NOISE_MEMORY / samples, 0.5)
    block["redundancy"] = max(CORRELATED * samples, 1)
    steps = 2 if len(modes[0].shapes) == len(modes[0].statics) == 1 else 3  # to tend a tone
    start_tones(block, modes[0].angle, steps * window / (window - len(TURNS)))
