"""How the output follows the input: kind of sensor, delay and gain.

Only what all the readings that fit about equally well agree on is reported.
"""

import math
from typing import NamedTuple

import numpy as np

from ..modal import ModalFit
from ..modal.least_squares import pair_response
from . import SENSORS
from .estimates import Value
from .readings import Reading, Readings, Trial

_POOR, _USELESS = 0.03, 0.3  # the error of a reading, as a share of the response


class Coupling(NamedTuple):
    """`reading` is the best one, whether or not the data single it out. Delays are in samples."""

    reading: Reading
    sensor: str | None
    assumed: bool  # the input is one tone, and the plainest reading of it was taken
    delay: Value | None
    gains: list[Value]  # of each mode, as `reading` has them
    static: bool  # whether those are static gains
    integrates: bool
    doubts: list[str]


def _slow_part(fit: ModalFit) -> tuple[bool, bool]:
    """Whether slow states hide the static response, and whether they integrate."""
    record, slow = fit.channel.record, np.log(fit.slow_poles)
    lowest = abs(np.log(fit.poles[fit.lowest]))
    these = (np.abs(slow) < lowest / 2) & fit.slow_driven
    back = np.exp(-1j * record.spacing * np.array([1, 3]))
    own = np.abs(pair_response(fit.slow_poles[these], fit.slow_residues[these], back))
    hides = own[0] > 0.2 * abs(fit.residues[fit.lowest]) / lowest
    whole = np.abs(fit.channel.solution.response(back)[0])
    return bool(hides), bool(hides and whole[0] > 2 * whole[1])


def lines_of_tone(fit: ModalFit) -> np.ndarray:
    """Where the input lies if it is a single tone. Otherwise no line is marked."""
    power = fit.channel.record.input_power(0)
    power[0], top = 0, power[1:].argmax() + 1
    near = np.abs(np.arange(len(power)) - top) < 0.03 * top + 4
    return near & (power[near].sum() > 0.92 * power.sum())


def _variances(fit: ModalFit, readings: Readings, near: list[Trial]) -> tuple[np.ndarray, float]:
    """Of the first trial's gains and delay: from noise, from the poles, from rivals and misfit."""
    best, error = near[0], readings.error(near[0])
    noise = math.sqrt(max(1.0, readings.least_cost / len(readings.lines.y)))
    gain_variance, delay_variance = (noise * best.sigmas[:-1]) ** 2, (noise * best.sigmas[-1]) ** 2
    for shift in (
        fit.frequency_std_hz * 2j * math.pi * fit.ts,
        fit.damping_std * np.abs(readings.poles),
    ):
        other = readings.trial(best.reading, False, readings.poles + shift)
        gain_variance += (other.gains - best.gains) ** 2
        delay_variance += (other.step - best.step) ** 2
    same = [each for each in near if each.reading.derivative == best.reading.derivative]
    gain_variance += np.max([(each.gains - best.gains) ** 2 for each in same], axis=0) / 4
    gain_variance += (error * best.gains) ** 2
    delay_variance += max((each.reading.delay - best.reading.delay) ** 2 for each in near) / 4
    delay_variance += (error / readings.lowest) ** 2
    # A mode that was given a free phase has no real gain.
    gain_variance[readings.loose] = np.inf
    return gain_variance, delay_variance


def of(fit: ModalFit, main: int, given: str | None, hint: str | None) -> Coupling:
    """`given` is the sensor that the user names, and `hint` the one that the file's unit does."""
    readings = Readings(fit, lenient=False)
    trials = readings.all()
    if readings.error(trials[0]) > _POOR:
        readings = Readings(fit, lenient=True)
        trials = readings.all()
    hidden, integrates = _slow_part(fit)

    def kinds(trial: Trial) -> set[str]:
        found = {SENSORS[each] for each in trial.sensors()}
        # The position of what moves at a commanded speed looks like a free body's velocity.
        return found | {SENSORS[0]} if integrates and "velocity" in found else found

    tied, doubts, assumed = readings.tied(trials), [], False
    possible = set().union(*map(kinds, tied))
    if named := given or (hint if hint in possible else None):
        if named not in possible:
            doubts.append(
                f"the output does not follow the input as a {named} does, but as a "
                f"{' or '.join(sorted(possible))}: check --sensor"
            )
        tied = readings.tied([each for each in trials if named in kinds(each)] or trials)
        possible = {named}
    if lines_of_tone(fit).any() and len(possible) > 1:
        plain = [
            each
            for each in tied
            if (each.reading.derivative, each.reading.feedthrough) == (0, False)
            and abs(each.reading.delay) < readings.period / 25
            and each.gains[main] > 0
        ]
        if assumed := bool(plain):
            tied, possible = plain, {SENSORS[0]}

    def alike(trial: Trial, other: Trial) -> bool:
        return abs(trial.reading.delay - other.reading.delay) < max(1, readings.period / 8)

    shortest = min(tied, key=lambda each: abs(each.reading.delay))
    near = [each for each in tied if alike(each, shortest)]
    best, error, sensor = near[0], readings.error(near[0]), None
    # A misfit that all readings share speaks less against the best one's delay than its kind.
    sure_of_delay = all(alike(each, shortest) for each in readings.tied(tied, 0.15))
    if error > _USELESS and not given:
        sure_of_delay = False
        doubts.append(
            "no kind of sensor with a plain delay describes the response, so there is no gain: "
            "see the figure, or name the kind with --sensor"
        )
    elif len(possible) == 1:
        (sensor,) = possible
        if not sure_of_delay:
            sure_of_delay = named is not None
            doubts.append(
                "the data cannot tell the delay from one that is half a period longer, with the "
                f"opposite gain, so {'the shortest was taken' if named else 'neither is given'}: "
                "drive a wider band" + ", or take the shortest with --sensor" * (not named)
            )
    elif not integrates:
        choices = ", or ".join(
            f"{kind} {'with no delay' if abs(late) < 0.5 else f'{late * fit.ts:.3g} s late'}"
            for kind in SENSORS
            for late in [each.reading.delay for each in tied if kind in kinds(each)][:1]
        )
        doubts.append(
            f"the data cannot tell the sensor's kind from a delay ({choices}), so there is no "
            "gain: name the kind with --sensor, or drive a wider band"
        )
    if integrates:
        doubts.append(
            "the output integrates the input, so it has no static gain"
            + "; --sensor says whether it is a position or a velocity" * (sensor is None)
        )

    gain_variance, delay_variance = _variances(fit, readings, near)
    return Coupling(
        reading=best.reading,
        sensor=sensor,
        assumed=assumed,
        delay=Value(best.reading.delay, math.sqrt(delay_variance)) if sure_of_delay else None,
        gains=[*map(Value, best.gains.tolist(), np.sqrt(gain_variance).tolist())],
        static=sensor == SENSORS[0]
        and not best.reading.derivative
        and sure_of_delay
        and not hidden,
        integrates=integrates,
        doubts=doubts,
    )
