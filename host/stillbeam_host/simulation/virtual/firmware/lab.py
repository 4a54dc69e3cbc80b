"""The virtual board's clock, which moves the simulated structure.

At the REPL, `from lab import world` gives the structure: `world.strike()`, `world.beam.mass`.

While the main program waits in `time.sleep_ms`, it moves the clock itself, so a recording comes out
the same however busy the PC is. At other times a thread moves it, in real time.
"""

import _thread
import select
import sys
import time

import micropython
import wires
from plant.world import World

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

real: "Any" = time
_HANDOVER_MS = 200  # without a `delay` for this long, the thread takes over
_LONGEST_STEP_US = 50_000
_ERASE_US = 250_000
_STACK_BYTES = 1 << 20
_PATIENCE_MS = 2000

settings: "Any" = None
world: "Any" = None
timer: "Any" = None
arming: "Any" = int  # what a port does when the watchdog is given a timeout
levels = wires.levels
open_files: list = []  # on littlefs
clock = _thread.allocate_lock()  # whoever holds it may move the time
interrupting = True  # Ctrl-C raises, unless `micropython.kbd_intr(-1)` has made it plain input
_keyboard, _screen = select.poll(), select.poll()
_refused = False  # the PC is not keeping up, so the clock must not run ahead of real time
_supervisor: "Any" = None
_ticking: "int | None" = None  # the thread that is inside a timer's callback
_ticking_since = _stall = _waited_at = _owed = _unseen = _idle = 0
_idle_since = real.ticks_us()


def power_up(given: dict) -> None:
    global settings, world, _supervisor
    settings, world = given, World(given["plan"])
    _supervisor = open(given["supervisor"], "wb")  # noqa: SIM115
    _keyboard.register(sys.stdin, select.POLLIN)
    _screen.register(sys.stdout, select.POLLOUT)
    wires.connect(given["plan"], given["outputs"])
    _thread.stack_size(_STACK_BYTES)
    _thread.start_new_thread(_keep_time, ())


def tell(message: str) -> None:
    _supervisor.write(message)
    _supervisor.write(b"\n")


def close_files() -> None:
    """As a soft reset does, with the heap locked."""
    for file in open_files:
        micropython.heap_lock()
        file.close()
        micropython.heap_unlock()


def reset(cause: str) -> None:
    if cause == "soft":
        close_files()
    tell(cause)
    while True:
        real.sleep(1)


def settle() -> None:
    """Carry the outputs to the structure. Setting them must not allocate, and this does."""
    wires.drive(world, settings["plan"])
    enable, stinger = settings["outputs"]
    world.enable(levels[enable])
    world.stinger(levels[stinger])


def sample() -> None:
    wires.sample(world, settings["plan"], world.microseconds if timer else ticks_us())


def sample_if_idle() -> None:
    """A timer samples before each tick. With the heap locked, the last sample stays."""
    if not timer:
        try:
            sample()
        except MemoryError:
            pass


def erase_flash() -> None:
    """No interrupt runs meanwhile: on an STM32, not even the one that `micros` counts by."""
    global _unseen
    if timer and _ticking != _thread.get_ident():
        with clock:
            settle()
            world.advance(_ERASE_US / 1e6)
            _unseen += _ERASE_US
            timer.due = world.microseconds + 1


def micros() -> int:
    return cycles() - _unseen


def ticks_us() -> int:
    """While no timer runs it also follows real time, so that code can be timed."""
    return cycles() + _idle + (0 if timer else real.ticks_diff(real.ticks_us(), _idle_since))


def cycles() -> int:
    """One a microsecond."""
    if _ticking is None:
        return world.microseconds
    # Real time shows, but a busy PC must not look like an overrun.
    spent = min(real.ticks_diff(real.ticks_us(), _ticking_since), timer.interval // 4)
    return world.microseconds + _stall + spent


def _fire() -> None:
    global _ticking, _ticking_since, _stall
    fired = timer
    sample()
    _ticking_since, _stall, _ticking = real.ticks_us(), 0, _thread.get_ident()
    if fired.hard:
        micropython.heap_lock()
    try:
        try:
            fired.callback(fired)
        finally:
            if fired.hard:
                micropython.heap_unlock()
            _ticking = None
    except Exception as error:
        real_sys: Any = sys
        real_sys.print_exception(error)
        if fired.hard:
            fired.deinit()


def _advance(microseconds: int) -> None:
    with clock:
        end = world.microseconds + microseconds
        while world.microseconds < end:
            settle()
            world.advance((min(end, timer.due if timer else end) - world.microseconds) / 1e6)
            if timer and world.microseconds >= timer.due:
                timer.due += timer.interval
                _fire()


def set_timer(new: "Any") -> None:
    global timer, _idle, _idle_since
    _idle, _idle_since = ticks_us() - cycles(), real.ticks_us()
    if _ticking == _thread.get_ident():
        timer = new
    else:
        with clock:
            timer = new


class Timer:
    """Only one runs: a new one with a callback takes the place of the last."""

    def __init__(self, interval: int, callback: "Any", hard: bool) -> None:
        self.interval, self.callback, self.hard = interval, callback, hard
        self.due = world.microseconds + interval
        if callback:
            set_timer(self)

    def deinit(self) -> None:
        if timer is self:
            set_timer(None)


def _keep_time() -> None:
    last = real.ticks_us()
    while True:
        real.sleep_ms(2)
        now = real.ticks_us()
        if timer and not clock.locked() and real.ticks_ms() - _waited_at > _HANDOVER_MS:
            _advance(min(real.ticks_diff(now, last), _LONGEST_STEP_US))
        last = now


def wait(microseconds: int, speed: float) -> None:
    """`speed` is how many times faster than real time; 0 is as fast as the PC can."""
    global _stall, _waited_at, _owed
    if _ticking == _thread.get_ident():
        _stall += microseconds
        return
    while microseconds > 0:
        step = min(microseconds, 10_000)
        microseconds -= step
        while interrupting and _keyboard.poll(0):
            if sys.stdin.buffer.read(1) == b"\x03":
                raise KeyboardInterrupt
        _waited_at = real.ticks_ms()
        _advance(step)
        if speed:
            now = real.ticks_us()
            _owed = max(_owed, now - _LONGEST_STEP_US) + round(step / speed)
            real.sleep_us(max(_owed - now, 0))


def delay(milliseconds: int) -> None:
    shortest = min(timer.interval, 1000) if timer else 0
    wait(max(1000 * milliseconds, shortest), 1 if _refused else settings["speed"])


def room_for_output() -> bool:
    global _refused
    # A clock that runs ahead of real time can afford to stand still for a busy PC.
    hurried = settings["speed"] != 1 and not _refused
    with clock:
        _refused = not _screen.poll(_PATIENCE_MS * hurried)
    return not _refused
