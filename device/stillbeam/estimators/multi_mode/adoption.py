"""At the end of each window: adopt what a candidate has proved, and let the candidates forget."""

from ...core.ops import TINY, above, array, at_least, at_most, clip, dot, np, sqrt, where
from ...core.phasors import Phasors, power, read
from ..disturbance.tone_constants import PROOF
from . import actuator
from .admission import admitted
from .candidate import loosen, model, split, variances
from .channels import actuators, noise_power, seen, sensors, shapes
from .modal_constants import (
    CONTRADICTED,
    CREDIT,
    DISCOUNT,
    DIVERGED,
    DRIFT_STEP,
    GAIN_DOUBT,
    KEPT,
    LAPSES,
    LEAST_GAIN,
    LINE,
    LOWEST_DISCOUNT,
    LOWEST_ODDS,
    MOST_EVIDENCE,
    NOISE_FLOOR,
    NOT_LEARNING,
    ODDS,
    OFFSET_STEP,
    OWN_SHARE,
    PULL,
    REOPENED,
    STEADY_SHARE,
    STILL_BETTER,
    SURE,
    WEAK_GAIN,
    WORSE,
)
from .modal_layout import ENERGIES
from .observer import look_ahead

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...core.ops import Array, Fields, Scalar

_QUIET = 9.0  # times the noise's energy


def _proved(s: "Fields", unobserved: "Array", noise: "Scalar") -> "Array":
    """For each mode, 1 if the candidate is to be adopted. Evidence multiplies over windows."""
    per_missed = 1 / (s.energy.frozen + NOISE_FLOOR * noise)
    overall = at_most(s.energy.reference * per_missed, MOST_EVIDENCE)
    plausible = above(split(s.parameters)[1][0] * (1 / LEAST_GAIN))
    # A step of the offset draws a steady input, and would pass for a change of the lowest's gain.
    steady = above(dot(s.total, s.last_mean) / (STEADY_SHARE * s.energy.reference + TINY))
    odds, proved = [], []
    for mode, explained in enumerate(s.explained):
        discount, needed = (DISCOUNT, ODDS) if mode else (LOWEST_DISCOUNT, LOWEST_ODDS)
        observed = (1 - above(unobserved[mode] * (1 / SURE))) * (1 if mode else 1 - steady)
        evidence = 1 + observed * (at_most(1 + OWN_SHARE * explained * per_missed, overall) - 1)
        odds.append(clip(s.odds[mode] * evidence * (1 / discount), 1.0, CREDIT * needed))
        least = at_most(odds[mode] * (1 / needed), evidence * (1 / STILL_BETTER))
        proved.append(above(least) * (1 if mode else plausible))
    s.odds = array(odds)
    return array(proved)


def _unobserved(s: "Fields") -> "Array":
    """For each parameter, the share of its first variance that is left."""
    return array([at_most(abs(each), 1.0) for each in variances(s) / s.first_variance])


def _steady_the_observer(s: "Fields", noise: "Scalar") -> None:
    """Gains along the modes' shapes are stable for any poles, so divergence moves it to those."""
    diverged = above(s.residual_energy / (DIVERGED * (s.energy.reading + noise)))
    for sensor, shape in zip(sensors(s), shapes(s)):
        gain, safe = (
            read(sensor.correction),
            Phasors(s.safe_gain * shape.re, s.safe_gain * -shape.im),
        )
        (gain + (safe - gain) * (0.5 * diverged)).store(sensor.correction)
    (read(s.state) + (read(s.reference) - read(s.state)) * diverged).store(s.state)


def _step_the_offset(s: "Fields") -> None:
    """A mean innovation that keeps its sign for three windows is a step of the sensor's offset."""
    for at, (total, last, before) in enumerate(zip(s.total, s.last_mean, s.mean_before)):
        now = total / s.window
        least, most = at_most(now, at_most(last, before)), at_least(now, at_least(last, before))
        step = OFFSET_STEP * (at_least(least, 0.0) + at_most(most, 0.0))
        s.offsets[at] += step
        s.drift[at] += DRIFT_STEP * step / s.window
        s.total[at], s.last_mean[at], s.mean_before[at] = 0.0, now - step, last - step


def _noise(s: "Fields") -> "Scalar":
    """The energy in a window that is evidence of nothing."""
    return (noise_power(s) + s.hum_power + s.leak) * s.window + TINY


def weigh_actuator(s: "Fields") -> None:
    actuator.weigh(s, NOISE_FLOOR * _noise(s))


def _for_parameters(by_mode: "Array") -> "Array":
    return np.concatenate((by_mode, by_mode, by_mode))


