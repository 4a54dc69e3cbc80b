"""One step of each regulator's equations, in float64, against plain matrix algebra."""

import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose

from modal_rig import MODES, TS, by_mode, complex_field, steady_response
from regulator_problems import controller, pose, problems, reference, sampled, steady_state
from stillbeam import FIR, LQR, MPC, EulerEKF, KalmanFilter, ModalControl, Model, MultiModeEKF
from stillbeam.estimators.multi_mode.adoption import offer
from stillbeam.estimators.multi_mode.tone_response import respond

WIDE = (-1e9, 1e9)


@functools.cache
def solved():
    """Each with its gain. The last ones have real poles: overdamped, unstable and negative."""
    found = list(problems(6, seed=5))
    odd = ([[0.9, 0.004], [0, 0.5]], [[1.1, 0.01], [3, 0.8]], [[-1.3, 0.01], [2, 0.4]])
    found += [found[1]._replace(ts=0.01, A=np.array(A), Q=3 * found[1].Q) for A in odd]
    return [(problem, problem.riccati()[1]) for problem in found]


def test_the_input_is_the_clamped_riccati_feedback():
    lqr = controller(LQR, "numpy")
    for problem, K in solved():
        for x in (problem.x, -problem.x, 0.01 * problem.x):
            u = pose(lqr, problem._replace(x=x))
            assert u == pytest.approx(np.clip(-K @ x, *problem.limits), rel=1e-6)
        assert_allclose(lqr.gain, K, rtol=1e-6)


@pytest.mark.parametrize("horizon", [None, 3])
def test_the_default_cost_weighs_energy_against_effort(horizon):
    A, B = sampled(0.01, 50, 0.02, 3e-3)
    Q = np.diag([1, 0.01**2 / np.linalg.det(A - np.eye(2))])
    problem = reference(0, (0.1, 2))._replace(A=A, B=B)
    ours, given = (controller(LQR, "numpy", effort=5, horizon=horizon) for _ in range(2))
    assert pose(ours, problem) == pytest.approx(pose(given, problem._replace(Q=Q, R=5 * 3e-3**2)))


@pytest.mark.parametrize("effort", [8, 50])
def test_effort_sets_the_damping_ratio(effort):
    problem, lqr = reference(0, (0, 0)), controller(LQR, "numpy", effort=effort)
    pose(lqr, problem)
    pole = np.log(np.linalg.eigvals(problem.A - problem.B * lqr.gain)[0])
    assert -pole.real / abs(pole) == pytest.approx((2 * effort) ** -0.5, rel=0.1)


def test_a_finite_horizon_is_riccatis_recursion():
    lqr = controller(LQR, "numpy", horizon=3)
    for problem, _ in solved():
        A, B, P = problem.A, problem.B, problem.Q
        for _ in range(3):
            K = B.T @ P @ A / (problem.R + B.T @ P @ B)
            P = problem.Q + A.T @ P @ (A - B @ K)
        pose(lqr, problem)
        assert_allclose(lqr.gain, K[0], rtol=1e-7)


@pytest.mark.parametrize(("kind", "options"), [(LQR, {}), (LQR, {"horizon": 3}), (MPC, {})])
def test_it_feeds_a_setpoint_forward_and_scales_all_by_the_trust_in_the_gain(kind, options):
    control = controller(kind, "numpy", **options)
    for problem, _ in solved()[:2] + solved()[-3:-1]:
        control.setpoint = setpoint = 0.3 * problem.x[0]
        x, u = steady_state(problem, setpoint)
        for trust in (1, 0.3, 0):
            control.estimator["gain_trust"] = trust
            found = pose(control, problem._replace(limits=WIDE))
            assert found == pytest.approx(trust * (u - control.gain @ (problem.x - x)), rel=1e-7)
            if trust == 1:
                assert control["holding"] == pytest.approx(u)


