"""Shaking and recording on the virtual board, from its memory."""

import dataclasses

import numpy as np
import pytest
from scipy import signal

from stillbeam_host import open_log
from stillbeam_host.board import facts, link, recorder
from stillbeam_host.board.measuring import excitation, on_board
from stillbeam_host.simulation import cantilevers, structure
from stillbeam_host.simulation.linear import linear
from stillbeam_host.simulation.scenarios.plate import TABLE
from stillbeam_host.simulation.shaking import shaken
from stillbeam_host.simulation.virtual.board import virtual_board
from workbench import deployed, wired

LEVELS = "import lab; print(lab.levels['PE8'], lab.timer)"


@pytest.fixture(scope="module")
def installed_port():
    with deployed(autostart=True, ts=0.005, guards={"watchdog_s": 0}) as port:
        yield port


@pytest.fixture
def board(installed_port):
    with link.connect(installed_port) as board:
        yield board


def before_measuring(monkeypatch, statement):
    source = on_board.script("measuring")
    monkeypatch.setattr(on_board, "script", lambda _: f"{source}\n{statement}")


def assert_off_and_working(board, tmp_path):
    assert board.run(LEVELS) == "0 None"
    recorder.record(board, tmp_path / "x.log", 0.1)
    log = open_log(tmp_path / "x.log")
    assert log.header["ts"] == 0.005 and log.fault is None and abs(log["u"]).max() > 40


ACCELEROMETER = {"type": "ADXL345", "cs_pin": "PB12", "axis": "z", "range_g": 2, "unit": "g"}
BRIDGE = {"type": "H-bridge", "pins": ["PB0", "PB1"], "supply_volts": 12, "limits": [-9, 6]}


