"""How `assess` plans a run from what it hears, against a stand-in for the structure."""

import dataclasses

import numpy as np
import pytest
from pytest import approx

from stillbeam_host import rig as rigs
from stillbeam_host.analysis.assessment import schedule
from stillbeam_host.analysis.assessment.schedule import Standing, Step
from stillbeam_host.analysis.assessment.trace import OFF, Trace
from stillbeam_host.errors import UserError

# The rig guesses 5 Hz at 100 samples a second, and its sensor reads from -20 to 10 mm.
SENSOR = {"pin": "PA1", "scale": -10, "offset": 1.0, "unit": "mm"}
THREE = [{"type": "LQR", "name": name} for name in "abc"]
AT_REST = Standing(0, None, 0, 0, 0, 0)


def rig_with(**keys):
    table = rigs.default_table() | {"sensor": [SENSOR]} | keys
    return rigs.from_table({key: value for key, value in table.items() if value is not None})


def planned(
    rig=None,
    standing=AT_REST,
    seconds=None,
    shaker="auto",
    *,
    outside=0,
    shaken=3,
    logged=1,
    **heard,
):
    """The plan and the trials. Each sensor swings about 4 by `outside`, and by `shaken` more."""
    rig, trials = rig or rig_with(), []

    def attempt(plan):
        trials.append(plan)
        samples = np.arange(0, plan.samples, plan.decimation)
        starts, settings, shares, _ = np.array(plan.steps, float).T
        at = np.searchsorted(starts, samples, "right") - 1
        y = 4 + (outside + shaken * (shares[at] > 0)) * np.sin(2 * np.pi * 0.05 * samples)
        y += 0.01 * np.random.default_rng(0).normal(size=len(y))
        y[samples % 200 >= 200 * logged] = np.nan
        y, none = np.tile(y[:, None], len(rig.sensors)), 0 * samples
        trace = Trace(rig, plan.decimation, y, y, settings[at], shares[at], none, none[:0], [])
        return dataclasses.replace(trace, **heard)

    return schedule.plan(rig, standing, attempt, seconds, shaker), trials


def test_a_structure_at_rest_is_calmed_heard_and_tried_with_a_fifth_of_the_prbs():
    plan, (listening, trial) = planned(standing=AT_REST._replace(control_wait=300, excite_left=280))
    assert listening == ([Step(0, 0), Step(540, OFF), Step(1140, 0)], 1141, 1, "none")
    assert trial[:2] == ([Step(0, 0), Step(240, OFF, 0.2), Step(840, 0)], 1081)
    assert plan[1:] == (20_000, 1, "prbs") and plan.steps[-1] == Step(20_000 - 240, 0)
    assert not any(step.strike for step in plan.steps)


@pytest.mark.parametrize(("stroke", "room"), [(None, 10 - 4), ([-9, 6], 6 - 4)])
def test_the_prbs_leaves_seven_times_the_steady_rms_to_the_nearest_rail_or_stop(stroke, room):
    travel = [SENSOR | {"pin": "PA2", "role": "stroke", "limits": stroke}] if stroke else []
    plan, _ = planned(rig_with(sensor=[SENSOR, *travel]), shaken=0.1)
    built_up = 1 - np.exp(-6 * 2 * np.pi * 5 * 0.003)  # in 6 s, with a light damping
    steady = np.hypot(0.1 / 2**0.5, 0.01) / built_up**0.5 + 30 / 4096
    shares = {step.share for step in plan.steps[:-1]}
    assert [*shares] == approx([min(0.2 * room / 7 / steady, 1)], 0.01)
    assert planned(shaken=3)[0].steps[0].share == approx(
        0.2 * 6 / 7 * (built_up / 4.5) ** 0.5, 0.01
    )


