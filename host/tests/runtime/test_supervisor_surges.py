"""Which courses of the innovation the supervisor takes for an unstable mode."""

import math
from types import SimpleNamespace

import pytest

from plain_fields import loop_fields
from stillbeam.core.estimator import EVIDENCE
from stillbeam.runtime import supervisor_equations, supervisor_surges
from stillbeam.runtime.supervisor_states import TESTING

CODE = 1 / 4096


def glances_to_a_surge(powers, codes=81, **given):
    """`powers` are over that of the calm before them, and `codes` is the reading's RMS."""
    s = loop_fields(pace=1 / 40, cycle=0.5, level_sum=20 * (codes * CODE) ** 2, calm_power=1)
    vars(s).update({"connected": 1, "control": 1, "glance_power": 1} | given)
    for count, power in enumerate(powers, 1):
        s.glanced, s.glance_sum = 10, 10 * power
        supervisor_surges.glance(s)
        assert s.cycle_ended == s.surged
        if s.surged:
            return count
    return None


def growing(factor, count=60):
    return [factor**k for k in range(1, count)]


@pytest.mark.parametrize(
    ("factor", "glances"), [(1.09, None), (1.11, 33), (2, 5), (2.4, 4), (4.9, 4), (5.1, None)]
)
def test_steady_growth_is_a_surge_from_its_fourth_glance_and_thirty_times_the_calm(factor, glances):
    assert glances_to_a_surge(growing(factor)) == glances


@pytest.mark.parametrize(
    "powers",
    [
        [1.2, 1.4, 1.6, 900, 2000, 500, 50],  # a blow, after some growth by chance
        [4, 16, 40, 40, 41, 40],  # a force sets in
        [4, 16, 15, 45, 44, 130],  # or comes in gusts
    ],
)
def test_a_force_is_no_surge(powers):
    assert glances_to_a_surge(powers) is None


@pytest.mark.parametrize("given", [{"codes": 79}, {"control": 0}, {"connected": 0}])
def test_growth_that_is_faint_or_not_under_control_is_no_surge(given):
    assert glances_to_a_surge(growing(3), **given) is None


def test_the_calm_rises_faster_than_it_falls_and_at_once_with_a_jump():
    for last, power, calm in ((11, 11, 4), (1, 0, 0.9), (1, 11, 11), (10, 20, 1)):
        s = loop_fields(calm_power=0.1, glance_power=last / 10, glanced=10, glance_sum=power)
        supervisor_surges.glance(s)
        assert (s.calm_power, s.glance_power) == pytest.approx((calm / 10, power / 10))
        assert s.glanced == s.glance_sum == 0


def test_a_surge_cuts_the_drive_in_the_sample_that_ends_its_glance():
    offers = SimpleNamespace(calibrated=True, guesses=False, listens=False)
    estimator = SimpleNamespace(**dict.fromkeys(EVIDENCE, 0), residual_power=0)
    s = loop_fields(pace=1 / 40, glance=10, connected=1, control=1, allowance=3, block=3)
    s.sensor0.centre, s.calm_power, s.glance_power = 0.5, 1, 1
    samples = 0
    while s.state != TESTING and samples < 99:
        estimator.innovation = [math.sqrt(2) ** (samples // 10 + 1)]
        supervisor_equations.watch(s, [(s.sensor0, 0.6)], [(s.actuator0, 0)], estimator, offers)
        samples += 1
    assert (samples, s.connected, s.fade, s.driven_power) == (50, 0, 1, pytest.approx(32))
