"""A second candidate: the structure is as it was, but the actuator is reversed, weaker or stronger.

The reference's innovation is then linear in two numbers, which least squares finds in a window or
two: the relative change of the whole response, and a change of the crosstalk, which need not
follow the actuator's. With several channels, only the first is fitted.
"""

from ...core.ops import TINY, at_least, at_most, clip, dot, where
from ...core.phasors import read
from . import channels
from .channels import actuators, modes, one_path, run_free, sensors
from .modal_constants import (
    ACTUATOR_DISCOUNT,
    ACTUATOR_KEPT,
    ACTUATOR_ODDS,
    CONTRADICTED,
    FITS,
    GAIN_PRIOR,
    INFORMED,
    LEAST_CHANGE,
    LEAST_GAIN,
    LEAST_PROBED_GAIN,
    MOST_CROSSTALK,
    MOST_EVIDENCE,
    MOST_GAIN,
    MOVED,
    PROBE_KEPT,
    REVERSAL_DISCOUNT,
    RIVAL,
    SIGNIFICANT,
    UNEXPLAINED,
)
from .modal_layout import PRODUCTS, TERMS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...core.ops import Fields, Scalar

_WINDOW_ANGLE = 4.5  # of the lowest mode in a usual window. Close modes make it longer


def _pairs(terms: dict) -> list:
    return [(name, dot(*(terms[each] for each in name.split("_")))) for name in PRODUCTS]


def _filters(s: "Fields") -> tuple:
    """Each finds what the reference would miss of a signal, if it took it for a free motion."""
    return ("of_reading", "of_input") if one_path(s) else ("of_reading",)


def predict(s: "Fields", mode: "Fields") -> None:
    for name in _filters(s):
        field = getattr(mode, name)
        setattr(s.missed, name, getattr(s.missed, name) - run_free(mode, field, read(field)))


def correct(s: "Fields", mode: "Fields") -> None:
    for name in _filters(s):
        channels.correct(mode, getattr(mode, name), getattr(s.missed, name))


def regress(s: "Fields", tap: int) -> None:
    """On every sample. `tap` is the age of the input that crosstalk follows."""
    missed = s.missed.reference
    s.missed.of_reading = (s.notched.reading + s.missed.of_reading) * s.valid
    if one_path(s):
        s.missed.of_input = (s.missed.of_input + s.input0.held[tap]) * s.valid
    gain = s.missed.of_reading - missed
    crosstalk = s.missed.of_input * (s.gain[0] if one_path(s) else 0.0)
    terms = {"gain": gain, "crosstalk": crosstalk, "missed": missed}
    for name, value in _pairs(terms) + [(name, terms[name]) for name in TERMS]:
        setattr(s.sums, name, getattr(s.sums, name) + value)
    s.sums.count += 1


def _test(s: "Fields") -> "tuple[Scalar, Scalar]":
    """The window's energy of the reference's innovation, and what the last fit leaves of it.

    Both are without their means, since a wrong model leaves the sensor's offset wrong for a while.
    """
    sums, change, crosstalk = s.sums, s.actuator.change, s.actuator.crosstalk
    per_sample = 1 / (sums.count + TINY)
    for name, product in _pairs({name: getattr(sums, name) for name in TERMS}):
        setattr(sums, name, getattr(sums, name) - product * per_sample)
    steady = dot(sums.missed, sums.missed) * per_sample
    reference = abs(s.energy.reference - steady)
    explained = change * (2 * sums.gain_missed - change * sums.gain_gain)
    shared = sums.crosstalk_missed - change * sums.gain_crosstalk
    explained += crosstalk * (2 * shared - crosstalk * sums.crosstalk_crosstalk)
    missed = at_least(reference - explained, 1e-4 * reference)
    s.actuator.missed = missed + steady
    return reference, missed


def _refit(s: "Fields", weight: "Scalar") -> None:
    fit, normal = s.actuator, s.normal
    # What a probe shows is free of feedback's bias, so it is kept apart, and kept longer.
    kept = where(s.probed > 0, PROBE_KEPT * fit.probing, ACTUATOR_KEPT)
    for name in PRODUCTS:
        setattr(normal, name, kept * getattr(normal, name) + weight * getattr(s.sums, name))
    first, both = normal.gain_gain + GAIN_PRIOR, normal.gain_crosstalk
    second = 1.001 * normal.crosstalk_crosstalk + 1
    crosstalk = first * normal.crosstalk_missed - both * normal.gain_missed
    crosstalk = crosstalk / (first * second - both * both)
    # The crosstalk can be wrong only as far as the gain has changed.
    change = abs(normal.gain_missed - both * crosstalk) / first
    most = MOST_CROSSTALK * (change + abs(1 - 1 / s.actuator_gain))
    fit.crosstalk = crosstalk = clip(crosstalk, -most, most)
    fit.change = (normal.gain_missed - both * crosstalk) / first


