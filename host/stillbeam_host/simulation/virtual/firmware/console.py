"""Makes desktop MicroPython's console and built-in modules behave as a board's.

A board ends printed lines with CR LF, and leaves what goes to `sys.stdout.buffer` as it is. Here
both go to one terminal, so the relay adds the CR, and binary output escapes its line feeds.
"""

import io
import sys
import time

import lab
import micropython
import vfs

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_stdout: "Any" = sys.stdout
_POLL, _EINVAL = 3, 22


class _Binary(io.IOBase):
    def write(self, data: "Any") -> int:
        data = data.encode() if isinstance(data, str) else bytes(data)
        rest = data.replace(b"\xff", b"\xff\x00").replace(b"\n", b"\xff\x01")
        while rest:
            rest = rest[_stdout.buffer.write(rest) :]
        return len(data)


class _Text(io.IOBase):
    buffer = _Binary()

    def write(self, text: "Any") -> int:
        return _stdout.write(text)

    def ioctl(self, request: int, flags: int) -> int:
        if request != _POLL:
            return -_EINVAL
        return flags if lab.room_for_output() else 0


class _Overlay:
    """A built-in module with some of its names replaced."""

    def __init__(self, module: "Any", **names: "Any") -> None:
        for name, value in dict(names, _module=module).items():
            object.__setattr__(self, name, value)

    def __getattr__(self, name: str) -> "Any":
        return getattr(self._module, name)

    def __setattr__(self, name: str, value: "Any") -> None:
        setattr(self._module, name, value)


class _Littlefs(vfs.VfsLfs2):
    def open(self, path: str, mode: str) -> "Any":
        lab.open_files.append(super().open(path, mode))
        return lab.open_files[-1]


def _kbd_intr(character: int) -> None:
    lab.interrupting = character >= 0


def _implementation() -> _Overlay:
    """The rp2 port's chips differ in their registers, and the loop tells them apart by name."""
    family = lab.settings["family"] * (lab.settings["platform"] == "rp2")
    return _Overlay(
        sys.implementation, _machine="the virtual board" + (family and " as an " + family)
    )


def connect() -> None:
    modules: Any = sys.modules
    modules["sys"] = _Overlay(
        sys, stdout=_Text(), platform=lab.settings["platform"], implementation=_implementation()
    )
    modules["time"] = _Overlay(
        time, sleep_ms=lab.delay, ticks_us=lab.ticks_us, ticks_cpu=lab.cycles
    )
    modules["vfs"] = _Overlay(vfs, VfsLfs2=_Littlefs)
    modules["sys"].atexit(lab.close_files)
    modules["micropython"] = _Overlay(micropython, kbd_intr=_kbd_intr)
