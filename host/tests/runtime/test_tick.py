"""The tick and the portable exchange, register by register, with scripted clocks and kernels.

test_hard_loop.py runs the same source in viper, and test_direct_exchange.py its twin.
"""

from array import array

import pytest

from stillbeam.core.block import apply
from stillbeam.core.layout import fields, length
from stillbeam.runtime import exchange, registers, tick
from stillbeam.runtime.faults import FAULTS
from stillbeam.runtime.registers import UNKNOWN, WRAP

PERIOD, WIDTH = 1000, 17  # each tick takes 3 us more than a test asks, for its dispatch
PLACES = {name: (at, size) for name, at, size, _ in fields(registers.LAYOUT)}
LIMITS = {"low": (100, 20), "neutral": (2000, 128), "high": (4000, 220)}
AT_REST = [("enable", 0), ("stinger", 0), ("dac0", 2000), ("dac1", 128)]


class Board:
    """Both the hardware and the kernels. `done` lists what the tick did to either."""

    megahertz = 8

    def __init__(self, sensors=1, actuators=1, stages=(), reported=10, **given):
        self.done, self.now, self.count, self.took = [], 5000, 70_000, 0
        self.readings, self.results = [0x1230, 0x4560, 0x7890, 0xABC0], {"dac0": 3000, "dac1": 50}
        self.reads = [lambda i=i: self.readings[i] for i in range(sensors)]
        self.writes = [self.noting(f"dac{i}") for i in range(actuators)]
        self.enable, self.stinger, self.latch = map(self.noting, ("enable", "stinger", "latch"))
        self.r = array("i", [0] * length(registers.LAYOUT))
        self.set(sensor_count=sensors, actuator_count=actuators, shift=(4, 6, 0, 8), **LIMITS)
        self.set(period=PERIOD, records=4, width=WIDTH, first=UNKNOWN, strain=9)
        self.tick = tick.Tick(self, self.r, exchange.exchange)
        calls = [(self.noting("stage"), *buffers) for buffers in stages] + [(self.finish, *"abcd")]
        logged = [array("i", range(100, 130)), array("i", [71, 72, 73])]
        apply(self.tick.plan(calls, logged, (3, 5), reported))
        self.halves, self.words = array("H", [0] * 32), array("i", [0] * 4 * WIDTH)
        self.tick.log_to(self.halves, self.words)
        self.set(**given)

    def noting(self, name):
        return lambda *arguments: self.done.append((name, *arguments))

    def micros(self):
        return self.now

    def cycles(self):
        return self.count

    def finish(self, *buffers):
        assert buffers == tuple("abcd") and self["busy"] == 1
        self.now += self.took
        self.set(**self.results)

    def set(self, **values):
        for name, value in values.items():
            at, size = PLACES[name]
            self.r[at : at + size] = array("i", value if size > 1 else [value])

    def __getitem__(self, names):
        found = [self.r[PLACES[name][0]] for name in names.split()]
        return found if len(found) > 1 else found[0]

    @property
    def fault(self):
        return FAULTS[self["fault"]]

    def run(self, late=0, took=0, counted=0, **results):
        self.now += PERIOD + late - self.took
        self.count += counted
        self.took, self.done = took, []
        self.results |= results
        self.tick.run(None)
        assert self["busy"] == 0
        return self.done


def started(**given):
    board = Board()
    board.run()
    board.set(**given)
    return board


def raising(error):
    def call(*_):
        raise error

    return call


@pytest.mark.parametrize("sensors", [1, 2, 4])
def test_each_sensor_is_read_at_its_own_width(sensors):
    board, asked = Board(sensors), []
    board.reads[0] = lambda: asked.append("again")  # the first was bound at the start
    assert board.run() == [("dac0", 3000)] and not asked
    codes = [0x123, 0x115, 0x7890, 0xAB][:sensors] + [0] * (4 - sensors)
    assert board["adc0 adc1 adc2 adc3"] == codes


def test_the_kernels_run_in_order_before_the_outputs():
    stages = [("a", "b"), ("c", "d", "e")]
    done = Board(actuators=2, stages=stages).run()
    assert done == [("stage", "a", "b"), ("stage", "c", "d", "e"), ("dac0", 3000), ("dac1", 50)]


