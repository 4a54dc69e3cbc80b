"""The steady state that a set-point asks of a `ModelEKF`'s model, linearised about zero."""

from ...core.engines import SOURCE
from ..linear.model import Model, work_out
from .derivatives import jacobian, play, seeded
from .model_ekf_equations import advanced

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .model_ekf import ModelEKF


def _about_zero(estimator: "ModelEKF") -> "tuple[list, list, list]":
    """The states that move, the point, and the slopes of `f` there. A state that never changes is
    a parameter, and is kept."""
    f, _, m, ts, continuous, _ = estimator.kernel.options
    x = [float(each) for each in estimator.state]
    n = len(x)

    def slopes(point: list) -> list:
        duals = seeded(point + [0.0] * m)
        return jacobian(advanced(f, duals[:n], duals[n:], ts, continuous), n + m)

    fixed = [[float(i == j) for j in range(n + m)] for i in range(n)]
    moving = [i for i, row in enumerate(slopes(x)) if row != fixed[i]]
    origin = [0.0 if i in moving else x[i] for i in range(n)]
    return moving, origin, slopes(origin)


if SOURCE == "numpy":

    def transition(estimator: "ModelEKF") -> "list | None":
        """Of the states that move, or None if the model is absent or has no slopes there."""
        try:
            moving, _, F = _about_zero(estimator) if estimator.kernel.options[0] else ([], [], [])
        except (ValueError, ZeroDivisionError):
            return None
        return [[F[i][j] for j in moving] for i in moving]


def regulator(estimator: "ModelEKF", gain: list) -> list:
    """As `design` of regulator.py."""
    _, h, _, ts, _, _ = estimator.kernel.options
    try:
        moving, origin, F = _about_zero(estimator)
        n = len(origin)
        H = jacobian(play(h, seeded(origin)), n)[0]
        A, B = [[F[i][j] for j in moving] for i in moving], [F[i][n:] for i in moving]
        model = Model(A, B, [[H[j] for j in moving]], ts=ts)
        found = work_out("regulator", model, None, None, [[row[j] for j in moving] for row in gain])
    except (ValueError, ZeroDivisionError):  # it has no slopes there, or this board no design code
        return [gain]
    if not found[1:]:
        return [gain]
    return [gain, [found[1][moving.index(i)] if i in moving else 0.0 for i in range(n)], found[2]]
