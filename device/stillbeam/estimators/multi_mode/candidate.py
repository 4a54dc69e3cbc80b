"""The extended Kalman filter on each mode's angle and complex gain, in two-stage form.

The states are corrected with a steady gain, which is stable wherever the poles move. Their slopes
by the parameters stand for the cross-covariance, and P is the parameters' own. Both are kept only
within each mode, so the work grows with the number of modes and not with its square.

A mode's parameters are its radians a sample, and the two parts of its gain over the calibrated one.
"""

from ...core.ops import array, at_least, dot
from ...core.phasors import Phasors, read, rotation
from . import together
from .channels import deflections, joined, listed, matched, noise_power, seen, weighted
from .modal_constants import NOISE_ATTACK
from .modal_layout import PAIRS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...core.ops import Array, Fields

ROUNDING_MARGIN = 1e-4  # of each variance's reduction is left undone, to outweigh float32's


def model(mode: "Fields", parameters: "Array") -> "tuple[Phasors, Phasors]":
    """The pole, and the gain over the calibrated one."""
    return rotation(parameters[0]) * mode.radius, Phasors(parameters[1], parameters[2])


def variances(mode: "Fields") -> "Array":
    return array([mode.P[PAIRS.index((i, i))] for i in range(3)])


def prepare(s: "Fields") -> None:
    s.direct = matched(s.mode0, deflections(s, s.notched.input)).re
    s.missed.candidate = s.missed.frozen = s.spread = 0.0
    together.prepare(s)


def predict(s: "Fields", mode: "Fields", followed: bool) -> None:
    pole, gain = model(mode, mode.parameters)
    if followed:
        pushed = weighted(mode.calibrated, -s.notched_change)
        state = read(mode.candidate) + gain * pushed
        _predict_slopes(s, mode, pole, state, pushed)
    else:
        state = read(mode.candidate) - weighted(mode.static, s.notched_change)
    state = pole * state
    state.store(mode.candidate)
    s.missed.candidate -= seen(mode, state)


def _predict_slopes(
    s: "Fields", mode: "Fields", pole: Phasors, state: Phasors, pushed: Phasors
) -> None:
    sources = (Phasors(-state.im, state.re), pushed, Phasors(-pushed.im, pushed.re))
    slopes = joined([(slope + each) * pole for slope, each in zip(listed(mode.slopes), sources)])
    H = slopes.re + array([0.0, s.direct, 0.0])
    s.direct = 0.0  # it is the lowest mode's alone
    Phasors(slopes.re - H * mode.wide, slopes.im).store(mode.slopes)

    # What the parameters of the window's start would have missed, and what this mode's explain.
    s.missed.frozen += seen(mode, Phasors(dot(H, mode.parameters - mode.frozen), 0.0))
    explained = dot(H, mode.tried)
    mode.explained += explained * explained

    mode.PH = PH = array(
        [
            sum(mode.P[PAIRS.index((min(i, j), max(i, j)))] * H[j] for j in range(3))
            for i in range(3)
        ]
    )
    s.spread += dot(H, PH)
    together.predict(s, mode, H[0])
    weighted(mode.slopes, PH).store(mode.pull)


def innovate(s: "Fields") -> None:
    static = deflections(s, s.notched.input) * (s.mode0.parameters[1] - 1)
    s.missed.candidate = missed = (s.notched.modal - static + s.missed.candidate) * s.valid
    frozen = missed + s.missed.frozen * s.valid
    s.energy.frozen += dot(frozen, frozen)

    # A blow or a force counts as noise, which leaves it little weight.
    squared = dot(missed, missed)
    s.energy.candidate += squared
    s.level = level = at_least(s.level + s.pace * (squared - s.level), NOISE_ATTACK * squared)
    R = (level + noise_power(s) + s.hum_power + s.leak) * s.redundancy
    s.weight = s.valid / (R + abs(s.spread) + together.spread(s))
    together.learn(s)


def correct(s: "Fields", mode: "Fields", followed: bool) -> None:
    share, along = matched(mode, s.missed.candidate), together.step(s, mode)
    state = read(mode.candidate) + share * mode.wide
    mode.parameters[0] += along
    if followed:
        gain = mode.PH * s.weight
        for at, (i, j) in enumerate(PAIRS):
            mode.P[at] -= gain[i] * (mode.PH[j] * (1 - ROUNDING_MARGIN * (i == j)))
        mode.parameters = mode.parameters + gain * share.re
        # The state moves as if the parameters had always had their new values.
        state = state + read(mode.pull) * (s.weight * share.re) + listed(mode.slopes)[0] * along
    state.store(mode.candidate)


def loosen(mode: "Fields", growth: "Array", added: "Array") -> None:
    """Scale each deviation, then add to each variance."""
    for at, (i, j) in enumerate(PAIRS):
        grown = mode.P[at] * (growth[i] * growth[j])
        mode.P[at] = grown + added[i] if i == j else grown
