"""On every sample: follows each tone as a phasor in the innovation, with its frequency and rate.

The innovation holds no trace of the input while the model is right, so the tones are followed as
if the loop were open. Notches at the same frequencies clear the signals that the structure is
learnt from: a filter on input and reading alike leaves the relation between them as it was.
"""

from ...core.ops import (
    TINY,
    array,
    at_least,
    at_most,
    clip,
    dot,
    for_each,
    repeat,
    rows,
    sqrt,
    where,
)
from ...core.phasors import Phasors, read
from .tone_constants import (
    LAG_PACE,
    LEAK,
    LEAK_KEPT,
    LIMIT_GROWTH,
    PULL_IN,
    RATE_GAIN,
    RATE_LEAK,
    REMEMBERED,
    RESIDUAL_SIGMAS,
    RUNG,
    SEEP,
    STEP_SHARE,
)
from .tone_layout import TONES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...core.ops import Array, Fields, Scalar


def size(field: "Fields") -> "Scalar":
    """The square of a tone's amplitude, over all the channels."""
    return dot(field.re, field.re) + dot(field.im, field.im)


def vibration(readings: Phasors, strokes: tuple) -> Phasors:
    """With 0 for each sensor that reads a stroke."""
    return readings * array([0.0 if most else 1.0 for most in strokes])


def bend(width: "Scalar", power: "Scalar", error_power: "Scalar", lead: "Scalar") -> "Scalar":
    """The change of a tracker's angle a sample that makes it a well damped phase-locked loop.
    `lead` is its error times its phasor's imaginary part."""
    return -0.25 * width * width * lead / (power + (PULL_IN * error_power + TINY))


def turned(turn: Phasors, small_angle: "Scalar") -> Phasors:
    return turn + Phasors(-turn.im, turn.re) * small_angle


def advance(field: "Fields", correction: "Scalar", turn: Phasors) -> None:
    (Phasors(field.re + correction, field.im) * turn).store(field)


def _correct(s: "Fields", tone: "Fields") -> None:
    # With its rate as a state, a steady sweep leaves no lag.
    error, notched, width = s.limited, s.notched, tone.width
    change = bend(width, size(tone.phasor), dot(error, error), dot(error, tone.phasor.im))
    tone.rate = rate = tone.rate + (change * RATE_GAIN - tone.rate * RATE_LEAK) * width
    tone.bent = bent = tone.bent + (change + rate)
    turn = turned(read(tone.turn), bent)
    advance(tone.phasor, error * width, turn)
    advance(tone.lag, (error - tone.lag.re) * (2 * LAG_PACE * s.tone_pace), turn)
    advance(tone.in_reading, notched.reading * tone.notch_width, turn)
    advance(tone.in_modal, notched.modal * tone.notch_width, turn)
    advance(tone.in_input, notched.input * tone.notch_width, turn)


def notch_inputs(s: "Fields", volts: "Array") -> "Array":
    s.notched.input = volts - sum(each.in_input.re for each in rows(s, "tone", TONES))
    return s.notched.input


def subtract(s: "Fields", innovation: "Array", reading: "Array", modal: "Array") -> None:
    """Gives `residual` and `notched`, which are those signals without the tones."""
    tones, notched = rows(s, "tone", TONES), s.notched
    notched.reading = reading - sum(each.in_reading.re for each in tones)
    notched.modal = modal - sum(each.in_modal.re for each in tones)
    s.residual = residual = (innovation - sum(each.phasor.re for each in tones)) * s.valid
    s.limited = limited = array([clip(e, -s.residual_limit, s.residual_limit) for e in residual])
    s.residual_energy += dot(residual, residual)
    s.residual_power += LAG_PACE * s.tone_pace * (dot(limited, limited) - s.residual_power)


def follow(s: "Fields") -> None:
    repeat(s, 1, lambda: for_each(s, "tone", TONES, lambda tone: _correct(s, tone)), "trackers")


def review(s: "Fields") -> None:
    """Once a window: how far one sample may move the tones, and how much of them may be left."""
    tones = rows(s, "tone", TONES)
    sizes = [size(each.phasor) for each in tones]
    known = sum(each.sure * square for each, square in zip(tones, sizes))
    s.tone_count, s.tone_power = sum(each.sure for each in tones), 0.5 * sum(sizes)
    free = sum(each.free * each.free for each in tones)
    s.share_left = sum(each.left * each.left for each in tones) / (free + TINY)
    s.worsened = at_most(sum(each.worsened for each in tones), 1.0)
    s.machine = where(s.tone_count > 0, REMEMBERED, at_least(s.machine - 1, 0.0))
    s.trackers = s.offered + sum(each.width for each in tones)
    s.unproved = (sum(sizes) - known) / (2 * s.residual_power + s.noise_floor * s.noise_floor)

    least = STEP_SHARE * sqrt(sum(sizes)) + s.noise_floor
    usual = RESIDUAL_SIGMAS * sqrt(s.residual_energy / s.window)
    s.residual_limit = at_least(at_most(usual, LIMIT_GROWTH * s.residual_limit), least)
    lag = sum(each.sure * size(each.lag) for each in tones)
    # The notches ring after a blow.
    rung = RUNG * at_most(s.tone_count, 1.0) * (s.residual_energy - 3 * s.energy_before) / s.window
    s.leak = at_least(at_least(LEAK_KEPT * s.leak, rung), LEAK / 2 * lag + SEEP / 2 * known)
    s.energy_before, s.residual_energy = s.residual_energy, 0.0
