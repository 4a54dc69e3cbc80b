"""Builds a rig's components and its loop on the PC."""

import math
from typing import Any

from stillbeam.companion import Hardware, Loop, Readings, exchange, supervisor_constants

from ..errors import UserError
from . import parts, stroke_guard
from .schema import Rig
from .stability import falls_without_control
from .wiring import Wiring

_STARTUP_S, _STARTUP_CYCLES = 3, 15
_BITS_A_CYCLE = 6  # keeps the PRBS's spectrum flat to well past the guess
_WINDOW_S, _WINDOW_CYCLES = 0.25, 1.5
_PATIENCE = 6
_NEVER = 1e30
_RUNAWAY = 100  # times the first sensor's range
_MOST_SAMPLES = 1 << 24  # float32 counts no further


class Assembly:
    """The rig's components, fresh, on one engine."""

    def __init__(self, rig: Rig, engine: str) -> None:
        self.rig = rig
        self.components: dict[str, Any] = {}
        self.calls: dict[str, parts.Call] = {}
        limits = [each.limits for each in rig.actuators]
        self._first_estimator = next(iter(rig.names("estimator")), "")
        supplied = {
            "ts": rig.ts,
            "engine": engine,
            "estimator": self._first_estimator,
            "readings": parts.Reference(parts.READINGS),
            "limits": limits[0] if len(limits) == 1 else limits,
            "noise_floor": abs(rig.sensors[0].scale) / math.sqrt(12),  # of the ADC's rounding
        }
        if any(each.limits for each in rig.sensors):
            supplied["strokes"] = stroke_guard.for_tones(rig)
        self._names = {role: rig.names(role) for role in ("estimator", "controller", "filter")}
        self._add_readings(engine)
        for part in rig.parts:
            if part.role == "controller" and not limits:
                raise UserError(f"{part.where}: the rig has no [[actuator]] for it to drive")
            made = parts.construct(part, supplied | self._for(part, limits), self.components)
            self.components[part.name], self.calls[part.name] = made
            self._require_channels(part, made[0])
        del supplied["readings"]  # an extra is stepped by hand
        self.extras = [
            parts.construct(part, supplied | self._for(part, limits), self.components)[1]
            for part in rig.extras
        ]
        settings = self._settings()
        strokes, guarding = stroke_guard.guards(rig, settings["pace"] / rig.ts)
        if strokes and any(map(falls_without_control, self._all("estimator"))):
            raise UserError(
                f"{rig.parts[0].where}: its model falls without control, so a stroke's guard would"
                " topple it: give MPC output_limits in place of the stroke"
            )
        try:
            self.wiring = Wiring(rig, self.components, self._names, settings | guarding, strokes)
        except ValueError as error:  # a filter refuses what comes after it
            raise UserError(f"{rig.parts[0].where}: {error}") from None

    def _add_readings(self, engine: str) -> None:
        """Some controllers work from the sensors, through a part that stands for an estimator."""
        rig = self.rig
        if direct := [part for part in rig.parts if part.takes(parts.READINGS)]:
            guesses = [part.arguments.get("frequency_hz") for part in direct]
            lowest = min((each for each in guesses if isinstance(each, int | float)), default=None)
            arguments = {"sensors": len(rig.sensors), "frequency_hz": lowest, "engine": engine}
            self.calls[parts.READINGS] = call = parts.Call(Readings, {"ts": rig.ts} | arguments)
            self.components[parts.READINGS] = call.make({})
            self._names["estimator"].append(parts.READINGS)

    def _for(self, part: parts.Part, limits: list) -> dict[str, Any]:
        """A controller of one input drives the first of two actuators."""
        if not (limits and part.takes("estimator")):
            return {}
        estimator = self.components.get(part.arguments.get("estimator", self._first_estimator))
        return {"limits": limits[0]} if getattr(estimator, "inputs", 2) < 2 else {}

    def _require_channels(self, part: parts.Part, component: Any) -> None:
        sensors, outputs = getattr(component, "sensors", 0), getattr(component, "outputs", 0)
        if sensors > len(self.rig.sensors):
            raise UserError(f"{part.where}: it reads {sensors} sensors: add a [[sensor]] for each")
        if outputs > len(self.rig.actuators):
            raise UserError(f"{part.where}: it has {outputs} outputs: add an [[actuator]] for each")

    def _all(self, role: str) -> tuple:
        return tuple(self.components[name] for name in self._names[role])

    def _samples(self, seconds: float, least: int = 0) -> int:
        return min(max(round(seconds / self.rig.ts), least), _MOST_SAMPLES)

    def _supervisor(self, cycle: float) -> dict[str, float]:
        """`cycle` is the lowest mode's period in seconds, as far as the rig knows it."""
        allowance = max(
            supervisor_constants.ALLOWANCE, self.rig.guards.get("allowance_s", 0) / cycle
        )
        if any(map(falls_without_control, self._all("estimator"))):
            allowance = _NEVER
        return {
            "pace": 1 / self._samples(cycle, 2),
            "glance": self._samples(
                supervisor_constants.GLANCE * cycle, supervisor_constants.SHORTEST_GLANCE
            ),
            "allowance": min(allowance, _NEVER),
            "connected": 1,
            "clipped_grace": supervisor_constants.CLIPPED_CYCLES,
            "passed": 1,
            "reach": supervisor_constants.FULL_REACH,
            "fade": 1,
            "block": supervisor_constants.BLOCK,
        }

    def _settings(self) -> dict[str, float]:
        """The loop's own buffer. What the rig leaves out follows from its guessed frequency."""
        rig = self.rig
        guesses = [each.guess_hz for each in self._all("estimator") if each.guess_hz]
        cycle = 1 / min(guesses) if guesses else 0
        guessed = any(each.ADAPTS and not each.CALIBRATED for each in self._all("estimator"))
        learning = max(_STARTUP_S, _STARTUP_CYCLES * cycle) if guessed and rig.actuators else 0
        startup = self._samples(rig.startup.get("seconds", learning))
        window = rig.guards.get("window_s", max(_WINDOW_S, _WINDOW_CYCLES * cycle))
        settings: dict[str, float] = {
            "control": bool(rig.names("controller")),
            "control_wait": startup,
            "excite_left": startup,
            "pulse": self._samples(rig.stinger_pulse_s, 1) if rig.stinger_pin else 0,
            "window": self._samples(window, 8),
            **self._supervisor(cycle or window / _WINDOW_CYCLES),
            "patience": rig.guards.get("patience", _PATIENCE),
            "runaway": _RUNAWAY * rig.sensors[0].codes * abs(rig.sensors[0].scale),
        }
        for i, sensor in enumerate(rig.sensors):
            named = {"scale": sensor.scale, "zero": sensor.zero, "lowest": sensor.codes - 1}
            named["centre"], named["accepted"] = sensor.zero / sensor.codes, sensor.zero
            named["stride"] = -sensor.codes  # the first reading is no step
            settings |= {f"sensor{i}.{key}": value for key, value in named.items()}
        for i, actuator in enumerate(rig.actuators):
            low, high = actuator.limits
            named = {key: getattr(actuator, key) for key in ("scale", "zero", "low", "high")}
            settings[f"amplitude{i}"] = rig.startup.get(
                "amplitude", (min(-low, high) or high - low) / 2
            )
            named["prbs.hold"] = round(
                rig.startup.get("hold", self._samples(cycle / _BITS_A_CYCLE, 1))
            )
            settings |= {f"actuator{i}.{key}": value for key, value in named.items()}
        return settings

    def names(self) -> tuple:
        return tuple(map(tuple, self._names.values()))

    def loop(self, hardware: Hardware) -> Loop:
        wiring = self.wiring
        contents = [bytes(block.buffer) for block in wiring.blocks]
        loop = Loop(
            hardware,
            self.rig.ts,
            wiring.engine,
            [block.buffer for block in wiring.blocks],
            [block.handle for block in wiring.blocks],
            (lambda: contents, wiring.states),
            wiring.plans(
                lambda kernel, blocks: (kernel.bind(wiring.engine)[1], *blocks),
                wiring.engine == "thumb",
            ),
            self.names(),
            lambda _: self.components,
            exchange,
        )
        for part in wiring.parts.values():
            part.deliver, part._start = loop._deliver, bytes(part.buffer)
        return loop