def test_a_rig_may_have_no_actuator():
    board = Board(actuators=0)
    assert board.run() == [] and board.fault is None


@pytest.mark.parametrize("channel", [0, 1])
def test_a_code_outside_the_limits_becomes_neutral(channel):
    name, (low, neutral, high) = f"dac{channel}", (each[channel] for each in LIMITS.values())
    for code in (low - 1, low, low + 1, high - 1, high, high + 1):
        board, written = Board(actuators=2), code if low <= code <= high else neutral
        assert dict(board.run(**{name: code})) == {"dac0": 3000, "dac1": 50, name: written}
        assert board[name] == written


def test_the_stinger_is_written_when_it_changes():
    board = Board()
    levels = [board.run(stinger=level)[1:] for level in (0, 1, 1, 0, 0)]
    assert levels == [[], [("stinger", 1)], [], [("stinger", 0)], []]


def test_a_verdict_switches_off_in_its_own_tick_and_freezes_the_kernels():
    board = Board(actuators=2, stages=["ab"])
    board.run(stinger=1)
    assert board.run(verdict=4) == [("stage", "a", "b"), ("latch", 4), *AT_REST, *AT_REST[2:]]
    assert board["fault stinger stung"] == [4, 0, 0]
    board.set(dac0=3000, dac1=50)
    board.readings[0] = 0x3210
    assert board.run() == AT_REST[2:] and board["adc0"] == 0x321


def test_the_first_fault_is_kept_and_any_puts_the_outputs_at_rest():
    board = Board(actuators=2, fault=3, dac0=3000, dac1=50)
    board.tick.crashed(ValueError())
    assert board.done == AT_REST and board.tick.error is None
    assert board["fault dac0 dac1"] == [3, 2000, 128]


@pytest.mark.parametrize(
    ("error", "fault"),
    [
        (ValueError(), "exception"),
        (ValueError("other", "sensor frozen"), "exception"),
        (ValueError(None), "exception"),
        (KeyboardInterrupt(), "interrupted"),
        (OSError("sensor frozen", 5), "sensor frozen"),
    ],
)
def test_whatever_is_raised_trips_the_loop(error, fault):
    board = Board(sensors=2, actuators=2)
    board.reads[1] = raising(error)
    assert board.run() == [("latch", FAULTS.index(fault)), *AT_REST]
    assert (board.fault, board.tick.error, board["sample"]) == (fault, error, 1)


def test_an_output_that_fails_leaves_the_amplifier_off_and_the_timer_running():
    board = Board(actuators=2)
    board.writes[1] = raising(KeyboardInterrupt())
    assert ("enable", 0) in board.run() and board.fault == "interrupted"


def test_a_change_waits_for_the_end_of_a_tick_and_is_made_once():
    board, target = Board(sample=6), [0, 0]
    board.tick.mail = [(target, 1, 7), (board.r, registers.HIGH, 2500)]
    board.run()
    assert target == [0, 0]
    board.set(mail=1)
    assert board.run() == [("dac0", 3000)] and target == [0, 7]
    assert board["mail mailed_at sample"] == [0, 8, 8] and board.run() == [("dac0", 2000)]


def test_the_watchdog_is_fed_on_every_tick_even_after_a_fault():
    board = Board(fault=3)
    board.tick.keep_feeding(board.noting("fed"))
    assert board.run() == board.run() == [("dac0", 2000), ("fed",)]


def test_a_tick_adds_no_attribute_since_that_would_allocate():
    assert {"mail", "error", "feed", "ring"} <= set(vars(tick.Tick(Board(), [0] * 99, id)))
    board = Board()
    assert board.tick.ring == (board.halves, board.words)


def test_the_time_of_a_tick_counts_a_change_the_watchdog_and_the_firmwares_dispatch():
    class Slow(list):
        def __setitem__(self, _index, microseconds):
            board.now += microseconds

    board = Board(mail=1)
    board.tick.mail = [(Slow(), 0, 20)]
    board.tick.keep_feeding(lambda: Slow().__setitem__(0, 100))
    board.tick.run(None)
    assert board["took longest"] == [123, 123]


def test_counters_wrap():
    board = started(sample=WRAP, overruns=WRAP)
    board.run(late=600)
    assert board["sample overruns"] == [0, 0]