def _propose(s: "Fields", noise: "Scalar") -> None:
    """What is proved stays pending, with the values that it had then, until it is contradicted."""
    energy, proved = s.energy, _proved(s, _unobserved(s), noise)
    taken = _for_parameters(array([at_most(8 * each, 1.0) for each in proved]))
    s.proposed = s.proposed + taken * (s.parameters - s.proposed)
    held = s.pending * (1 - above(energy.frozen / (CONTRADICTED * (energy.reference + noise))))
    s.waited = where(sum(proved) > 0, 0.0, s.waited + 1)
    held = held * where(s.waited > LAPSES, 0.0, 1.0)
    # A tone that comes or goes changes the signals that the candidates were fitted to.
    s.restarted, s.renewed = at_most(s.renewed, 1.0), at_least(s.renewed - 1, 0.0)
    s.pending = array([at_least(*each) for each in zip(proved, held)]) * (1 - s.restarted)
    s.waiting, s.doubt = at_most(sum(s.pending), 1.0), sum(proved)
    s.actuator.pending *= 1 - s.restarted


def judge(s: "Fields") -> None:
    energy, noise, fit, gate = s.energy, _noise(s), s.actuator, s.admission
    s.activity = above(energy.reading / (_QUIET * noise))
    s.negative_variance = sum(each - abs(each) for each in variances(s))
    _propose(s, noise)

    allowed, follows = admitted(s, noise), where(s.follow > 0, 1.0, 0.0)
    # No force can imitate the answer to a probe.
    s.rescaled = where((allowed > 0.5) | (s.probed > 0), follows * fit.pending, 0.0)
    s.proved = s.pending * (allowed * follows * (1 - at_least(fit.pending, fit.awaited)))
    s.pending = (s.pending - s.proved) * (1 - s.rescaled)
    s.revisions += s.rescaled + at_most(sum(s.proved), 1.0)
    s.restarted = at_least(s.restarted, s.rescaled)
    failure = at_most(energy.frozen * (1 / WORSE), energy.candidate * (1 / NOT_LEARNING))
    s.failed = at_least(above(failure / (energy.reference + TINY)), s.restarted)

    unsettled = s.doubt + fit.pending + fit.suspect + above(s.unproved * (1 / LINE))
    s.doubt = at_most(unsettled, 1.0) * (1 - s.rescaled)
    s.undecided = s.waiting * at_most(s.unproved, 1.0)
    # A line needs longer to count as a tone where it may be a ring-down, or there is no hurry.
    ringing = s.waiting + at_most(gate.struck + gate.changing, 2.0)
    s.proof_needed = PROOF * (1 + ringing + where(energy.input > 0, 0.0, 2.0))
    _steady_the_observer(s, noise)
    _step_the_offset(s)


def adopt(s: "Fields", delay: int, tap: int, extras: tuple) -> None:
    actuator.rescale(s, tap, extras)
    share, found = s.proved, read(s.candidate)
    s.adopted = s.adopted + _for_parameters(share) * (s.proposed - s.adopted)
    for field in (s.state, s.reference):
        (read(field) + (found - read(field)) * share).store(field)

    pole, gain = model(s, s.adopted)
    pole.store(s.pole)
    if delay:
        power(pole, delay).store(s.over_delay)
    squares = s.gain * 0.0
    for at, source in enumerate(actuators(s)):
        static = read(source.calibrated) * gain
        static.store(source.static)
        (static - static * pole).store(getattr(s, "drive%d" % at))
        squares = squares + static.squared_size()
        for sensor, rest in zip(sensors(s), seen(s, static)):
            sensor.at_rest[at] = (gain.re[0] - 1) * sensor.deflection[at] - rest
    s.angle, s.gain = split(s.adopted)[0], array([sqrt(each) for each in squares])
    look_ahead(s, delay)

    size, (_, first, second) = gain.squared_size(), split(variances(s))
    trust = size * (1 + WEAK_GAIN) / (size + (first + second) * GAIN_DOUBT + WEAK_GAIN)
    s.trust = s.trust + share * (trust - s.trust)


def forget(s: "Fields") -> None:
    """A candidate that neither predicted nor learnt starts again from the adopted model."""
    unobserved, failed = _unobserved(s), s.failed
    kept = 1 - failed
    back = (s.adopted - s.parameters) * (unobserved * (PULL * kept) + failed)
    s.frozen = s.parameters = s.parameters + back
    (read(s.candidate) * kept + read(s.reference) * failed).store(s.candidate)
    for name in ENERGIES:
        setattr(s.energy, name, 0.0)
    s.explained = s.explained * 0.0
    actuator.forget(s)

    growth = array([kept / sqrt(KEPT + (1 - KEPT) * each) for each in unobserved])
    reopened = (unobserved - 1) * (-REOPENED * kept) + failed
    loosen(s, back * kept, growth, s.first_variance * reopened)
