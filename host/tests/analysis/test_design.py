"""The design on given models: its picture of the loop, its margin, and what it predicts."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from stillbeam import LQR, MultiModeEKF
from stillbeam_host.analysis.calibration import descent, forces, prediction
from stillbeam_host.analysis.calibration.design import design
from stillbeam_host.analysis.calibration.feedback import Feedback
from stillbeam_host.analysis.calibration.lqg import lqg_designs
from stillbeam_host.analysis.calibration.objective import Objective
from stillbeam_host.analysis.calibration.plant import Plant, polar
from stillbeam_host.analysis.calibration.requirements import Points, grid
from stillbeam_host.analysis.calibration.tuning import Gains, Tuning

TS, ANGLE = 0.002, np.linspace(0.002, 3.1, 3000)
LIMITS = np.array([100.0, 40.0])
# Hertz, damping ratio, each actuator's force and each sensor's share.
PANEL = (
    (20, 0.01, (1, 2), (1, 800, 0.5)),
    (50, 0.01, (0.1j, 2), (0.1, 1000, -0.7 + 0.1j)),
    (51, 0.008, (-1, 0.1), (-1, 100, -0.6)),
)


def plant_of(modes, noise, delay=1):
    """Behind displacement sensors."""
    tables = [
        {"frequency_hz": hertz, "damping_ratio": damping}
        | polar(0.01 * np.array(driven) * (modes[0][0] / hertz) ** 2)
        | polar(seen, "shape", "shape_deg")
        for hertz, damping, driven, seen in modes
    ]
    taps = np.zeros((np.size(noise), np.size(modes[0][2]), 1))
    return Plant(TS, tables, delay, taps, [], [], np.ravel(noise))


def panel():
    plant = plant_of(PANEL, (0.002, 3, 0.001), delay=2)
    taps = np.random.default_rng(0).normal(0, 0.3, (3, 2, 3)) * plant.noise[:, None, None]
    return replace(plant, feedthrough=taps, hums=[(1.3, 6.0, 1)])


def designed(plant):
    return design(plant, ANGLE, plant.response(ANGLE), LIMITS[: plant.statics.shape[1]])


def answer_to_a_glitch(plant, tuning, sensor, samples):
    """The volts of the real kernels in a loop with the plant, for one unit on one reading."""
    arguments = {k: v for k, v in tuning.estimator(plant, [0]).items() if k != "type"}
    estimator = MultiModeEKF(TS, **arguments, follow=False, engine="scalar")
    lqr = LQR(estimator, **{k: v for k, v in tuning.controller().items() if k != "type"})
    size, state, u = 0.1 * plant.noise[sensor], 0 * plant.poles, np.zeros((samples + 3, 2))
    estimator.step([0] * 3, [0] * 2)
    for k in range(3, len(u)):
        state = plant.poles * state + plant.drives @ u[k - 1 - plant.delay]
        y = (plant.shapes @ state).real + np.einsum(
            "saj,ja->s", plant.feedthrough, u[k - 3 : k][::-1]
        )
        y[sensor] += size * (k == 3)
        estimator.step(y.tolist(), u[k - 1].tolist())
        u[k] = lqr.step()
    return u[3:] / size


@pytest.mark.parametrize("sensor", range(3))
def test_the_linear_loop_is_that_of_the_kernels(sensor):
    plant, angle = panel(), np.geomspace(0.05, 3, 40)
    gains = lqg_designs(plant, LIMITS)[12]
    volts = answer_to_a_glitch(plant, Tuning.of(plant, gains), sensor, 3000)
    found = np.transpose([signal.freqz(each, worN=angle)[1] for each in volts.T])
    wanted = Feedback(plant, angle, [0]).of_surprise(gains)[:, :, sensor]
    assert found == pytest.approx(wanted, rel=0.01, abs=0.002 * np.abs(wanted).max())


@pytest.mark.parametrize("start", [6, 18, 24])
def test_the_objective_s_slopes_are_its_differences(start):
    plant, random = panel(), np.random.default_rng(start)
    plant = replace(plant, noise=30 * plant.noise, hums=[(1.3, 300.0, 1)])
    points = Points(grid(plant), plant.response(grid(plant), 0.02 * plant.angles))
    objective, gains = Objective(plant, points, [0], LIMITS), lqg_designs(plant, LIMITS)[start]
    step = [1e-7 * each * (random.normal(size=(*each.shape, 2)) @ [1, 1j]) for each in gains]
    up, down = (
        objective(Gains(gains.L + k * step[0], gains.K + k * step[1]), 3)[0] for k in (1, -1)
    )
    along = sum(np.vdot(a, b).real for a, b in zip(objective(gains, 3)[1], step, strict=True))
    assert (up - down) / 2 == pytest.approx(along, rel=1e-3)


def test_the_margin_holds_on_a_mode_that_the_model_lacks():
    plant = panel()
    hidden = plant_of([PANEL[0], (70, 0.004, (0.5, 1), (-0.5, -400, -0.3))], plant.noise, 2)
    measured = plant.response(ANGLE) + replace(hidden, tables=hidden.tables[1:]).response(ANGLE)
    blind, chosen = designed(plant), design(plant, ANGLE, measured, LIMITS)
    feedback = blind.loop @ np.linalg.pinv(plant.response(ANGLE))
    assert np.linalg.svd(np.eye(2) + chosen.loop, compute_uv=False).min() >= 0.5
    assert np.abs(feedback @ measured - blind.loop).max() > 1  # so the mode matters
    assert blind.reduction_db > chosen.reduction_db > 8 and min(chosen.damping) > 0.02


def test_a_slow_observer_shows_in_the_damping():
    plant = plant_of([(20, 0.01, 1, 1)], 0.001)
    for bandwidth, damping, wanted in ((0.08, 0.4, 0.05), (1.0, 0.04, 0.05)):
        gains = Tuning(np.array([[bandwidth + 0j]]), np.array([damping]), None).gains(plant)
        assert prediction.controlled_damping(plant, gains, []) == pytest.approx([wanted], rel=0.1)


@pytest.mark.parametrize("order", range(3))
def test_a_faint_mode_is_hard_to_reach_behind_any_kind_of_sensor(order):
    shapes = {20: 1, 50: 0.8, 80: -0.1}
    modes = [(hz, 0.01, each, each * (1j * hz / 20) ** order) for hz, each in shapes.items()]
    plant = plant_of(modes, 0.001)
    plant.feedthrough[:] = -(plant.shapes @ plant.statics).real * (order == 2)
    assert forces.derivatives(plant) == [order]
    assert forces.reach(plant, LIMITS[:1]) == pytest.approx([1, 0.8, 0.1], rel=0.01)


@pytest.mark.parametrize(
    ("modes", "noise", "delay", "cause"),
    [
        ([(20, 0.02, 1, 1)], 0.001, 1, None),
        ([(20, 0.25, 1, 1)], 0.001, 1, "the actuator"),
        ([(40, 0.02, 1, 1)], 0.001, 45, "the delay of 90 ms"),
        ([(20, 0.02, 1, 1)], 30, 1, "the sensor: its noise"),
        ([(20, 0.01, (1, 0), 1), (20.01, 0.01, (0, 1), 1)], 0.001, 1, "the sensor: it cannot tell"),
    ],
)
def test_a_design_that_achieves_little_says_why(modes, noise, delay, cause):
    said = " ".join(designed(plant_of(modes, noise, delay)).warnings)
    assert f"The cause is {cause}" in said if cause else not said


def test_a_point_that_breaks_the_margin_is_repaired_and_not_paid_for_in_damping(monkeypatch):
    plant = plant_of([(20, 0.01, 1, 1), (45, 0.01, 1, -1)], 0.001)
    measured = plant.response(ANGLE)
    measured[ANGLE > 0.8] *= 8
    monkeypatch.setattr(descent, "telling", lambda *_: np.array([0]))
    points = Points(ANGLE, measured)
    gains = descent.descend(plant, points, [], LIMITS[:1]).gains(plant)
    feedback = Feedback(plant, ANGLE, [])
    Q = feedback.of_surprise(gains)
    assert np.abs(feedback.return_difference(Q, measured)).min() >= 0.5
    assert feedback.mismatch(Q, measured).max() <= 0.7
