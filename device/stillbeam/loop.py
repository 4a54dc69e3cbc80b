"""The loop that joins sensors, estimators, a controller and actuators, and fails safe."""

from array import array

from .runtime.buffers import (
    ACTUATOR_CELLS,
    AMPLITUDE0,
    AMPLITUDE1,
    CAUSE,
    CLIPPED_GRACE,
    CONNECTED,
    CONTROL,
    CONTROL_WAIT,
    EXCITE_LEFT,
    FAILURES,
    FIRST_CHANNEL,
    LOOP_BUFFER,
    MISFIT,
    OVERWORK,
    PROBE,
    PULSE,
    REGISTERS_BUFFER,
    SCALE,
    SENSOR_CELLS,
    STATE,
    STRIKE_EVERY,
    STRIKE_WAIT,
    UNREACHED,
    USUAL_NOISE,
    WITHHELD,
    ZERO,
)
from .runtime.faults import FAULTS, INTERRUPTED, TOO_SLOW, WATCHDOG
from .runtime.registers import (
    ACTUATOR_COUNT,
    ADC,
    DAC,
    FAULT,
    JITTER,
    LONGEST,
    MAIL,
    MAILED_AT,
    OVERRUNS,
    PERIOD,
    SAMPLE,
    SENSOR_COUNT,
    SHIFT,
    TOOK,
    WRAP,
)
from .runtime.supervisor_constants import CLIPPED_CYCLES
from .runtime.supervisor_states import CAUSES, CLIPPED, OFF, ON, ON_TRIAL, STATES
from .runtime.tick import Tick

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .hardware.interface import Hardware

_FOREVER = 1e30  # counting down from it changes nothing
_PATIENCE = 200  # waits for a tick to take a change
_RESET_CELLS = 32  # at a time: a write takes 50 bytes of heap, and a part may have a thousand
_MOST_SAMPLES = 1 << 24  # float32 counts no further


def _checked(name: str, value: float) -> float:
    from .core.checks import number  # which a rig that runs alone never loads

    return number(name, value, 0)


