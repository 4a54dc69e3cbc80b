"""The design on given models: its picture of the loop, its margin, and what it predicts."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from stillbeam import LQR, MultiModeEKF
from stillbeam_host.analysis.calibration import descent, forces, in_phase, prediction, stability
from stillbeam_host.analysis.calibration import design as designing
from stillbeam_host.analysis.calibration.design import design
from stillbeam_host.analysis.calibration.feedback import Feedback
from stillbeam_host.analysis.calibration.lqg import lqg_designs
from stillbeam_host.analysis.calibration.margins import OnModel
from stillbeam_host.analysis.calibration.objective import Objective
from stillbeam_host.analysis.calibration.plant import Plant, polar
from stillbeam_host.analysis.calibration.requirements import SHIFT, Points, grid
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
    wanted = Feedback(plant, angle, [0]).youla_parameter(gains)[:, :, sensor]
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
    Q = feedback.youla_parameter(gains)
    assert np.abs(feedback.return_difference(Q, measured)).min() >= 0.5
    assert feedback.mismatch(Q, measured).max() <= 0.7


def growth(plant, tuning):
    """Of the real kernels' drive over a stretch, in a loop with the plant, after a small blow."""
    arguments = {k: v for k, v in tuning.estimator(plant, []).items() if k != "type"}
    estimator = MultiModeEKF(TS, **arguments, follow=False)
    lqr = LQR(estimator, 1e30, **{k: v for k, v in tuning.controller().items() if k != "type"})
    estimator.step(0, 0)
    estimator["remaining"], state, u = 1e9, 1e-9 + 0 * plant.poles, [0.0] * (1 + plant.delay)
    for _ in range(400):
        state = plant.poles * state + plant.drives[:, 0] * u[-1 - plant.delay]
        estimator.step((plant.shapes @ state).real.item(), u[-1])
        u.append(lqr.step())
    return np.abs(u[300:]).max() / np.abs(u[:100]).max()


TWO = plant_of([(20, 0.01, 1, 1), (70, 0.01, 1, 1)], 0.001)
SOUND = Tuning(np.array([[0.3 + 0j], [0.03]]), np.array([0.1, 0.02]), np.ones((2, 1)) + 0j)
# Each would pass the margin, which looks at the unit circle and not at what lies outside it.
UNSTABLE = {
    "regulator": SOUND._replace(weights=np.array([[1 + 0j], [-1]]), damping=np.array([0.1, 0.04])),
    "observer": SOUND._replace(rates=np.array([[0.3 + 0j], [-0.08]])),
}


@pytest.mark.parametrize("part", UNSTABLE)
def test_a_search_that_ends_unstable_is_mended_or_refused(part, monkeypatch):
    tuning = UNSTABLE[part]
    assert growth(TWO, SOUND) < 0.5 < 2 < growth(TWO, tuning)
    assert stability.is_stable(TWO, SOUND.gains(TWO), [])
    assert not stability.is_stable(TWO, tuning.gains(TWO), [])
    monkeypatch.setattr(designing, "_search", lambda *_: (tuning, []))
    monkeypatch.setattr(designing, "MARGIN", 0)
    chosen = designed(TWO)
    assert chosen.damps == (part == "regulator")
    if chosen.damps:
        assert growth(TWO, tuning._replace(damping=np.array(chosen.controller["damping"]))) < 1


@pytest.mark.parametrize("part", UNSTABLE)
def test_the_descent_keeps_no_step_that_is_unstable(part):
    objective = Objective(TWO, Points(ANGLE, TWO.response(ANGLE)), [], LIMITS[:1])
    assert descent._usable(objective, SOUND.gains(TWO))
    assert not descent._usable(objective, UNSTABLE[part].gains(TWO))


@pytest.mark.parametrize(("second_hz", "kept"), [(70, True), (23, False)])
def test_a_quadrature_gain_that_would_make_the_observer_unstable_is_dropped(
    second_hz, kept, monkeypatch
):
    plant = plant_of([(20, 0.01, 1, 1), (second_hz, 0.002, 1, 1)], 0.001)
    monkeypatch.setattr(in_phase, "_search", lambda *_: np.array([0.1, 0.01, 0.3, 0.05, 0.8]))
    tuning = in_phase.in_phase(plant, Points(ANGLE, plant.response(ANGLE)), [], LIMITS[:1])
    assert tuning.rates.imag.any() == kept
    assert stability.is_stable(plant, tuning.gains(plant), [])


@pytest.mark.parametrize("way", [-1, 1])
def test_a_loop_that_a_slightly_moved_mode_would_upset_is_penalised(way):
    plant = plant_of([(20, 0.01, 1, 1)], 0.002)
    moved = plant.response(plant.angles, way * SHIFT * plant.scales)
    upsetting = 1 / (moved - plant.response(plant.angles))
    penalty = OnModel(plant, plant.angles, LIMITS[:1])
    assert penalty(0.999 * upsetting)[0] > 100 * penalty(0.5 * upsetting)[0]
