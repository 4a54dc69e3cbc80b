"""What only a PC offers: copies, whole arrays, other libraries' objects, and types."""

import copy
import os
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

import control
import stillbeam
from stillbeam import DKF, FIR, LQR, MPC, PRBS, KalmanFilter, MeanRemover, Model, ModelEKF
from stillbeam_host import models
from structures import beam

MODEL = beam(("position", "acceleration"))
NOISES = {"Q": 1e-6, "R": [1e-4, 1e-2]}
ARGUMENTS = {
    "DKF": (0.01, 5),
    "EKF": (0.01, 5),
    "EulerEKF": (0.01, 5),
    "EulerDKF": (0.01, 5),
    "HybridEKF": (0.01, 5, 0.2, 1000),
    "ModelEKF": (lambda x, u: [x[0] + 0.1 * x[1], x[1] + u], lambda x: x, 0.01, [0, 0], 1, 1, 1),
    "KalmanFilter": (MODEL, *NOISES.values()),
    "InformationFilter": (MODEL, *NOISES.values()),
    "AugmentedKalmanFilter": (MODEL, *NOISES.values(), 1e-3),
    "DualKalmanFilter": (MODEL, *NOISES.values(), 1e-3),
    "GillijnsDeMoorFilter": (MODEL, *NOISES.values()),
    "UtkinObserver": (beam(), 0.1),
    "SuperTwistingObserver": (beam(), 0.1),
    "RLS": (0.01,),
}
U = 0.01 * np.random.default_rng(1).normal(size=60)
Y = models.response(MODEL, U)[1]
Y[33, 0] = np.nan
COPIERS = (copy.copy, copy.deepcopy, lambda part: pickle.loads(pickle.dumps(part)))


def made(name, **options):
    estimator = getattr(stillbeam, name)(*ARGUMENTS[name], **options)
    return estimator, Y[:, 0] if estimator.sensors == 1 else Y


@pytest.mark.parametrize("name", ARGUMENTS)
def test_run_gives_what_the_same_steps_would(name):
    (whole, y), (stepped, _) = made(name), made(name)
    result, expected = whole.run(y, U), []
    for reading, u in zip(y, U, strict=True):
        stepped.step(reading, u)
        expected.append({key: getattr(stepped, key) for key in result})
    assert type(result) is dict and "innovation" in result
    for key, values in result.items():
        assert_array_equal(values, [each[key] for each in expected], key, strict=True)
    assert whole.buffer == stepped.buffer and whole.skipped == 1
    assert np.ravel(result["innovation"][33])[0] == 0
    whole.reset()
    assert whole.buffer == made(name)[0].buffer


@pytest.mark.parametrize("name", ARGUMENTS)
def test_the_default_code_computes_the_equations_as_written(name):
    (unrolled, y), (written, _) = made(name), made(name, engine="numpy")
    found, expected = unrolled.run(y, U), written.run(y, U)
    assert unrolled.engine == "numpy" and hasattr(unrolled.execute, "unrolled")
    for key, values in expected.items():
        size = np.nanmax(abs(values[10:] + 0.0), axis=0)
        assert np.allclose(found[key][10:], values[10:], 0, 1e-6 * size + 1e-12, True), key


@pytest.mark.parametrize("name", ARGUMENTS)
def test_a_copy_is_independent_and_continues_identically(name):
    estimator, y = made(name)
    estimator.run(y[:30], U[:30])
    copies, before = [make(estimator) for make in COPIERS], estimator.buffer[:]
    for each in copies:
        each.run(y[30:], U[30:])
    assert estimator.buffer == before != copies[0].buffer
    estimator.run(y[30:], U[30:])
    assert all(each.buffer == estimator.buffer for each in copies)


@pytest.mark.parametrize("engine", [None, "numpy", "scalar", "thumb"])
def test_a_whole_chain_copies_on_every_engine(engine):
    estimator, fir = DKF(0.01, 5, static_gain=1, engine=engine), FIR(0.01, 30, 50, engine=engine)
    chain = fir, MeanRemover(0.01, engine=engine), estimator, MPC(estimator), PRBS(engine=engine)
    fir.attach([estimator], [chain[3]])

    def inputs(fir, remover, estimator, controller, source):
        found = [0.0]
        for y in Y[:30, 0]:
            estimator.step(*remover.step(*fir.step(y, found[-1])))
            found.append(controller.step() + source.step())
        return found

    first = inputs(*chain)
    copies = [make(chain) for make in COPIERS[1:]]
    assert inputs(*copies[0]) == inputs(*copies[1]) == inputs(*chain) != first
    for part in chain:
        part.reset()
    assert inputs(*chain) == first


