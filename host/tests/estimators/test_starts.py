"""What each estimator holds before its first sample, and how it reports that."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import linalg

from regulator_problems import sampled
from stillbeam import (
    DKF,
    EKF,
    RLS,
    AugmentedKalmanFilter,
    DualKalmanFilter,
    EulerDKF,
    EulerEKF,
    GillijnsDeMoorFilter,
    HybridEKF,
    InformationFilter,
    KalmanFilter,
    Model,
    ModelEKF,
    MultiModeEKF,
    SuperTwistingObserver,
    UtkinObserver,
)
from stillbeam.estimators.single_mode import frequency_and_damping

TS, HERTZ, RATIO, GAIN = 0.004, 13, 0.2, -0.03
OMEGA = 2 * np.pi * HERTZ
A, C = np.array([[0.9, 0.2, 0], [-0.2, 0.9, 0.1], [0, 0, 0.5]]), np.array([[1, 0, 2], [0, -30, 1]])
G = np.array([[0.1], [-0.4], [0.3]])
MODEL = Model(A, [1, 0, 0], C, G=G, H=[0.5, -2], ts=TS)


@pytest.mark.parametrize("kind", [DKF, EKF, EulerEKF, EulerDKF])
def test_the_first_model_is_the_guess(kind):
    made = kind(TS, HERTZ, damping_ratio=RATIO, static_gain=GAIN, engine="numpy")
    assert (made.frequency_hz, made.damping_ratio, made.static_gain) == approx((HERTZ, RATIO, GAIN))
    moves, drive = map(np.array, made.model)
    assert np.poly(moves) == approx(np.poly(sampled(TS, OMEGA, RATIO, GAIN)[0]))
    assert np.linalg.solve(np.eye(2) - moves, drive)[0, 0] == approx(GAIN)
    assert repr(made) == f"<{kind.__name__} 13 Hz, damping 0.2, gain -0.03; numpy>"
    assert made.guess_hz == HERTZ and kind(TS, HERTZ).damping_ratio == approx(0.01)


def test_velocity_is_in_units_a_second_and_the_model_moves_the_state():
    made = EulerEKF(TS, HERTZ, engine="numpy")
    made.state = 2, -50, -900, -7, 4
    assert (made.position, made.velocity) == approx((2, -50))
    assert_allclose(np.hstack(made.model), [[1, TS, 0], [-900 * TS, 1 - 7 * TS, 4 * TS]])
    made.step(None, 3)
    assert (made.position, made.velocity) == approx((2 - 50 * TS, -50 + TS * (-1800 + 350 + 12)))
    assert ", 1 skipped" in repr(made)


@pytest.mark.parametrize("ratio", [-0.1, 0, 0.7, 1.6])
def test_poles_give_the_frequency_and_damping_of_their_oscillator(ratio):
    change = sampled(TS, OMEGA, ratio, 1)[0] - np.eye(2)
    found = frequency_and_damping(np.trace(change), -linalg.det(change), TS)
    assert found == approx((HERTZ, ratio), abs=1e-9)


@pytest.mark.parametrize("poles", [(1.1, 0.5), (0.5, -0.2)])
def test_poles_that_no_oscillator_has_give_no_frequency(poles):
    first, second = np.subtract(poles, 1)
    assert np.isnan(frequency_and_damping(first + second, -first * second, TS)).all()


def test_the_euler_dkf_starts_both_stages_and_its_window_from_the_state():
    Q = [1, 2, 3, 4, 5]
    made = EulerDKF(TS, 2, state=(2, -50, -900, -7, 4), noise=0.3, Q=Q, engine="numpy")
    for stage in made.auxiliary, made.linearised:
        assert stage.state == [2, -50, -900, -7, 4] and stage.static_gain == approx(4 / 900)
        assert (stage.frequency_hz, stage.damping_ratio) == (made.frequency_hz, made.damping_ratio)
    assert list(made.phi) == [-50, -900, -7, 4] and made.position == 0
    assert made.tuning == {
        "Q": Q, "Q_auxiliary": Q, "R": approx(0.09), "eta": 0.5, "conditioning": approx(0.016)
    }  # fmt: skip
    assert EulerDKF(TS, 20).conditioning == 0.1


def test_the_euler_defaults_follow_the_unit_of_time():
    slow, fast = (EulerEKF(TS / k, HERTZ * k, static_gain=GAIN) for k in (1, 10))
    units = np.array([1, 10, 100, 10, 100])
    assert np.diag(fast.covariance) == approx(np.diag(slow.covariance) * units**2)
    assert np.divide(fast.Q, slow.Q) == approx(units**2)


def test_the_hybrid_ekf_starts_from_its_guess_in_si_units():
    made = HybridEKF(TS, HERTZ, 2.5, 40, damping_ratio=RATIO, force_per_volt=-3, engine="numpy")
    k = 2.5 * OMEGA**2
    found = made.stiffness, made.damping, made.force_per_volt, made.force
    assert found == approx((k, 5 * RATIO * OMEGA, -3, 0))
    assert (made.frequency_hz, made.damping_ratio) == approx((HERTZ, RATIO), rel=1e-5)
    assert made.static_gain == approx(40 * -3 / k, rel=1e-5)
    assert made.lower == approx([k / 20**2, 0, -3e4])
    assert made.upper[::2] == approx([2.5 * (np.pi / TS) ** 2, -0.03])
    made.state = 0.1, -2, 4 * k, 0, -5, 7
    assert (made.position, made.velocity, made.force) == approx((4, -80, 7))
    assert (made.frequency_hz, made.static_gain) == approx((2 * HERTZ, -50 / k), rel=1e-4)


def test_the_hybrid_defaults_are_the_papers_on_its_beam_and_scale_to_another():
    hertz = np.sqrt(450 / 0.178) / (2 * np.pi)
    papers = HybridEKF(TS, hertz, 0.178, 1)
    assert np.diag(papers.covariance) == approx([1e-5, 1e-2, 1e4, 1e-2, 1e-5, 1e-1], rel=1e-9)
    assert approx(1e-9, rel=1e-9, abs=0) == papers.R and papers.damping == approx(0.1)
    other = HybridEKF(TS, 3 * hertz, 5 * 0.178, 1, force_per_volt=7e-3)
    units = np.array([1, 3, 45, 15, 7, 45])
    assert np.diag(other.covariance) / np.diag(papers.covariance) == approx(units**2)
    assert np.divide(other.Q, papers.Q) == approx(3 * units**2)  # its seconds are shorter


def test_full_noises_read_back_as_they_were_given():
    Q, R = [[4, 1, -1], [1, 3, 0.5], [-1, 0.5, 2]], [[2, -0.3], [-0.3, 5]]
    made = AugmentedKalmanFilter(MODEL, Q, R, 0.7, state=[1, -2, 3])
    for name, given in (("Q", Q), ("R", R), ("Qf", [[0.7]]), ("state", [1, -2, 3])):
        assert_allclose(getattr(made, name), given)
    assert repr(made) == "<AugmentedKalmanFilter state (1, -2, 3); numpy>"
    assert repr(MODEL) == "<Model states 3, sensors 2, inputs 1, forces 1; ts 0.004>"


def test_a_default_start_is_a_million_times_wider_than_a_reading_leaves_it():
    made = KalmanFilter(Model(0.5, C=[[4], [-1]], ts=TS), 0.25, [2, 3])
    information = 2**2 / (2 + 16 * 0.25) + 0.5**2 / (3 + 0.25)
    assert made.covariance == [[approx(1e6 / information)]]


def test_a_new_covariance_leaves_the_force_its_own_or_none():
    augmented, unbiased = (
        AugmentedKalmanFilter(MODEL, 1, 1, 0.7, engine="numpy"),
        GillijnsDeMoorFilter(MODEL, 1, 1, engine="numpy"),
    )
    for each in augmented, unbiased:
        each.step([1, 2])
    before = augmented.force_covariance
    augmented.covariance = unbiased.covariance = [1, 2, 3]
    assert_allclose(augmented.force_covariance, before)
    assert before[0][0] > 0 and unbiased.force_covariance == [[0]]


def test_a_steady_filter_has_no_covariance_to_give():
    with pytest.raises(ValueError, match="no starting covariance"):
        KalmanFilter(MODEL, 1, 1, steady=True, covariance=1)
    with pytest.raises(AttributeError, match="assign gain"):
        KalmanFilter(MODEL, 1, 1, steady=True).covariance = 1


def test_a_sliding_observers_gain_is_that_of_a_filter_with_exact_sensors():
    Q = np.diag([1.0, 2, 3])
    P = linalg.solve_discrete_are(A.T, C.T, Q, 1e-9 * np.eye(2))
    gain = UtkinObserver(MODEL, 1, Q=Q)["gain"]
    assert_allclose(gain, P @ C.T @ linalg.inv(C @ P @ C.T), atol=2e-3)
    assert_allclose(C @ gain, np.eye(2), atol=1e-9)
    through_g = UtkinObserver(MODEL, 1, Q=G @ G.T)["gain"]
    assert_allclose(UtkinObserver(MODEL, 1)["gain"], through_g)


def test_a_sliding_observers_tuning_and_a_state_that_is_assigned():
    made = SuperTwistingObserver(MODEL, [0.1, 3], engine="numpy")
    assert made.tuning == {"bound": [0.1, 3], "pole": 0.5, "boundary": 2, "rate": 0.1}
    for name in ("pole", "rate"):
        with pytest.raises(ValueError, match=f"{name} must be below 1"):
            made.tune(**{name: 1})
    made = UtkinObserver(MODEL, 0.2, engine="numpy")
    made.step([5, -5])
    made.state = [1, -2, 3]
    made.step([0, 0])
    assert made.state == approx(A @ [1, -2, 3]) and made.bound == [0.2, 0.2]


def test_rls_starts_from_its_covariance_and_reads_its_parameters_as_a_model():
    made = RLS(TS, 2, inputs=2, covariance=[1, 2, 3, 4, 5, 6])
    assert_allclose(made.covariance, np.diag([1, 2, 3, 4, 5, 6]))
    made.parameters = [1.5, -0.7, 2, 3, 4, 5]
    model = made.model
    assert (model.A, model.B, model.ts) == ([[1.5, 1], [-0.7, 0]], [[2, 3], [4, 5]], TS)
    assert made.forgetting == 0.999


def test_ones_own_model_has_its_noise_for_each_reading_and_resets_after_a_timed_step():
    arguments = lambda x, u: [u, -u], lambda x: x, TS, [1, 2], [3, 4], [5, 6], np.diag([7, 8])
    made = ModelEKF(*arguments, continuous=True, engine="numpy")
    assert made.R == [7, 8]
    made.step(None, 10, dt=3 * TS)
    made.step(None, 10)
    assert made.state == approx([1 + 40 * TS, 2 - 40 * TS])
    assert np.diag(made.covariance) == approx([3 + 4 * 5, 4 + 4 * 6])
    made.reset()
    made.step(None, 10)
    assert made.state == approx([1 + 10 * TS, 2 - 10 * TS])


def test_sensors_in_unlike_units_are_each_predicted_from_their_own_tables():
    gains, shapes = np.array([0.02, -0.05]), np.array([0.5, -30])
    phases, turns = np.array([10, -25]), np.array([15, 70])
    mode = {"frequency_hz": HERTZ, "damping_ratio": RATIO, "gain": gains, "shape": shapes}
    mode |= {"phase_deg": phases, "shape_deg": turns}
    direct = np.array([[[1, 2, 3], [4, 5, 6]], [[-70, 80, 90], [10, -20, 30]]]) / 1000
    slow = {"rate": 9, "gain": [3, -1], "sensor": 2}
    made = MultiModeEKF(
        TS, [mode], noise_floor=[0.01, 0.4], delay=1, feedthrough=direct.tolist(), slow=[slow],
        engine="numpy",
    )  # fmt: skip
    pole = np.exp(OMEGA * TS * complex(-RATIO, np.sqrt(1 - RATIO**2)))
    statics, seen = gains * np.exp(1j * np.radians(phases)), shapes * np.exp(1j * np.radians(turns))
    state, creep, held = 0j, 0.0, np.zeros((2, 3))
    made.step([0, 0])
    for k, u in enumerate(np.random.default_rng(0).normal(0, 10, (6, 2))):
        held = np.c_[u, held[:, :-1]]
        state = pole * state + (1 - pole) * statics @ held[:, 1]
        creep = np.exp(-9 * TS) * creep + TS * np.dot([3, -1], held[:, 1])
        y = (seen * state).real + (direct * held).sum(axis=(1, 2)) + [0, creep]
        surprise = [0.003, -0.2] if k == 5 else [0, 0]
        made.step(y + surprise, u)
        assert made.innovation == approx(surprise, abs=1e-5)


def test_hum_on_a_later_sensor_is_weighed_by_that_sensors_noise():
    mode = {"frequency_hz": HERTZ, "damping_ratio": RATIO, "gain": 1, "shape": [1, 40]}
    hum = [{"frequency_hz": 50, "amplitude": -2, "sensor": 2}]
    made = MultiModeEKF(TS, [mode], noise_floor=[0.01, 0.4], hum=hum)
    assert made["hum_power"] == approx((2 * 0.01 / 0.4) ** 2 / 2) and made.noise_floor == 0.01
    for strokes in ([1, 0], [0]):
        with pytest.raises(ValueError, match="0 for the first"):
            MultiModeEKF(TS, [mode], noise_floor=1, strokes=strokes)


@pytest.mark.parametrize(
    "make",
    [
        lambda **start: KalmanFilter(MODEL, 1, 1, **start),
        lambda **start: KalmanFilter(MODEL, 1, 1, steady=True, **start),
        lambda **start: InformationFilter(MODEL, 1, 1, covariance=1, **start),
        lambda **start: AugmentedKalmanFilter(MODEL, 1, 1, 1, **start),
        lambda **start: DualKalmanFilter(MODEL, 1, 1, 1, **start),
        lambda **start: GillijnsDeMoorFilter(MODEL, 1, 1, **start),
        lambda **start: UtkinObserver(MODEL, 1, **start),
        lambda **start: SuperTwistingObserver(MODEL, 1, **start),
    ],
)
def test_each_estimator_of_a_model_starts_from_the_state_that_it_is_given(make):
    made = make(state=[1, -2, 3], engine="numpy")
    assert made.state == approx([1, -2, 3])
    made.step([5, -5])
    made.reset()
    assert made.state == approx([1, -2, 3])
