"""What each key of a scenario means, and its default, as docs/simulate.md has them."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from stillbeam_host.errors import UserError
from stillbeam_host.simulation import scenarios, structure
from stillbeam_host.simulation.linear import true_modes
from workbench import rig_file

PLACES = {"sensor_at": [0.2, 0.6], "actuator_at": [0.7, 0.4]}
TWO = scenarios.plate.TABLE["rig"]


def scenario(**keys):
    return structure.from_table({"version": 1} | keys)


@pytest.mark.parametrize(
    ("kind", "needed", "defaults"),
    [
        (
            "mode",
            {},
            {"mass": 0.178, "stiffness": 450, "damping": 0.1, "force_per_volt": 1e-3}
            | {"displacement": 1000, "load": 1, "tip": 0, "rms": 0},
        ),
        (
            "cantilever",
            {"frequency_hz": 9, "damping_ratio": 0.1},
            {"mass": 0.712, "modes": 5, "patch": [0.05, 0.2], "force_per_volt": 1e-3, "tip_mass": 0}
            | {"sensor": "displacement", "sensor_at": 1, "sensor_gain": 1000, "load_at": 1},
        ),
        (
            "plate",
            PLACES,
            {"frequency_hz": 12, "mass": 2, "modes": 10, "damping_ratio": 0.006, "sensor_gain": 1e3}
            | {"force_per_volt": 0.01, "load_at": [0.3, 0.3], "aspect_ratio": 1.1}
            | {"sensor": "displacement"},
        ),
        (
            "frame",
            {},
            {"storeys": 3, "mass": 30, "frequency_hz": 3, "damping_ratio": 0.005}
            | {"proof_damping_ratio": 0.1, "force_per_volt": 0.08},
        ),
        (
            "frame",
            {"mass": 50, "frequency_hz": 2},
            {"proof_mass": 1.5, "proof_frequency_hz": 0.9},
        ),
    ],
)
def test_a_structures_defaults_are_those_of_the_docs(kind, needed, defaults):
    assert scenario(**{kind: needed}).modes == scenario(**{kind: needed | defaults}).modes


def test_the_other_defaults():
    plain = scenario(machine={"frequency_hz": 9, "force": 1, "drift": 0.1})
    assert (plain.seconds, plain.noise) == (20, [0.01])
    assert plain.machines["machine1"]["drift_period_s"] == 20
    given = {key: value for key, value in plain.effects.items() if np.any(value)}
    assert given == {"play_volts": 15, "hum_hz": 50, "impulse": approx(0.0356)}
    assert true_modes(scenario(cantilever={}))[0] == approx((8, 0.0056), rel=3e-3)
    assert scenario(frame={}).frame.stroke_mm == 30
    assert scenario(mode={"velocity": 3}).modes[0]["displacement"] == [0]


def test_a_cantilevers_force_and_strain_are_those_of_its_first_mode_at_the_tip():
    keys = {"mass": 2, "force_per_volt": -0.3, "sensor": "strain", "sensor_gain": 7}
    made = scenario(cantilever=keys | {"modes": 2, "damping_ratio": [0.02, 0.3]})
    first = made.modes[0]
    assert (first["mass"], *first["force_per_volt"], *first["strain"]) == approx((0.5, -0.3, 7))
    assert first["tip"] == approx(1) and [each for _, each in true_modes(made)] == approx(
        [0.02, 0.3]
    )


def test_each_of_a_plates_channels_has_its_own_kind_gain_and_place():
    keys = {"sensor": ["velocity", "strain"], "sensor_gain": [3, -5], "force_per_volt": [2, -7]}
    keys |= {"sensor_at": [[0.2, 0.6], [0.1, 0.3]], "actuator_at": [[0.7, 0.4], [0.35, 0.8]]}
    keys |= {"load_at": [0.9, 0.25], "modes": 2, "damping_ratio": [0.1, 0.2], "aspect_ratio": 2}
    made = scenario(rig=TWO, plate=keys)

    def shape(x, y):
        return np.sin(2 * np.pi * x) * np.sin(np.pi * y)

    second = made.modes[1]
    assert true_modes(made)[1] == approx((12 * 8 / 5, 0.2))
    assert second["velocity"] == approx([3 * shape(0.2, 0.6), 0])
    assert second["strain"] == approx([0, -5 * shape(0.1, 0.3) * 8 / 5])
    assert second["force_per_volt"] == approx([2 * shape(0.7, 0.4), -7 * shape(0.35, 0.8)])
    assert second["load"] == approx(shape(0.9, 0.25))


def test_a_frames_storeys_have_their_damping_and_its_lowest_mode_comes_first():
    keys = {"storeys": 2, "damping_ratio": [0.02, 0.07], "proof_mass": 1e-6}
    golden = (3 + 5**0.5) / 2
    wanted = [(3, 0.02), (3 * golden, 0.07), (1.35, 0.1)]
    assert np.array(true_modes(scenario(frame=keys))[:3]) == approx(np.array(wanted), rel=1e-5)


def test_events_are_sorted_and_a_strike_is_the_scenarios_unless_it_has_a_size():
    events = [{"at": 3, "strike": True}, {"at": 1, "strike": -2}, {"at": 2, "strike": False}]
    assert scenario(impulse=0.7, event=events).events == [
        {"at": 1, "strike": -2}, {"at": 2}, {"at": 3, "strike": 0.7}
    ]  # fmt: skip


def test_a_mode_must_still_vibrate_after_all_the_events_before():
    mode = {"mass": 1, "stiffness": 100, "damping": 1}
    softer = [{"at": 0, "frequency_factor": 0.1}, {"at": 1, "frequency_factor": 0.5}]
    scenario(mode=mode, event=[*softer, {"at": 2, "damping": 9.9}])
    with pytest.raises(UserError, match=r"event 3.*would not vibrate"):
        scenario(mode=mode, event=[*softer, {"at": 2, "damping": 10.1}])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"hysteresis": 1.1}, "from 0 to 1"),
        ({"strike_s": 1e-7}, "strike_s must be 0, or at least"),
        ({"cantilever": {"sensor_at": 1.1}}, "at most 1"),
        ({"cantilever": {"modes": 11}}, "from 1 to 10"),
        ({"cantilever": {"modes": 2, "damping_ratio": [0.1, 1]}}, "would not vibrate"),
        ({"cantilever": {}, "rig": TWO}, "one sensor and one patch"),
        ({"frame": {}, "rig": TWO}, "one proof mass"),
        ({"plate": PLACES | {"modes": 21}}, "from 1 to 20"),
        ({"plate": PLACES | {"modes": 2, "damping_ratio": [0.1, 1]}}, "would not vibrate"),
        ({"event": {"at": 20}}, "not before the end"),
        ({"event": {"at": 1, "tone": 1}}, "needs its tone_hz"),
        ({"seconds": 0.015}, "from 2 to"),
    ],
)
def test_what_is_just_beyond_a_limit_is_refused(keys, words):
    with pytest.raises(UserError, match=words):
        scenario(**keys)


def test_another_rig_needs_as_many_channels_and_drops_the_parts_that_it_lacks():
    parts = [{"type": "LQR", "name": "soft"}, {"type": "LQR", "name": "hard"}]
    events = [{"at": 1, "use": "hard", "strike": 1}, {"at": 2, "use": "soft"}]
    made = scenario(rig={"controller": parts}, event=events)
    other = scenario(rig={"controller": parts[:1]}).rig
    assert made.under(other).events == [{"at": 1, "strike": 1}, {"at": 2, "use": "soft"}]
    with pytest.raises(UserError, match="has 2 sensors and 1 actuators, and the scenario is for 1"):
        made.under(scenarios.or_file("Frame").rig)


def test_a_file_finds_its_rig_beside_it_and_comes_before_a_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("far").mkdir()
    rig_file(Path("far"), ts=0.004)
    Path("far/mine.toml").write_text('version = 1\nrig = "rig.toml"')
    Path("plate").write_text("version = 1\nseconds = 7")
    mine = scenarios.or_file("far/mine.toml")
    assert (mine.title, mine.rig.ts) == ("mine", 0.004)
    assert scenarios.or_file("plate").seconds == 7
    assert [round(hertz) for hertz, _ in true_modes(scenarios.or_file("panel"))] == [29, 71, 118]


def test_a_scenarios_board_brings_its_own_default_pins():
    assert scenario(rig={"board": "RPI_PICO"}).rig.sensors[0].pin.startswith("GP")
