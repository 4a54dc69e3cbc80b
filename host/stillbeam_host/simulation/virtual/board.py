"""Starts and stops a virtual board."""

import contextlib
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

from ...errors import UserError
from .. import structure
from . import micropython

FLASH_KB = 512


@contextlib.contextmanager
def virtual_board(
    wired: structure.Structure | None = None,
    speed: float = 1,
    seed: int = 1,
    flash_kb: int = FLASH_KB,
) -> Iterator[str]:
    """Yield its port. `speed` is times real time while it records; 0 is as fast as the PC can."""
    if not hasattr(os, "openpty"):
        raise UserError("the virtual board needs Linux or macOS: on Windows, run it inside WSL")
    from .relay import Relay

    micropython.architecture()  # fails here, in one line, if there is no MicroPython
    wired = wired or structure.from_table({"version": structure.VERSION})
    with tempfile.TemporaryDirectory(prefix="stillbeam-") as folder:
        flash = Path(folder, "flash.img")
        flash.write_bytes(bytes(1024 * flash_kb))
        outputs = [wired.rig.enable_pin or "no enable", wired.rig.stinger_pin or "no stinger"]
        profile = wired.rig.profile
        buses = [*profile.spi.values(), *profile.i2c.values()]
        settings = {
            "plan": wired.plan(seed),
            "outputs": outputs,
            "platform": profile.chip.port.platform or "virtual",
            "family": profile.chip.family,
            "pins": [*profile.free, *(pin for bus in buses for pin in bus)],
            "flash": str(flash),
            "speed": speed,
        }
        relay = Relay(Path(folder), settings)
        relay.start()
        try:
            yield relay.port
        finally:
            relay.close()
