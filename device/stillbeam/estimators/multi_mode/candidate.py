"""The extended Kalman filter on each mode's angle and complex gain, in two-stage form.

The states are corrected with a steady real gain, which is stable wherever the poles move. Their
slopes by the parameters stand for the cross-covariance, and P is the parameters' own. Each
parameter has a row of a table, with its slopes and its row of P.
"""

from ...core.ops import array, at_least, clip, dot, for_each, rows, sqrt
from ...core.phasors import Phasors, read, rotation
from .modal_constants import NOISE_ATTACK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ...core.ops import Array, Fields, Scalar

ROUNDING_MARGIN = 1e-4  # of each variance's reduction is left undone, to outweigh float32's


def split(parameters: "Array") -> "tuple[Array, Array, Array]":
    """Each mode's radians a sample, and the two parts of its gain over the calibrated one."""
    n = len(parameters) // 3
    return parameters[:n], parameters[n : 2 * n], parameters[2 * n :]


def model(s: "Fields", parameters: "Array") -> "tuple[Phasors, Phasors]":
    """The poles and the static responses."""
    angle, in_phase, quadrature = split(parameters)
    return rotation(angle) * s.radius, read(s.calibrated) * Phasors(in_phase, quadrature)


def _rows(s: "Fields") -> list:
    return rows(s, "row", len(s.parameters))


def _for_each_row(s: "Fields", body: "Callable[[Fields, Fields], None]") -> None:
    for_each(s, "row", len(s.parameters), lambda row: body(s, row))


def variances(s: "Fields") -> "Array":
    return array([row.P[at] for at, row in enumerate(_rows(s))])


def _propagate(s: "Fields", row: "Fields") -> None:
    slope = read(row.slope) * read(s.candidate_pole)
    row.H = H = (sum(slope.re) + row.direct) * s.valid
    Phasors(slope.re - s.wide * H, slope.im).store(row.slope)


def _predict(s: "Fields", y: "Scalar", step: "Scalar", deflection: "Scalar") -> None:
    """The state and its slopes, each corrected by the steady gain."""
    table, n = _rows(s), len(s.wide)
    pole, static = model(s, s.parameters)
    state, pushed = read(s.candidate) - static * step, read(s.calibrated) * -step
    sources = (Phasors(-state.im, state.re), pushed, Phasors(-pushed.im, pushed.re))
    for at, row in enumerate(table):
        mode, source = at % n, sources[at // n]
        row.slope.re[mode] += source.re[mode]
        row.slope.im[mode] += source.im[mode]
    table[n].direct = deflection

    state = pole * state
    s.missed = missed = s.valid * (y - sum(state.re) - (s.parameters[n] - 1) * deflection)
    Phasors(state.re + s.wide * missed, state.im).store(s.candidate)
    pole.store(s.candidate_pole)
    _for_each_row(s, _propagate)


def _gather_evidence(s: "Fields") -> None:
    """What the parameters of the window's start would have missed, and what each mode's explain."""
    energy, H = s.energy, s.by_row
    missed = s.missed + dot(H, s.parameters - s.frozen)
    energy.frozen += missed * missed
    energy.candidate += s.missed * s.missed
    angle, in_phase, quadrature = split(H * (s.frozen - s.adopted))
    explained = angle + in_phase + quadrature
    s.explained = s.explained + explained * explained


def _with_reading(s: "Fields", row: "Fields") -> None:
    row.factor = dot(row.P, s.by_row)


def _follow_move(s: "Fields", row: "Fields") -> None:
    """The state becomes what it would be, had the parameter always had its new value."""
    (read(s.candidate) + read(row.slope) * row.move).store(s.candidate)


def _reduce(s: "Fields", row: "Fields") -> None:
    row.P = row.P - s.by_row * row.factor
    _follow_move(s, row)


def learn(s: "Fields", y: "Scalar", step: "Scalar", deflection: "Scalar") -> None:
    table = _rows(s)
    _predict(s, y, step, deflection)
    s.by_row = array([row.H for row in table])
    _gather_evidence(s)
    _for_each_row(s, _with_reading)

    # A blow or a force counts as noise, which leaves it little weight.
    squared, with_reading = s.missed * s.missed, array([row.factor for row in table])
    s.level = level = at_least(s.level + s.pace * (squared - s.level), NOISE_ATTACK * squared)
    R = (level + s.noise_floor * s.noise_floor + s.hum_power + s.leak) * s.redundancy
    per_sigma = 1 / sqrt(R + abs(dot(s.by_row, with_reading)))
    # P falls by this vector's square, which keeps it symmetric to the last bit.
    s.by_row = root = with_reading * per_sigma
    moved = s.parameters + root * (per_sigma * s.missed)
    bounded = array([clip(*each) for each in zip(moved, s.least, s.most)])
    for at, row in enumerate(table):
        row.factor, row.move = root[at], bounded[at] - s.parameters[at]
        row.P[at] += ROUNDING_MARGIN * root[at] * root[at]
    s.parameters = bounded
    _for_each_row(s, _reduce)


def _inflate(s: "Fields", row: "Fields") -> None:
    row.P = row.P * (s.by_row * row.factor)
    _follow_move(s, row)


def loosen(s: "Fields", moves: "Array", growth: "Array", added: "Array") -> None:
    """Move the state with the parameters, scale each deviation, then add to each variance."""
    s.by_row, s.added = growth, added
    for row, move, factor in zip(_rows(s), moves, growth):
        row.move, row.factor = move, factor
    _for_each_row(s, _inflate)
    for at, row in enumerate(_rows(s)):
        row.P[at] += s.added[at]
