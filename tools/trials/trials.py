"""The trials that docs/results.md describes. Each returns its figures, where less is better."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from stillbeam_host.simulation.cantilevers.drawing import Cantilever

from . import forces
from .measures import decibels, moving_rms, settling, time_to_stay_under
from .rehearsal import Force, Rehearsal
from .survey import Figures

LENGTH, LAST_THIRD = 240, 160  # periods
_STATE, _TONES = "io.state", [f"estimator.tone{at}.sure" for at in range(4)]
_PUMP_VOLTS, _PUMP_RAMPS = (15, 45), (0, 0, 3, 10, 30)


def _random(specimen: Cantilever, purpose: int) -> np.random.Generator:
    return np.random.default_rng([specimen.seed, purpose])


def _wandering(t: np.ndarray) -> np.ndarray:
    return 1 + 0.02 * np.sin(2 * math.pi * t / LENGTH)


def _both(first: Force, second: Force) -> Force:
    return lambda t: first(t) + second(t)


def _pump(specimen: Cantilever, size: float = 1, start: float = 5, stop: float = math.inf) -> Force:
    random = _random(specimen, 2)
    ratio = random.uniform(0.6, 1.6)
    size *= forces.newtons(specimen, math.exp(random.uniform(*np.log(_PUMP_VOLTS))))
    phases = random.uniform(0, 6.28, 2)
    tones = [(ratio, size, phases[0]), (2 * ratio, size / 2, phases[1])]
    return forces.machine(tones, _wandering, start, random.choice(_PUMP_RAMPS), stop)


def _against_none(
    rehearsal: Rehearsal[Cantilever], periods: float, force: Force, **options: Any
) -> tuple[dict[str, Any], np.ndarray]:
    free = rehearsal.run(periods, force, control=False, **options)["reading"]
    return rehearsal.run(periods, force, **options), free


def pump(rehearsal: Rehearsal[Cantilever], size: float = 1, changes: Sequence = ()) -> Figures:
    specimen = rehearsal.specimen
    run, free = _against_none(rehearsal, LENGTH, _pump(specimen, size), changes=changes)
    worst, worst_free = (moving_rms(specimen, each, 5).max() for each in (run["reading"], free))
    late = specimen.samples(LAST_THIRD)
    return {
        "worst five periods, dB": 20 * math.log10(worst / worst_free),
        "last third, dB": decibels(run["reading"][late:], free[late:]),
    }


def random_force(rehearsal: Rehearsal[Cantilever]) -> Figures:
    force = forces.random_force(rehearsal.specimen, 5, 605)
    run = rehearsal.run(605, force, watched=[_STATE, *_TONES])
    return {
        "pauses or trips": run[_STATE].any() or bool(run["fault"]),
        "invents a tone": any(run[each].any() for each in _TONES),
    }


def blows(rehearsal: Rehearsal[Cantilever], **change: float) -> Figures:
    """Half the cantilevers change just before the first blow, and the others at the start."""
    specimen = rehearsal.specimen
    force, changes = (
        forces.blows(specimen, range(5, 185, 30)),
        [(specimen.seed % 2 * 4.5 + 0.2, change)],
    )
    run, free = _against_none(rehearsal, 185, force, changes=changes, watched=_TONES)
    if not change:
        return {"invents a tone": any(run[each].any() for each in _TONES)}
    if 0 < change.get("strength", change.get("gain", 0)) <= 2:
        return {"third blow settles, periods": settling(specimen, run["tip"], 65)}
    third = specimen.samples(65)
    return {"last four blows, dB": decibels(run["reading"][third:], free[third:])}


def spikes(rehearsal: Rehearsal[Cantilever]) -> Figures:
    specimen = rehearsal.specimen

    def added_codes(t: np.ndarray) -> np.ndarray:
        codes, every = np.zeros_like(t), specimen.samples(4)
        codes[every::every] = 1024 * _random(specimen, 3).choice([-1, 1], len(codes[every::every]))
        return codes

    return {"V RMS": rehearsal.run(120, np.zeros_like, added_codes=added_codes)["u"].std()}


def drift(rehearsal: Rehearsal[Cantilever]) -> Figures:
    volts = rehearsal.run(LENGTH, np.zeros_like, added_codes=lambda t: 5 * t)["u"]
    return {"V DC": abs(volts[rehearsal.specimen.samples(LAST_THIRD) :].mean())}


def tones(
    rehearsal: Rehearsal[Cantilever],
    purpose: int,
    count: int = 1,
    speed: forces.Speed = lambda _: 1,
    speeds: Sequence[float] = (1,),
) -> Figures:
    """A specimen that has no room for such tones gives no figures."""
    specimen, n = rehearsal.specimen, rehearsal.specimen.samples
    found = forces.cancellable_tones(
        specimen, _random(specimen, purpose), count, 30 / count, speeds
    )
    if len(found) < count:
        return {}
    run, free = _against_none(rehearsal, LENGTH + 50, forces.machine(found, speed, stop=LENGTH))
    late, first_half = slice(n(LAST_THIRD), n(LENGTH)), n(LENGTH / 2 - 1)
    quiet = 10 ** (-12 / 20) * np.sqrt(np.mean(free[n(80) : first_half] ** 2))
    return {
        "last third, dB": decibels(run["reading"][late], free[late]),
        "stays 12 dB down, periods": time_to_stay_under(
            specimen, run["reading"][:first_half], quiet
        ),
        "V RMS": run["u"][n(LENGTH + 40) :].std(),
    }


def struck(rehearsal: Rehearsal[Cantilever]) -> Figures:
    specimen = rehearsal.specimen
    if not (found := forces.cancellable_tones(specimen, _random(specimen, 4), 1, 30, [1])):
        return {}
    tone, blow = forces.machine(found), forces.blows(specimen, [80])
    both, alone, silent = (rehearsal.run(110, f)["tip"] for f in (_both(tone, blow), tone, blow))
    return {"times as long": settling(specimen, both - alone, 80) / settling(specimen, silent, 80)}


def default_rig(rehearsal: Rehearsal[Cantilever]) -> Figures:
    """The drive that remains well after blows, a pump and a random force have ended."""
    specimen, rehearsal = rehearsal.specimen, Rehearsal(rehearsal.specimen, rehearsal.specimen.rig)
    start = max(3 * specimen.frequency_hz, 15 * specimen.frequency_hz / specimen.guess_hz) + 15
    stop = start + LENGTH
    end = stop + 2 * specimen.frequency_hz + 40
    struck_often = forces.blows(specimen, [start + at for at in range(0, LENGTH, 30)])
    shaken = (
        struck_often,
        _pump(specimen, 1, start, stop),
        forces.random_force(specimen, start, stop),
    )
    volts = [rehearsal.run(end, force)["u"][specimen.samples(end - 10) :] for force in shaken]
    return {"left driven, V RMS": max(moving_rms(specimen, each, 5).max() for each in volts)}


TRIALS: dict[str, Callable[[Rehearsal[Cantilever]], Figures]] = {
    "steady": partial(tones, purpose=4),
    "three": partial(tones, purpose=5, count=3),
    "step": partial(tones, purpose=6, speed=lambda t: 1 + 0.1 * (t > LENGTH / 2), speeds=(1, 1.1)),
    "wander": partial(tones, purpose=7, speed=_wandering, speeds=(0.98, 1.02)),
    "struck": struck,
    "pump": pump,
    "strong": partial(pump, size=8),
    "loaded-pump": partial(pump, changes=[(50, {"loaded": True})]),
    "random": random_force,
    "blows": blows,
    "reversed": partial(blows, strength=-1),
    "reversed-amplifier": partial(blows, gain=-1),
    "fourfold": partial(blows, strength=4),
    "fourfold-amplifier": partial(blows, gain=4),
    "late": partial(blows, later=0.25),
    "doubled": partial(blows, strength=2),
    "doubled-amplifier": partial(blows, gain=2),
    "halved": partial(blows, strength=0.5),
    "halved-amplifier": partial(blows, gain=0.5),
    "spikes": spikes,
    "drift": drift,
    "default-rig": default_rig,
}

# The most that a figure should be.
_LIMITS = {
    "worst five periods, dB": 7, "last four blows, dB": 1,
    "third blow settles, periods": 8, "stays 12 dB down, periods": 30, "times as long": 1.3,
    "V RMS": 5, "V DC": 5, "left driven, V RMS": 20, "pauses or trips": 0, "invents a tone": 0,
}  # fmt: skip
_LAST_THIRD_LIMITS = {"steady": -25, "three": -20, "step": -20, "wander": -15}


def limit(trial: str, figure: str) -> float:
    return _LAST_THIRD_LIMITS.get(trial, 1) if figure == "last third, dB" else _LIMITS[figure]
