"""Fit modes, a delay and hum to a record of a driven structure, for `calibrate` and `identify`.

The fit works on the record's Fourier transform, where each line can be weighed by its own noise:
a faint lowest mode then counts as much as the loud ones above it. Each pole also has a term for
its motion at the record's two ends, so there is neither a window nor leakage.

Several sensors share the poles, and the mix of the inputs that drives each pole. Each sensor has
its own residues, taps, hum and noise, and so a `ModalFit` of its own.
"""

from .drifting import HeardTone, fit_beside_tones
from .fitting import fit_modes, fit_sensors
from .measured import measured_response
from .model import Hum, ModalFit

__all__ = [
    "HeardTone",
    "Hum",
    "ModalFit",
    "fit_beside_tones",
    "fit_modes",
    "fit_sensors",
    "measured_response",
]
