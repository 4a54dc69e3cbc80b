"""Calibrates plates, frames and collocated structures, and prints the table of docs/results.md.

From tools/: python -m trials.plates [--seed 5000] [--count 40] [--rigs FOLDER] [TRIAL ...]
It needs `cc`. In every figure less is better, and times are in periods of the first mode.
"""

import functools
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from stillbeam_host.errors import UserError

from . import forces, specimens, survey, velocity
from .bound import bound
from .measures import decibels, moving_rms, settling
from .rehearsal import Rehearsal, changed
from .specimens import Specimen
from .survey import Figures

_REST, _WATCHED, _BUILD_UP, _FORCED, _RINGING = 20, 60, 100, 1000, 600
_LOWERED = 0.85
_TONE_VOLTS, _TONE_CODES, _TONE_PERIODS = 15, (20, 300), 240


class Case(NamedTuple):
    rehearsal: Rehearsal[Specimen]
    predicted: Figures


def _settling(specimen: Specimen, run: dict[str, Any], struck_at: float) -> float:
    """A loop that tripped never settles."""
    return math.inf if run["fault"] else settling(specimen, run["deflection"], struck_at, _WATCHED)


def _loudest(specimen: Specimen, volts: np.ndarray) -> float:
    """The RMS of any actuator in any five periods."""
    return max(moving_rms(specimen, each, 5).max() for each in volts.T)


def strike(case: Case) -> Figures:
    rehearsal, specimen = case.rehearsal, case.rehearsal.specimen
    run = rehearsal.run(_REST + _WATCHED, forces.blows(specimen, [_REST]))
    best = bound(specimen, rehearsal.structure)
    resting = run["volts"][specimen.samples(5) : specimen.samples(_REST)]
    return {
        "settling, over the bound": _settling(specimen, run, _REST) / best,
        "trips": bool(run["fault"]),
        "at rest, V RMS": np.sqrt(np.mean(resting**2, axis=0)).max(),
    }


def _shaken(rehearsal: Rehearsal[Specimen]) -> tuple[Any, dict[str, Any], dict[str, Any], slice]:
    """The random force, the runs with and without control, and their part after the build-up."""
    force = forces.random_force(rehearsal.specimen, 5, _FORCED)
    run, free = (rehearsal.run(_FORCED, force, control=each) for each in (True, False))
    return force, run, free, slice(rehearsal.specimen.samples(_BUILD_UP), None)


def random_force(case: Case) -> Figures:
    _, run, free, late = _shaken(case.rehearsal)
    change = decibels(run["deflection"][late], free["deflection"][late])
    return {
        "deflection, dB": change,
        "trips": bool(run["fault"]),
        "prediction's error, dB": abs(case.predicted.get("reduction_db", math.nan) + change),
    }


def _cancellable_tones(specimen: Specimen) -> list[tuple[float, float, float]]:
    """Two, a quarter of the first frequency apart, that both sensors see and the actuators can
    cancel at both."""
    system, random = specimen.linear(), np.random.default_rng([specimen.seed, 4])
    codes = np.array([each.scale for each in specimen.rig.sensors])
    found: list[tuple[float, float, float]] = []
    for ratio in random.uniform(0.5, 5, 200):
        pencil = 2j * math.pi * ratio * specimen.frequency_hz * np.eye(len(system.A)) - system.A
        responses = (system.C @ np.linalg.solve(pencil, system.B) + system.D)[:-1]
        volts = np.abs(np.linalg.solve(responses[:, :-1], responses[:, -1])).max()
        read = np.abs(responses[:, -1]) / codes
        size = min(_TONE_VOLTS / volts, _TONE_CODES[1] / read.max())
        if size * read.min() > _TONE_CODES[0] and all(abs(ratio - f) >= 0.25 for f, *_ in found):
            found.append((ratio, size, random.uniform(0, 2 * math.pi)))
    return found[:2]


def tones(case: Case) -> Figures:
    """Only on plates with two sensors, which is as many as two actuators can still."""
    rehearsal, specimen = case.rehearsal, case.rehearsal.specimen
    if len(specimen.rig.sensors) != 2 or len(found := _cancellable_tones(specimen)) < 2:
        return {}
    force, late = forces.machine(found), specimen.samples(2 * _TONE_PERIODS / 3)
    run, free = (
        rehearsal.run(_TONE_PERIODS, force, control=each)["readings"][late:].T
        for each in (True, False)
    )
    return {"at the louder sensor, dB": max(map(decibels, run, free))}


