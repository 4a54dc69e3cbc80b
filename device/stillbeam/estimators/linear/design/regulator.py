"""The gain of a linear model's regulator, and the steady state that a set-point asks for."""

from ....core.checks import flat
from ..factored_filter import EPSILON, factors, square
from ..model import Model, added, matrix, product
from .algebra import (
    CANCELLED,
    identity,
    less,
    sandwich,
    scaled,
    shifted,
    solve,
    transposed,
)
from .board_solvers import lyapunov
from .requirements import lasting_poles, named, require_stabilisable, visible
from .solvers import kalman_gain, riccati

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

NEWTON_STEPS = 40


def _closed(model: Model, gain: list) -> list:
    return less(model.A, product(model.B, gain))


def _optimal(model: Model, Q: list, R: list) -> "tuple[list, list]":
    """K, and R + B'PB."""
    A, B, first = transposed(model.A), transposed(model.B), Q
    for s in lasting_poles(model.A):
        if not visible(s, model.A, Q):
            if abs(1 + s) < 1 + CANCELLED**0.5:
                remedy = "so the cheapest input would leave it undamped: give it a weight"
                raise ValueError("Q does not weigh %s, %s" % (named(s, model.ts), remedy))
            # The doubling would leave it unstable. Any stable gain starts Newton's method.
            first = added(Q, scaled(identity(len(Q)), max(flat(Q)) or 1.0))

    P, before = riccati(A, B, first, R), float("inf")
    gain = product(transposed(kalman_gain(P, B, R)), model.A)
    # Newton's method (Hewer's) also wins back the digits that a barely controllable plant costs.
    for _ in range(NEWTON_STEPS):
        cost = lyapunov(transposed(_closed(model, gain)), added(Q, sandwich(transposed(gain), R)))
        better = product(transposed(kalman_gain(cost, B, R)), model.A)
        size = sum(map(abs, flat(better))) or 1.0
        change = sum(map(abs, flat(less(better, gain)))) / size
        if not change < before and not change > EPSILON**0.25:  # only rounding is left
            break
        P, gain, before = cost, better, change
        if change < 16 * EPSILON:
            break
    return gain, added(R, sandwich(B, P))


def _steady(model: Model, gain: list, weight: list) -> list:
    """[x, u] that hold the first reading at one, at the least cost. Empty if none do."""
    reading, direct = model.C[:1], model.D[:1]
    dual = (transposed(each) for each in (model.A, model.B, reading, direct))
    if not visible(0j, *dual):  # a zero at z = 1, as an accelerometer has
        return []
    # With u = v - K x, the steady state is moved v, and costs v' weight v.
    moved = solve(scaled(shifted(_closed(model, gain), 1), -1), model.B)
    effect = added(product(less(reading, product(direct, gain)), moved), direct)
    v = solve(weight, transposed(effect))
    total = product(effect, v)[0][0]
    if not total:
        return []
    v = scaled(v, 1 / total)
    x = product(moved, v)
    return [flat(x), flat(less(v, product(gain, x)))]


def _stabilises(model: Model, gain: list) -> bool:
    return all(abs(each) < 1e30 for each in flat(gain)) and not lasting_poles(_closed(model, gain))


def design(model: Model, Q: "Any", R: "Any", gain: "Any") -> list:
    """The gain, and then the steady state and input for a set-point of one, if there are any."""
    n, m = model.states, model.inputs
    if gain is not None:
        gain = matrix("gain", gain, m, n)
        return [gain] + (_steady(model, gain, identity(m)) if _stabilises(model, gain) else [])
    if not any(flat(model.B)):
        raise ValueError("B is zero, so the model cannot be stabilised or moved: give it a B")
    Q, R = square("Q", Q, n), square("R", R, m)
    factors("Q", Q)
    factors("R", R, definite=True)
    require_stabilisable(model)
    gain, weight = _optimal(model, Q, R)
    if not _stabilises(model, gain):
        digits = ", or design it on the PC, which has more digits" if EPSILON > 1e-10 else ""
        raise ValueError("B barely reaches a pole, so no stable gain was found: move it" + digits)
    return [gain] + _steady(model, gain, weight)


def directions(model: Model, Q: "Any", R: "Any", gain: list) -> list:
    """Rows of departures from u = -K x that cost the same, and whose costs add up.

    A departure c costs c'(R + B'PB)c. Without weights, the inputs count alike.
    """
    if not _stabilises(model, gain):
        raise ValueError("MPC plans about a gain that stabilises the model, and this one does not")
    if Q is None or model.inputs == 1:
        return identity(model.inputs)
    Q, R = square("Q", Q, model.states), square("R", R, 2)
    cost = lyapunov(transposed(_closed(model, gain)), added(Q, sandwich(transposed(gain), R)))
    (first, both), (_, second) = added(R, sandwich(transposed(model.B), cost))
    size = (first / (second - both * both / first)) ** 0.5
    return [[1.0, 0.0], [-both / first * size, size]]
