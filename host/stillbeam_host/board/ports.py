"""Finds a board's serial port, by the names that mpremote uses."""

import contextlib
import getpass
import os
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

from serial.tools import list_ports

from ..errors import UserError

_SHORTCUTS = {"a": "/dev/ttyACM", "u": "/dev/ttyUSB", "c": "COM"}
# MicroPython, ST's debug probes, Adafruit, Raspberry Pi and Espressif
_MICROPYTHON_VENDORS = (0xF055, 0x0483, 0x239A, 0x2E8A, 0x303A)


def _registry() -> Path:
    user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    return Path(tempfile.gettempdir(), f"stillbeam-boards-{user}")


@contextlib.contextmanager
def announced(port: str) -> Iterator[None]:
    """Lets other commands find a virtual board."""
    _registry().mkdir(mode=0o700, exist_ok=True)
    entry = _registry() / str(os.getpid())
    entry.write_text(port)
    try:
        yield
    finally:
        entry.unlink(missing_ok=True)


def _virtual() -> Iterator[str]:
    for entry in _registry().glob("[0-9]*"):
        with contextlib.suppress(OSError, ValueError):
            os.kill(int(entry.name), 0)  # one that was killed leaves its entry behind
            if Path(port := entry.read_text()).exists():
                yield port


def _only_board() -> str:
    usb = [each for each in list_ports.comports() if each.vid is not None]
    likely = [each for each in usb if each.vid in _MICROPYTHON_VENDORS] or usb
    ports = sorted([*(each.device for each in likely), *_virtual()])
    if not ports:
        raise UserError("no board found: plug one in, start `stillbeam board`, or give --port")
    if len(ports) > 1:
        raise UserError(f"{len(ports)} boards found ({', '.join(ports)}): choose one with --port")
    return ports[0]


def lasting_name(port: str) -> str:
    numbers = [each.serial_number for each in list_ports.comports() if each.device == port]
    return f"id:{numbers[0]}" if any(numbers) else f"port:{port}"


def find(name: str | None) -> str:
    if name in (None, "auto"):
        return _only_board()
    assert name is not None
    if shortcut := re.fullmatch(r"([auc])(\d+)", name):
        return _SHORTCUTS[shortcut[1]] + shortcut[2]
    if name.startswith("id:"):
        for each in list_ports.comports():
            if each.serial_number == name[3:]:
                return each.device
        raise UserError(f"no board has the serial number {name[3:]}: see `mpremote devs`")
    return name.removeprefix("port:")
