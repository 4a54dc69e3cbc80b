"""Linear controllers that are given, held against plants that are given."""

import numpy as np
import pytest

from handmade import ACTUATORS, TS, changed, one_mode, pole, rig_of, two_by_two
from stillbeam_host.analysis.calibration import classic, controllers, fixed_model, law, procedure
from stillbeam_host.analysis.calibration.controllers import Problem
from stillbeam_host.analysis.calibration.requirements import Points
from stillbeam_host.errors import UserError

HERTZ = np.linspace(0.1, 124, 1500)
ANGLE = 2 * np.pi * TS * HERTZ
SAMPLED = {"type": "LinearController", "continuous": False}
MATRICES = {"A": [[0.5, 0.2], [-0.3, 0.6]], "B": [[1, -4], [0.5, 2]], "C": [[1, 0.4], [-0.2, 0.7]]}
MATRICES |= {"D": [[-0.3, 2], [0.1, 0.5]], "antiwindup": [[0.05, 0], [0.02, 0.1]]}


def response(A, B, C, D, angle=ANGLE, **_):
    z = np.exp(1j * angle)[:, None, None]
    return np.array(C) @ np.linalg.solve(z * np.eye(len(A)) - A, np.array(B)[None]) + D


def with_controllers(*tables, channels=1):
    return rig_of(channels, channels, estimator=[], controller=list(tables))


def kept(plant, *tables):
    sensors = len(plant.noise)
    measured, coherence = plant.response(ANGLE), np.ones((len(HERTZ), sensors))
    findings = procedure.Findings(plant, HERTZ, measured, coherence, 0.003, False, [], ["doubt"])
    return procedure.designed(with_controllers(*tables, channels=sensors), findings, ["keep"])


def damper(gain, name="own", stiffness=0):
    """u = -gain (y[k] - y[k-1]) - stiffness y[k]"""
    return SAMPLED | {"name": name, "numerator": [-gain - stiffness, gain], "denominator": [1, 0]}


def damping_under(gain):
    p = pole(8, 0.01)
    drive = 0.01 * (1 - p)
    above = [drive.real, -(drive * p.conjugate()).real]
    roots = np.roots(np.polyadd(np.poly([p, p.conjugate(), 0]), gain * np.polymul(above, [1, -1])))
    return -np.cos(np.angle(np.log(roots[roots.imag.argmax()])))


def test_the_loop_of_several_channels_is_broken_at_the_actuators():
    plant = two_by_two()
    result = kept(plant, SAMPLED | MATRICES | {"setpoint": 3})
    G, K = plant.response(ANGLE), response(**MATRICES)
    assert result.loop == pytest.approx(-K @ G, rel=1e-3, abs=1e-5)
    assert result.controlled == pytest.approx(np.linalg.solve(np.eye(2) - G @ K, G), rel=2e-3)
    least = np.linalg.svd(np.eye(2) - K @ G, compute_uv=False).min()
    assert result.margin == pytest.approx(least, rel=1e-3)
    assert result.reach == pytest.approx(np.array([[0.6, 0.4], [0.9, 0.1]]))
    assert (result.fitted == G).all() and result.delay_s == 0.003 and result.kept


def test_a_damper_is_predicted_to_give_what_its_poles_show():
    result, wanted = kept(one_mode(), damper(40)), damping_under(40)
    (mode,) = result.modes
    assert (mode["frequency_hz"], mode["damping_ratio"]) == (8, 0.01) and wanted > 0.04
    assert mode["controlled_damping_ratio"] == pytest.approx(wanted, rel=0.05)
    assert result.predicted_db == pytest.approx(10 * np.log10(wanted / 0.01), abs=0.2)
    assert (result.failures, result.warnings) == ([], ["doubt"])


def test_of_several_that_are_kept_each_failure_is_named_and_the_worst_is_shown():
    result = kept(one_mode(), damper(40, "good"), damper(-3, "worse"), damper(-40, "wild"))
    worse, wild = result.failures
    decibels = 10 * np.log10(0.01 / damping_under(-3))
    assert worse.startswith("worse makes the vibration ")
    assert float(worse.split()[4]) == pytest.approx(decibels, abs=0.1)
    assert wild.startswith("wild is unstable") and wild.endswith("it would be stable")
    assert float(wild.split("near ")[1].split()[0]) == pytest.approx(8, rel=0.05)
    assert [each["name"] for each in result.controllers] == ["good", "worse", "wild"]
    assert result.margin == 0 and np.isnan([result.predicted_db, *result.controlled.ravel()]).all()


