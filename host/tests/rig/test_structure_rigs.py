"""Rigs with several ADC channels, on the virtual board."""

from pathlib import Path

import numpy as np
import pytest

from stillbeam import Model, SuperTwistingObserver
from stillbeam_host import models, rig
from stillbeam_host.board.packaging import archive
from stillbeam_host.simulation import structure
from stillbeam_host.simulation.run import simulate
from stillbeam_host.simulation.virtual.board import virtual_board

TS, MASS, DAMPING = 0.005, 0.2, 0.005
OMEGAS = 2 * np.pi * np.array([6.0, 25.0])
# For each mode: at each actuator (N/V), at each position sensor (mm/m), at the accelerometer.
PUSH, SEEN, FELT = [[0.05, 0.02], [0.03, -0.08]], [[1000, 400], [700, -900]], [1, 0.7]
R = [1e-4, 1e-4, 0.01]
Q = [0, 1e-4] * 2


def modes():
    return [
        {
            "mass": MASS,
            "stiffness": MASS * omega**2,
            "damping": 2 * DAMPING * MASS * omega,
            "force_per_volt": push,
            "displacement": [*seen, 0],
            "acceleration": [0, 0, felt],
            "load": felt,
        }
        for omega, push, seen, felt in zip(OMEGAS.tolist(), PUSH, SEEN, FELT, strict=True)
    ]


def model(sensors):
    A, B, C = np.zeros((4, 4)), np.zeros((4, 3)), np.zeros((3, 4))
    A[::2, 1::2] = np.eye(2)
    A[1::2, ::2], A[1::2, 1::2] = -np.diag(OMEGAS**2), -np.diag(2 * DAMPING * OMEGAS)
    B[1::2] = np.c_[PUSH, FELT] / MASS
    C[:2, ::2], C[2] = np.transpose(SEEN), FELT @ A[1::2]
    D = np.vstack([np.zeros((2, 3)), FELT @ B[1::2]])
    return models.model_table(models.to_model((A, B, C[:sensors], D[:sensors]), TS, forces=[2]))


ESTIMATORS = {
    "kalman": {"type": "KalmanFilter", "Q": Q, "R": R},
    "steady": {"type": "KalmanFilter", "Q": Q, "R": R, "steady": True},
    "information": {"type": "InformationFilter", "Q": Q, "R": R},
    "augmented": {"type": "AugmentedKalmanFilter", "Q": Q, "R": R, "Qf": 1e-3},
    "dual": {"type": "DualKalmanFilter", "Q": Q, "R": R, "Qf": 1e-3},
    "gdf": {"type": "GillijnsDeMoorFilter", "Q": Q, "R": R},
    "utkin": {"type": "UtkinObserver", "bound": 0.1},
    "twisting": {"type": "SuperTwistingObserver", "bound": [0.1, 0.1], "rate": 0.2},
}


def estimator(name):
    # A sliding observer takes its sensors as exact, and the accelerometer repeats the other two.
    sensors = 2 if "bound" in ESTIMATORS[name] else 3
    return ESTIMATORS[name] | {"name": name, "model": model(sensors)}


def table(*names):
    sensors = [("PA1", 10, "mm"), ("PA2", 10, "mm"), ("PA3", 30, "m/s2")]
    return rig.default_table() | {
        "ts": TS,
        "sensor": [{"pin": pin, "scale": scale, "unit": unit} for pin, scale, unit in sensors],
        "actuator": [{"pin": pin, "gain": 8, "limits": [-10, 10]} for pin in ("PA4", "PA5")],
        "estimator": [estimator(name) for name in names],
        "controller": [{"type": "ModalControl", "damping_ratio": 0.1}],
    }


def struck(wiring):
    events = [{"at": 0.5, "strike": 0.02}]
    content = {"version": 1, "seconds": 2, "rig": wiring, "mode": modes(), "event": events}
    return structure.from_table(content | {"noise": np.sqrt(R).tolist()})


@pytest.mark.parametrize("name", ESTIMATORS)
def test_modal_control_damps_through_the_loop(name):
    run = simulate(struck(table(name)), "thumb")
    assert run.fault is None and run.settling_s()[0] < 1  # 16 s without control


@pytest.mark.parametrize(
    "names",
    [("gdf", "information", "steady", "utkin"), ("kalman", "augmented", "dual", "twisting")],
)
def test_it_deploys_records_and_passes_the_check(names, stillbeam, tmp_path):
    wiring = table(*names)
    wiring["estimator"].append({"type": "RLS", "order": 2, "sensors": 2, "inputs": 2})
    rig.save(wiring, tmp_path / "rig.toml")
    with virtual_board(struck(wiring), speed=0) as port:
        deployed = stillbeam("deploy", "rig.toml", "--port", port)
        assert deployed.status == 0, deployed
        recorded = stillbeam("record", "--seconds", 1, "--out", "run.log", "--port", port)
        assert recorded.status == 0 and not recorded.data["fault"], recorded
    checked = stillbeam("check", "run.log")
    assert checked.status == 0 and checked.data["verified"] >= 190, checked


def test_given_sliding_gains_reach_the_board(stillbeam, tmp_path):
    wiring = table("twisting")
    (observer,) = wiring["estimator"]
    A, C = (np.array(observer["model"][name]) for name in "AC")
    gain = np.reshape(SuperTwistingObserver(Model(A, C=C, ts=TS), 1)["gain"], (len(A), -1))
    linear = A @ gain - 0.2 * gain
    observer |= {"linear_gain": linear.tolist(), "switching_gain": gain.tolist(), "root_gain": 0.1}
    rig.save(wiring, tmp_path / "rig.toml")
    with virtual_board(struck(wiring), speed=0) as port:
        assert stillbeam("deploy", "rig.toml", "--port", port).status == 0
        recorded = stillbeam("record", "--seconds", 1, "--out", "run.log", "--port", port)
        assert recorded.status == 0 and not recorded.data["fault"], recorded
    assert stillbeam("check", "run.log").status == 0


def test_a_build_leaves_out_the_design_code(stillbeam, tmp_path):
    rig.save(table("gdf"), tmp_path / "rig.toml")
    assert stillbeam("build", "rig.toml", "--out", "built").status == 0
    (packed,) = (tmp_path / "built").rglob("modules.bin")
    names = {Path(name).stem for name in archive.unpack(packed.read_bytes())}
    assert "gdf" in names and not names & {"gains", "requirements", "algebra", "whole_arrays"}
