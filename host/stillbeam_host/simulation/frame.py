"""A scenario's [frame]: a building in shear, with a driven proof mass on its roof.

The scenario's force is the ground's acceleration, in m/s2. A sensor with the role of a stroke reads
the mass's travel in mm, and any other the roof's acceleration in m/s2.

The mass's damper makes the modes complex, so the actuator and the ground reach each one in
different phases. Each pole therefore has two tables: one that the actuator drives, and one that
the ground does. Together they are exact.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..rig import Rig
from ..support.tables import Table

KEYS = (
    "storeys", "frequency_hz", "mass", "damping_ratio", "proof_mass", "proof_frequency_hz",
    "proof_damping_ratio", "force_per_volt", "stroke_mm",
)  # fmt: skip
FIXED = ("mass", "stiffness", "damping", "frequency_factor")  # no event can change these
MILLIMETRES = 1000
_MOST_STOREYS = 6


class Frame(NamedTuple):
    """x' = A x + B (volts, the ground's acceleration).

    x has each storey's deflection from the ground, then the mass's travel, then their rates.
    """

    A: np.ndarray
    B: np.ndarray
    stroke_mm: float


def _building(storeys: int, rate: float, ratios: list[float]) -> tuple[np.ndarray, np.ndarray]:
    """Its stiffness and its damping, over a storey's mass."""
    drifts = np.eye(storeys) - np.eye(storeys, k=-1)
    squares, shapes = np.linalg.eigh(drifts.T @ drifts)
    rates = rate * np.sqrt(squares / squares[0])
    return shapes * rates**2 @ shapes.T, shapes * (2 * rates * ratios) @ shapes.T


def read(table: Table, rig: Rig) -> Frame:
    if len(rig.actuators) != 1:
        table.refuse("it has one proof mass: give the rig one [[actuator]]")
    count = table.number("storeys", 3)
    if count not in range(1, _MOST_STOREYS + 1):
        table.refuse(f"storeys must be a whole number from 1 to {_MOST_STOREYS}")
    n, hertz, mass = int(count), table.positive("frequency_hz", 3), table.positive("mass", 30)
    ratios = table.numbers("damping_ratio", n, 0.005, 0)
    proof = table.positive("proof_mass", 0.03 * mass)
    rate = 2 * math.pi * table.positive("proof_frequency_hz", 0.45 * hertz)
    ratio = table.number("proof_damping_ratio", 0.1, 0)

    # Accelerations, as rows over the state and the inputs.
    rows, travel, volts, ground = np.zeros((n + 1, 2 * n + 4)), n, -2, -1
    stiffness, damping = _building(n, 2 * math.pi * hertz, ratios)
    rows[:n, :n], rows[:n, n + 1 : 2 * n + 1] = -stiffness, -damping
    rows[travel, [travel, 2 * n + 1]] = -(rate**2), -2 * ratio * rate
    rows[travel, volts] = table.number("force_per_volt", 0.08) / proof
    rows[n - 1] -= rows[travel] * proof / (mass / n)
    rows[travel] -= rows[n - 1]
    rows[:n, ground] = -1
    A, B = np.hsplit(np.r_[np.eye(n + 1, 2 * n + 4, n + 1), rows], [volts])
    if not np.linalg.eigvals(A).imag.all():
        table.refuse("with so much damping it would not vibrate: keep the damping ratios below 1")
    return Frame(A, B, table.positive("stroke_mm", 30))


def modes(frame: Frame, rig: Rig) -> list[dict[str, Any]]:
    """As [[mode]] tables of unit mass, with the building's lowest first.

    `storeys` and `travel` have the weights of a table's position and of its velocity.
    """
    poles, shapes = np.linalg.eig(frame.A)
    reached, n = np.linalg.solve(shapes, frame.B), len(poles) // 2 - 1
    own = np.abs(shapes[n]) / np.linalg.norm(shapes[: n + 1], axis=0) * (poles.imag > 0)
    order = sorted(
        np.flatnonzero(poles.imag > 0), key=lambda at: (at == own.argmax(), abs(poles[at]))
    )
    strokes = np.array([each.limits is not None for each in rig.sensors])
    found = []
    for source in range(2):
        for at in order:
            pole, residues = poles[at], 2 * shapes[:, at] * reached[at, source]
            weights = np.c_[-(residues * pole.conjugate()).real, residues.real]
            # The ground moves the roof only through the springs, and the actuator does at once.
            roof = pole * residues[2 * n]
            felt = (
                [-(roof * pole.conjugate()).real, roof.real, 0] if source else [0, *weights[2 * n]]
            )
            sensed = np.where(strokes[:, None], [*MILLIMETRES * weights[n], 0], felt).T.tolist()
            found.append(
                dict(zip(("displacement", "velocity", "acceleration"), sensed, strict=True))
                | {
                    "strain": [0.0] * len(strokes),
                    "mass": 1.0,
                    "stiffness": float(abs(pole) ** 2),
                    "damping": float(-2 * pole.real),
                    "force_per_volt": [1.0 - source],
                    "load": float(source),
                    "tip": 0.0,
                    "rms": 0.0,
                    "storeys": (weights[:n] / math.sqrt(n)).tolist(),
                    "travel": weights[n].tolist(),
                }
            )
    return found
