"""Modes and tones from the outputs alone, by stochastic subspace identification."""

from .diagram import Diagram
from .findings import Mode, Tone
from .procedure import Ambient, identify

__all__ = ["Ambient", "Diagram", "Mode", "Tone", "identify"]
