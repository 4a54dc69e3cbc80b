"""What an ambient record holds."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Pole:
    """A model's, as `Band.poles` gives it. Each part of `uncertainty` is that part's of `value`."""

    value: complex
    uncertainty: complex
    shape: np.ndarray
    share: float

    @property
    def hertz(self) -> float:
        return self.value.imag

    @property
    def half_width_hz(self) -> float:
        return -self.value.real


@dataclass(frozen=True, eq=False)
class Mode:
    """The uncertainties are standard ones. `share` is of the record's variance.

    `shape` is complex, has an entry for each output in that output's unit, and its largest is 1.
    """

    frequency_hz: float
    damping_ratio: float
    frequency_uncertainty_hz: float
    damping_uncertainty: float
    shape: np.ndarray
    share: float

    @property
    def half_width_hz(self) -> float:
        return self.damping_ratio * self.frequency_hz


@dataclass(frozen=True)
class Tone:
    """Forced motion, which stays within `wander_hz` of its mean frequency."""

    frequency_hz: float
    wander_hz: float
    share: float
