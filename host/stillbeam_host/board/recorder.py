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
_MOST_SAMPLES = 1 << 40  # stands for no end
_UART_BYTES_A_S = 8640  # at 115,200 baud, in base 64
_NO_ROOM = "the board has too little heap left to record: reset it, or make the rig smaller"
_NO_ROOM_FOR_PARTS = (
    "the board has too little heap for the parts that --at uses: change the rig file instead,"
    " and reset the board before you record again"
)

Watch = Callable[[Writer], bool | None]


class _Output(contextlib.ExitStack):
    """Opens the file at its first line, and keeps any earlier one under another name.

    After a `failure` it takes no more, so that the board can still be heard to its end.
    """

    def __init__(self, path: Path) -> None:
        super().__init__()
        self._path = path
        self._file: BinaryIO | None = None
        self.failure: OSError | None = None

    def write(self, data: bytes) -> None:
        try:
            if not (self._file or self.failure):
                set_aside(self._path, self._path.with_stem(f"{self._path.stem}.previous"))
                self._file = self.enter_context(self._path.open("wb", buffering=0))
            while self._file and data and not self.failure:  # a disk that fills up takes a part
                data = data[self._file.write(data) :]
        except OSError as error:
            self.failure = error


def _follow(link: Link, writer: Writer, silence_s: float, watch: Callable[[], None]) -> None:
    try:
        for line in link.lines(silence_s):
            if writer.take(line):
                watch()
            elif line.strip():
                print(f"board: {line.decode(errors='replace')}", file=sys.stderr)
    except BoardError as error:
        if not error.exception.startswith("KeyboardInterrupt"):
            raise


@contextlib.contextmanager
def _passing_on_ctrl_c(end: Callable[[], None]) -> Iterator[None]:
    """The board ends the recording, so that nothing in transit is lost. A second one is as ever."""

    def pass_on(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        end()

    earlier = signal.signal(signal.SIGINT, pass_on)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, earlier)


def _named(parts: Parts, statements: str) -> list[str]:
    """What the statements use. Parts cost the board heap, and take seconds to load meanwhile."""
    names = [name for name in parts.blocks if name != "loop" and "." not in name]
    # Not one in quotes, as in loop.use("ppf").
    used = [name for name in names if re.search(rf"(?<!['\"])\b{name}\b", statements)]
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


class Recorder:
    """For the rig that is deployed on a board. `ended_early` tells of the last recording."""

    def __init__(self, link: Link) -> None:
        self._link, facts = link, board_facts.probe(link)
        for warning in facts.warnings:  # now, and also if the recording fails
            print(f"warning: {warning}", file=sys.stderr)
        manifest = board_facts.load_current_rig(link, facts)
        self.rig = rigs.from_table(manifest["rig"], "the rig on the board", None)
        self._parts = Parts(self.rig)
        self._source = {
            "board": facts.machine,
            "engine": manifest["engine"],
            "float_bits": facts.float_bits,
        }
        self._stop = "q" if facts.firmware == "circuitpython" else "\x03"  # there, Ctrl-C raises
        self.ended_early = False

    def _end(self) -> None:
        if not self.ended_early:
            self.ended_early = True
            self._link.interrupt(self._stop)

    def record(
        self,
        path: Path,
        seconds: float,
        decimation: int = 1,
        actions: Sequence[tuple[float, str]] = (),
        watch: Watch = lambda _: False,
        guest: tuple[str, str] = ("", "None"),
    ) -> Writer:
        """`actions` are statements to run on the board, and when. In their place there may be a
        `guest`, as scripts/recording.py takes it: its source, and the expression that makes it.

        Ctrl-C ends the log early, whole, and so does a `watch` that returns True.
        """
        link, parts, ts = self._link, self._parts, self.rig.ts
        timed = sorted(((round(at / ts), text) for at, text in actions), key=lambda each: each[0])
        named = _named(parts, " ".join(text for _, text in timed))
        _load(link, named)
        records = ring_records(parts, decimation, board_facts.probe(link).free_heap_bytes)
        samples = max(round(min(seconds / ts, _MOST_SAMPLES)), 1)
        arguments = (samples, (decimation, records, parts.ring_words), named, timed, self._stop)
        code = isolated(f"{guest[0]}\n{script('recording')}", f"main(*{arguments!r}+({guest[1]},))")
        self.ended_early, interrupted, written = False, False, 0

        def at_ctrl_c() -> None:
            nonlocal interrupted
            interrupted = True
            if writer.header:  # any sooner, it would land in the code on its way to the board
                self._end()

        def after_a_frame() -> None:
            nonlocal written
            written = written if output.failure else writer.samples
            if output.failure or interrupted or watch(writer):
                self._end()

        with _Output(path) as output:
            writer = Writer(parts, self._source | {"decimation": decimation}, output.write)
            try:
                with _passing_on_ctrl_c(at_ctrl_c):
                    link.begin(code)
                    _follow(link, writer, 30 + 2 * decimation * ts, after_a_frame)
                if output.failure:
                    raise UserError(f"cannot write {path}: {output.failure.strerror}")
            except OSError:  # as when nobody reads `--live`: do not leave the rig running unwatched
                self._end()
                raise
            except UserError as error:
                if _out_of_heap(error) and not written:
                    raise UserError(_NO_ROOM) from None
                kept = f"; {path} holds the {written} samples before that" if written else ""
                raise UserError(f"{error}{kept}") from None
        return writer


def record(
    link: Link,
    path: Path,
    seconds: float,
    decimation: int = 1,
    actions: Sequence[tuple[float, str]] = (),
    watch: Watch = lambda _: False,
) -> Writer:
    require_writable(path)
    return Recorder(link).record(path, seconds, decimation, actions, watch)
