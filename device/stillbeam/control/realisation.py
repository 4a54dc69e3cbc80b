"""Arranges a linear system as the weighted sums that linear_controller_equations.py runs.

States step by increments, so that weights are a pole's distance from 1. Float32 holds that to seven
digits however slow and lightly damped the pole is, which it does not do for the pole itself.
No board gets this file.
"""

import zlib
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg, signal

from ..core.checks import LARGEST
from .systems import paths, sections

Terms = list[tuple[float, int]]  # each a weight and a signal's number

_PERIOD = 50  # samples, of a structure whose frequency is not given
_FASTEST_GROWTH = 5
_MOST_COUPLING = 1e3  # poles are parted only if that magnifies rounding errors by less


class _Network:
    """`rows` has each signal as a sum of the errors, the excesses and the states."""

    def __init__(self, sensors: int, antiwindup: np.ndarray) -> None:
        count, outputs = antiwindup.shape
        self.first_state = sensors + outputs
        self.rows = list(np.eye(self.first_state + count))
        self.sums: list[Terms] = []
        self.outputs: list[Terms] = [[] for _ in range(outputs)]
        self.steps: list[Terms] = []
        self.states = [
            self.add([*zip(row, range(sensors, self.first_state)), (1, self.first_state + at)])
            for at, row in enumerate(antiwindup)
        ]

    def add(self, terms: Terms, anew: bool = False) -> int:
        terms = [term for term in terms if term[0]]
        if len(terms) == 1 == terms[0][0] and not anew:
            return terms[0][1]
        self.sums.append(terms)
        self.rows.append(sum((weight * self.rows[at] for weight, at in terms), 0 * self.rows[0]))
        return len(self.rows) - 1

    def section(self, source: int, row: np.ndarray) -> int:
        """The transposed direct form, in powers of z - 1. Gives its output."""
        order = 2 if row[2] or row[5] else 1 if row[1] or row[4] else 0
        shift = np.poly1d([1, 1])
        b, a = (
            np.r_[np.zeros(3), np.poly1d(half[: order + 1] / row[3])(shift) + 0 * shift][
                -order - 1 :
            ]
            for half in (row[:3], row[3:])
        )
        own = self.states[len(self.steps) :][:order]
        output = self.add([(b[0], source), *((1, state) for state in own[:1])])
        for at in range(order):
            following = [(1.0, state) for state in own[at + 1 :]]
            self.steps.append([(b[at + 1], source), (-a[at + 1], output), *following])
        return output

    def close(self) -> np.ndarray:
        """The rows of the outputs and of the next states. A state is added last, as the largest."""
        steps = [[*terms, (1, state)] for terms, state in zip(self.steps, self.states)]
        return np.array([self.rows[self.add(terms, True)] for terms in self.outputs + steps])


def _cascades(keys: dict[str, Any]) -> tuple[Callable[[_Network], None], tuple[int, int, int]]:
    if "sos" in keys:
        listed = [(0, 0, np.array(keys["sos"]))]
    else:
        listed = [
            (actuator, sensor, sections(np.roots(b), np.roots(a), b[0] / a[0]))
            for actuator, sensor, b, a in paths(keys)
        ]
    sizes = listed[-1][1] + 1, listed[-1][0] + 1
    listed = [each for each in listed if each[2][:, :3].any(axis=1).all()]
    for _, _, sos in listed:  # all the gain in one section could underflow
        gains = np.abs(sos[:, :3]).max(axis=1, keepdims=True)
        sos[:, :3] *= np.exp(np.log(gains).mean()) / gains

    def lay(network: _Network) -> None:
        for actuator, source, sos in listed:
            for row in sos:
                source = network.section(source, row)
            network.outputs[actuator].append((1, source))

    rows = [row for _, _, sos in listed for row in sos]
    return lay, (*sizes, sum(2 if r[2] or r[5] else 1 if r[1] or r[4] else 0 for r in rows))


