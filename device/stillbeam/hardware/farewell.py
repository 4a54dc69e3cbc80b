"""Runs a function as a soft reset begins, tens of milliseconds before boot.py can.

MicroPython calls no `__del__` of a Python class, but it does close every open file. So this keeps
one open, with a byte unwritten, on a tiny filesystem in the heap whose blocks are Python's.
"""

import vfs

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_BLOCK_BYTES, _BLOCKS = 256, 2
_COUNT, _SIZE = 4, 5  # what `ioctl` is asked


class _Blocks:
    """The heap is locked while the file is closed, so bytes are copied without slices."""

    def __init__(self) -> None:
        self.cells = bytearray(_BLOCK_BYTES * _BLOCKS)
        self.touched: Callable = int

    def readblocks(self, block: int, buffer: bytearray, at: int) -> None:
        for i in range(len(buffer)):
            buffer[i] = self.cells[block * _BLOCK_BYTES + at + i]

    def writeblocks(self, block: int, buffer: bytearray, at: int) -> None:
        self.touched()
        for i in range(len(buffer)):
            self.cells[block * _BLOCK_BYTES + at + i] = buffer[i]

    def ioctl(self, request: int, _argument: int) -> int:
        return _BLOCKS if request == _COUNT else _BLOCK_BYTES if request == _SIZE else 0


def at_soft_reset(function: "Callable[[], None]") -> object:
    """`function` may not allocate, and may be called twice. Keep what this returns."""
    blocks = _Blocks()
    vfs.VfsLfs2.mkfs(blocks)
    file = vfs.VfsLfs2(blocks, mtime=False).open("x", "wb")
    file.write(b"x")
    blocks.touched = function
    return file
