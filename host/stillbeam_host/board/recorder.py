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
    # With the rig loaded, and less what a snapshot passes through on its way out.
    free = board_facts.probe(link).free_heap_bytes - 4 * 4 * sum(parts.sizes.values())
    room = min(free // 4 // (4 * parts.row_width), _MOST_RECORDS)
    records = max(min(int(_RING_S / rig.ts / decimation), room), _FEWEST_RECORDS)
    ring = (decimation, records, parts.ring_words)
    timed = sorted(((round(at / rig.ts), text) for at, text in actions), key=lambda each: each[0])
    # A part costs the board heap once it is named.
    named = [name for name in parts.blocks if any(re.search(rf"\b{name}\b", s) for _, s in timed)]
    named = ["loop", *(name for name in named if "." not in name)]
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
            kept = (
                f"; {path} holds the {writer.samples} samples before that" if writer.samples else ""
            )
            raise UserError(f"{error}{kept}") from None
    return writer
