"""The cantilever demo, the random cantilevers, and the measures that judge a specimen."""

import dataclasses
import math
from pathlib import Path

import numpy as np
import pytest

from stillbeam_host import open_log, rig
from stillbeam_host.simulation import cantilevers, structure, truth
from stillbeam_host.simulation.scenarios import cantilever


def test_the_cantilever_demo_calibrates_damps_and_follows_the_load(stillbeam):
    status, data, _ = stillbeam("demo", "--cantilever")
    assert status == 0 and data["check_passed"] and data["estimates_passed"]
    assert data["settling_open_s"] == pytest.approx(10.65, abs=0.3)
    assert max(data["settling_closed_s"], data["settling_loaded_s"]) < 1
    assert data["estimates"][-1]["truth"] == pytest.approx(5.637, abs=0.001)
    assert data["calibration"]["margin"] >= 0.5 and data["calibration"]["reduction_db"] > 20

    modes = [each["truth"] for each in data["estimates"] if "mode" in each["when"]]
    assert modes == pytest.approx([8.002, 50.15, 140.4], rel=1e-3)  # those below 250 Hz
    # The truth is a replay on the PC, so it must agree with what the board's sensor read.
    log, bare = open_log(data["log"]), slice(7500)
    ideal = {key: value for key, value in cantilever.TABLE.items() if key != "antialias_hz"}
    seen = truth.replayed(structure.from_table(ideal), log)["truth"][bare]
    lowest = [np.convolve(each, np.hanning(40), "same") for each in (seen, log["y"][bare])]
    assert np.corrcoef(lowest)[0, 1] > 0.99


def test_the_machine_demo_finds_and_cancels_the_pumps_tones(stillbeam):
    status, data, _ = stillbeam("demo", "--machine")
    assert status == 0 and data["check_passed"] and data["estimates_passed"]
    assert min(data["reduction_slow_db"], data["reduction_fast_db"]) > 30
    assert data["settling_s"] < 0.5 and Path(data["spectra"]).is_file()
    lasting = sorted(each["frequency_hz"] for each in data["tones"] if each["end_s"] > 8.9)
    assert lasting == pytest.approx([25, 50], rel=0.005)


def test_an_estimate_far_from_the_truth_is_not_close():
    columns = {"time_s": np.arange(3), "frequency_hz": [8, 8, 8], "true_frequency_hz": [8, 8.1, 6]}
    verdicts = [truth.compared(columns, "", seconds)[0].close for seconds in (2, 3)]
    assert verdicts == [True, False]


def test_the_survey_calibrates_and_charts_a_cantilever_by_its_seed(stillbeam, refusal):
    data = stillbeam("simulate", "benches", "--seed", 2, "--count", 1, "--jobs", 1).data
    (bench,) = data["benches"]
    assert bench["frequency_hz"] == cantilevers.draw(2).frequency_hz and bench["margin"] >= 0.5
    assert (
        bench["calibrated"]["reduction_db"] > 10 and bench["uncalibrated"]["reduction_db"] is None
    )
    assert data["tenfold_share"] == 1 and 0.8 < data["median_over_bound"] < 1.6
    assert Path(data["figure"]).stat().st_size > 10_000
    assert "--count" in refusal("simulate", "reference", "--count", 2)


def test_the_measures_of_a_rig_that_does_nothing():
    specimen = dataclasses.replace(cantilevers.draw(3), damping_ratios=(0.012,) * 5)
    idle = specimen.table | {"controller": [], "startup": {"seconds": 0}}
    verdict = cantilevers.judge(specimen, rig.from_table(idle))
    assert verdict.uncontrolled == pytest.approx(math.log(20) / (2 * math.pi * 0.012), rel=0.03)
    assert verdict.settling == pytest.approx(verdict.uncontrolled, abs=0.1)
    assert verdict.reduction_db == pytest.approx(0, abs=0.2)
    assert [name for name, passed in verdict.passed.items() if passed] == ["quiet", "undriven"]

    # Full drive against the velocity takes 4 static deflections off the swing in each period.
    assert 0.8 < verdict.bound / (specimen.strike_size / 4) < 1.3
