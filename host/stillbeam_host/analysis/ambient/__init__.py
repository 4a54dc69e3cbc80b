"""Modes and tones from the outputs alone, by stochastic subspace identification.

Stretches that are forced hard, as by traffic, count for less. The uncertainties come from each
pole's own prediction errors. A sweep that was not logged is treated as ambient too.
"""

from .diagram import Diagram
from .findings import Mode, Tone
from .procedure import Ambient, identify

__all__ = ["Ambient", "Diagram", "Mode", "Tone", "identify"]
