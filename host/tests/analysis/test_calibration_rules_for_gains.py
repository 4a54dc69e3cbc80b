"""What the design counts and predicts, against closed forms and under a change of units."""

from dataclasses import replace

import numpy as np
import pytest

from handmade import one_mode, two_by_two
from stillbeam_host.analysis.calibration import (
    descent,
    design,
    forces,
    margins,
    prediction,
    shortfall,
    with_proof_mass,
)
from stillbeam_host.analysis.calibration.at_rest import AtRest, loud_hums
from stillbeam_host.analysis.calibration.blows import Blows
from stillbeam_host.analysis.calibration.feedback import Feedback
from stillbeam_host.analysis.calibration.in_phase import _Cost, _Filters
from stillbeam_host.analysis.calibration.lqg import lqg_designs
from stillbeam_host.analysis.calibration.objective import Objective
from stillbeam_host.analysis.calibration.requirements import Points, grid
from stillbeam_host.analysis.calibration.stability import Stability, is_stable
from stillbeam_host.analysis.calibration.tuning import Gains, Tuning

ANGLE, LIMITS = np.linspace(0.002, np.pi, 1500), np.array([60.0, 20.0])
UNITS, VOLTS = np.array([-0.01, 300]), 7.0


def in_other_units(plant):
    """The sensors and the actuators are also swapped."""
    tables = [
        table
        | {"gain": np.array(table["gain"][::-1]) / VOLTS, "phase_deg": table["phase_deg"][::-1]}
        | {"shape": (UNITS * table["shape"])[::-1], "shape_deg": table["shape_deg"][::-1]}
        for table in plant.tables
    ]
    return replace(
        plant,
        tables=tables,
        feedthrough=(plant.feedthrough * UNITS[:, None, None] / VOLTS)[::-1, ::-1],
        noise=np.abs(plant.noise * UNITS)[::-1],
        hums=[(angle, size * abs(UNITS[at]), 1 - at) for angle, size, at in plant.hums],
    )


def in_both_units(find, **fields):
    """`find` takes a plant and its limits."""
    plant = two_by_two(hums=[(1.3, 0.2, 1)], **fields)
    return find(plant, LIMITS), find(in_other_units(plant), VOLTS * LIMITS[::-1])


def assert_alike(gains, other, within=1e-5):
    assert other.L[:, ::-1] * UNITS == pytest.approx(gains.L, rel=within)
    assert other.K[::-1] / VOLTS == pytest.approx(gains.K, rel=within)


def objective(plant, limits):
    points = Points(ANGLE[::10], plant.response(ANGLE[::10], 0.02 * plant.angles))
    return Objective(plant, points, [0], limits)


@pytest.mark.parametrize("start", [6, 18])
def test_units_and_the_order_of_channels_change_neither_the_cost_nor_a_step_of_descent(start):
    def find(plant, limits):
        cost, gains = objective(plant, limits), lqg_designs(plant, limits)[start]
        predicted = prediction.reduction_db(plant, gains, [0], limits)
        return (cost(gains, 3)[0], predicted), gains, descent._improved(cost, gains, 3, 2)

    first, second = in_both_units(find)
    assert first[0] == pytest.approx(second[0]) and first[1] is not first[2]
    assert_alike(first[1], second[1])
    assert_alike(first[2], second[2], 1e-3)


def test_units_do_not_change_the_gains_for_a_proof_mass():
    def find(plant, limits):
        units = with_proof_mass._units(plant, limits)
        L = with_proof_mass._observer(plant, limits, units, 0.2)
        return Gains(L, with_proof_mass._regulator(plant, limits, 0.1))

    assert_alike(*in_both_units(find, own=(1,)))


def test_units_do_not_change_what_the_actuators_could_do_or_how_much_the_modes_matter():
    for find in (shortfall._on_true_state, forces.higher_share):
        first, second = in_both_units(find)
        assert first == pytest.approx(second) and first > 0


