import dataclasses
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.signal import cont2discrete

from stillbeam_host.simulation import structure
from stillbeam_host.simulation.plant.beam import Beam
from stillbeam_host.simulation.reduction import reductions, without_control
from stillbeam_host.simulation.run import settling_times, simulate
from stillbeam_host.simulation.scenarios import base
from workbench import wired

DATA = Path(__file__).parents[1] / "data"
MACHINE, EVENT = "[[machine]]\nfrequency_hz = 9\nforce = 1\n", "[[event]]\nat = 1\n"


@pytest.fixture
def undrawn(monkeypatch):
    monkeypatch.setattr(base, "run_chart", lambda *_, **__: [None])
    monkeypatch.setattr(base, "save", lambda *_: None)


def test_the_beam_follows_its_differential_equation():
    beam = Beam()
    beam.strike()
    beam.advance(0.37, volts=80)

    def rate(_, x):
        return [x[1], (1e-3 * 80 - 450 * x[0] - 0.1 * x[1]) / 0.178]

    wanted = solve_ivp(rate, (0, 0.37), [0, 0.2], rtol=1e-11, atol=1e-14).y[:, -1]
    np.testing.assert_allclose([beam.position, beam.velocity], wanted, rtol=1e-7)


def test_the_uncontrolled_beam_settles_in_the_published_time():
    plan = wired([{"at": 0, "strike": True}], 12, controller=[], startup={"seconds": 0})
    assert simulate(plan).settling_s() == [pytest.approx(10.65, abs=0.07)]


def test_a_beam_that_is_still_swinging_has_not_settled():
    time = np.arange(0, 1.004, 0.002)
    assert np.isnan(settling_times(time, np.sin(16 * np.pi * time), [0])).all()


@pytest.mark.parametrize("engine", ["numpy", "scalar", "thumb"])
def test_the_reference_scenario_on_each_engine(stillbeam, request, engine):
    if engine != "scalar":
        request.getfixturevalue("undrawn")
    status, data, _ = stillbeam("simulate", "reference", "--engine", engine, "--seed", 3)
    assert status == 0 and (engine != "scalar" or Path(data["figure"]).stat().st_size > 10_000)
    assert data["settling_s"][0] < 1.065 and data["settling_s"][1] < 2
    assert 99 < data["peak_input"] <= 100


def test_the_estimator_and_the_controller_can_be_chosen(stillbeam):
    data = stillbeam("simulate", "reference", "--estimator", "ekf", "--controller", "none").data
    assert data["settling_s"] == [None, None] and data["peak_input"] < 51
    assert "reduction_db" not in data


def test_a_scenario_file_runs(stillbeam, undrawn):
    data = stillbeam("simulate", DATA / "scenario-1.toml").data
    assert data["fault"] is None and len(data["settling_s"]) == 2
    assert data["frequency_hz"] == pytest.approx(np.sqrt(500 / 0.3) / 2 / np.pi, rel=0.03)


def test_the_decibels_are_against_the_same_forces_without_control(stillbeam, undrawn):
    keys = "version = 1\nseconds = 9\nambient_force = 0.05\n[rig.startup]\nseconds = 3\n"
    Path("s.toml").write_text(f"{keys}{EVENT.replace('1', '3')}control = true")
    status, data, stderr = stillbeam("simulate", "s.toml", "--seed", 4)
    Path("none.toml").write_text(keys.replace("[rig.", "[rig]\ncontroller = []\n[rig."))
    held, free = (
        simulate(structure.load(Path(name)), seed=4).columns["truth"]
        for name in ("s.toml", "none.toml")
    )
    wanted = [20 * np.log10(free[at:].std() / held[at:].std()) for at in (300, 700)]
    assert status == 0 and "worse" not in stderr and min(wanted) > 5
    assert [data["reduction_db"], data["last_third_reduction_db"]] == pytest.approx(wanted, abs=0.3)


def test_it_warns_when_control_made_it_worse(stillbeam):
    """The beam would be at rest, but a fixed controller takes the sensor's hum for motion."""
    Path("s.toml").write_text("""
        version = 1
        seconds = 3
        hum = 0.5
        hum_hz = 8
        [rig.controller]
        type = "ModalControl"
        damping_ratio = 0.2
        [rig.estimator]
        type = "KalmanFilter"
        model = {A = [[0.876, 0.00958], [-24.2, 0.871]], B = [[2.7e-4], [0.054]], C = [[1, 0]]}
        Q = [0, 1]
        R = 1e-4
    """)
    status, data, stderr = stillbeam("simulate", "s.toml")
    assert status == 0 and data["reduction_db"] < -10
    assert f"control made it worse: {-data['reduction_db']:.1f} dB more vibration overall" in stderr


@pytest.mark.parametrize(
    ("motion", "decibels", "worse"),
    [(0, 0, False), (0.02, -5.6, False), (1, -38.1, True)],  # in mm RMS; the noise is 0.01
)
def test_motion_near_the_sensors_resolution_is_not_called_worse(motion, decibels, worse):
    plan = wired(seconds=1, startup={"seconds": 0})
    free = without_control(plan, 1)
    shaken = free.columns | {"truth": 5 + motion * (-1) ** np.arange(100)}
    whole, _ = reductions(plan, dataclasses.replace(free, columns=shaken), free)
    assert whole == (pytest.approx(decibels, abs=0.1), worse)


