"""The statistics of `assess`, on a mode whose damping is switched, where the truth is exact."""

import dataclasses
import functools

import numpy as np
import pytest
from scipy import signal

from stillbeam_host import rig as rigs
from stillbeam_host.analysis.assessment import chart, findings
from stillbeam_host.analysis.assessment.comparison import Comparison
from stillbeam_host.analysis.assessment.trace import OFF, Trace
from stillbeam_host.errors import UserError

TS, HERTZ, FREE, DAMPED = 0.01, 8, 0.005, 0.1
RIG = rigs.load(None)
TURNS = [(0, 20), (OFF, 50), (0, 20), (OFF, 50), (0, 20)]


def pole(damping):
    return np.exp(2 * np.pi * HERTZ * TS * (1j - damping))


def true_db():
    off, on = (np.sum((pole(each) ** np.arange(9999)).real ** 2) for each in (FREE, DAMPED))
    return 10 * np.log10(off / on)


def run(seed=0, turns=TURNS, damping=DAMPED, size=lambda t: 1, tone=lambda t: 0):
    random = np.random.default_rng(seed)
    setting = np.concatenate([np.full(round(seconds / TS), each) for each, seconds in turns])
    time = TS * np.arange(len(setting))
    force = 0.1 * size(time) * random.normal(size=len(time)) + tone(time)
    states, last = [], 0
    for rows in np.split(np.arange(len(time)), 1 + np.flatnonzero(np.diff(setting))):
        own = pole(FREE if setting[rows[0]] == OFF else damping)
        states.append(signal.lfilter([1], [1, -own], force[rows], zi=[own * last])[0])
        last = states[-1][-1]
    y = np.concatenate(states).real + 0.01 * random.normal(size=len(time)) + 0.3 + 0.002 * time
    none = 0 * setting
    return Trace(
        RIG,
        1,
        y[:, None],
        y[:, None] * (setting != OFF)[:, None],
        setting,
        none,
        none.copy(),
        none[:0],
        [],
    )


def assessed(trace):
    compared = Comparison(trace)
    return compared.overall(0), " ".join(findings.warnings(compared))


@functools.cache
def undisturbed():
    return assessed(run())


def test_the_uncertainty_covers_the_truth_and_is_not_idly_wide():
    found = np.array([Comparison(run(seed)).overall(0) for seed in range(20)])
    errors = (found[:, 0] - true_db()) / found[:, 1]
    assert (abs(errors) < 2).sum() >= 18 and 0.5 < errors.std() < 1.2
    assert abs(found[:, 0].mean() - true_db()) < 0.5


def test_no_difference_is_claimed_and_no_amplification_marked_where_there_is_none():
    compared = [Comparison(run(seed, damping=FREE)) for seed in range(8)]
    assert {each.overall(0).verdict for each in compared} == {"no clear difference"}
    assert not any(each.difference(0, 0).amplified.any() for each in compared[:4])


def test_a_mode_and_a_tone_are_told_apart_and_measured():
    trace = run(turns=2 * TURNS)
    time = TS * np.arange(len(trace.y))
    trace.y[:, 0] += np.where(trace.setting == OFF, 0.5, 0.05) * np.sin(2 * np.pi * 21.3 * time)
    compared = Comparison(trace)
    (mode,), (tone,) = compared.modes(0), compared.tones(0)
    assert mode.frequency_hz == pytest.approx(HERTZ, 0.01)
    assert (mode.damping_off, mode.damping_on) == pytest.approx((FREE, DAMPED), 0.35)
    assert tone[:2] == pytest.approx((21.3, 20), 0.03)
    assert tone[3:5] == pytest.approx((0.5, 0.05), 0.05) and not findings.warnings(compared)


def test_a_tone_at_the_resonance_is_given_time_to_build_up():
    resonant = run(size=lambda t: 0, tone=lambda t: 0.03 * np.sin(2 * np.pi * HERTZ * t))
    found, _ = assessed(resonant)
    assert found.reduction_db == pytest.approx(20 * np.log10(DAMPED / FREE), abs=0.5)
    assert found.uncertainty_db < 0.7


