"""The two beam papers' findings in docs/papers.md. The slowest scenarios get fewer seeds here."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from stillbeam_host.simulation.scenarios import papers
from stillbeam_host.simulation.scenarios.papers import example

AFTER_THE_SWITCH = slice(7, None)


@pytest.fixture
def simulate(stillbeam, monkeypatch):
    for name in ("wrong_guess", "added_mass"):
        monkeypatch.setattr(example(name), "SEEDS", 2)

    def run(*arguments, drawn=True):
        """A program's figure is saved by one of its tests."""
        if not drawn:
            monkeypatch.setattr(papers, "save", lambda _, path: path)
        outcome = stillbeam("simulate", *arguments)
        assert outcome.status == 0
        assert not drawn or Path(outcome.data["figure"]).stat().st_size > 10_000
        return outcome.data

    return run


def test_the_wild_guess_defeats_the_ekf_only_with_the_default_tuning(simulate):
    cases = simulate("wrong-guess", "--estimator", "dkf")["cases"]
    counts = {(c["guess"], c["tuning"], c["estimator"]): c["converged"] for c in cases}
    for guess, tuning, converged in (
        ("good", "default", (2, 2)),
        ("wild", "default", (0, 2)),
        ("wild", "wide covariance", (0, 2)),
        ("good", "printed", (0, 0)),
        ("wild", "printed", (0, 0)),
    ):
        assert (counts[guess, tuning, "EulerEKF"], counts[guess, tuning, "EulerDKF"]) == converged
    assert counts["wild", "default", "DKF"] == 2
    for case in (each for each in cases if "printed" in each["tuning"]):
        loaded, bare = np.divide(case["frequency_hz"], [3.183, 8.002]) - 1
        if "mm" in case["tuning"]:
            assert 0.03 < abs(loaded) < 0.3 and abs(bare) < 0.02
        else:
            assert abs(loaded) < 0.07 and -0.25 < bare < -0.08


@pytest.mark.parametrize("name", ["EulerEKF", "EulerDKF"])
def test_read_as_the_paper_reads_them_the_parameters_match_its_table(name):
    program = example("wrong_guess")
    y, u, _ = program.shaken(1, 0.01 * np.random.default_rng(1).normal(size=2000))
    estimator, states = program.published(name, "good", "printed", "scalar"), []
    for sample in range(1000):
        estimator.step(y[sample], u[sample])
        states.append(estimator.state)
    _, _, x3, x4, _ = np.median(states[round(2 / program.TS) :], axis=0)
    omega = np.sqrt(-x3)
    assert omega == approx(19.4, abs=0.2) and -x4 / (2 * omega) == approx(0.026, abs=0.002)
    assert x4 == approx(program.STARTS["good"][3], rel=0.1)


@pytest.mark.parametrize(
    ("name", "frequency", "gain"),
    [
        ("gaussian-noise", [8.9, 0.5, 0.2, 7.6, -4.4, 51, 27, 2.0], [-44, -3]),
        ("uniform-noise", [13.1, 0.6, 0.3, 12.0, -4.3, 61, 30, 1.9], [-36, 1]),
    ],
)
def test_the_second_stage_removes_bias(simulate, name, frequency, gain):
    bias = simulate(name, drawn=name == "gaussian-noise")["bias"]

    def percent(quantity, *forms):
        return [100 * bias[form][quantity] for form in forms]

    stages = [
        f"{form} {stage}"
        for form in ("printed", "printed-start", "default", "differenced")
        for stage in ("auxiliary", "linearised")
    ]
    *biased, least = percent("frequency_hz", *stages[:2], "printed EulerEKF", *stages[2:])
    assert biased == approx(frequency, rel=0.3) and abs(least) < 0.1
    assert percent("static_gain", *stages[:2]) == approx(gain, rel=0.5)
    assert percent("damping_ratio", stages[1], stages[-1]) == approx([85, 25], rel=0.3)


def test_both_filters_damp_the_added_mass_about_as_soon(simulate):
    data = simulate("added-mass")
    assert data["settling_s"] == approx([0.7, 0.8], rel=0.2) and data["peak_input"] <= 100
    assert data["fault"] is None
    for name, medians in (("EulerDKF", [0.75, 0.87]), ("EulerEKF", [0.73, 1.0])):
        found = data["all_guesses"][name]
        assert found["median_settling_s"] == approx(medians, rel=0.4)
        assert found["settled"] >= 0.6 * found["runs"]


def test_without_control_only_a_long_pause_lets_the_beam_settle(simulate):
    data = simulate("impacts-open", drawn=False)
    assert data["peak_input"] == 0 and data["impacts_marked"] == 13
    assert data["settling_s"][0] is None
    assert data["settling_s"][-1] == approx(data["settling_open_s"], rel=0.02)


def last_settling(data):
    return [each["settling_s"][-1] for each in data["compared"].values()]


def test_control_settles_a_light_load_tenfold_sooner_adaptive_or_not(simulate):
    """The beam is bare for the first half of this run, and loaded for the second."""
    data = simulate("impacts-changing", drawn=False)
    assert max(data["settling_s"]) <= data["settling_open_s"] / 10
    assert 99 < data["peak_input"] <= 100 and data["impacts_marked"] == 13
    assert last_settling(data) == approx([0.92, 0.91, 0.83, 0.85], abs=0.08)
    slow, quick = (data["compared"][key] for key in ("adaptive", "adaptive, default Q"))
    assert [slow["frequency_hz"], quick["frequency_hz"]] == approx([8.04, 7.60], abs=0.06)
    gains = np.divide([slow["static_gain"], quick["static_gain"]], 1 / 450) - 1
    assert gains == approx([0.3, 0.025], rel=0.6)


def test_only_adapting_damps_the_heavy_load(simulate):
    data = simulate("impacts-heavy")
    assert last_settling(data) == [approx(3.3, rel=0.25), None, approx(1.25, rel=0.1), None]
    assert data["settling_s"][AFTER_THE_SWITCH][:3] == [None] * 3 and data["impacts_marked"] == 0
    assert max(data["compared"]["adaptive, default Q"]["settling_s"]) < 1.4


def test_a_gain_fixed_between_the_two_loads_damps_both_slowly():
    impacts = example("impacts")
    rig = impacts.fixed(impacts.DEFAULT_Q, mass=450 / (2 * np.pi * 6) ** 2)
    masses = np.repeat([0.178, 0.578], [1400, 1200])
    times = impacts.struck(rig, [2, 6, 18, 22], masses, 1, "scalar")[0]["settling_s"]
    assert times[1::2] == approx([2.1, 2.6], rel=0.2)


def test_another_estimator_and_controller_take_over(simulate):
    data = simulate("impacts-open", "--estimator", "dkf", "--controller", "lqr", drawn=False)
    assert data["fault"] is None and data["frequency_hz"] == approx(8, rel=0.03)
    assert data["settling_s"][-1] < data["settling_open_s"] / 5


def test_what_an_experiment_cannot_use_is_refused(refusal):
    assert "no controller" in refusal("simulate", "wrong-guess", "--controller", "mpc")
    assert "HybridEKF" in refusal("simulate", "uniform-noise", "--estimator", "KalmanFilter")
    assert "LQR, MPC" in refusal("simulate", "added-mass", "--controller", "modal")
