"""`stillbeam identify` on each kind of record: ambient, swept, under control, several channels."""

import numpy as np
import pytest
from scipy import signal

from synthetic import decay, modal_response, noisy, prbs, response, warned
from workbench import record_on_pc, wired

TS = 0.01
BEAM = (8.0023, 0.00559)  # the reference beam's mode


@pytest.fixture
def rng():
    return np.random.default_rng(3)


@pytest.fixture
def identified(stillbeam):
    def run(columns, *options, ts=TS):
        header = ",".join(columns)
        np.savetxt(
            "a.csv", np.transpose([*columns.values()]), "%.7g", ",", header=header, comments=""
        )
        drawn = [] if "--figure" in options else ["--no-figure"]
        outcome = stillbeam("identify", "a.csv", "--ts", ts, *drawn, *options)
        assert outcome.status == 0, outcome
        return outcome.data

    return run


def assert_mode(found, hz, damping, within=(0.002, 0.1)):
    """Both as near as asked, and as near as its own uncertainty claims."""
    for name, truth, share in zip(
        ("frequency_hz", "damping_ratio"), (hz, damping), within, strict=True
    ):
        assert found[name] == pytest.approx(truth, rel=share), name
        assert abs(found[name] - truth) < 3.5 * found["uncertainty"][name], name


def test_the_strongest_mode_of_a_deck_is_no_lump_of_others(identified, rng):
    traffic = 1 + 10 * (np.arange(12_000) % 5000 < 1300)
    modes = [(9.4, 0.005, 1), (12.5, 0.01, 0.6), *((hz, 0.015, 0.3) for hz in np.r_[28:36:9j])]
    y = sum(size * response(traffic * rng.normal(size=12_000), TS, hz, z) for hz, z, size in modes)
    found = identified({"y": noisy(rng, y, 0.02)})
    assert found["record"] == "ambient"
    assert_mode(found, 9.4, 0.005, (0.005, 0.5))


@pytest.mark.parametrize("wander", [0.003, 0.03])
def test_a_wandering_tone_is_no_mode_and_nothing_grows(identified, rng, wander):
    y = response(rng.normal(size=6000), TS, 7.3, 0.02)
    speed = 12.4 * (1 + wander * np.sin(np.arange(6000) / 700))
    found = identified(
        {"y": noisy(rng, y / y.std() + 2 * np.sin(2 * np.pi * TS * speed.cumsum()), 0.1)}
    )
    assert_mode(found, 7.3, 0.02, (0.01, 0.5))
    assert found["tones_hz"] == pytest.approx([12.4], rel=0.03)
    assert not warned(found, "grows")


def test_short_random_motion_is_not_taken_for_growth(identified):
    for rng in map(np.random.default_rng, range(10)):
        y = response(rng.normal(size=4000), TS, 8, 0.004)[-1200:]
        found = identified({"y": noisy(rng, y, 0.05)})
        assert found["damping_ratio"] >= 0 and not warned(found, "moves")


def test_a_sweep_that_was_not_logged(identified, rng):
    u = signal.chirp(np.arange(8000) * 0.002, 10, 16, 105)
    found = identified({"y": noisy(rng, response(u, 0.002, 52, 0.06), 0.005)}, ts=0.002)
    assert_mode(found, 52, 0.06, (0.01, 0.2))
    assert warned(found, "sweep that was not recorded")


SHAPES = {7: [0.4, 1, 0.6], 19: [1, -0.3, -0.8]}
MIXES = {7: [1, 0.5], 19: [-0.3, 1]}


