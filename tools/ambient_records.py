"""Seeded ambient records with known modes, for `ambient_study.py` and the tests.

A response is that of the continuous structure, made in the frequency domain.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

TS = 0.01


class Record(NamedTuple):
    """`shapes` has a row for each mode, and `powers` are the variances that the modes came to."""

    outputs: np.ndarray
    hertz: np.ndarray
    dampings: np.ndarray
    shapes: np.ndarray
    powers: np.ndarray
    traits: tuple[str, ...]


def modal_motions(
    forces: np.ndarray, hertz: np.ndarray, dampings: np.ndarray, derivative: int = 2
) -> np.ndarray:
    """Each mode's displacement, velocity or acceleration under its column of `forces`."""
    s = 1j * fft.rfftfreq(len(forces), TS)[:, None] / hertz
    response = s**derivative / (s**2 + 2 * dampings * s + 1)
    return fft.irfft(response * fft.rfft(forces, axis=0), len(forces), axis=0)


def machine(random: np.random.Generator, count: int, hertz: float, wander: float) -> np.ndarray:
    """A tone of unit variance with two harmonics. `wander` is its speed's relative deviation."""
    speed = np.interp(np.arange(count), np.linspace(0, count, 12), random.standard_normal(12))
    phase = 2 * np.pi * hertz * TS * np.cumsum(1 + wander * speed)
    harmonics = [
        np.sqrt(2) * 0.3**index * np.sin((index + 1) * phase + random.uniform(0, 7))
        for index in range(3)
        if (index + 1) * hertz * TS < 0.47
    ]
    return np.sum(harmonics, axis=0)


def _logarithmic(random: np.random.Generator, low: float, high: float, size: int) -> np.ndarray:
    return np.exp(random.uniform(np.log(low), np.log(high), size))


def draw(seed: int) -> Record:
    random = np.random.default_rng(seed)
    modes, channels = int(random.integers(3, 13)), random.choice([1, 1, 2, 3, 4, 6])
    count = random.choice([12_000, 24_000, 48_000])
    highest = _logarithmic(random, 5, 40, 1)[0]
    lowest = max(highest / _logarithmic(random, 3, 100, 1)[0], 150 / (count * TS))
    hertz = np.ones(modes)
    while np.diff(np.log(hertz)).min() < 0.02:
        hertz = np.sort(_logarithmic(random, lowest, highest, modes))
    dampings = _logarithmic(random, 0.003, 0.05, modes)
    shapes = random.standard_normal((modes, channels))
    chances = {"coloured": 0.5, "bursts": 0.4, "machine": 0.3, "drift": 0.3}
    traits = tuple(trait for trait, chance in chances.items() if random.random() < chance)

    # Twice the length, so that the record's end does not lead into its start.
    sources = random.standard_normal((2 * count, random.integers(1, 5)))
    if "coloured" in traits:
        corner = _logarithmic(random, lowest, highest, 1)
        sources = modal_motions(sources, corner, np.array([1.0]), derivative=0)
    if "bursts" in traits:
        passing = np.repeat(random.random(80) < 0.2, count // 40) * random.uniform(3, 15)
        sources *= 1 + ndimage.uniform_filter1d(passing, count // 200)[:, None]
    forces = sources @ random.standard_normal((sources.shape[1], modes))
    motions = modal_motions(forces, hertz, dampings, int(random.integers(3)))[:count]
    # A velocity is the resonance alone, without the force that shows through on either side of it.
    sizes = _logarithmic(random, 0.15, 1, modes)
    motions *= sizes / modal_motions(forces, hertz, dampings, 1)[:count].std(axis=0)
    outputs = motions @ shapes
    size = np.sqrt(outputs.var(axis=0).mean())
    outputs += size * _logarithmic(random, 0.02, 0.5, 1) * random.standard_normal(outputs.shape)
    if "machine" in traits:
        tone = machine(
            random, count, _logarithmic(random, lowest, highest, 1)[0], random.choice([0, 0.003])
        )
        outputs += size * np.outer(tone, random.standard_normal(channels))
    if "drift" in traits:
        walk = np.cumsum(random.standard_normal(outputs.shape), axis=0) / np.sqrt(count)
        outputs += size * (100 + 3 * walk)
    powers = sizes**2 * np.sum(shapes**2, axis=1)
    return Record(outputs, hertz, dampings, shapes, powers, traits)
