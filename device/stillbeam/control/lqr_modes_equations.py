"""The regulator of lightly damped modes, whose Riccati equation needs no solving.

Let P weigh each mode's energy. Without damping A'PA = P, so K = B'PA / (R + B'PB) is the optimal
gain for a cost on the modal velocities that the actuator moves. It takes energy out of the modes
however close they lie, and each weight sets a mode's rate of decay.
"""

from ..core.ops import TINY, array, clip, sqrt, where
from ..core.phasors import Phasors, read
from .cancelling import cancel

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..core.ops import Fields


def step(s: "Fields", modes: "Fields") -> None:
    s.most_splits = 0  # as for the filter
    pole, drive, state = read(modes.pole), read(modes.drive), read(modes.ahead)
    chord = array([sqrt(each) for each in Phasors(pole.re - 1, pole.im).squared_size()])
    rate = s.damping * modes.trust * chord  # of decay, in a sample
    # In units of the drive's size, whose square can be below float32's range.
    unit = 1 / (abs(drive.re) + abs(drive.im) + TINY)
    direction = Phasors(drive.re, -drive.im) * unit
    K = pole * direction * (rate * unit / (direction.squared_size() + TINY) * (2 / (1 + sum(rate))))
    s.K[0], s.K[1] = K.re, -K.im
    s.u = -sum((K * state).re)
    u = cancel(s, modes) + s.u
    low, high = s.limits
    s.u = where(abs(u) < 1e38, clip(u, low, high), 0)
