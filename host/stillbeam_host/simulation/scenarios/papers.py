"""Runs the programs of examples/papers/ as scenarios. docs/papers.md has their findings.

Each has `run(seed, engine, ...)`, which prints its findings, and returns them with its figure.
"""

import contextlib
import importlib
import inspect
import io
import sys
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

from ...errors import UserError
from ...support.figures import save
from ...support.report import Report
from ...support.tables import plain
from .base import Choices, Scenario

_IN_A_WHEEL = Path(__file__).resolve().with_name("examples")
FOLDER = _IN_A_WHEEL if _IN_A_WHEEL.is_dir() else _IN_A_WHEEL.parents[4] / "examples" / "papers"
_LIGHT, _HEAVY = 0.021, 0.4  # kg: the first paper's two masses, since the second gives none


def example(name: str) -> ModuleType:
    """Imported as `python` would run it, with its folder on the path."""
    sys.path.insert(0, str(FOLDER))
    try:
        return importlib.import_module(name)
    finally:
        sys.path.remove(str(FOLDER))


def _key(role: str, wanted: str, program: ModuleType) -> str:
    """What the program calls the class that the user names."""
    table = f"{role.upper()}S"
    shared = example("reference_beam")  # by the programs of the two beam papers
    offered = getattr(program if hasattr(program, table) else shared, table)
    for key, kind in offered.items():
        if plain(wanted) in (plain(key), plain(kind.__name__)):
            return key
    raise UserError(f"--{role} must be one of {', '.join(offered)} in this scenario")


def _run(name: str, settings: dict[str, Any], choices: Choices) -> Report:
    program = example(name)
    chosen: dict[str, Any] = {"seed": choices.seed, "engine": choices.engine}
    if choices.estimator:
        chosen["estimator"] = _key("estimator", choices.estimator, program)
    wanted = None if plain(choices.controller or "") == "none" else choices.controller
    if choices.controller and "controller" in inspect.signature(program.run).parameters:
        chosen["controller"] = _key("controller", wanted, program) if wanted else None
    elif wanted:
        raise UserError("this scenario has no controller: leave out --controller")
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        findings, figure = program.run(**settings | chosen)
    warnings = [f"the loop tripped: {findings['fault']}"] if findings.get("fault") else []
    data = {"figure": save(figure, choices.figure), **findings, "warnings": warnings}
    return Report(data, f"{printed.getvalue()}  figure: {choices.figure}")


def _scenario(summary: str, name: str, **settings: Any) -> Scenario:
    return Scenario(summary, partial(_run, name, settings))


def _impacts(words: str, *loads_kg: float, **settings: Any) -> Scenario:
    return _scenario(f"Impacts {words}", "impacts", loads_kg=loads_kg, **settings)


SCENARIOS = {
    "wrong-guess": _scenario("The published filters, from a good and a wild guess", "wrong_guess"),
    "added-mass": _scenario("The published filters and LQR, with a change of mass", "added_mass"),
    "gaussian-noise": _scenario("The published DKF's bias in Gaussian noise", "sensor_noise"),
    "uniform-noise": _scenario("The same in uniform noise", "sensor_noise", uniform=True),
    "impacts-open": _impacts("on the bare beam, with no control", 0, 0, controller=None),
    "impacts-bare": _impacts("on the bare beam, under adaptive MPC", 0, 0),
    "impacts-loaded": _impacts("on a loaded beam, under adaptive MPC", _LIGHT, _LIGHT),
    "impacts-changing": _impacts("under adaptive MPC, with 21 g added midway", 0, _LIGHT),
    "impacts-heavy": _impacts("under adaptive MPC, with 400 g added midway", 0, _HEAVY),
    "robot-arm": _scenario("A Kalman filter with known forcing, in turbulence", "robot_arm"),
    "two-mode-beam": _scenario("Kalman filters, sliding observers and RLS", "two_mode_beam"),
    "modal-control": _scenario("Both modes of a beam, damped from one sensor", "modal_control"),
    "flexure-stage": _scenario("Three force filters on a flexure, at 10 kHz", "flexure_stage"),
}
