import math

from expect import near, needs_heap, refused
from stillbeam import DKF, LQR, MPC, HybridEKF, KalmanFilter, Model
from stillbeam_host.simulation.plant.beam import Beam, Noise
from structures import ACCELERATING, Plant, moving


def known_beam():
    beam = Beam()
    estimator = DKF(0.01, beam.frequency_hz, damping_ratio=beam.damping_ratio, static_gain=2.2e-3)
    return beam, estimator


def test_the_gain_is_the_limit_of_the_riccati_recursion():
    estimator = known_beam()[1]
    controller = LQR(estimator, Q=(1.0, 1e-4), R=1e-4)
    controller.step()
    ((a, b), (c, d)), ((e,), (f,)) = estimator.model
    p, q, r = 1.0, 0.0, 1e-4
    for _ in range(400):
        g, h = p * e + q * f, q * e + r * f
        weight = 1e-4 + e * g + f * h
        k1, k2 = (g * a + h * c) / weight, (g * b + h * d) / weight
        p, q, r = (
            1.0 + p * a * a + 2 * q * a * c + r * c * c - weight * k1 * k1,
            p * a * b + q * (a * d + b * c) + r * c * d - weight * k1 * k2,
            1e-4 + p * b * b + 2 * q * b * d + r * d * d - weight * k2 * k2,
        )
    near(controller.gain[0], k1, 1e-3)
    near(controller.gain[1], k2, 1e-3)


def test_each_change_of_model_or_tuning_reaches_the_next_step():
    changes = ({"effort": 2}, {"setpoint": 0.1}, {"Q": (1, 1e-4), "R": 1e-3}, {"R": 1e-2})
    changes += ({"Q": (2, 1e-4)}, {"Q": (2, 1e-3)}, {"Q": (2, 0.01, 0.01, 1e-3)}, {})
    for kind, form in (LQR, {}), (LQR, {"horizon": 50}), (MPC, {}):
        estimator = known_beam()[1]
        estimator["state"], estimator["gain_trust"] = (0.02, 0.01), 1
        controller, tuning = kind(estimator, **form), {}
        before = controller.step()
        for change in changes:
            tuning.update(change)
            controller.tune(**change)
            if not change:
                estimator["drive"] = [1.5 * each for each in estimator["drive"]]
            now, fresh = controller.step(), kind(estimator, **form)
            fresh.tune(**tuning)
            assert before != now == fresh.step() == controller.step()
            before = now


def test_an_unchanged_model_is_not_solved_again():
    estimator, solved = known_beam()[1], []
    controller = LQR(estimator)
    for k in range(90):
        estimator.step(math.sin(0.5 * k), 0.0)
        controller["K"] = (0, 0)
        controller.step()
        solved.append(any(controller.gain))
    assert 9 <= sum(solved[-30:]) <= 10


def test_it_damps_inside_asymmetric_limits():
    beam, estimator = known_beam()
    controller, noise, u, low, high = LQR(estimator, (-40, 100)), Noise(), 0.0, 0.0, 0.0
    for k in range(260):
        if k == 30:
            beam.strike()
        estimator.step(1e3 * beam.position + 0.01 * noise.normal(), u)
        u = controller.step()
        low, high = min(low, u), max(high, u)
        beam.advance(0.01, u)
    assert (low, high) == (-40, 100)
    assert abs(beam.position) + abs(beam.velocity) / 50 < 1e-4


def test_an_estimate_that_is_not_finite_gives_no_input():
    estimator = known_beam()[1]
    controller = LQR(estimator)
    estimator["gain_trust"] = 1
    estimator["state"] = (1, 1)
    assert controller.step() != 0
    estimator["state"] = (float("nan"), 1)
    assert controller.step() == 0


def test_tuning_changes_whole_or_not_at_all():
    controller = LQR(known_beam()[1])
    controller.effort = 2
    refused(lambda: controller.tune(effort=4, limits=(5, 10)), "limits")
    refused(lambda: controller.tune(efort=4), "efort", "effort")
    refused(lambda: controller.tune(Q=(1, 1)), "Q", "R")
    controller.tune(**controller.tuning)
    assert controller.effort == 2 and controller.limits == [-100, 100]
    assert "LQR" in repr(controller) and controller.engine in repr(controller)


def test_bad_arguments_are_named():
    estimator = known_beam()[1]
    refused(lambda: LQR(estimator, Q=(1, 1)), "Q", "R")
    refused(lambda: LQR(estimator, Q=(1, -1), R=1), "Q", "positive")
    refused(lambda: LQR(estimator, Q=(1, 1, 1), R=1), "Q", "shape")
    refused(lambda: LQR(5), "LQR", "int")
    refused(lambda: LQR(estimator, horizon=0), "horizon")


def test_a_long_horizon_gives_the_infinite_one_and_a_short_one_less():
    estimator = known_beam()[1]
    gains = []
    for horizon in (None, 50, 2):
        controller = LQR(estimator, Q=(1, 1), R=1e-1, horizon=horizon)
        controller.step()
        gains.append(controller.gain[1])
    near(gains[1], gains[0], 1e-3)
    assert 0 < gains[2] < 0.5 * gains[0]


def test_it_holds_a_setpoint():
    for make in (LQR, MPC, lambda estimator: LQR(estimator, horizon=40)):
        beam = Beam()
        estimator = HybridEKF(0.01, beam.frequency_hz, beam.mass, 1000, Q=0, covariance=1e-12)
        controller, u = make(estimator), 0.0
        controller.setpoint = -0.1
        for _ in range(70):
            estimator.step(1e3 * beam.position, u)
            u = controller.step()
            beam.advance(0.01, u)
        near(1e3 * beam.position, -0.1, 0.01)
        assert "setpoint -0.1" in repr(controller)


def test_it_says_why_it_is_idle():
    estimator = DKF(0.01, 5)
    controller = LQR(estimator)
    for k in range(30):
        estimator.step(math.sin(0.5 * k), controller.step())
    assert controller.step() == 0 and "idle" in repr(controller) and "PRBS" in repr(controller)
    estimator = known_beam()[1]
    controller = LQR(estimator)
    assert "idle: no vibration" in repr(controller)
    for k in range(30):
        estimator.step(math.sin(0.5 * k))
    estimator["gain_trust"] = 1
    assert controller.step() and "idle" not in repr(controller)


@needs_heap(160)
def test_it_regulates_a_linear_model_to_its_setpoint():
    model = moving()
    estimator = KalmanFilter(model, ACCELERATING, 1e-4)
    controller, plant, u = LQR(estimator, 30, Q=(1, 0), R=1e-4), Plant(model), 0.0
    near(controller.gain[0][0], 93.1745, 1e-4)  # python-control's dlqr
    near(controller.gain[0][1], 13.651, 1e-4)
    controller.setpoint, inputs = 2, []
    for _ in range(150):
        estimator.step(plant.step(u), u)
        u = controller.step()
        inputs.append(u)
    near(plant.state[0], 2, 1e-3)
    assert isinstance(controller, LQR) and max(inputs) == 30
    controller.gain = (0, 0)
    assert controller.step() == 0 and "idle" in repr(controller)

    refused(lambda: LQR(estimator), "Q and R", "gain")
    refused(lambda: LQR(estimator, Q=(0, 1), R=1), "Q does not weigh")
    stuck = Model([[1.1, 0], [0, 0.5]], [0, 1], [1, 1], ts=1)
    refused(lambda: LQR(KalmanFilter(stuck, 1, 1, steady=True), Q=1, R=1), "stabilised", "1.1")
