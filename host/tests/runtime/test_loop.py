"""The loop's own methods, on simulated hardware."""

from types import SimpleNamespace

import numpy as np
import pytest

from stillbeam.runtime import buffers
from stillbeam.runtime.faults import STUCK
from stillbeam_host import rig
from stillbeam_host.simulation.hardware import SimulatedHardware
from stillbeam_host.simulation.plant.world import World
from workbench import NEUTRAL, wired

GAIN = {"type": "LinearController", "numerator": 1, "denominator": 1, "continuous": False}


class Watched:
    """A loop whose controller asks for a steady 10 V, and what it does to its pins."""

    def __init__(self, reads=None, **keys):
        steady = GAIN | {"setpoint": -1e4, "gain": 1e-3}
        plan = wired(**{"estimator": [], "controller": [steady]} | keys)
        self.hardware = hardware = SimulatedHardware(World(plan.plan(1)))
        self.enabled, self.stung, self.codes, self.latches = [], [], [], []
        hardware.enable, hardware.stinger = self.enabled.append, self.stung.append
        hardware.writes, hardware.latch = [self.codes.append], self.latches.append
        hardware.reads = reads or hardware.reads
        self.loop = rig.Assembly(plan.rig, "scalar").loop(hardware)

    def volts(self, samples):
        found = []
        for _ in range(samples):
            self.loop.poll()
            found.append(self.loop.u)
        return np.round(found)


def test_it_drives_only_between_start_and_stop_and_while_control_is_on():
    seen = Watched()
    loop = seen.loop
    assert (seen.enabled[-1], seen.codes[-1], loop.running) == (0, NEUTRAL, False)
    assert not seen.volts(3).any() and "stopped" in repr(loop)
    loop.start()
    assert (seen.volts(3)[-1], seen.enabled[-1], loop.running) == (10, 1, True)
    loop.control(False)
    assert not seen.volts(3).any() and "running, control off" in repr(loop)
    loop.control()
    assert seen.volts(1) == 10 and loop.counters["samples"] == 7
    loop.stop()
    assert (seen.enabled[-1], seen.codes[-1], loop.u, loop.running) == (0, NEUTRAL, 0, False)


def test_the_prbs_and_the_stinger_keep_their_times():
    seen = Watched()
    loop = seen.loop
    loop.start()
    loop.control(False)
    loop.excite(0.05, amplitude=30)
    assert "PRBS on" in repr(loop) and np.abs(seen.volts(7)).tolist() == [30] * 5 + [0] * 2
    loop.excite()
    assert np.abs(seen.volts(9)).min() == 30
    loop.excite(0)
    loop.strike(after=0.03, every=0.1)
    fired = []
    for _ in range(20):
        assert not seen.volts(1).any()
        fired.append(seen.stung[-1])
    assert np.flatnonzero(fired).tolist() == [3, 4, 13, 14]
    loop.strike(None)
    del seen.stung[:]
    seen.volts(20)
    assert not any(seen.stung)


def test_run_lasts_its_time_and_ends_at_rest_also_after_ctrl_c():
    seen = Watched()
    seen.loop.run(0.2)
    assert (seen.loop.counters["samples"], seen.enabled[-1], seen.loop.fault) == (20, 0, None)

    def interrupt(_):
        raise KeyboardInterrupt

    seen.hardware.sleep = interrupt
    with pytest.raises(KeyboardInterrupt):
        seen.loop.run()
    assert (seen.loop.fault, seen.enabled[-1], seen.codes[-1]) == ("interrupted", 0, NEUTRAL)


def test_a_fault_holds_until_a_reset_which_forgets_the_state_and_keeps_the_tuning():
    seen = Watched()
    loop = seen.loop
    loop.start()
    loop.controller.gain = 2e-3
    assert seen.volts(2)[-1] == 20
    loop._tick.trip(STUCK)
    with pytest.raises(ValueError, match="sensor stuck"):
        loop.start()
    assert not seen.volts(2).any() and "TRIPPED" in repr(loop)
    loop.reset()
    assert (loop.fault, loop.running, seen.latches) == (None, False, [STUCK, 0])
    assert (loop.controller["u"], loop.controller.gain) == (0, pytest.approx(2e-3))


