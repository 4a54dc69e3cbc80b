"""Runs a kernel's machine code on an emulated Cortex-M4F, or on the Pico 2's Cortex-M33."""

import contextlib
import ctypes
import functools
from array import array
from collections.abc import Iterator, Sequence
from typing import Any

import unicorn
from unicorn import arm_const as arm

_CODE, _RETURN = 0x0800_0000, 0x07FF_F000
_BUFFERS, _BUFFER_SPACING = 0x2000_0000, 0x100_0000
_STACK, _STACK_TOP = 0x1000_0000, 0x1000_2000
_PAGE = 0x1000
_ARGUMENTS = (arm.UC_ARM_REG_R0, arm.UC_ARM_REG_R1, arm.UC_ARM_REG_R2, arm.UC_ARM_REG_R3)
_PRESERVED = (
    *range(arm.UC_ARM_REG_R4, arm.UC_ARM_REG_R11 + 1),
    *range(arm.UC_ARM_REG_S16, arm.UC_ARM_REG_S31 + 1),
)
_MARK = 0x5A5A_0000  # plus its number, in each register that the caller expects back
_FPU_MODES = 0x07C0_0000  # the bits of FPSCR that change how it rounds
CORTEX_M4, CORTEX_M33 = arm.UC_CPU_ARM_CORTEX_M4, arm.UC_CPU_ARM_CORTEX_M33
_cores = [CORTEX_M4]  # the last is in use


@contextlib.contextmanager
def running_on(core: int) -> Iterator[None]:
    """Meanwhile, kernels that are called run on that core."""
    _cores.append(core)
    try:
        yield
    finally:
        _cores.pop()


class KernelError(RuntimeError):
    """The machine code broke a rule that a board relies on."""


def _pages(size: int) -> int:
    return -(-size // _PAGE) * _PAGE


class _Machine:
    def __init__(self, code: bytes, sizes: Sequence[int], core: int = CORTEX_M4) -> None:
        # With UC_MODE_MCLASS, Unicorn would be a Cortex-M33 whatever model it is given.
        cpu: Any = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB)
        self.cpu = cpu
        cpu.ctl_set_cpu_model(core)
        executable = unicorn.UC_PROT_READ | unicorn.UC_PROT_EXEC
        writable = unicorn.UC_PROT_READ | unicorn.UC_PROT_WRITE
        cpu.mem_map(_RETURN, _PAGE + _pages(len(code)), executable)
        cpu.mem_write(_CODE, code)
        cpu.mem_map(_STACK, _STACK_TOP - _STACK, writable)
        self.buffers: list[range] = []
        self._windows: list[memoryview] = []
        for number, words in enumerate(sizes):
            # Memory that Python shares with the emulator is quicker to fill than its own.
            address = _BUFFERS + number * _BUFFER_SPACING
            memory = ctypes.create_string_buffer(_pages(4 * words))
            cpu.mem_map_ptr(address, len(memory), writable, ctypes.addressof(memory))
            cpu.reg_write(_ARGUMENTS[number], address)
            self.buffers.append(range(address, address + 4 * words))
            self._windows.append(memoryview(memory).cast("B")[: 4 * words])
        cpu.reg_write(arm.UC_ARM_REG_SP, _STACK_TOP)
        cpu.reg_write(arm.UC_ARM_REG_LR, _RETURN | 1)
        for register in _PRESERVED:
            cpu.reg_write(register, _MARK + register)
        self._entry = cpu.context_save()

    def run(self, buffers: Sequence[array]) -> None:
        pairs = [
            (window, memoryview(buffer).cast("B")[: len(window)])
            for window, buffer in zip(self._windows, buffers, strict=True)
        ]
        self.cpu.context_restore(self._entry)
        for window, buffer in pairs:
            window[:] = buffer
        self.cpu.emu_start(_CODE | 1, _RETURN)
        for window, buffer in pairs:
            buffer[:] = window


class _FollowedMachine(_Machine):
    def __init__(self, code: bytes, sizes: Sequence[int]) -> None:
        super().__init__(code, sizes)
        self.blocks: list[tuple[int, bytes]] = []
        self._code = code
        self.cpu.hook_add(unicorn.UC_HOOK_BLOCK, self._on_block, begin=_CODE, end=_CODE + len(code))

    def _on_block(self, _cpu: Any, address: int, size: int, _data: Any) -> None:
        self.blocks.append((address, self._code[address - _CODE : address - _CODE + size]))

    def run(self, buffers: Sequence[array]) -> None:
        self.blocks = []
        super().run(buffers)


class _WatchedMachine(_FollowedMachine):
    def __init__(self, code: bytes, sizes: Sequence[int]) -> None:
        super().__init__(code, sizes)
        self.deepest = _STACK_TOP
        self._faults: list[str] = []
        self._allowed = [*self.buffers, range(_CODE, _CODE + len(code))]
        self.cpu.hook_add(unicorn.UC_HOOK_MEM_READ | unicorn.UC_HOOK_MEM_WRITE, self._on_access)

    def _on_access(self, cpu: Any, kind: int, address: int, size: int, *_: Any) -> None:
        if _STACK <= address < _STACK_TOP:
            self.deepest = min(self.deepest, address)
            if kind == unicorn.UC_MEM_READ and address < cpu.reg_read(arm.UC_ARM_REG_SP):
                self._faults.append("read below its stack pointer, where an interrupt may write")
        elif not any(address in span and address + size <= span.stop for span in self._allowed):
            self._faults.append(f"touched 0x{address:08x}, outside its buffers")

    def run(self, buffers: Sequence[array]) -> None:
        self._faults = []
        try:
            super().run(buffers)
        except unicorn.UcError as error:
            raise KernelError(f"the kernel crashed: {error}") from None
        read = self.cpu.reg_read
        if (
            read(arm.UC_ARM_REG_SP) != _STACK_TOP
            or read(arm.UC_ARM_REG_FPSCR) & _FPU_MODES
            or any(read(register) != _MARK + register for register in _PRESERVED)
        ):
            self._faults.append("did not restore its caller's registers")
        if self._faults:
            raise KernelError(f"the kernel {self._faults[0]}")


class Emulator:
    """Call it as a board calls the kernel: with one array of 32-bit values for each buffer."""

    def __init__(self, code: bytes, sizes: Sequence[int]) -> None:
        self.code = code
        self._sizes = sizes
        self._plain = functools.cache(functools.partial(_Machine, code, sizes))

    @functools.cached_property
    def _followed(self) -> _FollowedMachine:
        return _FollowedMachine(self.code, self._sizes)

    @functools.cached_property
    def _watched(self) -> _WatchedMachine:
        return _WatchedMachine(self.code, self._sizes)

    def __call__(self, *buffers: array) -> None:
        self._plain(_cores[-1]).run(buffers)

    def follow(self, *buffers: array) -> list[tuple[int, bytes]]:
        """Make one call, and return the address and code of each block that ran.

        Use it for GCC's code, whose conditional loads can crash Unicorn while memory is watched.
        """
        self._followed.run(buffers)
        return self._followed.blocks

    def audit(self, *buffers: array) -> list[tuple[int, bytes]]:
        """As `follow`, under watch.

        Raises KernelError if the code would not be safe in an interrupt: if it strays outside its
        buffers, relies on memory below its stack, or disturbs its caller's registers.
        """
        self._watched.run(buffers)
        return self._watched.blocks

    @property
    def stack_bytes(self) -> int:
        """The most that any audited call has used."""
        return _STACK_TOP - self._watched.deepest
