"""Which mode is a proof mass's own, how its stroke is kept, and what the user is told."""

from dataclasses import replace

import numpy as np
import pytest

from handmade import changed, fit_of, one_mode, rig_of
from stillbeam_host.analysis.calibration import inertial
from stillbeam_host.errors import UserError
from stillbeam_host.rig.channels import ProofMass

PLAIN = rig_of()
SENSED = changed(PLAIN, "sensors", 1, limits=(-20, 30), actuator=1)
# The second actuator is the inertial one.
DIRECTIONS = np.array([[0, 1], [1, 1], [1, 0.1]])


def fit(statics, damping=0.1, **fields):
    modes = zip((2, 5, 14), (damping, 0.005, 0.006), statics, strict=True)
    return fit_of(list(modes), 2, directions=DIRECTIONS, **fields)


ROOF, TRAVEL = fit((-1, 0.95, 0.5)), fit((-4, 0.3, 9), offset=2.0)


def told(hertz, sensor=0):
    return changed(PLAIN, "actuators", 1, proof_mass=ProofMass(hertz, 0.1, 30, 1.2, sensor))


def test_a_sensed_mass_s_mode_gives_most_of_its_steady_travel_and_is_well_damped():
    assert inertial.own_modes(SENSED, [ROOF, TRAVEL]) == {1: 0}
    assert inertial.own_modes(SENSED, [ROOF, fit((-4, 0.3, 9), 0.029)]) == {}
    assert inertial.own_modes(SENSED, [ROOF, fit((-4, 5, 9))]) == {}
    assert inertial.own_modes(PLAIN, [ROOF, TRAVEL]) == {}


@pytest.mark.parametrize(("hertz", "own"), [(1.3, {}), (1.4, {1: 0}), (2.9, {1: 0}), (5, {})])
def test_a_told_mass_s_mode_is_near_its_frequency_and_not_the_structure_s(hertz, own):
    assert inertial.own_modes(told(hertz), [ROOF]) == own


def test_the_lowest_mode_is_the_structure_s_and_the_mass_s_is_marked_in_the_plant():
    fits = inertial.of_the_structure(SENSED, [ROOF, TRAVEL], 4)
    assert [each.lowest for each in fits] == [1, 1]
    assert inertial.of_the_structure(PLAIN, [ROOF, TRAVEL], 4)[0].lowest == 0
    plant = one_mode(tables=[{"frequency_hz": hertz} for hertz in (5, 14, 2)])
    assert inertial.with_own_modes(SENSED, fits, plant).own == (2,)


def test_the_controller_plans_for_85_per_cent_of_the_way_from_rest_to_each_stop():
    keys = {"type": "MPC", "output_limits": [{"sensor": 2, "limits": [-18.7, 23.8]}]}
    assert inertial.limiting(SENSED, [ROOF, TRAVEL]) == (keys, [])
    assert inertial.limiting(told(2), [ROOF, TRAVEL]) == ({}, [])


@pytest.mark.parametrize("offset", [-21, 31])
def test_a_mass_that_rests_beyond_a_stop_is_refused(offset):
    with pytest.raises(UserError, match=rf"sensor 2 \(PA2\) reads {offset} at rest"):
        inertial.limiting(SENSED, [ROOF, replace(TRAVEL, offset=offset)])


def test_the_stroke_of_an_actuator_that_was_not_measured_is_not_planned_for():
    fits = [fit_of([(2, 0.1, 1), (5, 0.005, 0.1)])] * 2
    assert inertial.limiting(SENSED, fits) == ({}, []) and inertial.own_modes(SENSED, fits) == {}


def test_what_keeps_mpc_from_the_stroke_is_named():
    def said(rig, travel):
        keys, warnings = inertial.limiting(rig, [travel, travel])
        assert bool(keys) != bool(warnings)
        return " ".join(warnings)

    def modes(count):
        return fit_of([(2, 0.1, 9)] + [(5 * n, 0.005, 1) for n in range(1, count)], 2)

    def beside(slow_pole):
        poles = np.array([slow_pole])
        return replace(TRAVEL, slow_poles=poles, slow_residues=5 * (1 - poles))

    assert said(SENSED, modes(6)) == "" and "at most 6 modes" in said(SENSED, modes(7))
    assert said(replace(SENSED, ts=0.0012), TRAVEL) == ""
    assert "a ts of at least 0.0012" in said(replace(SENSED, ts=0.0011), TRAVEL)
    assert "too well damped" in said(SENSED, beside(0.97 + 0.04j))
    assert said(SENSED, beside(0.999 + 0j)) == ""  # a drift


def test_an_actuator_whose_steady_force_cancels_is_taken_for_an_untold_proof_mass():
    (warning,) = inertial.warnings(PLAIN, [fit((1, 0.5, 0.2)), ROOF])
    assert warning.startswith("actuator 2 (PA5) responds like a proof mass on a suspension of 2 Hz")
    assert inertial.warnings(PLAIN, [fit((-1, 0.65, 0.5))]) == []
    assert inertial.warnings(PLAIN, [fit((-1, 0.95, 0.5), 0.02)]) == []
    assert inertial.warnings(SENSED, [ROOF, TRAVEL]) == []


@pytest.mark.parametrize(("hertz", "named"), [(1.8, 1), (1.84, 0), (2.18, 0), (2.22, 1), (9, 1)])
def test_a_mass_that_is_a_tenth_from_where_it_was_told_is_named(hertz, named):
    words = f"actuator 2 (PA5) was found at 2 Hz, and the rig says {hertz}:"
    assert [words in each for each in inertial.warnings(told(hertz), [ROOF])] == [True] * named


def test_a_told_mass_with_no_accelerometer_beside_it_gets_a_warning():
    (warning,) = inertial.warnings(told(2, sensor=None), [ROOF])
    assert warning.startswith("actuator 2 (PA5) may use only a third")
