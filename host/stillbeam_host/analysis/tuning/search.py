"""Nelder-Mead on the error against a reference, in turn with the L-curve for the force.

1. A coarse grid finds where to begin.
2. A sweep of Qf gives the L-curve: the error against the force's change from sample to sample.
   Its corner is the smallest Qf whose error is nearly the least, the smoothest force that fits.
3. Nelder-Mead scales Q, which keeps its shape, and each sensor's variance after the first.
4. Steps 2 and 3 alternate until the corner stays put. A filter with no Qf takes step 3 alone.

The search runs each filter with its settled gain, on a record whose gaps are interpolated. The
errors that the command reports come from the real filter, with the gaps.
"""

import itertools
import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, optimize

from ...errors import UserError
from ...support.progress import progress
from .steady import Estimates, settled

_START_UP = 0.05  # the share of a record in which a filter finds the state, and is not judged
_Q_DECADES, _R_DECADES, _FORCE_DECADES = 16, 4, 10  # how far each may move from the rig's
_POINTS_A_DECADE = 2
_FLAT = 1.03  # with the error within this factor of its least, the L-curve has turned
_ROUNDS = 5
_EVALUATIONS = 60  # for each parameter, in one round
_PULL = 1e-4  # towards the rig's values, so that a parameter which does not matter stays put
_UNUSABLE = 100.0  # the cost of a tuning with no stable filter


class Record(NamedTuple):
    """`y` and `u` have a row for each sample."""

    y: np.ndarray
    u: np.ndarray
    reference: np.ndarray


class LCurve(NamedTuple):
    """For each Qf (of the first force): the NRMSE, and the force's RMS change."""

    decades: np.ndarray  # from the rig's Qf
    Qf: np.ndarray
    misfit: np.ndarray
    roughness: np.ndarray
    corner: int


class Tuned(NamedTuple):
    noises: dict[str, np.ndarray]
    curve: LCurve | None
    rounds: int
    converged: bool


def judged(samples: int) -> slice:
    return slice(round(_START_UP * samples), samples)


def nrmse(estimate: np.ndarray, reference: np.ndarray) -> float:
    """The RMS error over the reference's standard deviation, where there is a reference."""
    there = np.isfinite(reference)
    return rms((estimate - reference)[there]) / float(np.std(reference[there]))


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


@dataclass(frozen=True)
class _Problem:
    """A point is the decades on Q, then on each sensor's variance but the first.

    Scaling every covariance alike changes no estimate, so the first sensor's stays as measured.
    """

    estimator: Any
    row: np.ndarray
    record: Record

    def noises(self, point: np.ndarray, force_decades: float) -> dict[str, np.ndarray]:
        start = {name: np.array(value) for name, value in self.estimator.tuning.items()}
        if not start["Q"].any():  # no factor would move it
            start["Q"] = np.diag(np.square(self.estimator.model.G).sum(axis=1))
        spreads = 10 ** (np.array([0, *point[1:]]) / 2)
        noises = {"Q": start["Q"] * 10 ** point[0], "R": start["R"] * np.outer(spreads, spreads)}
        return noises | ({"Qf": start["Qf"] * 10**force_decades} if "Qf" in start else {})

    def run(self, point: np.ndarray, force_decades: float) -> Estimates | None:
        kind, model, (y, u, _) = type(self.estimator), self.estimator.model, self.record
        try:
            with np.errstate(all="ignore"), warnings.catch_warnings():
                warnings.simplefilter("ignore", linalg.LinAlgWarning)
                found = settled(kind, model, self.noises(point, force_decades), y, u)
        except ValueError:  # of which LinAlgError is one
            return None
        return Estimates(*(each[judged(len(y))] for each in found))

    def error(self, found: Estimates) -> float:
        return nrmse(found.states @ self.row, self.record.reference[judged(len(self.record.y))])

    def cost(self, point: np.ndarray, force_decades: float) -> float:
        if (found := self.run(point, force_decades)) is None:
            return _UNUSABLE
        return float(np.log(self.error(found) + 1e-12) + _PULL * np.abs(point).sum())

    def survey(self) -> np.ndarray:
        """The best Q on a coarse grid of Q and Qf. The rig's own may give no stable filter."""
        rest = [0.0] * (self.estimator.sensors - 1)
        grid = itertools.product(
            (np.array([q, *rest]) for q in range(-_Q_DECADES, _Q_DECADES + 1, 4)),
            range(-_FORCE_DECADES, _FORCE_DECADES + 1, 5),
        )
        return min(grid, key=lambda pair: self.cost(*pair))[0]

    def descend(self, point: np.ndarray, force_decades: float) -> np.ndarray:
        """The error is flat over many decades of Q, so a coarse scan starts the simplex."""
        scan = [np.array([q, *point[1:]]) for q in range(-_Q_DECADES, _Q_DECADES + 1, 2)]
        start = min([point, *scan], key=lambda each: self.cost(each, force_decades))
        reach = np.array([_Q_DECADES] + [_R_DECADES] * (len(point) - 1))
        inwards = np.diag(np.where(start > 0, -1.0, 1.0))
        options = {"initial_simplex": [start, *(start + inwards)], "xatol": 0.2, "fatol": 2e-3}
        return optimize.minimize(
            self.cost,
            start,
            (force_decades,),
            "Nelder-Mead",
            bounds=optimize.Bounds(-reach, reach),
            options=options | {"maxfev": _EVALUATIONS * len(point)},
        ).x

    def l_curve(self, point: np.ndarray) -> LCurve:
        rows = []
        count = 2 * _FORCE_DECADES * _POINTS_A_DECADE + 1
        for decades in np.linspace(-_FORCE_DECADES, _FORCE_DECADES, count):
            if found := self.run(point, decades):
                change = np.diff(found.forces, axis=0)
                rows.append((decades, self.error(found), rms(change)))
        if not rows:
            raise UserError("no Qf gives a stable filter: check the model and the sensors' units")
        moved, misfit, roughness = np.array(rows).T
        corner = int(np.argmax(misfit <= _FLAT * misfit.min()))
        return LCurve(moved, self.estimator.Qf[0][0] * 10**moved, misfit, roughness, corner)


def tune(estimator: Any, row: np.ndarray, record: Record) -> Tuned:
    """From the `estimator`'s present covariances, so that `row` times its state fits the record."""
    problem = _Problem(estimator, row, record)
    point, force_decades = np.zeros(estimator.sensors), 0.0
    if "Qf" not in estimator.tuning:
        return Tuned(problem.noises(problem.descend(point, 0), 0), None, 1, True)

    if not np.any(estimator.Qf):
        raise UserError("Qf is zero: give the rig's filter a guess above zero to start from")

    tried, point = [], problem.survey()
    curve = problem.l_curve(point)
    for rounds in progress("tuning", range(1, _ROUNDS + 1), unit=" rounds"):
        force_decades = curve.decades[curve.corner]
        point = problem.descend(point, force_decades)
        noises = problem.noises(point, force_decades)
        tried.append((problem.cost(point, force_decades), Tuned(noises, curve, rounds, False)))
        curve = problem.l_curve(point)
        if curve.decades[curve.corner] == force_decades:
            return Tuned(noises, curve, rounds, True)
    return min(tried, key=lambda pair: pair[0])[1]._replace(rounds=_ROUNDS)
