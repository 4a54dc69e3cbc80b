"""`stillbeam calibrate` on several channels, on a frequency response and on a model."""

from pathlib import Path

import numpy as np
import pytest
import scipy.io

from stillbeam_host import rig as rigs
from stillbeam_host.analysis.responses.procedure import from_model
from stillbeam_host.analysis.responses.state_space import StateSpace
from stillbeam_host.analysis.responses.stated import Stated
from stillbeam_host.simulation import structure
from stillbeam_host.simulation.linear import linear

TS, HERTZ = 0.002, np.geomspace(1, 500, 600)
MODES = """
[[mode]]
force_per_volt = [{}]
displacement = [{}]
[[mode]]
stiffness = 4000
damping = 0.3
force_per_volt = [{}]
displacement = [{}]
[[event]]
at = 0.5
strike = true
"""
ONE = MODES.format("1e-3", "1000", "-2e-3", "600")
TWO = MODES.format("1e-3, 2e-4", "1000, 0.5", "0, 4e-3", "300, -1")


def scenario(modes, channels=1):
    """Writes s.toml and rig.toml. A second sensor reads metres."""
    table = rigs.default_table() | {"ts": TS}
    table["sensor"] += [table["sensor"][0] | {"pin": "PA2", "scale": 0.01, "unit": "m"}]
    table["actuator"] += [table["actuator"][0] | {"pin": "PA5"}]
    rigs.save(table | {k: table[k][:channels] for k in ("sensor", "actuator")}, Path("rig.toml"))
    noise = [0.005, 5e-6][:channels]
    keys = f'version = 1\nseconds = 3\nrig = "rig.toml"\ndelay_s = 0.005\nnoise = {noise}\n'
    Path("s.toml").write_text(keys + modes)
    return linear(structure.load(Path("s.toml")))


def analysed(system, hertz=HERTZ):
    """As an analyser measures it, with 1 % of noise."""
    s = 2j * np.pi * hertz[:, None, None]
    states = np.linalg.solve(s * np.eye(len(system.A)) - system.A, system.B[None, :, :-1])
    values = system.C[:-1] @ states * np.exp(-s * system.delay_s)
    return values * (1 + np.random.default_rng(0).normal(0, 0.007, (*values.shape, 2)) @ [1, 1j])


def response(values, header="frequency_hz,real,imag", hertz=HERTZ):
    rows = np.column_stack([hertz, np.ravel(values).real, np.ravel(values).imag])
    np.savetxt("f.csv", rows, "%.6g", ",", header=header, comments="")
    return "calibrate", "rig.toml", "--out", "new.toml", "--response", "f.csv"


def model(system):
    matrices = {"A": system.A, "B": system.B[:, :-1], "C": system.C[:-1]}
    scipy.io.savemat("m.mat", matrices)
    return "calibrate", "rig.toml", "--out", "new.toml", "--model", "m.mat"


def assert_damped(stillbeam, result):
    assert (result.status, result.data["warnings"]) == (0, [])
    assert result.data["margin"] >= 0.5 and result.data["predicted_db"] > 6
    assert [m["frequency_hz"] for m in result.data["modes"]] == pytest.approx([8, 23.86], 0.003)
    run = stillbeam("simulate", "s.toml", "--rig", "new.toml").data
    assert run["settling_s"][0] < 1.5 and (run["fault"], run["warnings"]) == (None, [])


def test_a_response_in_other_units_gives_a_rig_that_damps_the_structure(stillbeam):
    result = stillbeam(*response(analysed(scenario(ONE)) / 1000, "f (Hz),re (m/V),im (m/V)"))
    assert_damped(stillbeam, result)
    assert result.data["delay_s"] == pytest.approx(0.005, abs=0.001)
    assert any("m/V are turned into mm" in each for each in result.data["assumed"])


def test_a_response_of_four_paths_gives_one_rig(stillbeam):
    scipy.io.savemat("f.mat", {"f": HERTZ, "H": np.moveaxis(analysed(scenario(TWO, 2)), 0, -1)})
    options = ("--response", "f.mat", "--noise", 0.005, 5e-6)
    result = stillbeam("calibrate", "rig.toml", "--out", "new.toml", *options)
    assert_damped(stillbeam, result)
    reach = [mode["reach"] for mode in result.data["modes"]]
    assert np.ravel(reach) == pytest.approx([5 / 6, 1 / 6, 0, 1], abs=0.02)


def test_a_model_takes_its_delay_its_scale_and_its_noise_from_options(stillbeam):
    system = scenario(TWO, 2)
    command = model(system._replace(C=system.C * [[-0.5], [4], [1]]))
    result = stillbeam(*command, "--delay", 0.005, "--scale", -2, 0.25, "--noise", 0.005, 5e-6)
    assert_damped(stillbeam, result)
    assert result.data["delay_s"] == pytest.approx(0.005, abs=0.001)
    (estimator,) = rigs.load(Path("new.toml")).table["estimator"]
    assert estimator["noise_floor"] == [0.005, 5e-6]
    kind, mains = result.data["assumed"]
    assert "continuous" in kind and "hum_hz" in mains