@pytest.mark.parametrize(
    "keys",
    [
        {"rig": {"ts": 0.0002, "estimator": {"type": "DKF", "frequency_hz": 12}}},
        {
            "rig": {"sensor": ACCELEROMETER, "actuator": BRIDGE},
            "mode": {"displacement": 1000, "force_per_volt": 0.05},
            "noise": 0.002,
        },
    ],
)
def test_a_board_with_no_rig_and_no_room_measures_what_a_simulation_does(keys):
    plan = structure.from_table({"version": 1} | keys)
    shaking = excitation.uncontrolled(plan.rig, 5)
    with virtual_board(plan, speed=0, flash_kb=32) as port, link.connect(port) as board:
        free = facts.probe(board).free_flash_bytes
        u, y, fault = on_board.measure(board, shaking)
        assert facts.probe(board).free_flash_bytes == free

    # The volts were never sent, so they are right only if they explain the readings.
    A, B, C, D = signal.cont2discrete(linear(plan)[:4], plan.rig.ts)[:4]
    explained = signal.dlsim((A, B[:, :1], C[:1], D[:1, :1], plan.rig.ts), u)[1]
    assert fault is None and len(u) == shaking.samples
    assert np.std(y - explained) < 0.15 * np.std(y)
    low, high = plan.rig.actuators[0].limits
    assert low <= u.min() and u.max() <= high and not u[: len(u) // 10 - 1].any()


def plate(scales=(60, 20, 60)):
    """Three sensors, whose samples straddle the frames, and two unequal actuators."""
    first, second = TABLE["rig"]["actuator"]
    sensors = [{"pin": f"PA{i}", "scale": scale} for i, scale in enumerate(scales, 1)]
    rig = {"sensor": sensors, "actuator": [first, second | {"gain": -80, "limits": [-60, 40]}]}
    places = {"sensor_at": [*TABLE["plate"]["sensor_at"], [0.7, 0.2]]}
    keys = {"rig": TABLE["rig"] | rig, "plate": TABLE["plate"] | places}
    return structure.from_table(TABLE | keys | {"offset": 0, "hysteresis": 0, "delay_s": 0})


def test_a_board_shakes_both_actuators_independently_and_sends_every_sensor():
    plan = plate()
    shaking = excitation.uncontrolled(plan.rig, 6)
    with virtual_board(plan, speed=0) as port, link.connect(port) as board:
        u, y, fault = on_board.measure(board, shaking)
    assert fault is None and u.shape == (3000, 2) and y.shape == (3000, 3)

    A, B, C, D = signal.cont2discrete(linear(plan)[:4], plan.rig.ts)[:4]
    explained = signal.dlsim((A, B[:, :2], C[:3], D[:3, :2], plan.rig.ts), u)[1]
    assert (np.std(y - explained, axis=0) < 0.05 * np.std(y, axis=0)).all()
    assert (abs(u).max(axis=0) <= [100, 40]).all() and (u.std(axis=0) > 5).all()
    assert signal.coherence(*u.T, nperseg=64)[1].mean() < 0.1


@pytest.mark.parametrize("keenest", range(3))
def test_the_fullest_sensor_sets_the_level(keenest):
    plan = plate([2 if i == keenest else 60 for i in range(3)])
    y = shaken(plan, excitation.uncontrolled(plan.rig, 15)).y
    assert 0.3 < abs(y[:, keenest]).max() / (2048 * plan.rig.sensors[keenest].scale) < 0.9


def test_a_running_rig_is_stopped_and_stays_installed(board, tmp_path):
    board.run("from stillbeam.rig import loop; loop.start()")
    measured = on_board.measure(board, excitation.uncontrolled(wired().rig, 4))
    assert len(measured.y) == 400
    assert_off_and_working(board, tmp_path)


def test_a_fault_ends_it_and_is_not_left_to_the_installed_rig(board, monkeypatch, tmp_path):
    failing = """
tap, read = loop._hardware, loop._hardware.reads[0]
loop._tick.wiring[2] = lambda: read() // (tap.counts[2] < 300)"""
    before_measuring(monkeypatch, failing)
    measured = on_board.measure(board, excitation.uncontrolled(wired().rig, 10))
    assert "ZeroDivisionError" in measured.fault and len(measured.y) == 300
    assert_off_and_working(board, tmp_path)


def test_ctrl_c_switches_the_amplifier_off(board, monkeypatch, tmp_path):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(on_board, "_readings", interrupted)
    with pytest.raises(KeyboardInterrupt):
        on_board.measure(board, excitation.uncontrolled(wired().rig, 10_000))
    assert_off_and_working(board, tmp_path)


@pytest.mark.parametrize("plan", [wired(), plate()])
def test_a_link_that_is_too_slow_gives_a_shorter_record_with_no_gap(plan, monkeypatch):
    slow = """import pyb, sys
loop._hardware.sender = lambda: lambda data: (pyb.delay(200), sys.stdout.buffer.write(data[:16]))[1]
"""
    before_measuring(monkeypatch, slow)
    monkeypatch.setattr(on_board, "_MOST_ROOM", 256)
    with virtual_board(plan, speed=0) as port, link.connect(port) as board:
        measured = on_board.measure(board, excitation.uncontrolled(plan.rig, 30))
    assert measured.fault is None and 254 <= measured.y.size < 1000


@pytest.mark.parametrize("stronger", [1, 30])
def test_behind_an_accelerometer_it_stays_in_range_and_shows_low_and_high_modes(stronger):
    drawn = cantilevers.draw(4)
    specimen = dataclasses.replace(
        drawn,
        sensor="acceleration",
        sensor_at=1,
        ts=drawn.period / 130,
        antialias_hz=50 * drawn.frequency_hz,
        amplifier_hz=60 * drawn.frequency_hz,
        strike_size=10 / stronger,
    )
    _, y = cantilevers.record(specimen)
    assert 0.3 < abs(y / specimen.code - specimen.offset_codes).max() / 2048 < 0.9

    options = {"fs": 1 / specimen.ts, "nperseg": specimen.samples(30)}
    hertz, motion = signal.welch(y[len(y) // 4 :], **options)
    floor = signal.welch(y[: len(y) // 10 - 1], **options | {"nperseg": 1000})[1]
    for mode_hz, _ in specimen.modes()[:4]:
        assert np.interp(mode_hz, hertz, motion) > 1000 * np.median(floor)
