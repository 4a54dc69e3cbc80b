"""The regulator of lightly damped modes, whose Riccati equation needs no solving.

Let P weigh each mode's energy. Without damping A'PA = P, so K = B'PA / (R + B'PB) is the optimal
gain for a cost on the modal velocities that the actuator moves. It takes energy out of the modes
however close they lie, and each weight sets a mode's rate of decay. A complex weight shares that
among the actuators, and can lead or lag each one's part.
"""

from ..core.ops import array, choose, clip, dot, rows, sqrt, where
from ..core.phasors import Phasors, inverse, read
from .cancelling import cancel, limits, plan

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..core.ops import Fields


def _solve(s: "Fields", modes: "Fields") -> None:
    pole = read(modes.pole)
    chord = array([sqrt(each) for each in Phasors(pole.re - 1, pole.im).squared_size()])
    rate = s.damping * modes.trust * chord  # of decay, in a sample
    whole = pole * (rate * (2 / (1 + sum(rate))))
    for output, drive in zip(rows(s, "output", len(s.u)), rows(modes, "drive", len(s.u))):
        (whole * read(output.weight) * inverse(read(drive))).store(output.K)


def step(s: "Fields", modes: "Fields") -> None:
    s.most_splits = 0  # as for the filter
    # The estimator never tends a tone on the sample on which it changes its model.
    s.planning, s.solving = modes.tending, 1 - modes.tending
    choose(s, (("planning", plan), ("solving", _solve)), modes)
    for at, (output, (low, high)) in enumerate(zip(rows(s, "output", len(s.u)), limits(s))):
        damping = dot(output.K.im, modes.ahead.im) - dot(output.K.re, modes.ahead.re)
        u = cancel(output, modes) + damping
        s.u[at] = where(abs(u) < 1e38, clip(u, low, high), 0)
