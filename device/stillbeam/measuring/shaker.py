"""The excitation of `calibrate`: a rest, then two random layers whose levels rise while they may.

The fast layer is white, and reaches the high modes. The slow one is a smoothed random telegraph
with its corner at the guessed frequency, and puts most of the power into the lowest mode. The fast
layer rises first and is given only a small share of the sensor's range, because behind an
accelerometer it would otherwise fill that range before the lowest mode showed.

It is all whole numbers, and the readings alone decide it. So a board sends only its readings, and
the PC runs this same code on them to learn what the actuator held. No cell is ever negative,
since viper on a 64-bit PC would read it back as a large number.
"""

from array import array

from ..runtime.viper import micropython

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any
    from typing import Any as ptr32
else:
    from ..runtime.viper import ptr32

(
    REST, WINDOW, FLIP, SMOOTHING, TOP, NEUTRAL, CENTRE, REACH,
    RANDOM, SIGN, SMOOTH, FAST, SLOW, STAGE, MUTED, CALM, LEFT, LOWEST, HIGHEST, MIDDLE, ROOM,
    AMBIENT,
) = range(22)  # fmt: skip
FULL = 4096  # a level that takes all of the actuator's reach
RESTING, RAISING_FAST, RAISING_SLOW, HOLDING = range(4)


def shaker(rest: int, period: float, top: int, neutral: int, low: int, high: int) -> "Any":
    """Its state. `rest` and the guessed `period` are in samples, `top` is the sensor's highest
    code, and the others are the actuator's codes."""
    s = array("i", [0] * (AMBIENT + 1))
    s[REST] = s[LEFT] = rest
    s[WINDOW] = max(round(period), 8)
    s[FLIP] = round(min(3.5 / period, 0.5) * 1024)
    s[SMOOTHING] = max(round(min(20 / period, 1) * 256), 1)
    s[TOP] = s[LOWEST] = top
    s[NEUTRAL] = s[CENTRE] = neutral
    s[REACH] = min(neutral - low, high - neutral)
    if 4 * s[REACH] < high - low:  # an amplifier that drives mainly one way
        s[CENTRE], s[REACH] = (low + high) // 2, (high - low) // 2
    s[RANDOM], s[SIGN], s[SMOOTH] = 0x2545F49, 1, FULL << 8
    return s


@micropython.viper
def shake(s: ptr32, reading: int) -> int:
    """The actuator's code for this sample."""
    if reading < s[LOWEST]:
        s[LOWEST] = reading
    if reading > s[HIGHEST]:
        s[HIGHEST] = reading
    s[LEFT] -= 1
    if not s[LEFT]:
        if s[STAGE] == RESTING:
            s[MIDDLE] = (s[LOWEST] + s[HIGHEST]) >> 1
            s[ROOM] = s[MIDDLE] if 2 * s[MIDDLE] < s[TOP] else s[TOP] - s[MIDDLE]
            # The shaking shares out the room that a running machine leaves. Noise takes none.
            ambient = s[HIGHEST] - s[MIDDLE] - (s[ROOM] >> 5)
            if ambient > 0:
                s[AMBIENT] = ambient
                s[ROOM] = s[ROOM] - ambient if s[ROOM] > ambient else 0
            s[STAGE] = RAISING_FAST
            s[FAST] = FULL >> 10
        else:
            above = s[HIGHEST] - s[MIDDLE]
            below = s[MIDDLE] - s[LOWEST]
            peak = 100 * ((above if above > below else below) - s[AMBIENT])  # over ROOM, in %
            if s[STAGE] == RAISING_FAST:
                if peak > 12 * s[ROOM] or s[FAST] == 3 * FULL >> 3:
                    s[STAGE] = RAISING_SLOW
                    s[SLOW] = 1 + (s[FAST] >> 2)
                else:
                    s[FAST] += s[FAST] >> 1
                    if s[FAST] > 3 * FULL >> 3:
                        s[FAST] = 3 * FULL >> 3
            elif peak > (20 if s[STAGE] == RAISING_SLOW else 40) * s[ROOM]:
                # A resonance builds up slowly, so the quick rise ends well short of the aim.
                s[STAGE] = HOLDING
            else:
                s[SLOW] += 1 + (s[SLOW] >> (2 if s[STAGE] == RAISING_SLOW else 6))
                if s[SLOW] > FULL - s[FAST]:
                    s[SLOW] = FULL - s[FAST]
        s[CALM] += 1
        s[LEFT] = s[WINDOW]
        s[LOWEST] = s[TOP]
        s[HIGHEST] = 0
    if s[STAGE] == RESTING:
        return s[NEUTRAL]

    # Near the end of the sensor's range it falls silent at once, and comes back weaker: by
    # half if that is soon after the last time, as counted in CALM periods.
    off = reading - s[MIDDLE]
    if 100 * ((off if off > 0 else 0 - off) - s[AMBIENT]) > 65 * s[ROOM]:
        if not s[MUTED]:
            cut = 1 if s[CALM] < 3 else 2 if s[CALM] < 40 else 3
            s[SLOW] -= s[SLOW] >> cut
            s[FAST] -= s[FAST] >> cut + 1
        s[MUTED] = s[WINDOW]
        s[CALM] = 0
    elif s[MUTED]:
        s[MUTED] -= 1

    # A shift register of 28 bits, moved on by 11 at a time: every value stays a small integer.
    bits = ((s[RANDOM] >> 17) ^ (s[RANDOM] >> 14)) & 0x7FF
    s[RANDOM] = (s[RANDOM] & 0x1FFFF) << 11 | bits
    if bits >> 1 < s[FLIP]:
        s[SIGN] ^= 1
    slow = FULL
    fast = 0
    if not s[MUTED]:
        slow += (2 * s[SIGN] - 1) * s[SLOW]
        fast = (2 * (bits & 1) - 1) * s[FAST]
    s[SMOOTH] += ((slow << 8) - s[SMOOTH]) * s[SMOOTHING] >> 8
    level = (s[SMOOTH] >> 8) - FULL + fast
    level = FULL if level > FULL else 0 - FULL if level < 0 - FULL else level
    return s[CENTRE] + (level * s[REACH] >> 12)
