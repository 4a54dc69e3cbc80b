"""What `identify` prints, writes and draws of a record in which no two channels are alike."""

import argparse

import numpy as np
import pytest
from pytest import approx

from stillbeam_host.commands import identify
from stillbeam_host.support import figures
from synthetic import decay, noisy, prbs, response

TS, HZ, DAMPING, LATE = 0.004, 9.0, 0.03, 3
MIX, SHAPE = np.array([0.02, -5]), np.array([-3, 40])


def run(*words):
    identify.add_arguments(parser := argparse.ArgumentParser())
    figures_drawn = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(figures, "save", lambda figure, _: figures_drawn.append(figure))
        report = identify.run(parser.parse_args([*map(str, words)]))
    lines = {line[:14].strip(): line[14:] for line in report.text.splitlines()}
    return report.data, lines, *figures_drawn


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("identify")


@pytest.fixture(scope="module")
def reported(folder):
    """Two inputs of other units and sizes drive one late mode, and a third input is idle."""
    rng, time = np.random.default_rng(5), TS * np.arange(2600)
    u = np.array([100 * prbs(rng, 2600, 3), 0.2 * prbs(rng, 2600, 3)])
    motion = response(np.r_[np.zeros(LATE), MIX @ u[:, :-LATE]], TS, HZ, DAMPING)
    y = [noisy(rng, size * motion, 0.01) for size in SHAPE]
    columns = [1e3 * time + 70, y[0] + np.sin(2 * np.pi * 50 * time) + 9, y[1], *(u + 7), 0 * time]
    header = "t (ms),y (mm),y2 (um),u (V),u2 (N),u3 (A)"
    np.savetxt(folder / "a.csv", np.transpose(columns), "%.7g", ",", header=header, comments="")
    files = "--trace", folder / "t.csv", "--figure", folder / "f.png"
    return run(folder / "a.csv", "--start", 2, "--end", 10, *files)


def test_it_says_what_it_read_and_wrote(reported, folder):
    data, lines, _ = reported
    expected = {
        "time": "t (ms)",
        "input": "u (V)",
        "output": "y (mm)",
        "inputs": ["u (V)", "u2 (N)"],
        "outputs": ["y (mm)", "y2 (um)"],
        "ts": approx(TS),
        "start_s": approx(2),
        "samples": 2001,
        "record": "driven",
        "fitted_s": None,
        "engine": "scalar",
        "decimation": 2,
        "band_hz": None,
        "figure": folder / "f.png",
        "trace": folder / "t.csv",
        "rig": None,
        "warnings": ["too little excitation to find a gain: the input u3 (A) is constant"],
    }
    assert {key: data[key] for key in expected} == expected
    assert lines["time"] == "t (ms), in ms; sample time 0.004 s (250 Hz)"
    assert lines["window"] == "2 to 10 s, 2,001 samples"
    assert lines["input"] == "u (V), u2 (N), u3 (A), held between samples"


def test_shape_participation_and_gain_are_in_the_columns_own_units(reported):
    data, lines, _ = reported
    assert data["shape"] == approx(SHAPE / 40, 0.01)
    assert data["participation"] == approx(MIX / -5, 0.01)
    assert np.abs([data["shape_phase_deg"], data["participation_phase_deg"]]).max() < 1
    assert data["static_gain"] == approx(-3 * 0.02, 0.01)
    assert 0 < data["uncertainty"]["static_gain"] < 0.05 * 0.06
    for label, truth in (("shape", SHAPE / 40), ("driven by", MIX / -5)):
        assert [*map(float, lines[label].split(","))] == approx(truth, 0.01)


def test_the_sensor_its_delay_and_the_hum_are_given(reported):
    data, lines, _ = reported
    assert (data["sensor"], data["sensor_assumed"]) == ("displacement", False)
    assert data["delay_s"] == approx(LATE * TS, 0.02)
    assert 0 < data["uncertainty"]["delay_s"] < TS / 2
    assert data["tones_hz"] == approx([50], 1e-3)
    assert lines["delay"].endswith("s, or 3.0 samples") and lines["sensor"] == "displacement"
    assert float(lines["tones"].split()[0]) == approx(50, 1e-3)


