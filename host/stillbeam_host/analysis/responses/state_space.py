"""A linear model, and its response as a board samples it."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import linalg

from ...errors import UserError

_CHUNK = 2000  # frequencies at a time
_ROUNDING = 1e-7


@dataclass
class StateSpace:
    """`ts` is 0 if it is continuous. `delay_s` is None unless the file states one."""

    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    D: np.ndarray
    ts: float
    delay_s: float | None = None

    def exponents(self) -> np.ndarray:
        """Its poles, in radians a second."""
        poles = linalg.eigvals(self.A)
        return np.log(poles[poles != 0]) / self.ts if self.ts else poles


def is_stable(poles: np.ndarray, discrete: bool) -> bool:
    growth = np.abs(poles) - 1 if discrete else poles.real / max(np.abs(poles).max(), 1e-300)
    return bool(growth.max() < _ROUNDING)


def _generator(path: Path, model: StateSpace) -> np.ndarray:
    """The rates of the states and of a held input, from both."""
    size, inputs = model.B.shape
    held = np.eye(inputs, size + inputs, size) * bool(model.ts)
    joined = np.vstack([np.hstack([model.A, model.B]), held])
    if not model.ts:
        return joined
    poles = linalg.eigvals(model.A)
    if ((poles.real < _ROUNDING) & (np.abs(poles.imag) < _ROUNDING)).any():
        raise UserError(
            f"{path} has a pole at or below 0, such as a delay's, and so holds only at its own"
            f" sample time: set the rig's ts to {model.ts:g} and leave out --delay, or give the"
            " continuous model"
        )
    return linalg.logm(joined).real / model.ts


def _moved(generator: np.ndarray, seconds: float) -> np.ndarray:
    balanced, (scale, _) = linalg.matrix_balance(generator * seconds, False, separate=True)
    return linalg.expm(balanced) * scale[:, None] / scale


def _resolved(A: np.ndarray, B: np.ndarray, C: np.ndarray, q: np.ndarray) -> np.ndarray:
    """C (q - A)^-1 B at each q. A triangular form needs no eigenvectors, which a delay lacks."""
    balanced, (scale, _) = linalg.matrix_balance(A, False, separate=True)
    T, basis = linalg.schur(balanced, output="complex")
    B, C, parts = basis.conj().T @ (B / scale[:, None]), C * scale @ basis, []
    for some in np.array_split(q, len(q) // _CHUNK + 1):
        x = np.zeros((len(A), len(some), B.shape[1]), complex)
        for i in reversed(range(len(A))):
            x[i] = (B[i] + np.tensordot(T[i, i + 1 :], x[i + 1 :], 1)) / (some - T[i, i])[:, None]
        parts.append(np.einsum("sn,nfa->fsa", C, x))
    return np.concatenate(parts)


def sampled(
    path: Path, model: StateSpace, ts: float, delay_s: float, angle: np.ndarray
) -> np.ndarray:
    """From the volts that a tick writes to what ticks read, at radians a sample.

    A tick reads before it writes, so D shows one sample later.
    """
    whole = math.floor(delay_s / ts + 1e-9)
    part, size, q = max(delay_s - whole * ts, 0), len(model.A), np.exp(1j * angle)
    steps = ts / model.ts if model.ts and part < 1e-9 * ts else 0
    if steps > 0.5 and math.isclose(steps, round(steps), rel_tol=1e-3):
        joined = np.eye(size + model.B.shape[1])
        joined[:size] = np.hstack([model.A, model.B])
        early, late = np.eye(len(joined)), np.linalg.matrix_power(joined, round(steps))
    else:
        generator = _generator(path, model)
        early, late = _moved(generator, part), _moved(generator, ts - part)
    # Through the first `part` of a sample, the previous input still acts.
    moved = late[:size, :size] @ early[:size]
    pushes = np.hstack([late[:size, size:], moved[:, size:]])
    new, old = np.split(_resolved(moved[:, :size], pushes, model.C, q), 2, axis=2)
    q = q[:, None, None]
    return (new + (old + model.D) / q) / q**whole