def test_a_response_that_ends_on_a_rising_flank_serves_and_a_stated_hum_is_listed(stillbeam):
    hertz = np.linspace(2, 22, 300)
    command = response(analysed(scenario(ONE.replace("-2e-3", "-8e-3")), hertz), hertz=hertz)
    table = rigs.load(Path("rig.toml")).table
    rigs.save(table | {"sensor": [table["sensor"][0] | {"hum_hz": [450]}]}, Path("rig.toml"))
    data = stillbeam(*command).data
    assert data["modes"][0]["frequency_hz"] == pytest.approx(8, 0.003)
    assert "no strong mode lies outside 2 to 22 Hz" in data["assumed"]
    (warning,) = data["warnings"]
    assert "still strong where it ends" in warning
    (estimator,) = rigs.load(Path("new.toml")).table["estimator"]
    assert [each["frequency_hz"] for each in estimator["hum"]] == pytest.approx([50])


def test_a_continuous_model_of_no_stated_delay_keeps_its_margin_half_a_sample_later():
    A, B, C = np.array([[0, 1], [-6000, -0.8]]), np.array([[0], [0.06]]), np.array([[1000, 0]])
    plain, rig = StateSpace(A, B, C, np.zeros((1, 1)), 0), rigs.load(None)

    def late_margin(stated):
        result, _ = from_model(Path("m"), rig, plain, stated)
        later = np.exp(-1j * np.pi * result.frequency_hz * rig.ts)
        return np.abs(1 + result.loop.ravel() * later).min()

    assert late_margin(Stated()) > max(0.499, late_margin(Stated(delay_s=0)))


def test_what_cannot_serve_gets_one_line_and_no_rig(refusal):
    system = scenario(ONE)
    values = analysed(system)
    assert "is in mm/N" in refusal(*response(values, "f,re (mm/N),im (mm/N)"))
    assert "rises through each peak" in refusal(*response(values.conj()))
    assert "give --scale" in refusal(*response(values * 1e-6))
    assert "is 0 for sensor 1" in refusal(*response(values * 0))
    assert "no clear mode" in refusal(*response(1 / (1 + 0.1j * HERTZ)))
    assert "begins at 1000 Hz" in refusal(*response(values, hertz=HERTZ * 1000))
    assert "if freq is in Hz" in refusal(*response(values, "freq,re,im", HERTZ * 2 * np.pi))
    assert "--response" in refusal(*response(values)[:-2], "--recording", "f.csv")
    assert "its own name" in refusal(*response(values), "--out", "f.csv")
    assert "--ts is the rig's" in refusal(*response(values), "--ts", 1)
    assert "no clear mode" in refusal(*response(analysed(system, HERTZ / 62)))
    assert "at 496.1 Hz has 1.0 samples" in refusal(*model(system._replace(A=system.A * 62)))
    undamped = system.A - np.diag(system.A.diagonal())
    assert "next to no damping" in refusal(*model(system._replace(A=undamped)))
    assert "--start is for a --recording" in refusal(*model(system), "--start", 1)
    assert "delay of 5 s is too long" in refusal(*model(system), "--delay", 5)
    assert "2 values for 1 sensor" in refusal(*model(system), "--noise", 1, 2)
    assert not list(Path().glob("new.*"))


def test_a_saved_recording_has_every_channel_and_gives_the_same_modes(stillbeam, refusal):
    scenario(TWO, 2)
    options = ("--scenario", "s.toml", "--seconds", 12, "--save-recording", "r.csv")
    first = stillbeam("calibrate", "--out", "new.toml", *options).data
    header, rows = Path("r.csv").read_text().split("\n", 1)
    assert header == "time_s,u,u2,y,y2" and (first["sensors"], first["actuators"]) == (2, 2)

    command = ("calibrate", "--out", "again.toml", "--recording", "r.csv")
    Path("r.csv").write_text("time_s,left,right,laser,probe\n" + rows)
    named = ("--input", "right", "--input", "left", "--output", "laser", "--output")
    swapped = stillbeam(*command, *named, "probe", "rig.toml").data
    again, before = swapped["modes"][1], first["modes"][1]
    assert again["frequency_hz"] == pytest.approx(before["frequency_hz"], abs=0.002)
    assert again["reach"] == pytest.approx(before["reach"][::-1], abs=0.002)
    assert "twice" in refusal(*command, *named, "laser", "rig.toml")
    assert "and the rig has 1" in refusal(*command, *named, "probe")
