"""What the virtual board does after a reset. Its argument is the file of its settings."""

import json
import os
import sys

import vfs

_BLOCK = 512
_BLOCK_COUNT, _BLOCK_SIZE = 4, 5  # ioctl requests
_PORTS = {"pyboard": ("pyb", "stm"), "rp2": ("port_rp2",), "esp32": ("port_esp32",)}


class _Flash:
    def __init__(self, path: str) -> None:
        self._file = open(path, "r+b")  # noqa: SIM115
        self._blocks = self._file.seek(0, 2) // _BLOCK

    def readblocks(self, number: int, buffer: bytearray) -> None:
        self._file.seek(number * _BLOCK)
        self._file.readinto(buffer)

    def writeblocks(self, number: int, buffer: bytearray) -> None:
        self._file.seek(number * _BLOCK)
        self._file.write(buffer)
        __import__("lab").erase_flash()

    def ioctl(self, request: int, _argument: int) -> int:
        return {_BLOCK_COUNT: self._blocks, _BLOCK_SIZE: _BLOCK}.get(request, 0)


def _start() -> list:
    with open(sys.argv[1]) as file:
        settings = json.load(file)
    sys.path[:] = settings["path"]
    __import__("lab").power_up(settings)
    __import__("machine")
    for name in _PORTS.get(settings["platform"], ()):
        __import__(name)
    __import__("console").connect()

    flash = _Flash(settings["flash"])
    try:
        volume = vfs.VfsFat(flash)
        volume.stat("/")
        volume.statvfs("/")
    except OSError:
        vfs.VfsFat.mkfs(flash)
        volume = vfs.VfsFat(flash)
    vfs.umount("/")
    vfs.mount(volume, "/flash")
    os.chdir("/flash")
    sys.path[:] = ["", ".frozen", "/flash", "/flash/lib"]
    return [name for name in settings["scripts"] if name in os.listdir()]


for _name in _start():
    try:
        with open(_name) as _file:
            exec(compile(_file.read(), _name, "exec"))
    except BaseException as _error:
        sys.print_exception(_error)  # type: ignore[attr-defined]
        break
