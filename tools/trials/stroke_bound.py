"""The best settling of clamped LQ that keeps a frame's stroke, on the true state and with no delay
and no hysteresis."""

import itertools
import math

import numpy as np
from scipy import linalg

from stillbeam_host.simulation.linear import Linear

from .measures import settling
from .specimens import VOLTS, Specimen

_PERIODS = 20
_EFFORTS, _TRAVELS = np.logspace(-2.5, 1.5, 17), np.r_[0, np.logspace(-3, 0, 10)]


def bound(specimen: Specimen) -> float:
    """In periods. It is the best of a sweep of the weights on the effort and on the travel, against
    the storeys' deflections with and without their rates."""
    structure = specimen.structure()
    assert structure.frame
    A, B, stroke_mm = structure.frame
    n, rate = len(A) // 2 - 1, 2 * math.pi * specimen.frequency_hz
    units = stroke_mm / 1000 * np.repeat([1, rate], n + 1)
    system = Linear(A * units / units[:, None], B * [VOLTS, 1] / units[:, None], A[:0], B[:0], 0)
    moved, pushed = system.held(specimen.ts)
    pushed, gains = pushed[:, :1], []
    for effort, travel, rates in itertools.product(_EFFORTS, _TRAVELS, (0, 1)):
        Q = np.diag([*[1] * n, travel, *[rates] * n, 0])
        P = linalg.solve_discrete_are(moved, pushed, Q, effort)
        gains.append((pushed.T @ P @ moved)[0] / (effort + pushed.T @ P @ pushed)[0])

    # The system is linear, so the strike's own motion is added to what the control does.
    impulse, length = (structure.effects[key] for key in ("impulse", "strike_s"))
    K, controlled, states = np.array(gains), np.zeros((len(gains), len(A))), []
    for free in system.struck(impulse, length, specimen.ts, specimen.samples(_PERIODS)):
        states.append(controlled + free)
        volts = np.clip(-(K * states[-1]).sum(axis=1, keepdims=True), -1, 1)
        controlled = controlled @ moved.T + volts @ pushed.T
    runs = np.transpose(states, (1, 2, 0))
    within = runs[np.abs(runs[:, n]).max(axis=1) <= 1]
    return min(settling(specimen, np.linalg.norm(each[:n], axis=0), 0, _PERIODS) for each in within)
