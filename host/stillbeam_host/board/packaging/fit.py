"""Whether a rig fits its board on that board's best engine: in time, in flash and in heap."""

from ...errors import UserError
from ...rig import Rig, boards
from . import budget, flash, library, package

# Bytes beside the kernels: the loop and its buffers, a recording, and on `scalar` its garbage.
_HEAP_BESIDE = {"thumb": 40_000, "scalar": 100_000}
_BUSIEST = 0.7  # of the sample time: cycles are estimates, and a design can afford to be safe
_ROOMY = boards.BOARDS["STM32F4DISC"]  # which holds the largest calibration on `thumb`
_AMPLE_FLASH = 1 << 20  # bytes: more than a rig that fits any of these heaps can take


def best_target(rig: Rig) -> library.Target:
    if rig.firmware.on_drive:
        return package.circuitpython_target(None)
    return library.Target(rig.engine, rig.profile.chip.architecture, packed=True)


def _too_little_heap(rig: Rig, target: library.Target) -> str | None:
    files = package.contents(rig, target._replace(packed=False))
    kernels = sum(len(files[name]) for name in files if name.endswith(f"_{target.engine}.mpy"))
    if (needed := kernels + _HEAP_BESIDE[target.engine]) <= rig.profile.heap_bytes:
        return None
    return (
        f"the rig needs about {needed / 1024:.0f} KB of heap, and {rig.board} has"
        f" {rig.profile.heap_bytes / 1024:.0f} KB: list fewer modes or simpler parts"
    )


def obstacle(rig: Rig) -> str | None:
    """Why a calibrated rig does not fit, as a clause that ends with the remedy."""
    if cause := budget.too_slow(rig, busiest=_BUSIEST):
        return cause
    profile, target = rig.profile, best_target(rig)
    roomy = profile.flash_bytes >= _ROOMY.flash_bytes and profile.heap_bytes >= _ROOMY.heap_bytes
    if roomy and target.engine == "thumb":
        return None
    if profile.flash_bytes >= _AMPLE_FLASH and not rig.firmware.on_drive:
        return _too_little_heap(rig, target)
    try:
        contents = package.contents(rig, target)
    except UserError as error:  # CircuitPython's heap
        return str(error)
    if rig.firmware.on_drive:
        return None
    return flash.too_large(contents, profile.flash_bytes, rig.board) or _too_little_heap(
        rig, target
    )
