"""What SciPy does on a PC, for a board that designs its own gains."""

import math

from ..factored_filter import EPSILON
from ..model import added, product
from .algebra import magnitudes, sandwich, shifted, solve, symmetrised, transposed

DOUBLINGS = 40
QR_SWEEPS = 60


def _settled(growth: list, P: list) -> bool:
    return all(abs(growth[i][i]) <= EPSILON * P[i][i] for i in range(len(P)))


def riccati(A: list, C: list, Q: list, R: list) -> list:
    """The predicted covariance that a Kalman filter settles to. Each pass doubles the time."""
    F, Y, P = transposed(A), product(transposed(C), solve(R, C)), Q
    for _ in range(DOUBLINGS):
        W = shifted(product(Y, P), -1)
        ahead = solve(W, F)
        growth = product(transposed(F), product(P, ahead))
        Y = symmetrised(added(Y, product(F, product(solve(W, Y), transposed(F)))))
        F, P = product(F, ahead), symmetrised(added(P, growth))
        if _settled(growth, P):
            break
    return P


def lyapunov(A: list, Q: list) -> list:
    """The same without a sensor: P = A P A' + Q."""
    P = Q
    for _ in range(DOUBLINGS):
        growth = sandwich(A, P)
        A, P = product(A, A), symmetrised(added(P, growth))
        if _settled(growth, P):
            break
    return P


def _balanced(M: list) -> list:
    """A similar matrix whose rows and columns are of like size."""
    M = [row[:] for row in M]
    for _ in range(8):
        for i, row in enumerate(M):
            across = sum(abs(cell) for j, cell in enumerate(row) if j != i)
            down = sum(abs(other[i]) for j, other in enumerate(M) if j != i)
            # Nothing leads back to such a state, so its couplings move no eigenvalue.
            grow = math.sqrt(across) / math.sqrt(down) if across and down else 0
            for j, other in enumerate(M):
                if j != i:
                    other[i], row[j] = other[i] * grow, row[j] / grow if grow else 0.0
    return M


def _rotate(M: list, i: int, k: int, a: complex, b: complex) -> None:
    """The similarity by the rotation of rows i and k that takes (a, b) to (length, 0)."""
    scale = max(abs(a), abs(b))
    if b and scale > 1e-18:
        size = scale * math.sqrt(abs(a / scale) ** 2 + abs(b / scale) ** 2)
        a, b = a / size, b / size
        a_bar, b_bar = complex(a.real, -a.imag), complex(b.real, -b.imag)
        pairs = list(zip(M[i], M[k]))
        M[i], M[k] = [a_bar * x + b_bar * y for x, y in pairs], [a * y - b * x for x, y in pairs]
        for row in M:
            row[i], row[k] = a * row[i] + b * row[k], a_bar * row[k] - b_bar * row[i]


def eigenvalues(M: list) -> "list[complex]":
    """By the QR algorithm, with single complex shifts."""
    M = _balanced(M)
    unit = max(max(row) for row in magnitudes(M)) or 1.0
    M = [[complex(cell / unit) for cell in row] for row in M]
    for j in range(len(M)):
        for k in range(j + 2, len(M)):
            _rotate(M, j + 1, k, M[j + 1][j], M[k][j])
    found = []
    while len(M) > 1:
        for sweep in range(QR_SWEEPS):
            first = len(M) - 1
            while first and abs(M[first][first - 1]) > EPSILON / 4:
                first -= 1
            if first == len(M) - 1:
                break
            (a, b), (c, d) = M[-2][-2:], M[-1][-2:]
            half = (a - d) / 2
            root = (half * half + b * c) ** 0.5
            shift = d + (half + root if abs(half + root) < abs(half - root) else half - root)
            if sweep % 10 == 9:  # breaks a cycle
                shift += abs(c) * (0.6 + 0.4j)
            _rotate(M, first, first + 1, M[first][first] - shift, M[first + 1][first])
            for k in range(first + 1, len(M) - 1):
                _rotate(M, k, k + 1, M[k][k - 1], M[k + 1][k - 1])
        found.append(M.pop()[-1] * unit)
        M = [row[:-1] for row in M]
    return found + [M[0][0] * unit]
