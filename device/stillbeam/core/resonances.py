"""The steady motion of modes z' = pole z + residue x, under a real tone x."""

from .phasors import Phasors, read

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .ops import Fields

_SHARPEST = 1e-18  # keeps a divisor above zero, where a tone is on an undamped pole


class Swing:
    """z = forward turn^k + backward turn^-k, for each mode."""

    def __init__(self, forward: Phasors, backward: Phasors) -> None:
        self.forward, self.backward = forward, backward

    @staticmethod
    def read(field: "Fields") -> "Swing":
        return Swing(read(field.forward), read(field.backward))

    def store(self, field: "Fields") -> None:
        self.forward.store(field.forward)
        self.backward.store(field.backward)

    def __add__(self, other: "Swing") -> "Swing":
        return Swing(self.forward + other.forward, self.backward + other.backward)

    def times(self, factor: Phasors) -> "Swing":
        """Of factor * z."""
        return Swing(self.forward * factor, self.backward * factor)

    def under(self, tone: Phasors) -> "Swing":
        """If the tone's phasor is that, and not 1."""
        return Swing(self.forward * tone, self.backward * Phasors(tone.re, -tone.im))

    def seen(self, weight: Phasors) -> Phasors:
        """The phasor of the sum of Re(weight * z)."""
        forward, backward = self.forward, self.backward
        re = (forward.re + backward.re) * weight.re - (forward.im + backward.im) * weight.im
        im = (forward.im - backward.im) * weight.re + (forward.re - backward.re) * weight.im
        return Phasors(sum(re), sum(im))


class Resonances:
    """For a tone that turns by `turn` each sample."""

    def __init__(self, pole: Phasors, turn: Phasors) -> None:
        across, below, above = -pole.re + turn.re, pole.im - turn.im, pole.im + turn.im
        near, far = across * across + below * below, across * across + above * above
        shared = 0.5 / (near * far + _SHARPEST * _SHARPEST)
        self._half = Swing(
            Phasors(across, below) * (far * shared), Phasors(across, above) * (near * shared)
        )

    def swing(self, residue: Phasors) -> Swing:
        return self._half.times(residue)

    def swing_under(self, residues: "list[Phasors]", tones: "list[Phasors]") -> Swing:
        """With several inputs, each of which has its residues and its tone's phasor."""
        total = Swing(residues[0], residues[0]).under(tones[0])
        for residue, tone in list(zip(residues, tones))[1:]:
            total = total + Swing(residue, residue).under(tone)
        return Swing(self._half.forward * total.forward, self._half.backward * total.backward)
