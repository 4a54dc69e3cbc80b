"""The excitation of `calibrate`: a rest, then two random layers whose levels rise while they may.

The fast layer is white, and reaches the high modes. The slow one is a smoothed random telegraph
with its corner at the guessed frequency, and puts most of the power into the lowest mode. The fast
layer rises first and is given only a small share of the sensor's range, because behind an
accelerometer it would otherwise fill that range before the lowest mode showed.

Every actuator has its own random numbers, so the fit can tell their effects apart. All have the
same levels, as shares of their limits, and the sensor that is fullest decides those levels.

It is all whole numbers, and the readings alone decide it. So a board sends only its readings, and
the PC runs this same code on them to learn what the actuators held. No cell is ever negative,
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

# The state is these cells, then a block for each sensor, then one for each actuator.
(
    WINDOW, FLIP, SMOOTHING, FAST, SLOW, STAGE, MUTED, CALM, LEFT, ACTUATORS_AT, END, SENSORS_AT,
) = range(12)  # fmt: skip
READING, BOTTOM, TOP, LOWEST, HIGHEST, MIDDLE, ROOM, AMBIENT, SENSOR_CELLS = range(9)
CODE, CENTRE, REACH, RANDOM, SIGN, SMOOTH, ACTUATOR_CELLS = range(7)
FULL = 4096  # a level that takes all of an actuator's reach
RESTING, RAISING_FAST, RAISING_SLOW, HOLDING = range(4)
_SEEDS = (0x2545F49, 0x9443295)  # twelve million samples apart, which is more than any record


def shaker(rest: int, period: float, spans: list, actuators: list) -> "Any":
    """Its state. `rest` and the guessed `period` are in samples, `spans` have the lowest and
    highest code that each sensor may read, and each actuator is its neutral, lowest and highest."""
    s = [0] * SENSORS_AT
    s[LEFT] = rest
    s[WINDOW] = max(round(period), 8)
    s[FLIP] = round(min(3.5 / period, 0.5) * 1024)
    s[SMOOTHING] = max(round(min(20 / period, 1) * 256), 1)
    for bottom, top in spans:
        block = [0] * SENSOR_CELLS
        block[BOTTOM], block[TOP], block[LOWEST] = bottom, top, top
        s += block
    s[ACTUATORS_AT] = len(s)
    for seed, (neutral, low, high) in zip(_SEEDS, actuators):
        block = [0] * ACTUATOR_CELLS
        block[CODE] = block[CENTRE] = neutral
        block[REACH] = min(neutral - low, high - neutral)
        if 4 * block[REACH] < high - low:  # an amplifier that drives mainly one way
            block[CENTRE], block[REACH] = (low + high) // 2, (high - low) // 2
        block[RANDOM], block[SIGN], block[SMOOTH] = seed, 1, FULL << 8
        s += block
    s[END] = len(s)
    return array("i", s)


@micropython.viper
def _review(s: ptr32) -> int:
    """At the end of the rest, and of each guessed period after it: raise the levels, or hold."""
    stage = s[STAGE]
    aim = 12 if stage == RAISING_FAST else 20 if stage == RAISING_SLOW else 40  # % of ROOM
    reached = 0
    for at in range(SENSORS_AT, s[ACTUATORS_AT], SENSOR_CELLS):
        if stage == RESTING:
            middle = (s[at + LOWEST] + s[at + HIGHEST]) >> 1
            room = s[at + TOP] - middle
            if room > middle - s[at + BOTTOM]:
                room = middle - s[at + BOTTOM]
            if room < 0:
                room = 0
            # The shaking shares out the room that a running machine leaves. Noise takes none.
            ambient = s[at + HIGHEST] - middle - (room >> 5)
            if ambient > 0:
                s[at + AMBIENT] = ambient
                room = room - ambient if room > ambient else 0
            s[at + MIDDLE] = middle
            s[at + ROOM] = room
        else:
            above = s[at + HIGHEST] - s[at + MIDDLE]
            below = s[at + MIDDLE] - s[at + LOWEST]
            if 100 * ((above if above > below else below) - s[at + AMBIENT]) > aim * s[at + ROOM]:
                reached = 1
        s[at + LOWEST] = s[at + TOP]
        s[at + HIGHEST] = 0

    if stage == RESTING:
        s[STAGE] = RAISING_FAST
        s[FAST] = FULL >> 10
    elif stage == RAISING_FAST:
        if reached or s[FAST] == 3 * FULL >> 3:
            s[STAGE] = RAISING_SLOW
            s[SLOW] = 1 + (s[FAST] >> 2)
        else:
            s[FAST] += s[FAST] >> 1
            if s[FAST] > 3 * FULL >> 3:
                s[FAST] = 3 * FULL >> 3
    elif reached:
        # A resonance builds up slowly, so the quick rise ends well short of the aim.
        s[STAGE] = HOLDING
    else:
        s[SLOW] += 1 + (s[SLOW] >> (2 if stage == RAISING_SLOW else 6))
        if s[SLOW] > FULL - s[FAST]:
            s[SLOW] = FULL - s[FAST]
    s[CALM] += 1
    return s[WINDOW]


@micropython.viper
def shake(s: ptr32) -> object:
    """From each sensor's READING, each actuator's CODE for this sample."""
    for at in range(SENSORS_AT, s[ACTUATORS_AT], SENSOR_CELLS):
        reading = s[at + READING]
        if reading < s[at + LOWEST]:
            s[at + LOWEST] = reading
        if reading > s[at + HIGHEST]:
            s[at + HIGHEST] = reading
    s[LEFT] -= 1
    if not s[LEFT]:
        s[LEFT] = int(_review(s))
    if s[STAGE] == RESTING:
        return None

    # Near the end of a sensor's range it falls silent at once, and comes back weaker: by
    # half if that is soon after the last time, as counted in CALM periods.
    loud = 0
    for at in range(SENSORS_AT, s[ACTUATORS_AT], SENSOR_CELLS):
        off = s[at + READING] - s[at + MIDDLE]
        if 100 * ((off if off > 0 else 0 - off) - s[at + AMBIENT]) > 65 * s[at + ROOM]:
            loud = 1
    if loud:
        if not s[MUTED]:
            cut = 1 if s[CALM] < 3 else 2 if s[CALM] < 40 else 3
            s[SLOW] -= s[SLOW] >> cut
            s[FAST] -= s[FAST] >> cut + 1
        s[MUTED] = s[WINDOW]
        s[CALM] = 0
    elif s[MUTED]:
        s[MUTED] -= 1

    for at in range(s[ACTUATORS_AT], s[END], ACTUATOR_CELLS):
        # A shift register of 28 bits, moved on by 11 at a time: every value stays a small integer.
        random = s[at + RANDOM]
        bits = ((random >> 17) ^ (random >> 14)) & 0x7FF
        s[at + RANDOM] = (random & 0x1FFFF) << 11 | bits
        if bits >> 1 < s[FLIP]:
            s[at + SIGN] ^= 1
        slow = FULL
        fast = 0
        if not s[MUTED]:
            slow += (2 * s[at + SIGN] - 1) * s[SLOW]
            fast = (2 * (bits & 1) - 1) * s[FAST]
        s[at + SMOOTH] += ((slow << 8) - s[at + SMOOTH]) * s[SMOOTHING] >> 8
        level = (s[at + SMOOTH] >> 8) - FULL + fast
        level = FULL if level > FULL else 0 - FULL if level < 0 - FULL else level
        s[at + CODE] = s[at + CENTRE] + (level * s[at + REACH] >> 12)
    return None