def test_one_that_makes_things_worse_is_shown_before_one_with_less_margin():
    result = kept(one_mode(), damper(300, "bold"), damper(-0.5, "idle"))
    bold, idle = result.controllers
    assert bold["margin"] < idle["margin"] == result.margin and -0.5 < result.predicted_db < 0
    assert result.failures == []


def test_a_loop_that_overcomes_the_stiffness_drifts_away():
    (failure,) = kept(one_mode(), damper(20, stiffness=-150)).failures
    assert failure == "own is unstable on the measured response, and drifts away"


def test_a_noisy_sensor_is_warned_of_only_in_a_stable_loop():
    noisy = one_mode(noise=np.array([0.1]))
    assert "noise and hum will drive" in kept(noisy, damper(40)).warnings[1]
    assert kept(noisy, damper(-40)).warnings == ["doubt"]


def test_a_response_that_grows_diverges_and_one_that_stays_does_not():
    def of(radius):
        return law.Law(np.reshape(radius ** np.arange(256), (-1, 1, 1)) * [1, 0])

    assert of(1.02).diverges and of(np.nan).diverges and not of(1.0).diverges


@pytest.mark.parametrize("channels", [(1, 2), (2, 1)])
def test_a_controller_on_a_channel_that_was_not_measured_is_refused(channels):
    rig = with_controllers(SAMPLED | MATRICES | {"name": "both"}, channels=2)
    with pytest.raises(UserError, match="both uses a sensor or an actuator that was not"):
        law.of_controller(rig, "both", channels)


def test_keep_needs_a_controller_and_checks_every_one():
    with pytest.raises(UserError, match=r"no \[\[controller\]\] to keep"):
        procedure.require_possible(rig_of(controller=[]), ["keep"])
    with pytest.raises(UserError, match="lqr works from DKF, which learns"):
        controllers.require_checkable(rig_of(1, 1, controller=[damper(1), {"type": "LQR"}]))


def problem(plant, rig=None, follow=True, limiting=()):
    return Problem(rig or rig_of(), plant, Points(ANGLE, plant.response(ANGLE)), follow, limiting)


def test_a_design_counts_on_the_lesser_side_of_each_measured_actuator_s_limits():
    assert problem(two_by_two()).limits.tolist() == [60, 20]
    assert problem(one_mode()).limits.tolist() == [60]
    one_way = changed(rig_of(), "actuators", 1, limits=(0, 50))
    assert problem(two_by_two(), one_way).limits.tolist() == [60, 25]


def test_a_late_drive_is_allowed_for_beside_the_measured_response():
    first = problem(one_mode())
    later, shown = first.also_delayed([0.4, -0.1])
    turns = np.exp(-1j * np.outer(ANGLE, [0, 0.4, -0.1]))
    wanted = first.measured.response[:, 0] * turns
    assert later.measured.response.ravel() == pytest.approx(wanted.ravel())
    assert (later.measured.angle[shown] == ANGLE).all() and (shown % 3 == 0).all()


def test_a_higher_mode_is_allowed_to_turn_either_way_under_a_late_drive():
    first = problem(two_by_two())
    responses = first.also_delayed([0.5])[0].measured.response.reshape(len(ANGLE), 3, 2, 2)
    at = np.abs(HERTZ - 21).argmin()
    measured, *turned = responses[at, :, 1, 0]
    lag = 0.5 * ANGLE[at]
    assert np.angle(np.divide(turned, measured)) == pytest.approx([-lag, lag], abs=0.03)


@pytest.mark.parametrize(
    ("follow", "modes", "keys"),
    [(True, None, {}), (False, None, {"follow": False}), (True, 1, {"follow": False})],
)
def test_only_a_model_of_every_mode_follows_changes(follow, modes, keys, monkeypatch):
    def design(plant, *_):
        tables = {"modes": len(plant.tables)}, {"type": "LQR", "damping": 1}
        return controllers.Design(*tables, *[None] * 9)

    monkeypatch.setattr(controllers, "design", design)
    whole = problem(two_by_two(), follow=follow, limiting={"type": "MPC"})
    chosen = whole.regulator(modes)
    assert chosen.estimator == {"modes": modes or 2} | keys
    assert chosen.controller == {"type": "MPC", "damping": 1}
    with pytest.raises(UserError, match="any safe control"):
        whole.designed("lqr")


def test_a_fixed_model_answers_the_readings_and_the_applied_volts_as_the_law_does():
    F, G, C, E = (np.array(MATRICES[name]) for name in ("A", "B", "C", "antiwindup"))
    D = -C @ np.linalg.solve(np.eye(2) - F, G)
    later = [C @ np.linalg.matrix_power(F, age) @ np.c_[G, E] for age in range(63)]
    given = law.Law(np.array([np.c_[D, np.zeros((2, 2))], *later]))
    *_, keys = fixed_model.realisations(two_by_two(), np.array([60.0, 20.0]), given)
    assert response(**keys) == pytest.approx(response(F + E @ C, G + E @ D, C, D), rel=1e-5)
    pushed = response(keys["A"], keys["antiwindup"], keys["C"], 0)
    assert pushed == pytest.approx(response(F + E @ C, E, C, 0), rel=1e-5)


