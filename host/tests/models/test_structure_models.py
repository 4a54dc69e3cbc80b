import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, signal

import control
from stillbeam import Model
from stillbeam_host import models
from stillbeam_host.simulation.scenarios.papers import example

L, WIDTH, THICKNESS, E, DENSITY = STEEL = (0.1, 12.7e-3, 0.4e-3, 205e9, 7850)
RIGIDITY, PER_METRE = E * WIDTH * THICKNESS**3 / 12, DENSITY * WIDTH * THICKNESS
OSCILLATOR = ([[0, 1], [-400, -2]], [[0], [3]], [[1, 0]], [[0]])


def characteristic(x, tip, mass_ratio):
    cos, sin, cosh, sinh = np.cos(x), np.sin(x), np.cosh(x), np.sinh(x)
    if tip == "free":
        return 1 + cos * cosh + mass_ratio * x * (cos * sinh - sin * cosh)
    return cos * sinh + sin * cosh + mass_ratio * x * (cos * cosh - 1)


@pytest.mark.parametrize("tip", ["free", "guided"])
@pytest.mark.parametrize("mass_ratio", [0, 2])
def test_three_frequencies_match_the_closed_form(tip, mass_ratio):
    grid = np.linspace(0.1, 12, 500)
    crossings = np.flatnonzero(np.diff(np.sign(characteristic(grid, tip, mass_ratio))))[:3]
    roots = [
        optimize.brentq(characteristic, *grid[i : i + 2], (tip, mass_ratio)) for i in crossings
    ]
    beam = models.Beam(*STEEL, tip=tip, tip_mass=mass_ratio * PER_METRE * L)
    hertz, shapes = beam.modes(3)
    exact = np.square(roots) * np.sqrt(RIGIDITY / PER_METRE) / (2 * np.pi * L**2)
    assert_allclose(hertz, exact, rtol=1e-4)
    assert_allclose(shapes.T @ beam.mass @ shapes, np.eye(3), atol=1e-9)


@pytest.mark.parametrize(("tip", "stiffness", "moment"), [("free", 3, 1), ("guided", 12, 0.5)])
def test_sensors_read_the_static_deflection(tip, stiffness, moment):
    sensors = [("displacement", L), ("strain", 0), ("strain", (0, L / 5)), ("acceleration", L)]
    system = models.Beam(*STEEL, tip=tip, elements=5).system(9, sensors, [L])
    static = (system.D - system.C @ np.linalg.solve(system.A, system.B))[:, 0]
    strain = THICKNESS / 2 * L / RIGIDITY
    wanted = [L**3 / (stiffness * RIGIDITY), strain * moment, strain * (moment - 0.1)]
    assert_allclose(static[:3], wanted, rtol=2e-3)
    assert abs(static[3]) < 1e-9 * system.D[3, 0]


def test_acceleration_is_the_second_derivative_of_displacement():
    sensors = [(kind, 0.07) for kind in ("displacement", "velocity", "acceleration")]
    system = models.Beam(*STEEL).system(3, sensors, [L, (0, 0.02)], damping_ratio=0.2)
    s = 900j
    position, *rates = system.C @ np.linalg.solve(s * np.eye(6) - system.A, system.B) + system.D
    assert_allclose(rates, [s * position, s * s * position])


def test_a_sensor_at_a_node_reads_exactly_nothing():
    beam = models.Beam(*STEEL)
    node = optimize.brentq(lambda x: beam.system(2, [("displacement", x)], []).C[0, 2], 0.07, 0.09)
    assert beam.model(1e-4, 2, [("displacement", node + 1e-11)]).C[0][2] == 0