def test_the_lqg_designs_give_a_lone_mode_about_the_damping_that_they_aim_at():
    plant = one_mode()
    designs = lqg_designs(plant, LIMITS[:1])
    found = [prediction.controlled_damping(plant, designs[at], [])[0] for at in (12, 18, 22, 14)]
    assert found == pytest.approx([0.07, 0.2, 0.07, 2 * 0.07], rel=0.1)  # the observer is quicker


def test_gains_come_back_from_the_keys_that_a_rig_holds():
    plant = two_by_two()
    gains = lqg_designs(plant, LIMITS)[17]
    for again, wanted in zip(Tuning.of(plant, gains).gains(plant), gains, strict=True):
        assert again == pytest.approx(wanted, rel=3e-4)


def test_the_search_of_one_channel_sees_the_loop_that_its_setting_gives():
    tables = [*one_mode().tables, {"frequency_hz": 30, "damping_ratio": 0.01, "gain": -0.002}]
    plant = one_mode(tables=tables, delay=2, hums=[(1.3, 0.1, 0)])
    tuning = Tuning(np.array([[0.6 - 0.3j], [0.05]]), np.array([0.2, 0.03]), None)
    filters, feedback = _Filters(plant, ANGLE, [0]), Feedback(plant, ANGLE, [0])
    Q = filters.youla_parameter(np.array([0.2, 0.03, 0.6, 0.05, 0.3]))
    wanted, other = feedback.youla_parameter(tuning.gains(plant)), plant.response(ANGLE, 0.01)
    assert Q.tolist() == pytest.approx(wanted.ravel().tolist())
    difference = feedback.return_difference(wanted, other).ravel()
    assert filters.return_difference(Q, other.ravel()) == pytest.approx(difference)


def test_the_drive_at_rest_adds_each_sensor_s_noise_and_hum_in_power():
    plant = two_by_two(hums=[(1.3, 0.002, 1), (2.0, 0.01, 0)])
    gain = np.array([[100, -900], [30, 2000]])
    Q, at_hums = (1 - np.exp(-1j * ANGLE))[:, None, None] * gain, np.array([gain, 2j * gain])
    noise = 2 * gain**2 @ [0.004**2, 0.0005**2]
    hums = (gain[:, 1] * 0.002) ** 2 / 2, (2 * gain[:, 0] * 0.01) ** 2 / 2
    volts = np.sqrt(noise + sum(hums))
    assert AtRest(plant, ANGLE, []).volts(Q, at_hums) == pytest.approx(volts, rel=1e-3)
    followed = np.sqrt(noise + hums[0] + hums[1] / 4)
    assert AtRest(plant, ANGLE, [1]).volts(Q, at_hums) == pytest.approx(followed, rel=1e-3)
    excess = AtRest(plant, ANGLE, []).excess(Q, at_hums, volts / [0.03, 0.072])
    assert excess == pytest.approx([0, np.log(4)], abs=0.002)


def test_the_two_loudest_hums_of_each_sensor_are_followed_and_no_faint_one():
    hums = [(1.0, 1e3, 0), (1.01, 1e5, 0), (1.02, 1e4, 0), (1.0, 1e-9, 1), (1.01, 10, 1)]
    plant = two_by_two(hums=hums)
    assert loud_hums(plant, ANGLE, lqg_designs(plant, LIMITS)[12], LIMITS) == [1, 2, 4]


def test_noise_is_warned_of_above_a_twentieth_of_either_actuator_s_own_limit():
    assert design.noise_warnings(np.array([2.9, 0.9]), LIMITS) == []
    (warning,) = design.noise_warnings(np.array([0.2, 1.1]), LIMITS)
    assert "at 1.1 V RMS" in warning


def test_a_loop_is_penalised_by_how_far_it_is_inside_the_margin_on_the_measured_response():
    def penalty(loop, model):
        """Of a unit controller, on a structure that makes that loop."""
        Q, model, response = np.reshape([-1 / (1 + model), model, loop], (3, 1, 1, 1)) + 0j
        return margins.on_measured(Q, model, response)[0]

    assert penalty(-0.43, -0.4) == 0
    assert penalty(-0.72, -0.7) == pytest.approx(np.log(0.56 / 0.28) ** 2)
    assert penalty(2.52, 0) == pytest.approx(np.log(2.52 / 0.63) ** 2)


