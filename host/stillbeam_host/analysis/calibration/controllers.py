"""The controllers that `calibrate` designs for a rig, or holds against its measured response."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ... import rig as rigs
from ...errors import UserError
from . import classic, law
from .appraisal import appraised, unstable_hz
from .design import Design, design
from .inheritance import inherited
from .plant import Plant
from .requirements import MARGIN, Points

LQR, KEEP = "lqr", "keep"
KINDS = (LQR, "velocity", "ppf", KEEP)
_WORSE_DB = 0.5


def tables(designs: Mapping[str, Design]) -> dict[str, list[dict[str, Any]]]:
    """The rig's parts, by role."""
    estimators = [each.estimator for each in designs.values() if each.estimator]
    controllers = [each.controller for each in designs.values()]
    return ({"estimator": estimators} if estimators else {}) | {"controller": controllers}


class Problem(NamedTuple):
    """`follow` is whether an estimator may follow changes. `limiting` keeps a stroke."""

    rig: rigs.Rig
    plant: Plant
    measured: Points
    follow: bool
    limiting: Mapping[str, Any]

    @property
    def limits(self) -> np.ndarray:
        """The volts that each measured actuator can swing to either side."""
        ends = [each.limits for each in self.rig.actuators[: self.measured.response.shape[2]]]
        return np.array([min(-low, high) or (high - low) / 2 for low, high in ends])

    def also_delayed(self, delays: Sequence[float]) -> tuple["Problem", np.ndarray]:
        """With the response after each delay, in samples, among its points; and where the measured
        ones now are. A higher mode may be aliased, and so turn either way."""
        (angle, response), plant = self.measured, self.plant
        modes = [plant.mode_response(angle, at) for at in range(1, len(plant.poles))]
        responses = [response]
        for delay, way in itertools.product(delays, (1, -1) if modes else (1,)):
            ratios = way * plant.scales[1:] / plant.angles[1:]
            turns = np.exp(-1j * delay * np.outer(np.r_[1, ratios], angle))[..., None, None]
            responses.append((turns * np.array([response - sum(modes), *modes])).sum(axis=0))
        order = np.argsort(np.tile(angle, len(responses)), kind="stable")
        points = Points(np.tile(angle, len(responses)), np.concatenate(responses)).at(order)
        return self._replace(measured=points), np.flatnonzero(order < len(angle))

    def rig_with(self, designs: Mapping[str, Design]) -> rigs.Rig:
        table, _ = inherited(self.rig, tables(designs))
        return rigs.from_table(table, "the calibrated rig", self.rig.folder)

    def law(self, rig: rigs.Rig, name: str | None = None) -> law.Law:
        """Of that controller or the first, on the channels that were measured."""
        name = name or rig.names("controller")[0]
        return law.of_controller(rig, name, self.measured.response.shape[1:])

    def appraised(self, rig: rigs.Rig) -> Design:
        return appraised(self.plant, self.measured, self.limits, self.law(rig))

    def regulator(self, modes: int | None = None) -> Design:
        """`MultiModeEKF` and `LQR`, on a model of so many modes or of all."""
        plant = self.plant if modes is None else self.plant.with_modes(modes)
        chosen = design(plant, *self.measured, self.limits)
        # A mode that is left out would draw the estimate of another to itself.
        fixed = {} if self.follow and modes is None else {"follow": False}
        return chosen._replace(
            estimator=chosen.estimator | fixed, controller={**chosen.controller, **self.limiting}
        )

    def linear_table(self, name: str, keys: dict[str, Any]) -> dict[str, Any]:
        hertz = float(f"{self.plant.tables[0]['frequency_hz']:.4g}")
        return {"type": "LinearController", "name": name, "frequency_hz": hertz} | keys

    def linear(self, table: dict[str, Any]) -> Design:
        alone, _ = inherited(self.rig, {"controller": [table]})
        found = self.appraised(rigs.from_table(alone, folder=self.rig.folder))
        return found._replace(controller=table)

    def designed(self, kind: str) -> Design:
        if kind == LQR:
            chosen = self.regulator()
        else:
            keys = classic.designed(kind, self.plant, self.measured, self.limits)
            chosen = self.linear(self.linear_table(kind, keys))
        if not chosen.damps:
            raise UserError(
                "a poor fit: the measured response is too far from the modes for any safe control."
                " Record for longer, with an input that reaches every frequency"
            )
        return chosen

    def kept(self, name: str) -> tuple[Design, str]:
        """One of the rig's own, and why it fails if it does."""
        own = self.law(self.rig, name)
        found, failure = appraised(self.plant, self.measured, self.limits, own), ""
        if own.diverges:
            failure = f"the estimate behind {name} diverges by itself"
        elif (hertz := unstable_hz(self.plant, self.measured, own)) is not None:
            where = f"near {hertz:.4g} Hz" if hertz else "and drifts away"
            failure = f"{name} is unstable on the measured response, {where}"
            if unstable_hz(self.plant, self.measured, own, sign=-1) is None:
                failure += ". With the opposite sign it would be stable"
        elif found.reduction_db < -_WORSE_DB:
            failure = (
                f"{name} makes the vibration {-found.reduction_db:.1f} dB worse than no control"
            )
        elif found.margin < MARGIN:
            narrow = (
                f"{name} has a margin of only {found.margin:.2f}: a small change could upset it"
            )
            found = found._replace(warnings=[*found.warnings, narrow])
        return found, failure


def require_checkable(rig: rigs.Rig) -> None:
    """For `keep`, before the structure is shaken."""
    if not rig.names("controller"):
        raise UserError("the rig has no [[controller]] to keep: add one, or leave out --controller")
    for name in rig.names("controller"):
        law.require_linear(rig, name)
