"""The stroke's guard and its probe, a sample at a time, on numbers that can be followed by hand."""

import numpy as np
import pytest

from plain_fields import holds, loop_fields
from stillbeam.runtime import drive_equations
from stillbeam.runtime import polarity_equations as polarity
from stillbeam.runtime import stroke_equations as equations
from stillbeam_host.rig.stroke_guard import Stroke

MEASURED, MODELLED = Stroke(0, 1, True, True, 0), Stroke(0, 0, False, True, 0)
UNKNOWN = MEASURED._replace(modelled=False)


def fields(stroke=MEASURED, heard=(0, 0, 0), **values):
    g = loop_fields(2, 1, (stroke,)).stroke0
    usual = {"angle": 0.1, "kept": 1, "per_volt": 0.05, "per_unit": 1, "lead": 0.25, "memory": 4}
    usual |= {"ends": [1.5, 0.9], "brakes": [0.6, 0.3], "stops": [-1.6, 1]}
    vars(g.polarity).update({"sign": 1, "known": 1} | values.pop("polarity", {}))
    vars(g).update(usual | values)
    g.heard.travel, g.heard.speed, g.heard.outside = heard
    return g


def guarded(g, stroke, volts, applied=0.0, reading=0.0, strength=1.0, level=1.0):
    return float(equations.guarded(g, stroke, volts, applied, reading, strength, level))


def test_the_observer_moves_the_mass_and_then_corrects_it_by_what_it_missed():
    g = fields(heard=(0.5, 2, 0.25), kept=0.9, gains=[0.5, 0.3, 0.1])
    equations._observe(g, g.heard, 1.25, 1.69)  # it expects a speed of 1.9 and a travel of 0.69
    holds(g.heard, travel=1.19, speed=2.2, outside=0.35)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_answer_to_the_oldest_volts_is_added_with_the_polaritys_sign(sign):
    g = fields(heard=(0, 1, 0), held=[99, 20], gains=[0.5, 0, 2], polarity={"sign": sign})
    found = equations._measured(g, 0.2)
    assert found == pytest.approx((0.15 + sign * 0.005, 1 + sign * 0.1, 0.2 - sign * 0.02))


def test_the_mounts_offset_is_a_running_mean_that_never_stops_learning():
    g = fields(MODELLED, weight=1, least_weight=0.25)
    for reading, mean in ((3, 3), (5, 4), (10, 6), (2, 5), (9, 6)):
        *_, outside = equations._modelled(g, reading, 1)
        assert (g.mean, outside) == pytest.approx((mean, reading - mean))


@pytest.mark.parametrize(("strength", "speed"), [(0.5, 0.13), (-0.5, -0.07)])
def test_an_unmeasured_mass_follows_the_volts_with_the_estimators_sign(strength, speed):
    g = fields(MODELLED, held=[99, 20])
    assert equations._modelled(g, 0.3, strength) == pytest.approx((speed / 10, speed, 0.3))


def most(end, travel, speed, outside=0.0, **values):
    return equations._most_force(fields(**{"armed": 1} | values), end, 0.4, travel, speed, outside)


def test_the_brake_is_whole_where_it_would_turn_the_mass_just_at_the_end():
    # Under a force of -0.4, a mass at 0.4 with a speed of 0.6 swings with a radius of 1.
    assert most(0.6, 0.4, 0.6) == pytest.approx(-0.4)
    assert most(0.6, 0.4, 0.6, outside=0.1) == pytest.approx(-0.5)
    assert most(0.95, 0.4, 0.6) == pytest.approx(0.35 / (0.25 * 0.7) - 0.4)
    assert most(0.25, 0.4, 0.6) == pytest.approx(-0.35 / (0.25 * 0.7) - 0.4)


@pytest.mark.parametrize(("tremor", "brake"), [(0.2, 0.3), (5, 0.08)])
def test_a_shaken_mount_takes_from_the_brake_but_leaves_a_fifth(tremor, brake):
    assert most(1 - brake, 0.8 - brake, 0.6, tremor=tremor) == pytest.approx(-brake)


def test_it_pulls_only_against_a_motion_that_it_may_have_caused_and_never_pushes_beyond_the_end():
    assert most(0.25, 0.4, 0.6, armed=0) == most(0.25, 0.4, -0.6) == 0
    assert most(0.6, 0.4, 0.61, outside=-3) == 0
    assert most(0.5, 0.4, -0.6) == pytest.approx(0.1 * 0.8 / (0.25 * 0.1) - 0.4)


