"""The linear filters against FilterPy, SciPy, the printed equations and simulated truth."""

import numpy as np
import pytest
from filterpy.kalman import KalmanFilter as Reference
from numpy.linalg import inv
from numpy.testing import assert_allclose
from scipy import linalg, stats

from stillbeam import (
    AugmentedKalmanFilter,
    DualKalmanFilter,
    GillijnsDeMoorFilter,
    InformationFilter,
    KalmanFilter,
    Model,
)
from stillbeam_host.models import response
from stillbeam_host.simulation.scenarios.papers import example

TIGHT = {"rtol": 1e-9, "atol": 1e-9}


def random_problem(seed, n=4, p=2, m=1, forces=0, direct=True, correlated=True):
    rng = np.random.default_rng(seed)
    A = 0.95 * linalg.qr(rng.normal(size=(n, n)))[0]
    B, C, D, G, H = (rng.normal(size=s) for s in [(n, m), (p, n), (p, m), (n, forces), (p, forces)])
    loads = {"G": G, "H": H * direct} if forces else {}
    Q, R, P = (stats.wishart(k + 2, np.eye(k) / k).rvs(random_state=rng) for k in (n, p, n))
    Q, R, P = map(np.atleast_2d, (Q, R, P))
    R = R if correlated else np.diag(np.diag(R))
    return Model(A, B, C, D, ts=0.01, **loads), 0.1 * Q, R, P, rng


def arrays(model):
    return (np.array(getattr(model, name)) for name in "ABCDGH")


def noisy_run(model, Q, R, rng, samples, state=None, force=None):
    u = rng.normal(size=(samples, model.inputs))
    w = rng.multivariate_normal(np.zeros(len(Q)), Q, samples)
    x, y = response(model, u, force, state, w)
    return u, x, y + rng.multivariate_normal(np.zeros(len(R)), R, samples)


def reference_step(reference, A, B, C, D, R, y, u):
    there = np.isfinite(y)
    reference.predict(u, B, A)
    if there.any():
        reference.dim_z = there.sum()
        reference.update((y - D @ u)[there], R[np.ix_(there, there)], C[there])


@pytest.mark.parametrize("kind", [KalmanFilter, InformationFilter])
@pytest.mark.parametrize("sizes", [(1, 1, 1), (4, 2, 1), (12, 4, 2)])
@pytest.mark.parametrize("correlated", [False, True])
def test_it_matches_filterpy_with_known_forcing_and_missing_samples(kind, sizes, correlated):
    model, Q, R, P, rng = random_problem(1, *sizes, correlated=correlated)
    u, _, y = noisy_run(model, Q, R, rng, 60)
    y[rng.random(y.shape) < 0.2] = np.nan
    reference = Reference(*sizes)
    reference.x, reference.P, reference.Q = rng.normal(size=model.states), P, Q
    ours = kind(model, Q, R, state=reference.x, covariance=P)
    for reading, held in zip(y, u, strict=True):
        reference_step(reference, *list(arrays(model))[:4], R, reading, held)
        ours.step(reading, held)
        assert_allclose(ours.state, reference.x, **TIGHT)
        assert_allclose(ours.covariance, reference.P, **TIGHT)
    assert ours.skipped == np.isnan(y).any(axis=1).sum()


@pytest.mark.parametrize("kind", [KalmanFilter, InformationFilter])
def test_normalised_errors_are_inside_the_chi_square_bounds(kind):
    model, Q, R, P, rng = random_problem(2)
    A, B, C, D, _, _ = arrays(model)
    runs, errors, innovations = 100, [], []
    for _ in range(runs):
        u, x, y = noisy_run(model, Q, R, rng, 12, rng.multivariate_normal(np.zeros(4), P))
        ours = kind(model, Q, R, covariance=P, engine="scalar")
        for reading, held in zip(y, u, strict=True):
            surprise = reading - C @ (A @ ours.state + B @ held) - D @ held
            spread = C @ (A @ ours.covariance @ A.T + Q) @ C.T + R
            innovations.append(surprise @ inv(spread) @ surprise)
            ours.step(reading, held)
        errors.append((x[-1] - ours.state) @ inv(ours.covariance) @ (x[-1] - ours.state))
    for values, freedom in ((errors, model.states), (innovations, model.sensors)):
        low, high = stats.chi2.interval(0.95, freedom * len(values))
        assert low < sum(values) < high