@pytest.mark.parametrize("reported", [0, 1, 5, 6, 10, 11])
def test_a_record_holds_the_status_the_codes_the_demands_and_the_estimate(reported):
    board = Board(4, 2, reported=reported, every=1, head=3, tail=1)
    board.run(stinger=1, supervisor=2)
    status = 1 << 5 | 3 << 6 | 5 << 11
    assert list(board.halves) == [0] * 24 + [status, 0x123, 0x115, 0x7890, 0xAB, 3000, 50, 2]
    chunks = list(range(103, 103 + reported + -reported % 5))
    assert list(board.words) == [0] * 3 * WIDTH + [71, 72, *chunks] + [0] * (15 - len(chunks))
    board.run(verdict=4)
    assert board.halves[0] == 4 | 3 << 6 | 5 << 11


def test_one_sample_in_every_is_logged_until_the_ring_is_full():
    board, heads = Board(every=3, wait=1, sample=40, head=2, tail=2), []
    for _ in range(12):
        board.run()
        heads.append(board["head"])
    assert heads == [2, 3, 3, 3, 0, 0, 0, 1, 1, 1, 1, 1]
    assert board["first every"] == [41, 0]
    board.set(tail=1, wait=0)
    board.run()
    assert board["head"] == 1


def test_nothing_is_written_unless_it_is_logged():
    board = Board()
    board.run()
    assert not any(board.halves) and not any(board.words) and board["first"] == UNKNOWN


def test_the_interval_is_the_longer_of_two_clocks_and_both_may_wrap():
    for start in (5000, WRAP - 1500, 4 * WRAP - 1500):
        board = Board()
        board.now, board.count = start, start
        board.run(late=300)
        assert board["interval strain"] == [PERIOD, 0]  # the first has nothing to be late for
        board.run(late=40, counted=8 * 900, took=600)
        assert board["interval took"] == [1040, 603]
        board.run(late=-700, counted=8 * 1100 + 7)
        assert board["interval took"] == [1100, 3]
    board.now = WRAP - PERIOD - 100
    board.tick.restart_clock()
    board.run(took=300)
    assert board["interval took"] == [PERIOD, 303]


def test_a_restart_forgets_the_strain_and_the_accelerometers_faults():
    board = started(strain=30, stale=(1, 2, 3, 4), bus_failed=1)
    board.tick.restart_clock()
    assert not any(board.r[registers.STALE :]) and board["strain"] == 0


def test_the_worst_jitter_and_the_longest_tick_are_kept():
    board, seen = started(), []
    for late, took in ((1, 5), (30, 200), (-20, 100), (-45, 300), (0, 0)):
        board.run(late, took)
        seen.append(board["jitter longest"])
    assert seen == [[1, 8], [30, 203], [30, 203], [45, 303], [45, 303]]


def test_an_overrun_takes_over_a_period_or_comes_over_half_of_one_late():
    def overruns(**timing):
        board = started(overruns=6)
        board.run(**timing)
        return board["overruns"] - 6

    assert [overruns(took=each) for each in (996, 997, 998)] == [0, 0, 1]
    assert [overruns(late=each) for each in (-600, 499, 500, 501)] == [0, 0, 0, 1]


@pytest.mark.parametrize("timing", [{"late": 600}, {"took": 1100}])
def test_five_overruns_in_a_row_trip(timing):
    board, faults = started(), []
    for _ in range(7):
        board.run(**timing)
        faults.append(board.fault)
    assert faults == [None] * 4 + ["overruns"] * 3
    assert board["dac0"] == 2000


@pytest.mark.parametrize(("one_in", "fault"), [(8, "overruns"), (9, None)])
def test_so_do_steadily_more_than_one_in_nine(one_in, fault):
    board = started()
    for k in range(26 * one_in):
        board.run(late=0 if k % one_in else 600)
    assert board.fault == fault


def test_the_strain_stays_bounded_while_overruns_go_on():
    board = started(strain=33)
    board.run(late=600)
    assert board["strain"] == 33


@pytest.mark.parametrize(("period", "stall"), [(1000, 20_000), (10_000, 40_000)])
def test_a_stall_of_over_four_periods_and_20_ms_trips_at_once(period, stall):
    for more, fault in ((-1, None), (0, None), (1, "overruns")):
        board = started(period=period)
        board.run(late=period - PERIOD + stall + more)
        assert board.fault == fault