@pytest.mark.parametrize(
    ("swing", "volts", "allowed", "given"),
    [
        (0.29, -5, 2.05, -2.05),
        (0.29, 1.5, 2, 1.5),
        (0.31, 5, 2, 2),
        (0.59, 5, 2, 2),
        (0.61, 1, 1.8, 0),
    ],
)
def test_with_no_model_the_volts_grow_while_it_is_calm_and_stop_when_it_swings(
    swing, volts, allowed, given
):
    g = fields(heard=(0, 0.6 * swing, 0), allowed=2, per_unit=0.1, gains=[1, 0, 0])
    assert guarded(g, UNKNOWN, volts, reading=8 * swing) == pytest.approx(given)
    assert g.allowed == pytest.approx(allowed)
    g = fields(heard=(0, 1, 0), allowed=2, least_allowed=1.9)
    assert guarded(g, UNKNOWN, 1) == 0 and g.allowed == 1.9


@pytest.mark.parametrize(
    ("sign", "side", "end", "brake"),
    [(1, 1, 0.9, 0.3), (1, -1, 1.5, 0.6), (-1, 1, 0.9, 0.6), (-1, -1, 1.5, 0.3)],
)
def test_each_side_has_its_own_end_and_the_brake_that_the_polarity_gives_it(sign, side, end, brake):
    radius = end + brake
    heard = side * (0.8 * radius - brake), side * 0.6 * radius, 0
    g = fields(MODELLED, heard, angle=0)
    assert guarded(g, MODELLED, 1e-3, strength=sign) == pytest.approx(-sign * side * brake / 0.05)


def test_the_volts_under_way_are_counted_oldest_first():
    late = MODELLED._replace(delay=2)
    g, prompt = (
        fields(late, (0.3, 1, 0), held=np.array([8.0, -30, 99])),
        fields(MODELLED, (0.3, 1, 0)),
    )
    for applied in (-30, 8):
        guarded(prompt, MODELLED, 0, applied)
    prompt.restraint = 0
    expected = guarded(prompt, MODELLED, 5, 20)
    assert guarded(g, late, 5, 20) == pytest.approx(expected) and expected < 0
    assert list(g.held) == [20, 8, -30]


def test_it_stays_armed_for_its_memory_after_any_drive_and_remembers_the_tremor():
    g, armed = fields(MODELLED, tremor=2), []
    for volts, applied in [(-1, 0), (0, 0), (0, -1)] + [(0, 0)] * 5:
        guarded(g, MODELLED, volts, applied)
        armed.append(g.armed)
    assert armed == [4, 3, 4, 3, 2, 1, 0, 0] and g.tremor == pytest.approx(2 * 0.97**8)
    guarded(g, MODELLED, 0, reading=-3)
    assert g.tremor == 3


def test_a_demand_that_was_cut_is_scaled_down_and_slowly_released():
    g = fields(MODELLED, restraint=3)
    assert guarded(g, MODELLED, 8) == 2 and g.restraint == pytest.approx(2.91)
    # At rest, the upper side allows a force of 0.9 / 0.25**2 - 0.3.
    for restraint, force, then in ((1, 14.55, 1.07), (1, 99, 1.17), (99, 99, 100)):
        g.restraint = restraint
        assert guarded(g, MODELLED, force / 0.05 * (1 + restraint)) == pytest.approx(14.1 / 0.05)
        assert g.restraint == pytest.approx(then)


@pytest.mark.parametrize(("volts", "travel", "given"), [(1, 0.59, -4), (1, -0.61, 0), (0, 0, 0)])
def test_until_the_sign_is_known_a_demand_becomes_a_probe_but_not_near_a_stop(volts, travel, given):
    g = fields(heard=(travel, 0, 0), angle=0, restraint=3, polarity={"known": 0, "pace": 0.2})
    assert guarded(g, MEASURED, volts, applied=4, level=-1) == pytest.approx(given)
    assert (g.restraint, g.polarity.probing) == (0, volts)


@pytest.mark.parametrize(
    ("speed", "reading", "contradiction", "known"),
    [(0.59, 0, 1.1, 0), (0.61, 0, 1.1, 1), (1, 1.01, 0.3, 0), (1, -1.5, 0.3, 1), (1, -1.7, 0.3, 0)],
)
def test_a_probe_waits_for_calm_unless_a_stop_is_struck(speed, reading, contradiction, known):
    g = fields(heard=(0, speed, 0), angle=0, polarity={"contradiction": contradiction})
    equations._measured(g, reading)
    assert g.polarity.known == known


