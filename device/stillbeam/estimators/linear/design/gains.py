"""Each linear estimator's checks and gains, which run once, at construction.

A function that bears an estimator's name returns the list that its `design` argument takes.
"""

import math

from ....core.checks import count, flat, positive
from ....core.engines import load
from ..factored_filter import EPSILON, expanded, factors, square
from ..model import Model, added, matrix, product
from .algebra import (
    identity,
    less,
    magnitudes,
    sandwich,
    scaled,
    shifted,
    solve,
    symmetrised,
    transposed,
)
from .requirements import (
    require_constant_force_seen,
    require_controllable,
    require_detectable,
    require_force,
    require_full_rank,
    require_minimum_phase,
    require_seen,
)
from .solvers import eigenvalues, kalman_gain, riccati
from .starts import unknown_state, unknown_state_and_force

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

UNEXPECTED = 1e-3  # the share of a sliding observer's disturbance that may enter anywhere


def _require_stable(model: Model, gain: list, remedy: str) -> None:
    change = less(shifted(model.A, 1), product(gain, product(model.C, model.A)))
    if not all(abs(1 + s) < 1 for s in eigenvalues(change)):
        digits = ", or design it on the PC, which has more digits" if EPSILON > 1e-10 else ""
        raise ValueError("Q gives no stable gain: " + remedy + digits)


def kalman(model: Model, Q: "Any", R: "Any") -> list:
    """The default starting variances."""
    require_detectable(model)
    return [unknown_state(model, Q, R)]


def steady_kalman(model: Model, Q: "Any", R: "Any") -> list:
    """The gain, and the covariance that goes with it."""
    require_detectable(model)
    Q, R = square("Q", Q, model.states), square("R", R, model.sensors)
    noise = expanded(factors("Q", Q))
    factors("R", R, definite=True)
    P = riccati(model.A, model.C, noise, R)
    gain = kalman_gain(P, model.C, R)
    _require_stable(model, gain, "let it reach every undamped or unstable mode")
    kept = less(identity(model.states), product(gain, model.C))
    return [gain, symmetrised(added(sandwich(kept, P), sandwich(gain, R)))]


def information(model: Model) -> list:
    """The inverse of A."""
    require_detectable(model)
    require_full_rank("A", model.A, "drop its pure delays, or use KalmanFilter")
    return [solve(model.A, identity(model.states))]


def augmented(model: Model, Q: "Any", R: "Any", Qf: "Any") -> list:
    """The default starting variances of the state, and then of the force."""
    require_force(model)
    require_detectable(model)
    require_constant_force_seen(model)
    return [unknown_state_and_force(model, Q, R, Qf)]


def dual(model: Model, Q: "Any", R: "Any") -> list:
    require_force(model)
    require_detectable(model)
    require_full_rank("H", model.H, "add an accelerometer for each force")
    return [unknown_state(model, Q, R)]


def gillijns_de_moor(model: Model, Q: "Any", R: "Any") -> list:
    """J and carry of gdf_equations.py, and the default starting variances."""
    require_force(model)
    require_detectable(model)
    if any(flat(model.H)):
        J, carry = model.H, model.G
        require_full_rank("H", J, "add an accelerometer for each force, or use none")
    else:
        J, carry = product(model.C, model.G), product(model.A, model.G)
        sizes = product(magnitudes(model.C), magnitudes(model.G))
        require_full_rank("C G", J, "add a sensor that each force moves within one sample", sizes)
    require_minimum_phase(model, J, carry)
    return [J, carry, unknown_state(model, Q, R)]


def sliding(model: Model, Q: "Any") -> list:
    """The gain of the best reduced-order observer, which takes the sensors as exact."""
    A, C, n = model.A, model.C, model.states
    require_detectable(model)
    require_full_rank("C", transposed(C), "drop a sensor that repeats the others")
    if Q is None:
        entry = model.G if any(flat(model.G)) else model.B if any(flat(model.B)) else identity(n)
        entry = scaled(entry, 1 / max(flat(magnitudes(entry))))  # only its direction matters
        Q = product(entry, transposed(entry))
    Q = spread = expanded(factors("Q", square("Q", Q, n)))
    for _ in range(n):
        spread = added(sandwich(A, spread), Q)
    least = min([spread[i][i] for i in range(n) if spread[i][i] > 0] or [1.0])
    floor = [UNEXPECTED / n * (spread[i][i] or least) for i in range(n)]
    Q = added(Q, square("Q", floor, n))

    # The next reading, C A x + C w, is a noisy measurement of this state.
    direct, ahead = kalman_gain(Q, C), product(C, A)
    kept = less(identity(n), product(direct, C))
    P = riccati(product(kept, A), ahead, sandwich(kept, Q), sandwich(C, Q))
    gain = kalman_gain(added(sandwich(A, P), Q), C)
    _require_stable(model, gain, "give a Q that reaches every state")
    return [gain]


