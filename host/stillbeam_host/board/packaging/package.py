"""Everything that a board needs for one rig, as files."""

import json
from collections.abc import Sequence
from typing import Any

from stillbeam import __version__
from stillbeam.companion import Kernel

from ...compiler import engines
from ...errors import UserError
from ...rig import Assembly, Rig, chips
from . import (
    archive,
    budget,
    classes,
    deferring,
    drivers,
    flash,
    folding,
    library,
    merging,
    outlines,
    rewriting,
    trimming,
)
from .generator import RigModule

# Says what is installed: `record` needs the rig, and the next deploy the files to remove.
MANIFEST = "stillbeam/installed.json"
MANIFEST_VERSION = 1
_LARGEST_FUSED = 8 * 1024  # a second copy of more would leave no heap to time, record or tune
_PRUNED = ("thumb",)  # engines whose boards get no names for the fields that only kernels use
_USERS_BYTES = 2048  # of flash, for their own scripts
_ROOM_FOR_PARTS = 150_000  # bytes of heap
_MARK = "  # stillbeam"


def circuitpython_target(engine: str | None) -> library.Target:
    if engine == "thumb":
        raise UserError("CircuitPython cannot run the thumb engine: use ulab or scalar")
    return library.Target(engine or "scalar", None, compiled=False)


def _merge(trees: merging.Trees, parts: list[str], target: library.Target) -> None:
    """The loop in one file, and in another what its parts need once they are asked for."""
    # The ulab engine finds a class's equations by the name of its module, and a board that
    # compiles source has heap only for short files.
    if target.engine == "ulab" or not target.compiled:
        return
    loop = [name for name in ("loop", "exchange") if name in trees]
    of_loop, of_parts = merging.closure(trees, loop), merging.closure(trees, parts)
    shared = of_loop & of_parts
    base = of_parts - shared - set(rewriting.public().values())
    merging.merge(trees, "base", base, shared)
    if loop:
        merging.merge(trees, "loop", of_loop - shared, shared)


def contents(rig: Rig, target: library.Target) -> dict[str, bytes]:
    """By path under the board's `lib`."""
    if target.engine not in rig.firmware.engines:
        able = " or ".join(rig.firmware.engines)
        raise UserError(f"{rig.firmware.title} cannot run the {target.engine} engine: use {able}")
    with engines.watching() as kernels:
        assembly = Assembly(rig, "scalar")
    first = assembly.wiring.estimators[0].kernel
    large = target.engine == "thumb" and len(engines.machine_code(first)) > _LARGEST_FUSED
    files = _of_rig(assembly, kernels, target, fuse=not large)
    # The fused kernel repeats the parts' own, and a large one is longer for speed. A small board is
    # better off with a longer tick.
    tight = flash.peak_bytes(files) > rig.profile.flash_bytes - _USERS_BYTES
    if tight and target.engine == "thumb" and target.packed:
        shorter = _of_rig(assembly, kernels, target._replace(compact=large), fuse=False)
        return min(files, shorter, key=flash.peak_bytes)
    return files


def _of_rig(
    assembly: Assembly, kernels: list[Kernel], target: library.Target, fuse: bool
) -> dict[str, bytes]:
    """`kernels` are those of its parts and extras."""
    rig, module = assembly.rig, RigModule(assembly, target.engine, target.machine, fuse=fuse)
    # An import holds up a polled loop for long enough to trip it, so none is left for later.
    eager = target.engine == "scalar" and rig.profile.heap_bytes >= _ROOM_FOR_PARTS
    rig_tree = rewriting.other_code(module.source + "loop.estimator\n" * eager, inside=True)
    homes = rewriting.public()
    extras = [homes[part.kind.__name__] for part in rig.extras]
    extras += [library.FILLING_CODE] * (homes["MultiModeEKF"] in extras)
    trees = library.needed([*rewriting.imported(rig_tree), *extras, "stream"], kernels, target)
    folding.fold(trees, rig_tree)
    trees["rig"] = rig_tree
    if library.FILLING_CODE not in trees and target.engine in _PRUNED:
        outlines.prune_layouts(trees, assembly.components.values())
    _merge(trees, [homes[part.kind.__name__] for part in rig.parts], target)
    if target.compiled and not eager:
        deferring.split_loop(trees)
    if not target.compiled:
        trees = {name: trimming.trimmed(tree, False) for name, tree in trees.items()}
        steps = library.generated(module.kernels, module.kernel_engine, target)
        budget.require(rig, target.engine, budget.heap_bytes(trees, steps.values()))
        budget.guard_parts(trees)
    files = library.printed(trees, target)
    files |= library.generated(kernels * (target.engine != "ulab"), target.engine, target)
    files |= library.generated(module.kernels, module.kernel_engine, target)
    files |= dict(
        library.packaged(f"stillbeam/{n}", s, target) for n, s in module.own_modules.items()
    )
    return _finished(files, trees, target, rig=rig.table)


