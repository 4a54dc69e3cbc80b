"""Figures with their uncertainties."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

# The DKF's figures stand if they are this near the fit's, or within the fit's uncertainty.
_AGREED = (0.002, 0.1, 0.05)


class Value(NamedTuple):
    """With its standard uncertainty."""

    value: float
    sigma: float

    def times(self, factor: float) -> "Value":
        return Value(float(self.value * factor), float(self.sigma * abs(factor)))


@dataclass(frozen=True, eq=False)
class Mode:
    """Each `sigma` is a standard uncertainty; that of the angle is a share of it.

    `shape` has a complex entry for each output, and `participation` one for each input.
    """

    angle: float
    damping: float = math.nan
    angle_sigma: float = math.nan
    damping_sigma: float = math.nan
    energy: float = 1
    shape: np.ndarray | None = None
    participation: np.ndarray | None = None
    gain: Value | None = None

    def ratio_to(self, angle: float) -> float:
        """The higher frequency over the lower."""
        return max(self.angle / angle, angle / self.angle)


class Estimate(NamedTuple):
    frequency_hz: Value
    damping_ratio: Value
    static_gain: Value | None = None


def signed(entries: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Complex numbers as sizes with a sign, and the phases that remain, within ±90 degrees."""
    signs = np.where(entries.real < 0, -1, 1)
    return signs * np.abs(entries), np.angle(signs * entries, deg=True)


def confirmed(online: Estimate, fitted: Estimate) -> Estimate | None:
    """The DKF's figures, if the fit bears them out. Their difference adds to the uncertainty."""
    values = []
    for ours, theirs, share in zip(online, fitted, _AGREED, strict=True):
        if ours and theirs:
            apart = abs(ours.value - theirs.value)
            if not apart <= max(share * abs(theirs.value), theirs.sigma):
                return None
            values.append(Value(ours.value, math.hypot(apart, ours.sigma, theirs.sigma)))
    return Estimate(*values)