def test_systems_from_both_libraries_give_the_same_model():
    wanted = control.c2d(control.ss(*OSCILLATOR), 0.01)
    u = np.random.default_rng(1).normal(size=50)
    y = control.forced_response(wanted, U=u).outputs
    transfer = ([3], [1, 2, 400])
    for system in (
        OSCILLATOR,
        signal.StateSpace(*OSCILLATOR),
        signal.TransferFunction(*transfer),
        signal.StateSpace(*OSCILLATOR).to_discrete(0.01),
        control.ss(*OSCILLATOR),
        control.tf(*transfer),
        wanted,
    ):
        model = models.to_model(system, 0.01)
        assert_allclose(models.response(model, u[:-1])[1][:, 0], y[1:], atol=1e-12)
        assert_allclose(model.modes, [(20 / (2 * np.pi), 0.05)])


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_a_model_takes_matrices_as_people_write_them():
    model = Model(np.matrix("0.5 1; 0 0.5"), np.zeros((2, 0)), np.eye(2), 0, ts=1)
    assert (model.A, model.B, model.D) == ([[0.5, 1], [0, 0.5]], [[0], [0]], [[0], [0]])
    with pytest.raises(ValueError, match="A's elements"):
        Model(np.array([[0.5j]]), C=1, ts=1)


def test_impulse_invariance_samples_the_impulse_response_times_ts():
    system = signal.lti([2, 400], [1, 2, 400])
    model = models.to_model(system, 0.01, method="impulse", feedthrough="present")
    u = np.eye(30)[:, [1, 0]]
    wanted = 0.01 * system.impulse(T=0.01 * np.arange(30))[1]
    assert_allclose(models.response(model, u)[1][:, 0], wanted, atol=1e-12)


def test_the_lyapunov_and_the_spectral_route_agree():
    model, Q = example("robot_arm").arm()
    P, by_lag = models.stationary_covariance(model, Q), models.correlations(model, Q, lags=2)
    A, scale = np.array(model.A), np.sqrt(np.outer(np.diag(P), np.diag(P)))
    assert_allclose(by_lag / scale, np.array([P, A @ P, A @ A @ P]) / scale, atol=1e-9)
    assert_allclose(P / scale, (A @ P @ A.T + Q) / scale, atol=1e-9)


