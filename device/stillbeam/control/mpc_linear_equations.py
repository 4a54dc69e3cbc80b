"""Predictive control of a known model, about the steady state that the set-point asks for."""

from ..core.ops import dot
from . import mpc_forecast, mpc_solver
from .mpc_layout import Sizes

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..core.ops import Array, Fields

_MOST_SPLITS = 90  # with a limit, the compiler keeps all but the loops compact
_CHANGED = 1e-6  # of the gain


def step(s: "Fields", estimate: "Fields", numbers: tuple) -> None:
    sizes, s.most_splits = Sizes(numbers), _MOST_SPLITS

    def advance(s: "Fields", x: "Array", u: "Array") -> tuple:
        x = dot(s.A, x) + dot(s.B, u)
        outputs = list(dot(s.weights, x) + dot(s.direct, u)) if sizes.outputs else []
        return x, -dot(s.K, x), outputs

    def adopt() -> None:
        s.K = s.gain

    for new, old in zip(s.gain, s.K):
        mpc_forecast.compare(s, new, old, _CHANGED)
    mpc_forecast.follow(s, sizes, advance, adopt)
    error = estimate.state - s.steady_state * s.setpoint
    s.holding = s.steady_input * s.setpoint
    levels = list(s.holding) + (list(s.steady_outputs * s.setpoint) if sizes.outputs else [])
    mpc_solver.plan(s, sizes, error, -dot(s.gain, error), levels)
