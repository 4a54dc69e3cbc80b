"""The facts of a Discovery, for tests of what the PC concludes from them."""

import dataclasses

from stillbeam_host.board.facts import Facts

M4F, M0, NO_MACHINE_CODE = (6 | 3 << 8 | architecture << 10 for architecture in (7, 4, 0))
_DISCOVERY = Facts(
    firmware="micropython",
    version="1.28.0",
    machine="F4DISC with STM32F407",
    mpy=M4F,
    float_bits=32,
    ulab=True,
    inflates=True,
    platform="pyboard",
    virtual=False,
    converters=True,
    dac=True,
    usb_drive=False,
    lib="/flash/lib",
    block_bytes=512,
    free_flash_bytes=90 * 1024,
    free_heap_bytes=80 * 1024,
    running=False,
    fault=None,
    watchdog=False,
)
PICO = {"machine": "Raspberry Pi Pico with RP2040", "platform": "rp2", "mpy": M0, "dac": False}


def facts_with(**changes):
    return dataclasses.replace(_DISCOVERY, **changes)
