"""A design's observer and regulator as one `LinearController` of low order, for a small board.

It is realised from their impulse responses by Ho and Kalman's method, which ranks its states by how
much they matter. The volts that were applied stay an input, so it saturates as the observer does.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from stillbeam.companion import MOST_STATES

from .forces import sensor_sizes
from .law import Law
from .plant import Plant, rounded

_MOST_ROWS = 500  # of the Hankel matrix, in samples
_NEGLIGIBLE = 2e-3  # of its largest singular value
_SWING = 3  # a mode under control moves about this many times as far as full drive deflects it


def realisations(plant: Plant, limits: np.ndarray, law: Law) -> Iterator[dict[str, Any]]:
    """The keys for each order, from the highest that is of any use downwards."""
    sizes, sensors = np.r_[_SWING * sensor_sizes(plant, limits), limits], law.sensors
    markov = law.impulses * sizes / limits[:, None]
    rows = min((len(markov) - 1) // 2, _MOST_ROWS)
    ages = 1 + np.add.outer(np.arange(rows), np.arange(rows))
    hankel, later = (
        markov[each].transpose(0, 2, 1, 3).reshape(rows * len(limits), -1)
        for each in (ages, ages + 1)
    )
    left, values, right = np.linalg.svd(hankel, full_matrices=False)
    highest = min(int(np.sum(values > _NEGLIGIBLE * values[0])) + 1, MOST_STATES)
    for order in range(highest, 1, -1):
        root = np.sqrt(values[:order])
        F = (left[:, :order] / root).T @ later @ (right[:order].T / root)
        if np.abs(np.linalg.eigvals(F)).max() > 1 - 1e-6:
            continue
        G, E = np.hsplit(root[:, None] * right[:order, : len(sizes)] / sizes, [sensors])
        C = limits[:, None] * left[: len(limits), :order] * root
        # The states that were cut leave a little gain at rest, which would pass a sensor's offset.
        D = -C @ np.linalg.solve(np.eye(order) - F, G)
        matrices = {"A": F + E @ C, "B": G + E @ D, "C": C, "D": D, "antiwindup": E}
        yield {"continuous": False} | {
            name: np.vectorize(rounded)(each, 9).tolist() for name, each in matrices.items()
        }
