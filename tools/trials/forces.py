"""The forces of the trials. Times are in periods, and frequencies are multiples of the first."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from stillbeam_host.simulation.cantilevers.drawing import VOLTS, Cantilever

from .rehearsal import Force, Subject

_LEAST_CODES, _MOST_CODES = 40, 600
_NULL = 0.5  # of the actuator's response a little to either side
_MOST_FORCE = 10  # times the actuator's on the first mode

Speed = Callable[[np.ndarray], np.ndarray | float]  # a factor on a machine's frequencies


def newtons(specimen: Cantilever, volts: float) -> float:
    """The force that does to the first mode what that drive does."""
    return 2 * specimen.random_force * volts / VOLTS


def blows(specimen: Subject, times: Sequence[float]) -> Force:
    peak = specimen.scenario()["impulse"] * math.pi / (2 * specimen.period / 6)

    def force(t: np.ndarray) -> np.ndarray:
        total = np.zeros_like(t)
        for at in times:
            start = specimen.samples(at) * specimen.ts / specimen.period
            during = slice(*np.searchsorted(t, [start, start + 1 / 6]))
            total[during] = peak * np.sin(6 * math.pi * (t[during] - start))
        return total

    return force


def random_force(specimen: Subject, start: float, end: float, size: float = 1) -> Force:
    values = np.random.default_rng([specimen.seed, 1]).normal(size=round(6 * end) + 1)
    values *= size * specimen.random_force
    return lambda t: values.take((6 * t).astype(int), mode="clip") * ((t > start) & (t < end))


def machine(
    tones: Sequence[tuple[float, float, float]],
    speed: Speed = lambda _: 1,
    start: float = 0,
    ramp: float = 0,
    stop: float = math.inf,
) -> Force:
    """Each tone is a frequency, newtons and a phase."""

    def force(t: np.ndarray) -> np.ndarray:
        angle = 2 * math.pi * (t[1] - t[0]) * np.cumsum(speed(t) + 0 * t)
        running = np.clip((t - start) / (ramp + 1e-9), 0, 1) * (t < stop)
        return running * sum(size * np.sin(ratio * angle + phase) for ratio, size, phase in tones)

    return force


def cancellable_tones(
    specimen: Cantilever,
    random: np.random.Generator,
    count: int,
    volts: float,
    speeds: Sequence[float],
) -> list[tuple[float, float, float]]:
    """Tones a quarter of the first frequency apart, that need at most `volts` at any of the
    `speeds`, read over 40 codes, and lie on no null of the actuator. Some have fewer."""
    system, found = specimen.linear(), []  # type: ignore[var-annotated]
    highest = min(10, 0.2 * specimen.period / specimen.ts)
    for _ in range(200):
        ratio = random.uniform(0.5, highest)
        hertz = specimen.frequency_hz * ratio * np.outer([1, 0.88, 1.12], speeds).ravel()
        pencils = 2j * math.pi * hertz[:, None, None] * np.eye(len(system.A)) - system.A
        responses = np.abs(system.C[0] @ np.linalg.solve(pencils, system.B[None]) + system.D[0])
        (driven, forced), *beside = responses.reshape(3, -1, 2).transpose(0, 2, 1)
        size = min(volts * (driven / forced).min(), _MOST_CODES * specimen.code / forced.max())
        if (
            size * forced.min() > _LEAST_CODES * specimen.code / count
            and size < newtons(specimen, _MOST_FORCE * VOLTS)
            and (driven > _NULL * np.minimum(beside[0][0], beside[1][0])).all()
            and all(abs(ratio - other) >= 0.25 for other, *_ in found)
        ):
            found.append((ratio, size, random.uniform(0, 2 * math.pi)))
        if len(found) == count:
            break
    return found
