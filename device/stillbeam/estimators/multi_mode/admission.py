"""Whether a change that has been proved may be adopted yet.

At one frequency, any structure fits with some force. So a new tone proves a change too, until the
search has found it. A change therefore stays pending until the vibration has done what a tone
cannot: it has faded, or it has followed a blow.
"""

from ...core.ops import above, at_least, at_most, where
from .modal_constants import (
    AFTERMATH,
    BEYOND_INPUT,
    BY_CHANCE,
    CHANGING,
    CLAMPED,
    FADED,
    FADED_IN_PAUSE,
    FADED_WINDOWS,
    FAINT,
    FALL,
    FALLS,
    LULL,
    RINGING,
    STOPPED,
    SUDDEN,
    UNSTEADY,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...core.ops import Fields, Scalar


def _watch_for_blows(s: "Fields", noise: "Scalar") -> None:
    """A blow saturates the input, swings the lowest mode further than that could, and dies away."""
    gate, now = s.admission, s.energy.lowest + noise
    falling = now < FALL * gate.last
    usual = at_least(SUDDEN * gate.oldest, BEYOND_INPUT * s.gain[0] * s.gain[0] * s.energy.input)
    gate.oldest, gate.older, gate.last = gate.older, gate.last, now
    gate.falls = where(falling, gate.falls + 1, 0.0)
    lapsed = where(falling, gate.sudden, at_least(gate.sudden - 0.5, 0.0))
    saturated = (gate.clamped > CLAMPED * s.energy.input) & (s.energy.input > 0)
    gate.sudden, gate.clamped = where((now > usual) & saturated, 1.0, lapsed), 0.0
    dying = (gate.sudden > 0) & (gate.falls > FALLS - 0.5)
    gate.struck = where(dying, AFTERMATH, at_least(gate.struck - 1, 0.0))


def admitted(s: "Fields", noise: "Scalar") -> "Scalar":
    """Once a window: 1 if so."""
    gate, energy = s.admission, s.energy
    now = energy.reference + noise
    missed = at_most(energy.frozen, s.actuator.missed)
    explained = energy.reference > BY_CHANCE * missed
    held = where(explained, 1.0, at_most(s.waiting + s.actuator.pending, 1.0))
    gate.most = most = held * at_least(gate.most, where(explained, energy.reference, 0.0))
    after_blow = gate.sudden * gate.falls + gate.struck > 0.5
    gate.least = where(after_blow, at_most(now, gate.least), now)
    _watch_for_blows(s, noise)

    # A lull of a random force explains nothing, and is not deep.
    lower = where(energy.reference > RINGING * missed, FADED, STOPPED) * now < most
    gate.faded = where(lower, at_most(gate.faded + 1, FADED_WINDOWS), at_least(gate.faded - 2, 0.0))
    # The supervisor probes after a pause in which the vibration has faded.
    answered = (s.probed > 0) & ((FADED_IN_PAUSE * now < most) | (s.unproved < s.tone_count))
    faded = (gate.faded > FADED_WINDOWS - 0.5) | answered
    # A tone that began with the blow is steady.
    unsteady = held * above(at_least(most / now, now / gate.least) * (1 / UNSTEADY))
    shown = where(faded, 1.0, at_most(gate.struck, 1.0) * unsteady)

    # Once one mode has changed, the others will have too. Beside a machine, each must show it.
    changing = where(shown * s.waiting > 0.5, CHANGING, at_least(gate.changing - 1, 0.0))
    gate.changing = where(s.machine > 0, 0.0, changing)
    # After a lull a machine may start, but an unstable mode is caught while it is still faint.
    calm = now + energy.lowest < LULL * noise
    gate.lulled = where(shown > 0.5, 0.0, where(calm, 1.0, gate.lulled))
    expected = where(gate.lulled * now < FAINT * noise, gate.changing, 0.0)
    return where(expected * (1 - s.actuator.pending) > 0.5, 1.0, shown)
