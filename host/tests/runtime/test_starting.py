"""The loop's timer and its watchdog, from `start` to `stop`."""

from types import SimpleNamespace

import pytest

from stillbeam.runtime import registers
from stillbeam.runtime.faults import STUCK
from stillbeam_host import rig
from watched_loop import Watched
from workbench import NEUTRAL


@pytest.mark.parametrize("trips", [False, True])
def test_the_amplifier_comes_on_unless_the_first_tick_has_tripped_already(trips):
    """A hard timer may tick, and trip, between any two steps of `Loop.start`."""
    seen = Watched()
    seen.hardware.timer = lambda *_: trips and seen.loop._tick.trip(STUCK)
    seen.loop.start()
    assert (seen.loop.fault, seen.enabled[-1]) == (("sensor stuck", 0) if trips else (None, 1))


def test_the_amplifier_stays_off_if_the_timer_cannot_be_had():
    def taken(*_):
        raise OSError

    seen = Watched()
    seen.hardware.timer = taken
    del seen.codes[:]
    with pytest.raises(OSError):
        seen.loop.start()
    assert not (any(seen.enabled) or seen.loop.running) and seen.codes == [NEUTRAL]


@pytest.mark.parametrize(("engine", "hard"), [("thumb", True), ("scalar", False), ("ulab", False)])
def test_one_timer_ticks_between_start_and_stop_and_only_machine_code_gets_a_hard_one(engine, hard):
    seen = Watched()
    timers, seen.loop._engine = seen.with_timers(), engine
    seen.loop.start()
    seen.loop.start()
    (timer,) = timers
    assert (timer.ts, timer.hard) == (0.01, hard)
    assert seen.volts(3)[-1] == 10 and seen.loop.counters["samples"] == 3
    seen.loop.stop()
    assert timers == [timer] and not timer.runs and seen.loop._timer is None


def test_stop_switches_off_first_and_outlasts_a_tick_that_was_queued():
    seen, levels = Watched(), []
    timers = seen.with_timers()
    seen.loop.start()
    timers[0].deinit = lambda: levels.append(seen.enabled[-1])
    seen.hardware.sleep = lambda microseconds: microseconds or timers[0].callback(None)
    seen.loop.stop()
    assert (levels, seen.loop.counters["samples"], seen.codes[-1]) == ([0], 1, NEUTRAL)


def test_a_change_waits_for_the_timers_next_tick_and_is_reported_with_its_sample():
    seen, changes = Watched(), []
    seen.with_timers()
    seen.loop.start()
    seen.volts(2)
    seen.loop._listener = SimpleNamespace(changed=lambda sample, _: changes.append(sample))
    seen.loop.control(False)
    assert (seen.loop.u, changes) == (pytest.approx(10, abs=0.1), [3])
    assert seen.volts(1) == 0 and seen.loop._tick.mail is None
    seen.loop.stop()
    seen.loop.excite()
    assert changes == [3, 4]


def test_a_timer_that_takes_no_change_trips_the_loop():
    seen = Watched()
    timers = seen.with_timers()
    seen.loop.start()
    timers[0].deinit()
    with pytest.raises(ValueError, match="stopped ticking"):
        seen.loop.control(False)
    assert (seen.loop.fault, seen.loop.running, seen.enabled[-1]) == ("overruns", False, 0)
    assert seen.loop._tick.registers[registers.MAIL] == 0 and seen.io["control"] == 1


def test_the_watchdog_is_armed_once_and_fed_by_a_hard_timer_while_the_loop_is_stopped():
    seen, armed, fed = Watched(), [], []
    timers, seen.loop._watchdog_ms = seen.with_timers(), 50
    seen.hardware.watchdog = lambda ms: armed.append(ms) or (lambda: fed.append(1))
    for call in (seen.loop.start, seen.loop.stop, seen.loop.start, seen.loop.stop):
        call()
        seen.volts(1)
    assert (armed, len(fed), seen.loop.counters["samples"]) == ([50], 4, 2)
    assert [(each.runs, each.hard) for each in timers[1::2]] == [(False, True), (True, True)]
    seen.loop.control(False)  # no tick would take it
    assert (seen.io["control"], seen.loop.fault) == (0, None)


@pytest.mark.parametrize(
    ("watchdog_ms", "bitten", "latched", "fault"),
    [
        (50, True, 0, "watchdog"),
        (50, True, STUCK, "sensor stuck"),
        (50, False, 0, None),
        (0, True, 0, None),
    ],
)
def test_a_reset_by_the_rigs_own_watchdog_trips_it(watchdog_ms, bitten, latched, fault):
    made = rig.assembly.Loop

    def with_watchdog(hardware, *arguments):
        hardware.reset_by_watchdog = bitten
        return made(hardware, *arguments, watchdog_ms)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(rig.assembly, "Loop", with_watchdog)
        assert Watched(latched=latched).loop.fault == fault
