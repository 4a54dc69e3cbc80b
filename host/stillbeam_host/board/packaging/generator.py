"""Writes `stillbeam/rig.py`, the module that makes a rig's loop on a board."""

from stillbeam.companion import SIGNALS, Kernel, buffers, length

from ...rig.assembly import Assembly
from ...rig.parts import Reference
from . import direct, drivers, outlines

LOOP_BUFFER, PART_BUFFERS = buffers.LOOP_BUFFER, buffers.PART_BUFFERS
_CONTENTS, _MOST_KEPT = "rig_contents", 2048  # more bytes of them wait in flash, not on the heap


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
        self._compiled: dict[str, Kernel] = {}
        self.direct = engine == "thumb" and direct.suits(rig, machine)
        split = fuse and self.direct and self._wiring.fusible
        plans = self._wiring.plans(self._call, fuse and engine == "thumb", split)
        late = repr(self._call(self._wiring.late_part(), (0,))[0]) if split else None
        self.kernels = list(self._compiled.values())

        watchdog_ms = round(1000 * rig.guards.get("watchdog_s", 0))
        lines = [
            "# Generated from the rig file. Do not edit.",
            "import gc",
            "from array import array",
            # First, so that the amplifier is off even if the rest fails.
            *drivers.hardware(rig, "_hardware", tapped),
            # What is large comes early, before small things have left the heap in pieces.
            *self._kernel_imports(),
            "gc.collect()",
            *(() if self._interpreted else self._filled_buffers()),
            "from .loop import Loop",
            *self._exchange(plans, late, tapped),
            *(self._live_buffers() if self._interpreted else self._ready_buffers()),
            f"loop = Loop(_hardware, {rig.ts}, {engine!r}, _buffers, _handles,"
            f" (_contents, {self._wiring.states}),"
            f" {plans}, {assembly.names()}, _parts, exchange, {watchdog_ms})",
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

    def _exchange(self, plans: dict[int, tuple], late: str | None, tapped: bool) -> list[str]:
        rig = self._assembly.rig
        if not self.direct:
            return ["from stillbeam.runtime.exchange import exchange"]
        every = [calls for _, each in plans.values() for calls, _ in each.values()]
        staged = any(len(calls) > 1 for calls in every)
        function = direct.function(rig, staged, late is not None, tapped)
        return [function, *direct.joining(rig, repr(every[0][-1][0]), late, tapped)]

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
        lines = outlines.constructions(self._assembly, self._engine)
        imports = sum(line.startswith("from ") for line in lines)
        lines += outlines.attachments(self._assembly)
        # Garbage between lasting objects would leave the heap in pieces.
        lines = [each for line in lines for each in ("gc.collect()", line)]
        if not self._assembly.rig.firmware.gc_threshold:
            return lines
        often = ["_threshold = gc.threshold()", "gc.threshold(gc.mem_free() // 128)"]
        if not self._interpreted:  # constructors keep little, and collecting so often takes seconds
            lines.insert(2 * imports, "gc.threshold(gc.mem_free() // 8)")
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
        if self._engine == "thumb" and sum(map(len, contents)) > _MOST_KEPT:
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