@pytest.mark.parametrize(("reading", "contradiction"), [(0.5, 0.4), (-0.5, 0.6)])
def test_a_travel_that_follows_the_volts_confirms_the_sign_and_the_demand_passes(
    reading, contradiction
):
    g = fields(gains=[0, 0, 100], polarity={"contradiction": 0.51}, ends=[99, 99])
    assert guarded(g, MEASURED, 2, applied=20, reading=reading / 50) == pytest.approx(2)
    assert g.polarity.contradiction == pytest.approx(contradiction, abs=1e-3)


def judged(felt, driven, /, calm=True, struck=False, **values):
    p = fields(polarity=values).polarity
    polarity.judge(p, 0.1, felt, driven, np.bool_(calm), np.bool_(struck))
    return p


@pytest.mark.parametrize(
    ("felt", "driven", "sign", "agreement"),
    [
        (3, 1, 1, 6 / 10.0009),
        (3, 1, -1, -6 / 10.0009),
        (-0.03, 0.03, 1, -2 / 3),
        (0.11, 1, 1, 0.22 / 1.013),
        (0.09, 1, 1, -1),  # a sensor that does not answer
        (0, 0.029, 1, 0),
        (0, 0.031, -1, -1),
    ],
)
def test_a_contrary_answer_adds_up_and_leaks_away(felt, driven, sign, agreement):
    p = judged(felt, driven, sign=sign, contradiction=0.5)
    assert p.contradiction == pytest.approx(0.49 - 0.1 * agreement)
    assert judged(1, 1).contradiction == judged(1, -1, known=0).contradiction == 0


@pytest.mark.parametrize(
    ("contradiction", "keys", "known"),
    [
        (1, {}, 1),
        (1.02, {}, 0),
        (3, {"confirmed": 2}, 1),
        (3.02, {"confirmed": 2}, 0),
        (0.2, {"struck": True}, 1),
        (0.22, {"struck": True, "confirmed": 2}, 0),
    ],
)
def test_enough_of_it_puts_the_sign_in_doubt(contradiction, keys, known):
    p = judged(0, 0, contradiction=contradiction, **keys)
    holds(p, known=known, alarmed=1 - known, sign=1)


def test_a_probe_sums_the_quick_parts_and_forgets_them_when_it_ends():
    sums = {"shared": 1, "felt": 20, "driven": 30, "steps": 4, "step": 0.5, "pace": 0.25}
    p = judged(5, -6, probing=1, known=0, slow=[1, 2, 0], **sums)
    holds(p, shared=-17, felt=29, driven=66, steps=4.5, known=0, sign=1)
    assert p.slow == [2, 0, 0]
    holds(judged(5, -6, **sums), shared=0, felt=0, driven=0, steps=0)


@pytest.mark.parametrize(
    ("steps", "shared", "sign", "expected"),
    [
        (35, 3, -1, (0, -1, 3)),
        (37, 3, -1, (1, 1, 0)),
        (37, -3, -1, (1, -1, 7)),
        (37, -3, 1, (1, -1, 0)),
    ],
)
def test_three_deviations_show_the_sign_and_a_false_alarm_doubles_the_patience(
    steps, shared, sign, expected
):
    sums = {"shared": shared / 10, "felt": 0.4, "driven": 0.9, "steps": steps}
    p = judged(0, 0, probing=1, known=0, sign=sign, confirmed=3, alarmed=1, **sums)
    assert (p.known, p.sign, p.confirmed) == expected


@pytest.mark.parametrize(("volts", "code"), [(3, 494), (-20, 520), (90, 400)])
def test_the_guard_gets_its_own_channels_in_their_units_and_stays_within_the_limits(
    monkeypatch, volts, code
):
    stroke, given = Stroke(1, 2, True, True, 0), []
    actuator = {"zero": 500, "scale": -0.5, "low": 400, "high": 520}
    sensor = {"accepted": 70, "last": 99, "zero": 100, "scale": -0.1}
    s = loop_fields(3, 2, (stroke,), actuator1=actuator, sensor2=sensor, u=[8, 9])
    s.actuator1.prbs.sign = -1
    monkeypatch.setattr(equations, "guarded", lambda *each: given.extend(each) or volts)
    assert drive_equations._within_stroke(s, stroke, 490, 0.7) == code
    assert given[0] is s.stroke1 and given[1:] == [stroke, 5, 9, 3, 0.7, -1]