@pytest.mark.parametrize("record", ["driven", "decay", "ambient"])
def test_several_channels_give_shapes(identified, rng, tmp_path, record):
    u, y = rng.normal(size=(2, 6000)), 0
    for hz, shape in SHAPES.items():
        motion = (
            decay(TS, 6000, hz, 0.01)
            if record == "decay"
            else response(MIXES[hz] @ u, TS, hz, 0.01)
        )
        y = y + np.outer(shape, motion)
    y = noisy(rng, y[0], 0.02), noisy(rng, y[1], 0.02), noisy(rng, 1000 * y[2], 0.02)
    columns = dict(zip(["y (mm)", "y2 (mm)", "y3 (um)"], y, strict=True))
    columns |= {"u": u[0], "u2": u[1]} if record == "driven" else {}
    found = identified(columns, "--modes", 2, "--figure", "f.svg")
    assert (found["record"], len(found["outputs"])) == (record, 3)
    for mode, (hz, shape) in zip(found["modes"], SHAPES.items(), strict=True):
        assert_mode(mode, hz, 0.01, (0.01, 0.5) if record == "ambient" else (1e-3, 0.02))
        in_units = np.multiply(shape, [1, 1, 1000])
        assert mode["shape"] == pytest.approx(in_units / in_units[2], rel=0.05)
        assert np.abs(mode["shape_phase_deg"]).max() < 5
        if record == "driven":
            assert mode["participation"] == pytest.approx(MIXES[hz], rel=0.02)
            assert mode["static_gain"] == pytest.approx(shape[0] * MIXES[hz][0], rel=0.03)
    drawing = (tmp_path / "f.svg").read_text()
    assert "shape" in drawing and ("participation" in drawing) == (record == "driven")
    assert ("model order" in drawing) == (record == "ambient")


def test_channels_are_chosen_by_repeating_the_flag(identified, refusal, rng):
    motion = decay(TS, 1500, 8, 0.01)
    columns = {
        name: noisy(rng, size * motion, 0.01) for name, size in zip("abc", (1, -2, 3), strict=True)
    }
    found = identified(columns, "--output", "b", "--output", "a")
    assert found["outputs"] == ["b", "a"] and found["shape"] == pytest.approx([1, -0.5], rel=0.01)
    assert "named twice" in refusal("identify", "a.csv", "--ts=1", "--output=a", "--output=1")


def struck_free_body(rng, gains, delay_s=0.0):
    """A hammer's force, and the acceleration of a unit mass with two modes, at 4 kHz."""
    u = np.zeros(8000)
    u[38:43] = [0.1, 0.6, 1, 0.6, 0.1]
    modes = [(310, 0.004, gains[0]), (840, 0.004, gains[1])]
    y = modal_response(u, 0.00025, modes, 2, delay_s) + modal_response(
        u, 0.00025, [(1e7, 0.7, 1)], 0, delay_s
    )
    return u[:3000] + 1e-4 * rng.normal(size=3000), noisy(rng, y[:3000], 0.002)


@pytest.mark.parametrize(
    ("name", "options", "sensor"),
    [
        ("y (m/s2)", [], "acceleration"),
        ("y", ["--sensor", "acceleration"], "acceleration"),
        ("y", [], None),
    ],
)
def test_a_free_body_is_not_read_as_a_displacement(identified, rng, name, options, sensor):
    u, y = struck_free_body(rng, (-2.2, 1.2))  # which cancel its mass at high frequencies
    found = identified({"u (N)": u, name: y}, "--modes", 2, *options, ts=0.00025)
    assert_mode(found, 310, 0.004)
    assert (found["sensor"], found["static_gain"]) == (sensor, None)
    assert bool(found["warnings"]) == (sensor is None)


def test_a_warning_gives_the_delay_in_seconds(identified, rng):
    hertz = np.fft.rfftfreq(16_000, 0.001)
    u = np.fft.irfft(np.fft.rfft(rng.normal(size=16_000)) * (np.abs(hertz - 20) < 0.3))
    y = modal_response(u, 0.001, [(20, 0.01, 1)], 1, 0.004)
    found = identified({"u": u[8000:], "y": noisy(rng, y[8000:], 0.3)}, ts=0.001)
    (words,) = [each.split() for each in found["warnings"] if "s late" in each]
    late = [float(words[at - 1]) for at, word in enumerate(words) if word == "s"]
    assert late and max(late) < 0.05


