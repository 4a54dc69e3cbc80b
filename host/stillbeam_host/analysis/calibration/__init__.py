"""From a record of a driven structure to a rig that damps it.

The design starts from the best of 25 LQG designs, and descends along the gradients of objective.py,
within requirements.py. One channel whose other modes are minor gets the gains of in_phase.py.
"""

from .controllers import KEEP, KINDS, LQR
from .procedure import MOST_MODES, Calibration, calibrate, guess_hz, require_possible
from .rig_file import save

__all__ = [
    "KEEP", "KINDS", "LQR", "MOST_MODES", "Calibration", "calibrate", "guess_hz",
    "require_possible", "save",
]  # fmt: skip