def test_amplification_is_marked_where_it_is():
    trace = run(turns=2 * TURNS, damping=FREE)
    hiss = signal.lfilter(*signal.butter(4, [24, 30], "band", fs=1 / TS), run(5, 2 * TURNS).y[:, 0])
    trace.y[:, 0] += 4 * hiss * (trace.setting != OFF)
    difference = Comparison(trace).difference(0, 0)
    marked = difference.hertz[difference.amplified]
    assert 21 < marked.min() < 25 and 29 < marked.max() < 34


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"size": lambda t: 1 + 1.5 * (t > 100)}, "the disturbance changed"),
        ({"size": lambda t: 0.5 + t / 80}, "the disturbance changed"),
        ({"turns": [(each, seconds / 8) for each, seconds in TURNS]}, "too short a run"),
    ],
)
def test_a_changed_disturbance_or_a_short_run_widens_the_uncertainty_and_is_said(changes, said):
    (usual, silent), (found, warnings) = undisturbed(), assessed(run(**changes))
    assert not silent and said in warnings
    assert found.uncertainty_db > 1.5 * usual.uncertainty_db
    assert abs(found.reduction_db - true_db()) < 2 * found.uncertainty_db


def test_a_swell_in_step_with_the_turns_is_not_put_down_to_control():
    trace = run(size=lambda t: 0)
    time = TS * np.arange(len(trace.y))
    trace.y[:, 0] += (1 + 0.15 * np.cos(2 * np.pi * (time - 20) / 70)) * np.sin(80 * time)
    assert assessed(trace)[0].verdict == "no clear difference"


def test_a_force_that_stops_at_the_switch_is_not_put_down_to_control():
    found, warnings = assessed(run(turns=[(OFF, 60), (0, 30)], size=lambda t: t < 60))
    assert found.verdict == "no clear difference"
    assert "nothing seems to have shaken" in warnings and "only once" in warnings


def test_clipping_is_said_and_counted():
    trace = run(size=lambda t: 25)
    found, warnings = assessed(dataclasses.replace(trace, y=np.clip(trace.y, *trace.rails(0))))
    assert "sensor 1 clipped" in warnings and found.reduction_db < true_db() - 2
    assert true_db() - found.reduction_db < 2 * found.uncertainty_db


def test_gaps_and_decimation_leave_the_reduction_alone():
    trace, (whole, _) = run(), undisturbed()
    gappy = np.where((np.arange(len(trace.y)) % 700 < 300)[:, None], np.nan, trace.y)
    names = ("y", "drive", "setting", "shaking", "supervisor")
    thinned = {name: getattr(trace, name)[::3] for name in names} | {"decimation": 3}
    for changes, said in (({"y": gappy}, "gaps took 43%"), (thinned, "one sample in 3")):
        found, warnings = assessed(dataclasses.replace(trace, **changes))
        assert found.reduction_db == pytest.approx(whole.reduction_db, abs=1) and said in warnings


@pytest.mark.parametrize(("state", "counts"), [(1, False), (4, True)])
def test_a_passed_test_is_left_out_but_time_without_control_counts(state, counts):
    trace = run(turns=[*TURNS[:2], (0, 12), (OFF, 8), (0, 20), *TURNS[3:]])
    trace.setting[8200:9000], trace.supervisor[8200:9000] = 0, state
    found, warnings = assessed(trace)
    assert "the supervisor" in warnings and ("left out" in warnings) != counts
    assert (8600 in Comparison(trace).settings[0].rows) == counts
    assert found.uncertainty_db > undisturbed()[0].uncertainty_db


def test_sensors_of_other_units_are_not_added_and_a_stroke_is_no_vibration(tmp_path):
    table = rigs.default_table()
    table["sensor"] += [
        {"pin": "PA2", "scale": 1e4, "unit": "$\\mu{e}$ $"},
        {"pin": "PA3", "scale": 10, "unit": "mm", "role": "stroke", "limits": [-5, 10]},
    ]
    trace = run()
    stroke = np.where(trace.setting == OFF, 0, 4) * np.sin(np.arange(len(trace.y)))
    y = np.column_stack([trace.y, 300 * run(1, damping=FREE).y, stroke])
    compared = Comparison(dataclasses.replace(trace, rig=rigs.from_table(table), y=y))
    differences = {0: [compared.difference(0, each) for each in compared.sensors]}
    found = findings.of_controller(compared, 0, differences)
    first, second, travel = found["sensors"]
    assert found["reduction_db"] == pytest.approx(
        (first["reduction_db"] + second["reduction_db"]) / 2
    )
    assert (travel["stroke_used_off"], travel["stroke_used_on"]) == pytest.approx((0, 0.8), 0.01)
    chart.draw(compared, differences, [found], ["$"]).savefig(tmp_path / "x.png", dpi=30)


def test_control_off_and_on_under_different_shaking_are_not_compared():
    trace = run()
    trace.shaking[trace.setting == OFF] = 30
    with pytest.raises(UserError, match="the same shaking"):
        Comparison(trace)