def library_contents(
    names: Sequence[str], rig: Rig | None, target: library.Target
) -> tuple[list[str], dict[str, bytes]]:
    """The names of the classes, and their files. There is no loop, and nothing of one chip's."""
    chosen, trees, kernels = classes.select(names, rig, target)
    _merge(trees, [rewriting.public()[name] for name in chosen], target)
    files = library.printed(trees, target)
    files |= library.generated(kernels * (target.engine != "ulab"), target.engine, target)
    return chosen, _finished(files, trees, target, rig=None, library=chosen)


def _finished(
    files: dict[str, bytes], trees: merging.Trees, target: library.Target, **described: Any
) -> dict[str, bytes]:
    if target.packed:
        packed = archive.pack({name: files[name] for name in files if "/__init__." not in name})
        opener = archive.opener(trees["__init__"], packed)
        files = {archive.NAME: packed} | library.printed({"__init__": opener}, target)
    return files | {MANIFEST: _manifest(target.engine, described, list(files))}


def _manifest(engine: str, described: dict[str, Any], names: list[str]) -> bytes:
    content = {
        "version": MANIFEST_VERSION,
        "stillbeam": __version__,
        "engine": engine,
        **described,
        "files": sorted({name.removeprefix("stillbeam/") for name in [*names, MANIFEST]}),
    }
    return json.dumps(content, separators=(",", ":")).encode()


def listed(manifest_content: bytes | None) -> list[str]:
    """The files that an earlier installation put there. A damaged list names none."""
    try:
        names = json.loads(manifest_content or b"")["files"]
        return [f"stillbeam/{name}" for name in names if ".." not in name]
    except (ValueError, KeyError, TypeError):
        return []


def warnings(rig: Rig) -> list[str]:
    if not rig.enable_pin and not all(each.bridge_pins for each in rig.actuators):
        return [
            "the rig has no enable_pin: after a reset the output floats, and the amplifier may"
            " drive the actuator to a rail (see docs/wiring.md)"
        ]
    return []


def _on_board(rig: Rig, pin: str) -> str:
    """What `machine.Pin` takes for it, as the hardware's own `pin` has it."""
    if rig.profile.chip.port is chips.STM32:
        return f"machine.Pin.cpu.{pin[1:]}"
    number = pin.lstrip("GPIO")
    return repr(int(number) if number.isdigit() else pin)


def boot_lines(rig: Rig) -> list[str]:
    """A soft reset lets the DAC float but leaves other outputs as they were."""
    levels = dict.fromkeys(filter(None, (rig.enable_pin, rig.stinger_pin)), 0)
    levels |= {pin: 0 for each in rig.actuators for pin in each.bridge_pins}
    for pin in [each.pin for each in rig.sensors] + [each.pin for each in rig.actuators]:
        levels |= rig.profile.levels_for.get(pin, {})
    modes = {pin: f"OUT, value={level}" for pin, level in levels.items()}
    if rig.profile.chip.port is not chips.STM32:  # whose firmware lets these float by itself
        modes |= {pin: "IN" for pin, floats in drivers.pulsed(rig).items() if floats}
    return [
        f"import machine; machine.Pin({_on_board(rig, pin)}, machine.Pin.{mode})"
        for pin, mode in modes.items()
    ]


def our_lines(script: bytes | None) -> list[str]:
    lines = (line.rstrip() for line in (script or b"").decode("utf-8-sig", "replace").splitlines())
    return [line.removesuffix(_MARK) for line in lines if line.endswith(_MARK)]


def with_lines(script: bytes | None, lines: list[str]) -> bytes:
    """A user's script with our marked lines first, in place of any earlier ones."""
    own = (script or b"").removeprefix(b"\xef\xbb\xbf").splitlines(keepends=True)
    kept = [line for line in own if not line.rstrip().endswith(_MARK.encode())]
    if not lines and kept == own:
        return script or b""
    return "".join(f"{line}{_MARK}\n" for line in lines).encode() + b"".join(kept)
