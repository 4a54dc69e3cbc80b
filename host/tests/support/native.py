"""A traced kernel as native code in float32: the emulator's very bits, fifty times as fast."""

import ctypes
import shutil

from trials import native

from stillbeam_host.compiler import engines

COMPILER = shutil.which("cc")


def bind(kernel):
    """Call the result with the kernel's buffers. Without a C compiler it is the emulator."""
    if not COMPILER:
        return engines.emulator(kernel)
    step = native.step(kernel)
    return lambda *arrays: step(*(ctypes.c_void_p(each.buffer_info()[0]) for each in arrays))
