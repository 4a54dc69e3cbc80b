"""A log is text. Past the first, its lines are `CRC NUMBER KIND SAMPLE CONTENT` (docs/logs.md)."""

import json
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from ..errors import UserError
from .migration import Migration

MAGIC = b"stillbeam-log"
VERSION = 3  # it rises whenever the loop's equations change, since `check` replays only its own
LEADING = ("fault", "stinger", "estimator", "controller", "supervisor")  # a sample's first columns
_KINDS = (b"header", b"snapshot", b"change", b"gap", b"end")
_CRC = 8  # characters
_LONGEST_LINE = 1 << 22
_LONGEST_RUN = 4096


def leading(version: int) -> tuple[str, ...]:
    """Version 3 added the supervisor's state."""
    return LEADING if version >= 3 else LEADING[: LEADING.index("supervisor")]


def checksummed(body: bytes) -> bytes:
    return b"%08x %s\n" % (zlib.crc32(body), body)


def encode(number: int, kind: str, sample: int, content: Any) -> bytes:
    text = content if kind == "sample" else json.dumps(content, separators=(",", ":"))
    return checksummed(f"{number} {kind} {sample} {text}".encode())


class Record(NamedTuple):
    """Neighbouring samples come as one record, whose content has a row for each.

    A row begins with its sample's number. Two kinds are not in the file: `missing` stands
    where lines are, and `damaged` for a line whose checksum fails, with its row if it has one.
    """

    kind: str
    sample: int
    content: Any
    line: int


def _rows(texts: list[bytes]) -> np.ndarray:
    return np.loadtxt(texts, ndmin=2, comments=None, encoding="latin-1")


def _version(path: Path, file: BinaryIO) -> int:
    words = file.readline(100).removeprefix(b"\xef\xbb\xbf").split()
    if words[:1] != [MAGIC]:
        raise UserError(f"{path} is not a Stillbeam log: `stillbeam record` writes them")
    if words[1:] not in [[b"%d" % known] for known in range(1, VERSION + 1)]:
        found = b" ".join(words[1:]).decode("ascii", "replace")
        raise UserError(f"{path} is a log of version {found!r}, which is not known here: upgrade")
    return int(words[1])


def _salvaged(line: bytes) -> np.ndarray | None:
    words = line.split(b" ", 3)
    try:
        return (
            np.array([[float(word) for word in words[3].split()]])
            if words[2] == b"sample"
            else None
        )
    except (ValueError, IndexError):
        return None


def records(file: BinaryIO) -> Iterator[Record]:
    run: list[bytes] = []
    expected = position = 0

    def flush() -> Iterator[Record]:
        if run:
            rows = _rows(run)
            run.clear()
            yield Record("samples", int(rows[0, 0]), rows, position - len(rows) + 1)

    for position, raw in enumerate(iter(lambda: file.readline(_LONGEST_LINE), b""), 1):
        line = raw.rstrip()
        body = line[_CRC + 1 :]
        if b"%08x " % zlib.crc32(body) != line[: _CRC + 1] or not body:
            yield from flush()
            # A writer that was killed leaves part of a last line.
            if line and (raw.endswith(b"\n") or len(raw) == _LONGEST_LINE):
                yield Record("damaged", -1, _salvaged(line), position + 1)
                expected += 1
            continue
        number, kind, rest = body.split(b" ", 2)
        if int(number) != expected:
            yield from flush()
            yield Record("missing", -1, int(number) - expected, position + 1)
        expected = int(number) + 1
        if kind != b"sample" or len(run) == _LONGEST_RUN:
            yield from flush()
        if kind == b"sample":
            run.append(rest)
        elif kind in _KINDS:
            sample, content = rest.split(b" ", 1)
            yield Record(kind.decode(), int(sample), json.loads(content), position + 1)
    position += 1  # as if another line had ended the run
    yield from flush()


def read(path: Path) -> Iterator[Record]:
    """The first is the header, unless that is damaged or missing."""
    with path.open("rb") as file:
        migration = Migration(_version(path, file))
        empty = True
        try:
            for record in records(file):
                empty = False
                yield record._replace(content=migration(record.kind, record.content))
        except ValueError as error:
            raise UserError(f"{path} has a line that is no log record ({error})") from None
        if empty:
            raise UserError(f"{path} ends before its header does: nothing was recorded")
