"""The extended Kalman filter on each mode's angle and complex gain, in two-stage form.

The states are corrected with a steady gain, which is stable wherever the poles move. Their slopes
by the parameters stand for the cross-covariance, and P is the parameters' own. Both are kept only
within each mode, so the work grows with the number of modes and not with its square.
"""

from ...core.ops import array, at_least, clip, dot, np, rows, sqrt
from ...core.phasors import Phasors, read, rotation
from .channels import by_inputs, corrected, matched, noise_power, seen
from .modal_constants import NOISE_ATTACK
from .modal_layout import PAIRS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...core.ops import Array, Fields

ROUNDING_MARGIN = 1e-4  # of each variance's reduction is left undone, to outweigh float32's


def split(parameters: "Array") -> "tuple[Array, Array, Array]":
    """Each mode's radians a sample, and the two parts of its gain over the calibrated one."""
    n = len(parameters) // 3
    return parameters[:n], parameters[n : 2 * n], parameters[2 * n :]


def model(s: "Fields", parameters: "Array") -> "tuple[Phasors, Phasors]":
    """The poles, and the gains over the calibrated ones."""
    angle, in_phase, quadrature = split(parameters)
    return rotation(angle) * s.radius, Phasors(in_phase, quadrature)


def _covariance(s: "Fields", i: int, j: int) -> "Array":
    return s.P[PAIRS.index((min(i, j), max(i, j)))]


def variances(s: "Fields") -> "Array":
    return np.concatenate(tuple(_covariance(s, i, i) for i in range(3)))


def _moved(s: "Fields", moves: "Array") -> Phasors:
    """What the states would have gained, had the parameters always been so much larger."""
    first, second, third = (read(by) * move for by, move in zip(rows(s, "slope", 3), split(moves)))
    return first + second + third


def _predict(s: "Fields", y: "Array", step: "Array", deflection: "Array") -> tuple:
    """Corrects the state and its slopes. Gives what it missed, and the slopes of that."""
    pole, gain = model(s, s.parameters)
    pushed = by_inputs(s, "calibrated", -step)
    state = read(s.candidate) + gain * pushed
    sources = (Phasors(-state.im, state.re), pushed, Phasors(-pushed.im, pushed.re))
    slopes = [(read(by) + source) * pole for by, source in zip(rows(s, "slope", 3), sources)]
    H = [each.re * s.valid for each in slopes]
    direct = matched(s, deflection).re
    H[1][0] += (direct[0] if len(y) > 1 else direct) * s.valid

    state = pole * state
    missed = (y - seen(s, state) - deflection * (gain.re[0] - 1)) * s.valid
    corrected(s, state, missed).store(s.candidate)
    for field, slope, each in zip(rows(s, "slope", 3), slopes, H):
        Phasors(slope.re - s.wide * each, slope.im).store(field)
    return missed, H


def _by(H: list, moves: "Array") -> "Array":
    angle, in_phase, quadrature = split(moves)
    return H[0] * angle + H[1] * in_phase + H[2] * quadrature


def _gather_evidence(s: "Fields", missed: "Array", H: list) -> None:
    """What the parameters of the window's start would have missed, and what each mode's explain."""
    learnt = _by(H, s.parameters - s.frozen)
    frozen = missed + seen(s, Phasors(learnt, learnt * 0.0))
    s.energy.frozen += dot(frozen, frozen)
    explained = _by(H, s.frozen - s.adopted)
    s.explained = s.explained + explained * explained


def learn(s: "Fields", y: "Array", step: "Array", deflection: "Array") -> None:
    missed, H = _predict(s, y, step, deflection)
    _gather_evidence(s, missed, H)
    with_reading = [sum(_covariance(s, i, j) * H[j] for j in range(3)) for i in range(3)]

    # A blow or a force counts as noise, which leaves it little weight.
    squared = dot(missed, missed)
    s.energy.candidate += squared
    s.level = level = at_least(s.level + s.pace * (squared - s.level), NOISE_ATTACK * squared)
    R = (level + noise_power(s) + s.hum_power + s.leak) * s.redundancy
    per_sigma = 1 / sqrt(R + abs(sum(dot(*each) for each in zip(H, with_reading))))
    root = [each * per_sigma for each in with_reading]
    for at, (i, j) in enumerate(PAIRS):
        s.P[at] = s.P[at] - root[i] * (root[j] * (1 - ROUNDING_MARGIN * (i == j)))
    surprise = matched(s, missed * per_sigma).re
    moved = s.parameters + np.concatenate(tuple(each * surprise for each in root))
    bounded = array([clip(*each) for each in zip(moved, s.least, s.most)])
    (read(s.candidate) + _moved(s, bounded - s.parameters)).store(s.candidate)
    s.parameters = bounded


def loosen(s: "Fields", moves: "Array", growth: "Array", added: "Array") -> None:
    """Move the state with the parameters, scale each deviation, then add to each variance."""
    (read(s.candidate) + _moved(s, moves)).store(s.candidate)
    factors, more = split(growth), split(added)
    for at, (i, j) in enumerate(PAIRS):
        grown = s.P[at] * (factors[i] * factors[j])
        s.P[at] = grown + more[i] if i == j else grown
