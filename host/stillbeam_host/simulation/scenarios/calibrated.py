"""The run of a scenario whose rig is calibrated on its structure first."""

import functools

from ...support.report import Report
from ..shaking import shaken
from ..structure import Structure
from .base import Choices, closed_loop


def calibrated_loop(plan: Structure, choices: Choices) -> Report:
    """A rig or an estimator that the user chose runs as it is."""
    if choices.rig or choices.estimator:
        return closed_loop(plan, choices)

    from ...board.measuring import procedure  # the fit is slow to import

    outcome = procedure.from_shaking(plan.rig, functools.partial(shaken, plan, seed=choices.seed))
    report = closed_loop(plan.under(outcome.rig), choices)
    found = outcome.calibration
    warnings = outcome.warnings + report.data["warnings"]
    data = {"calibrated_modes": found.modes, "margin": found.margin, "warnings": warnings}
    return report._replace(data=report.data | data)