def test_the_names_are_listed_and_suggested(stillbeam, refusal):
    assert {"reference", "added-mass", "modal-control"} <= set(
        stillbeam("simulate", "--list").data["scenarios"]
    )
    assert "did you mean reference" in refusal("simulate", "refrence")
    assert "did you mean" in refusal("simulate", "reference", "--estimator", "dkff")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("secnds = 3", "did you mean seconds"),
        ("[[event]]\nat = 30\nstrike = true", "not before the end"),
        ("[[event]]\nat = 1\nmass = 1e-9", "would not vibrate"),
        ("[rig]\nts = -1", "ts must be above 0"),
        ("[cantilever]\npatch = [0.3, 0.1]", "patch must be [start, end]"),
        ("[cantilever]\nsensor = 'velocty'", "velocity"),
        ("[cantilever]\n[[mode]]", "not both"),
        ("[[event]]\nat = 1\ntip_mass = 1", "needs a [cantilever]"),
        ("tone = 1", "needs its tone_hz"),
        ("delay_s = -1", "delay_s"),
        ("[[machine]]\nforce = 1", "machine 1: frequency_hz is missing"),
        ("[[machine]]\nfrequency_hz = 9", "force is missing"),
        ("[[machine]]\nfrequency_hz = 1e9\nforce = 1", "at most 10000"),
        ("[[machine]]\nfrequency_hz = 9\nforce = []", "from 1 to 10 amplitudes"),
        ("[[machine]]\nfrequency_hz = 9\nforce = [1, -1]", "force must be at least 0"),
        (f"{MACHINE}drift = 2", "2 % is 0.02"),
        (f"{MACHINE}drift_period_s = 2", "needs a drift"),
        (f"{MACHINE}drift = 0.1\ndrift_period_s = 0", "at least 0.1"),
        (MACHINE * 9, "at most 8"),
        (f"{MACHINE}name = 'Fan'\n{MACHINE}name = 'fan'", "rename one"),
        (f"{EVENT}force = 1", "has no [[machine]]"),
        (f"{MACHINE * 2}{EVENT}force = 1", "which of machine1, machine2"),
        (f"{MACHINE}name = 'pump'\n{EVENT}machine = 'pmp'\nforce = 1", "did you mean pump"),
        (f"{MACHINE}{EVENT}ramp_s = 1\nmass = 1", "ramp_s needs the machine's new force"),
        (f"{MACHINE}{EVENT}ramp_s = -1\nforce = 0", "ramp_s must be at least 0"),
        (f"{EVENT}delay_s = -1", "event 1: delay_s must be at least 0"),
        (f"{EVENT}actuator_gain = 'half'", "must be a finite number"),
        (f"{EVENT}spike = [1, 2]", "must hold 1 number"),
        (f"{EVENT}spike_every_s = 1", "needs a spike"),
        (f"{EVENT}spike = 1\nspike_every_s = 1e-9", "at least 0.01"),
    ],
)
def test_a_mistake_in_a_scenario_is_named(refusal, text, words):
    Path("s.toml").write_text(f"version = 1\n{text}")
    assert words in refusal("simulate", "s.toml")


def fixed_controller(frequency_hz, damping_ratio, events):
    """One that cannot relearn: modal control of a known mode."""
    mass, omega, gain = 0.178, 2 * np.pi * frequency_hz, 0.01
    rates = [[0, 1], [-(omega**2), -2 * damping_ratio * omega]]
    A, B, *_ = cont2discrete((np.array(rates), np.array([[0], [gain / mass]]), np.eye(2), 0), 0.002)
    model = {"A": A.tolist(), "B": B.tolist(), "C": [[1000, 0]]}
    parts = {
        "estimator": {"type": "KalmanFilter", "model": model, "Q": [0, 1e-6], "R": 1e-4},
        "controller": {"type": "ModalControl", "damping_ratio": 0.2},
    }
    mode = {"stiffness": mass * omega**2, "damping": 2 * damping_ratio * omega * mass}
    table = {"version": 1, "seconds": 6, "rig": {"ts": 0.002, **parts}, "event": events}
    made = structure.from_table(table | {"mode": mode | {"force_per_volt": gain}})
    return simulate(made)


@pytest.mark.parametrize("shaken", [{}, {"excite": 10}])
@pytest.mark.parametrize("polarity", [1, -1])
def test_an_instability_that_levels_off_at_the_limits_is_paused(shaken, polarity):
    run = fixed_controller(30, 0.02, [{"at": 0.5, "strike": True, "polarity": polarity} | shaken])
    assert run.fault is None and run.columns["supervisor"].any() == (polarity < 0)


def test_the_reading_of_a_skipped_sample_is_shown_as_it_was_measured():
    """The fused kernel has one buffer for what was measured and what the estimator is given."""
    run = simulate(wired([{"at": 0.1, "spike": 8}], 0.2, startup={"seconds": 0}), "thumb")
    assert run.loop.estimator.skipped == 1 and 7.9 < run.columns["y"].max() < 8.1


def test_hard_and_repeated_blows_do_not_trip():
    blows = [{"at": 4 + 1.3 * n, "strike": 0.1 * (-1) ** n} for n in range(10)]
    assert simulate(wired([*blows, {"at": 10, "excite": 5}], 18)).fault is None


@pytest.mark.parametrize("after", [0.057, 0.24, 0.5, 0.575])
def test_a_sensor_that_sticks_anywhere_in_a_window_trips(after):
    run = simulate(wired([{"at": 4, "strike": True}, {"at": 4 + after, "sensor": "stuck"}], 5.3))
    assert run.fault == "sensor stuck" and run.fault_s < 4 + after + 0.61


@pytest.mark.parametrize("startup", [0, 3])
def test_a_sensor_without_noise_may_come_to_rest(startup):
    table = {"version": 1, "seconds": 7, "noise": 0, "rig": {"startup": {"seconds": startup}}}
    run = simulate(structure.from_table(table | {"event": {"at": 4, "strike": True}}))
    assert run.fault is None
