"""Takes the trackers in turn: starts one, tunes it, decides whether it has a tone, or lets it go.

A tracker has a tone once its line has stood out from the residual for long enough, at a steady
size. Beside other tones that happens as soon as each has a tracker, since the residual then
collapses. Under a random force it does not, and a ring-down is not steady.
"""

from ...core.ops import TINY, at_least, at_most, clip, rows, sqrt, where
from ...core.phasors import read
from . import tone_layout
from .tone_constants import (
    CHANCE,
    CHANCE_BY_WIDTH,
    CLEAR,
    CREDIT,
    FADED,
    FALLING,
    FASTEST,
    KNOWN,
    LAG_SHARE,
    MOST_RATIO,
    NARROWEST,
    NOTCH_WIDTH,
    RIPPLE,
    RISING,
    RISING_IN_DOUBT,
    SETTLING,
    SLACK,
    SLOWEST,
    SPILL,
    THINNEST,
    TWIN,
    WEIGHT,
    WIDENING,
    WIDEST,
    WORSENED,
)
from .tone_layout import TONES
from .tone_search import hum_level
from .tone_tracking import size, turned, vibration

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...core.ops import Fields, Scalar

_IDLE = 0.1  # of the volts that would cancel a tone
_NOTCH_SETTLES = 5  # windows
_RESOLVED = 1e-5  # radians
_NEWS = 0.3  # a tone of a smaller ratio hardly changes the notched signals by coming or going


def _take_offer(s: "Fields", tone: "Fields") -> None:
    scout, taken = s.scout, s.offered > tone.width * 1e6
    sign = where(scout.turn.im < 0, -1.0, 1.0)  # a negative frequency is the same tone
    tone.turn.re = where(taken, scout.turn.re, tone.turn.re)
    tone.turn.im = where(taken, sign * scout.turn.im, tone.turn.im)
    found, field = read(scout.phasor) * (1 - scout.in_reading), tone.phasor
    for at in range(len(field.re)):
        own = found * s.attended[at] if len(field.re) > 1 else found
        field.re[at] = where(taken, own.re, field.re[at])
        field.im[at] = where(taken, sign * own.im, field.im[at])
    scout.misses = where(taken, -1.0, scout.misses)
    tone.width = where(taken, scout.width, tone.width)
    s.offered, s.scouting = where(taken, 0.0, s.offered), where(taken, 0.0, s.scouting)


def _retuned(s: "Fields", tone: "Fields", angle: "Scalar") -> "Scalar":
    """Its width: narrow amplifies least elsewhere, but must not leave the tone's own lag."""
    lag_share = 0.5 * size(tone.lag) / (s.residual_power + TINY)
    change = WIDENING * clip(lag_share - LAG_SHARE, 0.0, 1.0) - SETTLING * tone.width / s.tone_pace
    # Towards a null of the actuator, the skirts of a wide canceller would shake the lowest mode.
    lowest, strength = s.angle[0] * s.angle[0], s.gain[0] * sqrt(size(s.needed))
    harmless = SPILL * (abs(angle * angle - lowest) + 0.5 * lowest) / (angle * strength + TINY)
    widest = at_most(WIDEST * s.tone_pace, 0.5 * angle)
    widest = at_most(widest, at_least(harmless, THINNEST * s.tone_pace) + (1 - tone.sure))
    return clip(tone.width * (1 + s.tending_pace * change), NARROWEST * s.tone_pace, widest)


def _prove(s: "Fields", tone: "Fields", power: "Scalar", ratio: "Scalar", idle: "Scalar") -> None:
    anchor, ripple = tone.anchor, RIPPLE * at_least(CLEAR - ratio, 0.0)
    rising = RISING + (RISING_IN_DOUBT - RISING) * s.waiting
    steady = (power > (FALLING - ripple) * anchor) & (power < (rising + ripple) * anchor)
    proof = where(steady | (tone.sure > 0), tone.proof, at_most(tone.proof, 0.0))
    beyond = ratio - CHANCE - CHANCE_BY_WIDTH * tone.width / s.tone_pace
    proof += s.tending_pace * at_most(beyond, WEIGHT * beyond)
    sure = where(proof > s.proof_needed, 1.0, tone.sure)

    # Only while nothing is done against it does a fading tone look like a ring-down.
    highest = where(idle, at_least(anchor, power), anchor)
    tone.anchor = where(sure > 0, highest, where(steady, anchor, power))
    faded = (sure > 0) & idle & (power < FADED * anchor)
    tone.proof = where(faded, 0.0, where(sure > 0, at_most(proof, CREDIT), proof))
    tone.sure = where(faded, 0.0, sure)