def given_sliding(model: Model, linear_gain: "Any", switching_gain: "Any") -> list:
    """The two gains as matrices, the switching one first. A `linear_gain` of 0 is none at all."""
    n, p = model.states, model.sensors
    require_detectable(model)
    if flat(linear_gain) == [0]:
        linear_gain = [[0] * p] * n
    linear = matrix("linear_gain", linear_gain, n, p)
    switching = matrix("switching_gain", switching_gain, n, p)
    if not all(s.real > 0 for s in eigenvalues(product(model.C, switching))):
        raise ValueError("switching_gain must push C x towards y, as e = y - C x: check its sign")
    # A bounded switching term can hold an undamped error, but not one that grows.
    change = less(shifted(model.A, 1), product(linear, model.C))
    if not all(abs(1 + s) < 1 + math.sqrt(EPSILON) for s in eigenvalues(change)):
        raise ValueError("linear_gain leaves A - linear_gain C unstable: check its sign and ts")
    return [switching, linear]


def regulator(model: Model, Q: "Any", R: "Any", gain: "Any") -> list:
    # A board that designs only estimators saves the heap.
    return load("estimators.linear.design.regulator", "design")(model, Q, R, gain)


def directions(model: Model, Q: "Any", R: "Any", gain: list) -> list:
    return load("estimators.linear.design.regulator", "directions")(model, Q, R, gain)


def modes(A: list, ts: float) -> list:
    """(frequency, damping ratio, pole less one) of each oscillating mode, from the lowest."""
    poles = [s for s in eigenvalues(shifted(A, 1)) if s.imag > math.sqrt(EPSILON) * abs(s)]
    found = []
    for s in poles:
        decay = -math.log(abs(1 + s) or EPSILON)
        angle = math.sqrt(decay * decay + math.atan2(s.imag, 1 + s.real) ** 2)
        found.append([angle / (2 * math.pi * ts), decay / angle, s])
    return sorted(found, key=lambda mode: mode[0])


def _placing(change: list, B: list, s: complex, wanted: complex) -> list:
    """The gain that moves the pair of poles at `s` to `wanted`. It reads only their mode."""
    left: list = [[1 + 0.1j * i] for i in range(len(B))]
    near = shifted(transposed(change), s * (1 + 8 * EPSILON))
    for _ in range(3):
        left = solve(near, left)
        left = scaled(left, 1 / max(flat(magnitudes(left))))
    reach = product(transposed(left), B)[0]
    # Two actuators act in the fixed proportion that moves this mode most.
    strongest = reach[max((abs(each), i) for i, each in enumerate(reach))[1]]
    mix = [(each / strongest).real for each in reach]
    effect = sum(each * share for each, share in zip(reach, mix))
    mirror = complex(wanted.real, -wanted.imag)
    k = (s - wanted) * (s - mirror) / (2j * s.imag) / effect
    return [[2 * share * (k * each[0]).real for each in left] for share in mix]


def modal_gain(model: Model, chosen: "Any", damping_ratio: "Any") -> list:
    found = modes(model.A, model.ts)
    if not found:
        raise ValueError("A has no oscillating mode to damp: check the model")
    numbers = range(1, len(found) + 1) if chosen is None else flat(chosen)
    numbers = [count("each of modes", number, 1, len(found)) for number in numbers]
    ratios = [positive("damping_ratio", ratio) for ratio in flat(damping_ratio)]
    if not numbers or len(set(numbers)) < len(numbers):
        raise ValueError("modes must name each mode to damp once, not %r" % (chosen,))
    if len(ratios) not in (1, len(numbers)) or max(ratios) >= 1:
        raise ValueError("damping_ratio must be below 1: one number, or one for each of modes")

    gain = [[0.0] * model.states for _ in range(model.inputs)]
    for number, ratio in zip(numbers, ratios * len(numbers)):
        frequency, damping, s = found[number - 1]
        require_controllable(model, s, number)
        if ratio > damping:
            require_seen(model, s, number)
            angle = 2 * math.pi * frequency * model.ts
            radius, turn = math.exp(-angle * ratio), angle * math.sqrt(1 - ratio * ratio)
            wanted = complex(radius * math.cos(turn) - 1, radius * math.sin(turn))
            change = less(shifted(model.A, 1), product(model.B, gain))
            gain = added(gain, _placing(change, model.B, s, wanted))
    return gain