@pytest.mark.parametrize("name", [name for name in ARGUMENTS if name not in ("DKF", "EKF")])
def test_what_is_assigned_reads_back(name):
    estimator, y = made(name)
    estimator.run(y, U)
    for key in estimator.SETTABLE:
        shape = np.shape(getattr(estimator, key))
        value = np.eye(shape[0]) + 0.5 if key == "covariance" else np.full(shape, 0.25)
        setattr(estimator, key, value)
        assert_allclose(getattr(estimator, key), value)


def test_run_takes_the_arrays_that_people_have_and_refuses_before_it_steps():
    estimator = KalmanFilter(MODEL, **NOISES)
    expected = copy.copy(estimator).run(Y, U)["state"]
    holes = [[None if np.isnan(cell) else cell for cell in row] for row in Y]
    for y in (pd.DataFrame(Y, index=range(5, 65)), np.ma.masked_invalid(Y), holes, iter(Y)):
        assert_array_equal(copy.copy(estimator).run(y, pd.Series(U))["state"], expected)
    assert estimator.run([])["covariance"].shape == (0, 4, 4)
    for y, u, words in ((Y.T, 0, r"y must have shape \(samples, 2\)"), (Y, U[1:], r"\(60,\)")):
        with pytest.raises(ValueError, match=words):
            estimator.run(y, u)
    with pytest.raises(ValueError, match="real numbers"):
        estimator.run([["a", 1]])
    assert estimator.state == [0] * 4
    long = KalmanFilter(Model(1, C=1, ts=1), 0, 1).run(np.arange(9000.0))
    assert_allclose(long["state"][:, 0], np.arange(9000) / 2, atol=1e-3)  # the running mean


def test_run_takes_a_time_for_each_step():
    estimator = ModelEKF(lambda x, u: u, lambda x: x, 1, 0, 1, 0, 1, continuous=True)
    assert_allclose(estimator.run([None] * 3, 2, dt=[1, 0.5, 3])["state"][:, 0], [2, 3, 9])
    with pytest.raises(ValueError, match="dt needs"):
        made("ModelEKF")[0].step(Y[0], dt=0.1)


def test_a_model_takes_a_system_of_another_library():
    matrices = [[0, 1], [-4, -0.2]], [[0], [1]], [[1, 0]], [[0]]
    expected = control.c2d(control.ss(*matrices), 0.1)
    for model in (
        Model(control.ss(*matrices), ts=0.1),
        Model(expected),
        Model(signal.StateSpace(*matrices), ts=0.1),
    ):
        assert_allclose(np.hstack([model.A, model.B]), np.hstack([expected.A, expected.B]))
        assert model.ts == 0.1
    assert Model(control.tf(1, [1, 0.2, 4]), ts=0.1).modes[0] == pytest.approx((1 / np.pi, 0.05))
    with pytest.raises(ValueError, match="is sampled at"):
        Model(expected, ts=0.2)
    with pytest.raises(AttributeError, match="ts"):
        model.dt = 0.2


def test_tuning_is_completed_by_name():
    assert {"drift", "frequency_hz"} <= set(dir(DKF(0.01, 5)))
    assert "setpoint" in dir(LQR(DKF(0.01, 5)))


def test_a_type_checker_sees_every_public_name(tmp_path):
    lines = [
        "from stillbeam import *",
        *(f"reveal_type({name})" for name in dir(stillbeam)),
        "beam = DKF(ts=0.01, frequency_hz=5)",
        "beam.drift = beam.frequency_hz",
        "LQR(KalmanFilter(Model(1, 1, 1, ts=1), 1, 1), gain=1).step()[0]",
        "beam.frequncy_hz  # wrong",
        "beam.drift = 'fast'  # wrong",
        "LQR(beam).limit = 3  # wrong",
        "LQR(beam).step().upper()  # wrong",
        "MPC(beam).step().upper()  # wrong",
    ]
    (tmp_path / "user.py").write_text("\n".join(lines))
    # Reading NumPy's and SciPy's own types would take most of the time.
    skipped = "[mypy-numpy.*,scipy.*]\nfollow_imports = skip\nfollow_imports_for_stubs = True"
    (tmp_path / "mypy.ini").write_text(f"[mypy]\nfollow_imports = silent\n{skipped}")
    command = [sys.executable, "-m", "mypy", "--strict", f"--cache-dir={os.devnull}", "user.py"]
    said = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout.splitlines()
    wrong = [number for number, line in enumerate(lines, 1) if line.endswith("# wrong")]
    assert [int(line.split(":")[1]) for line in said if ": error:" in line] == wrong, said
    revealed = [line for line in said if "Revealed" in line]
    assert len(revealed) == len(dir(stillbeam)) and not [r for r in revealed if 'is "Any"' in r]
