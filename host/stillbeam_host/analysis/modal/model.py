"""The fit as its users see it: modes, a lag, a short FIR, and hum."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import signal

from .channel import Channel
from .least_squares import pair_response, tap_response


class Hum(NamedTuple):
    """A steady tone that the input does not cause. An aliased one has its apparent frequency."""

    frequency_hz: float
    amplitude: float
    phase: float  # of its cosine, at the record's first row


@dataclass(frozen=True)
class ModalFit:
    """A structure at one sensor: a complex state for each mode, behind a lag and beside an FIR.

        z[k+1] = pole z[k] + residue (direction @ u[k - lag])
        y[k]   = sum(Re z[k]) + sum(fir[j] @ u[k-1-j]) + offset + hum

    Sensors that were fitted together have the same modes, directions and lag. A direction's
    strongest entry is 1, so with one input it is just that.

    `slow_poles` are further states of that form that do not oscillate, such as an integrator or
    a sensor's high-pass filter. `lead` holds the taps on u[k], u[k+1] and so on, and like a
    negative lag it appears only if the fit was allowed an `earliest` delay under 1.
    """

    ts: float
    poles: np.ndarray  # by rising apparent frequency
    residues: np.ndarray
    directions: np.ndarray
    lag: int
    fir: np.ndarray
    lead: np.ndarray
    slow_poles: np.ndarray
    slow_residues: np.ndarray
    slow_directions: np.ndarray
    slow_driven: np.ndarray  # whether u moves each of them, rather than a drift
    driven: np.ndarray  # whether u moves each mode: all do, but in a survey
    lowest: int  # which mode is the structure's lowest: an aliased one may appear below it
    hums: tuple[Hum, ...]
    offset: float
    noise: float  # the standard deviation at rest, without hum
    misfit: float  # the share of the response's RMS that is left, noise included
    left_out_poles: np.ndarray  # modes that were found beyond `most_modes`
    # For each mode, of the real and imaginary parts of log(pole) and of log(residue).
    covariances: np.ndarray = field(repr=False)
    channel: Channel = field(repr=False, compare=False)

    @property
    def frequency_hz(self) -> np.ndarray:
        """Each mode's undamped frequency; an aliased mode's apparent one."""
        return np.abs(np.log(self.poles)) / (2 * np.pi * self.ts)

    @property
    def left_out_hz(self) -> np.ndarray:
        return np.sort(np.abs(np.log(self.left_out_poles))) / (2 * np.pi * self.ts)

    @property
    def damping_ratio(self) -> np.ndarray:
        return -np.cos(np.angle(np.log(self.poles)))

    @property
    def frequency_std_hz(self) -> np.ndarray:
        exponents = np.log(self.poles)
        return self._std(exponents / np.abs(exponents)) / (2 * np.pi * self.ts)

    @property
    def damping_std(self) -> np.ndarray:
        exponents = np.log(self.poles)
        return self._std(1j * exponents * exponents.imag / np.abs(exponents) ** 3)

    @property
    def residue_std(self) -> np.ndarray:
        """The RMS distance of each residue from the truth, in the complex plane."""
        return np.abs(self.residues) * np.sqrt(self.covariances[:, [2, 3], [2, 3]].sum(axis=1))

    def _std(self, gradient: np.ndarray) -> np.ndarray:
        parts = np.c_[gradient.real, gradient.imag]
        return np.sqrt(np.abs(np.einsum("mi,mij,mj->m", parts, self.covariances[:, :2, :2], parts)))

    @property
    def delay_s(self) -> float:
        """All lags and delay together, as the lowest mode's phase shows them.

        The sensor's kind turns that phase by whole quarters, so the lag decides among them.
        The half sample of holding the input is not counted.
        """
        if not len(self.poles):
            return self.lag * self.ts
        pole, exponent = self.poles[self.lowest], np.log(self.poles[self.lowest])
        residue = self.residues[self.lowest] * exponent / (pole - 1)
        # A displacement's residue is imaginary, and each derivative multiplies it by the exponent.
        turns = np.angle((1j * residue / exponent ** np.arange(2)) ** 2) / 2
        return float(max(self.lag - min(turns, key=abs) / exponent.imag, 0.0) * self.ts)

    def response(self, frequency_hz: ArrayLike, actuator: int = 0) -> np.ndarray:
        """The complex ratio of y to one input."""
        back = np.exp(-2j * np.pi * self.ts * np.asarray(frequency_hz, float))
        modes = pair_response(*self.states(), back) * back ** (self.lag + 1)
        taps = tap_response(np.r_[self.lead[::-1], self.fir], back) * back ** (1 - len(self.lead))
        return (modes + taps)[actuator]

    def simulate(self, u: ArrayLike, actuator: int = 0) -> np.ndarray:
        """The response to one input from rest, without the offset and the hum."""
        u = np.asarray(u, float)
        ahead = max(len(self.lead), -self.lag, 1)
        padded = np.r_[u, np.full(ahead, u[-1])]
        taps = np.r_[self.lead[::-1], self.fir][:, actuator]
        y = np.convolve(padded, np.r_[np.zeros(ahead - len(self.lead)), taps])[: len(padded)]
        late = np.r_[np.zeros(self.lag + ahead), padded][: len(padded)]
        for pole, residues in zip(*self.states(), strict=True):
            y += signal.lfilter([residues[actuator]], [1, -pole], late).real
        return y[ahead - 1 : ahead - 1 + len(u)]

    def states(self) -> tuple[np.ndarray, np.ndarray]:
        """The modes' poles and the slow ones, and for each a row with every input's residue."""
        residues = np.r_[self.residues, self.slow_residues][:, None]
        directions = np.r_[self.directions, self.slow_directions]
        return np.r_[self.poles, self.slow_poles], residues * directions
