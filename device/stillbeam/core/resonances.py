"""The steady motion of a mode z' = pole z + residue x, under a real tone x."""

from .ops import TINY
from .phasors import Phasors, read

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .ops import Fields


class Swing:
    """z = at_peak cos(angle k) - before_peak sin(angle k)."""

    def __init__(self, at_peak: Phasors, before_peak: Phasors) -> None:
        self.at_peak, self.before_peak = at_peak, before_peak

    @staticmethod
    def read(field: "Fields") -> "Swing":
        return Swing(read(field.at_peak), read(field.before_peak))

    def store(self, field: "Fields") -> None:
        self.at_peak.store(field.at_peak)
        self.before_peak.store(field.before_peak)

    def seen(self, weight: Phasors) -> Phasors:
        """The phasor of Re(weight * z)."""
        return Phasors(self.at_peak.real_product(weight), self.before_peak.real_product(weight))


class Resonance:
    """For a tone that turns by `turn` each sample."""

    def __init__(self, pole: Phasors, turn: Phasors) -> None:
        across = turn.re - pole.re
        # The conjugate of (turn - pole) (1 / turn - pole), in a form that is precise near a peak.
        both = Phasors(
            across * across + (turn.im - pole.im) * (turn.im + pole.im), (across + across) * pole.im
        )
        self._per_residue = both * (1 / (both.squared_size() + TINY))
        self._to_peak, self._to_before = Phasors(across, -pole.im), -turn.im

    def swing(self, residue: Phasors, in_quadrature: "Phasors | None" = None) -> Swing:
        """Under a cosine, and through a second residue under the one that leads it by pi / 2."""
        first = residue * self._per_residue
        at_peak, before_peak = first * self._to_peak, first * self._to_before
        if in_quadrature:
            second = self.swing(in_quadrature)
            return Swing(at_peak - second.before_peak, before_peak + second.at_peak)
        return Swing(at_peak, before_peak)
