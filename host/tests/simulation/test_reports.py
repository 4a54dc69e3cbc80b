"""What a run records, and what `simulate` reports of it, on runs that are short or made by hand."""

import dataclasses
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

from stillbeam_host.simulation import stroke, structure, truth
from stillbeam_host.simulation.reduction import reductions, without_control
from stillbeam_host.simulation.run import Run, settling_times, simulate
from stillbeam_host.simulation.scenarios import base, frame
from workbench import wired

TWO = {
    "ts": 0.004,
    "sensor": [{"pin": "PA1", "scale": 10}, {"pin": "PA2", "scale": -2, "offset": 0.75}],
    "actuator": [
        {"pin": "PA4", "gain": 8, "limits": [-10, 10]},
        {"pin": "PA5", "gain": -80, "limits": [-60, 60]},
    ],
    "controller": [],
}
SWING = (-1.0) ** np.arange(12)


def scenario(**keys):
    return structure.from_table({"version": 1, "noise": 0} | keys)


def by_hand(strikes=(), fault=None, fault_s=None, warning=None, **columns):
    loop = SimpleNamespace(estimator=1.5, controller=None, warning=warning)
    usual = {"time_s": np.arange(12) / 2, "truth": SWING, "y": SWING, "u": np.zeros(12)}
    return Run(usual | columns, list(strikes), fault, fault_s, loop)


@pytest.fixture
def charts(monkeypatch):
    """What would be drawn."""
    drawn = []
    monkeypatch.setattr(base, "run_chart", lambda *given, **named: [drawn.append((*given, named))])
    monkeypatch.setattr(base, "save", lambda *_: None)
    return drawn


def test_each_channel_is_recorded_in_its_own_units():
    mode = {"displacement": [700, -90], "strain": [50, 0], "force_per_volt": [0.02, 1e-3]}
    events = [{"at": 0.04, "polarity": -1, "actuator_gain": 0.5, "stiffness": 900, "strike": 0.01}]
    run = simulate(scenario(rig=TWO, mode=mode, seconds=0.1, offset=[1, -0.4], event=events))
    columns = run.columns
    assert columns["y"] == approx(columns["truth"] + 1, abs=0.004)
    assert columns["y2"] == approx(columns["truth2"] - 0.4, abs=0.001)
    assert columns["truth2"] == approx(columns["truth"] * -90 / 750) and columns["truth"].any()
    assert [abs(columns[name]).max() for name in ("u", "u2")] == approx([5, 30], abs=0.06)
    assert columns["true_static_gain"][[10, 11]] == approx([15 / 450, -7.5 / 900])
    assert columns["true_damping_ratio"][-1] == approx(0.05 / np.sqrt(900 * 0.178))
    assert columns["time_s"] == approx(0.004 * np.arange(25)) and run.strikes_s == approx([0.04])


def test_an_event_commands_the_loop_at_the_nearest_sample():
    parts = [{"type": "LQR", "name": "soft"}, {"type": "LQR", "name": "hard"}]
    events = [{"at": 0.034, "use": "hard"}, {"at": 0.056, "excite": 0.03}]
    plan = wired(events, 0.12, controller=parts, startup={"seconds": 0})
    probes = {"hard": lambda loop, _: loop.controller is loop.part("hard")}
    columns = simulate(plan, probes=probes).columns
    assert columns["hard"].argmax() == 3 and np.flatnonzero(columns["u"]).tolist() == [6, 7, 8]


def test_the_run_without_control_ignores_only_the_events_that_switch_it():
    certain = {"type": "EulerEKF", "frequency_hz": 8, "static_gain": 0.002}
    events = [{"at": 0.1, "control": True, "strike": True}]
    plan = wired(events, 0.6, estimator=[certain], startup={"seconds": 0})
    free = without_control(plan, 1)
    assert not free.columns["u"].any() and free.strikes_s == approx([0.1])
    assert simulate(plan).columns["u"].any()


def test_each_strike_settles_to_a_twentieth_of_its_own_peak():
    y = np.array([99, 99, -10, 4, -0.51, 0.49, 0, 0, 0, 1, 0.06, -0.051, 0.04, 0, 0, 0, 0])
    assert settling_times(10 + np.arange(17) / 2, y, [10.5, 14]) == [2, 2]
    lasting = {"truth": 2, "tip": 3, "deflection": 4}
    decays = {name: 1.0 * (np.arange(12) < samples) for name, samples in lasting.items()}
    assert by_hand([0], **decays).settling_s() == [2]
    del decays["deflection"]
    assert by_hand([0], **decays).settling_s() == [1.5]


