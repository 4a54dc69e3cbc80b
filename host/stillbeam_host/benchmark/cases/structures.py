"""The linear estimators and `ModalControl`, for four states, two sensors and one force.

The model is the flexure in modal form, with an actuator added beside the unknown force.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

import stillbeam
from stillbeam import RLS, KalmanFilter, ModalControl, Model

from ...models import Beam, response
from .. import Watch

STEPS, DROPPED, TS = 30, 20, 1e-4
Q, R, QF = [1e-20, 1e-12] * 2, np.array([1.095e-16, 0.0587]), 1e-4


def _model() -> Model:
    flexure = Beam(0.1, 12.7e-3, 0.4e-3, 205e9, 7850, tip="guided", tip_mass=0.05)
    plain = flexure.model(TS, 2, [("strain", 0.0), ("acceleration", 0.1)], forces=[0.1])
    return Model(plain.A, plain.G, plain.C, plain.H, ts=plain.ts, G=plain.G, H=plain.H)


def _drive(estimator: Any, controller: Any = None) -> None:
    rng = np.random.default_rng(1)
    u, force = rng.normal(size=(2, STEPS))
    y = response(_model(), u, force)[1] + np.sqrt(R) * rng.normal(size=(STEPS, len(R)))
    y[DROPPED, 0] = math.nan
    for reading, held in zip(y, u, strict=True):
        estimator.step(reading, held)
        if controller:
            controller.step()


def _case(name: str, *arguments: Any) -> Callable[[Watch], None]:
    return lambda watch: _drive(
        watch(getattr(stillbeam, name)(_model(), *arguments, engine="thumb"))
    )


def _rls(watch: Watch) -> None:
    _drive(watch(RLS(TS, 2, sensors=2, engine="thumb")))


def _modal(watch: Watch) -> None:
    estimator = KalmanFilter(_model(), Q, R, engine="thumb")
    _drive(estimator, watch(ModalControl(estimator)))


CASES = {
    "kalman": _case("KalmanFilter", Q, R),
    "information": _case("InformationFilter", Q, R),
    "augmented": _case("AugmentedKalmanFilter", Q, R, QF),
    "dual": _case("DualKalmanFilter", Q, R, QF),
    "gdf": _case("GillijnsDeMoorFilter", Q, R),
    "utkin": _case("UtkinObserver", 10 * np.sqrt(R)),
    "super_twisting": _case("SuperTwistingObserver", 10 * np.sqrt(R)),
    "rls": _rls,
    "modal": _modal,
}
