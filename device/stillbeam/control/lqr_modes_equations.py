"""The regulator of lightly damped modes, whose Riccati equation needs no solving.

Let P weigh each mode's energy. Without damping A'PA = P, so K = B'PA / (R + B'PB) is the optimal
gain for a cost on the modal velocities that the actuator moves. It takes energy out of the modes
however close they lie, and each weight sets a mode's rate of decay. A complex weight shares that
among the actuators, and can lead or lag each one's part.
"""

from ..core.ops import choose, clip, dot, rows, where
from ..core.phasors import read
from ..estimators.multi_mode.channels import joined, listed, modes, one_path
from .cancelling import aim, cancel, limits, plan, reach

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..core.ops import Fields


def _solve(s: "Fields", estimate: "Fields") -> None:
    followed = modes(estimate)
    rate = sum(
        damping * mode.pace for damping, mode in zip(s.damping, followed)
    )  # of decay a sample
    scale = s.damping * (2 / (1 + rate))
    for at, output in enumerate(rows(s, "output", len(s.u))):
        levers = joined([listed(mode.lever)[at] for mode in followed])
        (levers * read(output.weight) * scale).store(output.K)


def wishes(s: "Fields", estimate: "Fields") -> list:
    """Each actuator's volts, before they are clamped."""
    # The estimator never tends a tone on the sample on which it changes its model.
    s.planning, s.aiming, s.reaching = estimate.tended, estimate.aimed, estimate.reached
    turns: tuple = (("planning", plan), ("aiming", aim))
    turns += () if one_path(estimate) else (("reaching", reach),)
    choose(s, turns + (("solving", _solve),), estimate)
    ahead = joined([read(mode.ahead) for mode in modes(estimate)])
    return [
        cancel(output, estimate) + (dot(output.K.im, ahead.im) - dot(output.K.re, ahead.re))
        for output in rows(s, "output", len(s.u))
    ]


def step(s: "Fields", estimate: "Fields") -> None:
    for at, (u, (low, high)) in enumerate(zip(wishes(s, estimate), limits(s))):
        s.u[at] = where(abs(u) < 1e38, clip(u, low, high), 0)
