"""`MultiModeEKF` and its `LQR` as one linear filter. A test holds it against the kernels.

The *disturbance* is the part of the readings that the model does not put down to the inputs. With
P = 1 / (q - pole), and each product taken with its conjugate half, the filter is

    W innovation = disturbance      W = offset and hum + shape pole P L
    R u          = -N innovation    R = I + K P drive,  N = q K pole^delay P L

so u = Q disturbance. `cancelled` are the indices of the hums that the observer follows.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import block_diag

from stillbeam.companion import modal_model

from .plant import Plant, pairs
from .tuning import Gains


def adjoint(matrices: np.ndarray) -> np.ndarray:
    return matrices.conj().swapaxes(-1, -2)


def least_singular(matrices: np.ndarray) -> np.ndarray:
    if matrices.shape[1:] == (1, 1):  # a search calls this thousands of times
        return np.abs(matrices[:, 0, 0])
    return np.linalg.svd(matrices, compute_uv=False)[:, -1]


def hum_powers(plant: Plant, cancelled: Sequence[int]) -> np.ndarray:
    """A cancelled hum counts too, since cancelling it takes a while."""
    return np.array(
        [hum[1] ** 2 / (8 if at in cancelled else 2) for at, hum in enumerate(plant.hums)]
    )


def steady_part(plant: Plant, q: np.ndarray, cancelled: Sequence[int]) -> np.ndarray:
    """(F, S): the diagonal of W that each sensor's offset and hums make."""
    lowest = plant.angles[0]
    steady = np.outer(
        1 + modal_model.OFFSET_BANDWIDTH * lowest / (q - 1), np.ones(len(plant.noise))
    )
    for angle, _, sensor in (plant.hums[at] for at in cancelled):
        pole = np.exp([1j * angle - 1e-9])
        steady[:, sensor] += modal_model.HUM_BANDWIDTH * lowest * pairs(pole, pole, q)[0]
    return steady


class Feedback:
    """On a grid of radians a sample."""

    def __init__(self, plant: Plant, angle: np.ndarray, cancelled: Sequence[int]) -> None:
        self._plant, q = plant, np.exp(1j * angle)
        self._q, self.model = q[:, None, None], plant.response(angle)
        self._P = 0.5 / (q[:, None] - np.r_[plant.poles, plant.poles.conj()])
        self._steady = steady_part(plant, q, cancelled)[:, :, None] * np.eye(len(plant.noise))

    def _through(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """left P right, with its conjugate half."""
        residues = left.T[:, :, None] * right[:, None, :]
        both = np.concatenate([residues, residues.conj()])
        return (self._P @ both.reshape(len(both), -1)).reshape(-1, *both.shape[1:])

    def _back(self, slope: np.ndarray) -> np.ndarray:
        """From the slope by a result of `_through`, that by its residues."""
        both = (self._P.T @ slope.reshape(len(slope), math.prod(slope.shape[1:])).conj()).reshape(
            2, -1, *slope.shape[1:]
        )
        return both[0].conj() + both[1]

    def with_slopes(self, gains: Gains) -> tuple[np.ndarray, Callable[[np.ndarray], Gains]]:
        """Q, and what turns a cost's slope by Q into its slopes by the gains.

        A slope by a complex x is d/d(Re x) + j d/d(Im x).
        """
        (L, K), plant = gains, self._plant
        seen, ahead = plant.shapes * plant.poles, plant.poles**plant.delay
        over_W = np.linalg.inv(self._steady + self._through(seen, L))
        over_R = np.linalg.inv(np.eye(len(K)) + self._through(K, plant.drives))
        Q = -over_R @ (self._q * self._through(K * ahead, L)) @ over_W

        def slopes(by_Q: np.ndarray) -> Gains:
            left = -adjoint(over_R) @ by_Q
            by_N = self._back(self._q.conj() * (left @ adjoint(over_W)))
            by_R = self._back(left @ adjoint(Q))
            by_W = self._back(-adjoint(Q) @ by_Q @ adjoint(over_W))
            by_L = np.einsum("ias,ai->is", by_N, (K * ahead).conj())
            by_K = np.einsum("ias,is->ai", by_N, (L * ahead[:, None]).conj())
            by_L += np.einsum("its,ti->is", by_W, seen.conj())
            return Gains(by_L, by_K + np.einsum("iab,ib->ai", by_R, plant.drives.conj()))

        return Q, slopes

    def youla_parameter(self, gains: Gains) -> np.ndarray:
        """Q, as (F, A, S)."""
        return self.with_slopes(gains)[0]

    def return_difference(self, Q: np.ndarray, response: np.ndarray) -> np.ndarray:
        """I + L at the actuators, on a structure with that response."""
        one = np.eye(Q.shape[1])
        return np.linalg.solve(one + Q @ self.model, one + Q @ (self.model - response))

    def mismatch(self, Q: np.ndarray, response: np.ndarray) -> np.ndarray:
        """The gain around the loop through the model's error."""
        return np.linalg.norm(Q @ (self.model - response), 2, axis=(1, 2))


def as_real(poles: np.ndarray) -> np.ndarray:
    """The step of the states' real parts, followed by their imaginary parts."""
    re, im = np.diag(poles.real), np.diag(poles.imag)
    return np.block([[re, -im], [im, re]])


def tall(matrix: np.ndarray) -> np.ndarray:
    """From real signals into such states."""
    return np.concatenate([matrix.real, matrix.imag])


def wide(matrix: np.ndarray) -> np.ndarray:
    """From such states to Re(matrix @ z)."""
    return tall(matrix.conj().T).T


def observer(plant: Plant, cancelled: Sequence[int]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A, the fixed gains, and C of the modes, the hums and the offsets.

    Its error steps by A - (fixed + L) C, where L fills the modes' rows.
    """
    each, lowest = np.eye(len(plant.noise)), plant.angles[0]
    hums = [plant.hums[at] for at in cancelled]
    hears = each[:, [sensor for _, _, sensor in hums]] + 0j
    A = block_diag(as_real(plant.poles), as_real(np.exp([1j * hum[0] for hum in hums])), each)
    fixed = (
        np.zeros((2 * len(plant.poles), len(each))),
        modal_model.HUM_BANDWIDTH * lowest * tall(hears.T),
        modal_model.OFFSET_BANDWIDTH * lowest * each,
    )
    return A, np.concatenate(fixed), np.c_[wide(plant.shapes), wide(hears), each] @ A


def observer_poles(plant: Plant, L: np.ndarray, cancelled: Sequence[int]) -> np.ndarray:
    A, gains, C = observer(plant, cancelled)
    gains[: 2 * len(L)] = tall(L)
    return np.linalg.eigvals(A - gains @ C).astype(complex)


def regulator_poles(plant: Plant, K: np.ndarray) -> np.ndarray:
    """With the observer's, these are the whole loop's: the prediction puts the delay's at 0."""
    return np.linalg.eigvals(as_real(plant.poles) - tall(plant.drives) @ wide(K)).astype(complex)
