"""Finds a line in what the known tones leave of the innovation.

A bank of broad resonators points to the strongest band. A scout starts there, and narrows as it
locks on. If it then holds a fair share of the residual, it is offered to a free tracker.
"""

from ...core.ops import at_least, at_most, dot, sqrt, where
from ...core.phasors import Phasors, read
from .tone_constants import (
    FIRST_WIDTH,
    IN_READING,
    LEAST_SHARE,
    MISSES,
    MOST_WINDOWS,
    NARROWING,
    OVER_HUM,
    SCOUT_WIDTH,
    SCOUT_WINDOWS,
    SHARE_KEPT,
)
from .tone_tracking import advance, bend, turned

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...core.ops import Array, Fields, Scalar


def _attended(s: "Fields", signals: "Array") -> "Scalar":
    return dot(s.attended, signals) if len(signals) > 1 else signals[0]


def _attend(s: "Fields") -> None:
    """While the scout is free, the search turns to the sensor with the most residual."""
    loudest, best = 0.0, s.loudness[0]
    for at in range(1, len(s.loudness)):
        loudest, best = where(s.loudness[at] > best, at, loudest), at_least(best, s.loudness[at])
    for at, before in enumerate(s.attended):
        s.attended[at] = where(s.scouting > 0, before, where(abs(loudest - at) < 0.5, 1.0, 0.0))
    s.loudness = s.loudness * SHARE_KEPT


def listen(s: "Fields") -> None:
    """On every sample."""
    scout = s.scout
    heard = where(scout.in_reading > 0, _attended(s, s.notched.reading), _attended(s, s.residual))
    if len(s.residual) > 1:
        s.loudness = s.loudness + s.limited * s.limited
    bins = s.bins
    newest = bins.trace * bins.newer - bins.determinant * bins.older + heard
    bins.older = bins.newer
    bins.newer = newest

    error = heard - scout.phasor.re
    scout.energy, scout.missed = scout.energy + heard * heard, scout.missed + error * error
    power = read(scout.phasor).squared_size()
    turn = turned(
        read(scout.turn), bend(scout.width, power, error * error, error * scout.phasor.im)
    )
    turn.store(scout.turn)
    advance(scout.phasor, scout.width * error, turn)
    scout.width -= NARROWING * scout.width * scout.width


def hum_level(s: "Fields", turn: Phasors, hums: int) -> "Scalar":
    """The power that a line needs at that frequency to be more than the sensor's pick-up."""
    least, near = 0.0, SCOUT_WIDTH * s.tone_pace
    if hums:
        apart = (read(s.hum_turn) - Phasors(turn.re, abs(turn.im))).squared_size()
        for distance, power in zip(apart, s.hum_powers):
            least += where(distance < near * near, OVER_HUM * power, 0.0)
    return least


def judge_scout(s: "Fields", hums: int) -> None:
    """Once a window."""
    scout = s.scout
    turn = read(scout.turn).on_the_circle()
    turn.store(scout.turn)
    narrow = where(scout.width < SCOUT_WIDTH * s.tone_pace, 1.0, 0.0)
    scout.held = narrow * (SHARE_KEPT * scout.held + scout.energy - scout.missed)
    scout.heard = narrow * (SHARE_KEPT * scout.heard + scout.energy)
    scout.windows, scout.energy, scout.missed = narrow * (scout.windows + 1), 0.0, 0.0

    power, noise = 0.5 * read(scout.phasor).squared_size(), s.noise_floor * s.noise_floor
    audible = power > noise + hum_level(s, turn, hums)
    fair = (scout.windows > SCOUT_WINDOWS - 0.5) & (scout.held > LEAST_SHARE * scout.heard)
    # Between two close tones it needs a while to settle on one.
    hopeful = (power > noise) & ((narrow <= 0) | audible | (scout.held > LEAST_SHARE * scout.heard))
    s.scouting = where(hopeful & (scout.windows < MOST_WINDOWS), s.scouting, 0.0)
    # A tone on a resonance is loud in the reading, but the observer leaves little of it.
    misses = scout.misses + 1 - s.scouting
    scout.misses = misses = where(misses < MISSES + IN_READING, misses, 0.0)
    scout.in_reading = where(misses < MISSES, 0.0, 1.0)
    s.offered = where(audible & fair, s.scouting, 0.0)


def _strongest(s: "Fields") -> "tuple[Scalar, Scalar]":
    """That band's power, and the cosine of its angle."""
    bins, most, cos = s.bins, 0.0, 0.0
    newer, older = bins.newer, bins.older
    powers = (newer * (newer - bins.trace * older) + bins.determinant * older * older) * bins.weight
    for power, own in zip(powers, bins.cos):
        most, cos = where(power > most, power, most), where(power > most, own, cos)
    return most, cos


def send_scout(s: "Fields") -> None:
    """Once a window. A free scout goes to the strongest band, if that is above the noise."""
    if len(s.residual) > 1:
        _attend(s)
    scout, (power, cos) = s.scout, _strongest(s)
    sin, chord = sqrt(abs(1 - cos * cos)), sqrt(abs(2 - 2 * cos))

    busy, kept = s.scouting > 0, s.scouting
    s.scouting = sent = where(busy | (power > s.noise_floor * s.noise_floor), 1.0, 0.0)
    scout.turn.re, scout.turn.im = where(busy, scout.turn.re, cos), where(busy, scout.turn.im, sin)
    scout.width = where(busy, scout.width, sent * at_most(FIRST_WIDTH * chord, 0.5))
    (read(scout.phasor) * kept).store(scout.phasor)
    scout.held, scout.heard = kept * scout.held, kept * scout.heard
    scout.windows *= kept