@pytest.mark.parametrize(("unit", "sensor"), [(" (g)", "acceleration"), ("", None)])
def test_a_base_and_a_top(identified, rng, unit, sensor):
    hertz = np.fft.rfftfreq(8000, 0.0025)
    u = np.fft.irfft(np.fft.rfft(rng.normal(size=8000)) * (hertz < 130))
    y = sum(
        modal_response(u, 0.0025, [(23, 0.04, gain)], order) for order, gain in enumerate([1, 0.08])
    )
    found = identified({f"u{unit}": u[4000:], f"y{unit}": noisy(rng, y[4000:], 0.01)}, ts=0.0025)
    assert_mode(found, 23, 0.04, (0.001, 0.02))
    assert (found["sensor"], found["delay_s"]) == (sensor, 0)
    assert bool(found["warnings"]) == (sensor is None)


def test_a_unit_outranks_the_data_with_a_warning(identified, rng):
    u = prbs(rng, 1500, 2)
    found = identified({"u": u, "y (mm/s)": noisy(rng, response(u, TS, 8, 0.01), 0.02)})
    assert found["sensor"] == "velocity" and warned(found, "but as displacement")


def test_more_modes_than_calibrate_keeps_are_all_parted(identified, rng):
    hertz = [260, 275, 850, 960, 975, 1180, 1190, 1320, 1335, 1350, 1410, 1610, 1630]
    hertz += [1910, 1922, 1950, 2300, 2330]
    u = np.zeros(32_000)
    u[38:43] = [0.1, 0.6, 1, 0.6, 0.1]
    gains = rng.choice([-1, 1], len(hertz)) * rng.uniform(0.4, 1, len(hertz))
    y = modal_response(
        u, 1 / 8000, [(hz, 0.0015, g) for hz, g in zip(hertz, gains, strict=True)], 2
    )
    found = identified(
        {"u": u[:3000], "y": noisy(rng, y[:3000], 0.003)}, "--modes", 18, ts=1 / 8000
    )
    assert [mode["frequency_hz"] for mode in found["modes"]] == pytest.approx(hertz, rel=1e-4)
    assert [mode["damping_ratio"] for mode in found["modes"]] == pytest.approx(
        [0.0015] * 18, rel=0.05
    )


@pytest.mark.parametrize(("apart", "noise"), [(0.004, 0.01), (0.004, 0.3), (0.015, 0.1)])
def test_overlapping_modes_are_split_or_covered(identified, rng, apart, noise):
    u, hertz = prbs(rng, 4000, 2), [8, 8 * (1 + apart)]
    y = sum(response(u, TS, hz, 0.004) for hz in hertz)
    modes = identified({"u": u, "y": noisy(rng, y, noise)}, "--modes", 2)["modes"]
    for hz in hertz:
        nearest = min(modes, key=lambda mode: abs(mode["frequency_hz"] - hz))
        assert_mode(nearest, hz, 0.004, (0.004, 0.6))


def test_a_softening_mode_is_reported_once(identified, rng):
    u, ts = signal.chirp(np.arange(12_000) * 0.001, 1, 12, 450), 0.001
    rate, state, y = 2 * np.pi * 20.2 * ts, 0j, np.zeros(len(u))
    largest = np.abs(signal.lfilter([1], [1, -np.exp(rate * (1j - 0.005))], u)).max()
    for k, force in enumerate(u.tolist()):
        state = state * np.exp(rate * (1 - 0.03 * abs(state) / largest) * (1j - 0.005)) + force
        y[k] = state.real
    for hz, gain in ((116, -0.5), (314, 0.1)):
        y += gain * signal.lfilter([1], [1, -np.exp(2 * np.pi * hz * ts * (1j - 0.006))], u).real
    found = identified({"u": u, "y": noisy(rng, y, 0.01)}, "--modes", 3, ts=ts)
    assert [mode["frequency_hz"] for mode in found["modes"]] == pytest.approx([20, 116, 314], 0.01)