@pytest.mark.parametrize("kind", ["velocity", "ppf"])
def test_classic_filters_are_written_to_their_own_paths_as_they_were_searched(kind, monkeypatch):
    modes, more = ((None, None), (20,)) if kind == "velocity" else ((0, 1), ())
    shapes = [tuple(np.log([strength, 1.3, 0.7, *more])) for strength in (0.002, 0.001)]
    filters = [classic._Filter(0, 1, modes[0], 1, shapes[0])]
    filters += [classic._Filter(int(kind == "velocity"), 1, modes[1], -1, shapes[1])]
    monkeypatch.setattr(classic, f"_{kind}", lambda _: filters)
    monkeypatch.setattr(classic._Search, "refined", lambda _, found: found)
    whole = problem(two_by_two())
    given = whole.plant, whole.measured, whole.limits
    table = whole.linear_table(kind, classic.designed(kind, *given))
    assert (table["name"], table["frequency_hz"]) == (kind, 8)
    rig = with_controllers(table, channels=2)
    N, D = whole.law(rig).at(ANGLE[20:600])
    searched = classic._Search(*given).controller(filters, ANGLE[20:600])
    assert np.linalg.solve(D, N) == pytest.approx(searched, rel=0.01) and searched.any()


@pytest.mark.parametrize(("phase_deg", "slope"), [(0, 0), (90, -1), (180, 0)])
def test_ppf_integrates_a_velocity_and_no_other_reading(phase_deg, slope, monkeypatch):
    """Between its high-pass and its resonance, here far above the mode, it is flat in position."""
    wide = classic._Filter(0, 0, 0, 1, tuple(np.log([1e-4, 100, 0.7])))
    monkeypatch.setattr(classic, "_ppf", lambda _: [wide])
    monkeypatch.setattr(classic._Search, "refined", lambda _, found: found)
    # An accelerometer's feedthrough cancels the mode's static response.
    feedthrough = np.full((1, 1, 1), 0.01 * (phase_deg == 180))
    plant = one_mode(
        tables=[one_mode().tables[0] | {"phase_deg": phase_deg}], feedthrough=feedthrough
    )
    keys = classic.designed("ppf", plant, Points(ANGLE, plant.response(ANGLE)), np.array([50.0]))
    s = 2j * np.pi * np.array([8, 16])
    low, high = abs(np.polyval(keys["numerator"], s) / np.polyval(keys["denominator"], s))
    assert np.log2(high / low) == pytest.approx(slope, abs=0.02)


def test_a_mode_that_control_misses_keeps_its_share_of_the_deflection():
    missed = {"frequency_hz": 16, "damping_ratio": 0.01, "gain": 1e-9}
    result = kept(one_mode(tables=[*one_mode().tables, missed]), damper(40))
    # It is four times as stiff, its peak twice as wide, and the force falls off above 24 Hz.
    share = 2 / 4**2 * (1 + (8 / 24) ** 2) / (1 + (16 / 24) ** 2)
    left = (0.01 / damping_under(40) + share) / (1 + share)
    assert result.predicted_db == pytest.approx(-10 * np.log10(left), abs=0.2)


def test_a_mode_that_only_the_measurement_has_can_make_a_loop_unstable():
    def failure(gain):
        hidden = one_mode(tables=[{"frequency_hz": 30, "damping_ratio": 0.01, "gain": gain}])
        measured = Points(ANGLE, one_mode().response(ANGLE) + hidden.response(ANGLE))
        return Problem(with_controllers(damper(40)), one_mode(), measured, True, {}).kept("own")[1]

    assert failure(0.002) == ""
    assert float(failure(-0.002).split("near ")[1].split()[0]) == pytest.approx(30, rel=0.05)


def test_a_slow_controller_is_followed_to_its_end_behind_an_inverting_amplifier():
    slow = SAMPLED | {"name": "slow", "numerator": [1], "denominator": [1, -0.99]}
    rig = rig_of(1, actuator=ACTUATORS[1:], estimator=[], controller=[slow])
    N, D = law.of_controller(rig, "slow", (1, 1)).at(ANGLE)
    assert (N / D).ravel() == pytest.approx(1 / (np.exp(1j * ANGLE) - 0.99), rel=0.005)