def lowered(case: Case) -> Figures:
    """Each strike is followed by 2 s and 60 periods, of which the last 30 should be quiet."""
    rehearsal, specimen = case.rehearsal, case.rehearsal.specimen
    change, apart = {"frequency_factor": _LOWERED}, _WATCHED + 2 * specimen.frequency_hz
    force = forces.blows(specimen, [_REST, _REST + apart])
    run = rehearsal.run(_REST + 2 * apart, force, changes=[(_REST - 2, change)])
    best = bound(specimen, changed(rehearsal.structure, frequency_factor=_LOWERED))
    return {
        "second strike, over the bound": _settling(specimen, run, _REST + apart) / best,
        "left driven, V RMS": _loudest(specimen, run["volts"][-specimen.samples(30) :]),
    }


def close_modes(case: Case) -> Figures:
    rehearsal, specimen = case.rehearsal, case.rehearsal.specimen
    force = forces.blows(specimen, [_REST])
    run, free = (rehearsal.run(_REST + _RINGING, force, control=each) for each in (True, False))

    def share(column: str) -> float:
        held, ringing = (settling(specimen, each[column], _REST, _RINGING) for each in (run, free))
        return math.inf if run["fault"] else held / min(ringing, _RINGING)

    return {
        "settling, over no control": share("deflection"),
        "the same at the sensor": share("reading"),
    }


def against_velocity_feedback(case: Case) -> Figures:
    """The feedback is tuned anew for each of the two measures."""
    force, run, _, late = _shaken(case.rehearsal)
    excess = {"deflection": -math.inf, "readings": -math.inf}
    for rival in velocity.runs(case.rehearsal, _FORCED, force, velocity.drive(run)):
        excess = {k: max(v, decibels(run[k][late], rival[k][late])) for k, v in excess.items()}
    return {
        "deflection, dB above it": excess["deflection"],
        "sensors, dB above it": excess["readings"],
    }


TRIALS: dict[str, tuple[Callable[[int], Specimen], Callable[[Case], Figures]]] = {
    "strike": (specimens.plate, strike),
    "random": (specimens.plate, random_force),
    "tones": (specimens.plate, tones),
    "lowered": (specimens.plate, lowered),
    "collocated": (specimens.collocated, against_velocity_feedback),
    "frame": (specimens.frame, close_modes),
    "stage": (specimens.stage, strike),
}

# The most that a figure should be.
_LIMITS = {
    "settling, over the bound": 1.5, "trips": 0, "at rest, V RMS": 5, "deflection, dB": -10,
    "prediction's error, dB": 1.5, "at the louder sensor, dB": -25,
    "second strike, over the bound": 2, "left driven, V RMS": 20,
    "deflection, dB above it": 0.5, "sensors, dB above it": 0.5,
    "settling, over no control": 0.1, "the same at the sensor": 0.1, "refused": 0,
}  # fmt: skip


def _tried(seed: int, names: Sequence[str], folder: Path | None) -> dict[str, Figures]:
    @functools.cache
    def case(family: Callable[[int], Specimen]) -> Case | None:
        specimen, name = family(seed), f"{family.__name__}-{seed}"
        try:
            rig, predicted = survey.calibrated(specimen.rig, specimen.record, folder, name)
        except UserError as error:
            print(f"{name} was refused: {error}")
            return None
        return Case(Rehearsal(specimen, rig), predicted)

    results: dict[str, Figures] = {}
    for name in names:
        family, trial = TRIALS[name]
        ready = case(family)
        results[name] = trial(ready) if ready else {"refused": 1}
    return results


def main(arguments: Sequence[str] | None = None) -> None:
    parser = survey.parser("python -m trials.plates", __doc__, list(TRIALS))
    parser.set_defaults(seed=5000, count=40)
    survey.run(parser, arguments, list(TRIALS), _tried, lambda _, figure: _LIMITS[figure])


if __name__ == "__main__":
    main()