def test_poles_are_penalised_that_are_slow_or_that_a_change_of_the_modes_would_upset():
    def tuned(rate, weight):
        return Tuning(np.array([[rate + 0j]]), np.array([0.1]), np.array([[weight + 0j]]))

    plant = one_mode(delay=0)
    stability = Stability(plant, [])
    assert stability.penalty(tuned(0.3, 1).gains(plant))[0] == 0
    for tuning in (tuned(-0.015, 1), tuned(0.3, -0.07)):
        gains = tuning.gains(plant)
        assert is_stable(plant, gains, []) and stability.penalty(gains)[0] > 0


def test_a_design_that_is_too_bold_is_weakened_only_until_the_margin_holds(monkeypatch):
    plant = two_by_two()
    bold = Tuning.of(plant, lqg_designs(plant, LIMITS)[24])
    monkeypatch.setattr(design, "_search", lambda *_: (bold, []))
    measured = 1.1 * plant.response(ANGLE)
    chosen = design.design(plant, ANGLE, measured, LIMITS)
    assert chosen.damps and chosen.controller["damping"][0] < bold.damping[0]
    assert chosen.margin == np.linalg.svd(np.eye(2) + chosen.loop, compute_uv=False).min()
    assert 0.5 <= chosen.margin < 0.53
    at_sensors = measured @ chosen.loop @ np.linalg.inv(measured)
    assert chosen.controlled == pytest.approx(np.linalg.solve(np.eye(2) + at_sensors, measured))


def test_a_design_that_must_give_up_all_damping_does_not_count_as_one(monkeypatch):
    plant = one_mode()
    tuning = Tuning(np.array([[0.5 + 0j]]), np.array([0.001]), None)
    monkeypatch.setattr(design, "_search", lambda *_: (tuning, []))
    chosen = design.design(plant, ANGLE, -1e4 * plant.response(ANGLE), [60])
    assert (chosen.damps, chosen.controller["damping"], chosen.warnings) == (False, [0], [])


@pytest.mark.parametrize("delay", [0, 4])
def test_the_prediction_for_a_lone_mode_is_the_ratio_of_its_variances(delay):
    plant = one_mode(delay=delay)
    gains = Tuning(np.array([[2 + 0j]]), np.array([0.03]), None).gains(plant)
    angle = grid(plant, 200)
    free = plant.response(angle)
    held = free * (1 + Feedback(plant, angle, []).youla_parameter(gains) @ free)
    variances = [np.gradient(angle) @ np.abs(each.ravel()) ** 2 for each in (free, held)]
    wanted = 10 * np.log10(variances[0] / variances[1])
    assert prediction.reduction_db(plant, gains, [], LIMITS[:1]) == pytest.approx(wanted, abs=0.1)


@pytest.mark.parametrize(
    ("ideal", "exact", "prompt", "quiet", "words"),
    [
        (5.9, 9, 9, 9, "the actuator"),
        (6.1, 3.2, 4, 4, "the fit"),
        (9, 2, 4.2, 4.1, "the delay of 12 ms"),
        (9, 2, 4.1, 4.2, "the sensor: its noise"),
        (9, 2.9, 4.8, 4.8, "the sensor: it cannot tell"),
    ],
)
def test_the_obstacle_whose_removal_gains_most_is_named(
    ideal, exact, prompt, quiet, words, monkeypatch
):
    def roughly(plant, _):
        return prompt if not plant.delay else quiet if plant.noise[0] < 1e-5 else exact

    monkeypatch.setattr(shortfall, "_on_true_state", lambda *_: ideal)
    monkeypatch.setattr(shortfall, "_roughly", roughly)
    said = shortfall.cause(one_mode(delay=3), LIMITS[:1], 1)
    assert said.startswith(words) and "well damped already" not in said


