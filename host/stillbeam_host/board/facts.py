"""What a board has, and so what can be installed on it."""

import json
import sys
from dataclasses import dataclass, replace
from typing import Any

from stillbeam import __version__

from ..compiler import mpy
from ..errors import UserError
from ..rig.boards import BOARDS
from ..rig.chips import RP2, Chip
from .link import BoardError, Link, isolated
from .packaging import library, package
from .scripts import script

# Short, so that it is compiled between two ticks. The virtual board's clock waits for a compiler.
_PAUSING = (
    "(lambda m: 'lab' in m or 'stillbeam.rig' in m and (lambda l: l and l.running"
    " and l.engine != 'thumb' and print(not l.stop()))(getattr(m['stillbeam.rig'], 'loop', 0)))"
    "(__import__('sys').modules)"
)


@dataclass(frozen=True)
class Facts:
    firmware: str
    version: str
    machine: str
    mpy: int
    float_bits: int
    ulab: bool
    inflates: bool
    platform: str
    virtual: bool
    converters: bool
    dac: bool
    usb_drive: bool
    lib: str
    block_bytes: int
    free_flash_bytes: int
    free_heap_bytes: int
    running: bool
    fault: str | None
    watchdog: bool

    @property
    def mpy_version(self) -> tuple[int, int]:
        return self.mpy & 0xFF, self.mpy >> 8 & 3

    @property
    def release(self) -> tuple[int, ...]:
        return tuple(map(int, self.version.split(".")))

    @property
    def board(self) -> str | None:
        """Its name in a rig, if it has a profile."""
        known = (name for name, each in BOARDS.items() if self.machine.startswith(each.machine))
        return next(known, None)

    def is_like(self, chip: Chip) -> bool:
        """Whether that chip's hardware class runs here."""
        same_chip = chip.port is not RP2 or chip.family in self.machine  # only one has an FPU
        return self.platform == chip.port.platform and same_chip

    @property
    def warnings(self) -> list[str]:
        if self.firmware != "circuitpython":
            return []
        return [
            "connecting to CircuitPython ends its program: a rig that was running has stopped, and"
            " any fault is forgotten. Press reset to start it again"
        ]

    @property
    def engines(self) -> list[str]:
        """Best first."""
        able = {
            "thumb": mpy.architecture(self.mpy) in mpy.WITH_FPU,
            "ulab": self.ulab,
            "scalar": True,
        }
        names = [name for name in able if able[name]]
        return names[::-1] if self.firmware == "circuitpython" else names  # ulab outgrows its heap

    def target(self, engine: str | None = None) -> library.Target:
        if self.firmware != "micropython":
            raise UserError(
                f'the board runs {self.firmware}: set firmware = "circuitpython" in the rig,'
                " and deploy to its drive"
            )
        if self.mpy_version != mpy.VERSION:
            raise UserError(
                "the firmware takes .mpy version {}.{}, and Stillbeam writes {}.{}: install"
                " MicroPython 1.23 or a later 1.x".format(*self.mpy_version, *mpy.VERSION)
            )
        if self.board and self.release < (oldest := BOARDS[self.board].oldest):
            raise UserError(
                f"a {self.board} needs MicroPython {oldest[0]}.{oldest[1]} or later, and this is"
                f" {self.version}: upgrade it"
            )
        engine = engine or self.engines[0]
        if engine not in self.engines:
            needs = "a Cortex-M4F, M7 or M33" if engine == "thumb" else "firmware with ulab"
            raise UserError(f"the {engine} engine needs {needs}: use {' or '.join(self.engines)}")
        architecture = mpy.CORTEX_M4F if engine == "thumb" else mpy.architecture(self.mpy)
        return library.Target(engine, architecture, packed=self.inflates, machine=self.machine)


def _pause_if_polled(link: Link) -> None:
    """Until the link closes. No tick runs while the board compiles a script, so it would trip."""
    if link.run(_PAUSING) == "True":
        print("note: the polled loop stops while the PC talks to the board", file=sys.stderr)
        link.run("import stillbeam.rig as _rig; _rig.resume = True")  # unless the user stops it
        link.at_close = "_rig.resume and not _rig.loop.fault and _rig.loop.start(); del _rig"


def probe(link: Link) -> Facts:
    _pause_if_polled(link)
    # A `calibrate` that was cut off may have left its rig in memory, where it hides the real one.
    if link.run("print('/.memory' in __import__('sys').path)").endswith("True"):
        link.soft_reset()
    found = Facts(**link.call(script("probe")))
    return replace(found, running=True) if link.at_close else found


def read_file(link: Link, path: str) -> bytes | None:
    source = (
        "def main(path):\n"
        " with open(path, 'rb') as file:\n"
        "  while piece := file.read(256): print(piece.hex())"
    )
    try:
        printed = link.run(isolated(source, f"main({path!r})"))
    except BoardError as error:
        if error.exception.startswith("OSError"):
            return None
        raise
    return bytes.fromhex(printed)


def installed(link: Link, facts: Facts) -> dict[str, Any] | None:
    """The manifest of the rig on the board."""
    try:
        return json.loads(read_file(link, f"{facts.lib}/{package.MANIFEST}") or b"")
    except ValueError:
        return None


def _import_rig(link: Link) -> None:
    statement = "__import__('gc').collect(); __import__('stillbeam.rig')"
    try:
        link.run(statement)
    except BoardError as error:
        if not error.exception.startswith("MemoryError"):
            raise
        link.soft_reset()  # large machine code needs unbroken heap, and no loop is running
        link.run(statement)


def load_rig(link: Link, facts: Facts) -> dict[str, Any]:
    """Import the installed rig, which starts nothing, and return its manifest."""
    manifest = installed(link, facts)
    if manifest and not manifest.get("rig"):
        raise UserError(f"the board at {link.port} has the library alone: deploy a rig")
    try:
        _import_rig(link)
    except BoardError as error:
        if manifest is not None or "cut off" in error.exception:
            raise UserError(f"the rig on the board does not load: {error.exception}") from None
    if manifest is None:
        raise UserError(f"no rig is installed on the board at {link.port}: run stillbeam deploy")
    return manifest


def load_current_rig(link: Link, facts: Facts) -> dict[str, Any]:
    """As `load_rig`, for work that reaches into the loop, which only the same release can do."""
    manifest = load_rig(link, facts)
    if manifest["stillbeam"] != __version__:
        raise UserError(f"the rig is from Stillbeam {manifest['stillbeam']}: deploy it again")
    return manifest
