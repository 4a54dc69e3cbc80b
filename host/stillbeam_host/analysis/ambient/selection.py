"""Which of a band's poles are modes."""

import math
from dataclasses import replace

import numpy as np

from .bands import Band
from .findings import Mode, Pole, Tone
from .subspace import Subspace
from .tones import is_buried, is_part_of, tone_at

MOST_DAMPING = 0.2
FURTHER_ORDERS = 16
LEAST_PROMINENCE = 1.5
ALIKE_SHAPES = 0.8  # by the modal assurance criterion
WIDEST_DRIFT = 0.04
FAINT = 0.05  # of the power


def select(subspace: Subspace, known: list[Tone]) -> tuple[list[Mode], list[Tone], np.ndarray]:
    """The band's modes, the tones that it adds to those `known`, and its points of the diagram."""
    band, order, sure = subspace.band, subspace.order(), subspace.order(surely=True)
    last = min(order + FURTHER_ORDERS, subspace.highest_order)
    by_order = {each: subspace.pole_values(each) for each in range(2, last + 1, 2)}
    poles = [pole for pole in subspace.poles(order) if pole.share > 0] if sure else []
    poles.sort(key=lambda pole: -pole.share)

    tones: list[Tone] = []
    poles = [pole for pole in poles if not any(is_part_of(tone, pole, band) for tone in known)]
    for pole in list(poles):
        if pole in poles and (tone := tone_at(band, pole, known + tones)):
            parts = [each for each in poles if each is pole or is_part_of(tone, each, band)]
            tones.append(replace(tone, share=sum(each.share for each in parts)))
            poles = [each for each in poles if each not in parts]

    modes: list[Mode] = []
    further = [values for each, values in by_order.items() if each >= order]
    for pole in poles:
        if not -2 * pole.uncertainty.real < pole.half_width_hz < MOST_DAMPING * pole.hertz:
            continue
        if pole.share < FAINT and is_buried(band, pole):
            continue
        if (
            _stands(pole, by_order[sure], further)
            and _is_peak(band, pole)
            and not _is_lump(pole, poles, further)
        ):
            _add(band, modes, _mode(pole, further))
    return modes, tones, _points(band, by_order)


def _column(pole: Pole, models: list[np.ndarray]) -> np.ndarray:
    """The nearest of each model's poles."""
    return np.array([values[np.argmin(np.abs(values - pole.value))] for values in models])


def _moves(pole: Pole, models: list[np.ndarray]) -> float:
    """In half-widths, or in as many uncertainties as chance explains."""
    unit_hz = max(pole.half_width_hz, 4 * pole.uncertainty.real)
    return float(np.median(np.abs(_column(pole, models) - pole.value))) / unit_hz


def _stands(pole: Pole, sure: np.ndarray, further: list[np.ndarray]) -> bool:
    """Whether higher orders keep it. Unless the `sure` model has it too, it must stand still."""
    if _moves(pole, [sure]) < 1:
        return _moves(pole, further) < 1.5
    return _moves(pole, further) < 0.25 and pole.uncertainty.real < pole.half_width_hz / 2


def _is_peak(band: Band, pole: Pole) -> bool:
    """Whether the spectrum falls on both sides of it, as it does not at a filter's edge."""
    step_hz = max(pole.half_width_hz, 2 / band.duration)
    hertz, lines = band.lines(pole.hertz, 7 * step_hz, pole.shape)
    steps = np.round((hertz - pole.hertz) / step_hz)
    each_step, starts, counts = np.unique(steps, return_index=True, return_counts=True)
    levels = dict(zip(each_step, np.add.reduceat(np.abs(lines) ** 2, starts) / counts, strict=True))
    top = max(levels.get(each, 0) for each in (-1, 0, 1))
    sides = ([level for at, level in levels.items() if at * side > 1] for side in (-1, 1))
    return all(top > LEAST_PROMINENCE * min(side, default=0) for side in sides)


def _is_lump(pole: Pole, poles: list[Pole], further: list[np.ndarray]) -> bool:
    """Modes too crowded to resolve give a broad pole between sharper ones, or poles that move."""
    crowd = [
        each
        for each in poles
        if 0 < abs(each.hertz - pole.hertz) < 8 * pole.half_width_hz
        and each.share > pole.share / 10
        and _alike(each.shape, pole.shape)
    ]
    edges = [
        apart_hz
        for each in crowd
        if each.half_width_hz < pole.half_width_hz
        and abs(apart_hz := each.hertz - pole.hertz) < 4 * pole.half_width_hz
    ]
    hemmed_in = min(edges, default=0) < 0 < max(edges, default=0)
    return hemmed_in or (bool(crowd) and _moves(pole, further) > 0.5)