@pytest.mark.parametrize(
    ("second", "own", "chosen"),
    [(1e-5, (), "in_phase"), (0.005, (), "descend"), (1e-5, (1,), "search")],
)
def test_phases_are_sought_only_where_a_second_mode_matters(second, own, chosen, monkeypatch):
    tables = [*one_mode().tables, {"frequency_hz": 12, "damping_ratio": 0.01, "gain": second}]
    plant = one_mode(tables=tables, own=own, hums=[(1.0, 1e-9, 0), (1.3, 10, 0)])
    tuning, asked = Tuning(np.array([[0.5 + 0j], [0.01]]), np.array([0.2, 1e-5]), None), []
    for module, name in ((design, "in_phase"), (design, "descend"), (with_proof_mass, "search")):
        monkeypatch.setattr(module, name, lambda *a, n=name: asked.append((n, a[2])) or tuning)
    monkeypatch.setattr(design, "best_lqg", lambda *_: tuning)
    _, followed = design._search(plant, Points(ANGLE, plant.response(ANGLE)), LIMITS[:1])
    assert followed == [1] and asked[-1] == (chosen, [1])


def test_the_motion_after_a_blow_is_that_of_a_delayed_loop_whose_drives_are_clamped(monkeypatch):
    plant, judged = two_by_two(), []
    (L, K), blows = lqg_designs(plant, LIMITS)[13], Blows(plant, LIMITS)
    monkeypatch.setattr(blows, "_time", lambda motion: judged.append(motion) or (0, motion))
    blows.settling(Gains(L, K))
    motion = judged[0][:, :2, -1] + 1j * judged[0][:, 2:, -1]

    def step(state, volts):
        return plant.poles * state + plant.drives @ volts

    states, estimate, u = [motion[0] / plant.poles**2], np.zeros(2), [np.zeros(2)] * 2
    for _ in range(402):
        estimate = estimate + L @ (plant.shapes @ (states[-1] - estimate)).real
        ahead = step(step(estimate, u[-2]), u[-1])
        states.append(step(states[-1], u[-2]))
        estimate = step(estimate, u[-2])
        u.append(np.clip(-(K @ ahead).real, -LIMITS, LIMITS))
    assert np.abs(u).max(axis=0).tolist() == [60, 20]
    assert motion == pytest.approx(np.array(states)[2 + blows._looks], abs=1e-6)


@pytest.mark.parametrize(("hum", "factor", "quadrature"), [(1.08, 1.1, -0.5), (0.87, 0.85, 0.5)])
def test_an_observer_that_is_upset_once_its_mode_passes_a_hum_is_penalised(hum, factor, quadrature):
    plant = one_mode(hums=[(hum * one_mode().angles[0], 1, 0)])
    gains = Tuning(np.array([[0.3 - 1j * quadrature]]), np.array([0.1]), None).gains(plant)
    assert is_stable(plant, gains, [0]) and not is_stable(plant.retuned(factor), gains, [0])
    assert Stability(plant, [0]).penalty(gains)[0] > np.log(2)  # which an unstable pole passes


def in_phase_cost(plant, setting=(0.1, 0.8, 0.1)):
    points = Points(ANGLE, plant.response(ANGLE))
    return _Cost(plant, points, [], 100.0)(np.array([setting]))[0]


def test_gains_in_phase_pay_for_noise_from_three_per_cent_of_the_limit_on():
    plant = one_mode()
    gains = Tuning(np.array([[0.8 - 0.1j]]), np.array([0.1]), None).gains(plant)
    Q = Feedback(plant, ANGLE, []).youla_parameter(gains)
    for_a_volt = np.ones(1) / np.sqrt(np.mean(np.abs(Q) ** 2))
    costs = [in_phase_cost(replace(plant, noise=volts * for_a_volt)) for volts in (1, 2.9, 6)]
    assert np.diff(costs) == pytest.approx([0, 2 * np.log(2)], abs=0.02)


def test_a_delay_leaves_gains_in_phase_a_higher_variance():
    costs = [in_phase_cost(replace(one_mode(), delay=d), (0.03, 0.8, 0.1)) for d in (0, 5, 10)]
    assert costs == sorted(set(costs))
