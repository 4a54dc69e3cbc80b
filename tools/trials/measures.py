"""What is read off a run. Times are in periods."""

import math

import numpy as np

from stillbeam_host.simulation.run import SETTLED

from .rehearsal import Subject


def decibels(signal: np.ndarray, reference: np.ndarray) -> float:
    return 10 * math.log10(np.mean(signal**2) / np.mean(reference**2))


def moving_rms(specimen: Subject, signal: np.ndarray, periods: float) -> np.ndarray:
    count, energy = specimen.samples(periods), np.cumsum(np.r_[0, signal**2])
    return np.sqrt((energy[count:] - energy[:-count]) / count)


def settling(specimen: Subject, tip: np.ndarray, struck_at: float, watched: float = 30) -> float:
    size = np.abs(tip[specimen.samples(struck_at) : specimen.samples(struck_at + watched)])
    period = specimen.samples(1)
    last = np.flatnonzero(size > SETTLED * size[:period].max())[-1]
    return (
        float((last + 1) * specimen.ts / specimen.period) if last + period < len(size) else math.inf
    )


def time_to_stay_under(specimen: Subject, signal: np.ndarray, rms: float) -> float:
    """Until the end of the last two periods that are louder."""
    louder = np.flatnonzero(moving_rms(specimen, signal, 2) > rms)
    return float(louder[-1] * specimen.ts / specimen.period + 2) if len(louder) else 0.0
