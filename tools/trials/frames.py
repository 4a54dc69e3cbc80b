"""Calibrates frames with a proof-mass damper, and prints the table of docs/results.md.

From tools/: python -m trials.frames [--seed 6000] [--count 40] [--unsensed] [--lqr] [TRIAL ...]
It needs `cc`. In every figure less is better. Travels are in strokes, and times in periods.
"""

import contextlib
import functools
import io
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from stillbeam_host import rig as rigs
from stillbeam_host.board.measuring import excitation
from stillbeam_host.board.measuring.excitation import Measurement
from stillbeam_host.errors import UserError
from stillbeam_host.simulation.shaking import shaken

from . import buildings, forces, survey
from .buildings import STROKE_MM, STRUCK
from .measures import decibels, settling
from .rehearsal import Force, Rehearsal
from .specimens import Specimen
from .stroke_bound import bound
from .survey import Figures

_REST, _WATCHED, _BUILD_UP, _FORCED = 20, 60, 100, 1000
_BEYOND = (1.1, 1.25, 1.45)  # strokes that the harder strikes take, without control

Frame = Rehearsal[Specimen]


def _travel(run: dict[str, Any]) -> np.ndarray:
    return 1000 * run["tip"] / STROKE_MM


def _kept(run: dict[str, Any]) -> Figures:
    return {"travel": np.abs(_travel(run)).max(), "trips": bool(run["fault"])}


def _blow(frame: Frame, strokes: float = STRUCK) -> Force:
    usual = forces.blows(frame.specimen, [_REST])
    return lambda t: usual(t) * (strokes / STRUCK)


def strike(frame: Frame) -> Figures:
    run = frame.run(_REST + _WATCHED, _blow(frame))
    periods = settling(frame.specimen, run["deflection"], _REST, _WATCHED)
    return _kept(run) | {
        "settling": periods,
        "settling, over the bound": periods / bound(frame.specimen),
    }


def random_motion(frame: Frame) -> Figures:
    force, late = forces.random_force(frame.specimen, 5, _FORCED), frame.specimen.samples(_BUILD_UP)
    run, free = (frame.run(_FORCED, force, control=each) for each in (True, False))
    change = decibels(run["deflection"][late:], free["deflection"][late:])
    return _kept(run) | {"deflection, dB": change}


def _impact(travel: np.ndarray) -> float:
    """The highest speed at which it passes a stop."""
    size = np.abs(travel)
    return np.diff(size)[(size[:-1] < 1) & (size[1:] >= 1)].max(initial=0)


def harder(frame: Frame) -> Figures:
    """The worst of some strikes that pass the stops without control."""
    ratios = []
    for strokes in _BEYOND:
        runs = [frame.run(_REST + 20, _blow(frame, strokes), control=on) for on in (True, False)]
        held, free = map(_travel, runs)
        further = np.abs(held).max() / np.abs(free).max()
        ratios.append((further, _impact(held) / _impact(free), bool(runs[0]["fault"])))
    names = "travel, over no control", "speed at a stop, over no control", "trips"
    return dict(zip(names, np.max(ratios, axis=0), strict=True))


def _shaken(specimen: Specimen, shaking: excitation.Excitation) -> tuple[Measurement, float]:
    """With the furthest travel."""
    travels: list[float] = []
    with contextlib.redirect_stderr(io.StringIO()):
        measured = shaken(
            specimen.structure(),
            shaking,
            specimen.seed,
            lambda world: travels.append(world.travel()),
        )
    return measured, 1000 * np.abs(travels).max() / STROKE_MM


def calibrating(frame: Frame) -> Figures:
    """The record, and the trial of the new rig, as the PC's simulation runs them."""
    specimen = frame.specimen
    shakings = (
        excitation.uncontrolled(specimen.rig),
        excitation.controlled(frame.rig, specimen.frequency_hz),
    )
    (_, recording), (tried, trying) = (_shaken(specimen, each) for each in shakings)
    return {
        "travel in the record": recording,
        "travel in the trial": trying,
        "trips": bool(tried.fault),
    }


TRIALS: dict[str, Callable[[Frame], Figures]] = {
    "strike": strike, "random": random_motion, "harder": harder, "calibrate": calibrating,
}  # fmt: skip
# The most that a figure should be, where that is not 1.
_LIMITS = {"trips": 0, "refused": 0, "deflection, dB": -6, "settling": math.inf}


def _tried(
    family: Callable[[int], Specimen],
    regulator: bool,
    seed: int,
    names: Sequence[str],
    folder: Path | None,
) -> dict[str, Figures]:
    specimen, name = family(seed), f"{family.__name__}-{seed}"

    def record() -> tuple:
        return _shaken(specimen, excitation.uncontrolled(specimen.rig))[0][:2]

    try:
        rig, _ = survey.calibrated(specimen.rig, record, folder, name)
    except UserError as error:
        print(f"{name} was refused: {error}")
        return {each: {"refused": 1} for each in names}
    if regulator:
        keys = {k: v for k, v in rig.table["controller"][0].items() if k != "output_limits"}
        rig = rigs.from_table(rig.table | {"controller": [keys | {"type": "LQR"}]})
    frame = Rehearsal(specimen, rig)
    return {each: TRIALS[each](frame) for each in names}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = survey.parser("python -m trials.frames", __doc__, list(TRIALS))
    parser.add_argument("--unsensed", action="store_true", help="no sensor reads the stroke")
    parser.add_argument("--lqr", action="store_true", help="in place of MPC, behind the guard")
    parser.set_defaults(seed=6000, count=40)
    chosen = parser.parse_args(arguments)
    family = buildings.unsensed if chosen.unsensed else buildings.building
    tried = functools.partial(_tried, family, chosen.lqr)
    survey.run(parser, arguments, list(TRIALS), tried, lambda _, figure: _LIMITS.get(figure, 1))


if __name__ == "__main__":
    main()
