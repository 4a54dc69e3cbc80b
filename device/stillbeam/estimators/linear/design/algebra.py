"""Small dense linear algebra in plain Python, for design on any runtime. Matrices are lists."""

import math

from ..factored_filter import EPSILON
from ..model import added, product

CANCELLED = 3e-5 if EPSILON > 1e-10 else 1e-9  # a result this far below its terms is zero


def identity(n: int) -> list:
    return [[float(i == j) for j in range(n)] for i in range(n)]


def transposed(M: list) -> list:
    return [list(column) for column in zip(*M)]


def scaled(M: list, factor: complex) -> list:
    return [[cell * factor for cell in row] for row in M]


def shifted(M: list, shift: complex) -> list:
    """M - shift I."""
    return added(M, scaled(identity(len(M)), -shift))


def less(left: list, right: list) -> list:
    return added(left, scaled(right, -1))


def symmetrised(M: list) -> list:
    return scaled(added(M, transposed(M)), 0.5)


def sandwich(outside: list, inside: list) -> list:
    return product(product(outside, inside), transposed(outside))


def _equilibrium(sizes: list) -> "tuple[list, list]":
    """Scales for the rows and the columns that bring the largest of `sizes` in each near one."""
    rows, columns = [1.0] * len(sizes), [1.0] * len(sizes[0])
    for _ in range(8):
        now = [[r * (cell * c) for cell, c in zip(row, columns)] for row, r in zip(sizes, rows)]
        rows = [r / math.sqrt(max(row) or 1) for r, row in zip(rows, now)]
        columns = [c / math.sqrt(max(column) or 1) for c, column in zip(columns, zip(*now))]
    return rows, columns


def magnitudes(M: list) -> list:
    return [[abs(cell) for cell in row] for row in M]


def solve(M: list, right: list) -> list:
    """X with M X = right, by Gauss-Jordan elimination."""
    n, scales = len(M), _equilibrium(magnitudes(M))[0]
    rows = [[cell * scale for cell in a + b] for a, b, scale in zip(M, right, scales)]
    for j in range(n):
        best = max((abs(rows[i][j]), i) for i in range(j, n))[1]
        rows[j], rows[best] = rows[best], rows[j]
        pivot = rows[j][j] or EPSILON  # inverse iteration solves singular systems on purpose
        rows[j] = lead = [cell / pivot for cell in rows[j]]
        for i, row in enumerate(rows):
            if i != j:
                rows[i] = [cell - row[j] * other for cell, other in zip(row, lead)]
    return [row[n:] for row in rows]


def independent(M: list, sizes: "list | None" = None) -> bool:
    """Whether M has full column rank. `sizes` are those of the terms that made each element.

    An element counts as zero when it has cancelled, not when it is small, so units do not matter.
    """
    sizes = sizes or magnitudes(M)
    of_rows, of_columns = _equilibrium(sizes)
    rows = [
        [(cell * c * r, size * c * r) for cell, size, c in zip(row, terms, of_columns)]
        for row, terms, r in zip(M, sizes, of_rows)
    ]
    for _ in M[0]:
        sound = [
            (abs(cell), i, j)
            for i, row in enumerate(rows)
            for j, (cell, size) in enumerate(row)
            if abs(cell) > CANCELLED * size
        ]
        if not sound:
            return False
        _, i, j = max(sound)
        lead = rows.pop(i)
        pivot = lead.pop(j)[0]
        for row in rows:
            share, doubt = (each / pivot for each in row.pop(j))
            for k, (other, size) in enumerate(lead):
                largest = max(row[k][1], abs(share) * size, abs(doubt * other))
                row[k] = (row[k][0] - share * other, largest)
    return True
