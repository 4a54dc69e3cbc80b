"""Predictive control of a known model, about the steady state that the set-point asks for."""

from ..core.ops import clip, dot, where
from . import mpc_forecast, mpc_solver
from .mpc_layout import Sizes

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..core.ops import Array, Fields, Scalar
_CHANGED = 1e-6  # of the gain


def _nearest_setpoint(s: "Fields") -> "Scalar":
    """One whose steady state keeps the outputs' limits. Pressing against them for good could cost
    an unstable plant its balance."""
    setpoint = s.setpoint
    for steady, ends in zip(s.steady_outputs, s.output_limits):
        level, moves = steady * setpoint, abs(steady) > 0
        beyond = where(moves, level - clip(level, ends[0], ends[1]), 0.0)
        setpoint = setpoint - beyond / where(moves, steady, 1.0)
    return setpoint


def step(s: "Fields", estimate: "Fields", numbers: tuple) -> None:
    sizes = Sizes(numbers)

    def advance(s: "Fields", x: "Array", u: "Array") -> tuple:
        x = dot(s.A, x) + dot(s.B, u)
        outputs = list(dot(s.weights, x) + dot(s.direct, u)) if sizes.outputs else []
        return x, -dot(s.K, x), outputs

    def adopt() -> None:
        s.K = s.gain

    for new, old in zip(s.gain, s.K):
        mpc_forecast.compare(s, new, old, _CHANGED)
    mpc_forecast.follow(s, sizes, advance, adopt)
    setpoint = _nearest_setpoint(s) if sizes.outputs else s.setpoint
    error = estimate.state - s.steady_state * setpoint
    s.holding = s.steady_input * setpoint
    levels = list(s.holding) + (list(s.steady_outputs * setpoint) if sizes.outputs else [])
    mpc_solver.plan(s, sizes, error, -dot(s.gain, error), levels)
