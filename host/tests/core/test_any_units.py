"""No default depends on the units of the readings or of the inputs, even with float32 buffers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import stillbeam
from stillbeam import LQR, ModalControl, Model
from stillbeam_host import models
from structures import beam

BEAM = beam(("position", "acceleration"))
RANDOM = np.random.default_rng(0)
U = np.repeat(RANDOM.choice([-1.0, 1.0], 40), 3)
CLEAN = models.response(BEAM, U)[1]
NOISE = 0.01 * CLEAN.std(axis=0)
Y = CLEAN + NOISE * RANDOM.normal(size=CLEAN.shape)


def made(name, y, u):
    """For readings that are `y` times as large, and inputs and forces `u` times."""
    A, B, C, D, G, H = (np.array(getattr(BEAM, each)) for each in "ABCDGH")
    model = Model(A, B * y / u, C, D * y / u, G=G * y / u, H=H * y / u, ts=BEAM.ts)
    noises = (model, 1e-6 * y**2, (NOISE * y) ** 2)
    arguments, options = (BEAM.ts, 5), {}
    if name.startswith("Euler"):  # the papers' filters have a fixed tuning, made from these two
        options = {"noise": NOISE[0] * y, "static_gain": CLEAN[:, 0].std() * y / u}
    elif name == "HybridEKF":
        arguments, options = (BEAM.ts, 5, 0.2, 1000 * y), {"force_per_volt": 1e-3 / u}
    elif name.endswith("Observer"):
        arguments = (Model(A, model.B, C[:1], ts=BEAM.ts), 0.01 * y)
    elif name.endswith("Filter"):
        arguments = (*noises, 1e-3 * u**2) if name.startswith(("Augmented", "Dual")) else noises
    estimator = getattr(stillbeam, name)(*arguments, **options, engine="scalar")
    return estimator, (LQR if name.endswith("KF") else ModalControl)(estimator, 100 * u)


def demands(name, y, u):
    estimator, controller = made(name, y, u)
    found = []
    for reading, held in zip(Y * y, U * u, strict=True):
        estimator.step(list(reading[: estimator.sensors]), held)
        found.append(controller.step())
    return np.ravel(found[60:]) / u


@pytest.mark.parametrize(
    "name",
    [
        each
        for each in dir(stillbeam)
        if each.endswith(("KF", "Filter", "Observer"))
        and not each.endswith(("ModelEKF", "ModeEKF"))
    ],
)
def test_an_estimator_and_its_controller_do_the_same_in_any_units(name):
    expected = demands(name, 1, 1)
    assert np.ptp(expected) > 0
    for y, u in ((1e-7, 1e5), (1e5, 1e-7)):
        assert_allclose(demands(name, y, u), expected, atol=1e-2 * np.abs(expected).max())
