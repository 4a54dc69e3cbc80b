"""The loop's own methods, on simulated hardware."""

import numpy as np
import pytest

from stillbeam.runtime import buffers, registers
from stillbeam.runtime.faults import STUCK
from watched_loop import GAIN, Watched
from workbench import NEUTRAL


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
    cells = buffers.FAILURES, buffers.CONNECTED, buffers.PROBE, buffers.CAUSE
    assert [io[at] for at in cells] == [1, 1, 0, 0]


@pytest.mark.parametrize(
    ("cell", "value", "words"),
    [
        ("CAUSE", 1, "control is paused, as the sensor is clipped"),
        ("MISFIT", 1, "the estimator does not fit"),
        ("WITHHELD", 1, "tones are left"),
        ("UNREACHED", 0.2 * np.pi, "too weak at 10 Hz"),
        ("UNREACHED", 0.9876 * np.pi, "too weak at 49.38 Hz"),
    ],
)
def test_each_warning_names_its_cause(cell, value, words):
    loop = Watched().loop
    loop._buffers[buffers.LOOP_BUFFER][getattr(buffers, cell)] = value
    assert words in loop.warning and repr(loop).endswith(f"\n  WARNING: {loop.warning}>")


def test_warnings_are_joined_and_the_graver_hides_the_lesser():
    seen, remedy = Watched(), ": run stillbeam calibrate"
    misfit = "the estimator does not fit what it sees; "
    for name in ("misfit", "withheld", "unreached"):
        seen.io[name] = 1
    for state in range(4):
        seen.io["state"], seen.io["cause"] = state, 3
        left = "tones are left, as cancelling made them worse"
        assert seen.loop.warning == misfit + left + remedy
    seen.io["state"] = 4
    off = "control is off, as it made a forced vibration worse"
    assert seen.loop.warning == misfit + off + remedy and "control off," in repr(seen.loop)
    seen.io["cause"] = 1
    assert seen.loop.warning.endswith("whether it helps: widen its range")


@pytest.mark.parametrize("on", [True, False])
def test_control_ends_the_wait_of_the_start_up(on):
    seen = Watched(startup={"seconds": 1})
    loop = seen.loop
    loop.start()
    loop.excite(0)
    assert not seen.volts(3).any() and "running, control waiting, 100 Hz" in repr(loop)
    loop.control(on)
    assert "waiting" not in repr(loop) and seen.volts(1) == 10 * on


def test_a_loop_that_is_on_is_forgiven_its_work_and_not_put_on_trial():
    seen = Watched()
    names = ("overwork", "withheld", "clipped_grace", "failures", "state")
    for name in names[:-1]:
        seen.io[name] = 2
    seen.loop.control(False)
    assert [seen.io[name] for name in names] == [2, 2, 2, 2, 0]
    seen.loop.control(True)
    assert [seen.io[name] for name in names] == [0, 0, 48, 2, 0]


def test_only_a_change_of_part_grants_a_trial_and_only_a_new_estimator_starts_with_no_misfit():
    estimators = [{"type": "DKF", "frequency_hz": 5, "name": name} for name in "abc"]
    controllers = [{"type": "LQR", "name": name, "estimator": "b"} for name in "xy"]
    seen = Watched(estimator=estimators, controller=controllers)
    loop, io = seen.loop, seen.io
    assert loop.estimator is loop.part("b") and loop.controller is loop.part("x")
    steps = [("b x", 0, 0), ("y", 0, 1), ("y", 0, 0), ("x", 0, 1), ("a", 1, 1), ("c y", 1, 1)]
    for names, forgotten, granted in [*steps, ("c", 0, 0), ("b", 1, 1)]:
        io["misfit"], io["usual_noise"], io["state"] = 1, 5, 4
        loop.use(*names.split())
        assert (io["misfit"], io["usual_noise"]) == ((0, 0) if forgotten else (1, 5)), names
        assert loop.state == ("on trial" if granted else "off"), names
    loop.use("c")
    loop.use("x")
    assert loop.estimator is loop.part("c")
    assert not loop._misfit(loop.part("c"))
    io["misfit"] = 1 / 64
    assert [loop.part(name)._misfit(loop.part(name)) for name in "abc"] == [False, False, True]


def test_a_rig_with_no_controller_watches_through_its_first_estimator():
    estimators = [{"type": "DKF", "frequency_hz": 5, "name": name} for name in "ab"]
    loop = Watched(estimator=estimators, controller=[]).loop
    assert loop.controller is None and loop.estimator is loop.part("a")
    assert (loop.ts, loop.engine) == (0.01, "scalar") and "control off" in repr(loop)


def test_each_actuator_is_reported_in_its_own_volts_and_gets_the_prbs():
    sensors = [{"pin": "PA1", "scale": 10}, {"pin": "PA2", "scale": -2}]
    first = {"pin": "PA4", "gain": 80, "limits": 100}
    second = {"pin": "PA5", "gain": -8, "offset": 0.75, "limits": [-3, 6]}
    seen = Watched(sensor=sensors, actuator=[first, second])
    assert str(seen.loop.u) == "[0.0, 0.0]"  # and not -0.0
    seen.loop.start()
    seen.loop.control(False)
    seen.loop.excite(amplitude=2)
    assert np.abs(seen.volts(1)).tolist() == [[2, 2]]
    volts = [(seen.codes[-2] - 2048) * 240 / 4096, (seen.codes[-1] - 1024) * -24 / 4096]
    assert seen.loop.u == pytest.approx(volts)