class Loop:
    """`stillbeam deploy` writes the module that makes one: `from stillbeam.rig import loop`.

    It runs on bare buffers and kernels. The estimators and controllers that give those names
    are made when first asked for, so a rig that runs alone does not pay heap for them.
    """

    def __init__(
        self,
        hardware: "Hardware",
        ts: float,
        engine: str,
        buffers: list,
        handles: list,
        initial: tuple,
        plans: dict,
        names: tuple,
        make_parts: "Callable",
        exchange: "Callable",
        watchdog_ms: int = 0,
    ) -> None:
        """The arguments are described by `stillbeam_host.rig.wiring.Wiring`."""
        self._ts, self._engine, self._running = ts, engine, False
        self._hardware, self._handles, self._plans, self._names = hardware, handles, plans, names
        self._buffers = buffers
        self._contents, self._states = initial
        self._parts: Any = make_parts
        self._watchdog_ms = watchdog_ms
        self._timer: Any = None
        self._listener: Any = None
        self._due, self._estimator_at, self._controller_at = 0, -1, 0
        self._tick = Tick(hardware, buffers[REGISTERS_BUFFER], exchange)
        self._tick.rest()
        if hardware.latched or (watchdog_ms and hardware.reset_by_watchdog):
            self._tick.trip(hardware.latched or WATCHDOG)
        self._connect()
        self.use(*names[1][:1])

    ts = property(lambda self: self._ts)
    engine = property(lambda self: self._engine)
    running = property(lambda self: self._running)

    def __setattr__(self, name: str, value: "Any") -> None:
        if name[0] != "_":
            raise AttributeError("loop.%s cannot be assigned: see docs/repl.md" % name)
        object.__setattr__(self, name, value)

    def _connect(self) -> None:
        try:
            self._hardware.connect()
        except Exception as error:
            self._tick.crashed(error)

    def _in_units(self, codes: "Any", at: int, cells: int) -> "Any":
        io, values = self._buffers[LOOP_BUFFER], []
        for code in codes:
            values.append((code - io[at + ZERO]) * io[at + SCALE] + 0.0)
            at += cells
        return values[0] if len(values) == 1 else values

    @property
    def y(self) -> "Any":
        """The sensor's last reading in its units, or a new one if stopped. A list if several."""
        r = self._tick.registers
        codes = r[ADC : ADC + r[SENSOR_COUNT]]
        if not self._running:
            codes = [read() >> r[SHIFT + i] for i, read in enumerate(self._hardware.reads)]
        return self._in_units(codes, FIRST_CHANNEL, SENSOR_CELLS)

    @property
    def u(self) -> "Any":
        """The volts that the actuator is held at. A list if there are two, or none."""
        r = self._tick.registers
        first = FIRST_CHANNEL + r[SENSOR_COUNT] * SENSOR_CELLS
        return self._in_units(r[DAC : DAC + r[ACTUATOR_COUNT]], first, ACTUATOR_CELLS)

    def part(self, name: str) -> "Any":
        """The rig's filter, estimator or controller of that name."""
        if not any(name in names for names in self._names):
            raise AttributeError("the rig has no part called %s" % name)
        if not isinstance(self._parts, dict):
            self._parts = self._parts(self._deliver)
        part = self._parts[name]
        part._misfit = self._misfit
        return part

    @property
    def estimator(self) -> "Any":
        """The one that the controller works from and the log follows. All of them run."""
        return self.part(self._names[0][self._estimator_at])

    @property
    def controller(self) -> "Any":
        return self.part(self._names[1][self._controller_at]) if self._names[1] else None

    def _deliver(self, writes: "list[tuple]") -> None:
        """Make the writes between two ticks."""
        tick = self._tick
        r = tick.registers
        if self._running and self._timer:
            tick.mail, r[MAIL] = writes, 1
            for _ in range(_PATIENCE):
                if r[MAIL]:
                    self._hardware.sleep(r[PERIOD])
            if r[MAIL]:
                self.stop()
                r[MAIL] = 0
                tick.trip(TOO_SLOW)
                raise ValueError("the timer has stopped ticking, so the loop is tripped")
            sample, tick.mail = r[MAILED_AT], None
        else:
            for target, index, value in writes:
                target[index] = value
            sample = r[SAMPLE]
        if self._listener:
            self._listener.changed(sample, writes)

    def _command(self, values: "dict[int, float]") -> None:
        self._deliver([(self._buffers[LOOP_BUFFER], at, float(values[at])) for at in values])

    def _samples(self, name: str, seconds: float) -> int:
        samples = round(_checked(name, seconds) / self._ts)
        if samples > _MOST_SAMPLES:
            raise ValueError("%s must be at most %g s" % (name, _MOST_SAMPLES * self._ts))
        return samples

    def use(self, *names: str) -> None:
        """Switch to another of the rig's estimators, controllers, or one of each, by name."""
        estimators, controllers, _ = self._names
        estimator, controller = None, self._controller_at
        for name in names:
            if name in estimators:
                estimator = estimators.index(name)
            elif name in controllers:
                controller = controllers.index(name)
            else:
                raise ValueError("use() takes %s, not %r" % (estimators + controllers, name))
        own, plans = self._plans[controller]
        if estimator is None:
            estimator = self._estimator_at if self._estimator_at in plans else own
        if estimator not in plans:
            raise ValueError(
                "%s cannot work from %s" % (controllers[controller], estimators[estimator])
            )

        calls, reported = plans[estimator]
        bound = [call[:1] + tuple(self._handles[at] for at in call[1:]) for call in calls]
        logged = [self._buffers[at] for at in calls[-1][-2:]]  # the last kernel's last buffers
        self._deliver(self._tick.plan(bound, logged, (estimator, controller), reported))
        if 0 <= self._estimator_at != estimator:
            self._command({MISFIT: 0, USUAL_NOISE: 0})
        if 0 <= self._estimator_at != estimator or self._controller_at != controller:
            self._grant_trial()
        self._estimator_at, self._controller_at = estimator, controller

    def control(self, on: bool = True) -> None:
        """Connect the controller to the actuator, or leave the structure to itself."""
        self._command({CONTROL: bool(on), CONTROL_WAIT: 0})
        if on:
            self._grant_trial()

    def _grant_trial(self) -> None:
        """The user's word counts as evidence that something has been mended."""
        values = {OVERWORK: 0.0, WITHHELD: 0, CLIPPED_GRACE: CLIPPED_CYCLES}
        if self._buffers[LOOP_BUFFER][STATE] != ON:
            values.update({STATE: ON_TRIAL, CONNECTED: 1, PROBE: 0, FAILURES: 1, CAUSE: 0})
        self._command(values)

    def excite(self, seconds: "float | None" = None, amplitude: "float | None" = None) -> None:
        """Add the PRBS to the input for that long. None is until further notice, and 0 stops it."""
        left = _FOREVER if seconds is None else self._samples("seconds", seconds)
        if amplitude is None:
            self._command({EXCITE_LEFT: left})
        else:
            volts = _checked("amplitude", amplitude)
            self._command({EXCITE_LEFT: left, AMPLITUDE0: volts, AMPLITUDE1: volts})

    def strike(self, after: "float | None" = 0, every: float = 0) -> None:
        """Fire the stinger `after` seconds, and again `every` so many. None cancels."""
        if not self._buffers[LOOP_BUFFER][PULSE]:
            raise ValueError("the rig has no stinger_pin")
        wait = 0 if after is None else 1 + self._samples("after", after)
        self._command({STRIKE_WAIT: wait, STRIKE_EVERY: self._samples("every", every)})

    def _require_sound(self) -> None:
        if self.fault:
            raise ValueError("tripped (%s): mend the cause, then call loop.reset()" % self.fault)

    def start(self) -> None:
        """Switch the amplifier on and tick from a timer. Without one, call `poll` or `run`."""
        self._require_sound()
        if not self._running:
            hardware, tick = self._hardware, self._tick
            if self._watchdog_ms and not tick.feed:
                tick.keep_feeding(hardware.watchdog(self._watchdog_ms))
            self._halt_timer()
            tick.rest()
            tick.restart_clock()
            if self._listener:
                self._listener.snapshot()  # the DAC no longer holds the last logged code
            self._due = hardware.micros()
            # The timer first: if it cannot be had, the amplifier stays off.
            self._timer = hardware.timer(self._ts, tick.run, self._engine == "thumb")
            self._running = True
            hardware.enable(1)
            if self.fault:
                tick.rest()

    def _halt_timer(self) -> None:
        if self._timer:
            self._timer.deinit()
            self._timer = None
            self._hardware.sleep(0)  # lets a tick that was already queued run

    def stop(self) -> None:
        """Switch the amplifier off and put the actuators at neutral."""
        self._hardware.enable(0)
        self._halt_timer()
        self._running = False
        self._tick.rest()
        feed = self._tick.feed
        if feed:  # a watchdog cannot be stopped
            self._timer = self._hardware.timer(self._ts, lambda _: feed(), True)

    def poll(self) -> None:
        """Wait up to one sample time. Where there is no timer, tick if one is due."""
        hardware, period = self._hardware, self._tick.registers[PERIOD]
        if self._running and not self._timer:
            wait = (self._due - hardware.micros()) & WRAP
            if wait <= period:
                hardware.sleep(wait)
            elif WRAP - wait > period:
                self._due = hardware.micros()  # catching up would only add ticks that are too close
            self._due = (self._due + period) & WRAP
            self._tick.run(None)
        else:
            hardware.sleep(period)

    def run(self, seconds: "float | None" = None) -> None:
        """Start, and stop after that long or at a fault. Ctrl-C is a fault."""
        left = -1 if seconds is None else round(_checked("seconds", seconds) / self._ts)
        r = self._tick.registers
        seen = r[SAMPLE]
        try:
            self.start()
            while (left > 0 or seconds is None) and not r[FAULT]:
                self.poll()
                ticks = (r[SAMPLE] - seen) & WRAP
                left, seen = left - ticks, seen + ticks & WRAP
        except KeyboardInterrupt:
            self._tick.trip(INTERRUPTED)
            raise
        finally:
            self.stop()

    def reset(self) -> None:
        """Stop, clear the fault, and forget what was learnt. Tuning stays."""
        self.stop()
        contents = self._contents()[LOOP_BUFFER:]
        for buffer, content, count in zip(self._buffers[LOOP_BUFFER:], contents, self._states):
            size = len(content) // len(buffer)
            for first in range(0, count, _RESET_CELLS):
                piece = content[size * first : size * min(first + _RESET_CELLS, count)]
                cells = enumerate(array("d" if size > 4 else "f", piece))
                self._deliver([(buffer, first + at, cell) for at, cell in cells])
        self._tick.registers[FAULT] = 0
        self._tick.error = None
        self._hardware.latch(0)
        self._connect()

    @property
    def fault(self) -> "str | None":
        """Why the loop tripped. It stays until `reset`, a hard reset or a deploy."""
        fault = FAULTS[self._tick.registers[FAULT]]
        error = self._tick.error  # a soft reset keeps only the fault's number
        return "exception: %r" % (error,) if error and fault == "exception" else fault

    def _misfit(self, part: "Any") -> bool:
        return part is self.estimator and self._buffers[LOOP_BUFFER][MISFIT] > 0

    @property
    def state(self) -> str:
        """The supervisor's: docs/safety.md has the table."""
        return STATES[int(self._buffers[LOOP_BUFFER][STATE])]

    @property
    def warning(self) -> "str | None":
        """What is amiss short of a fault, with the remedy."""
        io = self._buffers[LOOP_BUFFER]
        if io[CAUSE] == CLIPPED:
            return "control is paused, as %s: widen its range" % CAUSES[CLIPPED]
        found = ["the estimator does not fit what it sees"] if io[MISFIT] else []
        if io[STATE] == OFF:
            found.append("control is off, as " + CAUSES[int(io[CAUSE])])
        elif io[WITHHELD]:
            found.append("tones are left, as cancelling made them worse")
        if found:
            return "; ".join(found) + ": run stillbeam calibrate"
        if io[UNREACHED]:
            hertz = io[UNREACHED] / (6.2832 * self._ts)
            return "the actuator is too weak at %.4g Hz, so that tone is left: move it" % hertz
        return None

    @property
    def counters(self) -> "dict[str, int]":
        names = ("tick_us", "worst_tick_us", "worst_jitter_us", "overruns", "samples")
        places = (TOOK, LONGEST, JITTER, OVERRUNS, SAMPLE)
        return dict(zip(names, [self._tick.registers[at] for at in places]))

    def __repr__(self) -> str:
        state = (
            "TRIPPED: " + self.fault if self.fault else "running" if self._running else "stopped"
        )
        io = self._buffers[LOOP_BUFFER]
        state += ", control " + (
            "off" if not io[CONTROL] else "waiting" if io[CONTROL_WAIT] else self.state
        )
        state += ", PRBS on" if io[EXCITE_LEFT] else ""
        timing = "%(samples)d samples, worst tick %(worst_tick_us)d us, %(overruns)d overruns"
        values = (state, 1 / self._ts, timing % self.counters, self.estimator, self.controller)
        warning = "\n  WARNING: " + self.warning if self.warning else ""
        return "<Loop %s, %g Hz, %s\n  %r\n  %r" % values + warning + ">"
