"""Runs the rig on a board, and writes its log as it goes."""

import contextlib
import re
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

from .. import rig as rigs
from ..errors import UserError
from ..log.state import Parts
from ..log.writer import Writer
from ..support.files import require_writable, set_aside
from . import facts as board_facts
from .link import BoardError, Link, isolated
from .scripts import script

_RING_S, _FEWEST_RECORDS, _MOST_RECORDS = 0.25, 24, 512
_UART_BYTES_A_S = 8640  # at 115,200 baud, in base 64
_NO_ROOM = "the board has too little heap left to record: reset it, or make the rig smaller"
_NO_ROOM_FOR_PARTS = (
    "the board has too little heap for the parts that --at uses: change the rig file instead,"
    " and reset the board before you record again"
)


class _Output(contextlib.ExitStack):
    """Opens the file at its first line, and keeps any earlier one under another name."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self._path = path
        self._file: BinaryIO | None = None

    def write(self, data: bytes) -> None:
        if not self._file:
            set_aside(self._path, self._path.with_stem(f"{self._path.stem}.previous"))
            self._file = self.enter_context(self._path.open("wb", buffering=0))
        self._file.write(data)


def _follow(link: Link, writer: Writer, silence_s: float, watch: Callable[[Writer], None]) -> None:
    try:
        for line in link.lines(silence_s):
            if writer.take(line):
                watch(writer)
            elif line.strip():
                print(f"board: {line.decode(errors='replace')}", file=sys.stderr)
    except BoardError as error:
        if not error.exception.startswith("KeyboardInterrupt"):
            raise


@contextlib.contextmanager
def _passing_on_ctrl_c(link: Link, stop: str) -> Iterator[None]:
    """The board ends the recording, so that nothing in transit is lost. A second one is as ever."""

    def pass_on(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        link.interrupt(stop)

    earlier = signal.signal(signal.SIGINT, pass_on)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, earlier)


def _named(parts: Parts, statements: str) -> list[str]:
    """What the statements use. Parts cost the board heap, and take seconds to load meanwhile."""
    names = [name for name in parts.blocks if name != "loop" and "." not in name]
    used = [name for name in names if re.search(rf"\b{name}\b", statements)]
    through_loop = re.search(r"\bloop(\.(estimator|controller|part)\b|\s*\))", statements)
    return ["loop", *(used or (names[:1] if through_loop else []))]


def _out_of_heap(error: UserError) -> bool:
    return isinstance(error, BoardError) and error.exception.startswith("MemoryError")


def _load(link: Link, named: list[str]) -> None:
    try:
        link.call(script("loading"), named)
    except BoardError as error:
        if not _out_of_heap(error):
            raise
        raise UserError(_NO_ROOM_FOR_PARTS if named[1:] else _NO_ROOM) from None


def ring_records(parts: Parts, decimation: int, free_heap_bytes: int) -> int:
    """Enough to wait while a snapshot crosses a UART, if the heap has that beside one."""
    snapshot_bytes = 4 * sum(parts.sizes.values())
    wanted = int((_RING_S + snapshot_bytes / _UART_BYTES_A_S) / parts.rig.ts / decimation)
    room = (free_heap_bytes - snapshot_bytes) // 3 // (4 * parts.row_width)
    return max(min(wanted, room, _MOST_RECORDS), _FEWEST_RECORDS)


def record(
    link: Link,
    path: Path,
    seconds: float,
    decimation: int = 1,
    actions: Sequence[tuple[float, str]] = (),
    watch: Callable[[Writer], None] = lambda _: None,
) -> Writer:
    """`actions` are statements to run on the board, and when. Ctrl-C ends the log early, whole."""
    require_writable(path)
    facts = board_facts.probe(link)
    for warning in facts.warnings:  # now, and also if the recording fails
        print(f"warning: {warning}", file=sys.stderr)
    manifest = board_facts.load_current_rig(link, facts)
    rig = rigs.from_table(manifest["rig"], "the rig on the board", None)
    source = {"board": facts.machine, "engine": manifest["engine"]}
    settings = source | {"float_bits": facts.float_bits, "decimation": decimation}

    parts = Parts(rig)
    timed = sorted(((round(at / rig.ts), text) for at, text in actions), key=lambda each: each[0])
    named = _named(parts, " ".join(text for _, text in timed))
    _load(link, named)
    records = ring_records(parts, decimation, board_facts.probe(link).free_heap_bytes)
    ring = (decimation, records, parts.ring_words)
    stop = "q" if facts.firmware == "circuitpython" else "\x03"  # there, Ctrl-C always raises
    arguments = (max(round(seconds / rig.ts), 1), ring, named, timed, stop)
    silence_s = 30 + 2 * decimation * rig.ts
    with _Output(path) as output:
        writer = Writer(parts, settings, output.write)
        link.begin(isolated(script("recording"), f"main{arguments!r}"))
        try:
            with _passing_on_ctrl_c(link, stop):
                _follow(link, writer, silence_s, watch)
        except OSError:  # the log cannot be written: do not leave the rig running unwatched
            link.interrupt()
            raise
        except UserError as error:
            if _out_of_heap(error) and not writer.samples:
                raise UserError(_NO_ROOM) from None
            kept = (
                f"; {path} holds the {writer.samples} samples before that" if writer.samples else ""
            )
            raise UserError(f"{error}{kept}") from None
    return writer