def _of_transfer_function(keys: dict[str, Any], ts: float) -> list[np.ndarray]:
    """A continuous one's A, B, C and D, with time in samples."""
    listed = paths(keys)
    D = np.zeros((listed[-1][0] + 1, listed[-1][1] + 1))
    A, B, C = np.zeros((0, 0)), D[:0], D[:, :0]
    for actuator, sensor, b, a in listed:
        b, a = (np.r_[[0] * (len(a) - len(e)), e] * ts ** np.arange(len(a)) / a[0] for e in (b, a))
        D[actuator, sensor], n = b[0], len(a) - 1
        if n and b.any():
            into, out = np.zeros((n, D.shape[1])), np.zeros((len(D), n))
            into[0, sensor], out[actuator] = 1, (b - b[0] * a)[1:]
            A, B, C = linalg.block_diag(A, linalg.companion(a)), np.r_[B, into], np.c_[C, out]
    return [A, B, C, D]


def _parted(M: np.ndarray) -> list[np.ndarray]:
    """Bases of the smallest invariant subspaces that can safely be told apart."""
    poles = linalg.eigvals(M)
    nearest = poles[np.abs(poles).argmin()]

    def distance(re: Any, im: Any) -> Any:
        return np.hypot(re - nearest.real, abs(im) - abs(nearest.imag))

    radii = np.unique(distance(poles.real, poles.imag))
    for radius in (radii[:-1] + radii[1:]) / 2:
        try:
            T, Z, k = linalg.schur(M, sort=lambda re, im, radius=radius: distance(re, im) < radius)
        except linalg.LinAlgError:  # the poles are so nearly repeated that sorting moves them
            continue
        X = linalg.solve_sylvester(T[:k, :k], -T[k:, k:], -T[:k, k:]) if 0 < k < len(M) else np.inf
        if np.abs(X).max() < _MOST_COUPLING:
            rest = Z[:, :k] @ X + Z[:, k:]
            return [Z[:, :k], *(rest @ each for each in _parted(T[k:, k:]))]
    return [linalg.schur(M)[1]]


def _simplest(M: np.ndarray, C: np.ndarray) -> np.ndarray:
    """A change of one block's states that leaves most of its weights 0 or 1."""
    c = C[np.abs(C).sum(axis=1).argmax()]
    if len(M) == 2 and c.any() and np.trace(M) ** 2 < 3.999 * linalg.det(M):
        return linalg.inv([c, c @ M - np.trace(M) * c])
    return np.eye(len(M)) / (c[np.abs(c).argmax()] or 1)


def _exact(matrix: np.ndarray, noise: Any) -> np.ndarray:
    """With the zeros and ones that rounding has blurred."""
    return np.where(np.abs(matrix - 1) < 1e-9, 1, matrix * (np.abs(matrix) > 1e-11 * noise))


def _blocks(
    keys: dict[str, Any], ts: float
) -> tuple[Callable[[_Network], None], tuple[int, int, int], np.ndarray | None]:
    """Poles in parallel, and the user's own anti-windup gains for those states."""
    if "A" in keys:
        A, B, C, D = (np.array(keys[name]) for name in "ABCD")
        A, B = (A * ts, B * ts) if keys["continuous"] else (A, B)
    else:
        A, B, C, D = _of_transfer_function(keys, ts)
    E, parts = np.array(keys["antiwindup"]) if "antiwindup" in keys else None, []
    if len(A):
        M, scales = linalg.matrix_balance(A - (not keys["continuous"]) * np.eye(len(A)), False)
        B, C = linalg.solve(scales, B), C @ scales
        if linalg.eigvals(M).real.max() > _FASTEST_GROWTH:
            raise ValueError("a pole grows many times over in one sample: check continuous and ts")
        if keys["continuous"]:  # the triangle hold keeps each pole in its place, and adds no delay
            A, B, C, D, _ = signal.cont2discrete((M, B, C, D), 1, "foh")
            M = A - np.eye(len(A))
        parts = [each @ _simplest(linalg.pinv(each) @ M @ each, C @ each) for each in _parted(M)]
        T = np.hstack(parts)
        M, B, C = np.linalg.solve(T, M @ T), np.linalg.solve(T, B), C @ T
        E = None if E is None else np.linalg.solve(scales @ T, E)

    def lay(network: _Network) -> None:
        for terms, row in zip(network.outputs, D):
            terms += zip(row, range(len(row)))
        for part in parts:
            own = slice(len(network.steps), len(network.steps) + part.shape[1])
            states, block = network.states[own], M[own, own]
            rates = np.abs(linalg.eigvals(block)).max() ** (1 + np.subtract.outer(*[range(2)] * 2))
            block = _exact(block, rates if len(block) == 2 else np.abs(block).max())
            for terms, row in zip(network.outputs, _exact(C[:, own], np.abs(C[:, own]).max())):
                terms += zip(row, states)
            for into, row in zip(B[own], block):
                network.steps.append([*zip(into, range(len(into))), *zip(row, states)])

    return lay, (D.shape[1], len(D), len(A)), E


