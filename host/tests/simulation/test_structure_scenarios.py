"""The other three sources' findings in docs/papers.md, and what the compiled kernels promise."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import stillbeam as library
from stillbeam_host import models
from stillbeam_host.analysis.tuning.search import nrmse
from stillbeam_host.analysis.tuning.steady import settled
from stillbeam_host.compiler import engines
from stillbeam_host.simulation.scenarios import papers
from stillbeam_host.simulation.scenarios.papers import example

STAGE, TWO_MODES = example("flexure_stage"), example("two_mode_beam").BEAM


def simulated(stillbeam, *arguments):
    outcome = stillbeam("simulate", *arguments)
    assert outcome.status == 0 and Path(outcome.data["figure"]).stat().st_size > 10_000
    return outcome.data


@pytest.fixture
def undrawn(monkeypatch):
    """For a program whose figure another test saves."""
    monkeypatch.setattr(papers, "save", lambda _, path: path)


def test_robot_arm(stillbeam):
    data = simulated(stillbeam, "robot-arm")
    error, (low, high) = data["rms_error_m"], data["normalised_error_bounds"]
    expected = {"with_forcing": 1.27e-3, "sensor": 1.97e-3, "without_forcing": 4.49e-3}
    assert error == approx(expected, rel=0.1)
    assert low < data["normalised_error"] < high and data["spectral_mismatch"] < 1e-11


def test_two_mode_beam(stillbeam):
    data = simulated(stillbeam, "two-mode-beam")
    percent = {
        "kalman": [1.8, 0.64, 86],
        "information": [1.8, 0.65, 86],
        "printed_utkin": [19, 6.3, 443],
        "printed_super_twisting": [1.8, 0.82, 0.4],
        "printed_no_switching": [2.0, 0.78, 95],
        "utkin": [2.3, 1.2, 86],
        "super_twisting": [2.1, 0.81, 11],
        "no_switching": [3.5, 0.62, 165],
        "no_switching_pole_0": [1.95, 0.79, 85],
        "utkin_pole_0": [1.4, 0.88, 59],
    }
    for name, errors in percent.items():
        assert 100 * np.array(data["compared"][name]) == approx(errors, rel=0.2), name
    chatter = data["switching_change"]
    assert chatter["utkin"] / chatter["super_twisting"] == approx(32, rel=0.3)

    exact, quiet, noisy = data["identified"]
    assert np.array(exact["modes"]) == approx(np.array(TWO_MODES.modes), rel=0.005)
    assert np.ravel(quiet["modes"])[::2] == approx([5.54, 30.42], abs=0.03)
    assert np.ravel(quiet["modes"])[1::2] == approx([0.025, 0.0038], rel=0.2)
    assert np.ravel(noisy["modes"]) == approx([5.79, 0.29, 33.0, 0.16], rel=0.1)
    assert exact["validation_error"] < 9e-4
    assert [quiet["validation_error"], noisy["validation_error"]] == approx([0.17, 0.92], rel=0.3)


def test_one_sliding_observer_brings_its_own_rivals(stillbeam, undrawn):
    compared = stillbeam("simulate", "two-mode-beam", "--estimator", "utkin").data["compared"]
    assert compared["printed_utkin"] == approx([0.19, 0.063, 4.43], rel=0.2)
    rivals = {"utkin_pole_0", "printed_utkin", "no_switching", "no_switching_pole_0"}
    rivals.add("printed_no_switching")
    assert set(compared) == {"utkin", *rivals}


def test_the_printed_switching_gain_is_the_disturbances_column_misprinted():
    printed = np.array([-0.0003906, 0.00006040, -0.0002699, 0.0001930])
    assert printed * [1, 1, -1, 0.1] == approx(np.ravel(TWO_MODES.G), rel=2e-3)


def test_flexure_stage(stillbeam):
    data = simulated(stillbeam, "flexure-stage")
    for tuning, name, least, most, correlation in (
        ("tuned", "augmented", 0.15, 0.35, 0.06),
        ("tuned", "gdf", 0.16, 0.35, 0.04),
        ("tuned", "dual", 0.24, 0.47, -0.04),
        ("true_R", "dual", 0.26, 0.53, -0.54),
        ("printed", "augmented", 0.16, 0.63, 0.07),
        ("printed", "gdf", 0.16, 0.63, 0.08),
        ("printed", "dual", 12, 164, 0.08),
    ):
        found = data[tuning][name]
        percent = 100 * np.array(list(found["nrmse"].values()))
        assert [percent.min(), percent.max()] == approx([least, most], rel=0.15), (tuning, name)
        assert found["correlation"] == approx(correlation, abs=0.1)
    square_and_sine = np.reshape(data["printed"]["dual"]["section_error_m"], (2, 3))
    assert list(square_and_sine.argmin(axis=1)) == [0, 0]  # least at rest, which comes first


def test_with_the_papers_tuning_the_dual_filter_drifts_at_rest_too():
    noise = np.sqrt(STAGE.NOISE) * np.random.default_rng(1).normal(size=(20_000, 2))
    tip = STAGE.estimate("dual", STAGE.TUNINGS["printed"]["dual"], noise, "scalar")
    assert abs(tip).mean() == approx(190e-6, rel=0.3)


def test_the_tuned_dual_filter_is_unstable_with_the_true_variance():
    tuned, y = STAGE.TUNINGS["tuned"]["dual"], np.zeros((10, 2))
    noises = {"Q": tuned["Q"] * np.eye(4), "Qf": np.array([[tuned["Qf"]]])}
    noises["R"] = np.diag(STAGE.NOISE)
    with pytest.raises(np.linalg.LinAlgError, match="unstable"):
        settled(library.DualKalmanFilter, STAGE.MODEL, noises, y, y[:, :1])


@pytest.mark.parametrize("estimator", ["kalman", "super-twisting"])
def test_modal_control(stillbeam, undrawn, estimator):
    data = stillbeam("simulate", "modal-control", "--estimator", estimator).data
    assert data["damping_ratio_open"] == approx([0.0204, 0.00204], rel=0.01)
    assert min(np.divide(data["damping_ratio_closed"], data["damping_ratio_open"])) >= 5
    assert data["peak_input"] <= 10 and data["settling_s"][0] < data["settling_open_s"][0] / 5
    if estimator == "kalman":
        assert data["damping_ratio_closed"] == approx([0.165, 0.0328], rel=0.1)
        assert data["settling_open_s"] + data["settling_s"] == approx([6.09, 0.53], rel=0.1)


def test_choices_that_a_scenario_cannot_take(refusal):
    assert "gdf" in refusal("simulate", "flexure-stage", "--estimator", "ekf")
    assert "no controller" in refusal("simulate", "robot-arm", "--controller", "lqr")


@pytest.mark.parametrize("name", STAGE.ESTIMATORS)
def test_the_flexure_in_float32_is_within_a_percent_of_float64(name):
    y = STAGE.struck(0.4, np.random.default_rng(1))[0][820:2400]
    tuning = STAGE.TUNINGS["tuned"][name] | {"covariance": 1e3}
    assert nrmse(*(STAGE.estimate(name, tuning, y, each) for each in ("thumb", "numpy"))) < 0.01


def largest_model():
    kinds = ["displacement"] * 2 + ["acceleration"] * 2
    sensors = list(zip(kinds, (0.45, 0.2, 0.45, 0.17), strict=True))
    beam = models.Beam(0.45, 0.0135, 0.001, 71e9, 2700)
    return beam.model(1e-3, 6, sensors, inputs=[0.1, 0.3], forces=[0.45, 0.17])


NOISES = {"Q": 1e-10, "R": [1e-10, 1e-10, 1e-2, 1e-2]}


def assert_size(code, estimator, code_kb, buffer_kb):
    sizes = [len(code) / 1024, 4 * len(estimator.buffer) / 1024]
    assert sizes == approx([code_kb, buffer_kb], rel=0.5)


@pytest.mark.parametrize(
    ("name", "tuning", "kilobytes"),
    [
        ("InformationFilter", NOISES, (26, 2.2)),
        ("GillijnsDeMoorFilter", NOISES, (30, 2.0)),
        ("SuperTwistingObserver", {"bound": [1e-5, 1e-5, 0.1, 0.1]}, (2.5, 1.2)),
    ],
)
def test_the_largest_model_runs_on_thumb(name, tuning, kilobytes):
    model, u = largest_model(), np.random.default_rng(1).normal(size=(30, 2))
    y = models.response(model, u, 0.01 * u[::-1])[1]
    both = [getattr(library, name)(model, **tuning, engine=each) for each in ("thumb", "numpy")]
    single, double = (models.systems.track(each, y, u, "state")["state"] for each in both)
    assert nrmse(single[20:], double[20:]) < 1e-3
    assert_size(both[0].execute.code, both[0], *kilobytes)


@pytest.mark.parametrize(
    ("name", "more", "kilobytes"),
    [
        ("KalmanFilter", {}, (19, 1.6)),
        ("KalmanFilter", {"steady": True}, (1.6, 1.2)),
        ("AugmentedKalmanFilter", {"Qf": 1}, (29, 1.9)),
        ("DualKalmanFilter", {"Qf": 1}, (20, 1.8)),
    ],
)
def test_the_other_filters_sizes(name, more, kilobytes):
    """A draft is as long as the code that a board gets, to a per cent, and is made sooner."""
    made = getattr(library, name)(largest_model(), **NOISES, **more)
    assert_size(engines.machine_code(made.kernel, "draft"), made, *kilobytes)


def test_the_size_of_the_largest_fit():
    fit = library.RLS(1e-3, 3, sensors=4, inputs=2, engine="thumb")
    assert_size(fit.execute.code, fit, 5.8, 1.1)
