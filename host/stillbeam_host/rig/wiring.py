"""Which kernels a tick calls, and on which buffers."""

from array import array
from collections.abc import Callable
from typing import Any, NamedTuple

from stillbeam.companion import SIGNALS, Block, Kernel, buffers, length, registers, sow

from .schema import Rig
from .stroke_guard import Stroke

Stage = tuple[Kernel, tuple[Any, ...]]


class Offers(NamedTuple):
    """What the parts in use declare, for the loop's own kernel."""

    adapts: bool
    calibrated: bool
    guesses: bool  # it adapts from a guess, and a controller works from it
    listens: bool
    controls: bool
    cancels: bool
    tracks_drive: bool
    strokes: tuple[Stroke, ...] = ()


def _registers(rig: Rig) -> array:
    r = array("i", [0] * length(registers.LAYOUT))
    for i, sensor in enumerate(rig.sensors):
        r[registers.SHIFT + i] = registers.READ_BITS - sensor.bits
    for i, each in enumerate(rig.actuators):
        r[registers.LOW + i], r[registers.HIGH + i] = each.low, each.high
        r[registers.NEUTRAL + i] = each.zero
    r[registers.SENSOR_COUNT], r[registers.ACTUATOR_COUNT] = len(rig.sensors), len(rig.actuators)
    r[registers.PERIOD] = round(rig.ts * 1e6)
    return r


class Wiring:
    """What a `Loop` is made from.

    `blocks` are the registers, then the `parts` that a log follows, then scratch. `states` says
    how many cells of each part a reset restores: those that are not tuning. `io`, the first part,
    is the loop's own: see the library's runtime/buffers.py.
    """

    def __init__(
        self,
        rig: Rig,
        components: dict[str, Any],
        names: dict[str, list[str]],
        settings: dict[str, Any],
        strokes: tuple[Stroke, ...],
    ) -> None:
        self.names = names  # by role
        self.filters, self.estimators, self.controllers = (
            tuple(components[name] for name in names[role])
            for role in ("filter", "estimator", "controller")
        )
        for each in self.filters:
            each.attach(self.estimators, self.controllers)
        self.engine = engine = self.estimators[0].engine
        self.channels = len(rig.sensors), len(rig.actuators)

        self._strokes = strokes
        self._bits = tuple(tuple(c.bits for c in each) for each in (rig.sensors, rig.actuators))
        self.codes = Block(registers.CODES, engine, _registers(rig))
        self.io = Block(buffers.loop_layout(*self.channels, strokes), engine)
        for name, value in settings.items():
            self.io[name] = value
        for i in range(len(rig.actuators)):
            sow(self.io, 1 + i, f"actuator{i}.prbs.")
        self.signals = Block(SIGNALS, engine)
        self.idle = Block(("u", "unused"), engine)  # stands in for a controller

        self.predictors = {
            f"{name}.predictor": each.predictor
            for name, each in components.items()
            if getattr(each, "predictor", None)
        }
        self.parts: dict[str, Any] = {"loop": self.io} | components | self.predictors
        self.blocks = [self.codes, *self.parts.values(), self.signals, self.idle]
        self.states = tuple(len(p.buffer) - length(p.TUNING) for p in self.parts.values())

    def _kernel(self, name: str, variant: str, layouts: tuple, options: tuple) -> Kernel:
        variant += "_{}{}".format(*self.channels)
        variant += "".join("_{:d}{:d}{:d}{:d}{:d}".format(*each) for each in self._strokes)
        layouts = (registers.CODES, self.io.layout, *layouts)
        return Kernel(f"stillbeam.runtime.{name}", layouts, variant, options, whole=(0,))

    def _drive(self, estimator: Any, controller: Any, *part: str) -> Kernel:
        variant = "_".join(["", *part, *self._names(estimator, controller)])
        offers = Offers(
            estimator.ADAPTS,
            estimator.CALIBRATED,
            guesses=bool(controller) and estimator.ADAPTS and not estimator.CALIBRATED,
            listens=estimator.LISTENS,
            controls=bool(controller),
            cancels=bool(controller and controller.CANCELS),
            tracks_drive=bool(controller and controller.TRACKS_DRIVE),
            strokes=self._strokes,
        )
        options = (estimator.reported, (controller or self.idle).layout[:1], offers)
        layouts = (estimator.layout, (controller or self.idle).layout)
        return self._kernel("drive", variant, layouts, self._bits + options + part)

    def _names(self, estimator: Any, controller: Any) -> tuple[str, str]:
        return estimator.kernel.name, controller.kernel.name if controller else ""

    @property
    def fusible(self) -> bool:
        """Where there is nothing to choose between, one call saves the round trips to memory."""
        return len(self.controllers) == 1 and len(self.parts) == 3

    def late_part(self) -> Kernel:
        """What a fused kernel that is `early` leaves until the actuators have been written."""
        return self._drive(self.estimators[0], self.controllers[0], "late")

    def stages(
        self, estimator: Any, controller: Any, fuse: bool = False, early: bool = False
    ) -> list[Stage]:
        """Each call of a tick, in order."""
        codes, io, signals = self.codes, self.io, self.signals
        part = ("early",) * early
        drive = self._drive(estimator, controller, *part)
        sense = self._kernel("sense", "", (SIGNALS,), (self._bits[0], self.channels[1]))
        last = (codes, io, estimator, controller or self.idle)
        if fuse and self.fusible:
            variant = "_".join(["", *part, *self._names(estimator, controller)])
            layouts = (estimator.layout, controller.layout)
            kernels = (sense, estimator.kernel, controller.kernel, drive)
            return [(self._kernel("fused", variant, layouts, kernels), last)]

        stages: list[Stage] = [(sense, (codes, io, signals))]
        stages += [(each.kernel, (each, signals)) for each in self.filters + self.estimators]
        stages += [(each.kernel, (each, estimator, io)) for each in self.predictors.values()]
        if controller:
            stages.append((controller.kernel, (controller, controller.predictor or estimator)))
        return [*stages, (drive, last)]

    def plans(
        self, call: Callable[[Kernel, tuple[int, ...]], tuple], fuse: bool, early: bool = False
    ) -> dict[int, tuple]:
        """By controller: its own estimator, and a plan for each one that it can work from.

        A plan is the calls, then how many values the estimator logs. `call` makes each from a
        kernel and its blocks' numbers: it is the code, then the numbers of its handles.
        """
        plans = {}
        for number, controller in enumerate(self.controllers or [None]):
            by_estimator = {}
            for at, estimator in enumerate(self.estimators):
                if controller is None or controller.accepts(estimator):
                    calls = tuple(
                        call(kernel, tuple(map(self.blocks.index, blocks)))
                        for kernel, blocks in self.stages(estimator, controller, fuse, early)
                    )
                    by_estimator[at] = (calls, length(estimator.reported))
            own = self.estimators.index(controller.estimator) if controller else 0
            plans[number] = (own, by_estimator)
        return plans