def test_the_steady_gain_solves_the_riccati_equation():
    model, Q, R, _, rng = random_problem(3, 6, 3)
    A, _, C, *_ = arrays(model)
    P = linalg.solve_discrete_are(A.T, C.T, Q, R)
    steady, varying = KalmanFilter(model, Q, R, steady=True), KalmanFilter(model, Q, R)
    assert_allclose(steady.gain, P @ C.T @ inv(C @ P @ C.T + R), **TIGHT)
    u, _, y = noisy_run(model, Q, R, rng, 200)
    for reading, held in zip(y, u, strict=True):
        steady.step(reading, held)
        varying.step(reading, held)
    assert_allclose(steady.state, varying.state, **TIGHT)
    assert_allclose(steady.covariance, varying.covariance, **TIGHT)


def test_from_no_information_it_is_least_squares_on_the_samples():
    model, _, R, _, rng = random_problem(4, 5, 2)
    A, _, C, *_ = arrays(model)
    y = rng.normal(size=(6, 2))
    ours = InformationFilter(model, 0, R, state=[1e3] * 5)
    for k, reading in enumerate(y):
        ours.step(reading)
        assert np.isfinite(ours.covariance).all() == (k >= 2)
    seen = np.vstack([C @ np.linalg.matrix_power(A, k - 5) for k in range(6)])
    weights = np.kron(np.eye(6), inv(R))
    assert_allclose(ours.information, seen.T @ weights @ seen, **TIGHT)
    assert_allclose(ours.state, inv(ours.information) @ seen.T @ weights @ y.ravel(), **TIGHT)


@pytest.mark.parametrize("forces", [1, 2])
def test_the_augmented_filter_is_filterpy_on_the_augmented_model(forces):
    model, Q, R, P, rng = random_problem(5, 4, 3, 1, forces)
    A, B, C, D, G, H = arrays(model)
    F = np.block([[A, G], [np.zeros((forces, 4)), np.eye(forces)]])
    reference = Reference(4 + forces, 3)
    reference.x, reference.P = np.zeros(4 + forces), linalg.block_diag(P, 0 * np.eye(forces))
    reference.Q = linalg.block_diag(Q, 0.3 * np.eye(forces))
    ours = AugmentedKalmanFilter(model, Q, R, 0.3, covariance=P)
    for y, u in zip(rng.normal(size=(30, 3)), rng.normal(size=(30, 1)), strict=True):
        reference_step(reference, F, np.pad(B, ((0, forces), (0, 0))), np.c_[C, H], D, R, y, u)
        ours.step(y, u)
    assert_allclose(ours.state + ours.force, reference.x, **TIGHT)
    assert_allclose(ours.force_covariance, reference.P[4:, 4:], **TIGHT)


def test_the_dual_filter_is_two_filterpy_filters():
    model, Q, R, P, rng = random_problem(6, 4, 3, 1, 2)
    A, _, C, _, G, H = arrays(model)
    state, force = Reference(4, 3), Reference(2, 3)
    state.x, state.P, state.Q = np.zeros(4), P, Q
    force.x, force.P, force.Q = np.zeros(2), np.zeros((2, 2)), 0.01 * np.eye(2)
    ours = DualKalmanFilter(model, Q, R, 0.01, covariance=P)
    for y in rng.normal(size=(30, 3)):
        state.predict(force.x, G, A)
        force.predict()
        force.update(y - C @ state.x, R, H)
        state.update(y - H @ force.x, R, C)
        ours.step(y)
    assert_allclose(ours.state + ours.force, [*state.x, *force.x], **TIGHT)


