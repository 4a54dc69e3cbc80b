"""After each window: adopt what has been proved, and let the candidates forget."""

from ...core.ops import array, at_least, at_most, sqrt
from ...core.phasors import Phasors, inverse, read
from . import actuator, together
from .candidate import loosen, model, variances
from .channels import for_each_mode, joined, listed, modes, sensors, shapes, weighted
from .evidence import bounded
from .modal_constants import (
    DRIFT_STEP,
    OFFSET_STEP,
    PULL,
    REOPENED,
    WIDENED,
)
from .modal_layout import ENERGIES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...core.ops import Array, Fields


def _adopt(s: "Fields", mode: "Fields") -> None:
    share, found = mode.pending * s.taken, read(mode.candidate)
    mode.pending = (mode.pending - share) * (1 - s.rescaled)
    mode.adopted = mode.adopted + (mode.proposed - mode.adopted) * share
    mode.adopted[0] += together.carry(s, mode, share)
    for field in (mode.state, mode.reference):
        (read(field) + (found - read(field)) * share).store(field)

    pole, gain = model(mode, mode.adopted)
    pole.store(mode.pole)
    calibrated = [each * actuator.factor(s) for each in listed(mode.calibrated)]
    statics = [each * gain for each in calibrated]
    joined(calibrated).store(mode.calibrated)
    joined(statics).store(mode.static)
    joined([each * Phasors(1 - pole.re, -pole.im) for each in statics]).store(mode.drive)
    mode.trust += share * (mode.proposed_trust - mode.trust)


def adopt(s: "Fields", tap: int, extras: tuple) -> None:
    actuator.rescale(s, tap, extras)
    for_each_mode(s, lambda mode: _adopt(s, mode))


def _unobserved(mode: "Fields") -> "Array":
    """For each parameter, the share of its first variance that is left."""
    return array([at_most(abs(each), 1.0) for each in variances(mode) * mode.first_information])


def _forget(s: "Fields", mode: "Fields") -> None:
    failed, kept, unobserved = s.failed, 1 - s.failed, _unobserved(mode)
    before, after = (array([each, 0.0, 0.0]) for each in together.pulled(s, mode))
    own = mode.parameters - mode.adopted - before
    back = after - before - own * (unobserved * (PULL * kept) + failed)
    parameters = bounded(mode, mode.parameters + back)
    moved = read(mode.candidate) + weighted(mode.slopes, parameters - mode.parameters)
    (moved * kept + read(mode.reference) * failed).store(mode.candidate)
    mode.frozen = mode.parameters = parameters
    mode.tried, mode.explained = parameters - mode.adopted, 0.0


def reopen(s: "Fields", mode: "Fields") -> None:
    failed, kept, observed = s.failed, 1 - s.failed, 1 - _unobserved(mode)
    growth = observed * (WIDENED * kept) + kept
    loosen(mode, growth, mode.first_variance * (observed * (REOPENED * kept) + failed))


def forget(s: "Fields") -> None:
    """A candidate that neither predicted nor learnt starts again from the adopted model."""
    for name in ENERGIES:
        setattr(s.energy, name, 0.0)
    actuator.forget(s)
    together.forget(s)
    for_each_mode(s, lambda mode: _forget(s, mode))


def _step_the_offset(s: "Fields") -> None:
    """A mean innovation that keeps its sign for three windows is a step of the sensor's offset."""
    per_sample = 1 / s.window
    for at, (total, last, before) in enumerate(zip(s.total, s.last_mean, s.mean_before)):
        now = total * per_sample
        least, most = at_most(now, at_most(last, before)), at_least(now, at_least(last, before))
        step = OFFSET_STEP * (at_least(least, 0.0) + at_most(most, 0.0))
        s.offsets[at] += step
        s.drift[at] += DRIFT_STEP * step * per_sample
        s.total[at], s.last_mean[at], s.mean_before[at] = 0.0, now - step, last - step


def _steady(s: "Fields", mode: "Fields") -> None:
    """Gains along the modes' shapes are stable for any poles, so divergence moves it to those."""
    gains, state = read(mode.correction) * together.scale(s), read(mode.state)
    safe = joined([each.conjugate() * mode.safe_gain for each in shapes(mode)])
    (gains + (safe - gains) * (0.5 * s.diverged)).store(mode.correction)
    (state + (read(mode.reference) - state) * s.diverged).store(mode.state)
    for sensor, shape in zip(sensors(s), shapes(mode)):
        sensor.at_rest -= read(mode.static).real_product(shape)
    mode.size = sqrt(sum(read(mode.static).squared_size()))


def steady(s: "Fields") -> None:
    _step_the_offset(s)
    for sensor in sensors(s):
        sensor.at_rest = sensor.deflection * (s.mode0.adopted[1] - 1)
    for_each_mode(s, lambda mode: _steady(s, mode))
    s.angle = array([each.adopted[0] for each in modes(s)])
    s.gain = array([each.size for each in modes(s)])


def offer(mode: "Fields") -> None:
    """What a regulator needs to damp the mode."""
    pole = read(mode.pole)
    mode.pace = pace = mode.trust * sqrt(Phasors(pole.re - 1, pole.im).squared_size())
    joined([pole * pace * inverse(each) for each in listed(mode.drive)]).store(mode.lever)
