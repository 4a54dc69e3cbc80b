"""From a record of a driven structure to a rig that damps it. docs/multi-mode.md has the method."""

from .procedure import MOST_MODES, Calibration, calibrate, guess_hz
from .rig_file import save

__all__ = ["MOST_MODES", "Calibration", "calibrate", "guess_hz", "save"]
