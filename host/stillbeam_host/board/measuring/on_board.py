"""Runs an excitation on a board, and gathers the readings that it sends."""

import ast
import base64
import binascii
import struct
import sys

from stillbeam.companion import tap

from ...errors import UserError
from ...support.progress import progress
from ..link import BoardError, Link, isolated
from ..packaging import package
from ..scripts import script
from . import heartbeat
from .excitation import Excitation, Measurement
from .visit import visiting

_MOST_ROOM = 1 << 14  # readings that may wait on the board for the link


class OutOfMemory(UserError):
    """The board's heap cannot hold the rig together with the files that it comes in."""


def _readings(line: bytes, first: int) -> tuple[int, ...]:
    try:
        data = base64.b64decode(line[1:], validate=True)
        number, *readings, check = struct.unpack(f"<I{len(data) // 2 - 4}HI", data)
        if (number, check) == (first, binascii.crc32(data[:-4])):
            return tuple(readings)
    except (binascii.Error, struct.error):
        pass
    raise UserError("readings were damaged on their way from the board: check the cable, and retry")


def _gather(link: Link, excitation: Excitation) -> Measurement:
    rig = excitation.rig
    unattended = (round(1000 * heartbeat.SILENCE_S), "\n".join(package.boot_lines(rig)))
    arguments = (*unattended, _MOST_ROOM, *excitation.tap_settings())
    link.begin(isolated(script("measuring"), f"main{arguments!r}"))
    readings: list[int] = []
    fault = None
    with heartbeat.beating(link), progress("measuring", total=excitation.samples) as bar:
        for line in link.lines(30 + tap.FRAME * rig.ts):
            if line.startswith(b"%"):
                readings += _readings(line, len(readings))
                bar.update(len(readings) // len(rig.sensors) - bar.n)
            elif line.startswith(b"= "):
                fault = ast.literal_eval(line[2:].decode())
            elif line.strip():
                print(f"board: {line.decode(errors='replace')}", file=sys.stderr)
    return Measurement(*excitation.replayed(readings), fault)


def measure(link: Link, excitation: Excitation) -> Measurement:
    """However it ends, the amplifier is off and the installed rig is as it was, but stopped."""
    try:
        with visiting(link, excitation.rig):
            return _gather(link, excitation)
    except BoardError as error:
        if error.exception.startswith("MemoryError"):
            raise OutOfMemory("the board has too little free heap: see stillbeam doctor") from None
        raise
