"""Calibrated rigs on simulated structures, against the bound, the prediction and a rival."""

import functools
import tomllib

import pytest
from trials import plates, specimens
from trials.rehearsal import Rehearsal

from stillbeam_host import open_rig, rig
from stillbeam_host.analysis import calibration
from stillbeam_host.analysis.calibration import chart


@functools.cache
def calibrated(family, seed):
    specimen = family(seed)
    result = calibration.calibrate(specimen.rig, *specimen.record())
    rehearsal = Rehearsal(specimen, rig.from_table(result.table))
    return result, plates.Case(rehearsal, {"reduction_db": result.predicted_db})


def test_a_plate_settles_near_the_bound_and_falls_as_predicted(tmp_path):
    result, case = calibrated(specimens.plate, 4)
    struck, shaken = plates.strike(case), plates.random_force(case)
    assert struck["settling, over the bound"] < 1.2 and struck["at rest, V RMS"] < 5
    assert shaken["deflection, dB"] < -12 and shaken["prediction's error, dB"] < 1.5
    assert result.margin >= 0.5 and not shaken["trips"]

    calibration.save(result, tmp_path / "new.toml")
    assert tomllib.loads((tmp_path / "new.toml").read_text()) == result.table
    opened = [mode.frequency_hz for mode in open_rig(tmp_path / "new.toml").loop.estimator.modes]
    assert opened == pytest.approx([hertz for hertz, _ in specimens.plate(4).modes()], rel=1e-3)


def test_six_close_modes_settle_ten_times_sooner():
    _, case = calibrated(specimens.frame, 1)
    assert max(plates.close_modes(case).values()) < 0.1


def test_velocity_feedback_does_no_better_on_a_collocated_panel():
    _, case = calibrated(specimens.collocated, 4)
    assert max(plates.against_velocity_feedback(case).values()) < 0.5


def test_the_figure_has_every_path_and_each_actuator_s_reach(monkeypatch):
    result, _ = calibrated(specimens.plate, 4)
    monkeypatch.setattr(chart, "save", lambda figure, _: figure)
    panels = chart.draw(None, result, ["m", "g", "V"]).axes
    drawn = str([(each.get_title(), each.get_xlabel(), each.get_ylabel()) for each in panels])
    wanted = [f"Actuator {a} to sensor {s}" for a in (1, 2) for s in (1, 2, 3)]
    wanted += ["g for one volt", "share of the force", f"margin {result.margin:.2f}"]
    assert [each for each in wanted if each not in drawn] == []
