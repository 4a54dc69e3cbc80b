"""The plain-Python design code, RLS and modal control, against NumPy and SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, signal

from stillbeam import RLS, GillijnsDeMoorFilter, KalmanFilter, ModalControl, Model, UtkinObserver
from stillbeam.estimators.linear.design.board_solvers import eigenvalues, riccati
from stillbeam_host import models

BEAM = models.Beam(0.45, 0.0135, 0.001, 71e9, 2700)


def disguised(A, C, rng):
    """The same system in coordinates that mix the states and spread their units."""
    T = np.diag(10 ** rng.uniform(-4, 4, len(A))) @ linalg.qr(rng.normal(size=A.shape))[0]
    return T @ A @ linalg.inv(T), C @ linalg.inv(T), T


@pytest.mark.parametrize("n", [1, 2, 5, 12])
def test_eigenvalues_match_numpy(n):
    rng = np.random.default_rng(n)
    for A in (rng.normal(size=(n, n)), np.roll(np.eye(n), 1, 0), np.triu(np.ones((n, n)))):
        assert_allclose(np.poly(eigenvalues(A.tolist())), np.poly(A), atol=1e-8)


@pytest.mark.parametrize(("x", "y"), [(1, 1), (1e-7, 1e-7), (1e-7, 1e5), (1e5, 1e-7)])
def test_a_pc_and_a_board_find_the_same_steady_gain_in_any_units(x, y):
    model = BEAM.model(1e-3, 3, [("displacement", 0.45), ("acceleration", 0.3)])
    A, C, Q, R = np.array(model.A), np.array(model.C), np.diag([0, 1e-6] * 3), np.diag([1e-14, 1])
    P = np.array(riccati(*(each.tolist() for each in (A, C, Q, R))))
    scaled = KalmanFilter(Model(A, C=C * y / x, ts=1e-3), Q * x**2, R * y**2, steady=True)
    assert_allclose(scaled.gain, P @ C.T @ linalg.inv(C @ P @ C.T + R) * x / y, rtol=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_observability_does_not_depend_on_coordinates(seed):
    rng = np.random.default_rng(seed)
    turns = [[[np.cos(a), np.sin(a)], [-np.sin(a), np.cos(a)]] for a in np.geomspace(0.01, 2, 6)]
    A, C = 1.001 * linalg.block_diag(*turns), rng.normal(size=(1 + seed % 3, 12))
    mixed, seen, _ = disguised(A, C, rng)
    KalmanFilter(Model(mixed, C=seen, ts=1), 1, 1)
    C[:, 2 * seed : 2 * seed + 2] = 0
    mixed, seen, _ = disguised(A, C, rng)
    with pytest.raises(ValueError, match="unobservable"):
        KalmanFilter(Model(mixed, C=seen, ts=1), 1, 1)


@pytest.mark.parametrize("zero", [0.99, -0.99, 1, -1, 1.01, 0.6 + 0.8j, 0.59 + 0.8j])
@pytest.mark.parametrize("sensors", [1, 2])
def test_only_zeros_inside_the_unit_circle_are_accepted(zero, sensors):
    shared = [zero, np.conj(zero)] if np.iscomplex(zero) else [zero, 0.2]
    numerators = [np.poly([*shared, own]) for own in (0.1, 3)[:sensors]]
    A, G, C, H = signal.tf2ss(numerators, np.poly([0.5, 0.7 + 0.3j, 0.7 - 0.3j]))
    model = Model(A, C=C, G=G, H=H, ts=1)
    if abs(zero) < 0.999:
        GillijnsDeMoorFilter(model, 1, 1)
    else:
        with pytest.raises(ValueError, match="invariant zero"):
            GillijnsDeMoorFilter(model, 1, 1)


@pytest.mark.parametrize("inputs", [[0.45], [(0.01, 0.08), 0.3]])
def test_modal_control_places_the_chosen_modes_and_leaves_the_rest(inputs):
    model = BEAM.model(1e-3, 5, [("displacement", 0.45)], inputs=inputs)
    controller = ModalControl(UtkinObserver(model, 1), modes=[4, 1], damping_ratio=[0.05, 0.3])
    poles = np.log(linalg.eigvals(model.A - np.array(model.B) @ controller.gain)) / model.ts
    poles = np.array(sorted(poles[poles.imag > 0], key=abs))
    assert_allclose(np.abs(poles), 2 * np.pi * BEAM.modes(5)[0], rtol=1e-7)
    assert_allclose(-poles.real / np.abs(poles), [0.3, 0.01, 0.01, 0.05, 0.01], rtol=1e-6)


def test_each_actuator_has_its_own_limits():
    model = BEAM.model(1e-3, 2, [("displacement", 0.45)], inputs=[0.45, 0.2])
    estimator = KalmanFilter(model, 1, 1, state=[0, 1e6, 0, 0])
    assert ModalControl(estimator, [(-1, 2), (-3, 4)]).step() == [-1, -3]


def test_rls_without_forgetting_is_least_squares():
    y, u = np.random.default_rng(1).normal(size=(2, 60, 2))
    fit = RLS(1, 3, sensors=2, inputs=2, forgetting=1)
    models.systems.track(fit, y, u)
    past = np.array(
        [[*y[k - 3 : k][::-1].flat, *u[k - 2 : k + 1][::-1].flat] for k in range(3, 60)]
    )
    assert_allclose(fit.parameters, linalg.lstsq(past, y[3:])[0].T, atol=1e-9)
    assert_allclose(fit.covariance, linalg.inv(past.T @ past), atol=1e-9)


@pytest.mark.parametrize("inputs", [[0.45, 0.3], [0.45]])
def test_rls_recovers_a_model_with_two_sensors(inputs):
    sensors = [("displacement", 0.45), ("displacement", 0.2)]
    truth = BEAM.model(0.01, 2, sensors, inputs=inputs)
    u = np.random.default_rng(2).normal(size=(200, len(inputs)))
    y, fit = models.response(truth, u)[1], RLS(0.01, 2, sensors=2, inputs=len(inputs))
    models.systems.track(fit, y, u)
    assert_allclose(models.response(fit.model, u)[1], y, atol=1e-5 * y.std())


def mode(hertz):
    return models.to_model(([4e3], [1, 2, (2 * np.pi * hertz) ** 2]), 0.01)


def trained(rng):
    fit, u = RLS(0.01, forgetting=0.98, engine="scalar"), rng.normal(size=500)
    models.systems.track(fit, models.response(mode(8), u)[1], u)
    return fit


def test_rls_follows_a_change():
    rng = np.random.default_rng(3)
    fit, u = trained(rng), rng.normal(size=700)
    models.systems.track(fit, models.response(mode(6), u)[1], u)
    assert fit.model.modes[0][0] == pytest.approx(6, rel=0.002)


@pytest.mark.parametrize("tone", [0, 1])
def test_rls_does_not_wind_up_in_silence_or_under_one_tone(tone):
    rng = np.random.default_rng(4)
    fit, u = trained(rng), tone * np.sin(0.3 * np.arange(5000))
    before = np.trace(fit.covariance)
    fit.step(None)  # the two records do not join
    models.systems.track(fit, models.response(mode(8), u)[1] + 1e-4 * rng.normal(size=(5000, 1)), u)
    # Exponential forgetting would have multiplied it by 1e43, or until the noise stopped it.
    assert np.trace(fit.covariance) < 10 * before
    assert fit.model.modes[0][0] == pytest.approx(8, rel=0.002)
