import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from stillbeam import GillijnsDeMoorFilter, Model
from stillbeam_host import models, rig
from stillbeam_host.analysis.tuning import steady
from stillbeam_host.simulation.scenarios.papers import example

STAGE = example("flexure_stage")
ROW = "--row=" + ",".join(map(str, STAGE.TIP))
TUNE = ("tune", "run.csv", "--rig", "rig.toml", "--reference", "tip", ROW)


def write_inputs(kind="AugmentedKalmanFilter", spoil=None):
    y, tip = STAGE.training(4, np.random.default_rng(1))
    columns = {"time": 1e-4 * np.arange(len(y)), "tip": tip}
    frame = pd.DataFrame(columns | {"strain": y[:, 0], "acceleration": y[:, 1]})
    frame.loc[500, "strain"] = frame.loc[3500, "tip"] = np.nan
    (spoil(frame) if spoil else frame).to_csv("run.csv", index=False)
    estimator = {"type": kind, "Q": 1e-6, "R": STAGE.NOISE.tolist()}
    estimator |= {"model": models.model_table(STAGE.MODEL)}
    estimator |= {} if kind == "GillijnsDeMoorFilter" else {"Qf": 1e-2}
    sensors = [{"pin": "PA1", "scale": 1e-4}, {"pin": "PA2", "scale": 20}]
    table = {"version": 1, "board": "STM32F4DISC", "ts": 1e-4, "sensor": sensors}
    rig.save(table | {"estimator": [estimator]}, Path("rig.toml"))


@pytest.mark.parametrize(
    ("kind", "direct"), [*((kind, 1) for kind in steady.FILTERS), (GillijnsDeMoorFilter, 0)]
)
def test_the_fast_form_is_the_filter_once_settled(kind, direct):
    rng = np.random.default_rng(1)
    B, C, D, G, H = (rng.normal(size=s) for s in [(3, 1), (3, 3), (3, 1), (3, 1), (3, 1)])
    model = Model(np.diag([0.5, 0.6, -0.3]), B, C, D, G=0.1 * G, H=direct * H, ts=1)
    noises = {"Q": np.eye(3), "R": np.eye(3) + 0.3}
    noises |= {} if kind is GillijnsDeMoorFilter else {"Qf": np.eye(1)}
    y, u = rng.normal(size=(400, 3)), rng.normal(size=(400, 1))
    stepped = models.systems.track(kind(model, **noises), y, u, "state", "force")
    fast = steady.settled(kind, model, noises, y, u)
    assert_allclose(fast.states[-1], stepped["state"][-1], atol=1e-7)
    assert_allclose(fast.forces[-1], stepped["force"][-1], atol=1e-7)


def tuned(stillbeam, kind):
    write_inputs(kind)
    outcome = stillbeam(*TUNE)
    assert outcome.status == 0, outcome
    errors = outcome.data["nrmse"]
    assert errors["held_out"] < min(0.01, errors["held_out_before"] / 3), outcome
    arguments = rig.load(Path("tuned.toml")).parts[0].arguments
    assert all(arguments.get(key) == outcome.data.get(key) for key in ("Q", "R", "Qf"))
    assert Path("tuned.png").stat().st_size > 10_000
    assert stillbeam("build", "tuned.toml", "--out", "built").status == 0
    return outcome.data


def test_it_lowers_the_held_out_error_and_writes_a_rig(stillbeam):
    data = tuned(stillbeam, "DualKalmanFilter")
    assert (data["sensors"], data["converged"]) == (["strain", "acceleration"], True)
    assert (data["rig"], data["figure"]) == ("tuned.toml", "tuned.png") and "Qf" in data


def test_the_held_out_data_plays_no_part_in_tuning(stillbeam):
    sound = tuned(stillbeam, "GillijnsDeMoorFilter")
    assert (sound["rounds"], sound["converged"]) == (1, True)
    write_inputs("GillijnsDeMoorFilter", lambda f: f.assign(tip=f.tip.where(f.time < 0.27, -f.tip)))
    spoilt = stillbeam(*TUNE).data
    assert (spoilt["Q"], spoilt["R"]) == (sound["Q"], sound["R"])
    assert spoilt["nrmse"]["tuned_on"] == sound["nrmse"]["tuned_on"]
    assert spoilt["nrmse"]["held_out"] > 1 and any("poor" in line for line in spoilt["warnings"])


def test_a_named_filter_is_tuned_with_its_known_input_and_the_others_are_left(stillbeam):
    rng = np.random.default_rng(0)
    u, force = rng.normal(size=(2, 600)) * [[1], [0.1]]
    x = signal.lfilter([1], [1, -0.8], 2 * u + np.r_[0, force[:-1]])
    y = np.outer(x, [3, 0]) + np.outer(force, [0, 1]) + 0.01 * rng.normal(size=(600, 2))
    np.savez("run.npz", b=y[:, 1], volts=u, a=y[:, 0] - u, tip=-5 * x, ts=0.01)
    model = Model([[0.8]], [[2]], [[3], [0]], [[-1], [0]], G=[[1]], H=[[0], [1]], ts=0.01)
    first = {"type": "GillijnsDeMoorFilter", "q": 1, "r": 1e-4, "model": models.model_table(model)}
    sensors = [{"pin": "PA1", "scale": 10}, {"pin": "PA2", "scale": 10}]
    table = {"version": 1, "board": "STM32F4DISC", "ts": 0.01, "sensor": sensors}
    table |= {"actuator": rig.default_table()["actuator"]}
    rig.save(table | {"estimator": [first, first | {"name": "second"}]}, Path("rig.toml"))
    words = "--rig rig.toml --estimator SECOND --sensor a --sensor b --input volts --reference tip"
    data = stillbeam("tune", "run.npz", *words.split(), "--row=-5").data
    assert (data["estimator"], data["sensors"]) == ("second", ["a", "b"])
    assert data["nrmse"]["held_out"] < 0.002
    kept, changed = tomllib.loads(Path("tuned.toml").read_text())["estimator"]
    assert kept["q"] == 1 and "q" not in changed and changed["Q"] == data["Q"]


def test_refusals(refusal):
    write_inputs()
    assert "4 numbers" in refusal(*TUNE, "--row=1,2")
    assert "4 numbers" in refusal(*TUNE, "--row=0,0,0,0")
    assert "--estimator must be one of" in refusal(*TUNE, "--estimator", "other")
    assert "2 sensors" in refusal(*TUNE, "--sensor", "strain")
    assert "0 known inputs" in refusal(*TUNE, "--input", "strain")
    assert "between 0 and 1" in refusal(*TUNE, "--hold-out", 2)
    assert "record for longer" in refusal(*TUNE, "--end", 0.02)
    assert "different files" in refusal(*TUNE, "--out", "run.csv")
    write_inputs(spoil=lambda frame: frame.assign(time=2 * frame.time))
    assert "sampled every" in refusal(*TUNE)
    rig.save(rig.default_table(), Path("rig.toml"))
    assert "no force filter" in refusal(*TUNE)
    assert not Path("tuned.toml").exists()