def printed_gillijns_de_moor(model, Q, R, P, readings):
    """The two filters of Automatica 43 (2007), pages 111 and 934."""
    A, _, C, _, G, H = arrays(model)
    x, identity = np.zeros(len(A)), np.eye(len(A))
    J = H if H.any() else C @ G
    f, Pf, Pxf = np.zeros(len(G.T)), np.zeros((len(G.T),) * 2), 0 * G
    for y in readings:
        x, P = (A @ x + G @ f, P) if H.any() else (A @ x, A @ P @ A.T + Q)
        if H.any():
            P = np.c_[A, G] @ np.block([[P, Pxf], [Pxf.T, Pf]]) @ np.c_[A, G].T + Q
        S = C @ P @ C.T + R
        Pf = inv(J.T @ inv(S) @ J)
        M, K = Pf @ J.T @ inv(S), P @ C.T @ inv(S)
        f = M @ (y - C @ x)
        if H.any():
            x, P, Pxf = x + K @ (y - C @ x - J @ f), P - K @ (S - J @ Pf @ J.T) @ K.T, -K @ J @ Pf
        else:
            L = K + (identity - K @ C) @ G @ M
            x, P = x + L @ (y - C @ x), (identity - L @ C) @ P @ (identity - L @ C).T + L @ R @ L.T
        yield x, f, P, Pf


@pytest.mark.parametrize("direct", [True, False])
@pytest.mark.parametrize("forces", [1, 2])
class TestGillijnsDeMoor:
    @pytest.mark.parametrize("correlated", [False, True])
    def test_it_matches_the_printed_equations(self, direct, forces, correlated):
        model, Q, R, P, rng = random_problem(7, 5, 4, 1, forces, direct, correlated)
        ours, y = GillijnsDeMoorFilter(model, Q, R, covariance=P), rng.normal(size=(25, 4))
        for reading, wanted in zip(y, printed_gillijns_de_moor(model, Q, R, P, y), strict=True):
            ours.step(reading)
            found = ours.state, ours.force, ours.covariance, ours.force_covariance
            for value, expected in zip(found, wanted, strict=True):
                assert_allclose(value, expected, **TIGHT)

    def test_it_is_exact_without_noise_though_a_spare_sensor_drops_out(self, direct, forces):
        model, Q, R, P, rng = random_problem(8, 4, 3, 2, forces, direct)
        start, force, u = (
            rng.normal(size=4),
            rng.normal(size=(80, forces)),
            rng.normal(size=(80, 2)),
        )
        x, y = response(model, u, force, start)
        y[[10, 20, 30], [0, 1, 2]] = np.nan
        ours = GillijnsDeMoorFilter(model, Q, R, state=start, covariance=P)
        for k in range(80):
            ours.step(y[k], u[k])
            assert_allclose(ours.state, x[k], **TIGHT)
            assert_allclose(ours.force, force[k] if direct else force[k - 1] * (k > 0), **TIGHT)

    def test_it_is_unbiased_with_noise(self, direct, forces):
        model, Q, R, P, rng = random_problem(9, 4, 3, 1, forces, direct)
        force, errors = 50 + 20 * rng.normal(size=(8, forces)), []
        for _ in range(60):
            u, x, y = noisy_run(model, Q, R, rng, 8, force=force)
            ours = GillijnsDeMoorFilter(model, Q, R, covariance=P, engine="scalar")
            for reading, held in zip(y, u, strict=True):
                ours.step(reading, held)
            errors.append([*(ours.state - x[-1]), *(ours.force - force[-1 if direct else -2])])
        assert np.all(np.abs(np.mean(errors, axis=0)) < 3.5 * stats.sem(errors))


@pytest.mark.parametrize("engine", ["numpy", "thumb"])
def test_gillijns_de_moor_holds_the_force_while_no_sensor_reads_it(engine):
    model, Q, R, _, rng = random_problem(10, 4, 3, 1, 2)
    ours = GillijnsDeMoorFilter(model, Q, R, engine=engine)
    ours.step(rng.normal(size=3))
    before = ours.force
    ours.step([None] * 3)
    assert ours.force == before and np.isfinite(ours.covariance).all() and ours.skipped == 1


@pytest.mark.parametrize("kind", [AugmentedKalmanFilter, DualKalmanFilter, KalmanFilter])
def test_a_default_start_finds_a_structure_that_is_already_moving(kind):
    stage = example("flexure_stage")
    model = stage.MODEL
    states, y = response(model, force=np.zeros(300), state=[1e-3, 0, 1e-6, 0])
    y += np.sqrt(stage.NOISE) * np.random.default_rng(0).normal(size=y.shape)
    Qf = () if kind is KalmanFilter else (1e-5,)
    estimator = kind(model, 1e-18, stage.NOISE, *Qf, engine="thumb")
    assert estimator.run(y)["state"][-1, 0] == pytest.approx(states[-1, 0], rel=0.01)
