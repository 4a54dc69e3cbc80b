"""Refuses a model that an estimator cannot work on. A pole z is handled as s = z - 1."""

import math

from ..factored_filter import EPSILON
from ..model import Model, added, product
from .algebra import (
    CANCELLED,
    independent,
    magnitudes,
    scaled,
    shifted,
    solve,
    transposed,
)
from .solvers import eigenvalues

MARGIN = 1e-5  # a zero nearer than this to the unit circle is on it
NODE = 1e-13  # of a row's largest element: what rounding leaves of a sensor at a node


def hertz(s: complex, ts: float) -> float:
    return abs(math.atan2(s.imag, 1 + s.real)) / (2 * math.pi * ts)


def without_nodes(C: list) -> list:
    return [[cell if abs(cell) > NODE * max(map(abs, row)) else 0.0 for cell in row] for row in C]


def visible(s: complex, A: list, C: list, G: "list | None" = None, H: "list | None" = None) -> bool:
    """Hautus's test, or with G and H Rosenbrock's: does every motion like z^k show in y?"""
    change = shifted(A, 1)
    top, sizes = shifted(change, s), magnitudes(change)
    for i, row in enumerate(sizes):
        row[i] += abs(s) + 2 * EPSILON / CANCELLED  # A itself is rounded
    bottom = without_nodes(C)
    if G and H:
        top, bottom = [a + b for a, b in zip(top, G)], [a + b for a, b in zip(bottom, H)]
        sizes = [a + b for a, b in zip(sizes, magnitudes(G))]
    return independent(top + bottom, sizes + magnitudes(bottom))


def lasting_poles(A: list) -> "list[complex]":
    """Those whose motion does not die out."""
    return [s for s in eigenvalues(shifted(A, 1)) if not abs(1 + s) < 1 - CANCELLED]


def named(s: complex, ts: float) -> str:
    return "the pole at %.4g Hz, |z| = %.4g" % (hertz(s, ts), abs(1 + s))


def require_detectable(model: Model) -> None:
    """A motion that no sensor sees does no harm if it dies out."""
    for s in lasting_poles(model.A):
        if not visible(s, model.A, model.C):
            raise ValueError(
                "(A, C) is unobservable: no row of C sees %s, which does not decay;"
                " add or move a sensor, or drop that mode" % named(s, model.ts)
            )


def require_stabilisable(model: Model) -> None:
    for s in lasting_poles(model.A):
        if not visible(s, transposed(model.A), transposed(model.B)):
            raise ValueError(
                "(A, B) cannot be stabilised: no column of B reaches %s, which does not decay;"
                " add or move an actuator" % named(s, model.ts)
            )


def require_seen(model: Model, s: complex, mode: int) -> None:
    if not visible(s, model.A, model.C):
        raise ValueError("C does not see mode %d: move a sensor, or leave it out of modes" % mode)


def require_controllable(model: Model, s: complex, mode: int) -> None:
    if not visible(s, transposed(model.A), transposed(model.B)):
        remedy = "move the actuator, or leave it out of modes"
        raise ValueError("B does not reach mode %d: %s" % (mode, remedy))


def require_force(model: Model) -> None:
    if not model.forces:
        raise ValueError("G is zero: give the model a G that says where the unknown force enters")


def require_full_rank(name: str, M: list, remedy: str, sizes: "list | None" = None) -> None:
    if not independent(M, sizes):
        raise ValueError("%s must have rank %d: %s" % (name, len(M[0]), remedy))


def require_constant_force_seen(model: Model) -> None:
    if not visible(0j, model.A, model.C, model.G, model.H):
        raise ValueError(
            "(A, G, C, H) has an invariant zero at z = 1, so a constant force is unobservable:"
            " add a displacement or strain sensor to C"
        )


def require_minimum_phase(model: Model, J: list, carry: list) -> None:
    """Every invariant zero is a pole of the inverse system, A - carry pinv(J) C."""
    require_constant_force_seen(model)
    weights = transposed([[cell / (sum(x * x for x in row) or 1) for cell in row] for row in J])
    if len(J) == model.forces:
        coupling = solve(J, model.C)
    else:
        coupling = solve(product(weights, J), product(weights, model.C))
    for s in eigenvalues(added(shifted(model.A, 1), scaled(product(carry, coupling), -1))):
        if abs(1 + s) > 1 - MARGIN and (
            len(J) == model.forces or not visible(s, model.A, model.C, model.G, model.H)
        ):
            raise ValueError(
                "(A, G, C, H) has an invariant zero at |z| = %.5g, not inside the unit circle, so"
                " the filter would diverge: add a sensor of another kind to C" % abs(1 + s)
            )