def _shown_by_probe(s: "Fields", size: "Scalar", reference: "Scalar", missed: "Scalar") -> "Scalar":
    """1 if the change stands out, and leaves no more than there was before the probe."""
    fit, information = s.actuator, s.normal.gain_gain * s.actuator.probing
    information *= at_least(s.window * s.tone_pace * (1 / _WINDOW_ANGLE), 1.0)
    s.fits = where(information > INFORMED, where(size < FITS, 1.0, -1.0), 0.0)
    fit.probing = where(s.probed > 0, 1.0, 0.0)
    fit.before += 0.5 * (1 - fit.probing) * (reference - fit.before)
    fit.unexplained += 0.4 * (missed - UNEXPLAINED * reference - fit.unexplained)
    clear = (information > INFORMED) & (size * size * information > SIGNIFICANT)
    return where(clear & (fit.unexplained < CONTRADICTED * fit.before), 1.0, 0.0)


def weigh(s: "Fields", noise: "Scalar") -> None:
    """Once a window: test the last fit on samples that it has not seen, then fit them too."""
    fit, (reference, missed) = s.actuator, _test(s)
    evidence = at_most(reference / (missed + noise), MOST_EVIDENCE)
    # Under a random force, feedback makes the gain look lower than it is, but never reversed.
    unbiased = (fit.change < -1.15) & (evidence > CONTRADICTED)
    fit.unconfirmed = where(unbiased | (evidence > 2 * ACTUATOR_DISCOUNT), 1.0, 0.0)
    evidence *= where(fit.change < -1.5, 1 / REVERSAL_DISCOUNT, 1 / ACTUATOR_DISCOUNT)
    fit.odds = clip(fit.odds * evidence, 1.0, 2 * ACTUATOR_ODDS)
    _refit(s, 1 / (missed + noise + TINY))

    # Some gain fits any one line, such as that of a mode which has moved.
    moved = s.admission.changing
    for mode in modes(s):
        angle = mode.parameters[0] - mode.adopted[0]
        moved += angle * angle * mode.pending * mode.first_information[0]
    unbeaten = missed + noise < where(moved > MOVED, 1 / RIVAL, RIVAL) * (s.energy.frozen + noise)
    outdone = (moved > MOVED) & (missed > RIVAL * (s.energy.frozen + noise))
    held = where(outdone | (missed > CONTRADICTED * (reference + noise)), 0.0, fit.pending)
    proved = where((fit.odds > ACTUATOR_ODDS) & (evidence > 1) & unbeaten, 1.0, held)
    ratio = abs(1 + fit.change)
    size = (abs(fit.change) + abs(fit.crosstalk)) / at_least(ratio, 1.0)  # of the larger gain
    shown = _shown_by_probe(s, size, reference + noise, missed)

    # Several sensors have short windows, in which a blow's trace can pass for a weak actuator.
    unprobed = LEAST_GAIN if len(s.innovation) == 1 else LEAST_PROBED_GAIN
    gain, least = abs(s.actuator_gain) * ratio, where(s.probed > 0, LEAST_PROBED_GAIN, unprobed)
    plausible = (size > LEAST_CHANGE) & (gain > least) & (gain < MOST_GAIN)
    # Reversed modes fit the same line, so they wait until the probe has spoken on this change.
    fit.awaited = fit.probing * (1 - abs(s.fits)) * at_least(fit.awaited, fit.pending)
    fit.pending = where(plausible, where(s.probed > 0, shown, proved), 0.0)


def factor(s: "Fields") -> "Scalar":
    return 1 + s.rescaled * s.actuator.change


def rescale(s: "Fields", tap: int, extras: tuple) -> None:
    """Adopt the fit, if `rescaled` is 1, in all but the modes."""
    by = factor(s)
    for each in sensors(s):
        each.feedthrough, each.deflection = each.feedthrough * by, each.deflection * by
    if one_path(s):
        s.sensor0.feedthrough[0, tap] += s.rescaled * s.actuator.crosstalk * s.gain[0]
    s.actuator_gain *= by
    for each in actuators(s) if extras else ():
        (read(each.extra_drive) * by).store(each.extra_drive)


def forget(s: "Fields") -> None:
    fit, kept = s.actuator, 1 - s.restarted
    fit.change, fit.crosstalk = kept * fit.change, kept * fit.crosstalk
    fit.pending *= kept
    for name in PRODUCTS:
        setattr(s.normal, name, kept * getattr(s.normal, name))
    for name in PRODUCTS + TERMS + ("count",):
        setattr(s.sums, name, 0.0)