def test_use_switches_the_parts_and_refuses_what_cannot_work_together():
    controllers = [{"type": "LQR"}, GAIN | {"name": "own"}]
    estimators = [{"type": kind, "frequency_hz": 5} for kind in ("DKF", "EKF")]
    loop = Watched(estimator=estimators, controller=controllers).loop

    def in_use():
        return [type(each).__name__ for each in (loop.estimator, loop.controller)]

    assert in_use() == ["DKF", "LQR"]
    loop.use("ekf")
    assert in_use() == ["EKF", "LQR"]
    loop.use("own")
    assert in_use() == ["Readings", "LinearController"]
    for names, cause in ((["dkf"], "own cannot work from dkf"), (["pid"], "not 'pid'")):
        with pytest.raises(ValueError, match=cause):
            loop.use(*names)
    loop.use("lqr")
    assert in_use() == ["DKF", "LQR"]


def test_what_makes_no_sense_is_refused():
    loop = Watched().loop
    for call in (lambda: loop.excite(-1), lambda: loop.strike(1e9), lambda: loop.run(float("nan"))):
        with pytest.raises(ValueError, match=r"seconds|after"):
            call()
    with pytest.raises(AttributeError, match="cannot be assigned"):
        loop.gain = 2
    with pytest.raises(AttributeError, match="no part called lqr"):
        loop.part("lqr")


def test_each_sensor_reads_in_its_own_units_whether_it_runs_or_not():
    sensors = [{"pin": "PA1", "scale": 10}, {"pin": "PA2", "scale": -2, "offset": 1.125}]
    seen = Watched([lambda: 3072 << 4, lambda: 1024 << 4], sensor=sensors)
    assert seen.loop.y == pytest.approx([7.5, 0.75])
    seen.loop.start()
    seen.volts(1)
    seen.hardware.reads[1] = int
    assert seen.loop.y == pytest.approx([7.5, 0.75])


def test_a_polled_loop_keeps_its_period_and_does_not_catch_up_after_a_stall():
    seen = Watched()
    seen.loop.start()
    clock, began = seen.hardware.micros, seen.hardware.micros()
    seen.volts(11)
    assert clock() - began == 100_000 and "100 Hz" in repr(seen.loop)
    seen.hardware.sleep(25_000)
    seen.volts(3)
    assert clock() - began == 145_000 and seen.loop.fault is None


@pytest.mark.parametrize("way", ["control", "use"])
def test_the_users_word_grants_a_loop_that_is_off_one_trial(way):
    loop = Watched(controller=[GAIN, GAIN | {"name": "other"}]).loop
    io = loop._buffers[buffers.LOOP_BUFFER]
    loop.use("linear_controller")
    assert (loop.state, loop.warning) == ("on", None)
    io[buffers.STATE], io[buffers.CAUSE], io[buffers.CONNECTED] = 4, 2, 0
    io[buffers.FAILURES] = io[buffers.WITHHELD] = io[buffers.PROBE] = 3
    loop.use("linear_controller")
    assert loop.warning.startswith("control is off, as it shook the structure by itself")
    loop.control(True) if way == "control" else loop.use("other")
    assert (loop.state, loop.warning) == ("on trial", None)
    assert [io[at] for at in (buffers.FAILURES, buffers.CONNECTED, buffers.PROBE)] == [1, 1, 0]


@pytest.mark.parametrize(
    ("cell", "value", "words"),
    [
        ("CAUSE", 1, "control is paused, as the sensor is clipped"),
        ("MISFIT", 1, "the estimator does not fit"),
        ("WITHHELD", 1, "tones are left"),
        ("UNREACHED", 0.2 * np.pi, "too weak at 10 Hz"),
    ],
)
def test_each_warning_names_its_cause(cell, value, words):
    loop = Watched().loop
    loop._buffers[buffers.LOOP_BUFFER][getattr(buffers, cell)] = value
    assert words in loop.warning and words in repr(loop)


def test_a_timer_that_takes_no_change_trips_the_loop_and_the_watchdog_is_fed_after_a_stop():
    seen, timers, fed = Watched(), [], []
    seen.hardware.timer = lambda *made: timers.append(made) or SimpleNamespace(deinit=int)
    seen.hardware.watchdog, seen.loop._watchdog_ms = lambda _: lambda: fed.append(1), 50
    seen.loop.start()
    with pytest.raises(ValueError, match="stopped ticking"):
        seen.loop.control(False)
    _, callback, hard = timers[-1]
    callback(None)
    assert (seen.loop.fault, seen.enabled[-1], fed, hard) == ("overruns", 0, [1], True)