def test_the_report_has_the_last_estimates_the_larger_input_and_every_warning(charts):
    decay = np.r_[0, 0, 3, -1, np.zeros(8)]
    columns = {"truth": decay, "u": 2 * SWING, "u2": SWING - 6, "frequency_hz": np.arange(12)}
    run = by_hand([0.5, 4], "sensor stuck", 4.5, "it is tired", **columns)
    data, text, _ = base._reported(scenario(rig=TWO, title="Mine"), run, Path("a.png"), None)
    assert data == {
        "figure": Path("a.png"), "settling_s": approx([1.5, np.nan], nan_ok=True), "peak_input": 7,
        "frequency_hz": 11, "tones": [], "fault": "sensor stuck",
        "warnings": ["the loop tripped at 4.5 s: sensor stuck", "it is tired"],
    }  # fmt: skip
    assert (
        "strike at 0.5 s: settling time 1.5 s\n  strike at 4 s: settling time not settled" in text
    )
    ((_, drawn, _, marks, _),) = charts
    assert marks == [(0.5, "1.5 s"), (4, ""), (4.5, "tripped: sensor stuck")]
    assert drawn["fault"].argmax() == 9


def test_the_report_compares_both_spans_from_when_control_acts(charts):
    sizes, u = np.repeat([9e3, 10, 2e3], [6, 4, 2]), np.repeat([0, 1], 6)
    run, free = by_hand(truth=sizes * SWING, u=u), by_hand(truth=1500 * SWING, y=5 * SWING)
    data, text, _ = base._reported(scenario(), run, Path("a.png"), free)
    whole, last = 20 * np.log10(1500 / np.array([np.sqrt(np.mean(sizes[6:] ** 2)), 2e3]))
    assert [data["reduction_db"], data["last_third_reduction_db"]] == approx([whole, last])
    assert data["warnings"] == ["control made it worse: 2.5 dB more vibration in the last third"]
    assert "2.3 dB less vibration overall, 2.5 dB more vibration in the last third" in text
    assert charts[0][1]["free_y"] is free.columns["y"]


@pytest.mark.parametrize(("ratio", "worse"), [(1.11, False), (1.14, True), (0.1, False)])
def test_a_plate_is_judged_by_its_deflection_and_is_worse_beyond_one_decibel(ratio, worse):
    run = by_hand(truth=500 * SWING, deflection=np.full(12, ratio * 1e-3))
    free = by_hand(truth=900 * SWING, deflection=np.full(12, 1e-3))
    whole, _ = reductions(scenario(mode={"rms": 1}), run, free)
    assert whole == (approx(-20 * np.log10(ratio)), worse)


def test_the_stroke_is_a_share_of_the_way_to_the_stop_on_that_side():
    first, second = frame.TABLE["rig"]["sensor"]
    sensors = [first, second | {"limits": [-10, 40]}]
    sensed = scenario(rig=frame.TABLE["rig"] | {"sensor": sensors}, frame={})
    run, free = by_hand(y2=np.array([-6, 20])), by_hand(y2=np.array([-2, 44]))
    assert stroke.report(sensed, run, free)[:2] == (
        {"stroke_used": 0.6, "warnings": []},
        "  travel: 60% of the stroke, and 110% without control",
    )
    unsensed = scenario(frame={"stroke_mm": 8})
    data = stroke.report(unsensed, by_hand(travel=np.array([0.002, -0.01])), None).data
    assert data["stroke_used"] == approx(1.25) and "125% of the stroke" in data["warnings"][0]
    assert not stroke.stops(dataclasses.replace(unsensed, frame=None))


@pytest.mark.parametrize(
    ("quantity", "true", "allowed"),
    [
        ("frequency_hz", 8, 0.4),
        ("damping_ratio", 0.2, 0.015),
        ("static_gain", -3, 0.6),
        ("uncontrolled", 5, 0.5),
    ],
)
def test_an_estimate_is_close_within_its_tolerance_on_either_side(quantity, true, allowed):
    estimates = true + allowed * np.array([-1.02, -0.98, 0.98, 1.02])
    verdicts = [truth.Comparison("", quantity, each, true).close for each in estimates]
    assert verdicts == [False, True, True, False]
