"""Whether a structure can be left to itself, as far as an estimator's model tells."""

from typing import Any

import numpy as np

import stillbeam
from stillbeam.companion import linearisation

_GROWS = 1 + 1e-5  # each sample. An integrator's repeated poles round to less


def falls_without_control(estimator: Any) -> bool:
    """True of an inverted pendulum, whose control must never be paused."""
    if estimator.ADAPTS:
        return False
    if isinstance(estimator, stillbeam.ModelEKF):
        transition = linearisation.transition(estimator)
    else:
        transition = getattr(getattr(estimator, "model", None), "A", None)
    if transition is None or not len(transition):
        return False
    return bool(np.abs(np.linalg.eigvals(np.array(transition))).max() > _GROWS)
