import math
import shutil
from pathlib import Path

import numpy as np
import pytest
from filterpy.kalman import ExtendedKalmanFilter

from stillbeam import ModelEKF, where
from stillbeam_host import open_log, rig
from stillbeam_host.benchmark.rigs import longest_tick
from stillbeam_host.rig import model_file
from stillbeam_host.simulation import structure
from stillbeam_host.simulation.virtual.board import virtual_board
from workbench import EXAMPLES


def f(x, u):
    stop = where((x[0] > 0.2) & (x[1] < 5), 3 * (x[0] - 0.2), 0)
    return np.array([x[0] + 0.1 * x[1], 0.95 * x[1] - 0.1 * (np.sin(x[0]) + stop) + u[0] * u[1]])


def h(x):
    return [x[0] / (2 + math.cos(x[1])), np.where(x[1] > 0, 2 * x[1], x[1])]


def slopes(function, x):
    steps = 1e-6 * np.eye(len(x))
    return np.array([np.subtract(function(x + d), function(x - d)) / 2e-6 for d in steps]).T


@pytest.mark.parametrize(
    ("engine", "tolerance"), [("numpy", 1e-7), ("scalar", 1e-5), ("thumb", 2e-5)]
)
def test_it_matches_filterpy_with_numerical_jacobians(engine, tolerance):
    ours = ModelEKF(
        f, h, 0.1, [0.5, 0.1], [1, 1], [1e-4, 1e-3], [1e-2, 4e-2], inputs=2, engine=engine
    )
    theirs, chance, truth = ExtendedKalmanFilter(2, 2), np.random.default_rng(2), np.array([1.0, 0])
    theirs.x, theirs.R = np.array([0.5, 0.1]), np.diag([1e-2, 4e-2])
    for _ in range(100):
        u = 0.3 * chance.normal(size=2)
        truth = f(truth, u)
        y = h(truth) + 0.1 * chance.normal(size=2)
        F = slopes(lambda x, u=u: f(x, u), theirs.x)
        theirs.x, theirs.P = f(theirs.x, u), F @ theirs.P @ F.T + np.diag([1e-4, 1e-3])
        theirs.update(y, lambda x: slopes(h, x), lambda x: np.array(h(x), float))
        ours.step(y, u)
        np.testing.assert_allclose(ours.state, theirs.x, atol=tolerance)
        np.testing.assert_allclose(ours.covariance, theirs.P, atol=tolerance)


@pytest.mark.parametrize(
    ("expression", "words"),
    [
        ("x[0] if x[0] > 0 else 0", "use where"),
        ("max(x[0], u)", "use where"),
        ("x[0] == 1", "=="),
        ("math.asin(x[0])", "sin, cos, tan"),
        ("np.sinh(x[0])", "sinh"),
        ("x[0] % 2", "angles="),
        ("x[0] ** 0.3", "power"),
        ("x[3]", "index"),
    ],
)
def test_what_cannot_be_compiled_is_refused_with_the_users_line(refusal, expression, words):
    source = f"import math\nimport numpy as np\n\ndef f(x, u):\n    y = {expression}\n"
    source += "    return [y]\n\ndef h(x):\n    return x[0]\n"
    Path("mine.py").write_text(source)
    estimator = 'type = "ModelEKF"\nfile = "mine.py"\nx0 = [1]\ncovariance = [1]\nQ = [1]\nR = 1'
    Path("rig.toml").write_text(
        (EXAMPLES / "duffing.toml").read_text().split("type =")[0] + estimator
    )
    line = refusal("build", "rig.toml", "--out", "out")
    assert "mine.py, line 5" in line and words in line


def test_a_wrong_number_of_values_is_named():
    with pytest.raises(ValueError, match="f returns 2 values, but x0 has 3"):
        ModelEKF(f, h, 0.1, [0, 0, 0], [1] * 3, [1] * 3, [1, 1], inputs=2)


def test_the_cubic_term_cuts_the_silverboxs_prediction_error(recordings):
    data = np.genfromtxt(recordings / "silverbox.csv", delimiter=",", skip_header=1, usecols=(0, 1))
    u, y = (data - data.mean(axis=0)).T
    _, spring, reading = model_file.load(EXAMPLES / "duffing.py")
    table = rig.load(EXAMPLES / "duffing.toml").table["estimator"][0]
    tuning = {key: table[key] for key in ("x0", "covariance", "Q", "R", "continuous")}

    def error(dynamics):
        estimator = ModelEKF(dynamics, reading, 1 / 610.35, engine="scalar", **tuning)
        predicted = []
        for k in range(1, len(y)):
            estimator.step(y[k], (u[k - 1] + u[k]) / 2)  # this input is smooth, not held
            predicted.append(estimator.predicted[0])
        return np.sqrt(np.mean((y[1:] - predicted) ** 2))

    assert error(spring) <= 0.75 * error(lambda x, u: spring([*x[:5], 0], u))


def test_the_example_deploys_records_checks_and_benches(stillbeam, refusal):
    for name in ("duffing.py", "duffing.toml"):
        shutil.copy(EXAMPLES / name, ".")
    mode = {
        "mass": 1,
        "stiffness": 1.2 * 400**2,
        "damping": 40,
        "force_per_volt": 400**2,
        "displacement": 1,
    }
    plan = structure.from_table({"version": 1, "rig": "duffing.toml", "mode": mode, "noise": 3e-4})
    with virtual_board(plan, speed=0) as port:
        assert stillbeam("deploy", "duffing.toml", "--port", port).status == 0
        Path("duffing.py").rename("moved.py")
        assert stillbeam("record", "--port", port, "--seconds", 1, "--out", "x.log").status == 0
    log = open_log("x.log")
    assert [log[f"x_{i}"][-1] for i in (2, 3, 4)] == pytest.approx([1.2, 0.1, 1], rel=0.03)
    assert "--model duffing.py" in refusal("check", "x.log")
    assert stillbeam("check", "x.log", "--model", "moved.py").data["verified"] >= 1000
    Path("duffing.py").write_text(Path("moved.py").read_text().replace("400.0", "401.0"))
    assert stillbeam("check", "x.log", "--model", "duffing.py").status == 1

    spring, together = stillbeam("bench", "--rig", "duffing.toml").data["kernels"]
    assert spring["name"] == "spring" and 100 < spring["instructions"] < together["instructions"]
    # Splitting its multiply-accumulates adds instructions to the compact code, and saves cycles.
    assert together["cycles"] < 1600 and longest_tick(rig.load(Path("duffing.toml"))) < 1100


def test_a_root_of_zero_overflows_on_no_engine():
    def rates(x, u):
        return [x[1], -math.sqrt(abs(x[0]))]

    states = []
    for engine in ("numpy", "thumb"):
        estimator = ModelEKF(rates, lambda x: x[0], 0.1, [0, 0], [1, 1], [1, 1], 1, engine=engine)
        for _ in range(20):
            estimator.step(0.5)
        states.append(list(estimator.state))
    assert states[1] == pytest.approx(states[0], rel=1e-3)
