"""Predictive control of the modes that `MultiModeEKF` has adopted.

The plan begins where the inputs that are under way have arrived. The slow states of a limited
sensor join the modes, and all of its feedthrough is taken to act at once. Tones count in the
regulator's present wish, and are not forecast.
"""

from ..core.ops import array, dot, np, rows
from ..core.phasors import Phasors, read
from ..estimators.multi_mode.channels import actuators, joined, listed, modes, sensors
from . import mpc_forecast, mpc_solver
from .lqr_modes_equations import wishes
from .mpc_layout import Sizes

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..core.ops import Array, Fields, Scalar

_POLE_CHANGED, _GAIN_CHANGED = 2e-5, 1e-3


def _real(a: "Fields", b: Phasors) -> "Scalar":
    return dot(a.re, b.re) - dot(a.im, b.im)


def _advance(s: "Fields", x: "Array", u: "Array", outputs: int) -> tuple:
    half, sources = len(x) // 2, rows(s, "source", len(u))
    state = read(s.pole) * Phasors(x[:half], x[half:])
    for source, volts in zip(sources, u):
        state = state + read(source.drive) * volts
    wish = array([-_real(source.K, state) for source in sources])
    values = [_real(e.weights, state) + dot(e.direct, u) for e in rows(s, "limited", outputs)]
    return np.concatenate((state.re, state.im)), wish, values


def _model(s: "Fields", estimate: "Fields", slow: tuple) -> list:
    """(the plan's field, the present phasors for it, the share by which they may differ)"""
    poles = [read(mode.pole) for mode in modes(estimate)]
    found = [(s.pole, poles + [listed(estimate.extra_pole)[at] for at in slow], _POLE_CHANGED)]
    for i, source in enumerate(rows(s, "source", len(s.u))):
        drives = [listed(mode.drive)[i] for mode in modes(estimate)]
        drives += [listed(actuators(estimate)[i].extra_drive)[at] for at in slow]
        gains = listed(rows(s, "output", len(s.u))[i].K) + [Phasors(0.0, 0.0)] * len(slow)
        found += [(source.drive, drives, _GAIN_CHANGED), (source.K, gains, _GAIN_CHANGED)]
    return found


def _adopt(s: "Fields", estimate: "Fields", limited: tuple, slow: tuple) -> None:
    for field, values, _ in _model(s, estimate, slow):
        joined(values).store(field)
    for output, at in zip(rows(s, "limited", len(limited)), limited):
        if at >= 0:
            sensor = sensors(estimate)[at]
            taps = array([sum(each) for each in sensor.feedthrough])
            output.direct = (taps + sensor.at_rest) * (1 / estimate.scale[at])


def step(s: "Fields", estimate: "Fields", numbers: tuple, limited: tuple, slow: tuple) -> None:
    """`limited` has each output's sensor, or -1. `slow` numbers the estimator's extra states."""
    sizes = Sizes(numbers)
    s.wish = array(wishes(s, estimate))
    for field, values, share in _model(s, estimate, slow):
        for new, old in zip(values, listed(field)):
            pair = array([new.re, new.im]), array([old.re, old.im])
            mpc_forecast.compare(s, pair[0], pair[1], share)
    mpc_forecast.follow(
        s,
        sizes,
        lambda s, x, u: _advance(s, x, u, sizes.outputs),
        lambda: _adopt(s, estimate, limited, slow),
    )
    ahead = [read(mode.ahead) for mode in modes(estimate)]
    state = joined(ahead + [listed(estimate.extra)[at] for at in slow])
    levels = [0.0] * (sizes.inputs + sizes.outputs)
    mpc_solver.plan(s, sizes, np.concatenate((state.re, state.im)), s.wish, levels)
