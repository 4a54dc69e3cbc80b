"""On every sample: follows each tone as a phasor in the innovation, with its frequency and rate.

The innovation holds no trace of the input while the model is right, so the tones are followed as
if the loop were open. Notches at the same frequencies clear the signals that the structure is
learnt from: a filter on input and reading alike leaves the relation between them as it was.
"""

from ...core.ops import TINY, at_least, at_most, clip, for_each, repeat, rows, sqrt, where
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
    from ...core.ops import Fields, Scalar


def bend(tracker: "Fields", error: "Scalar") -> "Scalar":
    """The change of its angle a sample that makes it a well damped phase-locked loop."""
    phasor, width = read(tracker.phasor), tracker.width
    power = phasor.squared_size() + (PULL_IN * error * error + TINY)
    return -0.25 * width * width * error * phasor.im / power


def turned(turn: Phasors, small_angle: "Scalar") -> Phasors:
    return turn + Phasors(-turn.im, turn.re) * small_angle


def advance(field: "Fields", correction: "Scalar", turn: Phasors) -> None:
    (Phasors(field.re + correction, field.im) * turn).store(field)


def _correct(s: "Fields", tone: "Fields") -> None:
    # With its rate as a state, a steady sweep leaves no lag.
    error, notched, change = s.limited, s.notched, bend(tone, s.limited)
    tone.rate = rate = tone.rate + (change * RATE_GAIN - tone.rate * RATE_LEAK) * tone.width
    tone.bent = bent = tone.bent + (change + rate)
    turn = turned(read(tone.turn), bent)
    advance(tone.phasor, tone.width * error, turn)
    advance(tone.lag, 2 * LAG_PACE * s.tone_pace * (error - tone.lag.re), turn)
    advance(tone.in_reading, tone.notch_width * notched.reading, turn)
    advance(tone.in_modal, tone.notch_width * notched.modal, turn)
    advance(tone.in_input, tone.notch_width * notched.input, turn)


def follow(
    s: "Fields", innovation: "Scalar", reading: "Scalar", modal: "Scalar", volts: "Scalar"
) -> None:
    """Gives `residual` and `notched`, which are those signals without the tones."""
    tones, notched = rows(s, "tone", TONES), s.notched
    notched.reading = reading - sum(each.in_reading.re for each in tones)
    notched.modal = modal - sum(each.in_modal.re for each in tones)
    notched.input = volts - sum(each.in_input.re for each in tones)
    s.residual = residual = s.valid * (innovation - sum(each.phasor.re for each in tones))
    s.limited = limited = clip(residual, -s.residual_limit, s.residual_limit)
    s.residual_energy += residual * residual
    s.residual_power += LAG_PACE * s.tone_pace * (limited * limited - s.residual_power)
    repeat(s, 1, lambda: for_each(s, "tone", TONES, lambda tone: _correct(s, tone)), "trackers")


def review(s: "Fields") -> None:
    """Once a window: how far one sample may move the tones, and how much of them may be left."""
    tones = rows(s, "tone", TONES)
    sizes = [read(each.phasor).squared_size() for each in tones]
    known = sum(each.sure * size for each, size in zip(tones, sizes))
    s.tone_count = sum(each.sure for each in tones)
    s.worsened = at_most(sum(each.worsened for each in tones), 1.0)
    s.machine = where(s.tone_count > 0, REMEMBERED, at_least(s.machine - 1, 0.0))
    s.trackers = s.offered + sum(each.width for each in tones)
    s.unproved = (sum(sizes) - known) / (2 * s.residual_power + s.noise_floor * s.noise_floor)

    least = STEP_SHARE * sqrt(sum(sizes)) + s.noise_floor
    usual = RESIDUAL_SIGMAS * sqrt(s.residual_energy / s.window)
    s.residual_limit = at_least(at_most(usual, LIMIT_GROWTH * s.residual_limit), least)
    lag = sum(each.sure * read(each.lag).squared_size() for each in tones)
    # The notches ring after a blow.
    rung = RUNG * at_most(s.tone_count, 1.0) * (s.residual_energy - 3 * s.energy_before) / s.window
    s.leak = at_least(at_least(LEAK_KEPT * s.leak, rung), LEAK / 2 * lag + SEEP / 2 * known)
    s.energy_before, s.residual_energy = s.residual_energy, 0.0
