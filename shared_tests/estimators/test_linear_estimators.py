import gc
import math

from expect import near
from stillbeam import (
    RLS,
    InformationFilter,
    KalmanFilter,
    ModalControl,
    Model,
    SuperTwistingObserver,
    UtkinObserver,
)
from stillbeam_host.simulation.plant.beam import Noise
from structures import Error, Plant, beam, times


def finds_the_state(estimator):
    plant, noise, error = Plant(estimator.model, [0.1, 0.0, 0.01, 1.0]), Noise(), Error()
    for k in range(200):
        u = noise.normal()
        y = plant.step(u)
        estimator.step((None, y[1]) if k == 50 else y, u)
        if k > 160:
            error.add(estimator.state, plant.state)
    error.below(0.01)
    near(estimator.fit, y[0], 0.01, 0.01)
    assert estimator.skipped == 1 and estimator["negative_variance"] == 0
    assert type(estimator).__name__ in repr(estimator)


def test_the_filters_find_the_state_of_a_driven_beam():
    model, Q, R = beam(("position", "acceleration")), (1e-10, 1e-6) * 2, (1e-4, 100)
    finds_the_state(InformationFilter(model, Q, R))
    for options in ({"covariance": 1e3}, {"steady": True}):
        gc.collect()  # a kernel needs one unbroken piece of a board's heap
        finds_the_state(KalmanFilter(model, Q, R, **options))


def test_the_sliding_observers_find_it_too():
    model = beam(("position", "strain"))
    for kind in (SuperTwistingObserver, UtkinObserver):
        gc.collect()
        finds_the_state(kind(model, 0.001))


def test_given_gains_are_used_as_they_stand():
    model = Model([[0.5, 1], [0, 0.5]], C=[1, 0], ts=1)
    gains = {"linear_gain": [0.5, 0.25], "switching_gain": [2, -1], "boundary": 0}
    utkin = UtkinObserver(model, 0.125, **gains)
    gc.collect()
    twisting = SuperTwistingObserver(model, 2, root_gain=3, rate=0.25, **gains)
    for observer, v in ((utkin, 0.125), (twisting, 6)):
        observer.step(4.0)  # an output error of 4, which the next step injects
        observer.step(4.0)
        near(observer.state[0], 2 + 2 * v, 1e-6)
        near(observer.state[1], 1 - v, 1e-6)
    twisting.step(0.0)
    near(twisting.switching[0], 0.5 - 3 * 10**0.5, 1e-5)


def test_noise_is_tuned_in_place():
    estimator = KalmanFilter(Model(1, C=1, ts=1), 1, 1)
    estimator.tune(Q=4, R=3)
    for _ in range(30):
        estimator.step(1.0)
    near(estimator.covariance[0][0], 2, 1e-5)
    near(estimator.Q[0][0], 4, 1e-6)


def test_rls_gives_a_model_with_the_beams_modes():
    plant, noise, fit = Plant(beam()), Noise(), RLS(0.01, 4)
    for k in range(120):
        u = noise.normal()
        y = plant.step(u)[0]
        fit.step(float("nan") if k == 60 else y, u)
    for found, hertz in zip(fit.model.modes, (5.5, 30.4)):
        near(found[0], hertz, 1e-3)
        near(found[1], 0.01, 0.02)
    near(times(fit.model.C, [row[0] for row in fit.model.B])[0], Plant(beam()).step(1)[0], 1e-3)


def test_rls_finds_the_same_modes_in_any_units():
    for y_unit, u_unit in ((1e-7, 100), (1e-9, 1e-7), (1e5, 1e-7), (1e5, 1e7)):
        plant, noise, fit = Plant(beam()), Noise(), RLS(0.01, 4)
        for k in range(60):
            u = noise.normal() * min(1, 10.0 ** (2 * k - 16))  # a soft start shows no scale
            fit.step(y_unit * plant.step(u)[0], u_unit * u)
        for found, hertz in zip(fit.model.modes, (5.5, 30.4)):
            near(found[0], hertz, 1e-3)
            near(found[1], 0.01, 0.02)
        assert len(fit.model.modes) == 2


def test_modal_control_moves_only_the_chosen_mode():
    model = beam()
    estimator = KalmanFilter(model, (0, 1e-4) * 2, 1e-4, steady=True)
    controller = ModalControl(estimator, (-0.1, 0.2), modes=[2], damping_ratio=0.2)
    gain = controller.gain[0]
    closed = [[a - b[0] * k for a, k in zip(row, gain)] for row, b in zip(model.A, model.B)]
    first, second = Model(closed, C=model.C, ts=model.ts).modes
    for found, wanted in zip(first + second, (5.5, 0.01, 30.4, 0.2)):
        near(found, wanted, 1e-3)

    plant, inputs = Plant(model, [0.0, 0.0, 0.0, 1.0]), [0.0]
    for _ in range(80):
        estimator.step(plant.step(inputs[-1]), inputs[-1])
        inputs.append(controller.step())
    near(min(inputs), -0.1, 1e-6)
    near(max(inputs), 0.2, 1e-6)
    assert math.sqrt((191 * plant.state[2]) ** 2 + plant.state[3] ** 2) < 0.01
    estimator["state"] = [float("nan")] * 4
    assert controller.step() == 0
