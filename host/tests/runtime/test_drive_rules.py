"""From codes to signals, and from the demand to codes, one sample at a time."""

from math import nan
from types import SimpleNamespace

import numpy as np
import pytest

from plain_fields import holds, loop_fields
from stillbeam.runtime import (
    drive_equations,
    fused_equations,
    sense_equations,
    supervisor_equations,
)
from stillbeam.runtime.faults import RAN_AWAY
from stillbeam_host.rig.wiring import Offers

FIRST = {"scale": 0.05, "zero": 2000, "low": 1000, "high": 3500}
SECOND = {"scale": -0.5, "zero": 100, "low": 20, "high": 220}
REPORTED = ("position", ("state", 2), ("change", 2, 2))


class Wired:
    """Two sensors and two actuators, with a supervisor that only takes note of what it is shown."""

    def __init__(self, monkeypatch, offers=(), **given):
        usual = {"control": 1, "passed": 1, "window": 99, "runaway": 1e3, "actuator0": FIRST}
        self.s = loop_fields(2, 2, **usual | {"actuator1": SECOND} | given)
        for actuator, register in ((self.s.actuator0, 1 << 14), (self.s.actuator1, 1)):
            vars(actuator.prbs).update(register=register, sign=-1, wait=1, hold=9)
        self.codes = SimpleNamespace(adc0=700, adc1=800, dac0=2500, dac1=70)
        self.estimator = SimpleNamespace(activity=1, negative_variance=0, position=0)
        self.estimator.state, self.estimator.change = np.zeros(2), np.zeros((2, 2))
        self.offers = Offers(*(name in ("controls", *offers) for name in Offers._fields[:-1]))
        self.shown = []

        def watch(_, readings, demands, *__):
            self.shown.append([share for _, share in readings + demands])

        monkeypatch.setattr(supervisor_equations, "watch", watch)

    def step(self, *volts, part="whole", **more):
        """The codes, truncated as storing them does."""
        limits = np.array([[-50, 75], [0, 80]])
        controller = SimpleNamespace(**{"u": np.array(volts), "limits": limits} | more)
        buffers = self.codes, self.s, self.estimator, controller
        demand = (("u", len(volts)),) if volts else ()
        drive_equations.step(*buffers, (12, 10), (12, 8), REPORTED, demand, self.offers, part)
        return int(self.codes.dac0), int(self.codes.dac1)


@pytest.fixture
def wired(monkeypatch):
    return lambda **given: Wired(monkeypatch, **given)


def test_codes_become_signals_in_the_users_units():
    sensors = {"sensor0": {"zero": 600, "scale": 0.25}, "sensor1": {"zero": 900, "scale": 3}}
    s, signals = loop_fields(2, 2, actuator0=FIRST, actuator1=SECOND, **sensors), loop_fields()
    codes = SimpleNamespace(adc0=700, adc1=800, dac0=2500, dac1=70)
    sense_equations.step(codes, s, signals, (12, 10), 2)
    assert s.y == signals.y == [25, -300, 0, 0] and s.u == signals.u == [25, 15]


def sensed(codes, usual_step=0, bits=12, pace=0):
    """What the estimators get of each code, after a reading of 100."""
    before = {"scale": 1, "accepted": 100, "in_step": 1, "usual_step": usual_step}
    s, signals, readings = loop_fields(sensor0=before, pace=pace), loop_fields(), []
    for code in codes:
        sense_equations.step(SimpleNamespace(adc0=code), s, signals, (bits,), 0)
        assert s.y[0] == code  # the log keeps the reading as it was
        readings.append(None if signals.y[0] > 1e30 else signals.y[0])
    return readings


def test_a_glitch_is_a_step_of_four_usual_ones_plus_a_128th_of_the_range():
    assert [sensed([code]) for code in (132, 133, 68, 67)] == [[132], [None], [68], [None]]
    assert [sensed([code], usual_step=10) for code in (172, 173)] == [[172], [None]]
    assert [sensed([code], bits=10) for code in (108, 109)] == [[108], [None]]


def test_a_jump_is_skipped_once_and_only_one_that_lasts_becomes_usual():
    assert sensed([900, 100, 900, 100]) == [None, 100, None, 100]
    assert sensed([900, 900, 100]) == [None, 900, 100]


def test_the_usual_step_fades_with_the_periods():
    after_rest = [sensed([100, code], usual_step=10, pace=1 / 3)[1] for code in (152, 153)]
    assert after_rest == [152, None]


def test_a_fused_tick_senses_estimates_controls_and_drives():
    calls = []

    def kernel(name):
        return SimpleNamespace(source=lambda: lambda *buffers: calls.append((name, *buffers)))

    s = loop_fields()
    fused_equations.step("codes", s, "dkf", "lqr", *map(kernel, range(4)))
    assert calls[:2] == [(0, "codes", s, s), (1, "dkf", s)]
    assert calls[2:] == [(2, "lqr", "dkf"), (3, "codes", s, "dkf", "lqr")]


def test_a_demand_becomes_the_nearest_code_inside_the_limits(wired):
    assert wired().step(10.02, 10.2) == (2200, 80)
    assert wired().step(10.03, 10.3) == (2201, 79)
    assert wired().step(500, 500) == (3500, 20)
    assert wired().step(-500, -500) == (1000, 220)
    assert wired().step(10) == (2200, 100)
    assert wired().step() == (2000, 100)


