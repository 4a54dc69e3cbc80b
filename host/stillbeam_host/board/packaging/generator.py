"""Writes `stillbeam/rig.py`, the module that makes a rig's loop on a board."""

from typing import Any

from stillbeam.companion import SIGNALS, Kernel, buffers, length, registers

from ...rig.assembly import Assembly
from ...rig.parts import Call, Reference
from . import direct, drivers
from .outlines import outlined

LOOP_BUFFER, PART_BUFFERS = buffers.LOOP_BUFFER, buffers.PART_BUFFERS
_CONTENTS = "rig_contents"


class RigModule:
    """`source` is for a board that runs `engine`. It needs `own_modules` and `kernels`.

    The kernels are compiled for `kernel_engine`. On `ulab` they are only the loop's own, which
    have no arrays to gain from, and whose named fields would not fit a board's heap.
    A `tapped` loop is for `calibrate`: see the library's measuring/tap.py.
    """

    def __init__(
        self,
        assembly: Assembly,
        engine: str,
        machine: str | None = None,
        tapped: bool = False,
        fuse: bool = True,
    ) -> None:
        self._assembly, self._engine, self._wiring = assembly, engine, assembly.wiring
        self._interpreted = engine == "ulab"
        self.kernel_engine = "scalar" if self._interpreted else engine
        self._names = {id(part): name for name, part in list(self._wiring.parts.items())[1:]}
        rig = assembly.rig
        self.own_modules = drivers.own_modules(rig)
        calls = list(assembly.calls.values())
        calls += [each for c in calls for each in c.arguments.values() if isinstance(each, Call)]
        self._kinds = list(dict.fromkeys(call.kind for call in calls))
        self._compiled: dict[str, Kernel] = {}
        known_chip = machine is None or rig.profile.chip.family in machine
        self.direct = engine == "thumb" and known_chip and not rig.drivers and not tapped
        self._split = fuse and self.direct and self._wiring.fusible
        plans = self._wiring.plans(self._call, fuse and engine == "thumb", self._split)
        late = self._call(self._wiring.late_part(), (0,))[0] if self._split else None
        self.kernels = list(self._compiled.values())

        module, kind = rig.firmware.hardware
        channels = [
            tuple((None if c.driver else c.pin, c.bits) for c in each)
            for each in (rig.sensors, rig.actuators)
        ]
        wired = (*channels, rig.enable_pin, rig.stinger_pin, rig.timer)
        watchdog_ms = round(1000 * rig.guards.get("watchdog_s", 0))
        lines = [
            "# Generated from the rig file. Do not edit.",
            "import gc",
            "from array import array",
            f"from {module} import {kind}",
            # First, so that the amplifier is off even if the rest fails.
            f"_hardware = {kind}{wired}",
            *drivers.attaching(rig, "_hardware"),
            *["from stillbeam.measuring.tap import Tap", "_hardware = Tap(_hardware)"] * tapped,
            # What is large comes early, before small things have left the heap in pieces.
            *self._kernel_imports(),
            "gc.collect()",
            *(() if self._interpreted else self._filled_buffers()),
            "from .loop import Loop",
            *self._exchange(plans),
            *(self._live_buffers() if self._interpreted else self._ready_buffers()),
            f"loop = Loop(_hardware, {rig.ts}, {engine!r}, _buffers, _handles,"
            f" (_contents, {self._wiring.states}),"
            f" {plans}, {assembly.names()}, _parts, exchange, {watchdog_ms}, {self.direct})",
            *[f"loop._tick.wiring[{registers.LATE_WIRE}] = {late!r}"] * self._split,
            "__getattr__ = loop.part",
            f"__all__ = {('loop', *assembly.calls)}",
        ]
        if self._interpreted:
            lines.append(f"loop.part({rig.parts[0].name!r})  # they exist already: connect them")
        self.source = "\n".join(lines) + "\n"

    def _call(self, kernel: Kernel, blocks: tuple[int, ...]) -> tuple:
        owner = self._names.get(id(self._wiring.blocks[blocks[0]]))
        if self._interpreted and owner:  # its named fields follow the bare buffers in `_handles`
            return Reference(f"{owner}.execute"), *(len(self._wiring.blocks) + at for at in blocks)
        self._compiled.setdefault(kernel.name, kernel)
        return Reference(f"_k{list(self._compiled).index(kernel.name)}"), *blocks

    def _exchange(self, plans: dict[int, tuple]) -> list[str]:
        rig = self._assembly.rig
        if not self.direct:
            return ["from stillbeam.runtime.exchange import exchange"]
        every = [calls for _, each in plans.values() for calls, _ in each.values()]
        staged = any(len(calls) > 1 for calls in every)
        preparation = direct.preparation(rig, "_hardware", repr(every[0][-1][0]))
        return [*preparation, direct.function(rig, staged, self._split)]

    def _kernel_imports(self) -> list[str]:
        lines = []
        for number, kernel in enumerate(self.kernels):
            sizes = tuple(map(length, kernel.layouts))
            module = f".{kernel.name}_{self.kernel_engine}"
            lines += [
                "gc.collect()",
                f"from {module} import SIZES, step as _k{number}",
                # Machine code has no bounds checks.
                f"if SIZES != {sizes}: raise ImportError('files of two deploys are mixed')",
            ]
        return lines

    def _constructors(self) -> list[str]:
        lines = [f"from {kind.__module__} import {kind.__name__}" for kind in self._kinds]
        for name, call in self._assembly.calls.items():
            on_board: dict[str, Any] = {"engine": self._engine}
            if not self._interpreted:  # the kernel has them compiled in
                on_board |= {"f": None, "h": None}
            arguments = {key: on_board.get(key, value) for key, value in call.arguments.items()}
            if not self._interpreted:
                arguments = outlined(arguments, self._assembly.components[name])
            lines.append(f"{name} = {call._replace(arguments=arguments)!r}")
        estimators, controllers, filters = self._assembly.names()
        lines += [
            f"{name}.attach([{', '.join(estimators)}], [{', '.join(controllers)}])"
            for name in filters
            if hasattr(self._assembly.components[name], "attach")
        ]
        # Garbage between lasting objects would leave the heap in pieces.
        lines = [each for line in lines for each in ("gc.collect()", line)]
        if not self._assembly.rig.firmware.gc_threshold:
            return lines
        often = ["_threshold = gc.threshold()", "gc.threshold(gc.mem_free() // 128)"]
        if not self._interpreted:  # constructors keep little, and collecting so often takes seconds
            lines.insert(2 * len(self._kinds), "gc.threshold(gc.mem_free() // 8)")
        # After a Ctrl-C here, the board would otherwise go on collecting all the time.
        guarded = ["try:", *(f"    {line}" for line in lines), "finally:"]
        return [*often, *guarded, "    gc.threshold(_threshold)"]

    def _handing_over(self, before: list[str], each_part: list[str]) -> list[str]:
        named = ", ".join(f"{name!r}: {name}" for name in self._assembly.calls)
        start = f"_part._start = lambda _at=_at: _contents()[{PART_BUFFERS} + _at]"  # for `reset`
        body = [
            *before,
            f"for _at, _part in enumerate([{', '.join(self._names.values())}]):",
            *(f"    {line}" for line in [*each_part, "_part.deliver = _deliver", start]),
            f"return {{{named}}}",
        ]
        return ["def _parts(_deliver):", *(f"    {line}" for line in body)]

    def _filled_buffers(self) -> list[str]:
        """`_contents` gives their first values again, for a reset."""
        contents = tuple(bytes(block.buffer) for block in self._wiring.blocks)
        fetch = [f"_contents = lambda: {contents}"]
        if self._engine == "thumb":  # where a rig can be large, they wait in flash
            self.own_modules[_CONTENTS] = f"CONTENTS = {contents}\n"
            fetch = [
                "def _contents():",
                f"    delattr(__import__('stillbeam.{_CONTENTS}'), {_CONTENTS!r})",
                f"    return __import__('sys').modules.pop('stillbeam.{_CONTENTS}').CONTENTS",
            ]
        filled = "[array('f' if _at else 'i', _c) for _at, _c in enumerate(_contents())]"
        return [*fetch, f"_buffers = {filled}", "gc.collect()"]

    def _ready_buffers(self) -> list[str]:
        """They come filled from the PC, and components adopt them later."""
        addresses = "list(map(__import__('uctypes').addressof, _buffers))"
        constructors = [
            "from stillbeam.core.component import Component",
            "Component._deferring = True",
            "try:",
            *(f"    {line}" for line in self._constructors()),
            # After a Ctrl-C here, a user's own estimator would otherwise be left unfilled.
            "finally:",
            "    Component._deferring = False",
        ]
        return [
            f"_handles = {addresses if self._engine == 'thumb' else '_buffers'}",
            *self._handing_over(constructors, [f"_part.adopt(_buffers[{PART_BUFFERS} + _at])"]),
        ]

    def _live_buffers(self) -> list[str]:
        """The components make their own, in floats of the firmware's width."""
        wiring, parts = self._wiring, list(self._names.values())
        own = f"array(FLOAT, list(array('f', {bytes(wiring.io.buffer)!r})))"
        buffers = [f"array('i', {bytes(wiring.codes.buffer)!r})", own]
        buffers += [*(f"{name}.buffer" for name in parts), "_signals.buffer", "array('f', [0, 0])"]
        measured = (
            f"Block({SIGNALS}, 'ulab', _buffers[{LOOP_BUFFER}]).handle"
            if wiring.predictors
            else "None"
        )
        views = ["None", measured, *(f"{name}.handle" for name in parts), "_signals.handle"]
        return [
            *self._constructors(),
            "from stillbeam.core.block import Block",
            "from stillbeam.core.views import FLOAT",
            f"_signals = Block({SIGNALS}, 'ulab')",
            f"_buffers = [{', '.join(buffers)}]",
            f"_handles = _buffers + [{', '.join(views)}]",
            "_made = [bytes(_buffer) for _buffer in _buffers]",
            "_contents = lambda: _made",
            *self._handing_over([], []),
        ]