def _mode(pole: Pole, further: list[np.ndarray]) -> Mode:
    """The median over the models, less those that split it by chance."""
    near = [np.sum(np.abs(values - pole.value) < 2 * pole.half_width_hz) for values in further]
    column = _column(pole, further)[np.array(near) <= near[0]]
    centre = complex(np.median(column.real), np.median(column.imag))
    scatter = np.mean(np.abs((column - centre).real) + 1j * np.abs((column - centre).imag))
    width_doubt_hz = math.hypot(pole.uncertainty.real, scatter.real)
    # A record too short to show the decay may put it below zero, where steady motion's cannot be.
    half_width_hz = max(-centre.real, width_doubt_hz / 2)
    frequency_hz = abs(centre)
    return Mode(
        frequency_hz,
        half_width_hz / frequency_hz,
        math.hypot(pole.uncertainty.imag, scatter.imag),
        width_doubt_hz / frequency_hz,
        pole.shape,
        pole.share,
    )


def _alike(one: np.ndarray, other: np.ndarray) -> bool:
    sizes = np.linalg.norm(one) * np.linalg.norm(other)
    return abs(np.vdot(one, other)) ** 2 > ALIKE_SHAPES * sizes**2


def coincide(one: Mode, other: Mode) -> bool:
    """Whether neither a valley in the spectrum nor their shapes set the two apart."""
    apart_hz = abs(one.frequency_hz - other.frequency_hz)
    reach_hz = sum(max(m.half_width_hz, m.frequency_uncertainty_hz) for m in (one, other))
    return _alike(one.shape, other.shape) and apart_hz < reach_hz


def _drifts(band: Band, one: Mode, other: Mode) -> bool:
    """Whether the two take turns, as the frequencies of one mode do when it drifts."""
    apart_hz = abs(one.frequency_hz - other.frequency_hz)
    near = 9 / band.duration < apart_hz < WIDEST_DRIFT * one.frequency_hz
    if not (near and _alike(one.shape, other.shape)):
        return False
    powers = (band.power_in_time(m.frequency_hz, apart_hz / 3, one.shape) for m in (one, other))
    # Means of logarithms, so that one burst of traffic does not decide a sixth of the record.
    first, second = (
        np.array([np.log(part).mean() for part in np.array_split(p, 6)]) for p in powers
    )
    decays = 2 * np.pi * band.duration / 6 * np.array([one.half_width_hz, other.half_width_hz])
    # The deviation of the log ratio of two steady modes. Passbands this narrow double its variance.
    by_chance = np.sqrt(np.sum(2 / (0.5 + decays)))
    return bool(np.ptp(first - second) > max(np.log(10), 6 * by_chance))


def _add(band: Band, modes: list[Mode], new: Mode) -> None:
    """Of two poles of one mode the stronger stays, and its uncertainties cover both."""
    for index, old in enumerate(modes):
        if coincide(old, new) or _drifts(band, old, new):
            part = new.share / (old.share + new.share)
            modes[index] = replace(
                old,
                frequency_uncertainty_hz=math.hypot(
                    old.frequency_uncertainty_hz, part * (new.frequency_hz - old.frequency_hz)
                ),
                damping_uncertainty=math.hypot(
                    old.damping_uncertainty, part * (new.damping_ratio - old.damping_ratio)
                ),
                share=old.share + new.share,
            )
            return
    modes.append(new)


def _points(band: Band, by_order: dict[int, np.ndarray]) -> np.ndarray:
    """A pole is stable if the model before has one within a quarter of its half-width."""
    points = [np.empty((0, 3))]
    before = np.array([np.inf])
    for order, values in by_order.items():
        shown = values[band.in_core(values) & (-values.real < MOST_DAMPING * abs(values))]
        moved = np.abs(shown[:, None] - before).min(axis=1)
        stable = moved < np.maximum(-shown.real, 1 / band.duration) / 4
        points.append(np.column_stack([np.abs(shown), np.full(len(shown), order), stable]))
        before = values
    return np.concatenate(points)