def test_a_demand_that_is_no_number_gives_a_code_that_the_tick_refuses(wired):
    made = wired()
    assert made.step(nan, nan) == (4096, 256) and made.codes.verdict == RAN_AWAY


def test_every_reported_value_is_checked(wired):
    made = wired()
    made.step(1)
    assert made.codes.verdict == 0
    for name, value in (("position", 2e3), ("state", [0, nan]), ("change", [[0, 0], [0, nan]])):
        made = wired()
        setattr(made.estimator, name, value)
        made.step(1)
        assert made.codes.verdict == RAN_AWAY


def test_control_acts_only_when_on_past_its_wait_and_permitted(wired):
    assert wired(control=0).step(10, 10) == wired(passed=0).step(10, 10) == (2000, 100)
    assert wired(passed=0.5).step(10, 10) == (2100, 90)
    made = wired(control_wait=2)
    assert [made.step(10)[0] for _ in range(4)] == [2000, 2000, 2200, 2200]
    holds(made.s, control_wait=0)


def test_the_prbs_adds_to_control_until_its_time_is_up(wired):
    made = wired(excite_left=2, amplitude0=5, amplitude1=3)
    assert [made.step(10, 10) for _ in range(3)] == [(2300, 86), (2300, 86), (2200, 80)]
    holds(made.s, excite_left=0)


def test_effort_is_the_held_codes_share_of_the_range(wired):
    made = wired(effort=1)
    made.step(0, 0)
    holds(made.s, effort=1 + 500 / 1250 + 30 / 100)
    holds(made.s.sensor1, last=800)


def test_the_supervisors_probe_is_a_share_of_the_prbs_and_needs_control(wired):
    given = {"probe": 0.4, "passed": 0, "amplitude0": 5, "amplitude1": 10}
    assert wired(**given).step(10, 10) == (2040, 108)
    assert wired(**given, excite_left=1).step(10, 10) == (2100, 120)
    assert wired(**given, control=0).step(10, 10) == (2000, 100)


def test_the_supervisor_sees_accepted_codes_and_demands_as_shares_of_their_reach(wired):
    accepted = {"sensor0": {"accepted": 1024}, "sensor1": {"accepted": 768}}
    made = wired(**accepted, passed=0, state=3)
    made.step(25, 10)
    made.step(25, limits=np.array([-200, 100]))
    made.s.control = 0
    made.step(25, 10)
    expected = [[0.25, 0.75, 0.5, 0.5], [0.25, 0.75, 0.25], [0.25, 0.75, 0, 0]]
    assert made.shown == list(map(pytest.approx, expected)) and made.codes.supervisor == 3


def test_a_guessed_model_swings_within_its_reach_about_what_holds_a_setpoint(wired):
    def code(volts, holding):  # half of the range is 1250 codes
        return wired(offers=("adapts", "guesses"), reach=0.2).step(volts, holding=holding)[0]

    assert [code(volts, 0) for volts in (10, 40, -40)] == [2200, 2250, 1750]
    assert [code(volts, 30) for volts in (40, 70, -70)] == [2800, 2850, 2350]


def test_a_steady_demand_is_taken_away_unless_the_model_is_known(wired):
    adaptive, known = wired(offers=("adapts",), centring=0.5), wired(centring=0.5)
    assert [adaptive.step(10)[0] for _ in range(3)] == [2200, 2100, 2050]
    assert [known.step(10)[0] for _ in range(3)] == [2200] * 3


def test_the_loop_hears_of_the_tones_that_a_controller_fails_at_or_leaves(wired):
    made = wired(offers=("cancels",))
    made.step(0, failing=[1, 0, 1], unreached=[0, 0.7, 0.2], engaged=[0, 0, 0.5])
    holds(made.s, failing=1, unreached=0.7, cancelling=0.5)
    made.s.control = 0
    made.step(0, failing=[1, 0, 1], unreached=[0, 0, 0], engaged=[1, 1, 1])
    holds(made.s, failing=0, cancelling=0)
    made.s.control = 1
    made.step(0, failing=[0, 0, 0], unreached=[0, 0, 0], engaged=[0, 0, 0])
    holds(made.s, failing=0, unreached=0, cancelling=0)


def test_the_early_part_drives_and_the_late_one_completes_the_sample(wired):
    given = {"excite_left": 5, "amplitude0": 5, "strike_wait": 4}
    whole = wired(**given)
    codes = whole.step(10, 10)
    parts = wired(**given)
    assert parts.step(10, 10, part="early") == codes and not parts.shown
    assert parts.step(10, 10, part="late") == codes
    assert vars(whole.s).items() <= vars(parts.s).items() and parts.codes == whole.codes
    assert parts.shown == whole.shown
    assert wired(passed=0).step(10, 10, part="early") == (2000, 100)


@pytest.mark.parametrize(
    ("every", "levels"), [(0, [0, 0, 1, 1, 0, 0, 0, 0, 0, 0]), (5, [0, 0, 1, 1, 0, 0, 0, 1, 1, 0])]
)
def test_the_stinger_fires_after_its_wait_for_its_pulse(wired, every, levels):
    made = wired(strike_wait=3, strike_every=every, pulse=2)
    for level in levels:
        made.step()
        assert made.codes.stinger == level
    holds(made.s, strike_wait=3 if every else 0, pulse_left=0)