def test_a_strike_is_at_once_and_single_unless_asked_and_needs_a_stinger():
    seen = Watched()
    seen.loop.start()
    seen.loop.strike()
    seen.volts(1)
    assert seen.stung[-1] == 1
    seen.volts(150)
    assert seen.stung.count(1) == 1
    seen.loop.strike(None)
    assert seen.io["strike_wait"] == 0
    seen.io["pulse"] = 0
    with pytest.raises(ValueError, match="no stinger_pin"):
        seen.loop.strike()


def test_a_time_may_be_as_long_as_single_precision_counts_and_no_size_is_negative():
    loop = Watched().loop
    loop.excite(2**24 / 100)
    with pytest.raises(ValueError, match=r"seconds must be at most 167772 s"):
        loop.excite((2**24 + 1) / 100)
    for name, call in (("amplitude", loop.excite), ("every", loop.strike)):
        with pytest.raises(ValueError, match=name):
            call(**{name: -0.5})


def test_the_counters_have_their_names_and_the_summary_shows_them():
    loop = Watched().loop
    places = ("TOOK", "LONGEST", "JITTER", "OVERRUNS", "SAMPLE")
    for number, name in enumerate(places, 11):
        loop._tick.registers[getattr(registers, name)] = number
    names = ("tick_us", "worst_tick_us", "worst_jitter_us", "overruns", "samples")
    assert loop.counters == dict(zip(names, range(11, 16), strict=True))
    assert repr(loop) == (
        "<Loop stopped, control on, 100 Hz, 15 samples, worst tick 12 us, 14 overruns"
        f"\n  {loop.estimator!r}\n  {loop.controller!r}>"
    )


def test_run_counts_from_where_the_loop_is_even_as_its_counters_wrap():
    seen = Watched()
    seen.hardware.world.microseconds = 2**30 - 25_000
    seen.loop._tick.registers[registers.SAMPLE] = 2**30 - 3
    seen.loop.run(0.07)
    assert (seen.loop.counters["samples"], seen.hardware.micros()) == (4, 35_000)
    for seconds, samples in ((0, 4), (0.01, 5), (0.026, 8)):
        seen.loop.run(seconds)
        assert (seen.loop.counters["samples"], seen.loop.fault) == (samples, None)


@pytest.mark.parametrize("seconds", [None, 1])
def test_run_ends_at_a_fault_which_shows_its_exception_until_a_reset(seconds):
    codes = [0x8000] * 4
    seen = Watched([codes.pop])
    loop = seen.loop
    loop.run(seconds)
    assert (loop.counters["samples"], loop.running) == (5, False)
    assert loop.fault == "exception: IndexError('pop from empty list')"
    loop.reset()
    loop._tick.trip(seen.latches[0])  # as after a soft reset
    assert loop.fault == "exception"


def test_a_sensor_that_cannot_be_set_up_trips_the_loop_until_a_reset_succeeds():
    errors = [RuntimeError("sensor bus error"), RuntimeError("wrong sensor identity", "0x12")]

    def connect():
        if errors:
            raise errors.pop()

    loop = Watched(connect=connect).loop
    for fault in ("wrong sensor identity", "sensor bus error", None):
        assert loop.fault == fault
        loop.reset()


def test_a_fault_that_the_board_has_kept_trips_a_new_loop():
    assert Watched(latched=STUCK).loop.fault == "sensor stuck"


@pytest.mark.parametrize("engine", ["scalar", "numpy"])  # in single and in double precision
def test_a_reset_restores_every_cell_of_state_and_no_cell_of_tuning(engine):
    loop = Watched(engine=engine, estimator=[{"type": "EKF", "frequency_hz": 5}]).loop
    parts = loop._buffers[1 : 1 + len(loop._states)]
    fresh = [list(each) for each in parts]
    for each in parts:
        for at in range(len(each)):
            each[at] = 77
    loop.reset()
    for each, was, count in zip(parts, fresh, loop._states, strict=True):
        assert list(each) == was[:count] + [77] * (len(was) - count)


@pytest.mark.parametrize(("late", "then"), [(4000, 6000), (9000, 1000), (13_000, 10_000)])
def test_a_polled_tick_that_is_late_by_under_a_period_keeps_to_the_schedule(late, then):
    seen = Watched()
    seen.loop.start()
    seen.volts(1)
    seen.hardware.sleep(10_000 + late)
    seen.volts(2)
    assert seen.hardware.micros() == 10_000 + late + then


def test_a_stopped_loop_only_waits_when_polled_and_a_pause_is_no_overrun():
    seen = Watched()
    seen.loop.run(0.01)
    seen.volts(30)
    assert (seen.hardware.micros(), seen.loop.counters["samples"]) == (300_000, 1)
    seen.loop.run(0.02)
    assert (seen.hardware.micros(), seen.loop.counters["overruns"]) == (310_000, 0)