@pytest.mark.parametrize(("kind", "options"), [(LQR, {}), (LQR, {"horizon": 3}), (MPC, {})])
def test_a_model_that_is_of_no_use_gives_no_input(kind, options):
    control, sound = controller(kind, "numpy", **options), reference(1e-10, (1e-3, 0.1))
    for R in (1e-10, 0):
        assert pose(control, sound._replace(B=0 * sound.B, R=R)) == 0
        assert tuple(control.gain) == (0, 0)
    with np.errstate(invalid="ignore"):
        for position in (np.nan, np.inf):
            pose(control, sound)
            control.estimator["state"] = position, 0
            assert control.step() == 0 or (kind, position) == (MPC, np.inf)


def test_it_solves_again_only_when_the_model_or_the_tuning_moves():
    lqr = controller(LQR, "numpy", setpoint=1e-4)
    pose(lqr, solved()[1][0])
    mode = lqr.estimator.handle
    for cells, places in ((mode.change, range(4)), (mode.drive, (0, 1)), (lqr.handle.Q, (0, 1, 3))):
        for at in places:
            for factor, solves in ((1.01, True), (1, False)):
                cells.flat[at] = cells.flat[at] * factor + 1e-12 * solves
                lqr["K"] = 0, 0
                lqr.step()
                assert any(lqr.gain) == solves


def test_a_free_mass_is_regulated():
    free = reference(1e-4, (0.1, 0))._replace(A=np.array([[1, 0.01], [0, 1]]))
    free, lqr = free._replace(B=np.array([[5e-5], [0.01]])), controller(LQR, "numpy")
    pose(lqr, free)
    assert_allclose(lqr.gain, free.riccati()[1], rtol=1e-6)


TWO_INPUTS = [[0.9, 0.2], [-0.3, 0.8]], [[1, 0.5], [0.2, -1]], [1, 0.4]
LIMITS = [(-2, 3), (-5, 4)]


def clamped_or_zero(control, wanted):
    with np.errstate(invalid="ignore"):
        for x in ([0.3, -0.2], [90, 70], [-90, -70]):
            control.estimator["state"] = x
            assert_allclose(control.step(), np.clip(wanted(np.array(x)), *np.transpose(LIMITS)))
        for broken in (np.nan, np.inf):
            control.estimator["state"] = broken, 0
            assert control.step() == [0, 0]


def test_a_known_model_is_regulated_about_the_steady_state_of_its_setpoint():
    model = Model(*TWO_INPUTS, ts=0.01)
    lqr = LQR(KalmanFilter(model, 1, 1, engine="numpy"), LIMITS, Q=1, R=1, setpoint=0.7)
    lqr.step()
    u = lqr["holding"]
    steady = np.linalg.solve(np.eye(2) - model.A, model.B @ u)
    assert model.C @ steady == pytest.approx(0.7)
    clamped_or_zero(lqr, lambda x: u - lqr.gain @ (x - steady))


def test_modal_control_is_clamped_state_feedback():
    estimator = KalmanFilter(Model(*TWO_INPUTS, ts=0.01), 1, 1, engine="numpy")
    modal = ModalControl(estimator, LIMITS, damping_ratio=0.7)
    clamped_or_zero(modal, lambda x: -(modal.gain @ x))


