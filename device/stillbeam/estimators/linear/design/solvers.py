"""Eigenvalues, and the Riccati equation as a filter has it. A regulator's is that of (A', B')."""

from ....core.engines import SOURCE
from ..model import added, product
from . import board_solvers
from .algebra import sandwich, solve, symmetrised, transposed

if SOURCE == "numpy":
    import numpy as np

    def _scaled_riccati(A: np.ndarray, C: np.ndarray, Q: np.ndarray, R: np.ndarray) -> np.ndarray:
        """SciPy's solver loses its digits in SI units, so it gets states and readings near 1."""
        from scipy import linalg

        noise = np.sqrt(np.diag(R))
        C, R = C / noise[:, None], R / np.outer(noise, noise)
        powers = [np.linalg.matrix_power(A, k) for k in range(len(A))]
        moved = np.sum([np.abs(np.diag(each @ Q @ each.T)) for each in powers], axis=0)
        seen = np.sum([(C @ each) ** 2 for each in powers], axis=(0, 1))
        size = np.sqrt([m or 1 / (s or 1) for m, s in zip(moved, seen)])
        both = np.outer(size, size)
        A, C = A * size / size[:, None], C * size
        try:
            return both * linalg.solve_discrete_are(A.T, C.T, Q / both, R)
        except linalg.LinAlgError:
            raise ValueError("Q gives no stable gain: let it reach every undamped mode") from None


def eigenvalues(M: list) -> "list[complex]":
    if SOURCE == "numpy":
        return np.linalg.eigvals(M).astype(complex).tolist()
    return board_solvers.eigenvalues(M)


def riccati(A: list, C: list, Q: list, R: list) -> list:
    """The predicted covariance that a Kalman filter settles to."""
    if SOURCE == "numpy":
        return _scaled_riccati(*map(np.array, (A, C, symmetrised(Q), symmetrised(R)))).tolist()
    return board_solvers.riccati(A, C, Q, R)


def kalman_gain(P: list, C: list, R: "list | None" = None) -> list:
    """P C' inverse(C P C' + R)."""
    S = sandwich(C, P)
    return transposed(solve(added(S, R) if R else S, product(C, P)))