def test_the_ar2_force_has_its_rms_and_its_peak():
    force = models.ar2_force(7, 0.02, 3, 0.01)
    model, Q = models.with_ar2_force(Model(0.5, C=1, G=1, ts=0.01), force)
    assert models.stationary_covariance(model, Q)[1, 1] == pytest.approx(9)
    hertz, gain = signal.freqz(1, [1, -force.c1, -force.c2], 5000, fs=100)
    assert hertz[np.abs(gain).argmax()] == pytest.approx(7, rel=0.005)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: models.Beam(*STEEL, tip="pinned"), "tip must be"),
        (lambda: models.Beam(*STEEL).model(1e-4, 2, [("strain", 0.2)]), "off the beam"),
        (lambda: models.Beam(*STEEL).model(1e-4, 2, [("tilt", 0)]), "a sensor is one of"),
        (lambda: models.Beam(*STEEL).model(0.01, 2, [("strain", 0)]), "Nyquist"),
        (lambda: models.Beam(*STEEL).model(1e-5, 7, [("strain", 0)]), "14 states"),
        (lambda: models.to_model(OSCILLATOR), "give ts"),
        (lambda: models.to_model(OSCILLATOR, 0.01, forces=[1]), "forces must"),
        (lambda: models.to_model(signal.dlti([1, 0], [1, -0.5], dt=1)), "feedthrough"),
        (lambda: models.to_model(signal.dlti([1], [1, -0.5], dt=1), 2), "sampled at 1"),
        (lambda: models.to_model("beam", 1), "SciPy or python-control"),
        (lambda: models.stationary_covariance(Model(1, C=1, ts=1), 1), "add damping"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(ValueError, match=words):
        call()


def test_a_patch_is_a_moment_and_each_mode_has_its_own_damping():
    beam, ratios = models.Beam(*STEEL, elements=5), np.linspace(0.01, 0.1, 10)
    system = beam.system(10, [("displacement", L), ("strain", 0.03)], [(0.02, 0.06)], ratios)
    static = -system.C @ np.linalg.solve(system.A, system.B)
    assert_allclose(static.ravel() * RIGIDITY, [0.04 * (L - 0.04), THICKNESS / 2])
    model = beam.model(1e-4, 2, [("displacement", L)], damping_ratio=[0.03, 0.2])
    assert_allclose(model.modes, np.c_[beam.modes(2)[0], [0.03, 0.2]])
    assert (beam.modes(10)[1][0] > 0).all()


def test_known_inputs_and_unknown_forces_keep_their_columns():
    A, B, D = [[0.5, 0], [0.1, 0.2]], np.array([[1, 2, 3], [4, 5, 6]]), np.array([[7, 8, 9]])
    system = signal.StateSpace(A, B, [[1, -1]], D, dt=0.5)
    model = models.to_model(system, forces=[2, 0], feedthrough="held")
    assert models.model_table(model) == {
        "A": A, "B": [[2], [5]], "C": [[1, -1]], "D": [[8]], "G": [[3, 1], [6, 4]], "H": [[9, 7]]
    }  # fmt: skip
    assert model.ts == 0.5
    assert set(models.model_table(Model(A, [[0, 0]] * 2, [1, 0], ts=1))) == {"A", "B", "C"}
    beam, tip = models.Beam(*STEEL), [("acceleration", L)]
    both, first, second = (
        beam.model(1e-4, 2, tip, **loads)
        for loads in ({"inputs": [0.03], "forces": [L]}, {"inputs": [0.03]}, {"inputs": [L]})
    )
    for found, wanted in ((both.B + both.D, first), (both.G + both.H, second)):
        assert_allclose(found, wanted.B + wanted.D)


def test_the_response_follows_the_models_timing():
    rng = np.random.default_rng(0)
    A, B, C, D, G, H = (rng.normal(size=(2, 2)) for _ in range(6))
    (u, force, noise), x, before = rng.normal(size=(3, 5, 2)), np.array([3.0, -4]), np.zeros(2)
    states, readings = models.response(Model(A, B, C, D, G=G, H=H, ts=0.1), u, force, x, noise)
    for k in range(5):
        x, before = A @ x + B @ u[k] + G @ before + noise[k], force[k]
        assert_allclose([states[k], readings[k]], [x, C @ x + D @ u[k] + H @ force[k]])


def test_two_ar2_forces_each_reach_the_states_and_the_sensor():
    plain = Model(0.5, 2, 3, 4, G=[[5, 6]], H=[[7, 8]], ts=0.1)
    model, Q = models.with_ar2_force(plain, (0.1, -0.2, 9), (0.3, -0.4, 10))
    assert model.A[:3] == [[0.5, 5, 0, 6, 0], [0, 0.1, -0.2, 0, 0], [0, 1, 0, 0, 0]]
    assert model.A[3:] == [[0, 0, 0, 0.3, -0.4], [0, 0, 0, 1, 0]]
    assert (np.ravel(model.B).tolist(), model.D) == ([2, 0, 0, 0, 0], [[4]])
    assert model.C == [[3, 7, 0, 8, 0]] and np.array_equal(Q, np.diag([0, 9, 0, 10, 0]))
    c1, c2, _ = models.ar2_force(7, 0.3, 1, 0.01)
    assert_allclose(Model([[c1, c2], [1, 0]], C=[1, 0], ts=0.01).modes, [(7, 0.3)])


def test_nyquist_is_the_limit_of_a_mode_and_of_a_force():
    ts = np.pi / np.sqrt(399)  # half the oscillator's damped period
    models.discretise(OSCILLATOR, 0.99 * ts)
    models.ar2_force(49.9, 0.1, 1, 0.01)
    with pytest.raises(ValueError, match="Nyquist"):
        models.discretise(OSCILLATOR, 1.01 * ts)
    with pytest.raises(ValueError, match="below 50"):
        models.ar2_force(50.1, 0.1, 1, 0.01)
