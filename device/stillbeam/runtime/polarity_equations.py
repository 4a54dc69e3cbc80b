"""Finds which way a volt moves a proof mass: a brake of the wrong sign would throw it at its stop.

Feedback correlates the drive with the outside force, so only a probe can show the sign. One runs in
place of the first demands, and again whenever the answer to the drive contradicts it.
Units are those of stroke_equations.py.
"""

from ..core.ops import at_least, where

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..core.ops import Fields, Scalar

PROBE = 0.25  # its force
SIGNIFICANT = 9.0  # the squared correlation, times the probe's steps so far
FAINT = 0.03**2  # a force that noise could give
CONTRADICTED, LEAK = 1.0, 0.1  # radians of a contrary answer, less this share of the time
UNHEARD = 0.1**2  # so little of the drive in the travel shows a dead sensor, and counts as contrary
STRUCK = 0.2  # such radians are enough at a stop


def _quick(p: "Fields", at: int, value: "Scalar") -> "Scalar":
    """Less its slow part, which holds the sensor's offset and most of the structure's motion."""
    p.slow[at] += p.pace * (value - p.slow[at])
    return value - p.slow[at]


def judge(
    p: "Fields", angle: "Scalar", felt: "Scalar", driven: "Scalar", calm: "Scalar", struck: "Scalar"
) -> None:
    """`felt` is the force that the travel shows, and `driven` what the model makes of the volts.
    A probe has no brake, so it waits until the mass is `calm`, or has `struck` a stop anyway."""
    a, b = _quick(p, 0, felt), _quick(p, 1, driven)
    agreement = p.sign * 2 * a * b / (a * a + b * b + FAINT)
    agreement = where(UNHEARD * b * b > a * a + FAINT * UNHEARD, -1.0, agreement)
    p.contradiction = contradiction = p.known * at_least(
        p.contradiction - angle * (agreement + LEAK), 0.0
    )
    contradicted = (calm & (contradiction > CONTRADICTED * (1 + p.confirmed))) | (
        struck & (contradiction > STRUCK)
    )

    probing = p.probing
    p.shared, p.steps = probing * (p.shared + a * b), probing * (p.steps + p.step)
    p.felt, p.driven = probing * (p.felt + a * a), probing * (p.driven + b * b)
    shown = p.shared * p.shared * p.steps > SIGNIFICANT * p.felt * p.driven
    # Each false alarm doubles its patience.
    p.confirmed = where(
        shown, where(p.shared * p.sign > 0, 2 * p.confirmed + p.alarmed, 0.0), p.confirmed
    )
    p.sign = where(shown, where(p.shared > 0, 1.0, -1.0), p.sign)
    p.known, p.alarmed = (
        where(shown, 1.0, where(contradicted, 0.0, p.known)),
        where(contradicted, 1.0, p.alarmed),
    )


def probe(p: "Fields", level: "Scalar", wanted: "Scalar") -> "Scalar":
    """The force to apply while the sign is not known. `level` is the PRBS's."""
    p.probing = where(wanted, 1 - p.known, 0.0)
    return p.probing * PROBE * _quick(p, 2, level)