def test_the_fit_is_the_result_where_the_record_is_not_one_plain_mode(reported):
    data, lines, _ = reported
    assert data["method"] == "fit" and lines["method"].startswith(
        "the modal fit; the DKF on scalar"
    )
    labels = {"frequency_hz": "frequency", "damping_ratio": "damping ratio"}
    truths = HZ, DAMPING, -0.06
    for (key, label), truth in zip(
        (labels | {"static_gain": "static gain"}).items(), truths, strict=True
    ):
        value, _, sigma = lines[label].split()[:3]
        assert data[key] == data["fit"][key] == data["modes"][0][key] == approx(truth, 0.01)
        assert (float(value), float(sigma)) == approx((truth, data["uncertainty"][key]), 0.05)
        assert data[key] != data["dkf"][key] == approx(truth, 0.1)
        assert 0 < data["dkf"]["uncertainty"][key] < 0.2 * abs(truth)


def test_the_trace_is_in_the_recordings_units(reported, folder):
    trace = np.genfromtxt(folder / "t.csv", delimiter=",", names=True)
    names = ("time_s", "frequency_hz", "damping_ratio", "static_gain", "residual", "activity")
    assert trace.dtype.names == names and np.diff(trace["time_s"]) == approx(2 * TS)
    assert trace["time_s"][0] == approx(2 + 3.5 * TS)  # the middle of a filter of eight taps
    late = trace[len(trace) // 2 : -10]
    assert [np.median(late[name]) for name in names[1:4]] == approx([HZ, DAMPING, -0.06], 0.1)
    noise = 0.01 * np.loadtxt(folder / "a.csv", delimiter=",", skiprows=1)[:, 1].std()
    assert 0.5 * noise < late["residual"].std() < 2 * noise
    assert 0.5 < np.median(late["activity"]) <= 1


def test_the_figure_is_in_the_recordings_units(reported, folder):
    drawn = {axes.get_ylabel(): axes.lines for axes in reported[2].axes}
    y = np.loadtxt(folder / "a.csv", delimiter=",", skiprows=1)[500:2501, 1]
    time, values = drawn["y (mm)"][0].get_data()
    assert time[[0, -1]] == approx([2, 10]) and values == approx(y)
    hertz, density = drawn["spectrum (per √Hz)"][0].get_data()
    assert np.trapezoid(density**2, hertz) == approx(y.var(), 0.05)
    for line in drawn["response"][1:]:  # measured and fitted
        assert np.interp(HZ, *line.get_data()) == approx(0.06 / (2 * DAMPING), 0.03)
    lag = 360 * HZ * (LATE + 0.5) * TS
    assert np.interp(HZ, *drawn["phase (°)"][1].get_data()) == approx(90 - lag, abs=3)
    assert drawn["shape"][0].get_ydata() == approx(SHAPE / 40, 0.01)
    assert drawn["participation"][0].get_ydata() == approx(MIX / -5, 0.01)


def test_modes_are_listed_by_frequency_and_the_band_keeps_a_neighbour_out(tmp_path):
    y = 0.5 * decay(TS, 1000, 10, 0.02) + 2 * decay(TS, 1000, 40, 0.005)
    np.savez(tmp_path / "a.npz", tip_velocity=noisy(np.random.default_rng(0), y, 0.01), fs=1 / TS)
    data, lines = run(tmp_path / "a.npz", "--no-figure", "--modes", 2, "--band", 3, 90)
    assert [data["frequency_hz"], *(m["frequency_hz"] for m in data["modes"])] == approx(
        [40, 10, 40], 1e-3
    )
    assert data["band_hz"] == approx((20, 90), 1e-3)
    assert (data["record"], data["sensor"], data["method"]) == ("decay", "velocity", "fit")
    assert [data[key] for key in ("time", "input", "delay_s", "participation")] == [None] * 4
    words = lines["mode 1"].split()
    assert (float(words[0]), float(words[5])) == approx((10, 0.02), 0.01)
