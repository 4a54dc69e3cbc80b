"""The notice that `DKF` or `EKF` does not fit."""

import math

import pytest
import tomlkit

from drive_kernel import MIDDLE, WINDOW, Drive
from stillbeam_host.simulation import structure
from stillbeam_host.simulation.run import simulate
from workbench import wired

SECOND = {"stiffness": 17700, "damping": 0.6}
MISFITS = {
    "second-mode": (0.002, [{}, SECOND]),
    "spillover": (0.001, [{}, SECOND | {"force_per_volt": [-4e-3], "load": 0.5}]),
    "accelerometer": (0.001, [{"displacement": 0, "acceleration": 0.396}]),
}


def scenario(ts, modes):
    event = [{"at": 5, "strike": True}]
    return {"version": 1, "seconds": 7, "rig": {"ts": ts}, "mode": modes, "event": event}


@pytest.mark.parametrize("name", ["spillover", "accelerometer"])
def test_the_repl_says_so(name):
    loop = simulate(structure.from_table(scenario(*MISFITS[name]))).loop
    assert loop.fault is None
    for text in (loop.warning, repr(loop), repr(loop.part("dkf"))):
        assert "does not fit" in text and "stillbeam calibrate" in text
    loop.reset()
    assert loop.warning is None and "fit" not in repr(loop)


def test_simulate_says_so(stillbeam, tmp_path):
    (tmp_path / "x.toml").write_text(tomlkit.dumps(scenario(*MISFITS["second-mode"])))
    _, data, _ = stillbeam("simulate", tmp_path / "x.toml", "--figure", tmp_path / "x.png")
    assert data["fault"] is None and "does not fit" in data["warnings"][0]


@pytest.mark.parametrize("estimator", ["DKF", "EKF"])
def test_the_ideal_beam_fits_under_strikes_loads_and_a_random_force(estimator):
    events = [{"at": 5, "strike": True}, {"at": 7, "mass": 0.5}, {"at": 8, "strike": True}]
    events += [{"at": 11, "ambient_force": 0.1}, {"at": 25, "ambient_force": 0}]
    events += [{"at": 27, "mass": 0.178}, {"at": 28, "strike": True}]
    made = wired(events, 31, estimator=[{"type": estimator, "frequency_hz": 7}])
    run = simulate(made, probes={"warned": lambda loop, _: bool(loop.warning)})
    assert run.fault is None and not run.columns["warned"].any()


def watched(drive, windows, swing=200, **fields):
    for name, value in fields.items():
        drive.estimator[name.replace("noise", "means.R")] = value
    for k in range(windows * WINDOW):
        drive.step(MIDDLE + swing * math.sin(k))
    return drive.io["misfit"]


@pytest.mark.parametrize(
    ("at_rest", "moving", "noticed"),
    [
        ({}, {"noise": 10}, True),
        ({}, {"noise": 6}, False),
        ({}, {"noise": 10, "inflation": 100}, False),  # a force
        ({}, {"noise": 10, "swing": 3000}, False),  # clipped
        ({"tracking": 0}, {"noise": 10, "tracking": 1}, False),  # its first vibration
    ],
)
def test_only_an_unexplained_rise_in_the_noise_counts(at_rest, moving, noticed):
    drive = Drive()
    watched(drive, 2, 2, **{"noise": 1, "inflation": 1, "activity": 0, "tracking": 1} | at_rest)
    for _ in range(4):  # to the end of the window's checks
        drive.step(MIDDLE)
    assert bool(watched(drive, 3, activity=1, **moving)) == noticed


def test_a_lost_estimate_is_noticed_and_in_time_forgiven():
    drive = Drive(excite_left=1e30)
    assert not watched(drive, 5, activity=0) and watched(drive, 2) == 1
    assert watched(drive, 30, activity=1) and not watched(drive, 40) and not drive.fault