def test_several_modes_get_the_gain_of_a_weight_on_their_energies():
    tables = [
        {"frequency_hz": 8, "damping_ratio": 0.006, "gain": 2e-3, "phase_deg": 20},
        {"frequency_hz": 50, "damping_ratio": 0.005, "gain": 3e-4, "phase_deg": -130},
    ]
    modes = MultiModeEKF(0.002, tables, noise_floor=1, engine="numpy")
    lqr, x = LQR(modes, (-40, 90), damping=[0.4, 0.05]), np.array([0.01, -0.02, 0.003, 0.001])
    rows = modes.handle.mode0, modes.handle.mode1
    for row, trust in zip(rows, (0.9, 0.5), strict=True):
        row.trust = trust
        offer(row)
    pole, drive = by_mode(modes, "pole"), by_mode(modes, "drive")[:, 0]
    re, im = np.diag(pole.real), np.diag(pole.imag)
    A, B = np.block([[re, -im], [im, re]]), np.concatenate([drive.real, drive.imag])
    rates = np.array([0.4 * 0.9, 0.05 * 0.5]) * abs(pole - 1)
    P = np.diag(np.tile(2 * rates / abs(drive) ** 2, 2))
    K = B @ P @ A / (1 - rates.sum() + B @ P @ B)
    for size in (1, 1e3, -1e3):
        for at, row in enumerate(rows):
            row.ahead.re, row.ahead.im = size * x[at::2]
        assert lqr.step() == pytest.approx(np.clip(-size * K @ x, -40, 90))
    assert_allclose(np.transpose(lqr.gain).ravel(), K)

    rows[1].drive.re = rows[1].drive.im = 0
    offer(rows[1])
    assert lqr.step() and lqr.gain[1] == (0, 0)  # the actuator cannot move the second
    with np.errstate(invalid="ignore"):
        for broken in (np.nan, np.inf):
            rows[0].ahead.re = broken
            assert lqr.step() == 0


@pytest.mark.parametrize("angle", [0.08, 0.2, 0.4, 1.5])
def test_the_gain_on_a_tone_makes_the_whole_input_what_cancels_it(angle):
    modes = MultiModeEKF(TS, list(MODES), noise_floor=1, delay=2, engine="numpy")
    lqr, turn = LQR(modes, 1e6, damping=[0.3, 0.02]), np.exp(1j * angle)
    lqr.step()
    modes["tone0.turn.re"], modes["tone0.turn.im"], modes["aimed"] = turn.real, turn.imag, 1
    respond(modes.handle, 2, ())
    lqr.step()
    last = {"turn.re": turn.real, "turn.im": turn.imag, "angle": angle, "sure": 1, "free": 1}
    for name, value in (last | {"phasor.re": 0.6, "phasor.im": 0.8, "left": 1}).items():
        modes[f"tone3.{name}"] = value
    modes["aimed"], modes["tended"] = 0, 1
    lqr["engaged"] = 1, 1, 1, 1
    u, gain = lqr.step(), complex_field(lqr, "output0.per_tone3")[0]
    assert u == pytest.approx((gain * (0.6 + 0.8j)).real)

    pole, drive, correction = (by_mode(modes, n).ravel() for n in ("pole", "drive", "correction"))
    K = np.array(lqr.gain) @ [1, -1j]

    def loop(by_innovation, by_canceller):
        def step(x, tone):
            inputs = x[4:]  # the newest first
            z = pole * x[:4].view(complex) + drive * inputs[2] + correction * by_innovation * tone
            ahead = pole * (pole * z + drive * inputs[1]) + drive * inputs[0]
            volts = by_canceller * tone - (K * ahead).real.sum()
            return np.array([*z.view(float), volts, *inputs[:2]]), volts

        return steady_response(step, 7, angle)

    whole = loop(1, 0) + loop(0, 1) * gain * turn  # the phasor is a sample ahead
    assert whole == pytest.approx(complex_field(modes, "needed")[0], rel=1e-6)


def test_the_predictor_carries_the_estimate_over_the_filters_delay():
    estimator = EulerEKF(0.01, 8, static_gain=2e-3, engine="numpy")
    lqr, fir = LQR(estimator, 1e6), FIR(0.01, 30, 50, length=7, engine="numpy")
    fir.attach([estimator], [lqr])
    estimator["state"], estimator["gain_trust"] = (0.2, 0.03), 0.5
    for u in (99, 30, np.inf, -20, np.nan, 10):
        fir.step(0, u)
        found = lqr.step()
        assert np.isfinite(lqr.predictor["state"]).all()
    (A, B), x = estimator.model, (estimator.position, estimator.velocity)
    for u in (-20, 0, 10):  # one that is not finite counts as 0
        x = A @ np.array(x) + np.ravel(B) * u
    assert found == pytest.approx(-0.5 * (lqr.gain @ x)) and found