@pytest.mark.parametrize(
    ("changes", "shaker", "trials"),
    [
        ({"outside": 2}, "none", 1),
        ({"outside": 0.06}, "none", 1),
        ({"outside": 2, "shaker": "prbs"}, "prbs", 2),
        ({"shaker": "none"}, "none", 1),
        ({"shaker": "stinger"}, "stinger", 1),
        ({"shaken": 0}, "stinger", 2),
        ({"shaken": 0, "shaker": "prbs"}, "prbs", 2),
        ({"shaken": 0, "rig": rig_with(stinger_pin=None)}, "prbs", 2),
        ({"standing": AT_REST._replace(strike_wait=50)}, "none", 1),
        ({"standing": AT_REST._replace(excite_left=1e30)}, "none", 1),
    ],
)
def test_only_what_is_at_rest_is_shaken_and_struck_if_the_prbs_is_not_heard(
    changes, shaker, trials
):
    plan, tried = planned(**changes)
    assert (plan.shaker, len(tried), tried[0].samples) == (shaker, trials, 841)
    assert any(step.share for step in plan.steps) == (shaker == "prbs")
    assert any(step.strike for step in plan.steps) == (shaker == "stinger")


@pytest.mark.parametrize(
    ("changes", "seconds"),
    [
        ({"estimated_hz": 8}, 125),
        ({"estimated_hz": 0.5}, 600),
        ({"rig": rig_with(controller=THREE)}, 400),
        ({"seconds": 33}, 33),
    ],
)
def test_a_run_takes_1000_periods_and_500_more_for_each_further_controller(changes, seconds):
    assert planned(shaker="none", **changes)[0].samples == 100 * seconds


def test_the_order_is_symmetrical_and_begins_and_ends_with_the_controller_in_use():
    plan, trials = planned(rig_with(controller=THREE), AT_REST._replace(controller=1), 200, "none")
    assert [step.setting for step in trials[0].steps] == [1, OFF, 1]
    assert [step.setting for step in plan.steps] == [1, 0, 2, OFF, 1, 0, 2, OFF, 2, 0, 1]
    lengths = np.diff([*(step.sample for step in plan.steps), plan.samples])
    assert plan.steps[0].sample == 0 and lengths[3] / lengths[4] == approx(3.75, 0.01)
    assert 1.2 < lengths[3] / lengths[7] < 1.7


def test_shaking_that_ends_soon_is_waited_out():
    plan, (listening, _) = planned(standing=AT_REST._replace(excite_left=500))
    assert (plan.shaker, listening.steps[1]) == ("prbs", Step(500 + 240, OFF))


def test_a_long_run_has_more_rounds_but_no_more_than_eight():
    plans = (planned(seconds=seconds, shaker="none")[0] for seconds in (60, 640, 9000))
    assert [sum(step.setting == OFF for step in plan.steps) for plan in plans] == [2, 4, 8]


def test_a_calibrated_rigs_slowest_mode_sets_how_long_a_stretch_must_be():
    def rounds(*dampings):
        pairs = zip((8, 20), dampings, strict=True)
        modes = [{"frequency_hz": hz, "damping_ratio": ratio, "gain": 0.01} for hz, ratio in pairs]
        rig = rig_with(estimator=[{"type": "MultiModeEKF", "modes": modes, "noise_floor": 0.01}])
        return sum(step.setting == OFF for step in planned(rig, AT_REST, 200, "none")[0].steps)

    # Eight time constants of 4 s are 32 s without control, beside 14 s with it.
    assert rounds(0.05, 0.002) == rounds(0.005, 0.05) == 4 < rounds(0.05, 0.05)


def test_each_of_equal_stretches_is_struck_once_after_the_last_strike_was_calmed():
    plan, _ = planned(seconds=50, shaker="stinger")
    assert plan.steps == [
        Step(1000 * turn + late, setting, 0, bool(late))
        for turn, setting in enumerate([0, OFF, 0, OFF, 0])
        for late in (0, 350)
    ]


@pytest.mark.parametrize(("logged", "decimation"), [(0.9, 1), (0.5, 3), (0.2, 5)])
def test_a_link_that_drops_samples_is_decimated_to_no_less_than_four_a_period(logged, decimation):
    assert planned(shaker="none", logged=logged)[0].decimation == decimation


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"tripped": True, "warnings": ["a", "b"]}, "while assess listened, a; b"),
        ({"logged": 0.02}, "use --decimate"),
        ({"rig": rig_with(stinger_pin=None), "shaker": "stinger"}, "no stinger_pin"),
        ({"rig": rig_with(controller=THREE), "seconds": 30}, "from 31 to 200000 for this rig"),
    ],
)
def test_what_cannot_be_assessed_is_refused(changes, words):
    with pytest.raises(UserError, match=words):
        planned(**changes)