def _twins(tone: "Fields", others: list) -> "Scalar":
    """How many stronger trackers have the same frequency."""
    square, count = size(tone.phasor), 0.0
    for other in others:
        near = (read(other.turn) - read(tone.turn)).squared_size() < (TWIN * other.width) * (
            TWIN * other.width
        )
        count += where(near & (size(other.phasor) > square), 1.0, 0.0)
    return count


def _rotate(tones: list, layout: tuple) -> None:
    """The first becomes the last, so that one copy of the code can tend them all."""
    for entry in layout:
        if isinstance(entry, str):
            values = [getattr(each, entry) for each in tones]
            for tone, value in zip(tones, values[1:] + values[:1]):
                setattr(tone, entry, value)
        else:
            copies = [read(getattr(each, entry[0])) * 1.0 for each in tones]
            for tone, copy in zip(tones, copies[1:] + copies[:1]):
                copy.store(getattr(tone, entry[0]))


def aim(s: "Fields") -> None:
    """The estimator then sets `free` and `needed` for the first tone, and calls `tend`."""
    tone = s.tone0
    _take_offer(s, tone)
    bent = where(abs(tone.bent) > _RESOLVED, tone.bent, 0.0)
    tone.bent -= bent
    turned(read(tone.turn), bent).on_the_circle().store(tone.turn)
    if len(s.residual) > 1:
        (read(tone.phasor) * (1 / sqrt(size(tone.phasor) + TINY))).store(s.direction)


def tend(s: "Fields", hums: int, strokes: tuple = ()) -> None:
    tones = rows(s, "tone", TONES)
    tone, s.tended, s.tending = tones[0], 1.0, 0.0
    turn, was_sure = read(tone.turn), tone.sure
    angle, square = turn.angle(), size(tone.phasor)
    power, drive = 0.5 * square, size(tone.in_input)
    # The sensor's own noise and hum make no false lines.
    known = s.noise_floor * s.noise_floor * len(s.residual) + s.hum_power
    unknown = at_least(s.residual_power - known, KNOWN * s.residual_power)
    ratio = at_most(power / (unknown + TINY), MOST_RATIO)
    _prove(s, tone, power, ratio, drive < _IDLE * _IDLE * size(s.needed) * square)

    only_hum = power < 0.25 * hum_level(s, turn, hums)
    outside = (angle < SLOWEST * s.tone_pace) | (angle > FASTEST)
    lost = only_hum | outside | (tone.proof < -SLACK)
    kept = where(lost | (tone.width <= 0) | (_twins(tone, tones[1:]) > 0), 0.0, 1.0)
    tone.sure = sure = kept * tone.sure
    tone.width, tone.notch_width = (
        kept * _retuned(s, tone, angle),
        sure * NOTCH_WIDTH * s.tone_pace,
    )
    tone.rate, tone.proof, tone.anchor = kept * tone.rate, kept * tone.proof, kept * tone.anchor
    (read(tone.phasor) * kept).store(tone.phasor)
    for field in (tone.in_reading, tone.in_modal, tone.in_input):
        (read(field) * sure).store(field)
    news = where(ratio > _NEWS, abs(sure - was_sure), 0.0)
    s.renewed = at_least(s.renewed, news * where(sure > 0, _NOTCH_SETTLES, 2.0))

    left = size(vibration(read(tone.in_reading), strokes) if any(strokes) else tone.in_reading)
    tone.worsened = where(at_most(power, left) > WORSENED * tone.anchor, sure, 0.0)
    s.tone_slot = tone.slot
    s.tone_angle = tone.angle = sure * angle
    s.tone_free = tone.free = sure * sqrt(square * size(s.free))
    s.tone_left = tone.left = sqrt(left)
    s.tone_volts = tone.volts = sure * sqrt(drive)
    _rotate(tones, tone_layout.tone(len(s.residual), len(s.needed.re)))