def _antiwindup(A: np.ndarray, C: np.ndarray, radius: float) -> np.ndarray:
    """The least gains E that mirror the poles of A - E C from outside that radius to inside it.

    Faster poles stay, so that a filter keeps its phase while the drive saturates.
    """
    M, (scales, _) = linalg.matrix_balance(A - np.eye(len(A)), False, separate=True)
    T, Z, k = linalg.schur(M, sort=lambda re, im: np.hypot(1 + re, im) > radius)
    if not k:
        return np.zeros(C.T.shape)
    basis = scales[:, None] * Z[:, :k]
    slow, seen = (T[:k, :k] + np.eye(k)) / radius, C @ basis
    gramian = linalg.solve_discrete_lyapunov(linalg.inv(slow).T, seen.T @ seen)
    sizes = np.sqrt(np.abs(np.diag(gramian)))[:, None] + 1e-150
    gains = linalg.pinvh(gramian / sizes / sizes.T, rtol=1e-12) @ (seen.T / sizes) / sizes
    E = basis @ (radius * slow @ gains)
    return _exact(E / scales[:, None], np.abs(E / scales[:, None]).max()) * scales[:, None]


def _rejects_offset(A: np.ndarray, B: np.ndarray, C: np.ndarray, D: np.ndarray) -> bool:
    """Whether its response falls to zero below its slowest pole."""
    slowest = np.abs(linalg.eigvals(A) - 1).min() if len(A) else 0
    if slowest < 1e-9:
        return False
    steady, slow = (
        np.abs(D + C @ np.linalg.solve(z * np.eye(len(A)) - A, B)) for z in (1, 1 + 0.3j * slowest)
    )
    return bool((steady <= 1e-3 * slow).all())


def realised(keys: dict[str, Any], ts: float) -> list:
    """The kernel's variant, its sizes, whether it ignores offsets, its sums and its weights."""
    if keys["continuous"] or "A" in keys:
        lay, (sensors, outputs, n), E = _blocks(keys, ts)
    else:
        (lay, (sensors, outputs, n)), E = _cascades(keys), None
    bare = _Network(sensors, np.zeros((n, outputs)))
    lay(bare)
    rows, first = bare.close(), bare.first_state
    (C, A), (D, B) = (np.split(each, [outputs]) for each in (rows[:, first:], rows[:, :sensors]))
    if not np.abs(rows).max() < LARGEST:
        raise ValueError("the system's numbers are too large for a board: check its units")
    if E is None:
        period = 1 / (keys["frequency_hz"] * ts) if "frequency_hz" in keys else _PERIOD
        E = _antiwindup(A, C, np.exp(-0.5 / period)) if n else C.T
    elif np.abs(linalg.eigvals(A - E @ C)).max() >= 1:
        raise ValueError("with that antiwindup, A - antiwindup C is not stable")

    network = _Network(sensors, E)
    lay(network)
    network.close()
    sums = tuple(tuple(~at if weight == 1 else at for weight, at in each) for each in network.sums)
    weights = [float(weight) for terms in network.sums for weight, _ in terms if weight != 1] or [0]
    sizes = [sensors, outputs, n, len(weights)]
    variant = "_%08x" % zlib.crc32(repr((sizes, sums)).encode())
    return [variant, sizes, int(_rejects_offset(A, B, C, D)), sums, weights]