def test_a_damping_that_falls_with_the_amplitude_is_one_mode_at_every_sensor(identified, rng):
    motion = decay(TS, 2500, 8, 0.004) / (1 - 0.4 * np.exp(-0.2 * TS * np.arange(2500)))
    found = identified(
        {"y": noisy(rng, motion, 0.01), "y2": noisy(rng, -motion, 0.01)}, "--modes=2"
    )
    assert len(found["modes"]) == 1 and 0.004 < found["damping_ratio"] < 0.007
    assert found["shape"][0] == pytest.approx(-found["shape"][1], rel=0.01)


def test_a_steady_tone_that_is_louder_than_the_mode(identified, rng):
    y = response(rng.normal(size=6000), TS, 7.3, 0.02)
    found = identified({"y": noisy(rng, y / y.std() + 5 * np.sin(0.2 * np.arange(6000)), 0.02)})
    assert_mode(found, 7.3, 0.02, (0.01, 0.5))


def test_a_long_quiet_log(stillbeam, tmp_path):
    record_on_pc(tmp_path / "a.log", wired([{"at": 60, "strike": True}]), 150)
    assert stillbeam("export", "a.log", "--out", "a.csv").status == 0
    for name in ("a.log", "a.csv"):
        found = stillbeam("identify", name, "--no-figure").data
        assert_mode(found, *BEAM, (0.0005, 0.06))
        assert found["fitted_s"] == [pytest.approx([0, 3], abs=0.3)] and found["warnings"] == []
    blow = stillbeam("identify", "a.log", "--no-figure", "--start", 5).data
    assert_mode(blow, *BEAM, (0.005, 0.4))
    assert blow["fitted_s"][0][0] == pytest.approx(60, abs=0.3)


def test_a_log_under_a_tone(stillbeam, refusal, tmp_path):
    record_on_pc(tmp_path / "a.log", wired([{"at": 0, "tone": 0.05, "tone_hz": 11}]), 20)
    found = stillbeam("identify", "a.log", "--no-figure", "--modes", 2).data
    assert_mode(found, *BEAM, (0.0005, 0.06))
    assert len(found["modes"]) == 1 and found["tones_hz"] == pytest.approx([11], rel=0.01)
    assert "a controller drove the input" in refusal("identify", "a.log", "--start", 4)
    assert warned(
        stillbeam("identify", "a.log", "--input=none", "--no-figure").data, "under control"
    )


def test_a_log_of_a_structure_that_changes(stillbeam, tmp_path):
    record_on_pc(tmp_path / "a.log", wired([{"at": 5, "mass": 0.5, "strike": True}]), 10)
    found = stillbeam("identify", "a.log", "--no-figure").data
    assert_mode(found, *BEAM, (0.0005, 0.06))
    assert warned(found, "the DKF reads 4.7")


@pytest.mark.parametrize("force", ["tone", "random"])
def test_feedback_is_found_in_any_file(identified, refusal, rng, force):
    forces = {"tone": 0.3 * np.sin(0.7 * np.arange(3000)), "random": 0.1 * rng.normal(size=3000)}
    b, a, _ = signal.cont2discrete(
        ([(2 * np.pi * 8) ** 2], [1, 0.02 * 2 * np.pi * 8, (2 * np.pi * 8) ** 2]), TS
    )
    x, y, u = np.zeros(3000), np.zeros(3000), prbs(rng, 3000, 2)
    for k in range(2, 3000):
        x[k] = b[0, :0:-1] @ (u + forces[force])[k - 2 : k] - a[:0:-1] @ x[k - 2 : k]
        y[k] = x[k] + 0.01 * rng.normal()
        u[k] = u[k] if k < 500 else y[k - 1] - y[k]
    assert_mode(identified({"u": u, "y": y}), 8, 0.01, (0.005, 0.3))
    assert "a controller drove the input" in refusal("identify", "a.csv", "--ts", TS, "--start", 7)
